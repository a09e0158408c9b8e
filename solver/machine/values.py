"""Passes written with Python's operators: each operation on a `Value` adds a line of code."""

from collections.abc import Callable, Sequence
from typing import Any

from .ir import INTEGER, NUMBER, Code, Operand, integer, lanes_of, literal, vector_of
from .records import WORD, Record

_SIGNED = {"lt": "slt", "le": "sle", "gt": "sgt", "ge": "sge", "eq": "eq", "ne": "ne"}


class Value:
    """An integer, a number or a truth, or a vector of them. An address is an integer, in bytes."""

    def __init__(self, code: Code, operand: Operand) -> None:
        self.code, self.operand = code, operand
        # Of a product of numbers. LLVM would fuse it with a sum only if it had no other use.
        self._factors: tuple[Value, Value] | None = None

    @property
    def lanes(self) -> int:
        return lanes_of(self.operand.kind)

    def like(self, other: "Value | float") -> Operand:
        """`other`, as a constant of this kind if it is one of Python's numbers."""
        return other.operand if isinstance(other, Value) else literal(other, self.operand.kind)

    def _arithmetic(self, operation: str, p: "Value | float", q: "Value | float") -> "Value":
        emit = self.code.apply if NUMBER in self.operand.kind else self.code.whole
        return Value(self.code, emit(operation, self.like(p), self.like(q)))

    def __add__(self, other: "Value | float") -> "Value":
        for product, addend in ((other, self), (self, other)):
            if isinstance(product, Value) and product._factors:
                return product._factors[0].intrinsic("fmuladd", product._factors[1], addend)
        return self._arithmetic("add", self, other)

    def __radd__(self, other: float) -> "Value":
        return self + other

    def __sub__(self, other: "Value | float") -> "Value":
        if self._factors or (isinstance(other, Value) and other._factors):
            return self + -other
        return self._arithmetic("sub", self, other)

    def __rsub__(self, other: float) -> "Value":
        return Value(self.code, self.like(other)) - self

    def __mul__(self, other: "Value | float") -> "Value":
        product = self._arithmetic("mul", self, other)
        if NUMBER in self.operand.kind:
            product._factors = self, Value(self.code, self.like(other))
        return product

    def __rmul__(self, other: float) -> "Value":
        return self * other

    def __truediv__(self, other: "Value") -> "Value":
        return self._arithmetic("div", self, other)

    def __rtruediv__(self, other: float) -> "Value":
        return self._arithmetic("div", other, self)

    def __and__(self, other: "Value | int") -> "Value":
        return self._arithmetic("and", self, other)

    def __or__(self, other: "Value") -> "Value":
        return self._arithmetic("or", self, other)

    def __xor__(self, other: "Value | int") -> "Value":
        return self._arithmetic("xor", self, other)

    def __invert__(self) -> "Value":
        return self ^ -1

    def __lshift__(self, bits: int) -> "Value":
        return self._arithmetic("shl", self, bits)

    def __rshift__(self, bits: int) -> "Value":
        return self._arithmetic("lshr", self, bits)

    def __neg__(self) -> "Value":
        if self._factors:
            return -self._factors[0] * self._factors[1]
        return Value(self.code, self.code.apply("neg", self.operand))

    def __abs__(self) -> "Value":
        return self.intrinsic("fabs")

    def rounded(self) -> "Value":
        """A product that is never fused with a sum."""
        assert self._factors
        p, q = (factor.operand for factor in self._factors)
        return Value(self.code, self.code.assign(p.kind, f"fmul {p}, {q.name}"))

    def bits(self) -> "Value":
        """The same bits, as integers."""
        return self._cast(self.operand.kind.replace(NUMBER, INTEGER))

    def number(self) -> "Value":
        return self._cast(self.operand.kind.replace(INTEGER, NUMBER))

    def _cast(self, kind: str) -> "Value":
        return Value(self.code, self.code.assign(kind, f"bitcast {self.operand} to {kind}"))

    def intrinsic(self, name: str, *others: "Value | float") -> "Value":
        return Value(self.code, self.code.intrinsic(name, self.operand, *map(self.like, others)))

    def compared(self, relation: str, other: "Value | float") -> "Value":
        relation = relation if NUMBER in self.operand.kind else _SIGNED[relation]
        return Value(self.code, self.code.compare(relation, self.operand, self.like(other)))

    def __lt__(self, other: "Value | float") -> "Value":
        return self.compared("lt", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self.compared("gt", other)

    # At an address. `index` counts words.

    def load(self, lanes: int, index: int = 0) -> "Value":
        return Value(self.code, self.code.load(vector_of(lanes), self.operand, integer(index)))

    def spread(self, lanes: int, index: int = 0) -> "Value":
        """One number, in every lane."""
        number = self.code.load(NUMBER, self.operand, integer(index))
        return Value(self.code, self.code.splat(number, lanes))

    def integer(self, index: int = 0) -> "Value":
        return Value(self.code, self.code.load(INTEGER, self.operand, integer(index)))

    def store(self, value: "Value", index: int = 0) -> None:
        self.code.store(value.operand, self.operand, integer(index))

    def prefetch(self, size: int) -> None:
        """The cache lines of so many bytes."""
        for offset in range(0, size, 64):
            self.code.prefetch((self + offset).operand)

    def view(self, record: type[Record]) -> Any:
        """An object whose attributes are the integer fields of the record."""
        return _View(self, record)

    def call(self, *arguments: "Value") -> None:
        self.code.call_pass(self.operand, *(argument.operand for argument in arguments))


class _View:
    """A field is loaded wherever it is named, so name it before a loop."""

    def __init__(self, address: Value, record: type[Record]) -> None:
        self._address, self._record = address, record

    def __getattr__(self, name: str) -> Value:
        return self._address.integer(self._record.offset_of(name) // WORD)


def new_pass() -> tuple[Code, Value, Value, Value]:
    """With its three arguments."""
    code = Code()
    first, second, third = (Value(code, argument) for argument in code.arguments)
    return code, first, second, third


def filled(code: Code, number: float, lanes: int) -> Value:
    return Value(code, literal(number, vector_of(lanes)))


def where(truth: Value, p: Value | float, q: Value | float) -> Value:
    """At least one of `p` and `q` must be a Value."""
    model = p if isinstance(p, Value) else q
    assert isinstance(model, Value)
    return Value(truth.code, truth.code.select(truth.operand, model.like(p), model.like(q)))


def any_lane(truths: Value) -> Value:
    return truths._cast(f"i{truths.lanes}").compared("ne", 0)


def least(p: Value, q: Value | float) -> Value:
    return where(p < q, p, q)


def first_lanes(vector: Value, count: Value) -> Value:
    """The others become 0, also from NaN."""
    inside = vector.code.first_lanes(count.operand, vector.lanes)
    return where(Value(vector.code, inside), vector, 0)


def picked(p: Value, q: Value, lanes: Sequence[int]) -> Value:
    """From two vectors, as if laid end to end."""
    return Value(p.code, p.code.shuffle(p.operand, q.operand, lanes))


def transposed(vectors: Sequence[Value]) -> list[Value]:
    """Of as many vectors as each has lanes."""
    rows, size = list(vectors), len(vectors)
    for distance in (1 << power for power in range(size.bit_length() - 1)):
        low = [size + n - distance if n & distance else n for n in range(size)]
        high = [lane + distance for lane in low]
        for row in range(size):
            if not row & distance:
                pair = rows[row], rows[row + distance]
                rows[row], rows[row + distance] = picked(*pair, low), picked(*pair, high)
    return rows


def fold(
    start: Value | int,
    stop: Value,
    stride: Value | int,
    body: Callable[[Value, list[Value]], Sequence[Value]],
    first: Sequence[Value],
) -> list[Value]:
    """As `for index in range(start, stop, stride): carried = body(index, carried)`."""
    code = stop.code

    def advance(operands: list[Operand]) -> list[Operand]:
        index, *carried = (Value(code, operand) for operand in operands)
        carried = list(body(index, carried))
        return [value.operand for value in (index + stride, *carried)]

    last = code.repeat_while(
        lambda operands: code.compare("slt", operands[0], stop.operand),
        advance,
        [stop.like(start), *(value.operand for value in first)],
    )
    return [Value(code, operand) for operand in last[1:]]


def loop(
    start: Value | int, stop: Value, stride: Value | int = 1
) -> Callable[[Callable[[Value], None]], None]:
    """Makes the function under it the body of `for index in range(start, stop, stride)`."""

    def write(body: Callable[[Value], None]) -> None:
        def once(index: Value, _: list[Value]) -> list[Value]:
            body(index)
            return []

        fold(start, stop, stride, once, [])

    return write


def only_if(truth: Value, body: Callable[[], None]) -> None:
    def once() -> list[Operand]:
        body()
        return []

    truth.code.only_if(truth.operand, once)


def either(truth: Value, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
    """Unlike `where`, this branches, and works out only one."""
    chosen = truth.code.either(truth.operand, lambda: then().operand, lambda: otherwise().operand)
    return Value(truth.code, chosen)
