"""A reference's own L¹ error, from coarser runs of it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsweep.solver.errors import DivergedError, InputError
from nlsweep.solver.execution import Plan, Solution
from nlsweep.solver.inputs import DEFAULTS, Array, Case, Courant, scheme_of

from ..rates import LEAST_ORDER, order_of_differences, round_off
from .differences import l1_distance

_SECOND_OPINION = {"numerical_flux": "rusanov"} | {
    name: DEFAULTS[name] for name in ("scheme", "limiter", "theta", "dt_ratio", "slope_cap")
}
_SURE_ORDER = 0.5  # at a lower one, the estimate is mostly extrapolation
_SURE_SHARE = 1 / 3  # of its distance, by which the second opinion may change with the mesh


class OwnError(NamedTuple):
    error: float = math.nan
    order: float = math.nan  # NaN where there is none to observe


def own_error(
    plan: Plan, rho: Array, steps: int, in_time: bool, solved: Callable[[Case], Solution]
) -> OwnError:
    """Of the end state `rho`. With `in_time`, that of its time step alone."""

    def solve(case: Case) -> Solution:
        return solved(replace(case, times=()))

    found = _extrapolated(plan.case, rho, steps, in_time, solve)
    if in_time or not plan.method.is_lax_friedrichs:
        return found
    # Its diffusion can hide a feature on three meshes alike, which then agree at any order.
    other = replace(plan.case, **_SECOND_OPINION)
    try:
        opinion = solve(other).rho
        if found.order >= _SURE_ORDER and 2 * found.error >= l1_distance(
            other, rho, other, opinion
        ):
            return found
        refined = _scaled(other, 2)
        finer = solve(refined).rho
    except (DivergedError, InputError):
        return found
    distance = l1_distance(other, rho, refined, finer)
    if l1_distance(other, opinion, refined, finer) > _SURE_SHARE * distance:
        return found
    return OwnError(distance, found.order if 2 * found.error > distance else math.nan)


def _scaled(case: Case, factor: float) -> Case:
    cells = [max(1, int(factor * count)) for count in case.mesh.shape]
    return replace(case, cells=(cells[0], cells[1]) if isinstance(case.cells, tuple) else cells[0])


def _doubled(step: float | str | Courant) -> float | Courant:
    return Courant(2 * step.number) if isinstance(step, Courant) else 2 * float(step)


def _extrapolated(
    case: Case, rho: Array, steps: int, in_time: bool, solve: Callable[[Case], Solution]
) -> OwnError:
    """Richardson's estimate, at the order that two coarser runs show."""
    extent = case.mesh.cell_size * rho.size
    floor = float(round_off(np.abs(rho).max(), steps, extent, "l1"))
    gaps, sizes = [], [1 / steps if in_time else case.dx]
    try:
        for _ in range(2):
            finer = case
            if in_time:
                case = replace(case, dt_ratio=_doubled(case.dt_ratio))
            else:
                case = _scaled(case, 1 / 2)
            coarse = solve(case)
            gaps.append(l1_distance(case, coarse.rho, finer, rho))
            sizes.append(1 / coarse.steps if in_time else case.dx)
            rho = coarse.rho
    except (DivergedError, InputError):
        return OwnError()
    if len(set(sizes)) < len(sizes):
        return OwnError()
    if gaps[0] <= floor:
        return OwnError(gaps[0])
    ratios = [sizes[1] / sizes[0], sizes[2] / sizes[1]]
    pairs = ((np.array([coarse]), np.array([fine])) for fine, coarse in (gaps, sizes[1:], ratios))
    order = float(order_of_differences(*pairs)[0])
    if not order >= LEAST_ORDER:
        return OwnError()
    # A fall that is faster than the scheme's order does not last.
    return OwnError(gaps[0] / (ratios[0] ** min(order, scheme_of(case.scheme).order) - 1), order)
