"""Fourier transforms in place, down the columns of an array whose rows are complex vectors.

No lane meets another, so there are no shuffles. The way back undoes the passes in reverse, so the
spectrum is never put in order. A transform is a list of steps, each a pass over some of the rows:
the code knows no size, and only the radices in use are compiled.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..machine.cache import compiled
from ..machine.ir import Code
from ..machine.records import NOWHERE, WORD, Address, Record, record
from ..machine.values import Value, fold, loop, new_pass
from . import small_transforms
from .costs import costs
from .small_transforms import Complex

_CACHED_BYTES = 16 * 1024  # of a transform, in the first-level cache


@record
class Step(Record):
    """A pass, called as function(step, data, factors). Places are in bytes, from `data`."""

    function: Address
    start: int
    stop: int
    legs_apart: int = 0
    twiddles: Address = NOWHERE
    # For a step that multiplies.
    factors: int = 0  # from its third argument
    moved: int = 0  # from where it reads to where it writes


STEP_BYTES = ctypes.sizeof(Step)


def run_steps(first: Value, count: Value, data: Value, factors: Value) -> None:
    @loop(first, first + count * STEP_BYTES, STEP_BYTES)
    def _(step: Value) -> None:
        step.view(Step).function.call(step, data, factors)


def butterflies(
    step: Any,
    data: Value,
    radix: int,
    forward: bool,
    lanes: int,
    take: Callable[[Value], Complex] | None = None,
    give: Callable[[Value, Complex], None] | None = None,
) -> None:
    """Of a pass with twiddles. Forward, a butterfly comes before them; backward, after them.

    `take` and `give` stand in for loads and stores. They are told the place in a real array.
    """
    apart, twiddles = step.legs_apart, step.twiddles

    def butterfly(row: Value, carried: list[Value]) -> list[Value]:
        own, place = carried

        def twiddled(leg: int, z: Complex) -> Complex:
            if leg == 0:
                return z
            return z * Complex(own.spread(lanes, 2 * leg - 2), own.spread(lanes, 2 * leg - 1))

        legs = list(accumulate([apart] * (radix - 1), initial=row))
        places = list(accumulate([apart >> 1] * (radix - 1), initial=place))
        z = list(map(take, places)) if take else [Complex.load(leg, lanes) for leg in legs]
        if not forward:
            z = [twiddled(leg, value.swapped()) for leg, value in enumerate(z)]
        for leg, value in enumerate(small_transforms.forward(z)):
            value = twiddled(leg, value) if forward else value.swapped()
            if give:
                give(places[leg], value)
            else:
                value.store(legs[leg])
        return [own + 2 * WORD * (radix - 1), place + WORD * lanes]

    @loop(data + step.start, data + step.stop, apart * radix)
    def _(block: Value) -> None:
        fold(block, block + apart, 2 * WORD * lanes, butterfly, [twiddles, (block - data) >> 1])


def _outer_pass(radix: int, forward: bool, lanes: int) -> Code:
    code, address, data, _ = new_pass()
    butterflies(address.view(Step), data, radix, forward, lanes)
    return code


def _inner_pass(radix: int, forward: bool, lanes: int) -> Code:
    code, address, data, _unused = new_pass()
    step, width = address.view(Step), 2 * lanes
    transform = small_transforms.forward if forward else small_transforms.backward

    @loop(data + step.start, data + step.stop, WORD * width * radix)
    def _(block: Value) -> None:
        z = transform([Complex.load(block, lanes, width * leg) for leg in range(radix)])
        for leg, value in enumerate(z):
            value.store(block, width * leg)

    return code


def _turning_pass(radix: int, lanes: int) -> Code:
    """The last pass forward, the product with a spectrum, and the first pass back."""
    code, address, data, factors = new_pass()
    step, width = address.view(Step), 2 * lanes
    factors, target = factors + step.factors, data + step.moved

    @loop(step.start, step.stop, WORD * width * radix)
    def _(place: Value) -> None:
        def rows(array: Value) -> list[Complex]:
            return [Complex.load(array + place, lanes, width * leg) for leg in range(radix)]

        z = list(map(Complex.__mul__, small_transforms.forward(rows(data)), rows(factors)))
        for leg, value in enumerate(small_transforms.backward(z)):
            value.store(target + place, width * leg)

    return code


@cache
def _cheapest(rows: int, two_passes: bool, inner: bool = True) -> tuple[float, tuple[int, ...]]:
    """The cost of a row, and the radices from the outermost in."""
    if rows == 1:
        return 0.0, ()
    options: list[tuple[float, tuple[int, ...]]] = [(math.inf, ())]
    for radix, cost in (costs().inner_pass if inner else costs().outer_pass).items():
        if rows % radix == 0 and not (two_passes and radix == rows):
            rest, radices = _cheapest(rows // radix, False, False)
            options.append((round(rest + cost, 6), (*sorted(radices, reverse=True), radix)))
    return min(options)


def nanoseconds(rows: int, two_passes: bool = False) -> float:
    """One way. It is infinite if `rows` has a large prime factor."""
    return rows * _cheapest(rows, two_passes)[0]


def _roots(parts: NDArray[np.intp], whole: int) -> NDArray[np.complex128]:
    """exp(−2πi parts/whole), from the nearest quarter turn, as large angles are less exact."""
    quarters = (8 * parts + whole) // (2 * whole)
    rest = np.exp(-0.5j * np.pi * ((4 * parts - quarters * whole) / whole))
    return np.asarray(rest * np.array([1, -1j, -1, 1j])[quarters % 4])


class Transform:
    """The steps for one size. They go depth first, to finish a block while it is in the cache.

    They hold the address of `twiddles`, which must be kept alive.
    """

    def __init__(self, rows: int, lanes: int, two_passes: bool = False) -> None:
        self.radices, self._lanes = _cheapest(rows, two_passes)[1], lanes
        self.frequencies = np.zeros(1, dtype=np.intp)  # of the rows, after the forward transform
        for radix in reversed(self.radices):
            self.frequencies = (np.arange(radix)[:, None] + radix * self.frequencies).ravel()
        levels, self._spans = [], [2 * WORD * lanes * rows]
        for radix in self.radices[:-1]:
            levels.append(_roots(np.outer(range(rows // radix), range(1, radix)).ravel(), rows))
            self._spans.append(self._spans[-1] // radix)
            rows //= radix
        self.twiddles = np.concatenate([*levels, np.zeros(0, complex)])
        sizes = [level.nbytes for level in levels]
        self._twiddles_at = list(accumulate(sizes, initial=self.twiddles.ctypes.data))
        self.nbytes = self.twiddles.nbytes + self.frequencies.nbytes

    def one_way(self, forward: bool) -> list[Step]:
        if not self.radices:
            return []
        inner = compiled(_inner_pass, self.radices[-1], forward, self._lanes)
        return self._steps(
            lambda start, stop: [Step(function=inner, start=start, stop=stop)],
            forward,
            [] if forward else [0],
        )

    def there_and_back(self, places: Sequence[tuple[int, int]]) -> list[Step]:
        """For each product, where its factors are and where it goes. The last may go to 0."""
        inner = compiled(_turning_pass, self.radices[-1], self._lanes)
        return self._steps(
            lambda start, stop: [
                Step(function=inner, start=start, stop=stop, factors=factors, moved=moved)
                for factors, moved in places
            ],
            True,
            [moved for _, moved in places],
        )

    def around(self, function: Address) -> list[Step]:
        """Forward, then a step of the caller's on the spectrum, and back."""
        there, back = (
            compiled(_inner_pass, self.radices[-1], way, self._lanes) for way in (True, False)
        )
        return self._steps(
            lambda start, stop: [
                Step(function=one, start=start, stop=stop) for one in (there, function, back)
            ],
            True,
            [0],
        )

    def _steps(
        self, inner: Callable[[int, int], list[Step]], forward: bool, back_at: Sequence[int]
    ) -> list[Step]:
        def outer(level: int, forward: bool, start: int, stop: int) -> Step:
            return Step(
                function=compiled(_outer_pass, self.radices[level], forward, self._lanes),
                start=start,
                stop=stop,
                legs_apart=self._spans[level + 1],
                twiddles=Address(self._twiddles_at[level]),
            )

        def visit(level: int, start: int, stop: int) -> list[Step]:
            if level == len(self.radices) - 1:
                return inner(start, stop)
            steps = [outer(level, True, start, stop)] if forward else []
            part = self._spans[level + 1] if stop - start > _CACHED_BYTES else stop - start
            for first in range(start, stop, part):
                steps += visit(level + 1, first, first + part)
            return steps + [outer(level, False, start + at, stop + at) for at in back_at]

        return visit(0, 0, self._spans[0])
