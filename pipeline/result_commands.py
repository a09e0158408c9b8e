"""The commands that read a store. Each imports what it needs, so that `--help` is quick."""

import warnings
from collections.abc import Sequence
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


def warn_of_doubts(results: "xr.Dataset", norm: str = "l1") -> None:
    from nlsweep.solver.errors import NlsweepWarning

    from .analysis.trust import trust_warnings

    for doubt in trust_warnings(results, norm):
        warnings.warn(doubt, NlsweepWarning, stacklevel=2)


def selected(
    store: str, conditions: list[str] | None, norm: str = "l1", variables: Sequence[str | None] = ()
) -> "xr.Dataset":
    """`variables` may be among those that a user appended to the store."""
    from .analysis.selection import where
    from .analysis.variables import with_appended
    from .store.reading import open_results

    results = open_results(store)
    if any(name and name not in results.variables for name in variables):
        results = with_appended(results)
    results = where(results, conditions or [])
    warn_of_doubts(results, norm)
    return results


def table(
    store: Store,
    where: Where = None,
    form: Annotated[str, Option("--format", help="text, csv, markdown, latex or json.")] = "text",
    norm: Norm = "l1",
    variable: Annotated[
        list[str] | None, Option(help="What is shown, in place of the error; may be repeated.")
    ] = None,
    along: Annotated[
        str | None, Option(help="The axis of the rows and orders.", show_default="cells")
    ] = None,
    across: Annotated[
        str | None, Option(help="The axis that stands side by side.", show_default="scheme")
    ] = None,
) -> None:
    """Print errors and orders, or any variable."""
    from .output.table import format_table

    results = selected(store, where, norm, variable or ())
    typer.echo(format_table(results, form, norm, along, across, variable or ()))


def best(
    store: Store,
    error: Annotated[str | None, Option(help="The error to reach at the least cost.")] = None,
    minimise: Annotated[
        str | None, Option("--minimise", "--minimize", help="A variable, such as a measure.")
    ] = None,
    maximise: Annotated[str | None, Option("--maximise", "--maximize", help="Likewise.")] = None,
    over: Annotated[
        list[str] | None, Option(help="An axis whose labels compete; may be repeated.")
    ] = None,
    where: Where = None,
    norm: Norm = "l1",
) -> None:
    """Print the cheapest settings that reach an error, or where a variable is least or greatest."""
    from nlsweep.solver.errors import InputError
    from nlsweep.solver.inputs import readers

    from .output.best import describe_best
    from .output.optimum import describe_optimum

    if [error, minimise, maximise].count(None) != 2:
        raise InputError("give one of --error, --minimise and --maximise")
    if error is None:
        variable = minimise or maximise or ""
        results = selected(store, where, norm, [variable])
        typer.echo(describe_optimum(results, variable, maximise is not None, over or ()))
    elif over:
        raise InputError("--over is for --minimise and --maximise; with --error, use --where")
    else:
        typer.echo(describe_best(selected(store, where, norm), readers.positive(error), norm))


def report(store: Store, output: Output, where: Where = None) -> None:
    """Write an HTML report, and its figures, into a folder."""
    from .output.report import write_report

    typer.echo(write_report(selected(store, where), output))
