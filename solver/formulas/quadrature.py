"""Integrals over many cells at once, to round-off, also across jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..errors import InputError
from .trees import Array

_TOLERANCE = 1e-14
_CELLS_AT_ONCE = 16_384
_MOST_PANELS = 200_000
_MOST_HALVINGS = 120


class Integrand(NamedTuple):
    values: Callable[[Array], Array]
    breaks: Array  # where it is known not to be smooth
    span: tuple[float, float]  # it counts as 0 outside


def _rules() -> tuple[Array, Array, Array]:
    """Nodes on [0, 1], with the weights of a Gauss rule and of a Lobatto rule to check it by.

    Lobatto's has nodes at the ends and the middle, where a jump could hide from Gauss's.
    """
    gauss, weights = legendre.leggauss(10)
    polynomial = legendre.Legendre.basis(8)
    lobatto = np.r_[-1, np.sort(polynomial.deriv().roots().real), 1]
    check = 1 / (72 * polynomial(lobatto) ** 2)
    return (np.r_[gauss, lobatto] + 1) / 2, weights / 2, check


_NODES, _GAUSS, _LOBATTO = _rules()


def finite(x: Array, values: Array) -> Array:
    bad = ~np.isfinite(values)
    if bad.any():
        raise InputError(f"NaN or infinite at x = {x[bad][0]:.6g}; make it finite there")
    return values


def cell_moments(f: Integrand, origin: float, dx: float, cells: range, degree: int = 0) -> Array:
    """∫ f(origin + (k + s) dx) (s − ½)^p ds over 0 < s < 1: a row for each p, a column a cell k."""
    low, high = f.span
    probe = np.abs(f.values(low + (high - low) * (np.arange(61) + 0.5) / 61))
    scale = float(np.max(probe, where=np.isfinite(probe), initial=0.0))
    cuts = (np.r_[low, f.breaks, high] - origin) / dx
    blocks = []
    with np.errstate(invalid="ignore", over="ignore"):
        for first in range(cells.start, cells.stop, _CELLS_AT_ONCE):
            last = min(first + _CELLS_AT_ONCE, cells.stop)
            edges = np.union1d(np.arange(first, last + 1.0), cuts[(cuts > first) & (cuts < last)])
            edges = edges[(edges >= cuts[0]) & (edges <= cuts[-1])]
            blocks.append(_refine(f, origin, dx, edges, range(first, last), degree, scale))
    return np.concatenate(blocks, axis=1)


def _refine(
    f: Integrand, origin: float, dx: float, edges: Array, cells: range, degree: int, scale: float
) -> Array:
    """Halve the panels between `edges` until the two rules agree on each."""
    moments = np.zeros((degree + 1, len(cells)))
    cell = np.floor(edges[:-1])
    start, width = edges[:-1] - cell, np.diff(edges)
    share = min(1.0, (f.span[1] - f.span[0]) / dx)
    for halvings in range(_MOST_HALVINGS + 1):
        if not cell.size:
            break
        s = start[:, None] + width[:, None] * _NODES
        x = origin + (cell[:, None] + s) * dx
        resolution = 2 * np.spacing(abs(origin) + (np.abs(cell) + s[:, -1]) * dx)
        # Just inside, so that a jump on the panel's end is seen from the right side.
        nudge = np.minimum(resolution, width * dx / 2)
        x[:, _GAUSS.size] += nudge
        x[:, -1] -= nudge
        values = f.values(np.clip(x, *f.span))
        inner = values[:, : _GAUSS.size]
        if not np.isfinite(inner).all():
            wide = width * dx > 1000 * resolution
            finite(x[wide, : _GAUSS.size], inner[wide])
            inner = np.nan_to_num(inner, posinf=0, neginf=0)
        # Measured from one value, so that a constant comes out exactly.
        base = inner[:, :1]
        mean = (inner - base) @ _GAUSS
        error = np.abs((values[:, _GAUSS.size :] - base) @ _LOBATTO - mean) * width
        mean += base[:, 0]
        if halvings == 0:
            scale = max(scale, float(np.max(np.abs(mean) * width)) / share)
        done = error <= _TOLERANCE * scale * share
        spent = (width * dx <= resolution) | (halvings == _MOST_HALVINGS)
        if np.count_nonzero(~done) > _MOST_PANELS:
            spent[:] = True
        rough = spent & ~done & (np.fmin(error, np.abs(mean) * width) > 1e-6 * scale * share)
        if rough.any():
            raise InputError(
                f"cannot be integrated near x = {x[rough][0, 0]:.6g}; remove the singularity"
            )
        done |= spent
        index = (cell[done] - cells.start).astype(np.intp)
        for power in range(degree + 1):
            part = (inner * (s[:, : _GAUSS.size] - 0.5) ** power) @ _GAUSS if power else mean
            moments[power] += np.bincount(index, (part * width)[done], len(cells))
        cell, start, half = cell[~done], start[~done], width[~done] / 2
        cell, start, width = (
            np.tile(cell, 2),
            np.concatenate([start, start + half]),
            np.tile(half, 2),
        )
    return moments
