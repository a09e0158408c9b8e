"""The cases still to be solved, handed out in batches: references first, then the longest."""

from collections import deque
from typing import NamedTuple

import numpy as np

from nlsweep.solver.inputs import Array, method_of

from ..sweep.grid import Grid, Indices, firsts
from .worker import Job

_BATCH_SECONDS = 0.3
_BATCH_BYTES = 8e6
_CASE_OVERHEAD_SECONDS = 6e-5


def rough_seconds(grid: Grid, cases: Indices, steps: Array | None = None) -> Array:
    """A cost to sort and batch by. Without `steps`, it takes the speeds to be 1."""
    kinds = grid.kinds(["scheme", "numerical_flux", "dt_ratio"], cases)
    ratios, nanoseconds = [], []
    for settings in map(grid.settings, cases[firsts(kinds)].tolist()):
        method, ratio = method_of(settings), settings["dt_ratio"]
        automatic = 2 / 27 if method.uses_alpha else method.scheme.courant
        ratios.append(automatic if ratio == "auto" else ratio)
        nanoseconds.append(method.traits.local_nanoseconds + 2.5 * method.traits.convolutions)
    cells = grid.numbers("cells", cases)
    if steps is None:
        steps = grid.numbers("t_end", cases) / (grid.dx(cases) * np.array(ratios)[kinds])
    return np.asarray(1e-9 * steps * (50 + cells * np.array(nanoseconds)[kinds]))


class Batch(NamedTuple):
    grid: Grid
    cases: Indices
    repeats: int
    is_reference: bool
    deaths: int = 0  # of workers that held these cases

    def job(self) -> Job:
        columns = {name: self.grid.values(name, self.cases) for name in self.grid.swept}
        return Job(self.grid.fixed, columns, len(self.cases), self.repeats, self.is_reference)

    def split(self, parts: int) -> list["Batch"]:
        return [self._replace(cases=p) for p in np.array_split(self.cases, parts) if p.size]


def batches(whole: Batch) -> deque[Batch]:
    grid, cases = whole.grid, whole.cases
    if not cases.size:
        return deque()
    seconds = whole.repeats * rough_seconds(grid, cases) + _CASE_OVERHEAD_SECONDS
    size = grid.profile_bytes(cases)
    # By octave, so that like cases stay in grid order and share weights, data and chunks.
    order = np.lexsort((cases, grid.numbers("cells", cases), -np.round(np.log2(seconds))))
    share = np.maximum(seconds / min(_BATCH_SECONDS, seconds.sum() / 8), size / _BATCH_BYTES)
    filled = np.floor(np.cumsum(np.r_[0, np.minimum(share[order][:-1], 1.0)]))
    parts = np.split(cases[order], np.flatnonzero(np.diff(filled)) + 1)
    return deque(whole._replace(cases=part) for part in parts)
