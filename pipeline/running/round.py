"""One round of a run: batches go out to the workers, and results and checkpoints come back."""

import contextlib
from collections import deque
from collections.abc import Callable
from typing import Any

from ..cluster.batch import Batch
from ..cluster.dispatch import in_this_process, on_cluster
from ..cluster.signals import writing
from ..store.store import Store
from ..sweep.grid import Indices, Mask
from ..sweep.names import PENDING
from ..worker.solving import BatchRequest, BatchResult
from ..worker.time_slice import CaseProgress
from .batching import batches
from .progress import Display, ProgressCallback, RunProgress
from .recording import Recorder


class Round:
    """Solves `wanted`, which holds the indices of cases and then those of references."""

    def __init__(
        self,
        store: Store,
        asked: Mask,
        pause_after: float,
        progress: ProgressCallback | None,
        display: Display | None,
        wanted: list[Indices],
        only_measures: bool = False,
    ) -> None:
        self._store, self._asked, self._pause_after = store, asked, pause_after
        self._progress, self._display, self._only_measures = progress, display, only_measures
        self._under_way: dict[tuple[bool, int], tuple[str, float]] = {}
        self._is_compiling, self._backlog = False, deque[Batch]()
        self._threads = 0  # of the cluster's workers, once it has any
        with writing(store.path):
            self._recorder = Recorder(store, wanted, only_measures)

    def solve(self, client: Callable[[], Any] | None) -> None:
        """Solve the round on the cluster that `client` connects to, or else in this process."""
        self._fill_backlog()
        backlog = self._backlog
        with contextlib.ExitStack() as stack:
            try:
                if client and backlog:
                    arrivals = on_cluster(backlog, self, client())
                else:
                    arrivals = in_this_process(backlog, self, self._heartbeat)
                for arrival in stack.enter_context(contextlib.closing(arrivals)):
                    if arrival:
                        self._receive(*arrival)
                    self._show()
                    if self._progress:
                        self._progress(*self._counts())
            finally:
                with writing(self._store.path):
                    self._recorder.flush()

    def _fill_backlog(self) -> None:
        for number, duplicates in reversed(list(enumerate(self._recorder.duplicates))):
            self._backlog += batches(
                self._store.sweep, duplicates.representatives, bool(number), not self._only_measures
            )

    def request(self, batch: Batch) -> BatchRequest:
        grid, sweep = batch.grid, self._store.sweep
        return BatchRequest(
            fixed=grid.fixed,
            columns={name: grid.values(name, batch.cases) for name in grid.swept},
            timing_groups=batch.timing_groups.tolist(),
            repeats=batch.repeats,
            is_reference=batch.is_reference,
            refines_time=sweep.refines_time,
            measures=sweep.asked_measures,
            only_measures=self._only_measures,
            saved=self._recorder.checkpoints[batch.is_reference].of(batch.cases),
            pause_after=self._pause_after,
            fitted=None if self._only_measures else sweep.fitted,
        )

    def note_progress(self, batch: Batch, progress: CaseProgress) -> None:
        index = int(batch.cases[progress.position])
        name = batch.grid.describe(index)
        if batch.is_reference:
            name = f"reference, {name}" if batch.grid.axes else "reference"
        name += f" ({progress.stage})" * bool(progress.stage)
        self._under_way[batch.is_reference, index] = name, progress.done
        self._is_compiling = False
        self._show()

    def note_threads(self, count: int) -> None:
        self._threads = count

    def note_compiling(self) -> None:
        self._is_compiling = True
        self._show()

    def _receive(self, batch: Batch, result: BatchResult) -> None:
        self._is_compiling = False
        with writing(self._store.path):
            self._recorder.add(batch.is_reference, batch.cases, result)
        for index in batch.cases[: len(result.statuses)].tolist() if self._under_way else ():
            self._under_way.pop((batch.is_reference, index), None)

    def _counts(self) -> tuple[int, int]:
        finished = self._asked & (self._store.cases.table["status"] != PENDING)
        return int(finished.sum()), int(self._asked.sum())

    def _show(self) -> None:
        if self._display:
            under_way = dict(self._under_way.values())
            self._display(RunProgress(*self._counts(), under_way, self._is_compiling))

    def flush_if_due(self) -> None:
        if self._recorder.is_due:
            with writing(self._store.path):
                self._recorder.flush()

    def _heartbeat(self) -> None:
        """Write held results while a case runs in this process.

        A disk's error is dropped here, as it would fail the running case. The next write reports
        it.
        """
        with contextlib.suppress(OSError):
            self.flush_if_due()
