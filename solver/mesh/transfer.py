"""A fine solution brought onto another mesh of the same domain, and the errors there."""

import numpy as np

from ..formulas.trees import Array

_DEGREE = 7  # of the primitive, so the transfer is more exact than any scheme


def transfer(fine: Array, cells: int, sampling: str) -> Array:
    """Conservative averages on `cells` cells; for `point`, linear interpolation to the centres."""
    if fine.size == cells:
        return fine
    if sampling == "point":
        centres = (np.arange(cells) + 0.5) * (fine.size / cells) - 0.5
        return np.asarray(np.interp(centres, np.arange(fine.size), fine))
    if fine.size % cells == 0:
        return np.asarray(fine.reshape(cells, -1).mean(axis=1))
    cut, remainder = np.divmod(np.arange(cells + 1) * fine.size, cells)
    # Summed cell by cell: differences of one long running sum would lose digits.
    whole = np.where(np.diff(cut) > 0, np.add.reduceat(fine, cut[:-1]), 0.0)
    parts = np.r_[_partial_integrals(fine, cut[:-1], remainder[:-1] / cells), 0.0]
    return np.asarray((whole + np.diff(parts)) * (cells / fine.size))


def _partial_integrals(fine: Array, cell: Array, fraction: Array) -> Array:
    """The integral over the first `fraction` of each `cell`, by ENO interpolation of the primitive.

    The stencil grows towards the smoother side, so it crosses no jump.
    """
    first = cell.astype(np.intp)
    product = fraction.copy()
    integral = fine[first] * product
    newest = np.ones_like(fraction)
    differences = fine
    for order in range(2, min(_DEGREE, fine.size) + 1):
        product = product * (fraction - newest)
        differences = np.diff(differences) / order
        walled = np.r_[np.inf, differences, np.inf]
        leftwards = np.abs(walled[first]) < np.abs(walled[first + 1])
        first = first - leftwards
        integral = integral + differences[first] * product
        newest = np.where(leftwards, first, first + order) - cell
    return integral


def error_norms(difference: Array, dx: float | Array) -> tuple[Array, Array, Array]:
    """L¹, L² and L∞ along the last axis."""
    size = np.abs(difference)
    return dx * size.sum(axis=-1), np.sqrt(dx * (size * size).sum(axis=-1)), size.max(axis=-1)
