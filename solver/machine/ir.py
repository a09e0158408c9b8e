"""A function in LLVM's intermediate language, written line by line.

Its vectors have LANES numbers, which LLVM maps onto whatever registers the processor has.
"""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .records import LANES

ENTRY = "nlsweep_pass"
ON_VECTORS = "nlsweep."  # before the name of a function that `elementary` defines
NUMBER, VECTOR, INTEGER = "double", f"<{LANES} x double>", "i64"

# `contract` is the only fast-math flag: NaN and the order of sums are respected.
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
# Unaligned, a vector that is spilt can straddle two cache lines, or pages, which is far slower.
_ATTRIBUTES = "nounwind alignstack(64)"


class Operand(NamedTuple):
    kind: str
    name: str
    truth: "Operand | None" = None  # the bits behind a comparison's 1 and 0

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


def integer(value: int) -> Operand:
    return Operand(INTEGER, str(value))


def vector_of(lanes: int, element: str = NUMBER) -> str:
    return f"<{lanes} x {element}>"


def lanes_of(kind: str) -> int:
    """0 if it is no vector."""
    return int(kind[1:].split()[0]) if kind.startswith("<") else 0


def _element(kind: str) -> str:
    return kind.split()[-1].removesuffix(">")


def literal(value: float, kind: str = NUMBER) -> Operand:
    text = "0x" + struct.pack(">d", value).hex() if NUMBER in kind else str(int(value))
    lanes = [f"{_element(kind)} {text}"] * lanes_of(kind)
    return Operand(kind, f"<{', '.join(lanes)}>" if lanes else text)


def _bits(kind: str) -> str:
    return kind.replace(_element(kind), "i1")


class Code:
    """The body of a function: of three integers, as every pass is, unless other kinds are given."""

    def __init__(self, kinds: Sequence[str] = (INTEGER,) * 3) -> None:
        self.arguments = [Operand(kind, f"%argument{number}") for number, kind in enumerate(kinds)]
        self._lines, self._block, self._names = ["start:"], "start", 0
        self._declarations: dict[str, None] = {}

    def text(self) -> str:
        """Of a pass."""
        return self._function(f"void @{ENTRY}", "void")

    def text_returning(self, symbol: str, result: Operand) -> str:
        return self._function(f"internal {result.kind} @{symbol}", str(result))

    def _function(self, name: str, result: str) -> str:
        head = f"define {name}({', '.join(map(str, self.arguments))}) {_ATTRIBUTES} {{"
        return "\n".join([*self._declarations, head, *self._lines, f"ret {result}", "}"])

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

    def prefetch(self, address: Operand) -> None:
        """A hint, which does no harm at any address."""
        self._declarations["declare void @llvm.prefetch.p0i8(i8*, i32, i32, i32)"] = None
        pointer = self.assign("i8*", f"inttoptr {address} to i8*")
        self._lines.append(f"call void @llvm.prefetch.p0i8({pointer}, i32 0, i32 3, i32 1)")

    def call_pass(self, address: Operand, *arguments: Operand) -> None:
        function = self.assign("", f"inttoptr {address} to void (i64, i64, i64)*")
        self._lines.append(f"call void {function.name}({', '.join(map(str, arguments))})")

    # Arithmetic.

    def whole(self, instruction: str, p: Operand, q: Operand) -> Operand:
        """On integers or truths: add, sub, mul, and, or, xor, shl, lshr or ashr."""
        return self.assign(p.kind, f"{instruction} {p}, {q.name}")

    def compare(self, relation: str, p: Operand, q: Operand) -> Operand:
        test = f"fcmp {_COMPARISONS[relation]}" if NUMBER in p.kind else f"icmp {relation}"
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
            return self.intrinsic(_INTRINSICS[operation], p)
        name = operation if kind == NUMBER else f"{ON_VECTORS}{operation}.{lanes_of(kind)}"
        return self._call(name, operands)

    def intrinsic(self, name: str, *operands: Operand) -> Operand:
        lanes = lanes_of(operands[0].kind)
        return self._call(f"llvm.{name}.{f'v{lanes}' if lanes else ''}f64", operands)

    def _call(self, function: str, operands: Sequence[Operand]) -> Operand:
        kind = operands[0].kind
        self._declarations[
            f"declare {kind} @{function}({', '.join([kind] * len(operands))}) nounwind"
        ] = None
        return self.assign(kind, f"call {kind} @{function}({', '.join(map(str, operands))})")

    def by_lane(self, function: str, operands: Sequence[Operand]) -> Operand:
        """A function of the C library."""
        result = operands[0]
        for lane in range(lanes_of(result.kind)):
            value = self._call(function, [self.lane(operand, lane) for operand in operands])
            result = self.assign(result.kind, f"insertelement {result}, {value}, i32 {lane}")
        return result

    # Lanes.

    def lane(self, vector: Operand, lane: int) -> Operand:
        return self.assign(NUMBER, f"extractelement {vector}, i32 {lane}")

    def shuffle(self, p: Operand, q: Operand, lanes: Sequence[int]) -> Operand:
        """From two vectors, as if laid end to end."""
        picked = ", ".join(f"i32 {lane}" for lane in lanes)
        kind = vector_of(len(lanes), _element(p.kind))
        return self.assign(kind, f"shufflevector {p}, {q}, <{len(lanes)} x i32> <{picked}>")

    def splat(self, value: Operand, lanes: int = LANES) -> Operand:
        kind = vector_of(lanes, value.kind)
        first = self.assign(kind, f"insertelement {kind} undef, {value}, i32 0")
        return self.shuffle(first, first, [0] * lanes)

    def across(self, operation: str, vector: Operand) -> Operand:
        """The sum, least or greatest of the lanes."""
        for distance in (4, 2, 1):
            swapped = self.shuffle(vector, vector, [lane ^ distance for lane in range(LANES)])
            vector = self.apply(operation, vector, swapped)
        return self.lane(vector, 0)

    def first_lanes(self, count: Operand, lanes: int = LANES) -> Operand:
        numbers = ", ".join(str(integer(lane)) for lane in range(lanes))
        numbered = Operand(vector_of(lanes, INTEGER), f"<{numbers}>")
        return self.compare("slt", numbered, self.splat(count, lanes))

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

    def either(
        self, truth: Operand, then: Callable[[], Operand], otherwise: Callable[[], Operand]
    ) -> Operand:
        first, second, after = (self._name() for _ in range(3))
        self._jump(f"br {truth}, label %{first}, label %{second}", first)
        p, p_from = then(), self._block
        self._jump(f"br label %{after}", second)
        q, q_from = otherwise(), self._block
        self._jump(f"br label %{after}", after)
        return self.assign(p.kind, f"phi {p.kind} [{p.name}, %{p_from}], [{q.name}, %{q_from}]")

    def _jump(self, branch: str, next_block: str) -> None:
        self._lines += [branch, f"{next_block}:"]
        self._block = next_block
