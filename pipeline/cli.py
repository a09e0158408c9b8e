"""The `nlsweep` command. Commands import what they need, so that `--help` and `list` are quick."""

import gc
import io
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from .bundled import bundled_sweeps, description, find_sweep
from .result_commands import Store, best, plot, table, warn_of_doubts
from .result_commands import report as report_command
from .scheme_command import check_scheme
from .spelled_out import SPELL_OUT
from .sweep.names import STATUSES

if TYPE_CHECKING:
    import xarray as xr

    from .sweep.sweep import Sweep

CASES_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_LOG_SECONDS = 10
_TEMPLATE = Path(__file__).with_name("template.yaml")

app = typer.Typer(
    help="Parameter sweeps for non-local conservation laws.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.command()
def run(
    sweep: Annotated[str, Argument(help="A sweep file, or a bundled sweep's name.")],
    output: Annotated[
        str | None, Option("--output", "-o", help="The store.", show_default="NAME.zarr")
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Local processes.", show_default="one a CPU")
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="A running Dask scheduler's address or scheduler file.")
    ] = None,
    serial: Annotated[bool, Option("--serial", help="Solve in this process.")] = False,
    dask_config: Annotated[
        Path | None, Option(help="Dask configuration.", show_default="./dask_config.yaml")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the store.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List the work, and do none.")] = False,
    report: Annotated[Path | None, Option(help="Also write a report to this folder.")] = None,
    plugin: Annotated[
        list[Path] | None, Option(help="A Python file of @scheme functions; may be repeated.")
    ] = None,
) -> None:
    """Solve a sweep's cases and store the results."""
    from nlsweep.solver.errors import InputError

    from . import load_sweep
    from .plugins import schemes_of
    from .store.files import writable_path

    if (workers is not None) + (scheduler is not None) + serial > 1:
        raise InputError("give only one of --workers, --scheduler and --serial")
    if serial and dask_config:
        raise InputError("--serial starts no cluster; drop it or --dask-config")
    loaded = load_sweep(sweep, schemes=schemes_of(plugin or []))
    if output is None and Path(loaded.name).name != loaded.name:
        raise InputError(f"the sweep's name {loaded.name!r} is no file name; give -o STORE")
    store = writable_path(output or Path(f"{loaded.name}.zarr"))
    if dry_run:
        _print_estimate(loaded, store, overwrite)
        return
    from .running.cluster import connect
    from .running.run import run_on

    cluster = None if serial else partial(connect, workers, scheduler, dask_config)
    try:
        with _progress() as progress:
            results = run_on(loaded, store, cluster, overwrite, progress)
    except KeyboardInterrupt:
        again = "without --overwrite" if overwrite else "again"
        typer.echo(f"stopped; finished cases are kept, so run it {again} to resume", err=True)
        raise
    warn_of_doubts(results)
    if report:
        from .output.report import write_report

        typer.echo(write_report(results, report))
    _summarise(store, results)


def _print_estimate(sweep: "Sweep", store: Path, overwrite: bool) -> None:
    from .running.estimate import estimate

    found = estimate(sweep, store, overwrite)
    for index, done, past in zip(found.cases.tolist(), found.done, found.past_bound, strict=True):
        print(
            sweep.grid.describe(index) + "  [done]" * int(done) + "  [past the bound]" * int(past)
        )
    typer.echo(
        f"{found.cases.size:,} cases: {found.done.sum():,} already done, "
        f"{found.past_bound.sum():,} past the time-step bound\n"
        f"estimated: {found.cpu_seconds:.2g} s of CPU time, {found.disk_bytes / 1e6:.2g} MB of disk"
    )


@app.command()
def status(store: Store) -> None:
    """Count a store's cases, and list those that diverged or failed."""
    from . import open_results
    from .analysis.faults import doubtful_solutions

    results = open_results(store)
    for doubt in doubtful_solutions(results):
        _show_warning(doubt)
    _summarise(store, results)


@app.command("list")
def list_sweeps() -> None:
    """List the bundled sweeps."""
    sweeps = bundled_sweeps()
    width = max(map(len, sweeps), default=0)
    for name, path in sweeps.items():
        typer.echo(f"{name:<{width}}  {description(path)}")


@app.command()
def new(
    name: Annotated[str, Argument(help="The file to write; .yaml is added.")],
    source: Annotated[str | None, Option("--from", help="A bundled sweep to copy.")] = None,
) -> None:
    """Write a commented sweep file to edit."""
    from nlsweep.solver.errors import InputError

    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml").expanduser()
    text = (_TEMPLATE if source is None else find_sweep(source)).read_bytes()
    # Without its name, a copy is named after its file, and so gets a store of its own.
    lines = [line for line in text.splitlines(keepends=True) if not line.startswith(b"name:")]
    try:
        with path.open("xb") as file:
            file.writelines(lines)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another name") from error
    typer.echo(path)


def _summarise(store: Path | str, results: "xr.Dataset") -> None:
    """Print the state of the planned cases, and exit with 1 if any failed."""
    import numpy as np

    from .analysis.faults import faulty_cases, faulty_references

    states = np.where(results["planned"] == 1, results["status"], -1)
    counts = {word: int((states == state).sum()) for state, word in enumerate(STATUSES)}
    tally = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    typer.echo(f"{store}: {tally}")
    references = faulty_references(results)
    for line in [*faulty_cases(results), *references]:
        typer.echo(f"  {line}")
    if counts["failed"] or any(line.startswith("reference failed") for line in references):
        raise typer.Exit(CASES_FAILED)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task("solving", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    due, last = 0.0, -1

    def log(done: int, total: int) -> None:
        nonlocal due, last
        if done != last and (done == total or time.monotonic() >= due):
            due, last = time.monotonic() + _LOG_SECONDS, done
            typer.echo(f"solved {done:,} of {total:,}", err=True)

    yield log


for _command in (table, plot, best, report_command, check_scheme):
    app.command()(_command)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    typer.echo(f"warning: {message}", err=True)


def main() -> None:
    # SIGINT too, since a script's background jobs start with it ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    warnings.showwarning = _show_warning
    # Figures only go to files, and matplotlib does not load if this names a missing backend.
    os.environ.pop("MPLBACKEND", None)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        app(prog_name="nlsweep")
    except KeyboardInterrupt:  # within a command, typer itself exits with 130
        sys.exit(INTERRUPTED)
    except (ValueError, OSError) as error:
        from nlsweep.solver.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise
        for fault in error.faults if isinstance(error, InputError) else [error]:
            typer.echo(f"error: {fault}", err=True)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else CASES_FAILED)
    finally:
        gc.freeze()  # or Python spends a third of a second on collecting garbage as it exits
