"""For one mesh and its kernels: the cells that each loop covers, and those that are only copied.

A value is defined on the whole line, but is worked out only where it is read. On a ring it is
worked out once round. Past an open end it becomes a constant, which is repeated from there on.
In 2D this holds along each axis, and a set of cells is a box.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, assert_never

from ...boundaries.ghost_cells import Extension, Span
from ...boundaries.kinds import AxisBoundaries, GhostRule, is_periodic
from ...convolution.costs import MOST_CELLS_AT_ONCE
from ...jit.arrays import LANES, whole_vectors
from ...kernels.weights import Taps
from ...mesh.flows.weights import FaceWeights
from ..lowering.boundaries import Bounds, Ghosts, Patch, Side
from ..lowering.scheme import Total
from ..lowering.terms import Sum
from .fusion import SUMS, Cone, Level, Schedule

_FAR = 2**60
_UNBOUNDED = Bounds(Ghosts.AS_COMPUTED, None, (), 0, ())


Box = tuple[Span, ...]


def joined(first: Box, second: Box) -> Box:
    return tuple(map(Span.joined, first, second))


class PlannedSums(NamedTuple):
    writes: Box
    reads: Box
    reads_ghost_cells: bool = True  # If not, the sums read their origins instead.


# It is given the convolutions of one source, and the cells that are wanted of them.
Planner = Callable[[Sequence[int], Box], PlannedSums]


class Reach:
    def __init__(
        self,
        schedule: Schedule,
        sides: Sequence[AxisBoundaries],
        shape: Sequence[int],
        taps: Mapping[Sum, Taps],
        planned: Planner,
        flows: Sequence[Sequence[FaceWeights]],
    ) -> None:
        self.schedule, self.sides, self._taps, self._planned = schedule, sides, taps, planned
        self.domain, self._axes = tuple(Span(0, cells) for cells in shape), range(len(shape))
        self.loops: dict[int, Box] = {}  # by level
        self.patches: dict[tuple[int, Patch], Box] = {}  # by node
        self.extensions: dict[int, tuple[Extension, ...]] = {}  # by node, for each axis
        self.touched = self.domain  # by any load or store, in any row
        self._touch(self.domain)
        self._needed: dict[int, Box] = {}  # the cells whose values matter
        self._loaded: dict[int, Box] = {}  # those of them that must be in the row
        self._varies: dict[int, Box] = {}  # outside it, a row repeats its nearest value
        self._find_where_rows_vary()
        self._read(schedule.final, self.domain)
        self.summed_faces = {total: self._faces_of(total, flows) for total in schedule.face_totals}
        for total, cone in schedule.face_totals.items():
            self._read(cone, self.summed_faces[total])
        for number, level in reversed(list(enumerate(schedule.levels))):
            self._plan(number, level)

    def _faces_of(self, total: Total, flows: Sequence[Sequence[FaceWeights]]) -> Box:
        if total.side:
            return self.end_faces(total.side)
        assert total.flow_axis is not None
        weights = flows[total.slot][total.flow_axis]
        each = zip(weights.first, weights.values.shape, strict=True)
        return tuple(Span(first, first + count) for first, count in each)

    def end_faces(self, side: Side, beside: Box | None = None) -> Box:
        axis, end = side
        return _with(beside or self.domain, axis, Span(-1, 0).moved(end * self.domain[axis].stop))

    def _touch(self, cells: Box) -> None:
        start, stop = cells[0]
        self.touched = joined(
            self.touched, _with(cells, 0, Span(start - LANES, stop + 2 * MOST_CELLS_AT_ONCE))
        )

    def _need(self, position: int, cells: Box, is_loaded: bool = True) -> None:
        self._needed[position] = joined(self._needed.get(position, self.domain), cells)
        if is_loaded:
            self._loaded[position] = joined(self._loaded.get(position, self.domain), cells)
            self._touch(cells)

    def _read(self, cone: Cone, cells: Box) -> None:
        for position, offset in cone.loaded:
            self._need(position, tuple(map(Span.moved, cells, offset)))

    def _bounds(self, position: int) -> Bounds:
        node = self.schedule.nodes[position]
        return node.details[0] if node.operation == "bounded" else _UNBOUNDED

    def _rules(self, position: int, axis: int) -> tuple[GhostRule | None, ...]:
        """For each side, the boundary's rule that the row follows, if any."""
        bounds = self._bounds(position)
        if bounds.ghosts is Ghosts.REPEATED and not is_periodic(self.sides[axis]):
            return GhostRule.REPEAT, GhostRule.REPEAT
        rules = (side[bounds.unknown].ghost_rule for side in self.sides[axis])
        return tuple(rule if rule in bounds.rules else None for rule in rules)

    def _is_on_faces(self, position: int, axis: int) -> bool:
        return self._bounds(position)[:2] == (Ghosts.FACES, axis)

    def _own(self, position: int, axis: int) -> Span:
        return Span(-self._is_on_faces(position, axis), self.domain[axis].stop)

    def _varying(self, cones: Iterable[Cone]) -> Box:
        """Outside it, all that the cones load is constant."""
        found = self.domain
        for position, offset in (use for cone in cones for use in cone.loaded):
            found = joined(
                found, tuple(map(Span.moved, self._varies[position], (-k for k in offset)))
            )
        return found

    def _find_where_rows_vary(self) -> None:
        nodes = self.schedule.nodes
        for position in self.schedule.fields:
            self._varies[position] = tuple(
                Span(math.floor(-0.5 - at), math.ceil(cells - 0.5 - at) + 1).joined(
                    Span(-1, cells + 1)
                )
                for at, (_, cells) in zip(
                    nodes[position].details[1].offsets, self.domain, strict=True
                )
            )
            _, place, axes = nodes[position].details
            for axis in axes if place.mirrors else ():
                self._varies[position] = _with(self._varies[position], axis, Span(-_FAR, _FAR))
        for level in self.schedule.levels:
            for position in level.kept:
                patches = self.schedule.patches(position)
                box = self._varying([level.cone, *(cone for _, _, cone in patches)])
                if nodes[position].operation == "convolve":
                    (source,), (details,) = nodes[position][1:]
                    taps = self._taps[details]
                    ends = zip(self._varies[source], taps.first, taps.last, strict=True)
                    box = joined(self.domain, tuple(Span(a + k, b + l) for (a, b), k, l in ends))
                elif nodes[position].operation in SUMS:
                    box = self.domain
                for axis in {patch.sides[0][0] for patch, _, _ in patches if patch.on_end_faces}:
                    box = _with(box, axis, box[axis].joined(Span(-2, self.domain[axis].stop + 1)))
                self._varies[position] = tuple(
                    self._by_rules(position, d, box[d]) for d in self._axes
                )

    def _by_rules(self, position: int, axis: int, span: Span) -> Span:
        (left, right), own = self._rules(position, axis), self._own(position, axis)
        return Span(
            own.start - _varying_ghost_cells(left) if left else span.start,
            own.stop + _varying_ghost_cells(right) if right else span.stop,
        )

    def _wanted(self, position: int) -> Box:
        """The cells of a row that must be worked out."""
        return tuple(self._wanted_along(position, axis) for axis in self._axes)

    def _wanted_along(self, position: int, axis: int) -> Span:
        if is_periodic(self.sides[axis]):
            return self.domain[axis]
        needed, own = self._needed[position][axis], self._own(position, axis)
        left, right = self._rules(position, axis)
        # What lies behind a wall is a mirror image, which may show what lies past the other end.
        if left is GhostRule.MIRROR:
            needed = needed.joined(Span(0, -needed.start))
        if right is GhostRule.MIRROR:
            needed = needed.joined(Span(2 * own.stop - needed.stop - 1, own.stop))
        start, stop = needed.within(self._varies[position][axis])
        return Span(own.start if left else start, own.stop if right else stop)

    def _plan(self, number: int, level: Level) -> None:
        for targets in reversed(level.sums):
            wanted = self.domain
            for target in targets:
                wanted = joined(wanted, self._wanted(target))
            writes, reads, are_loaded = self._planned(targets, wanted)
            self._need(self.schedule.nodes[targets[0]].operands[0], reads, are_loaded)
            self._touch(writes)
            for target in targets:
                self._extend(target, wanted)
        loop, nodes = self.domain, self.schedule.nodes
        for position in (p for p in level.kept if nodes[p].operation in ("integrate", "route")):
            self._need(nodes[position].operands[0], self.domain)
            if nodes[position].operation == "route":
                self._extend(position, self.domain)
        for position in (p for p in level.kept if nodes[p].operation not in SUMS):
            wanted = made = self._wanted(position)
            self._extend(position, wanted)
            for patch, _, cone in self.schedule.patches(position):
                cells = self.patches[position, patch] = self._patched(patch, wanted)
                self._touch(cells)
                self._read(cone, cells)
                axis, end = patch.sides[0]
                if patch.on_end_faces and not end and made[axis].start == -1:
                    made = _with(made, axis, made[axis]._replace(start=0))  # not the loop's to make
            loop = joined(loop, made)
        if level.made:
            self._read(level.cone, loop)
            self._touch(loop)
            self.loops[number] = _with(loop, 0, Span(-whole_vectors(-loop[0].start), loop[0].stop))

    def _patched(self, patch: Patch, wanted: Box) -> Box:
        if patch.on_end_faces:
            return self.end_faces(patch.sides[0], wanted)
        cells = wanted
        for axis, end in patch.sides:
            first = wanted[axis].stop if end else wanted[axis].start - 1
            cells = _with(cells, axis, Span(first, first + 1))
        return cells

    def _extend(self, position: int, wanted: Box) -> None:
        found, loaded = [], self._loaded.get(position, self.domain)
        for axis, ((start, stop), needed) in enumerate(zip(wanted, loaded, strict=True)):
            natural = GhostRule.WRAP if is_periodic(self.sides[axis]) else GhostRule.REPEAT
            left, right = (rule or natural for rule in self._rules(position, axis))
            known = Span(start - (left is GhostRule.GIVEN), stop + (right is GhostRule.GIVEN))
            found.append(
                Extension(
                    known, known.joined(needed), (left, right), self._is_on_faces(position, axis)
                )
            )
        self._touch(tuple(extension.needed for extension in found))
        self.extensions[position] = tuple(found)


def _varying_ghost_cells(rule: GhostRule) -> int:
    """How many of them must be known, since those further out do not just repeat the last."""
    match rule:
        case GhostRule.REPEAT | GhostRule.WRAP:
            return 0
        case GhostRule.GIVEN:
            return 1
        case GhostRule.MIRROR:
            return _FAR
        case _:
            assert_never(rule)


def _with(box: Box, axis: int, span: Span) -> Box:
    return (*box[:axis], span, *box[axis + 1 :])
