"""The values of a schedule's nodes, as vector code.

The code knows no size: what depends on the mesh or the kernels is read from a table, whose entries
`wiring` fills in.
"""

from collections.abc import Callable, Hashable
from enum import Enum, auto

from ..formulas.trees import Tree
from ..machine.ir import INTEGER, NUMBER, Code, Operand, integer, literal, vector_of
from ..machine.records import LANES, WORD, Record, Run
from . import searches
from .fusion import SEARCHES, Cone, Schedule, Use, moved


class Entry(Enum):
    """The first part of a key of the table."""

    START = auto()  # of a box, along an axis
    STOP = auto()
    FIELD = auto()  # a field's cell 0
    FIELD_LINE_BYTES = auto()
    GHOSTS = auto()  # in 1D, a row's long copies
    GHOST_CELLS = auto()  # and the start or the end of its list of single ones
    SUM = auto()  # in 1D, a convolution's record
    PHASES = auto()  # in 2D, a level's ghost cells and convolutions


Values = dict[Use, Operand]
AtIndex = Callable[[Operand], Values]


class Emitter:
    """Of a pass whose arguments are a Run, a step and a thread."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.nodes, self.code = schedule, schedule.nodes, Code()
        self.run, self.given_step, self.thread = self.code.arguments
        self.in_plane = len(schedule.here) > 1
        self.entries: dict[Hashable, int] = {}
        self.constants: dict[Tree, int] = {}
        self.numbers: dict[int, Operand] = {}  # of the uniform nodes
        self._timed: set[int] = set()
        for position in (p for p in schedule.order if schedule.uniform[p]):
            operation, operands, _ = self.nodes[position]
            if operation == "start" or self._timed.intersection(operands):
                self._timed.add(position)
            else:
                self.numbers[position] = self._number(position)

    def read(
        self, name: str, record: type[Record] = Run, address: Operand | None = None
    ) -> Operand:
        kind = NUMBER if record.is_number(name) else INTEGER
        return self.code.load(kind, address or self.run, integer(record.offset_of(name) // WORD))

    def write(
        self, name: str, value: Operand, record: type[Record] = Run, address: Operand | None = None
    ) -> None:
        self.code.store(value, address or self.run, integer(record.offset_of(name) // WORD))

    def entry(self, *key: Hashable) -> Operand:
        index = self.entries.setdefault(key, len(self.entries))
        return self.code.load(INTEGER, self.read("table"), integer(index))

    def row(self, number: int, line: Operand | None = None) -> Operand:
        offset = self.code.whole("mul", self.read("row_bytes"), integer(number))
        row = self.code.whole("add", self.read("rho"), offset)
        return self._on_line(row, line, self.read("line_bytes")) if line else row

    def _on_line(self, row: Operand, line: Operand, line_bytes: Operand) -> Operand:
        return self.code.whole("add", row, self.code.whole("mul", line, line_bytes))

    def row_of(self, position: int, line: Operand | None = None) -> Operand:
        if self.nodes[position].operation != "field":
            return self.row(self.schedule.row_of[position], line)
        row = self.entry(Entry.FIELD, position)
        return (
            self._on_line(row, line, self.entry(Entry.FIELD_LINE_BYTES, position)) if line else row
        )

    def time_of(self, step: Operand) -> Operand:
        steps = self.code.assign(NUMBER, f"sitofp {step} to double")
        return self.code.assign(NUMBER, f"fmul {steps}, {self.read('full_dt').name}")

    def begin_step(self, step: Operand) -> None:
        for position in sorted(self._timed):
            is_start = self.nodes[position].operation == "start"
            self.numbers[position] = self.time_of(step) if is_start else self._number(position)

    def _number(self, position: int) -> Operand:
        operation, operands, details = self.nodes[position]
        if operation == "num":
            return literal(details[0])
        if operation == "constant":
            index = self.constants.setdefault(details[0], len(self.constants))
            return self.code.load(NUMBER, self.read("constants"), integer(index))
        if operation == "scale":
            return self.code.load(NUMBER, self.read("scales"), integer(details[0]))
        if not operands:
            return self.read(operation)
        return self.code.apply(operation, *(self.numbers[operand] for operand in operands))

    def vectors(self, cone: Cone, line: Operand | None, lanes: int = LANES) -> AtIndex:
        """Sets up what is the same along a line, and gives what works the cone out at an index."""
        code, uniform = self.code, self.schedule.uniform
        known = {use: self._spread(use[0], lanes) for use in cone.computed if uniform[use[0]]}
        wanted = [u for u in cone.computed if u not in known and u[0] not in self.schedule.on_trial]
        rows: dict[tuple[int, ...], Operand] = {}
        for position, (along_x, *across) in cone.loaded:
            if (key := (position, *across)) not in rows:
                rows[key] = self.row_of(
                    position, line and code.whole("add", line, integer(*across))
                )
            node = self.nodes[position]
            if node.operation == "field" and 0 not in node.details[2]:
                number = code.load(NUMBER, rows[key], integer(0))
                known[position, (along_x, *across)] = code.splat(number, lanes)

        def at(index: Operand) -> Values:
            def load(position: int, offset: tuple[int, ...]) -> Operand:
                cell = code.whole("add", index, integer(offset[0]))
                return code.load(vector_of(lanes), rows[position, *offset[1:]], cell)

            values = _LazyValues(known, load)
            for use in wanted:
                values[use] = self._vector(use, values)
            return values

        return at

    def _spread(self, position: int, lanes: int) -> Operand:
        node = self.nodes[position]
        if node.operation == "num":
            return literal(node.details[0], vector_of(lanes))
        return self.code.splat(self.numbers[position], lanes)

    def _vector(self, use: Use, values: Values) -> Operand:
        position, offset = use
        operation, operands, details = self.nodes[position]
        if operation == "shift":
            return values[operands[0], moved(offset, details)]
        if operation in ("bounded", "copy"):
            return values[operands[0], offset]
        if operation not in SEARCHES:
            return self.code.apply(operation, *(values[operand, offset] for operand in operands))
        u, v, scale = (values[operand, offset] for operand in operands[:3])
        first, second = (self._formula_of_trial(p, offset, values) for p in operands[3:])
        if operation == "least":
            return searches.least(self.code, u, v, scale, first, second)
        return searches.greatest(self.code, u, v, scale, values[operands[3], offset], second)

    def _formula_of_trial(
        self, result: int, offset: tuple[int, ...], values: Values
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
                    trial if is_trial else self._vector((position, offset), inner)
                )
            return inner[result, offset]

        return at


class _LazyValues(Values):
    """What is in a row is loaded when it is first used, which spares registers."""

    def __init__(self, known: Values, load: Callable[[int, tuple[int, ...]], Operand]) -> None:
        super().__init__(known)
        self.load = load

    def __missing__(self, use: Use) -> Operand:
        self[use] = self.load(*use)
        return self[use]
