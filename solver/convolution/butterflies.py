"""One pass of an FFT down the columns of complex rows: 8 real parts, then 8 imaginary ones.

Forward, a butterfly comes before its twiddles; backward, after them. The direction and the kind
of pass are constants at each call, so their branches are compiled away.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..machine.records import LANES, WORD, Address
from ..machine.simd import (
    Vec,
    first_lanes,
    get,
    imaginary,
    inline,
    join,
    load,
    load_complex,
    real,
    splat,
    store,
    store_complex,
    times_i,
    times_minus_i,
    where,
)

ROW = 2 * LANES
# The outer pass takes the real data in or gives it out. The inner one has no twiddles.
OUTER, MIDDLE, INNER = range(3)

_SIN_45, _SIN_60 = math.sqrt(0.5), math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(0.4 * math.pi), math.sin(0.4 * math.pi)
_COS_144, _SIN_144 = math.cos(0.8 * math.pi), math.sin(0.8 * math.pi)


class Stretches(NamedTuple):
    """Two stretches of a row of real data: the real and the imaginary part of a transform."""

    row: Address
    apart: int
    first_length: int
    second_length: int


class Butterfly(NamedTuple):
    forward: bool
    kind: int
    data: Address
    first_row: int
    legs_apart: int  # in rows
    twiddles: Address
    outside: Stretches


@inline
def _padded(row: Address, index: int, length: int) -> Vec:
    """Past `length` there may be NaN, which the transform would spread everywhere."""
    if index + LANES <= length:
        return load(row, index)
    if index < length:
        return where(first_lanes(length - index), load(row, index), 0.0)
    return splat(0.0)


@inline
def _turn(at: Butterfly, z: Vec) -> Vec:
    return times_minus_i(z) if at.forward else times_i(z)


@inline
def _twiddled(at: Butterfly, leg: int, z: Vec) -> Vec:
    if leg == 0 or at.kind == INNER:
        return z
    return z * get(at.twiddles, 2 * leg - 2) + _turn(at, z) * get(at.twiddles, 2 * leg - 1)


@inline
def _take(at: Butterfly, leg: int) -> Vec:
    row = at.first_row + leg * at.legs_apart
    if not at.forward:
        return _twiddled(at, leg, load_complex(at.data, ROW * row))
    if at.kind != OUTER:
        return load_complex(at.data, ROW * row)
    source, apart, first_length, second_length = at.outside
    second = _padded(source + WORD * apart, LANES * row, second_length)
    return join(_padded(source, LANES * row, first_length), second)


@inline
def _give(at: Butterfly, leg: int, z: Vec) -> None:
    row = at.first_row + leg * at.legs_apart
    if at.forward:
        store_complex(at.data, ROW * row, _twiddled(at, leg, z))
    elif at.kind != OUTER:
        store_complex(at.data, ROW * row, z)
    else:
        target, apart, first_length, second_length = at.outside
        if LANES * row < first_length:
            store(target, LANES * row, real(z))
        if LANES * row < second_length:
            store(target, apart + LANES * row, imaginary(z))


@inline
def _radix_2(at: Butterfly) -> None:
    a, b = _take(at, 0), _take(at, 1)
    _give(at, 0, a + b)
    _give(at, 1, a - b)


@inline
def _radix_3(at: Butterfly) -> None:
    a, b, c = _take(at, 0), _take(at, 1), _take(at, 2)
    even, odd = a - 0.5 * (b + c), _turn(at, b - c)
    _give(at, 0, a + (b + c))
    _give(at, 1, even + _SIN_60 * odd)
    _give(at, 2, even - _SIN_60 * odd)


@inline
def _of_four(at: Butterfly, first: int, every: int) -> tuple[Vec, Vec, Vec, Vec]:
    a, b = _take(at, first), _take(at, first + every)
    c, d = _take(at, first + 2 * every), _take(at, first + 3 * every)
    odd = _turn(at, b - d)
    return (a + c) + (b + d), (a - c) + odd, (a + c) - (b + d), (a - c) - odd


@inline
def _radix_4(at: Butterfly) -> None:
    a, b, c, d = _of_four(at, 0, 1)
    _give(at, 0, a)
    _give(at, 1, b)
    _give(at, 2, c)
    _give(at, 3, d)


@inline
def _radix_5(at: Butterfly) -> None:
    a, b, c, d, e = _take(at, 0), _take(at, 1), _take(at, 2), _take(at, 3), _take(at, 4)
    even1 = a + _COS_72 * (b + e) + _COS_144 * (c + d)
    even2 = a + _COS_144 * (b + e) + _COS_72 * (c + d)
    odd1 = _turn(at, (b - e) + (_SIN_144 / _SIN_72) * (c - d))
    odd2 = _turn(at, (_SIN_144 / _SIN_72) * (b - e) - (c - d))
    _give(at, 0, a + (b + e) + (c + d))
    _give(at, 1, even1 + _SIN_72 * odd1)
    _give(at, 2, even2 + _SIN_72 * odd2)
    _give(at, 3, even2 - _SIN_72 * odd2)
    _give(at, 4, even1 - _SIN_72 * odd1)


@inline
def _radix_8(at: Butterfly) -> None:
    a, b, c, d = _of_four(at, 0, 2)
    e, f, g, h = _of_four(at, 1, 2)
    f, g, h = f + _turn(at, f), _turn(at, g), _turn(at, h) - h
    _give(at, 0, a + e)
    _give(at, 4, a - e)
    _give(at, 1, b + _SIN_45 * f)
    _give(at, 5, b - _SIN_45 * f)
    _give(at, 2, c + g)
    _give(at, 6, c - g)
    _give(at, 3, d + _SIN_45 * h)
    _give(at, 7, d - _SIN_45 * h)


def _repeated(
    radix: int, butterfly: Callable[[Butterfly], None]
) -> Callable[[Butterfly, int], None]:
    @inline
    def run(at: Butterfly, rows: int) -> None:
        forward, kind, data, block, apart, twiddles, outside = at
        end = block + rows
        if kind == INNER:
            apart = 1
        while block < end:
            for row in range(apart):
                w = twiddles + 2 * WORD * (radix - 1) * row
                butterfly(Butterfly(forward, kind, data, block + row, apart, w, outside))
            block += radix * apart

    return run


_by_2, _by_3, _by_4, _by_5, _by_8 = map(
    _repeated, (2, 3, 4, 5, 8), (_radix_2, _radix_3, _radix_4, _radix_5, _radix_8)
)


@inline
def run_butterflies(first: Butterfly, radix: int, rows: int) -> None:
    """From `first` on, all those in the next `rows` rows."""
    if radix == 8:
        _by_8(first, rows)
    elif radix == 5:
        _by_5(first, rows)
    elif radix == 4:
        _by_4(first, rows)
    elif radix == 3:
        _by_3(first, rows)
    else:
        _by_2(first, rows)
