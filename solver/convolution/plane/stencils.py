"""What the ways to convolve over a plane have in common. Pairs are in the order x, y."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...boundaries.ghost_cells import Extension, Span
from ...formulas.trees import Array
from ...jit.arrays import Indices, aligned_zeros

T = TypeVar("T")
# The first k and l, and the weights w[k, l] of A[i, j] = Σ w[k, l] u[i − k, j − l].
Stencil = tuple[tuple[int, int], Array]
Box = tuple[range, range]
Periods = tuple[int | None, int | None]


class CellValues(NamedTuple):
    """An array that is indexed [j, i], and the cell of its first element."""

    values: Array
    first: tuple[int, int]
    extensions: Sequence[Extension] = ()  # by axis. Without them, it must hold all its ghost cells.

    def origins(self, axis: int, cells: range) -> Indices:
        """For each of these cells along an axis, one that holds its value."""
        if not self.extensions:
            return np.array(cells, np.int64)
        return self.extensions[axis].origins(Span(cells.start, cells.stop))

    def within(self, box: Box) -> Array:
        (x, y), (i, j) = box, self.first
        return self.values[y.start - j : y.stop - j, x.start - i : x.stop - i]


class SharedTables:
    """The tables and scratch arrays of convolutions that never run at the same time."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._tables: dict[Hashable, Any] = {}
        self._scratch: dict[str, Array] = {}

    def table(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._tables:
            self._tables[key] = make()
        found: T = self._tables[key]
        return found

    def scratch(self, purpose: str, rows: int, columns: int) -> Array:
        """Its contents last for one convolution."""
        if purpose not in self._scratch or self._scratch[purpose].size < rows * columns:
            self._scratch[purpose] = aligned_zeros(rows * columns)
        return self._scratch[purpose][: rows * columns].reshape(rows, columns)


def folded(weights: Array, axis: int, period: int) -> Array:
    """With the weights that lie a period apart added up."""
    if weights.shape[axis] <= period:
        return weights
    along = np.moveaxis(weights, axis, 0)
    along = np.pad(along, ((0, -len(along) % period), (0, 0)))
    summed: Array = along.reshape(-1, period, along.shape[1]).sum(axis=0)
    return np.moveaxis(summed, 0, axis)


def compact(stencil: Stencil, periods: Periods) -> Stencil:
    """The same sum with no border of zeros, and within a period of the cell where there is one."""
    first, weights = list(stencil[0]), np.asarray(stencil[1], dtype=float)
    if not weights.any():
        return (0, 0), np.zeros((1, 1))
    for axis, period in enumerate(periods):
        used = np.flatnonzero(weights.any(axis=1 - axis))
        weights = weights.take(range(used[0], used[-1] + 1), axis)
        first[axis] += int(used[0])
        if period:
            weights = folded(weights, axis, period)
            first[axis] -= (first[axis] + (weights.shape[axis] + period) // 2) // period * period
    return (first[0], first[1]), weights


def cells_read(stencils: Sequence[Stencil], writes: Box) -> Box:
    x, y = (
        range(
            cells.start - max(first[axis] + weights.shape[axis] - 1 for first, weights in stencils),
            cells.stop - min(first[axis] for first, _ in stencils),
        )
        for axis, cells in enumerate(writes)
    )
    return x, y
