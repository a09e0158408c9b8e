"""Fifth order: WENO-Z in space (Borges, Carmona, Costa and Don), Dormand and Prince in time."""

from collections.abc import Iterable, Sequence

from ..compiler.language import Axis, Step
from ..compiler.symbol import Symbol, Value, where
from ..compiler.tracing import scheme
from ..mesh.polynomials import GAUSS_NODES, GAUSS_WEIGHTS, NODES_FROM_AVERAGES, NODES_FROM_FACES

# For each stage its time, and the weights that lead to the next stage or to the result.
_STAGES = (
    (0, [1 / 5]),
    (1 / 5, [3 / 40, 9 / 40]),
    (3 / 10, [44 / 45, -56 / 15, 32 / 9]),
    (4 / 5, [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729]),
    (8 / 9, [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656]),
    (1, [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]),
)
_EPSILON = 1e-40


@scheme(order=5, courant=0.5, numerical_flux="rusanov")
def weno5(rho: Symbol, step: Step) -> Symbol:
    stage, fluxes, sources = rho, [], []
    for time, weights in _STAGES:
        now = step.later(time)
        (x,) = now.axes  # more would need Gauss nodes along the faces
        l, r = _face_values(stage, x, now)
        A = x.precise_terms(stage)
        fluxes.append(x.numerical_flux(r, x.shift(l, 1), A))
        sources.append(_mean_source(stage, A, x, now))
        flux, source = {x: _combined(weights, fluxes)}, _combined(weights, sources)
        stage = step.update(rho, flux, source)
    return step.update(rho, step.limit_outflow(rho, flux, source), source)


def _combined(weights: Iterable[float], values: Sequence[Symbol]) -> Value:
    return sum(value * weight for weight, value in zip(weights, values, strict=True))


def _face_values(rho: Symbol, x: Axis, step: Step) -> tuple[Symbol, Symbol]:
    """With the power 2."""
    a, b, c, d = (x.shift(rho, k + 1) - x.shift(rho, k) for k in range(-2, 2))

    def roughness(bend: Symbol, rise: Symbol) -> Symbol:
        bend, rise = bend * (1 / step.scale), rise * (1 / step.scale)
        return 13 / 12 * bend * bend + (0.25 * rise * rise + _EPSILON)

    back, middle, ahead = (
        roughness(b - a, 3 * b - a),
        roughness(c - b, b + c),
        roughness(d - c, 3 * c - d),
    )
    # τ over each roughness, with one division.
    share = (back - ahead) / (back * middle * ahead)
    p, q, r = share * (middle * ahead), share * (back * ahead), share * (back * middle)
    p, q, r = 1 + p * p, 6 + 6 * (q * q), 1 + r * r
    fall = 3 * p * (4 * b - a) + q * (c + 2 * b) + r * (5 * c - 2 * d)
    rise = p * (5 * b - 2 * a) + q * (b + 2 * c) + 3 * r * (4 * c - d)
    left = step.nonnegative(rho - fall / (6 * (3 * p + q + r)))
    right = step.nonnegative(rho + rise / (6 * (p + q + 3 * r)))
    # A wall's cell has no slope. With one, it would go on being filled when it is full.
    return where(x.beside_wall, rho, left), where(x.beside_wall, rho, right)


def _mean_source(rho: Symbol, A: Symbol, x: Axis, step: Step) -> Symbol:
    """By three Gauss nodes, with the density from five cells and the terms from six faces."""
    cells, faces = [x.shift(rho, k) for k in range(-2, 3)], [x.shift(A, k) for k in range(-3, 3)]
    mean = 0 * rho
    for node, offset in enumerate(GAUSS_NODES):
        density = step.nonnegative(_combined(NODES_FROM_AVERAGES[node], cells))
        terms = step.nonnegative(_combined(NODES_FROM_FACES[node], faces))
        mean += step.source(density, terms, at={x: offset}) * GAUSS_WEIGHTS[node]
    return mean
