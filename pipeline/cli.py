"""The `nlsweep` command. Commands import what they need, so that `--help` and `list` are quick."""

import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from .bundled import bundled_sweeps, description, find_sweep
from .sweep.names import DIVERGED, FAILED, STATUSES

if TYPE_CHECKING:
    import xarray as xr

CASES_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_LISTED_CASES = 20
_LOG_SECONDS = 10
_TEMPLATE = """\
# A sweep to edit. Run it with `nlsweep run FILE`; the results are named after the file.
fixed:                            # what all cases share
  flux: rho*(1-rho)*(1-A)         # in rho and A, the convolution of rho with the kernel
  kernel: ((x-a)*(b-x))**2.5      # in x, a and b; scaled to integral 1 for you
  support: [-0.25, 0]             # [a, b]
  initial: 0.5 + 0.4*sin(pi*x)    # in x, or the path of a table of x and rho
  domain: [-1, 1]
  boundary: periodic              # or absorbing
  t_end: 0.15
sweep:                            # the full grid of these axes; any parameter can be one
  scheme: [fo, mh, rk2]
  theta: {linspace: [0.1, 0.5, 3]}
  cells: {doubling: [40, 320]}
reference: {scheme: mh, cells: 2560}   # without it, errors come from the next finer mesh
repeats: 1                        # timings a case; the least is kept
profiles: true                    # keep the solutions
"""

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
        Path | None, Option("--output", "-o", help="The store.", show_default="NAME.zarr")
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
) -> None:
    """Solve a sweep's cases and store the results."""
    from nlsweep.solver.errors import InputError

    from . import load_sweep, run_sweep

    if (workers is not None) + (scheduler is not None) + serial > 1:
        raise InputError("give only one of --workers, --scheduler and --serial")
    if serial and dask_config:
        raise InputError("--serial starts no cluster; drop it or --dask-config")
    loaded = load_sweep(sweep)
    if output is None and Path(loaded.name).name != loaded.name:
        raise InputError(f"the sweep's name {loaded.name!r} is no file name; give -o STORE")
    store = (output or Path(f"{loaded.name}.zarr")).expanduser()
    with ExitStack() as stack:
        client = None
        if not serial:
            from .running.cluster import connect

            client = stack.enter_context(connect(workers, scheduler, dask_config))
        progress = stack.enter_context(_progress())
        results = run_sweep(
            loaded, store, client, serial=serial, overwrite=overwrite, progress=progress
        )
    _summarise(store, results)


@app.command()
def status(store: Annotated[Path, Argument(help="A sweep's store.")]) -> None:
    """Count a store's cases, and list those that diverged or failed."""
    from . import open_results

    _summarise(store, open_results(store))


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
    text = _TEMPLATE.encode() if source is None else find_sweep(source).read_bytes()
    # Without its name, a copy is named after its file, and so gets a store of its own.
    lines = [line for line in text.splitlines(keepends=True) if not line.startswith(b"name:")]
    try:
        with path.open("xb") as file:
            file.writelines(lines)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another name") from error
    typer.echo(path)


def _summarise(store: Path, results: "xr.Dataset") -> None:
    """Print the state of the planned cases, and exit with 1 if any failed."""
    import numpy as np

    dims = results["status"].dims
    states = results["status"].to_numpy()
    if "planned" in results:
        states = np.where(results["planned"].to_numpy() == 1, states, -1)
    counts = {word: int((states == state).sum()) for state, word in enumerate(STATUSES)}
    tally = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    typer.echo(f"{store}: {tally}")
    for state in (DIVERGED, FAILED):
        cases = np.argwhere(states == state)
        for index in cases[:_LISTED_CASES]:
            case = results.isel(dict(zip(dims, index, strict=True)))
            labels = " ".join(f"{dim}={case[dim].to_numpy()}" for dim in dims)
            message = str(case["message"].to_numpy()) if "message" in case else ""
            typer.echo("  " + ": ".join(filter(None, (STATUSES[state], labels, message))))
        if len(cases) > _LISTED_CASES:
            typer.echo(f"  and {len(cases) - _LISTED_CASES:,} more {STATUSES[state]}")
    if counts["failed"]:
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


def _register_result_commands() -> None:
    module = f"{__package__}.result_commands"
    if find_spec(module):
        for name in ("table", "plot", "best", "report"):
            command = getattr(import_module(module), name, None)
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name)
            elif command:
                app.command(name)(command)


_register_result_commands()


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    typer.echo(f"warning: {message}", err=True)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = _show_warning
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
