"""A convolution over a plane as plain sums, for small kernels.

Weights that are 0, as in the corners around a disc, cost nothing. Two lines are summed at once, so
that each load serves both. A product kernel is summed along x, and then along y.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...formulas.trees import Array
from ...jit.arrays import LANES, WORD, Floats, Indices, Plane, item, load, store, whole_vectors
from ...jit.compiling import njit
from ...jit.lanes import spread
from ...jit.processor import REGISTER_LANES
from ...jit.structs import struct
from ...jit.tasks import Task
from ..costs import MOST_CELLS_AT_ONCE, costs
from .stencils import Box, CellValues, SharedTables, Stencil, cells_read

_BLOCK = 4 * REGISTER_LANES  # cells of a line that are summed at once
_ROUND_OFF = 2e-15  # how far a product kernel's weights may be from a product, in all


@struct
class _SumLines(Task):
    """An item is one line of the target, or two."""

    source: Plane
    target: Plane
    # For each tap: how many elements after a cell's own it reads, and a weight for each line.
    distances: Indices
    weights: Floats


def _sum_lines(together: int) -> Any:
    @njit
    def sum_lines(task: _SumLines, first: int, stop: int, thread: int) -> None:
        source, target, distances, weights = task.source, task.target, task.distances, task.weights
        for j in range(first * together, stop * together, together):
            for i in range(0, target.shape[1], _BLOCK):
                lower = upper = spread(0.0, _BLOCK)
                for tap in range(distances.size):
                    cells = load(source, (j, i + item(distances, tap)), _BLOCK)
                    lower += item(weights, together * tap) * cells
                    if together == 2:
                        upper += item(weights, together * tap + 1) * cells
                store(target, (j, i), lower)
                if together == 2:
                    store(target, (j + 1, i), upper)

    return sum_lines


def _factors(stencil: Stencil) -> list[Stencil]:
    """One along x and one along y if it is their product, and they are cheaper; or else itself."""
    (first_x, first_y), weights = stencil
    if np.count_nonzero(weights) > 1.5 * sum(weights.shape) + 8:
        i, j = np.unravel_index(np.argmax(np.abs(weights)), weights.shape)
        along_x, along_y = weights[:, [j]], weights[[i]] / weights[i, j]
        if np.abs(along_x * along_y - weights).sum() <= _ROUND_OFF * np.abs(weights).sum():
            return [((first_x, 0), along_x), ((0, first_y), along_y)]
    return [stencil]


def _lines_at_once(weights: Array) -> int:
    return min(2, int(weights.shape[1]))


class DirectSum:
    name, reads_ghost_cells = "direct", True

    def __init__(self, stencils: Sequence[Stencil], writes: Box) -> None:
        self.reads, self._writes = cells_read(stencils, writes), writes
        self._factors = [_factors(stencil) for stencil in stencils]
        self._pitch_between = whole_vectors(len(writes[0]) + MOST_CELLS_AT_ONCE) | LANES
        is_product = any(len(factors) > 1 for factors in self._factors)
        self.nanoseconds = 0.0
        self.nbytes = is_product * WORD * self._pitch_between * len(self.reads[1])
        width = -(-len(writes[0]) // _BLOCK) * _BLOCK
        for factors in self._factors:
            for (_, weights), box in zip(factors, self._boxes(factors), strict=True):
                taps = int(np.count_nonzero(weights))
                each = costs().plane_line_tap
                if _lines_at_once(weights) > 1:
                    taps, each = taps + len(weights), costs().plane_tap
                cost = costs().plane_cell + each * taps
                self.nanoseconds += width * len(box[1]) * cost
                self.nbytes += 6 * WORD * taps

    def _boxes(self, factors: Sequence[Stencil]) -> list[Box]:
        """The cells that each factor writes."""
        return [*(cells_read([factor], self._writes) for factor in factors[1:]), self._writes]

    def tasks(
        self, source: CellValues, targets: Sequence[CellValues], shared: SharedTables
    ) -> list[Task]:
        """There is a target for each stencil."""
        found = []
        for factors, target in zip(self._factors, targets, strict=True):
            boxes, planes = self._boxes(factors), [source, target]
            if len(factors) > 1:
                between = shared.scratch("plane", len(self.reads[1]), self._pitch_between)
                planes.insert(1, CellValues(between, (boxes[0][0].start, boxes[0][1].start)))
            for n, (factor, box) in enumerate(zip(factors, boxes, strict=True)):
                reads = planes[n].within(cells_read([factor], box))
                found += _tasks(factor[1], reads, planes[n + 1].within(box))
        return found


def _tasks(weights: Array, source: Array, target: Array) -> list[Task]:
    """The source has just the cells that are read."""
    paired = len(target) // 2 * 2 if _lines_at_once(weights) == 2 else 0
    found: list[Task] = []
    for together, start, stop in (2, 0, paired), (1, paired, len(target)):
        if start == stop:
            continue
        # Indexed [j, i, line], from the first cell that the first of the lines reads.
        flipped = weights.T[::-1, ::-1]
        each = [np.pad(flipped, ((line, together - 1 - line), (0, 0))) for line in range(together)]
        seen = np.stack(each, axis=-1)
        j, i = np.nonzero(seen.any(axis=-1))
        task = _SumLines(
            function=_SumLines.address_from(_sum_lines, together),
            items=(stop - start) // together,
            source=source[start:],
            target=target[start:stop],
            distances=(j * (source.strides[0] // WORD) + i).astype(np.int64),
            weights=seen[j, i].ravel(),
        )
        found.append(task)
    return found
