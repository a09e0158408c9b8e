"""A round whose cases are the trials of searches, each of which asks for more as its own end."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..cluster.batch import Batch
from ..search.replay import RunningSearch, lacking_results
from ..store.store import Store
from ..sweep.grid import Indices, Mask
from ..sweep.names import PENDING
from ..sweep.search import TrialGrid
from ..worker.solving import BatchResult
from .batching import BATCH_BYTES, BATCH_SECONDS, estimated_seconds
from .progress import Display, ProgressCallback
from .round import Round

# So many searches go on at once. More would feed more workers, and each holds up to two threads.
_MOST_AT_ONCE = 256
# Dask spends about 0.01 s on each batch, so one shorter than this is not worth another worker.
_SHORTEST_BATCH_SECONDS = 0.05
_SET_UP_SECONDS = 2e-3  # of a case, which its wall_time leaves out


class SearchRound(Round):
    def __init__(
        self,
        store: Store,
        asked: Mask,
        pause_after: float,
        progress: ProgressCallback | None,
        display: Display | None,
    ) -> None:
        grid = store.sweep.grid
        assert isinstance(grid, TrialGrid)
        super().__init__(store, asked.copy(), pause_after, progress, display, [grid.all()[:0]])
        self._waiting = deque(row for row in grid.by_search() if asked[row].any())
        self._lacking = lacking_results(store)
        self._rows: dict[RunningSearch, Indices] = {}  # with any trials past this run's budget
        self._owners: dict[int, RunningSearch] = {}  # by the cases that are out

    def solve(self, client: Any) -> None:
        try:
            super().solve(client)
        finally:
            for search in self._rows:
                search.close()

    def _fill_backlog(self) -> None:
        while self._waiting and len(self._rows) < _MOST_AT_ONCE:
            row = self._waiting.popleft()
            search = RunningSearch(self._store, row[self._asked[row]], self._lacking)
            self._rows[search] = row
            self._go_on(search)

    def _receive(self, batch: Batch, result: BatchResult) -> None:
        super()._receive(batch, result)
        if solved := batch.cases[: len(result.statuses)].tolist():
            search, *_ = map(self._owners.pop, solved)  # A batch holds the trials of one search.
            search.note_solved(solved)
            self._go_on(search)
        self._fill_backlog()

    def _go_on(self, search: RunningSearch) -> None:
        """Send out a search's next trials, or note its end."""
        cases, table = search.next_trials(), self._store.cases.table
        if cases.size:
            self._owners |= dict.fromkeys(cases.tolist(), search)
            self._recorder.checkpoints[0].load(cases)
            whole = Batch(self._store.sweep.grid, cases, cases, self._store.sweep.repeats, False)
            self._backlog += whole.split(self._batch_count(search, cases))
        if not search.has_ended:
            return
        search.close()
        row = self._rows.pop(search)
        if search.has_converged:
            spare = row[table["status"][row] == PENDING]
            table.set("planned", spare, 0)
            self._asked[spare] = False
            self._recorder.note_change()

    def _batch_count(self, search: RunningSearch, cases: Indices) -> int:
        """A multiple of the workers that these trials can keep busy, so that they end together."""
        grid, timings = self._store.sweep.grid, self._store.cases.table["wall_time"][search.trials]
        timings = timings[~np.isnan(timings)]
        seconds = (timings if timings.size else estimated_seconds(grid, cases)).mean()
        seconds += _SET_UP_SECONDS
        most_workers = math.ceil(cases.size * seconds / _SHORTEST_BATCH_SECONDS)
        workers = min(most_workers, math.ceil(self._threads / len(self._rows)) or most_workers)
        batch_share = max(seconds / BATCH_SECONDS, grid.profile_bytes(cases[:1])[0] / BATCH_BYTES)
        return min(cases.size, workers * math.ceil(cases.size * batch_share / workers))
