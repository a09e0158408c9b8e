"""A schedule's levels as loops over the mesh. In 2D a team of threads shares their lines."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial

from ..machine import team
from ..machine.ir import INTEGER, NUMBER, VECTOR, Operand, integer, literal
from ..machine.processor import register_lanes
from ..machine.records import LANES, WORD, Convolution
from .boundaries import Patch
from .emission import AtIndex, Emitter, Entry
from .fusion import Cone, Level
from .lowering import Total

DOMAIN = "domain"  # the key of its box. The others are a level, a node with a patch, and a side
NEUTRAL = {"add": 0.0, "min": math.inf, "max": -math.inf}


class Loops(Emitter):
    def span(self, box: Hashable, axis: int) -> tuple[Operand, Operand]:
        return self.entry(Entry.START, box, axis), self.entry(Entry.STOP, box, axis)

    def each_line(
        self, box: Hashable, body: Callable[[Operand | None], object], shared: bool
    ) -> None:
        if not self.in_plane:
            body(None)
            return

        def one_line(line: Operand, _: list[Operand]) -> list[Operand]:
            body(line)
            return []

        start, stop = self.span(box, 1)
        if shared:
            start, stop = team.share(self.code, self.read("team"), self.thread, start, stop)
        self.code.count(start, stop, 1, one_line)

    def wait_for_team(self, phases: Operand | None = None) -> None:
        if self.in_plane:
            arguments = self.read("team"), phases or integer(0), self.thread
            self.code.call_pass(self.read("share_out"), *arguments)

    def by_leader(self, body: Callable[[], object]) -> None:
        def run() -> list[Operand]:
            body()
            return []

        if self.in_plane:
            self.code.only_if(self.code.compare("eq", self.thread, integer(0)), run)
        else:
            run()

    def all_levels(self) -> None:
        for number, level in enumerate(self.schedule.levels):
            if level.made:
                self.each_line(number, partial(self._fill, number, level.made, level.cone), True)
            if any(map(self.schedule.patches, level.kept)):
                self.wait_for_team()
                self.by_leader(partial(self._patch_rows, level))
            if self.in_plane:
                self.wait_for_team(self.entry(Entry.PHASES, number))
                continue
            for position in level.kept:
                if self.nodes[position].operation == "convolve":
                    self._convolve(position)
                self._fill_ghosts(position)

    def _fill(
        self,
        box: Hashable,
        rows: Sequence[int],
        cone: Cone,
        line: Operand | None,
        values: Sequence[int] = (),
    ) -> None:
        """Each row gets its own value, or that of `values`. Whole vectors overrun the box."""
        code, targets = self.code, [self.row_of(position, line) for position in rows]

        def body(at: AtIndex, index: Operand, _: list[Operand]) -> list[Operand]:
            found = at(index)
            vectors = [found[position, self.schedule.here] for position in values or rows]
            for vector, target in zip(vectors, targets, strict=True):
                code.store(vector, target, index)
            return []

        start, stop = self.span(box, 0)
        # An elementary function is a long chain of operations, so several registers go at once.
        if (wide := 4 * register_lanes()) > LANES and self.schedule.waits_for_functions(cone):
            whole = code.whole("and", code.whole("sub", stop, start), integer(-wide))
            whole = code.select(code.compare("slt", start, stop), whole, integer(0))
            first, start = start, code.whole("add", start, whole)
            code.count(first, start, wide, partial(body, self.vectors(cone, line, wide)))
        code.count(start, stop, LANES, partial(body, self.vectors(cone, line)))

    def _patch_rows(self, level: Level) -> None:
        for position in level.kept:
            for patch, value, cone in self.schedule.patches(position):
                self.each_line(
                    (position, patch), partial(self._patch, position, patch, value, cone), False
                )

    def _patch(
        self, position: int, patch: Patch, value: int, cone: Cone, line: Operand | None
    ) -> None:
        if all(axis for axis, _ in patch.sides):
            self._fill((position, patch), [position], cone, line, [value])
        else:
            index = self.entry(Entry.START, (position, patch), 0)
            self.code.store(
                self._in_cell(value, cone, line, index), self.row_of(position, line), index
            )

    def _in_cell(self, position: int, cone: Cone, line: Operand | None, index: Operand) -> Operand:
        if self.schedule.uniform[position]:
            return self.numbers[position]
        return self.code.lane(self.vectors(cone, line)(index)[position, self.schedule.here], 0)

    def _convolve(self, position: int) -> None:
        record = self.entry(Entry.SUM, position)
        field = partial(self.read, record=Convolution, address=record)
        source = self.code.whole(
            "add", self.row_of(self.nodes[position].operands[0]), field("source")
        )
        target = self.code.whole("add", self.row_of(position), field("target"))
        self.code.call_pass(field("function"), record, source, target)

    def _fill_ghosts(self, position: int) -> None:
        copies = self.entry(Entry.GHOSTS, position)

        def fill() -> list[Operand]:
            self.code.call_pass(self.read("extend"), copies, integer(0), integer(0))
            return []

        def copy_cell(pair: Operand, _: list[Operand]) -> list[Operand]:
            target, origin = (self.code.load(INTEGER, pair, integer(n)) for n in (0, 1))
            self.code.store(self.code.load(NUMBER, origin, integer(0)), target, integer(0))
            return []

        first, end = (self.entry(Entry.GHOST_CELLS, position, n) for n in (0, 1))
        self.code.count(first, end, 2 * WORD, copy_cell)
        self.code.only_if(self.code.compare("ne", copies, integer(0)), fill)

    def last_loop(self) -> None:
        """Write the results over rho, and add to the totals. Only the leader has them at once."""
        code, schedule = self.code, self.schedule
        for total, cone in schedule.sides.items():
            self.by_leader(
                partial(self.each_line, total.side, partial(self._add_side, total, cone), False)
            )
        if schedule.sides:
            self.wait_for_team()
        totals = [total for total in schedule.lowered.totals if not total.side]

        def line_totals(line: Operand) -> Operand:
            offset = code.whole("mul", line, integer(WORD * len(totals)))
            return code.whole("add", self.read("line_totals"), offset)

        def one_line(line: Operand | None) -> None:
            found = self._reduced(DOMAIN, totals, schedule.final, line, schedule.lowered.results)
            for number, (total, value) in enumerate(zip(totals, found, strict=True)):
                if line:
                    code.store(value, line_totals(line), integer(number))
                else:
                    self._add(total, value)

        def add_line(line: Operand | None) -> None:
            assert line
            for number, total in enumerate(totals):
                self._add(total, code.load(NUMBER, line_totals(line), integer(number)))

        self.each_line(DOMAIN, one_line, True)
        if self.in_plane:
            self.wait_for_team()
            self.by_leader(partial(self.each_line, DOMAIN, add_line, False))

    def total(self, slot: int) -> Operand:
        return self.code.load(NUMBER, self.read("totals"), integer(slot))

    def _add(self, total: Total, value: Operand) -> None:
        combined = self.code.apply(total.operation, value, self.total(total.slot))
        self.code.store(combined, self.read("totals"), integer(total.slot))

    def _add_side(self, total: Total, cone: Cone, line: Operand | None) -> None:
        if total.side and total.side[0]:
            self._add(total, *self._reduced(total.side, [total], cone, line))
        else:
            index = self.entry(Entry.START, total.side, 0)
            self._add(total, self._in_cell(total.node, cone, line, index))

    def _reduced(
        self,
        box: Hashable,
        totals: Sequence[Total],
        cone: Cone,
        line: Operand | None,
        results: Sequence[int] = (),
    ) -> list[Operand]:
        """The totals over the domain's part of one line."""
        code, here, at = self.code, self.schedule.here, self.vectors(cone, line)
        targets, cells = [self.row(k, line) for k in range(len(results))], self.span(box, 0)[1]
        neutral = [literal(NEUTRAL[total.operation], VECTOR) for total in totals]

        def body(
            index: Operand, carried: list[Operand], inside: Operand | None = None
        ) -> list[Operand]:
            values = at(index)
            new, parts = [values[p, here] for p in results], [values[t.node, here] for t in totals]
            if inside:  # what lies past the end stays an ordinary number, which is quick to work on
                new = [code.select(inside, v, code.splat(code.lane(v, 0))) for v in new]
                parts = [code.select(inside, *pair) for pair in zip(parts, neutral, strict=True)]
            for value, target in zip(new, targets, strict=True):
                code.store(value, target, index)
            each = zip(totals, parts, carried, strict=True)
            return [code.apply(total.operation, part, so_far) for total, part, so_far in each]

        whole = code.whole("and", cells, integer(-LANES))
        found = code.count(integer(0), whole, LANES, body, neutral)
        with_rest = code.only_if(
            code.compare("slt", whole, cells),
            lambda: body(whole, found, code.first_lanes(code.whole("sub", cells, whole))),
            found,
        )
        return [code.across(t.operation, lanes) for t, lanes in zip(totals, with_rest, strict=True)]
