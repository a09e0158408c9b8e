"""A function in LLVM's intermediate language, written line by line.

Its vectors have LANES numbers, which LLVM maps onto whatever registers the processor has.
"""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .records import LANES

ENTRY = "nlsweep_pass"
NUMBER, VECTOR, INTEGER = "double", f"<{LANES} x double>", "i64"

# `contract` is the only fast-math flag: NaN and the order of sums are respected.
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_LANE_NUMBERS = f"<{LANES} x i32>"


class Operand(NamedTuple):
    kind: str
    name: str
    truth: "Operand | None" = None  # the bits behind a comparison's 1 and 0

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


def integer(value: int) -> Operand:
    return Operand(INTEGER, str(value))


def literal(value: float, kind: str = NUMBER) -> Operand:
    bits = "0x" + struct.pack(">d", value).hex()
    return Operand(kind, bits if kind == NUMBER else f"<{', '.join([f'double {bits}'] * LANES)}>")


def _bits(kind: str) -> str:
    return kind.replace("double", "i1").replace(INTEGER, "i1")


class Code:
    """The body of a function of three integers, as every pass is."""

    def __init__(self) -> None:
        self.arguments = [Operand(INTEGER, f"%argument{number}") for number in range(3)]
        self._lines, self._block, self._names = ["start:"], "start", 0
        self._declarations: dict[str, None] = {}

    def text(self) -> str:
        head = f"define void @{ENTRY}({', '.join(map(str, self.arguments))}) nounwind {{"
        return "\n".join([*self._declarations, head, *self._lines, "ret void", "}"])

    def _name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def assign(self, kind: str, instruction: str) -> Operand:
        result = Operand(kind, f"%{self._name()}")
        self._lines.append(f"{result.name} = {instruction}")
        return result

    # Memory is reached as (address, index), with no check of bounds.

    def _pointer(self, kind: str, address: Operand, index: Operand) -> str:
        words = self.assign("double*", f"inttoptr {address} to double*")
        word = self.assign("double*", f"getelementptr double, {words}, {index}")
        return str(self.assign(f"{kind}*", f"bitcast {word} to {kind}*"))

    def load(self, kind: str, address: Operand, index: Operand) -> Operand:
        return self.assign(kind, f"load {kind}, {self._pointer(kind, address, index)}, align 8")

    def store(self, value: Operand, address: Operand, index: Operand) -> None:
        self._lines.append(f"store {value}, {self._pointer(value.kind, address, index)}, align 8")

    def call_pass(self, address: Operand, *arguments: Operand) -> None:
        function = self.assign("", f"inttoptr {address} to void (i64, i64, i64)*")
        self._lines.append(f"call void {function.name}({', '.join(map(str, arguments))})")

    # Arithmetic.

    def whole(self, instruction: str, p: Operand, q: Operand) -> Operand:
        """One of add, sub, mul and and."""
        return self.assign(p.kind, f"{instruction} {p}, {q.name}")

    def compare(self, relation: str, p: Operand, q: Operand) -> Operand:
        test = f"icmp {relation}" if INTEGER in p.kind else f"fcmp {_COMPARISONS[relation]}"
        return self.assign(_bits(p.kind), f"{test} {p}, {q.name}")

    def select(self, truth: Operand, p: Operand, q: Operand) -> Operand:
        return self.assign(p.kind, f"select {truth}, {p}, {q}")

    def apply(self, operation: str, *operands: Operand) -> Operand:
        """An operation of a formula's tree. If either operand of min or max is NaN, q wins."""
        p, kind = operands[0], operands[0].kind
        if operation in _ARITHMETIC:
            return self.assign(kind, f"{_ARITHMETIC[operation]} contract {p}, {operands[1].name}")
        if operation in _COMPARISONS:
            truth = self.compare(operation, *operands)
            return self.select(truth, literal(1, kind), literal(0, kind))._replace(truth=truth)
        if operation in ("min", "max"):
            return self.select(
                self.compare("lt" if operation == "min" else "gt", *operands), *operands
            )
        if operation == "where":
            return self.select(p.truth or self.compare("ne", p, literal(0, kind)), *operands[1:])
        if operation == "neg":
            return self.assign(kind, f"fneg contract {p}")
        if operation in _INTRINSICS:
            size = "f64" if kind == NUMBER else f"v{LANES}f64"
            return self._call(f"llvm.{_INTRINSICS[operation]}.{size}", operands)
        return (
            self._call(operation, operands)
            if kind == NUMBER
            else self._by_lane(operation, operands)
        )

    def _call(self, function: str, operands: Sequence[Operand]) -> Operand:
        kind = operands[0].kind
        self._declarations[
            f"declare {kind} @{function}({', '.join([kind] * len(operands))}) nounwind"
        ] = None
        return self.assign(kind, f"call {kind} @{function}({', '.join(map(str, operands))})")

    def _by_lane(self, function: str, operands: Sequence[Operand]) -> Operand:
        """A function of the C library."""
        result = operands[0]
        for lane in range(LANES):
            value = self._call(function, [self.lane(operand, lane) for operand in operands])
            result = self.assign(VECTOR, f"insertelement {result}, {value}, i32 {lane}")
        return result

    # Lanes.

    def lane(self, vector: Operand, lane: int) -> Operand:
        return self.assign(NUMBER, f"extractelement {vector}, i32 {lane}")

    def shuffle(self, p: Operand, q: Operand, lanes: Sequence[int]) -> Operand:
        """From two vectors, as if laid end to end."""
        picked = ", ".join(f"i32 {lane}" for lane in lanes)
        return self.assign(p.kind, f"shufflevector {p}, {q}, {_LANE_NUMBERS} <{picked}>")

    def splat(self, value: Operand) -> Operand:
        kind = f"<{LANES} x {value.kind}>"
        first = self.assign(kind, f"insertelement {kind} undef, {value}, i32 0")
        return self.shuffle(first, first, [0] * LANES)

    def across(self, operation: str, vector: Operand) -> Operand:
        """The sum, least or greatest of the lanes."""
        for distance in (4, 2, 1):
            swapped = self.shuffle(vector, vector, [lane ^ distance for lane in range(LANES)])
            vector = self.apply(operation, vector, swapped)
        return self.lane(vector, 0)

    def first_lanes(self, count: Operand) -> Operand:
        lanes = Operand(f"<{LANES} x i64>", f"<{', '.join(f'i64 {n}' for n in range(LANES))}>")
        return self.compare("slt", lanes, self.splat(count))

    # Control.

    def repeat_while(
        self,
        condition: Callable[[list[Operand]], Operand],
        body: Callable[[list[Operand]], Sequence[Operand]],
        first: Sequence[Operand],
    ) -> list[Operand]:
        """`body` maps the carried values to their next ones. Returns the last."""
        before, (head, inside, after) = self._block, (self._name() for _ in range(3))
        self._jump(f"br label %{head}", head)
        start = len(self._lines)
        carried = [self.assign(value.kind, "") for value in first]
        self._jump(f"br {condition(carried)}, label %{inside}, label %{after}", inside)
        for line, (value, then) in enumerate(zip(first, body(carried), strict=True), start):
            self._lines[line] += (
                f"phi {value.kind} [{value.name}, %{before}], [{then.name}, %{self._block}]"
            )
        self._jump(f"br label %{head}", after)
        return carried

    def count(
        self,
        start: Operand,
        stop: Operand,
        stride: int,
        body: Callable[[Operand, list[Operand]], Sequence[Operand]],
        first: Sequence[Operand] = (),
    ) -> list[Operand]:
        """As `for index in range(start, stop, stride)`."""

        def advance(carried: list[Operand]) -> list[Operand]:
            index, *rest = carried
            rest = list(body(index, rest))
            return [self.whole("add", index, integer(stride)), *rest]

        return self.repeat_while(
            lambda c: self.compare("slt", c[0], stop), advance, [start, *first]
        )[1:]

    def only_if(
        self,
        truth: Operand,
        body: Callable[[], Sequence[Operand]],
        otherwise: Sequence[Operand] = (),
    ) -> list[Operand]:
        before, inside, after = self._block, self._name(), self._name()
        self._jump(f"br {truth}, label %{inside}, label %{after}", inside)
        results, last = body(), self._block
        self._jump(f"br label %{after}", after)
        return [
            self.assign(p.kind, f"phi {p.kind} [{p.name}, %{last}], [{q.name}, %{before}]")
            for p, q in zip(results, otherwise, strict=True)
        ]

    def _jump(self, branch: str, next_block: str) -> None:
        self._lines += [branch, f"{next_block}:"]
        self._block = next_block
