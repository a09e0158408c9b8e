"""A convolution over a plane as plain sums, for small kernels.

Weights that are 0, as in the corners around a disc, cost nothing. Two rows are summed at once, so
that each load serves both. A product kernel is summed along x, and then along y.
"""

from collections.abc import Sequence

import numpy as np

from ..formulas.trees import Array
from ..machine.cache import compiled
from ..machine.ir import Code
from ..machine.phases import Phase
from ..machine.processor import register_lanes
from ..machine.records import DIRECT_LANES, LANES, WORD, Address, Record, record, whole_vectors
from ..machine.values import Value, filled, fold, loop, new_pass
from .costs import costs
from .stencils import Box, Planes, Stencil, cells_read

_REGISTERS = 4  # of sums, for each row
_ROUND_OFF = 2e-15  # how far a product kernel's weights may be from a product, in all


@record
class _Rows(Record):
    source: Address
    source_pitch: int  # in bytes
    target: Address
    target_pitch: int
    row_bytes: int  # that are written
    taps: Address  # each is a distance in bytes, and a weight for each row
    taps_end: Address


def _sum_rows(rows: int, lanes: int) -> Code:
    code, address, item, _unused = new_pass()
    plan = address.view(_Rows)
    source, taps, taps_end = plan.source + item * rows * plan.source_pitch, plan.taps, plan.taps_end
    targets = [plan.target + (item * rows + row) * plan.target_pitch for row in range(rows)]

    @loop(0, plan.row_bytes, WORD * lanes * _REGISTERS)
    def _(place: Value) -> None:
        here = source + place

        def add_tap(tap: Value, sums: list[Value]) -> list[Value]:
            cells = here + tap.integer()
            loaded = [cells.load(lanes, lanes * part) for part in range(_REGISTERS)]
            weights = [tap.spread(lanes, 1 + row) for row in range(rows)]
            return list(map(Value.__add__, sums, [w * u for w in weights for u in loaded]))

        zeros = [filled(code, 0, lanes)] * (rows * _REGISTERS)
        for n, total in enumerate(fold(taps, taps_end, WORD * (1 + rows), add_tap, zeros)):
            (targets[n // _REGISTERS] + place).store(total, lanes * (n % _REGISTERS))

    return code


def _factors(stencil: Stencil) -> list[Stencil]:
    """One along x and one along y if it is their product, and they are cheaper; or else itself."""
    (first_x, first_y), weights = stencil
    if np.count_nonzero(weights) > 1.5 * sum(weights.shape) + 8:
        i, j = np.unravel_index(np.argmax(np.abs(weights)), weights.shape)
        along_x, along_y = weights[:, [j]], weights[[i]] / weights[i, j]
        if np.abs(along_x * along_y - weights).sum() <= _ROUND_OFF * np.abs(weights).sum():
            return [((first_x, 0), along_x), ((0, first_y), along_y)]
    return [stencil]


def _rows_at_once(weights: Array) -> int:
    return min(2, int(weights.shape[1]))


class DirectSum:
    name = "direct"

    def __init__(self, stencils: Sequence[Stencil], writes: Box) -> None:
        self.reads, self._writes = cells_read(stencils, writes), writes
        self._factors = [_factors(stencil) for stencil in stencils]
        self._pitch_between = whole_vectors(len(writes[0]) + DIRECT_LANES) | LANES
        is_product = any(len(factors) > 1 for factors in self._factors)
        self._bytes_between = is_product * WORD * self._pitch_between * len(self.reads[1])
        self.nanoseconds, self.nbytes = 0.0, self._bytes_between
        block = _REGISTERS * register_lanes()
        width = -(-len(writes[0]) // block) * block
        for factors in self._factors:
            for (_, weights), box in zip(factors, self._boxes(factors), strict=True):
                taps = int(np.count_nonzero(weights))
                each = costs().plane_line_tap
                if _rows_at_once(weights) > 1:
                    taps, each = taps + len(weights), costs().plane_tap
                cost = costs().plane_cell + each * taps
                self.nanoseconds += width * len(box[1]) * cost
                self.nbytes += 5 * WORD * taps

    def _boxes(self, factors: Sequence[Stencil]) -> list[Box]:
        """That each factor writes."""
        return [*(cells_read([factor], self._writes) for factor in factors[1:]), self._writes]

    def phases(self, planes: Planes) -> list[Phase]:
        found = []
        for factors, target in zip(self._factors, planes.targets, strict=True):
            boxes = self._boxes(factors)
            corners = [(planes.corner(planes.source, boxes[0]), planes.pitch)]
            if len(factors) > 1:
                between = planes.scratch("plane", self._bytes_between)
                corners.append((between, self._pitch_between))
            corners.append((planes.corner(target, self._writes), planes.pitch))
            for n, (factor, box) in enumerate(zip(factors, boxes, strict=True)):
                source, pitch = corners[n]
                if n:
                    source += WORD * pitch * (box[1].start - boxes[0][1].start)
                found += _phases(factor, box, (source, pitch), corners[n + 1], planes)
        return found


def _phases(
    stencil: Stencil,
    box: Box,
    source: tuple[Address, int],
    target: tuple[Address, int],
    planes: Planes,
) -> list[Phase]:
    """`source` and `target` are the address of the box's first cell, and a pitch."""
    (first_x, first_y), weights = stencil
    together = _rows_at_once(weights)
    groups, odd_rows = divmod(len(box[1]), together)
    found = []
    for rows, items, start in ((together, groups, 0), (1, odd_rows, groups * together)):
        if not items:
            continue
        # By how far back along y, and along x, from the last of the rows.
        seen = np.stack([np.pad(weights.T, ((rows - 1 - r, r), (0, 0))) for r in range(rows)], -1)
        back_y, back_x = (back[::-1] for back in np.nonzero(seen.any(axis=-1)))
        distances = WORD * ((rows - 1 - first_y - back_y) * source[1] - first_x - back_x)
        taps = np.column_stack([distances, seen[back_y, back_x].view(np.int64)])
        first_tap = planes.memory.address(taps)
        plan = _Rows(
            source=source[0] + WORD * source[1] * start,
            source_pitch=WORD * source[1],
            target=target[0] + WORD * target[1] * start,
            target_pitch=WORD * target[1],
            row_bytes=WORD * len(box[0]),
            taps=first_tap,
            taps_end=first_tap + taps.nbytes,
        )
        function = compiled(_sum_rows, rows, register_lanes())
        found.append(Phase(function=function, record=planes.memory.records(plan), items=items))
    return found
