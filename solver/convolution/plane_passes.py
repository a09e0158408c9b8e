"""The three phases of `plane_fft`, as code.

A band is as many rows as a register has lanes, and the rows half the height above them. While it
is transformed along x it is a line: a complex vector for each i, whose lanes are the rows.
"""

from typing import Any

from ..machine.ir import Code
from ..machine.records import NOWHERE, WORD, Address, Record, record
from ..machine.values import Value, filled, first_lanes, least, loop, new_pass, transposed, where
from .columns import run_steps
from .small_transforms import Complex

_AHEAD = 4  # strips, which lie too far apart for the processor to foresee


@record
class Rows(Record):
    """Between a box of a plane and the strips."""

    pitch: int  # in bytes
    # Of the transform.
    width: int
    half_height: int
    lines: Address  # one for each thread, followed by a row to take what is not wanted
    line_bytes: int
    zeros: Address  # a row of them
    strip_count: int
    strips_apart: int
    places: Address  # for each strip, where its frequencies are in a line, and then their negatives
    strips: Address = NOWHERE
    # The box.
    corner: Address = NOWHERE
    columns: int = 0
    rows: int = 0
    steps: Address = NOWHERE
    step_count: int = 0


@record
class Strips(Record):
    first: Address
    apart: int
    spectra_apart: int
    steps: Address
    step_count: int


class _Band:
    def __init__(self, plan: Any, item: Value, thread: Value, lanes: int) -> None:
        self.plan, self.lanes, self.vector_bytes = plan, lanes, 2 * WORD * lanes
        # The last may overlap the one before it. Both then write the same bits.
        first = least(item * lanes, plan.half_height - lanes)
        self.first_rows = first, first + plan.half_height
        self.line = plan.lines + thread * plan.line_bytes

    def rows(self, half: int, beyond: Value) -> list[Value]:
        """Their addresses, or `beyond` for those outside the box."""
        plan, numbers = self.plan, [self.first_rows[half] + lane for lane in range(self.lanes)]
        return [where(j < plan.rows, plan.corner + j * plan.pitch, beyond) for j in numbers]

    def transform(self) -> None:
        run_steps(self.plan.steps, self.plan.step_count, self.line, self.line)

    def exchange(self, to_strips: bool) -> None:
        plan, lanes = self.plan, self.lanes
        places, apart = plan.places, plan.strips_apart
        starts = [plan.strips + first * self.vector_bytes for first in self.first_rows]

        @loop(0, plan.strip_count)
        def _(strip: Value) -> None:
            own = places + strip * self.vector_bytes
            for half, start in enumerate(starts):
                (start + (strip + _AHEAD) * apart).prefetch(lanes * self.vector_bytes)
                in_line = [self.line + own.integer(half * lanes + n) for n in range(lanes)]
                in_strip = [start + strip * apart + n * self.vector_bytes for n in range(lanes)]
                sources, targets = (in_line, in_strip) if to_strips else (in_strip, in_line)
                z = [Complex.load(source, lanes) for source in sources]
                parts = transposed([v.real for v in z]), transposed([v.imaginary for v in z])
                for value, target in zip(map(Complex, *parts), targets, strict=True):
                    (value.swapped() if half else value).store(target)


def rows_to_strips(lanes: int) -> Code:
    code, address, item, thread = new_pass()
    plan = address.view(Rows)
    band, columns = _Band(plan, item, thread, lanes), plan.columns
    halves = [band.rows(half, plan.zeros) for half in range(2)]

    def take(i: Value, masked: bool = False) -> None:
        for half, rows in enumerate(halves):
            vectors = [(row + i * WORD).load(lanes) for row in rows]
            if masked:  # past the box there may be NaN, which the transform would spread
                vectors = [first_lanes(vector, columns - i) for vector in vectors]
            for n, vector in enumerate(transposed(vectors)):
                (band.line + i * band.vector_bytes).store(vector, lanes * (2 * n + half))

    whole = columns & -lanes
    loop(0, whole, lanes)(take)
    loop(whole, columns, lanes)(lambda i: take(i, masked=True))

    @loop(columns, plan.width)
    def _(i: Value) -> None:
        (band.line + i * band.vector_bytes).store(filled(code, 0, 2 * lanes))

    band.transform()
    band.exchange(to_strips=True)
    return code


def convolve_strip() -> Code:
    code, address, item, _ = new_pass()
    plan = address.view(Strips)
    strip = plan.first + item * plan.apart
    run_steps(plan.steps, plan.step_count, strip, item * plan.spectra_apart)
    return code


def strips_to_rows(lanes: int) -> Code:
    code, address, item, thread = new_pass()
    plan = address.view(Rows)
    band = _Band(plan, item, thread, lanes)
    band.exchange(to_strips=False)
    band.transform()
    unwanted = band.line + (plan.width + lanes) * band.vector_bytes
    halves = [band.rows(half, unwanted) for half in range(2)]

    @loop(0, plan.columns, lanes)
    def _(i: Value) -> None:
        start = band.line + i * band.vector_bytes
        for half, rows in enumerate(halves):
            vectors = transposed([start.load(lanes, lanes * (2 * n + half)) for n in range(lanes)])
            for row, vector in zip(rows, vectors, strict=True):
                (row + i * WORD).store(vector)

    return code
