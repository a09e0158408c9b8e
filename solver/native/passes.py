"""The loops over the cells that hold a formula or a limiter.

Each function here makes a pass. docs/method.md has the formulas, records.py the indices.
"""

import math
from collections.abc import Callable

from ..machine.records import LANES, WORD
from ..machine.simd import (
    Pass,
    Vec,
    as_convolution,
    as_run,
    first_lane,
    get,
    inline,
    load,
    maximum,
    minimum,
    put,
    splat,
    store,
)
from ..mesh.polynomials import GAUSS_WEIGHTS, NODES_FROM_AVERAGES, NODES_FROM_FACES
from .formulas import Formula, at_faces, at_node
from .numerical_fluxes import NumericalFlux
from .weno import weno_z

Limiter = Callable[[Vec, Vec], Vec]


def _reconstruction(limiter: Limiter) -> Callable[[int, int, float, float], tuple[Vec, Vec]]:
    @inline
    def reconstruct(rho: int, j: int, theta: float, cap: float) -> tuple[Vec, Vec]:
        centre = load(rho, j)
        slope = limiter(centre - load(rho, j - 1), load(rho, j + 1) - centre)
        if cap < math.inf:
            slope = maximum(minimum(slope, cap), -cap)
        return centre - theta * slope, centre + theta * slope

    return reconstruct


def faces_limited(limiter: Limiter) -> Pass:
    reconstruct = _reconstruction(limiter)

    def run_pass(address: int, rho: int, _: int) -> None:
        run = as_run(address)
        left, right, theta, cap = run.left, run.right, run.theta, run.cap
        for j in range(run.faces_from, run.faces_to, LANES):
            l, r = reconstruct(rho, j, theta, cap)
            store(left, j, l)
            store(right, j, r)

    return run_pass


def faces_predicted(limiter: Limiter, f: Formula, source: Formula) -> Pass:
    """Hancock's predictor: the face values half a step on."""
    reconstruct = _reconstruction(limiter)

    def run_pass(address: int, rho: int, _: int) -> None:
        run = as_run(address)
        left, right, A, theta, cap = run.left, run.right, run.A, run.theta, run.cap
        half_ratio, half_dt, floor = 0.5 * run.ratio, 0.5 * run.dt, run.floor
        faces, centres, has_source = at_faces(run), at_node(run, 1), run.source_pass != 0
        for j in range(run.faces_from, run.faces_to, LANES):
            l, r = reconstruct(rho, j, theta, cap)
            A_j = load(A, j)
            half_rise = 0.5 * theta * (load(A, j + 1) - load(A, j - 1))
            d = half_ratio * (f(r, A_j + half_rise, faces, j + 1) - f(l, A_j - half_rise, faces, j))
            if has_source:
                d -= half_dt * source(load(rho, j), A_j, centres, j)
            l, r = l - d, r - d
            if floor > -math.inf:
                l, r = maximum(floor, l), maximum(floor, r)
            store(left, j, l)
            store(right, j, r)

    return run_pass


def faces_weno() -> Pass:
    def run_pass(address: int, rho: int, _: int) -> None:
        run = as_run(address)
        left, right, floor, unit = run.left, run.right, run.floor, 1 / run.scale
        for j in range(run.faces_from, run.faces_to, LANES):
            l, r = weno_z(rho, j, unit)
            store(left, j, maximum(floor, l))
            store(right, j, maximum(floor, r))

    return run_pass


def fluxes(numerical_flux: NumericalFlux) -> Pass:
    def run_pass(address: int, left: int, right: int) -> None:
        run = as_run(address)
        flux, A, viscosity, scale, at = run.flux, run.A, run.viscosity, run.scale, at_faces(run)
        A_floor = run.A_floor
        for j in range(0, run.cells + 1 - run.periodic, LANES):
            u, v, A_j = load(right, j - 1), load(left, j), maximum(A_floor, load(A, j))
            store(flux, j, numerical_flux(u, v, A_j, at, j, viscosity, scale))

    return run_pass


def inflow_fluxes(numerical_flux: NumericalFlux, on_left: bool, on_right: bool) -> Pass:
    """Another flux for the faces where a density is given, if it is the less viscous one."""

    @inline
    def replace(address: int, left: int, right: int, j: int) -> None:
        run = as_run(address)
        u, v, A = splat(get(right, j - 1)), splat(get(left, j)), maximum(run.A_floor, get(run.A, j))
        flux = numerical_flux(u, v, A, at_faces(run), j, run.viscosity, run.scale)
        if first_lane((flux - get(run.flux, j)) * (v - u)) > 0:
            put(run.flux, j, first_lane(flux))

    def run_pass(address: int, left: int, right: int) -> None:
        if on_left:
            replace(address, left, right, 0)
        if on_right:
            replace(address, left, right, as_run(address).cells)

    return run_pass


@inline
def _at_gauss_node(rho: int, j: int, node: int, floor: float) -> Vec:
    value = splat(0.0)
    for offset in range(5):
        value += NODES_FROM_AVERAGES[node, offset] * load(rho, j + offset - 2)
    return maximum(floor, value)


def sources_midpoint(source: Formula) -> Pass:
    def run_pass(address: int, left: int, right: int) -> None:
        run = as_run(address)
        target, A, at = run.source, run.A, at_node(run, 1)
        for j in range(0, run.cells, LANES):
            rho = 0.5 * (load(left, j) + load(right, j))
            store(target, j, source(rho, 0.5 * (load(A, j) + load(A, j + 1)), at, j))

    return run_pass


def sources_gauss(source: Formula) -> Pass:
    def run_pass(address: int, rho: int, _: int) -> None:
        run = as_run(address)
        for j in range(0, run.cells, LANES):
            mean = splat(0.0)
            for node in range(3):
                A = splat(0.0)
                for offset in range(6):
                    A += NODES_FROM_FACES[node, offset] * load(run.A, j + offset - 2)
                state = _at_gauss_node(rho, j, node, run.floor), maximum(run.A_floor, A)
                value = source(state[0], state[1], at_node(run, node), j)
                mean += GAUSS_WEIGHTS[node] * value
            store(run.source, j, mean)

    return run_pass


def gather_mean(convolved: Formula) -> Pass:
    def run_pass(address: int, left: int, right: int) -> None:
        plan = as_convolution(address)
        target, first, at = plan.gathered, plan.source // WORD, (plan.constants, 0, 0, 0.0)
        for j in range(first - first % LANES, first + plan.count + plan.taps - 1, LANES):
            l, r = load(left, j), load(right, j)
            store(target, j, 0.5 * (convolved(l, l, at, j) + convolved(r, r, at, j)))

    return run_pass


def gather_gauss(convolved: Formula) -> Pass:
    def run_pass(address: int, rho: int, _: int) -> None:
        plan = as_convolution(address)
        target, first, at = plan.gathered, plan.source // WORD, (plan.constants, 0, 0, 0.0)
        for j in range(first, first + plan.count + plan.taps - 1, LANES):
            mean = splat(0.0)
            for node in range(3):
                value = _at_gauss_node(rho, j, node, plan.floor)
                mean += GAUSS_WEIGHTS[node] * convolved(value, value, at, j)
            store(target, j, mean)

    return run_pass


def inflows(left: Formula, right: Formula) -> Pass:
    def run_pass(address: int, _: int, __: int) -> None:
        run = as_run(address)
        at, unused = at_faces(run), splat(0.0)
        run.left_inflow = first_lane(left(unused, unused, at, 0))
        run.right_inflow = first_lane(right(unused, unused, at, 0))

    return run_pass
