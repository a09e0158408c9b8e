"""A convolution by running sums, O(1) a cell, for kernels that are piecewise of degree ≤ 2.

With y[i] = Σ p(t) u[i + t] over a piece's taps, and y' the same sum with p(t) − p(t + 2):

    y[i] = y[i − 2] + y'[i] + terms in the two cells that enter and the two that leave

Each difference is a level, and lowers the degree. The levels are summed at the odd cells only,
which halves the work; at the even ones, p(t + 1) is p − p'/2 − p''/8. Round-off would grow as a
power of the distance covered, so the sums start again from dot products every few kernel widths.
"""

import ctypes
import math
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from ..formulas.trees import Array
from ..machine import records
from ..machine.cache import compiled
from ..machine.ir import Code
from ..machine.processor import register_lanes
from ..machine.records import RUNNING_LANES, WORD, Convolution, Memory, whole_vectors
from ..machine.values import Value, filled, first_lanes, fold, least, loop, new_pass, picked
from .costs import costs
from .pieces import Piece, lone_taps

_PIECE_BYTES = ctypes.sizeof(records.Piece)


def _restart_interval(taps: int) -> int:
    return RUNNING_LANES * max(taps // 4, 4)


def nanoseconds(pieces: Sequence[Piece], lone: int, count: int) -> float:
    cost, degree = costs(), max(piece.degree for piece in pieces)
    total = count * cost.lone_tap * lone
    for piece in pieces:
        taps = piece.last - piece.first + 2
        restart = cost.restart_level * degree + cost.restart_tap * taps
        total += cost.running_piece + count * cost.running_cell[degree]
        total += math.ceil(count / _restart_interval(taps)) * restart
    return total


def tables(weights: Array, pieces: Sequence[Piece], memory: Memory) -> Convolution:
    lone, degree = lone_taps(weights, pieces), max(piece.degree for piece in pieces)
    return Convolution(
        weights=memory.vectors(weights),
        function=compiled(_convolve, degree, register_lanes()),
        taps=weights.size,
        pieces=memory.records(*(_piece_record(piece, weights, memory) for piece in pieces)),
        piece_count=len(pieces),
        lone_taps=memory.address(lone),
        lone_count=lone.size,
    )


def _piece_record(piece: Piece, weights: Array, memory: Memory) -> records.Piece:
    """The sums run over the piece and the tap after it."""
    taps = piece.last - piece.first + 2
    c0, c1, c2 = (*piece.coefficients, 0.0, 0.0)[:3]
    t = np.arange(whole_vectors(taps + 2), dtype=float)
    p = c0 + t * (c1 + t * c2)
    levels = np.array([p, -2 * c1 - 4 * c2 * (t + 1), np.full_like(t, 8 * c2)])
    before, after = weights[piece.first - 1], weights[piece.last + 1] - p[taps - 1]
    factors = np.concatenate([levels[:, taps : taps + 2], -levels[:, :2]], axis=1)
    return records.Piece(
        first=piece.first - 1,
        last=piece.last + 1,
        levels=memory.vectors(levels.reshape(3, -1, register_lanes()).swapaxes(0, 1)),
        factors=memory.vectors(np.append(factors, [after, -p[taps], before, p[0]])),
        restart_every=_restart_interval(taps),
        before=before,
        after=after,
    )


def _across(vector: Value) -> Value:
    """The sum of the lanes, in each."""
    for power in range(vector.lanes.bit_length() - 1):
        vector += picked(vector, vector, [lane ^ 1 << power for lane in range(vector.lanes)])
    return vector


def _first_sums(levels: Value, taps: Value, source: Value, degree: int, lanes: int) -> list[Value]:
    """`levels` holds a vector of each level in turn."""

    def add_taps(t: Value, sums: list[Value], masked: bool = False) -> list[Value]:
        cells = (source + WORD * t).load(lanes)
        cells = first_lanes(cells, taps - t) if masked else cells
        return [
            y + cells * (levels + 3 * WORD * t).load(lanes, lanes * n) for n, y in enumerate(sums)
        ]

    whole = taps & -lanes
    sums = fold(0, whole, lanes, add_taps, [filled(taps.code, 0, lanes)] * (degree + 1))
    return [_across(y) for y in add_taps(whole, sums, masked=True)]


def _advanced(state: Sequence[Value], rise: Value, scale: Value | None) -> list[Value]:
    """Each y is the one a vector back, plus the rises since.

    `state` is the last y, and the sums of 1, 2, ... rises that led to it.
    """
    lanes, rises = rise.lanes, []
    for power, earlier in enumerate(state[1:]):
        rises.append(rise)
        rise += picked(earlier, rise, range(lanes - (1 << power), 2 * lanes - (1 << power)))
    return [state[0] + (rise if scale is None else scale * rise), *rises]


def _add_piece(
    address: Value,
    count: Value,
    source: Value,
    target: Value,
    degree: int,
    lanes: int,
    adding: bool,
) -> None:
    piece, depth = address.view(records.Piece), lanes.bit_length()
    before, after = (
        address.spread(lanes, records.Piece.offset_of(name) // WORD) for name in ("before", "after")
    )
    factors = [piece.factors.spread(lanes, index) for index in range(16)]
    entering, leaving = source + WORD * piece.last, source + WORD * piece.first
    zipped = [lane // 2 + lane % 2 * lanes for lane in range(2 * lanes)]

    def step(i: Value, carried: list[Value]) -> list[Value]:
        # The even and odd cells that enter, then those that leave.
        pairs = [[(row + i).load(lanes, n) for n in (0, lanes)] for row in (entering, leaving)]
        ends = [picked(p, q, range(odd, 2 * lanes, 2)) for p, q in pairs for odd in (0, 1)]

        def from_ends(row: int) -> Value:
            return reduce(add, map(Value.__mul__, factors[4 * row :], ends))

        states = [carried[depth * level :][:depth] for level in range(degree + 1)]
        rise = (ends[0] + ends[1]) - (ends[2] + ends[3])  # of the level whose p is a constant
        states[degree] = _advanced(states[degree], rise, factors[4 * degree])
        for level in reversed(range(degree)):
            states[level] = _advanced(states[level], from_ends(level) + states[level + 1][0], None)
        even, odd = from_ends(3), states[0][0] + after * ends[1] + before * ends[3]
        for state, share in zip(states[:0:-1], (0.125, 0.5)[2 - degree :], strict=True):
            even -= share * state[0]
        even += states[0][0]
        for first in (0, lanes):
            cells = picked(even, odd, zipped[first : first + lanes])
            (target + i).store(cells + (target + i).load(lanes, first) if adding else cells, first)
        return [value for state in states for value in state]

    @loop(0, count, piece.restart_every)
    def _(start: Value) -> None:
        taps, zeros = piece.last - piece.first, [filled(count.code, 0, lanes)] * (depth - 1)
        sums = _first_sums(piece.levels, taps, leaving + WORD * start, degree, lanes)
        stop = least(start + piece.restart_every, count)
        first = [value for y in sums for value in (y, *zeros)]
        fold(WORD * start, WORD * stop, 2 * WORD * lanes, step, first)


def _convolve(degree: int, lanes: int) -> Code:
    code, address, source, target = new_pass()
    plan = address.view(Convolution)
    count, pieces = plan.count, plan.pieces
    _add_piece(pieces, count, source, target, degree, lanes, adding=False)

    @loop(1, plan.piece_count)
    def add_others(n: Value) -> None:
        _add_piece(pieces + n * _PIECE_BYTES, count, source, target, degree, lanes, adding=True)

    @loop(0, plan.lone_count)
    def add_lone_tap(n: Value) -> None:
        tap = WORD * (plan.lone_taps + WORD * n).integer()
        weight, cells = (plan.weights + tap).spread(lanes), source + tap

        @loop(0, WORD * count, WORD * lanes)
        def _(i: Value) -> None:
            (target + i).store((target + i).load(lanes) + weight * (cells + i).load(lanes))

    return code
