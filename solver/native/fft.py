"""A convolution by FFT, overlap-save, for any number of cells.

It is faster than two calls of a general FFT because a convolution needs less:

- Two stretches of the real data travel as the real and the imaginary part of one transform.
- The data is read as rows of 8 lanes, and only the columns are transformed, so there are no
  shuffles. What is left for each row is a product with an 8 × 8 Toeplitz matrix.
- The way back undoes the passes in reverse, so the spectrum is never put in order.
"""

import math
from collections.abc import Callable

from .records import LANES, WORD
from .simd import (
    Pass,
    Record,
    Vec,
    as_convolution,
    first_lanes,
    get,
    get_integer,
    inline,
    join,
    load,
    load_complex,
    splat,
    store,
    store_complex,
    times_i,
    times_minus_i,
    where,
)

_ROW = 2 * LANES
_SIN_60 = math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(0.4 * math.pi), math.sin(0.4 * math.pi)
_COS_144, _SIN_144 = math.cos(0.8 * math.pi), math.sin(0.8 * math.pi)


def _radix_pass(forward: bool) -> Callable[[int, int, int, int, int], None]:
    """Forward, a butterfly comes before its twiddles; backward, after them."""
    turn = times_minus_i if forward else times_i

    @inline
    def take(data: int, gap: int, twiddles: int, leg: int) -> Vec:
        z = load_complex(data, leg * gap)
        return (
            z if forward else z * get(twiddles, 2 * leg - 2) + turn(z) * get(twiddles, 2 * leg - 1)
        )

    @inline
    def give(data: int, gap: int, twiddles: int, leg: int, z: Vec) -> None:
        if forward:
            z = z * get(twiddles, 2 * leg - 2) + turn(z) * get(twiddles, 2 * leg - 1)
        store_complex(data, leg * gap, z)

    @inline
    def radix_2(data: int, gap: int, w: int) -> None:
        a, b = load_complex(data, 0), take(data, gap, w, 1)
        store_complex(data, 0, a + b)
        give(data, gap, w, 1, a - b)

    @inline
    def radix_3(data: int, gap: int, w: int) -> None:
        a, b, c = load_complex(data, 0), take(data, gap, w, 1), take(data, gap, w, 2)
        even, odd = a - 0.5 * (b + c), turn(b - c)
        store_complex(data, 0, a + (b + c))
        give(data, gap, w, 1, even + _SIN_60 * odd)
        give(data, gap, w, 2, even - _SIN_60 * odd)

    @inline
    def radix_4(data: int, gap: int, w: int) -> None:
        a, b = load_complex(data, 0), take(data, gap, w, 1)
        c, d = take(data, gap, w, 2), take(data, gap, w, 3)
        store_complex(data, 0, (a + c) + (b + d))
        give(data, gap, w, 1, (a - c) + turn(b - d))
        give(data, gap, w, 2, (a + c) - (b + d))
        give(data, gap, w, 3, (a - c) - turn(b - d))

    @inline
    def radix_5(data: int, gap: int, w: int) -> None:
        a, b, c = load_complex(data, 0), take(data, gap, w, 1), take(data, gap, w, 2)
        d, e = take(data, gap, w, 3), take(data, gap, w, 4)
        even1 = a + _COS_72 * (b + e) + _COS_144 * (c + d)
        even2 = a + _COS_144 * (b + e) + _COS_72 * (c + d)
        odd1 = turn(_SIN_72 * (b - e) + _SIN_144 * (c - d))
        odd2 = turn(_SIN_144 * (b - e) - _SIN_72 * (c - d))
        store_complex(data, 0, a + (b + e) + (c + d))
        give(data, gap, w, 1, even1 + odd1)
        give(data, gap, w, 2, even2 + odd2)
        give(data, gap, w, 3, even2 - odd2)
        give(data, gap, w, 4, even1 - odd1)

    @inline
    def run_pass(data: int, rows: int, radices: int, index: int, twiddles: int) -> None:
        """`radices` holds (radix, rows between legs, offset of the twiddles) for each pass."""
        radix, legs_apart = get_integer(radices, 3 * index), get_integer(radices, 3 * index + 1)
        twiddles += WORD * get_integer(radices, 3 * index + 2)
        gap, end = legs_apart * _ROW, data + WORD * _ROW * rows
        while data < end:
            w, block_end = twiddles, data + WORD * gap
            while data < block_end:
                if radix == 4:
                    radix_4(data, gap, w)
                elif radix == 5:
                    radix_5(data, gap, w)
                elif radix == 3:
                    radix_3(data, gap, w)
                else:
                    radix_2(data, gap, w)
                data += WORD * _ROW
                w += 2 * WORD * (radix - 1)
            data += WORD * gap * (radix - 1)

    return run_pass


_forward, _backward = _radix_pass(forward=True), _radix_pass(forward=False)


@inline
def _multiply(data: int, rows: int, spectrum: int) -> None:
    """Each row times its Toeplitz matrix, whose diagonals `spectrum` holds."""
    for row in range(rows):
        by_real = by_imaginary = join(splat(0.0), splat(0.0))
        for lane in range(LANES):
            diagonal = 2 * _ROW * row + LANES - lane
            column = join(load(spectrum, diagonal), load(spectrum, diagonal + _ROW))
            by_real += column * get(data, _ROW * row + lane)
            by_imaginary += column * get(data, _ROW * row + LANES + lane)
        store_complex(data, _ROW * row, by_real + times_i(by_imaginary))


@inline
def _filter(plan: Record) -> None:
    data, rows, radices, twiddles = plan.scratch, plan.rows, plan.radices, plan.twiddles
    outer, passes, block = plan.outer_passes, plan.passes, rows
    for index in range(outer):
        _forward(data, rows, radices, index, twiddles)
        block = get_integer(radices, 3 * index + 1)
    # The inner passes finish one block while it is in the cache.
    for number in range(rows // block):
        first = number * block
        part = data + WORD * _ROW * first
        for index in range(outer, passes):
            _forward(part, block, radices, index, twiddles)
        _multiply(part, block, plan.weights + 2 * WORD * _ROW * first)
        for index in range(passes - 1, outer - 1, -1):
            _backward(part, block, radices, index, twiddles)
    for index in range(outer - 1, -1, -1):
        _backward(data, rows, radices, index, twiddles)


@inline
def _pack(data: int, rows: int, source: int, valid: int) -> None:
    """Past `valid` there may be NaN, which the transform would spread everywhere."""
    whole = max(0, min(rows, valid // LANES))
    for row in range(whole):
        store(data, _ROW * row, load(source, LANES * row))
    for row in range(whole, rows):
        rest = valid - LANES * row
        tail = where(first_lanes(rest), load(source, LANES * row), 0.0) if rest > 0 else splat(0.0)
        store(data, _ROW * row, tail)


def convolve() -> Pass:
    @inline
    def run_pass(address: int, source: int, target: int) -> None:
        plan = as_convolution(address)
        data, count, hop = plan.scratch, plan.count, plan.hop
        start = 0
        while start < count:
            for half in range(2):
                first = start + half * hop
                valid = count + plan.taps - 1 - first
                _pack(data + half * WORD * LANES, plan.rows, source + WORD * first, valid)
            _filter(plan)
            for half in range(2):
                first = start + half * hop
                for i in range(0, min(hop, count - first), LANES):
                    store(target, first + i, load(data, 2 * i + half * LANES))
            start += 2 * hop

    return run_pass
