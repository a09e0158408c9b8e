"""The records through which Python and compiled code talk, and the memory behind them."""

import ctypes
import typing
from typing import Any, Self, dataclass_transform

import numpy as np
from numpy.typing import NDArray

LANES = 8
WORD = 8  # bytes in a number
DIRECT_LANES = 4 * LANES  # enough independent sums to keep the processor busy
RUNNING_LANES = 2 * LANES


class Address(int):
    """Of numbers, records or code. Adding bytes to one gives another."""

    def __add__(self, bytes_on: int) -> "Address":
        return Address(int(self) + bytes_on)


NOWHERE = Address(0)


class Record(ctypes.Structure):
    """Every field takes one word. Those that are not given are 0."""

    @classmethod
    def offset_of(cls, name: str) -> int:
        return int(getattr(cls, name).offset)

    @classmethod
    def is_number(cls, name: str) -> bool:
        return cls.__annotations__[name] is float

    def copy(self) -> Self:
        return type(self).from_buffer_copy(self)


R = typing.TypeVar("R", bound=Record)


@dataclass_transform(kw_only_default=True)
def record(kind: type[R]) -> type[R]:
    """Lay out the annotated fields. Their defaults are for the type checker alone."""
    words = {
        name: ctypes.c_double if kind.is_number(name) else ctypes.c_int64
        for name in kind.__annotations__
    }
    for name in words.keys() & vars(kind).keys():
        delattr(kind, name)
    kind._fields_ = list(words.items())
    return kind


@record
class Run(Record):
    """The state of a time loop, or of the pass that takes its measures."""

    rho: Address  # the first row
    row_bytes: int  # from one row to the next
    line_bytes: int  # from a cell to its neighbour along y
    table: Address  # of what depends on the mesh: see compiler/emission.py
    constants: Address
    scales: Address  # the size of each unknown's data
    totals: Address  # the sums and extremes that the last loop adds to
    line_totals: Address  # their parts, so that threads do not change the order of a sum
    extend: Address  # the pass that fills ghost cells
    team: Address
    share_out: Address  # the pass that has the team run some phases
    dx: float
    dy: float
    step: int = 0
    full_dt: float = 0
    # A side step scales these four.
    dt: float = 0
    ratio_x: float = 0
    ratio_y: float = 0
    alpha: float = 0
    theta: float = 0
    cap: float = 0  # of a slope
    allowed: Address = NOWHERE  # each unknown's range, then a wave's rate: past them the loop stops
    # Called after each step, if it is given.
    measure: Address = NOWHERE
    measure_run: Address = NOWHERE
    # For that pass.
    histories: Address = NOWHERE
    clock: Address = NOWHERE  # C's timespec_get
    seconds: int = 0  # it writes these two
    nanoseconds: int = 0
    nanoseconds_spent: int = 0


@record
class History(Record):
    """What a measure has done so far."""

    latest: float = 0
    integral: float = 0
    least: float = 0
    greatest: float = 0
    threshold: float = 0
    direction: float = 0  # 1 if it is to rise past the threshold, -1 if to fall
    passed_at: float = 0  # NaN until it has


@record
class Convolution(Record):
    """target[i] = Σ_t weights[t] source[i + t] for i < count."""

    weights: Address
    function: Address = NOWHERE
    count: int = 0
    taps: int = 0
    # In bytes, from cell 0 of their rows.
    source: int = 0
    target: int = 0
    # For the FFT.
    hop: int = 0
    passes: Address = NOWHERE
    pass_count: int = 0
    scratch: Address = NOWHERE
    # For running sums.
    pieces: Address = NOWHERE
    piece_count: int = 0
    lone_taps: Address = NOWHERE
    lone_count: int = 0


@record
class Piece(Record):
    """The taps between `first` and `last` follow a polynomial."""

    first: int
    last: int
    levels: Address
    factors: Address  # four for the cells at the ends: a row for each level, one for even cells
    restart_every: int
    # They mend the first and the last tap.
    before: float
    after: float


def aligned_zeros(count: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line."""
    spare = np.zeros(count + LANES)
    start = -spare.ctypes.data // WORD % LANES
    return spare[start : start + count]


def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


class Memory:
    """Keeps alive the arrays whose addresses the compiled code holds."""

    def __init__(self) -> None:
        self._arrays: list[NDArray[Any]] = []

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._arrays)

    def address(self, array: NDArray[Any]) -> Address:
        self._arrays.append(np.ascontiguousarray(array))
        return Address(self._arrays[-1].ctypes.data)

    def vectors(self, numbers: NDArray[np.float64]) -> Address:
        """The address of an aligned copy, padded with zeros."""
        copy = aligned_zeros(numbers.size + LANES)
        copy[: numbers.size] = numbers.ravel()
        return self.address(copy)

    def records(self, *contents: Record) -> Address:
        """The address of their copies, end to end."""
        return self.address(np.frombuffer(bytearray().join(map(bytes, contents)), np.int64))
