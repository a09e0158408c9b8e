"""Schemes as their authors would write them."""

import numpy as np

from nlsweep.solver import scheme


@scheme(order=2, courant=0.5)
def hancock(rho, step):
    A = step.terms(rho)
    middle, half = rho + step.dt / 2 * step.source(rho, A), {}
    for x in step.axes:
        half[x] = step.theta * x.limiter(rho - x.shift(rho, -1), x.shift(rho, 1) - rho)
        rise = step.theta / 2 * (x.shift(A, 1) - x.shift(A, -1))
        out = x.flux(rho + half[x], A + rise, at=0.5)
        middle = middle - x.ratio / 2 * (out - x.flux(rho - half[x], A - rise, at=-0.5))

    step, fluxes, A = step.later(0.5), {}, 0
    for x in step.axes:
        left, right = middle - half[x], middle + half[x]
        at_face = x.face_terms(left, right)
        fluxes[x] = x.numerical_flux(right, x.shift(left, 1), at_face)
        A = A + (at_face + x.shift(at_face, -1)) / (2 * len(step.axes))
    return step.update(rho, fluxes, step.source(middle, A))


def _kappa_stage(u, step):
    (x,) = step.axes
    back, ahead, kappa = u - x.shift(u, -1), x.shift(u, 1) - u, step.constants["kappa"]
    left = u - ((1 + kappa) * back + (1 - kappa) * ahead) / 4
    right = u + ((1 - kappa) * back + (1 + kappa) * ahead) / 4
    A = x.precise_terms(u)
    source = step.source(u, (A + x.shift(A, -1)) / 2)
    return step.update(u, {x: x.numerical_flux(right, x.shift(left, 1), A)}, source)


@scheme(order=3, courant=1, numerical_flux="rusanov")
def three_stages(rho, step):
    """Shu and Osher's method on van Leer's κ-reconstruction, of third order at κ = 1/3."""
    first = _kappa_stage(rho, step)
    second = 3 / 4 * rho + 1 / 4 * _kappa_stage(first, step.later(1))
    return rho / 3 + 2 / 3 * _kappa_stage(second, step.later(0.5))


@scheme(order=1, courant=0.3)
def six_cells(rho, step):
    """With a flux of its own, from three cells on either side of a face."""
    (x,) = step.axes
    f = x.flux(rho, step.terms(rho))
    central = sum(w * x.shift(f, k) for k, w in enumerate([1, -8, 37, 37, -8, 1], -2)) / 60
    return step.update(rho, {x: central - step.alpha / x.ratio * (x.shift(rho, 1) - rho)})


@scheme(order=1, courant=0.5)
def roe(rho, step):
    (x,) = step.axes
    back, ahead = rho - x.shift(rho, -1), x.shift(rho, 1) - rho
    slope = (np.sign(back) + np.sign(ahead)) / 2 * np.minimum(abs(back), np.abs(ahead))
    u, v = rho + slope / 4, x.shift(rho - slope / 4, 1)
    A = x.face_terms(rho, rho)
    rightwards = (x.speed(u, A, at=0.5) + x.speed(v, A, at=0.5) > 0) | (np.sqrt(u * v) < 0.1)
    return step.update(rho, {x: np.where(rightwards, x.flux(u, A, 0.5), x.flux(v, A, 0.5))})
