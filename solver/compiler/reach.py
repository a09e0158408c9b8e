"""For one mesh and kernel: the cells that each loop covers, and those that are only copied.

A value is defined on the whole line, but is worked out only where it is read. On a ring it is
worked out once round. Past an open end it settles to a constant, which is repeated from there on.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..machine.records import DIRECT_LANES, LANES, whole_vectors
from ..mesh.kernels import SumKind, Taps
from .fusion import Cone, Level, Schedule
from .lowering import Ghosts

_FAR = 2**60


class Span(NamedTuple):
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.start, other.start), max(self.stop, other.stop))

    def within(self, other: "Span") -> "Span":
        return Span(max(self.start, other.start), min(self.stop, other.stop))

    def moved(self, by: int) -> "Span":
        return Span(self.start + by, self.stop + by)


class Extension(NamedTuple):
    """How a row is filled from the cells in `known` to those in `needed`."""

    known: Span
    needed: Span
    sides: tuple[str, str]  # periodic, wall, inflow, or absorbing to repeat the last cell
    on_faces: bool


class Reach:
    def __init__(
        self, schedule: Schedule, sides: tuple[str, str], cells: int, taps: Mapping[SumKind, Taps]
    ) -> None:
        self.schedule, self.sides, self.taps = schedule, sides, taps
        self.domain = Span(0, cells)
        self.loops: dict[int, Span] = {}  # by level
        self.sums: dict[int, tuple[Span, Span]] = {}  # by node: what it writes, and what it reads
        self.extensions: dict[int, Extension] = {}  # by node
        self.touched = Span(-LANES, cells + LANES)  # by any load or store, in any row
        self._needed: dict[int, Span] = {}
        self._unsettled: dict[int, Span] = {}  # outside it, a row repeats its nearest value
        self._find_where_rows_settle()
        self._read(schedule.final, self.domain)
        for side, cone in enumerate(schedule.ends):
            self._read(cone, self._end_face(side))
        for number, level in reversed(list(enumerate(schedule.levels))):
            self._plan(number, level)

    def _end_face(self, side: int) -> Span:
        return Span(-1, 0).moved(side * self.domain.stop)

    def _need(self, position: int, cells: Span) -> None:
        self._needed[position] = self._needed.get(position, self.domain).joined(cells)
        self.touched = self.touched.joined(Span(cells.start - LANES, cells.stop + 2 * DIRECT_LANES))

    def _read(self, cone: Cone, cells: Span) -> None:
        for position, offset in cone.loaded:
            self._need(position, cells.moved(offset))

    def _ghosts(self, position: int) -> Ghosts:
        node = self.schedule.nodes[position]
        return node.details[0] if node.operation == "bounded" else Ghosts.AS_COMPUTED

    def _rules(self, position: int) -> tuple[str | None, ...]:
        """For each side, the boundary's rule that the row follows, if any."""
        ghosts = self._ghosts(position)
        own = {Ghosts.AS_COMPUTED: (), Ghosts.STAGE: self.sides}.get(ghosts, ("wall", "inflow"))
        return tuple(side if side in own else None for side in self.sides)

    def _own(self, position: int) -> Span:
        return Span(-(self._ghosts(position) is Ghosts.FACES), self.domain.stop)

    def _find_where_rows_settle(self) -> None:
        nodes, cells = self.schedule.nodes, self.domain.stop
        for position in self.schedule.fields:
            offset = nodes[position].details[1].offset
            ends = Span(math.floor(-0.5 - offset), math.ceil(cells - 0.5 - offset) + 1)
            self._unsettled[position] = ends.joined(Span(-1, cells + 1))
        for level in self.schedule.levels:
            computed = self.domain
            for position, offset in level.cone.loaded:
                computed = computed.joined(self._unsettled[position].moved(-offset))
            for position in level.kept:
                span = computed
                if nodes[position].operation == "convolve":
                    taps, source = (
                        self.taps[nodes[position].details[0]],
                        nodes[position].operands[0],
                    )
                    start, stop = self._unsettled[source]
                    span = self.domain.joined(Span(start + taps.first, stop + taps.last))
                elif nodes[position].operation == "bounded" and any(nodes[position].details[1]):
                    span = span.joined(Span(-2, cells + 1))
                beyond = {"absorbing": 0, "inflow": 1, "wall": _FAR, "periodic": 0}
                (left, right), own = self._rules(position), self._own(position)
                self._unsettled[position] = Span(
                    own.start - beyond[left] if left else span.start,
                    own.stop + beyond[right] if right else span.stop,
                )

    def _wanted(self, position: int) -> Span:
        """The cells of a row that must be worked out."""
        if self.sides[0] == "periodic":
            return self.domain
        needed, own, (left, right) = (
            self._needed[position],
            self._own(position),
            self._rules(position),
        )
        # What lies behind a wall is a mirror image, which may show what lies past the other end.
        if left == "wall":
            needed = needed.joined(Span(0, -needed.start))
        if right == "wall":
            needed = needed.joined(Span(2 * own.stop - needed.stop - 1, own.stop))
        start, stop = needed.within(self._unsettled[position])
        return Span(own.start if left else start, own.stop if right else stop)

    def _plan(self, number: int, level: Level) -> None:
        nodes = self.schedule.nodes
        for position in reversed(level.kept):
            if nodes[position].operation == "convolve":
                self._plan_sum(position)
        loop = self.domain
        for position in (p for p in level.kept if p not in self.sums):
            start, stop = wanted = self._wanted(position)
            self._extend(position, wanted)
            for side, _, cone in self.schedule.end_faces(position):
                self._read(cone, self._end_face(side))
                start += side == 0 and start == -1  # that face is not the loop's to make
            loop = loop.joined(Span(start, stop))
        if level.made:
            self._read(level.cone, loop)
            self.loops[number] = Span(-whole_vectors(-loop.start), loop.stop)
            self.touched = self.touched.joined(Span(loop.start - LANES, loop.stop + LANES))

    def _plan_sum(self, position: int) -> None:
        (source,), (kind,) = self.schedule.nodes[position][1:]
        wanted, taps = self._wanted(position), self.taps[kind]
        writes = Span(wanted.start, wanted.stop + wanted.size % 2)  # running sums work in pairs
        reads = Span(writes.start - taps.last, writes.stop - taps.first)
        self.sums[position] = writes, reads
        self._need(source, reads)
        self._extend(position, wanted)

    def _extend(self, position: int, known: Span) -> None:
        needed = self._needed[position]
        if known.joined(needed) != known:
            natural = "periodic" if self.sides[0] == "periodic" else "absorbing"
            left, right = (rule or natural for rule in self._rules(position))
            on_faces = self._ghosts(position) is Ghosts.FACES
            self.extensions[position] = Extension(known, needed, (left, right), on_faces)
        self.touched = self.touched.joined(Span(known.start - LANES, known.stop + 2 * DIRECT_LANES))
