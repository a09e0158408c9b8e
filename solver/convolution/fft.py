"""A convolution by FFT, overlap-save, for any number of cells.

It is faster than two calls of a general FFT because a convolution needs less:

- Two stretches of the real data travel as the real and the imaginary part of one transform.
- The data is read as rows of a register's width, and only the `columns` are transformed. What is
  left for each row is a product with a small Toeplitz matrix.
- The first pass reads the source itself, and the last writes the target.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..formulas.trees import Array
from ..machine.cache import compiled
from ..machine.ir import Code
from ..machine.processor import register_lanes
from ..machine.records import WORD, Convolution, Memory, aligned_zeros
from ..machine.values import Value, either, first_lanes, least, loop, new_pass, only_if, where
from ..memo import small_results
from . import columns
from .columns import STEP_BYTES, Step
from .costs import by_size, costs
from .small_transforms import Complex

_MOST_ROWS = 1 << 28


@cache
def _sizes() -> list[int]:
    """Of transforms with at least two passes."""
    odd = (1, 3, 5, 7, 9, 15, 21, 25, 27, 35, 45, 75, 125, 135, 225)
    sizes = sorted(factor << power for factor in odd for power in range(_MOST_ROWS.bit_length()))
    return [rows for rows in sizes if rows not in (1, 2, 3, 5, 7)]


def _hop(rows: int, taps: int) -> int:
    """How many good values each half of a transform gives."""
    lanes = register_lanes()
    return (lanes * rows - taps + 1) // lanes * lanes


@cache
def _transform_nanoseconds(rows: int) -> float:
    cost = costs()
    per_row = cost.fft_row + by_size(cost.beyond_caches, rows)
    return cost.fft_transform + rows * per_row + 2 * columns.nanoseconds(rows, two_passes=True)


@lru_cache(maxsize=4096)
def cheapest(taps: int, count: int) -> tuple[float, int]:
    """Nanoseconds, and the rows of the transform."""
    sizes, lanes = _sizes(), register_lanes()
    shortest, for_all = (math.ceil((taps - 1 + hop) / lanes) for hop in (lanes, count / 2 + lanes))
    return min(
        (_transform_nanoseconds(rows) * math.ceil(count / (2 * _hop(rows, taps))), rows)
        for rows in sizes[bisect_left(sizes, shortest) : bisect_left(sizes, for_all) + 5]
    )


class _Layout(NamedTuple):
    """What does not depend on the kernel."""

    transform: columns.Transform
    steps: NDArray[np.int64]

    @property
    def nbytes(self) -> int:
        return self.transform.nbytes + self.steps.nbytes


@small_results
def _layout(rows: int) -> _Layout:
    lanes = register_lanes()
    transform = columns.Transform(rows, lanes, two_passes=True)
    steps = transform.around(compiled(_multiply, lanes))
    steps[0].function = compiled(_take_in, transform.radices[0], lanes)
    steps[-1].function = compiled(_give_out, transform.radices[0], lanes)
    return _Layout(transform, np.frombuffer(b"".join(map(bytes, steps)), np.int64))


def tables(weights: Array, rows: int, memory: Memory) -> Convolution:
    lanes, (transform, steps) = register_lanes(), _layout(rows)
    memory.address(transform.twiddles)
    # Weight t is at -t, with one row before the first: a lane's neighbours to the left lie there.
    circular = np.zeros((rows + 1) * lanes)
    circular[lanes], circular[: -weights.size : -1] = weights[0], weights[1:]
    circular[:lanes] = circular[-lanes:]
    by_row = circular.reshape(-1, lanes)
    diagonals = np.concatenate([by_row[:-1], by_row[1:]], axis=1)
    spectrum = np.fft.fft(diagonals, axis=0, norm="forward")[transform.frequencies]
    table = aligned_zeros(6 * lanes * rows)
    factors = table[: 4 * lanes * rows].reshape(rows, 2, -1)
    factors[:, 0], factors[:, 1] = spectrum.real, spectrum.imag
    address = memory.address(table)
    return Convolution(
        weights=address,
        function=compiled(_convolve),
        taps=weights.size,
        hop=_hop(rows, weights.size),
        passes=memory.address(steps),
        pass_count=steps.nbytes // STEP_BYTES,
        scratch=address + factors.nbytes,
    )


def _convolve() -> Code:
    code, address, source, target = new_pass()
    plan = address.view(Convolution)

    @loop(0, plan.count, 2 * plan.hop)
    def _(done: Value) -> None:
        left, first, between = plan.count - done, plan.passes, plan.pass_count - 2
        last = first + (between + 1) * STEP_BYTES
        first.view(Step).function.call(address, source + WORD * done, left + plan.taps - 1)
        columns.run_steps(first + STEP_BYTES, between, plan.scratch, plan.weights)
        last.view(Step).function.call(address, target + WORD * done, left)

    return code


def _take_in(radix: int, lanes: int) -> Code:
    """The first pass, from the `count` good cells of the source."""
    code, address, source, count = new_pass()
    plan = address.view(Convolution)
    hop, whole = WORD * plan.hop, WORD * (count & -lanes)
    # Past the end there may be NaN, which the transform would spread everywhere.
    remainder = first_lanes((source + whole).load(lanes), count & lanes - 1)

    def padded(start: Value, end: Value) -> Callable[[Value], Value]:
        return lambda place: either(
            place < end,
            lambda: (start + place).load(lanes),
            lambda: where(place.compared("eq", end), remainder, 0),
        )

    real, imaginary = padded(source, whole), padded(source + hop, whole - hop)

    def take(place: Value) -> Complex:
        return Complex(real(place), imaginary(place))

    columns.butterflies(plan.passes.view(Step), plan.scratch, radix, True, lanes, take=take)
    return code


def _give_out(radix: int, lanes: int) -> Code:
    """The last pass, to the target, of which `count` cells are still wanted."""
    code, address, target, count = new_pass()
    plan = address.view(Convolution)
    second = target + WORD * plan.hop
    ends = [WORD * least(left, plan.hop) for left in (count, count - plan.hop)]

    def give(place: Value, z: Complex) -> None:
        only_if(place < ends[0], lambda: (target + place).store(z.real))
        only_if(place < ends[1], lambda: (second + place).store(z.imaginary))

    columns.butterflies(plan.passes.view(Step), plan.scratch, radix, False, lanes, give=give)
    return code


def _multiply(lanes: int) -> Code:
    """Each row times its Toeplitz matrix, whose diagonals the spectrum holds."""
    code, address, data, spectrum = new_pass()
    step = address.view(Step)

    @loop(step.start, step.stop, 2 * WORD * lanes)
    def _(place: Value) -> None:
        row, diagonals = data + place, spectrum + 2 * place
        total = None
        for lane in range(lanes):
            a, b = diagonals.load(lanes, lanes - lane), diagonals.load(lanes, 3 * lanes - lane)
            c, d = row.spread(lanes, lane), row.spread(lanes, lanes + lane)
            if total is None:
                total = Complex(a, b) * Complex(c, d)
            else:
                total = Complex(total.real + a * c - b * d, total.imaginary + a * d + b * c)
        assert total
        total.store(row)

    return code
