"""The three ways to convolve, their costs, and the tables that each needs."""

import math
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from ..errors import Fault, InputError
from ..formulas.trees import Array
from ..machine import records
from ..machine.cache import compiled_pass
from ..machine.records import (
    DIRECT_LANES,
    LANES,
    RUNNING_LANES,
    Convolution,
    FftPass,
    Memory,
    whole_vectors,
)

# Nanoseconds, fitted to timings on an AVX-512 core. Only their ratios matter.
_DIRECT_PER_CELL, _DIRECT_PER_TAP, _DIRECT_PER_PAIRED_TAP = 0.04, 0.048, 0.034
_FFT_PER_ROW, _FFT_PER_TRANSFORM = 4.2, 38.0
_FFT_PER_ROW_AND_RADIX = {8: 5.6, 5: 5.2, 4: 4.1, 3: 4.1, 2: 2.5}
_FFT_PER_ROW_BEYOND_CACHES = {100: 0.0, 280: 1.7, 3000: 1.7, 40_000: 35.0}  # by rows
_RUNNING_PER_PIECE, _RUNNING_PER_LEVEL, _RUNNING_PER_LONE_TAP = 0.12, 0.19, 0.1
_RESTART, _RESTART_PER_TAP = 3.0, 0.15

_CACHED_ROWS = 256  # of a transform, in the first-level cache
_FEW_TAPS = 16


class Piece(NamedTuple):
    first: int
    last: int
    polynomial: Polynomial


class Path(NamedTuple):
    name: str
    nanoseconds: float
    rows: int = 0
    pieces: tuple[Piece, ...] = ()


def choose_path(weights: Array, count: int, wanted: str) -> Path:
    """How to work out Σ_t weights[t] u[i + t] for i < count."""
    paths = [_direct_path(weights.size, count), _fft_path(weights.size, count)]
    if wanted == "running" or (wanted == "auto" and weights.size > 4):
        pieces = _polynomial_pieces(weights)
        if pieces:
            paths.append(_running_path(weights, count, pieces))
        elif wanted == "running" and weights.size <= _FEW_TAPS:
            wanted = "direct"
        elif wanted == "running":
            text = (
                "running needs a constant, linear or parabolic kernel over enough cells; use auto"
            )
            raise InputError(Fault("convolution", text))
    return min((p for p in paths if wanted in ("auto", p.name)), key=lambda path: path.nanoseconds)


def _direct_path(taps: int, count: int) -> Path:
    padded = -(-count // DIRECT_LANES) * DIRECT_LANES
    single = taps % (2 * LANES)
    cost = _DIRECT_PER_CELL + _DIRECT_PER_TAP * single + _DIRECT_PER_PAIRED_TAP * (taps - single)
    return Path("direct", padded * cost)


def _running_path(weights: Array, count: int, pieces: tuple[Piece, ...]) -> Path:
    levels = 1 + max(piece.polynomial.degree() for piece in pieces)
    cost = count * _RUNNING_PER_LONE_TAP * _lone_taps(weights, pieces).size
    for piece in pieces:
        taps = piece.last - piece.first + 1
        cost += count * (_RUNNING_PER_PIECE + _RUNNING_PER_LEVEL * levels)
        cost += math.ceil(count / _restart_interval(taps)) * (_RESTART + _RESTART_PER_TAP * taps)
    return Path("running", cost, pieces=pieces)


def _radices(rows: int) -> list[int]:
    """At least two. The largest gain most from being the outer and the inner pass."""
    found, rest = [], rows
    for radix in _FFT_PER_ROW_AND_RADIX:
        while rest % radix == 0 and radix < rows:
            found.append(radix)
            rest //= radix
    return found[1:] + found[:1]


@cache
def _transform_costs() -> tuple[NDArray[np.int64], Array]:
    smooth = sorted(2**p * 3**q * 5**r for p in range(26) for q in range(4) for r in range(4))
    sizes = np.array([rows for rows in smooth if rows not in (1, 2, 3, 5)])
    passes = [sum(map(_FFT_PER_ROW_AND_RADIX.__getitem__, _radices(n))) for n in sizes.tolist()]
    knots, extras = zip(*_FFT_PER_ROW_BEYOND_CACHES.items(), strict=True)
    per_row = _FFT_PER_ROW + np.array(passes) + np.interp(np.log(sizes), np.log(knots), extras)
    return sizes, _FFT_PER_TRANSFORM + sizes * per_row


def _hop(rows: NDArray[np.int64] | int, taps: int) -> NDArray[np.int64]:
    """How many good values each half of a transform gives."""
    return np.asarray((LANES * rows - taps + 1) // LANES * LANES)


@lru_cache(maxsize=4096)
def _fft_path(taps: int, count: int) -> Path:
    rows, costs = _transform_costs()
    hop = _hop(rows, taps)
    costs = np.where(hop > 0, costs * np.ceil(count / (2 * np.maximum(hop, 1))), np.inf)
    best = np.argmin(costs)
    return Path("fft", float(costs[best]), rows=int(rows[best]))


def _polynomial_pieces(weights: Array) -> tuple[Piece, ...]:
    """One piece, or two that meet at the peak, with a few odd taps allowed at their ends."""
    peak = int(np.argmax(np.abs(weights)))
    tolerance = 1e-13 * abs(weights[peak])
    for cuts in ([0, weights.size], [0, peak + 1, weights.size]):
        for odd in (1, 2, 6):
            ends = pairwise(cuts)
            pieces = [_fit(weights, start + odd, stop - 1 - odd, tolerance) for start, stop in ends]
            if all(pieces):
                return tuple(filter(None, pieces))
    return ()


def _fit(weights: Array, first: int, last: int, tolerance: float) -> Piece | None:
    if last - first < 2:
        return None
    inner = weights[first : last + 1]
    if np.any(np.abs(np.diff(inner[:: max(1, inner.size // 5)], 3)) > 8 * tolerance):
        return None
    t = np.arange(inner.size)
    for degree in range(3):
        polynomial = Polynomial.fit(t, inner, degree)
        if np.abs(polynomial(t) - inner).max() <= tolerance:
            return Piece(first, last, polynomial.convert())
    return None


def _lone_taps(weights: Array, pieces: tuple[Piece, ...]) -> NDArray[np.int64]:
    """Those that no piece covers. A piece takes in the tap on either side of it."""
    lone = weights != 0
    for piece in pieces:
        lone[piece.first - 1 : piece.last + 2] = False
    return np.flatnonzero(lone).astype(np.int64)


def _restart_interval(taps: int) -> int:
    return RUNNING_LANES * max(taps // 4, 4)


def tables(path: Path, weights: Array, memory: Memory) -> Convolution:
    """The record of a convolution, but for where it reads and writes."""
    degrees = []
    if path.name == "fft":
        plan = _fft_tables(weights, path.rows, memory)
    else:
        plan = Convolution(weights=memory.vectors(weights))
    if path.name == "running":
        lone = _lone_taps(weights, path.pieces)
        plan.pieces = memory.records(*(_piece_record(p, weights, memory) for p in path.pieces))
        plan.piece_count = len(path.pieces)
        plan.lone_taps, plan.lone_count = memory.address(lone), lone.size
        degrees = [max(piece.polynomial.degree() for piece in path.pieces)]
    plan.taps = weights.size
    plan.function = compiled_pass(f"convolution.{path.name}", "convolve", *degrees)
    return plan


def _piece_record(piece: Piece, weights: Array, memory: Memory) -> records.Piece:
    """The sums run over the piece and the tap after it."""
    taps = piece.last - piece.first + 2
    c0, c1, c2 = np.r_[piece.polynomial.coef, 0, 0][:3]
    t = np.arange(whole_vectors(taps + 2), dtype=float)
    p = c0 + t * (c1 + t * c2)
    levels = np.array([p, -2 * c1 - 4 * c2 * (t + 1), np.full_like(t, 8 * c2)])
    before, after = weights[piece.first - 1], weights[piece.last + 1] - p[taps - 1]
    factors = np.hstack([levels[:, taps : taps + 2], -levels[:, :2]])
    return records.Piece(
        first=piece.first - 1,
        last=piece.last + 1,
        levels=memory.vectors(levels.reshape(3, -1, LANES).swapaxes(0, 1)),
        factors=memory.vectors(np.r_[factors.ravel(), after, -p[taps], before, p[0]]),
        restart_every=_restart_interval(taps),
        before=before,
        after=after,
    )


def _fft_tables(weights: Array, rows: int, memory: Memory) -> Convolution:
    radices = _radices(rows)
    spans = (rows // np.cumprod([1, *radices[:-1]])).tolist()
    block = next(span for span in spans if span <= _CACHED_ROWS)
    passes = []
    for radix, span in zip(radices, spans, strict=True):
        angles = np.outer(np.arange(span // radix), np.arange(1, radix)) * (2 * np.pi / span)
        twiddles = memory.vectors(np.stack([np.cos(angles), np.sin(angles)], axis=-1))
        passes.append(
            FftPass(radix=radix, legs_apart=span // radix, span=max(span, block), twiddles=twiddles)
        )
    frequencies = np.zeros(1, dtype=np.intp)
    for radix in reversed(radices):
        frequencies = (np.arange(radix)[:, None] + radix * frequencies).ravel()
    circular = np.zeros(rows * LANES)
    circular[-np.arange(weights.size)] = weights / rows
    by_row = circular.reshape(rows, LANES)
    # Diagonals -8 to 7: a lane's neighbours to the left lie in the row before.
    spectrum = np.fft.fft(np.hstack([np.roll(by_row, 1, axis=0), by_row]), axis=0)[frequencies]
    return Convolution(
        weights=memory.vectors(np.hstack([spectrum.real, spectrum.imag])),
        rows=rows,
        hop=int(_hop(rows, weights.size)),
        passes=memory.records(*passes),
        pass_count=len(passes),
        scratch=memory.vectors(np.zeros(2 * LANES * rows)),
    )
