"""A convolution by running sums, O(1) a cell, for kernels that are piecewise of degree ≤ 2.

With y[i] = Σ p(t) u[i + t] over a piece's taps, and y' the same sum with p(t) − p(t + 2):

    y[i] = y[i − 2] + y'[i] + terms in the two cells that enter and the two that leave

Each difference is a level, and lowers the degree. The levels are summed at the odd cells only,
which halves the work; at the even ones, p(t + 1) is p − p'/2 − p''/8. Round-off would grow as a
power of the distance covered, so the sums start again from dot products every few kernel widths.
"""

import ctypes

from ..machine.records import LANES, RUNNING_LANES, WORD, Address, Piece
from ..machine.simd import (
    Pass,
    Vec,
    as_convolution,
    as_piece,
    evens,
    first_lanes,
    four_behind,
    get,
    get_integer,
    inline,
    load,
    odds,
    one_behind,
    splat,
    store,
    total,
    two_behind,
    where,
    zip_high,
    zip_low,
)

_PIECE_BYTES = ctypes.sizeof(Piece)

Ends = tuple[Vec, Vec, Vec, Vec]  # the even and odd cells that enter, then those that leave
Sums = tuple[Vec, Vec, Vec, Vec]  # a level's y, and the sums of 1, 2 and 4 rises that led to it


@inline
def _started(parts: Vec) -> Sums:
    return splat(total(parts)), splat(0.0), splat(0.0), splat(0.0)


@inline
def _advanced(sums: Sums, rise: Vec, scale: float) -> Sums:
    """Each y is the one a vector back, plus the 8 rises since."""
    two = rise + one_behind(sums[1], rise)
    four = two + two_behind(sums[2], two)
    return sums[0] + scale * (four + four_behind(sums[3], four)), rise, two, four


@inline
def _plus_ends(y: Vec, ends: Ends, factors: Address, row: int) -> Vec:
    """`y` is the last to be known, so it is added last."""
    terms = get(factors, 4 * row) * ends[0] + get(factors, 4 * row + 1) * ends[1]
    return y + (terms + get(factors, 4 * row + 2) * ends[2] + get(factors, 4 * row + 3) * ends[3])


def convolve(degree: int) -> Pass:
    @inline
    def start_sums(levels: Address, taps: int, source: Address) -> tuple[Sums, Sums, Sums]:
        """`levels` holds a vector of each level in turn."""
        y0 = y1 = y2 = splat(0.0)
        for t in range(0, taps, LANES):
            u = where(first_lanes(taps - t), load(source, t), 0.0)
            y0 += u * load(levels, 3 * t)
            if degree >= 1:
                y1 += u * load(levels, 3 * t + LANES)
            if degree >= 2:
                y2 += u * load(levels, 3 * t + 2 * LANES)
        return _started(y0), _started(y1), _started(y2)

    @inline
    def step_level(level: int, sums: Sums, difference: Vec, ends: Ends, factors: Address) -> Sums:
        if level == degree:  # its p is a constant
            return _advanced(
                sums, (ends[0] + ends[1]) - (ends[2] + ends[3]), get(factors, 4 * level)
            )
        if level < degree:
            return _advanced(sums, _plus_ends(difference, ends, factors, level), 1.0)
        return sums

    @inline
    def add_piece(
        address: Address, count: int, source: Address, target: Address, adding: bool
    ) -> None:
        piece = as_piece(address)
        factors, before, after = piece.factors, piece.before, piece.after
        entering, leaving = source + WORD * piece.last, source + WORD * piece.first
        start = 0
        while start < count:
            y0, y1, y2 = start_sums(piece.levels, piece.last - piece.first, leaving + WORD * start)
            for i in range(start, min(start + piece.restart_every, count), RUNNING_LANES):
                p, q = load(entering, i), load(entering, i + LANES)
                r, s = load(leaving, i), load(leaving, i + LANES)
                ends = evens(p, q), odds(p, q), evens(r, s), odds(r, s)
                y2 = step_level(2, y2, splat(0.0), ends, factors)
                y1 = step_level(1, y1, y2[0], ends, factors)
                y0 = step_level(0, y0, y1[0], ends, factors)
                even, odd = y0[0], y0[0] + after * ends[1] + before * ends[3]
                if degree >= 1:
                    even -= 0.5 * y1[0]
                if degree >= 2:
                    even -= 0.125 * y2[0]
                even = _plus_ends(even, ends, factors, 3)
                low, high = zip_low(even, odd), zip_high(even, odd)
                if adding:
                    low, high = low + load(target, i), high + load(target, i + LANES)
                store(target, i, low)
                store(target, i + LANES, high)
            start += piece.restart_every

    def run_pass(address: Address, source: Address, target: Address) -> None:
        plan = as_convolution(address)
        for piece in range(plan.piece_count):
            add_piece(plan.pieces + piece * _PIECE_BYTES, plan.count, source, target, piece > 0)
        for lone in range(plan.lone_count):
            tap = get_integer(plan.lone_taps, lone)
            weight = get(plan.weights, tap)
            for i in range(0, plan.count, LANES):
                store(target, i, load(target, i) + weight * load(source, i + tap))

    return run_pass
