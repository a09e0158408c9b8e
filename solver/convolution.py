"""The three ways to convolve, their costs, and the tables that each needs."""

import math
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from .errors import Fault, InputError
from .native.records import DIRECT_LANES, LANES, PIECE, Memory, whole_vectors
from .trees import Array

# Rough nanoseconds on an AVX-512 core. Only ratios matter; `make bench` checks the choices.
_DIRECT_PER_CELL, _DIRECT_PER_TAP = 0.08, 0.047
_FFT_PER_ROW, _FFT_PER_TRANSFORM, _FFT_PER_PASS = 11.0, 30.0, 8.0
_FFT_PER_ROW_AND_RADIX = {4: 3.2, 5: 4.2, 3: 2.8, 2: 2.2}
_RUNNING_PER_CELL, _RUNNING_PER_LEVEL, _RUNNING_PER_LONE_TAP = 0.15, 0.22, 0.1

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
    paths = [direct_path(weights.size, count), fft_path(weights.size, count)]
    if wanted == "running" or (wanted == "auto" and weights.size > 4):
        pieces = _polynomial_pieces(weights)
        if pieces:
            levels = sum(1 + piece.polynomial.degree() for piece in pieces)
            cost = _RUNNING_PER_CELL * len(pieces) + _RUNNING_PER_LEVEL * levels
            cost += _RUNNING_PER_LONE_TAP * _lone_taps(weights, pieces).size
            restarts = len(pieces) * (1 + count / _restart_interval(weights.size))
            paths.append(
                Path("running", count * cost + restarts * (12 + 0.2 * weights.size), pieces=pieces)
            )
        elif wanted == "running" and weights.size <= _FEW_TAPS:
            wanted = "direct"
        elif wanted == "running":
            text = "running needs a constant, linear or parabolic kernel; use auto"
            raise InputError(Fault("convolution", text))
    return min((p for p in paths if wanted in ("auto", p.name)), key=lambda path: path.nanoseconds)


def direct_path(taps: int, count: int) -> Path:
    padded = -(-count // DIRECT_LANES) * DIRECT_LANES
    return Path("direct", padded * (_DIRECT_PER_CELL + _DIRECT_PER_TAP * taps))


def _radices(rows: int) -> list[int]:
    found = []
    for radix in (4, 5, 3, 2):
        while rows % radix == 0:
            found.append(radix)
            rows //= radix
    return found


@cache
def _transform_costs() -> tuple[NDArray[np.int64], Array]:
    sizes = sorted(2**p * 3**q * 5**r for p in range(26) for q in range(4) for r in range(4))
    costs = []
    for rows in sizes:
        radices = _radices(rows)
        per_row = _FFT_PER_ROW + sum(_FFT_PER_ROW_AND_RADIX[radix] for radix in radices)
        outside_cache = 1 + 0.07 * max(0.0, math.log2(rows / 100))
        costs.append(
            rows * per_row * outside_cache + _FFT_PER_TRANSFORM + _FFT_PER_PASS * len(radices)
        )
    return np.array(sizes), np.array(costs)


def _hop(rows: NDArray[np.int64] | int, taps: int) -> NDArray[np.int64]:
    """How many good values each half of a transform gives."""
    return np.asarray((LANES * rows - taps + 1) // LANES * LANES)


@lru_cache(maxsize=4096)
def fft_path(taps: int, count: int) -> Path:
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
    return whole_vectors(max(4 * taps, 64))


def tables(path: Path, weights: Array, memory: Memory) -> tuple[str, dict[str, float]]:
    """The code that makes the path's pass, and its fields of a CONVOLUTION record."""
    if path.name == "fft":
        return "fft.convolve()", _fft_tables(weights, path.rows, memory)
    fields: dict[str, float] = {"weights": memory.vectors(weights)}
    if path.name == "direct":
        return "direct.convolve()", fields
    lone = _lone_taps(weights, path.pieces)
    fields |= {
        "pieces": memory.records(PIECE, *(_piece_fields(p, weights, memory) for p in path.pieces)),
        "piece_count": len(path.pieces),
        "lone_taps": memory.address(lone),
        "lone_count": lone.size,
    }
    return f"running.convolve({max(piece.polynomial.degree() for piece in path.pieces)})", fields


def _piece_fields(piece: Piece, weights: Array, memory: Memory) -> dict[str, float]:
    taps = piece.last - piece.first + 1
    c0, c1, c2 = np.r_[piece.polynomial.coef, 0, 0][:3]
    t = np.arange(whole_vectors(taps + 1), dtype=float)
    levels = np.array([c0 + t * (c1 + t * c2), -c1 - c2 * (2 * t + 1), np.full_like(t, 2 * c2)])
    return {
        "first": piece.first,
        "last": piece.last,
        "levels": memory.vectors(levels.reshape(3, -1, LANES).swapaxes(0, 1)),
        "restart_every": _restart_interval(taps),
        "before": weights[piece.first - 1],
        "after": weights[piece.last + 1],
        **{f"enter{n}": levels[n, taps] for n in range(3)},
        **{f"leave{n}": levels[n, 0] for n in range(3)},
    }


def _fft_tables(weights: Array, rows: int, memory: Memory) -> dict[str, float]:
    radices = _radices(rows)
    passes, twiddles, span, outer = [], [np.empty(0)], rows, 0
    for radix in radices:
        outer += span > _CACHED_ROWS
        passes.append((radix, span // radix, sum(map(len, twiddles))))
        angles = np.outer(np.arange(span // radix), np.arange(1, radix)) * (2 * np.pi / span)
        twiddles.append(np.stack([np.cos(angles), np.sin(angles)], axis=-1).ravel())
        span //= radix
    frequencies = np.zeros(1, dtype=np.intp)
    for radix in reversed(radices):
        frequencies = (np.arange(radix)[:, None] + radix * frequencies).ravel()
    circular = np.zeros(rows * LANES)
    circular[-np.arange(weights.size)] = weights / rows
    by_row = circular.reshape(rows, LANES)
    # Diagonals -8 to 7: a lane's neighbours to the left lie in the row before.
    spectrum = np.fft.fft(np.hstack([np.roll(by_row, 1, axis=0), by_row]), axis=0)[frequencies]
    return {
        "weights": memory.vectors(np.hstack([spectrum.real, spectrum.imag])),
        "rows": rows,
        "hop": int(_hop(rows, weights.size)),
        "radices": memory.address(np.array(passes, dtype=np.int64)),
        "outer_passes": outer,
        "passes": len(passes),
        "twiddles": memory.vectors(np.concatenate(twiddles)),
        "scratch": memory.vectors(np.zeros(2 * LANES * rows)),
    }
