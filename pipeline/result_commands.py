"""The commands that read a store. Imports are put off, so that --help is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import xarray as xr

Where = Annotated[list[str] | None, typer.Option(help="Keep only NAME=VALUE[,VALUE...].")]
Output = Annotated[Path, typer.Option("--output", "-o")]


def _open(store: Path, where: list[str] | None) -> "xr.Dataset":
    from .analysis.selection import select
    from .analysis.trust import trust_warnings
    from .store.reading import open_results

    results = select(open_results(store), where or [])
    for doubt in trust_warnings(results):
        typer.echo(f"warning: {doubt}", err=True)
    return results


def table(
    store: Path,
    where: Where = None,
    format: Annotated[str, typer.Option(help="text, csv, markdown, latex or json.")] = "text",
) -> None:
    """Print errors and orders."""
    from .output.table import error_table

    typer.echo(error_table(_open(store, where), format))


def plot(
    kind: Annotated[str, typer.Argument(help="convergence or efficiency.")],
    store: Path,
    output: Output,
    where: Where = None,
    x: Annotated[str, typer.Option(help="The axis that a curve runs along.")] = "cells",
) -> None:
    """Draw a figure as PNG, SVG or PDF."""
    from nlsweep.solver.errors import InputError, suggest

    from .output.curves import plot_convergence, plot_efficiency

    kinds = {"convergence": plot_convergence, "efficiency": plot_efficiency}
    if kind not in kinds:
        raise InputError(f"unknown plot '{kind}'; {suggest(kind, kinds)}")
    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{output} names no known format; end it in .png, .svg or .pdf")
    figure = kinds[kind](_open(store, where), x)
    try:
        figure.savefig(output, dpi=150)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}; check the path") from None
    typer.echo(output)


def best(
    store: Path,
    error: Annotated[float, typer.Option(help="The L1 error to reach.")],
    where: Where = None,
) -> None:
    """Print the cheapest settings that reach an error, and the Pareto front."""
    from .analysis.efficiency import pareto_front
    from .analysis.selection import label
    from .output.table import aligned

    results = _open(store, where)
    front = pareto_front(results)[[*results.status.dims, "l1_error", "cpu_time"]]
    reached = front[front.l1_error <= error].values.tolist()
    if reached:
        settings = (f"{n} = {label(v)}" for n, v in zip(front.columns, reached[0], strict=True))
        typer.echo("cheapest: " + ", ".join(settings))
    else:
        typer.echo(f"no case reaches {error:g}")
    rows = [[label(v) for v in row] for row in [list(front.columns), *front.values.tolist()]]
    typer.echo("\n".join(["Pareto front:", *aligned(rows)]))
