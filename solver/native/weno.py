"""The WENO-Z reconstruction of Borges, Carmona, Costa and Don, with the power 2."""

from ..machine.simd import Vec, inline, load

_EPSILON = 1e-40


@inline
def _roughness(bend: Vec, rise: Vec, unit: float) -> Vec:
    bend, rise = bend * unit, rise * unit
    return (13 / 12) * bend * bend + (0.25 * rise * rise + _EPSILON)


@inline
def weno_z(rho: int, j: int, unit: float) -> tuple[Vec, Vec]:
    """The values at the left and right faces. `unit` scales the data to about 1."""
    centre = load(rho, j)
    a, b = load(rho, j - 1) - load(rho, j - 2), centre - load(rho, j - 1)
    c, d = load(rho, j + 1) - centre, load(rho, j + 2) - load(rho, j + 1)
    back = _roughness(b - a, 3.0 * b - a, unit)
    middle = _roughness(c - b, b + c, unit)
    ahead = _roughness(d - c, 3.0 * c - d, unit)
    # τ over each roughness, with one division.
    share = (back - ahead) / (back * middle * ahead)
    p, q, r = share * (middle * ahead), share * (back * ahead), share * (back * middle)
    p, q, r = 1.0 + p * p, 6.0 + 6.0 * (q * q), 1.0 + r * r
    fall = 3.0 * p * (4.0 * b - a) + q * (c + 2.0 * b) + r * (5.0 * c - 2.0 * d)
    rise = p * (5.0 * b - 2.0 * a) + q * (b + 2.0 * c) + 3.0 * r * (4.0 * c - d)
    return centre - fall / (6.0 * (3.0 * p + q + r)), centre + rise / (6.0 * (p + q + 3.0 * r))
