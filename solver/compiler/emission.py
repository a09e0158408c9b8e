"""A schedule as one function that runs many time steps.

The code knows no size: what depends on the mesh or the kernel is read from a table, whose entries
`reach` and `workspace` fill in.
"""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

from ..formulas.trees import Tree
from ..machine.ir import INTEGER, NUMBER, VECTOR, Code, Operand, integer, literal
from ..machine.records import LANES, WORD, Convolution, Record, Run
from . import searches
from .fusion import SEARCHES, Cone, Schedule, Use

# Relative to the data. Tails are cut here, or their powers would sink into slow denormals.
_NEGLIGIBLE = 1e-60

# A table entry is one of these with a level's number, or with a node.
START, STOP, GHOSTS, SUM = "start", "stop", "ghosts", "sum"


class Program(NamedTuple):
    schedule: Schedule
    code: str
    entries: list[Hashable]  # of the table
    constants: list[Tree]


def emit(schedule: Schedule) -> Program:
    emitter = _Emitter(schedule)
    emitter.time_loop()
    return Program(schedule, emitter.code.text(), list(emitter.entries), list(emitter.constants))


class _Emitter:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.nodes, self.code = schedule, schedule.nodes, Code()
        self.run, self.last_step, _ = self.code.arguments
        self.entries: dict[Hashable, int] = {}
        self.constants: dict[Tree, int] = {}
        self.numbers: dict[int, Operand] = {}  # of the uniform nodes

    def read(
        self, name: str, record: type[Record] = Run, address: Operand | None = None
    ) -> Operand:
        kind = NUMBER if record.is_number(name) else INTEGER
        return self.code.load(kind, address or self.run, integer(record.offset_of(name) // WORD))

    def write(self, name: str, value: Operand) -> None:
        self.code.store(value, self.run, integer(Run.offset_of(name) // WORD))

    def entry(self, *key: Hashable) -> Operand:
        index = self.entries.setdefault(key, len(self.entries))
        return self.code.load(INTEGER, self.read("table"), integer(index))

    def row(self, number: int) -> Operand:
        offset = self.code.whole("mul", self.read("row_bytes"), integer(number))
        return self.code.whole("add", self.read("rho"), offset)

    def row_of(self, position: int) -> Operand:
        return self.row(self.schedule.row_of[position])

    def time_loop(self) -> None:
        code = self.code
        uniform = [p for p in self.schedule.order if self.schedule.uniform[p]]
        timed = {p for p in uniform if self.nodes[p].operation == "start"}
        for position in uniform:
            if timed.intersection(self.nodes[position].operands):
                timed.add(position)
            elif position not in timed:
                self.numbers[position] = self.number(position)

        def goes_on(carried: list[Operand]) -> Operand:
            return code.whole("and", code.compare("slt", carried[0], self.last_step), carried[1])

        def step(carried: list[Operand]) -> list[Operand]:
            for position in sorted(timed):
                self.numbers[position] = self.number(position)
            self.one_step()
            taken = code.whole("add", carried[0], integer(1))
            self.write("step", taken)
            above = code.compare("le", self.read("stop_below"), self.read("lowest"))
            below = code.compare("le", self.read("highest"), self.read("stop_above"))
            return [taken, code.whole("and", above, below)]

        code.repeat_while(goes_on, step, [self.read("step"), Operand("i1", "true")])

    def number(self, position: int) -> Operand:
        operation, operands, details = self.nodes[position]
        if operation == "num":
            return literal(details[0])
        if operation == "constant":
            index = self.constants.setdefault(details[0], len(self.constants))
            return self.code.load(NUMBER, self.read("constants"), integer(index))
        if operation == "start":
            steps = self.code.assign(NUMBER, f"sitofp {self.read('step')} to double")
            return self.code.assign(NUMBER, f"fmul {steps}, {self.read('full_dt').name}")
        if not operands:
            return self.read(operation)
        return self.code.apply(operation, *(self.numbers[operand] for operand in operands))

    def one_step(self) -> None:
        for number, level in enumerate(self.schedule.levels):
            if level.made:
                self.loop(number, level.made, level.cone)
            for position in level.kept:
                if self.nodes[position].operation == "convolve":
                    self.convolve(position)
                for side, value, cone in self.schedule.end_faces(position):
                    self.code.store(
                        self.at_end(side, value, cone), self.row_of(position), self.end(side)
                    )
                self.fill_ghosts(position)
        self.finish()

    def vectors(self, cone: Cone) -> Callable[[Operand], dict[Use, Operand]]:
        """Sets up what is the same for every index, and gives what works the cone out at one."""
        code, uniform = self.code, self.schedule.uniform
        rows = {position: self.row_of(position) for position, _ in cone.loaded}
        spread = {use: self.spread(use[0]) for use in cone.computed if uniform[use[0]]}
        wanted = [
            use
            for use in cone.computed
            if use not in spread and use[0] not in self.schedule.on_trial
        ]

        def at(index: Operand) -> dict[Use, Operand]:
            values = _Values(
                spread,
                lambda p, k: code.load(VECTOR, rows[p], code.whole("add", index, integer(k))),
            )
            for use in wanted:
                values[use] = self.vector(use, values)
            return values

        return at

    def spread(self, position: int) -> Operand:
        node = self.nodes[position]
        if node.operation == "num":
            return literal(node.details[0], VECTOR)
        return self.code.splat(self.numbers[position])

    def vector(self, use: Use, values: dict[Use, Operand]) -> Operand:
        position, offset = use
        operation, operands, details = self.nodes[position]
        if operation == "shift":
            return values[operands[0], offset + details[0]]
        if operation in ("bounded", "copy"):
            return values[operands[0], offset]
        if operation not in SEARCHES:
            return self.code.apply(operation, *(values[operand, offset] for operand in operands))
        u, v, scale = (values[operand, offset] for operand in operands[:3])
        first, second = (self.formula_of_trial(operand, offset, values) for operand in operands[3:])
        if operation == "least":
            return searches.least(self.code, u, v, scale, first, second)
        return searches.greatest(self.code, u, v, scale, values[operands[3], offset], second)

    def formula_of_trial(
        self, result: int, offset: int, values: dict[Use, Operand]
    ) -> searches.Formula:
        on_trial = self.schedule.on_trial
        parts, waiting = set[int](), [result]
        while waiting:
            position = waiting.pop()
            if position in on_trial and position not in parts:
                parts.add(position)
                waiting += self.nodes[position].operands
        # Loaded now, as what a branch or a loop loads is not known after it.
        given = {result, *(p for part in parts for p in self.nodes[part].operands)} - on_trial
        known = {(position, offset): values[position, offset] for position in sorted(given)}

        def at(trial: Operand) -> Operand:
            inner = dict(known)
            for position in sorted(parts):
                is_trial = self.nodes[position].operation == "trial"
                inner[position, offset] = (
                    trial if is_trial else self.vector((position, offset), inner)
                )
            return inner[result, offset]

        return at

    def loop(self, number: int, made: list[int], cone: Cone) -> None:
        at, targets = self.vectors(cone), [self.row_of(position) for position in made]

        def body(index: Operand, _: list[Operand]) -> list[Operand]:
            values = at(index)
            for value, target in zip([values[p, 0] for p in made], targets, strict=True):
                self.code.store(value, target, index)
            return []

        self.code.count(self.entry(START, number), self.entry(STOP, number), LANES, body)

    def convolve(self, position: int) -> None:
        record = self.entry(SUM, position)
        field = partial(self.read, record=Convolution, address=record)
        source = self.code.whole(
            "add", self.row_of(self.nodes[position].operands[0]), field("source")
        )
        target = self.code.whole("add", self.row_of(position), field("target"))
        self.code.call_pass(field("function"), record, source, target)

    def end(self, side: int) -> Operand:
        return self.code.whole("sub", self.read("cells"), integer(1)) if side else integer(-1)

    def at_end(self, side: int, position: int, cone: Cone) -> Operand:
        if self.schedule.uniform[position]:
            return self.numbers[position]
        return self.code.lane(self.vectors(cone)(self.end(side))[position, 0], 0)

    def fill_ghosts(self, position: int) -> None:
        node, spans = self.nodes[position], self.entry(GHOSTS, position)

        def fill() -> list[Operand]:
            if node.operation == "bounded":
                self.write("left_inflow", self.numbers[node.operands[3]])
                self.write("right_inflow", self.numbers[node.operands[4]])
            self.code.call_pass(self.read("extend"), self.run, spans, self.row_of(position))
            return []

        self.code.only_if(self.code.compare("ne", spans, integer(0)), fill)

    def finish(self) -> None:
        """Write the result over rho, and note its range and the mass that came in."""
        code, lowered = self.code, self.schedule.lowered
        gained = self.read("gained")
        for side, (node, cone) in enumerate(
            zip(lowered.gain_at_ends, self.schedule.ends, strict=True)
        ):
            gained = code.apply("add", gained, self.at_end(side, node, cone))
        at, rho, cells = self.vectors(self.schedule.final), self.row(0), self.read("cells")
        negligible = code.splat(code.apply("mul", literal(_NEGLIGIBLE), self.read("scale")))
        zero, has_source = literal(0, VECTOR), self.nodes[lowered.gain_in_cells].details != (0.0,)

        def body(
            index: Operand, carried: list[Operand], inside: Operand | None = None
        ) -> list[Operand]:
            lowest, highest, check, made = carried
            values = at(index)
            new, gain = values[lowered.result, 0], values[lowered.gain_in_cells, 0]
            new = code.select(code.compare("lt", code.apply("abs", new), negligible), zero, new)
            if inside:
                new, gain = code.select(inside, new, lowest), code.select(inside, gain, zero)
            code.store(new, rho, index)
            extremes = code.apply("min", new, lowest), code.apply("max", new, highest)
            return [
                *extremes,
                code.apply("add", check, new),
                code.apply("add", made, gain) if has_source else made,
            ]

        first = [code.splat(self.read("lowest")), code.splat(self.read("highest")), zero, zero]
        whole = code.whole("and", cells, integer(-LANES))
        sums = code.count(integer(0), whole, LANES, body, first)
        lowest, highest, check, made = code.only_if(
            code.compare("slt", whole, cells),
            lambda: body(whole, sums, code.first_lanes(code.whole("sub", cells, whole))),
            sums,
        )
        is_finite = code.compare(
            "lt", code.apply("abs", code.across("add", check)), literal(math.inf)
        )
        self.write("lowest", code.across("min", lowest))
        self.write(
            "highest", code.select(is_finite, code.across("max", highest), literal(math.nan))
        )
        self.write(
            "gained", code.apply("add", gained, code.across("add", made)) if has_source else gained
        )


class _Values(dict[Use, Operand]):
    """What is in a row is loaded when it is first used, which spares registers."""

    def __init__(self, known: dict[Use, Operand], load: Callable[[int, int], Operand]) -> None:
        super().__init__(known)
        self.load = load

    def __missing__(self, use: Use) -> Operand:
        self[use] = self.load(*use)
        return self[use]
