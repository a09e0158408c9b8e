"""`run_sweep`: solve what a store lacks of a sweep."""

import contextlib
import csv
import json
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError

from ..bundled import bundled_sweeps
from ..store import folder
from ..store.files import StorePath, writable_path
from ..store.opening import open_for
from ..store.reading import results_of
from ..store.store import Store
from ..sweep.checking import check_functions_unchanged, outside_theory
from ..sweep.grid import Mask
from ..sweep.loading import load_sweep
from ..sweep.names import PENDING
from ..sweep.sweep import Sweep
from .backlog import Batch, batches
from .dispatch import in_this_process, on_cluster
from .recording import Recorder
from .remaining import unsolved
from .signals import interrupts_put_off

Progress = Callable[[int, int], None]


def run_sweep(
    sweep: Sweep,
    store: StorePath,
    client: Any = None,
    *,
    serial: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Solve the cases that `store` lacks, and return all of its results.

    They run on `client`, in this process if `serial`, or else on a local cluster.
    `progress` is called with the number of cases finished, and of all cases.
    """
    if not isinstance(sweep, Sweep):
        raise InputError("run_sweep takes a loaded sweep; pass it through load_sweep first")
    check_functions_unchanged(sweep)
    from .cluster import connect

    cluster = (lambda: contextlib.nullcontext(client)) if client else connect
    return run_on(sweep, writable_path(store), None if serial else cluster, overwrite, progress)


def run_on(
    sweep: Sweep,
    path: Path,
    cluster: Callable[[], contextlib.AbstractContextManager[Any]] | None,
    overwrite: bool,
    progress: Progress | None,
) -> xr.Dataset:
    """As `run_sweep`. The cluster is started only if there is work for it."""
    attributes = {"notes": json.dumps(outside_theory(sweep.grid, np.flatnonzero(sweep.planned)))}
    with contextlib.ExitStack() as stack:
        with _writing(path):
            stack.enter_context(folder.locked(path))
        if cluster and (overwrite or folder.read_attributes(path) is None):
            # There is surely work, so the workers get ready while the store is laid out.
            cluster = partial(contextlib.nullcontext, stack.enter_context(cluster()))
        with _writing(path):
            store, places = open_for(sweep, path, overwrite, attributes | _published(sweep))
            asked = np.zeros(store.sweep.grid.size, dtype=bool)
            asked[places[sweep.planned]] = True
            recorder = Recorder(store, unsolved(store, asked))
        _solve(store, recorder, asked, cluster, progress)
        with _writing(path):
            recorder.discard_waiting_solutions()
        return results_of(store, folder.read_attributes(path) or {})


def _solve(
    store: Store,
    recorder: Recorder,
    asked: Mask,
    cluster: Callable[[], contextlib.AbstractContextManager[Any]] | None,
    progress: Progress | None,
) -> None:
    backlog = deque[Batch]()
    for number in reversed(range(len(store.case_sets))):
        grid, leaders = store.case_sets[number].grid, recorder.twins[number].leaders
        backlog += batches(Batch(grid, leaders, 1 if number else store.sweep.repeats, bool(number)))

    def checkpoint() -> None:
        with _writing(store.path):
            recorder.flush_if_due()

    with contextlib.ExitStack() as stack:
        try:
            if cluster and backlog:
                arrivals = on_cluster(backlog, stack.enter_context(cluster()))
            else:
                arrivals = in_this_process(backlog, lambda: _between_slices(checkpoint))
            for arrival in stack.enter_context(contextlib.closing(arrivals)):
                if arrival:
                    with _writing(store.path):
                        recorder.add(arrival[0].is_reference, arrival[0].cases, arrival[1])
                checkpoint()
                if progress:
                    finished = asked & (store.cases.table["status"] != PENDING)
                    progress(int(finished.sum()), int(asked.sum()))
        finally:
            with _writing(store.path):
                recorder.flush()


def _between_slices(checkpoint: Callable[[], None]) -> None:
    """A disk's fault must not count against the case that is running; the next write tells it."""
    with contextlib.suppress(OSError):
        checkpoint()


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the write is whole, and explain a disk's refusal."""
    try:
        with interrupts_put_off():
            yield
    except OSError as error:
        raise OSError(
            f"cannot write to {path}: {error.strerror or error}; make room or allow writing, "
            "then run the sweep again to resume"
        ) from error


def _published(sweep: Sweep) -> dict[str, str]:
    """The numbers that a bundled sweep is held against, if this is that very problem."""
    file = bundled_sweeps().get(sweep.name)
    if not file or not file.with_suffix(".csv").exists():
        return {}
    ours, theirs = sweep.to_json(), load_sweep(file).to_json()
    if any(ours[key] != theirs[key] for key in ("fixed", "axes", "reference")):
        return {}
    rows = csv.DictReader(file.with_suffix(".csv").read_text(encoding="utf-8").splitlines())
    typed = [row | {"cells": int(row["cells"]), "l1_error": float(row["l1_error"])} for row in rows]
    return {"published": json.dumps(typed)}
