"""Which results of earlier numerics versions may differ from those of today's solver."""

import contextlib

import numpy as np

from . import diffusion, doubts
from .errors import DivergedError, InputError
from .formulas import trees
from .mesh.outlook import undershoot_of_A
from .mesh.speeds import sampled_speeds
from .mesh.states import Range
from .plan import Plan
from .run import refitted_steps, run

COMPARABLE_VERSIONS = (1, 2)
_SMALL_RUN = 1e8  # steps times cells


def revision_of(plan: Plan, version: int, steps: float, seen: Range) -> str | None:
    """What has changed for a run of so many steps, NaN if it diverged, that spanned `seen`."""
    diverged = np.isnan(steps)
    seen = plan.data_range if diverged else seen.joined(plan.data_range)
    changed = _since_version_1(plan, steps, seen) if version == 1 else None
    if changed:
        return changed
    if plan.source.pieces > 1:
        return "a source that jumps inside a cell"
    floored = plan.outlook.floored
    predicted = "A" in floored and plan.case.scheme == "mh"
    reach = undershoot_of_A(plan.setting, seen) if predicted else 1e-12 * seen.size
    if floored and (diverged or seen.low <= reach):
        return "a formula with a pole next to an empty cell"
    if plan.case.dt_ratio == "auto" and not _has_same_steps(plan, steps, seen):
        return "the automatic step"
    if not diverged and _limited_in_bulk(plan, steps, seen):
        return "the limit on a cell's outflow, away from vacuum"
    return None


def judged_anew(plan: Plan, steps: int, seen: Range) -> tuple[bool, list[str]]:
    """Today's `cfl_ok` of an unrevised result, and its warnings.

    Only a run tells whether diffusion has spoilt it, so one is made if it is suspected and small.
    """
    if steps * plan.case.cells <= _SMALL_RUN and diffusion.is_suspected(plan, steps, seen):
        with contextlib.suppress(DivergedError):
            solution = run(plan)
            return solution.cfl_ok, list(solution.warnings)
    breach = plan.rule.breach(steps, seen)
    return breach is None, doubts.about(plan, steps, seen, breach)


def _since_version_1(plan: Plan, steps: float, seen: Range) -> str | None:
    if "inflow" in plan.model.sides and plan.method.uses_alpha:
        return "the Lax-Friedrichs flux at an inflow"
    if plan.case.dt_ratio == "auto" and not plan.steps <= steps <= 2 * plan.steps:
        return "the automatic step of a solution that leaves its first range"
    if plan.cut_is_wrong(seen):
        return "the cut at 0 of a density that may turn negative"
    return "a source that jumps or bends inside a cell" if plan.source.columns else None


def _has_same_steps(plan: Plan, steps: float, seen: Range) -> bool:
    """Version 2 took its speeds from samples alone, over a range that was always padded."""
    rule = plan.rule

    def then(within: Range) -> int:
        return rule.steps_for(sampled_speeds(plan.unfloored, within, within.padded()))

    try:
        if np.isnan(steps):
            return then(plan.data_range) == plan.steps
        taken = int(steps)
        if taken == plan.steps:
            return rule.stable_steps(seen) <= max(taken, then(seen))
        return (
            then(plan.data_range) == plan.steps
            and then(seen) == rule.stable_steps(seen)
            and rule.accurate_steps(taken, seen) == taken
            and not refitted_steps(plan, taken, seen)
        )
    except InputError:
        return False


def _limited_in_bulk(plan: Plan, steps: float, seen: Range) -> bool:
    """Whether a step carries about as much through some cell as it holds."""
    if not (plan.method.limits_outflow and plan.cuts_at_zero) or seen.low <= plan.vacuum:
        return False
    state = plan.setting.states(seen, seen, plan.model.flux)
    drift = np.nanmax(np.abs(trees.evaluate(plan.model.flux, state)) / state["rho"])
    return bool(drift * plan.case.t_end / steps > 0.98 * plan.dx)
