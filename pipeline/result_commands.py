"""The commands that read a store. Each imports what it needs, so that `--help` is quick."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    import xarray as xr

Store = Annotated[str, Argument(help="A sweep's store: a path or an fsspec URL.")]
Where = Annotated[list[str] | None, Option(help="NAME=LABEL; may be repeated.")]
Norm = Annotated[str, Option(help="l1, l2 or linf.")]
Output = Annotated[Path, Option("--output", "-o")]


def warn_of_doubts(results: "xr.Dataset") -> None:
    from nlsweep.solver.errors import NlsweepWarning

    from .analysis.trust import trust_warnings

    for doubt in trust_warnings(results):
        warnings.warn(doubt, NlsweepWarning, stacklevel=2)


def _selected(store: str, conditions: list[str] | None) -> "xr.Dataset":
    from .analysis.selection import where
    from .store.reading import open_results

    results = where(open_results(store), conditions or [])
    warn_of_doubts(results)
    return results


def table(
    store: Store,
    where: Where = None,
    form: Annotated[str, Option("--format", help="text, csv, markdown, latex or json.")] = "text",
    norm: Norm = "l1",
) -> None:
    """Print errors and orders."""
    from .output.table import format_table

    typer.echo(format_table(_selected(store, where), form, norm))


def plot(
    kind: Annotated[
        str, Argument(help="convergence, efficiency, profiles, heatmap, spacetime or diagnostics.")
    ],
    store: Store,
    output: Output,
    where: Where = None,
    norm: Norm = "l1",
    x: Annotated[str, Option(help="What convergence is plotted against.")] = "dx",
) -> None:
    """Write a figure as PNG, SVG or PDF."""
    from nlsweep.solver.errors import InputError, suggest
    from nlsweep.solver.inputs import parameter_name

    from .output.figures import KINDS, OF_ERRORS, save

    if kind not in KINDS:
        raise InputError(f"unknown figure '{kind}'; {suggest(kind, KINDS)}")
    options = {"norm": norm} if kind in OF_ERRORS else {}
    if kind == "convergence":
        options["x"] = parameter_name(x)
    save(KINDS[kind](_selected(store, where), **options), output)
    typer.echo(output)


def best(
    store: Store,
    error: Annotated[str, Option(help="The error to reach.")],
    where: Where = None,
    norm: Norm = "l1",
) -> None:
    """Print the cheapest settings that reach an error, and the Pareto front, for each problem."""
    from nlsweep.solver.inputs import readers

    from .output.best import describe_best

    typer.echo(describe_best(_selected(store, where), readers.positive(error), norm))


def report(store: Store, output: Output, where: Where = None) -> None:
    """Write an HTML report, and its figures, into a folder."""
    from .output.report import write_report

    typer.echo(write_report(_selected(store, where), output))
