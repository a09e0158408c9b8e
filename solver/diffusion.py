"""Whether Lax-Friedrichs's diffusion has spoilt a solution.

It acts everywhere at a strength that the step sets, also where waves are slow or nothing may pass.
Where there is cause for suspicion, the case is solved again with an upwind flux, and compared.
"""

from functools import lru_cache

import numpy as np

from .formulas import trees
from .formulas.trees import Array
from .mesh import features
from .mesh.speeds import padded_speeds
from .mesh.states import Range, Setting
from .plan import Plan

_REMEDY = "so use numerical_flux: rusanov or godunov"
# The paper's bound on λL, over the Courant number of most waves.
_SUSPECT_SLACK = 4
_SUSPECT_FIXED_SLACK = 10
_SPIKE = 2  # times the data's size
_OUTGROWN = 1.25  # times the first number of steps
_SWAMPED_SHARE, _FLATTENED_SHARE, _LEAKED_SHARE = 0.05, 0.16, 0.01  # of the mass
_USUAL_SMEAR = 6  # cells, by which the diffusion of a fitting step moves a jump's mass


def _in_space(plan: Plan) -> features.FluxInSpace | None:
    if "x" not in plan.model.names:
        return None
    return features.flux_in_space(
        plan.setting.on_any_mesh(), plan.case.cells, plan.data_range.rounded()
    )


def _has_spiked(plan: Plan, steps: int, seen: Range) -> bool:
    """Diffusion flattens a spike, and so hides how much it has done."""
    grew = seen.high > _SPIKE * plan.data_range.size or steps > _OUTGROWN * plan.steps
    return grew and plan.case.dt_ratio == "auto" and plan.model.uses_convolution


def is_suspected(plan: Plan, steps: int, seen: Range) -> bool:
    if not plan.method.is_lax_friedrichs:
        return False
    in_space = _in_space(plan)
    blocked = bool(in_space and in_space.bottlenecks)
    return blocked or _has_spiked(plan, steps, seen) or _step_is_short(plan, steps, seen)


def doubts(plan: Plan, steps: int, rho: Array, seen: Range, other: Array | None) -> list[str]:
    """`other` is the end state under an upwind flux, if that could be found."""
    in_space, spiked = _in_space(plan), _has_spiked(plan, steps, seen)
    too_short = _step_is_short(plan, steps, seen)
    swamped = (
        f"lax-friedrichs's diffusion swamps the solution: it grows with the number of steps, "
        f"here {steps:,}"
    )
    if other is None:
        return [f"{swamped}, {_REMEDY}"] if too_short or spiked else []
    mass = max(np.abs(other).sum(), np.abs(plan.initial).sum())
    if in_space and (leak := _leak(plan, in_space, rho - other, mass)):
        return [leak]
    gap = np.abs(rho - other).sum()
    variation = np.abs(np.diff(rho)).sum()
    share = _SWAMPED_SHARE if too_short else _FLATTENED_SHARE
    if (too_short or spiked) and gap > max(share * mass, _USUAL_SMEAR * variation):
        return [f"{swamped}, and has moved {gap / mass:.0%} of the mass, {_REMEDY}"]
    return []


def _leak(plan: Plan, flux: features.FluxInSpace, difference: Array, mass: float) -> str | None:
    if not flux.bottlenecks:
        return None
    passed = np.r_[0, np.cumsum(difference)]
    if plan.model.periodic:
        passed -= np.median(passed)
    faces = np.array(flux.bottlenecks)
    crossed = np.abs(passed[faces])
    usual = np.where(
        np.isin(faces, flux.closed_faces),
        0,
        _USUAL_SMEAR / 2 * plan.data_range.size + _LEAKED_SHARE * mass,
    )
    worst = int(np.argmax(crossed - usual))
    if crossed[worst] <= usual[worst] + _LEAKED_SHARE * mass:
        return None
    x = plan.case.domain[0] + faces[worst] * plan.dx
    return (
        f"lax-friedrichs leaks where the flux drops: its diffusion carries "
        f"{crossed[worst] / mass:.0%} of the mass past x = {x:.6g}, {_REMEDY}"
    )


def _step_is_short(plan: Plan, steps: int, seen: Range) -> bool:
    fitting_speed = (plan.rule.bound.limit or 2 / 27) * plan.dx * steps / plan.case.t_end
    if plan.case.dt_ratio != "auto":
        bound = padded_speeds(plan.setting, plan.data_range)[0].wave
        if fitting_speed <= _SUSPECT_FIXED_SLACK * bound:
            return False
    return all(
        fitting_speed > _SUSPECT_SLACK * _usual_speed(plan.setting, within)
        for within in (plan.data_range, seen)
    )


@lru_cache(maxsize=256)
def _usual_speed(setting: Setting, within: Range) -> float:
    """The wave speed that nine tenths of the densities, places and times do not exceed."""
    rho = np.linspace(*within, 41)[:, None]
    state = {name: setting.scattered(name, 64) for name in setting.spans}
    state |= {"rho": rho, "A": setting.A_at_rest(rho)}
    speeds = np.abs(trees.evaluate(setting.model.slope, dict(setting.constants) | state))
    return float(np.quantile(np.nan_to_num(speeds), 0.9, method="lower"))
