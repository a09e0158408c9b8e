"""The flux through a face, from the values u and v on its left and right, with A frozen.

Each is made for a flux f and its derivative `slope`. `quadratic` says that f is at most
quadratic in rho; otherwise the interval between u and v is searched.
"""

from collections.abc import Callable

from ..machine.simd import Vec, absolute, greatest, inline, maximum, minimum, where
from .formulas import Formula, Place

NumericalFlux = Callable[[Vec, Vec, Vec, Place, int, float, float], Vec]

_PIECES = 64  # into which the search cuts the data's range
_BISECTIONS = 48


@inline
def _search_steps(low: Vec, high: Vec, scale: float) -> tuple[Vec, int]:
    spacing = maximum(high - low, scale) * (1 / _PIECES)
    most = greatest((high - low) / spacing)
    return spacing, int(most) + 1 if 0 <= most <= 2 * _PIECES else 1


def flux_lax_friedrichs(f: Formula, slope: Formula, quadratic: bool) -> NumericalFlux:
    @inline
    def flux(u: Vec, v: Vec, A: Vec, at: Place, j: int, viscosity: float, scale: float) -> Vec:
        return 0.5 * (f(u, A, at, j) + f(v, A, at, j)) - viscosity * (v - u)

    return flux


def flux_rusanov(f: Formula, slope: Formula, quadratic: bool) -> NumericalFlux:
    @inline
    def flux(u: Vec, v: Vec, A: Vec, at: Place, j: int, viscosity: float, scale: float) -> Vec:
        speed = maximum(absolute(slope(u, A, at, j)), maximum(absolute(slope(v, A, at, j)), 0.0))
        if not quadratic:
            rho, high = minimum(u, v), maximum(u, v)
            spacing, steps = _search_steps(rho, high, scale)
            for _ in range(steps - 1):
                rho = minimum(rho + spacing, high)
                speed = maximum(absolute(slope(rho, A, at, j)), speed)
        return 0.5 * (f(u, A, at, j) + f(v, A, at, j) - speed * (v - u))

    return flux


def flux_godunov(f: Formula, slope: Formula, quadratic: bool) -> NumericalFlux:
    """The least f between u and v if u ≤ v, else the greatest: the least of `sign` · f."""

    @inline
    def with_vertex(
        u: Vec, v: Vec, A: Vec, at: Place, j: int, viscosity: float, scale: float
    ) -> Vec:
        sign = where(u <= v, 1.0, -1.0)
        at_u, at_v = slope(u, A, at, j), slope(v, A, at, j)
        vertex = where(at_u * at_v < 0.0, u + (v - u) * (at_u / (at_u - at_v)), u)
        ends = minimum(sign * f(u, A, at, j), sign * f(v, A, at, j))
        return sign * minimum(sign * f(vertex, A, at, j), ends)

    @inline
    def by_search(u: Vec, v: Vec, A: Vec, at: Place, j: int, viscosity: float, scale: float) -> Vec:
        sign = where(u <= v, 1.0, -1.0)
        start, high = minimum(u, v), maximum(u, v)
        spacing, steps = _search_steps(start, high, scale)
        best = sign * f(start, A, at, j)
        falls = sign * slope(start, A, at, j) <= 0.0
        for _ in range(steps):
            end = minimum(start + spacing, high)
            best = minimum(best, sign * f(end, A, at, j))
            rises = sign * slope(end, A, at, j) > 0.0
            if greatest(falls * rises) > 0:
                below, above = start, end
                for _ in range(_BISECTIONS):
                    middle = 0.5 * (below + above)
                    past = sign * slope(middle, A, at, j) > 0.0
                    below, above = where(past, below, middle), where(past, middle, above)
                best = minimum(sign * f(below, A, at, j), best)
            start, falls = end, 1.0 - rises
        return sign * best

    return with_vertex if quadratic else by_search
