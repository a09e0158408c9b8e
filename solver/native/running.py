"""A convolution by running sums, O(1) a cell, for kernels that are piecewise of degree ≤ 2.

With y[i] = Σ p(t) u[i + t] over first ≤ t ≤ last, and y' the same sum with p(t) − p(t + 1):

    y[i] = y[i − 1] + y'[i] + p(last + 1) u[i + last] − p(first) u[i + first − 1]

Each difference lowers the degree. Round-off would grow as a power of the distance covered, so
the sums start again from plain dot products every few kernel widths.
"""

from .records import LANES, PIECE, WORD
from .simd import (
    Pass,
    Vec,
    as_convolution,
    as_piece,
    first_lanes,
    get,
    get_integer,
    inline,
    last_lane,
    load,
    running_total,
    splat,
    store,
    total,
    where,
)

_PIECE_BYTES = PIECE.itemsize


def convolve(degree: int) -> Pass:
    @inline
    def start_sums(levels: int, taps: int, source: int) -> tuple[Vec, Vec, Vec]:
        """`levels` holds a vector of each level in turn."""
        y0 = y1 = y2 = splat(0.0)
        for t in range(0, taps, LANES):
            u = where(first_lanes(taps - t), load(source, t), 0.0)
            y0 += u * load(levels, 3 * t)
            if degree >= 1:
                y1 += u * load(levels, 3 * t + LANES)
            if degree >= 2:
                y2 += u * load(levels, 3 * t + 2 * LANES)
        return splat(total(y0)), splat(total(y1)), splat(total(y2))

    @inline
    def add_piece(address: int, count: int, source: int, target: int, adding: bool) -> None:
        piece = as_piece(address)
        first, last, before, after = piece.first, piece.last, piece.before, piece.after
        enter0, enter1, enter2 = piece.enter0, piece.enter1, piece.enter2
        leave0, leave1, leave2 = piece.leave0, piece.leave1, piece.leave2
        start = 0
        while start < count:
            y0, y1, y2 = start_sums(
                piece.levels, last - first + 1, source + WORD * (start + first - 1)
            )
            for i in range(start, min(start + piece.restart_every, count), LANES):
                entering, leaving = load(source, i + last), load(source, i + first - 1)
                rise0 = enter0 * entering - leave0 * leaving
                if degree >= 1:
                    rise1 = enter1 * entering - leave1 * leaving
                    if degree >= 2:
                        y2 = last_lane(y2) + running_total(enter2 * entering - leave2 * leaving)
                        rise1 += y2
                    y1 = last_lane(y1) + running_total(rise1)
                    rise0 += y1
                y0 = last_lane(y0) + running_total(rise0)
                result = y0 + before * leaving + after * load(source, i + last + 1)
                store(target, i, result + load(target, i) if adding else result)
            start += piece.restart_every

    @inline
    def run_pass(address: int, source: int, target: int) -> None:
        plan = as_convolution(address)
        for piece in range(plan.piece_count):
            add_piece(plan.pieces + piece * _PIECE_BYTES, plan.count, source, target, piece > 0)
        for lone in range(plan.lone_count):
            tap = get_integer(plan.lone_taps, lone)
            weight = get(plan.weights, tap)
            for i in range(0, plan.count, LANES):
                store(target, i, load(target, i) + weight * load(source, i + tap))

    return run_pass
