"""One search against its store. A stored trial answers at once, so to resume is to start again."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from nlsweep.solver.inputs import Array

from ..store.store import Store
from ..sweep.grid import Indices, Mask
from ..sweep.names import DIVERGED, DONE, PENDING
from ..sweep.search import STAGE, Point
from .stages import stages


def lacking_results(store: Store) -> Mask:
    """The trials that a search must solve if it asks for them."""
    assert store.sweep.search
    table, objective = store.cases.table, store.sweep.search.objective
    is_whole = table.has_measure(objective) & (store.cases.has_profile | (not store.sweep.profiles))
    if store.residuals:
        is_whole &= store.residuals.is_known | np.isnan(table[objective])
    return np.asarray((table["status"] != DIVERGED) & ~((table["status"] == DONE) & is_whole))


class RunningSearch:
    """A trial is known by its point. A new point takes the first of `trials` that is free."""

    def __init__(self, store: Store, trials: Indices, lacking: Mask) -> None:
        assert store.sweep.search
        self._search, self._table = store.sweep.search, store.cases.table
        self._residuals, self.trials = store.residuals, trials
        is_free = self._table["status"][trials] == PENDING
        self._free, used = deque(trials[is_free].tolist()), trials[~is_free]
        points = zip(*(self._table[n][used].tolist() for n in self._search.ranges), strict=True)
        self._cases: dict[Point, int] = dict(zip(points, used.tolist(), strict=True))
        self._lacking = set(trials[lacking[trials]].tolist())
        self._unsolved = set[int]()  # the cases that are out
        self._awaited = set[int]()  # those that must be solved before the next step
        self._stages = stages(self._search, self, is_fit=store.residuals is not None)
        self._is_spent = self.has_converged = False

    def cost(self, point: Point) -> float:
        value: float = self._table[self._search.objective].item(self._cases[point])
        if not math.isfinite(value):
            return math.inf
        return -value if self._search.maximises else value

    def residuals(self, points: list[Point]) -> dict[Point, Array]:
        assert self._residuals
        cases = {point: self._cases[point] for point in points if self.cost(point) < math.inf}
        found = self._residuals.of([c for c in cases.values() if self._residuals.is_known[c]])
        return {point: found[case] for point, case in cases.items() if case in found}

    def note_solved(self, cases: Iterable[int]) -> None:
        self._unsolved.difference_update(cases)

    @property
    def has_ended(self) -> bool:
        return (self._is_spent or self.has_converged) and not self._unsolved

    def next_trials(self) -> Indices:
        """Go on as far as the solved trials allow. Returns the new cases, with their points."""
        found: list[int] = []
        while self._unsolved.isdisjoint(self._awaited):
            if self._is_spent or (wanted := next(self._stages, None)) is None:
                self.has_converged = not self._is_spent
                break
            new = [point for point in dict.fromkeys(wanted.points) if point not in self._cases]
            self._is_spent = len(new) > len(self._free)
            self._enter(new[: len(self._free)], wanted.stage)
            cases = self._lacking & self._within_budget(wanted.points)
            self._lacking -= cases
            self._unsolved |= cases
            self._awaited = self._within_budget(wanted.awaited)
            found += sorted(cases)
        return np.array(found, np.intp)

    def _within_budget(self, points: list[Point]) -> set[int]:
        """The cases of those points that have one."""
        return {self._cases[point] for point in points if point in self._cases}

    def _enter(self, points: list[Point], stage: int) -> None:
        if points:
            cases = np.array([self._free.popleft() for _ in points])
            self._cases |= zip(points, cases.tolist(), strict=True)
            for name, column in zip(self._search.ranges, np.transpose(points), strict=True):
                self._table.set(name, cases, column)
            self._table.set(STAGE, cases, stage)
            self._table.set("planned", cases, 1)

    def close(self) -> None:
        self._stages.close()
