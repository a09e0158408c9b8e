"""Slopes from the backward and forward differences. The schemes multiply them by 2θ."""

from ..machine.simd import Vec, absolute, inline, maximum, minimum, where


@inline
def limiter_minmod(back: Vec, ahead: Vec) -> Vec:
    """The paper's third argument, the mean of these two, never decides."""
    return maximum(minimum(back, ahead), minimum(maximum(back, ahead), 0.0))


@inline
def limiter_mc(back: Vec, ahead: Vec) -> Vec:
    return limiter_minmod(2.0 * limiter_minmod(back, ahead), 0.5 * (back + ahead))


@inline
def limiter_van_leer(back: Vec, ahead: Vec) -> Vec:
    product = back * ahead
    return where(product > 0.0, 2.0 * product / (back + ahead), 0.0)


@inline
def limiter_superbee(back: Vec, ahead: Vec) -> Vec:
    p, q = limiter_minmod(2.0 * back, ahead), limiter_minmod(back, 2.0 * ahead)
    return where(absolute(p) > absolute(q), p, q)
