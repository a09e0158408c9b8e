"""Which results of numerics version 1 may differ from those of today's solver."""

import numpy as np

from .formulas import trees
from .formulas.trees import Array
from .mesh.sampling import averages_at_jumps
from .mesh.stability import Range
from .plan import Plan

COMPARABLE_VERSION = 1


def revision_of(plan: Plan, steps: Array, extremes: Array) -> str | None:
    """What has changed for runs of this plan with these results, which are NaN if one diverged."""
    case, model = plan.case, plan.model
    if "inflow" in model.sides and plan.uses_alpha:
        return "the Lax-Friedrichs flux at an inflow"
    if case.dt_ratio == "auto" and not np.all((plan.steps <= steps) & (steps <= 2 * plan.steps)):
        return "the automatic step of a solution that leaves its first range"
    extremes = np.r_[extremes[np.isfinite(extremes)], plan.initial_range]
    if plan.cut_is_wrong(Range(float(extremes.min()), float(extremes.max()))):
        return "the cut at 0 of a density that may turn negative"
    for part in trees.subtrees(model.source):
        of_x_alone = trees.names(part) & {"x", "rho", "A", "t"} == {"x"}
        if of_x_alone and averages_at_jumps(
            model.source, part, plan.constants, case.domain, case.cells
        ):
            return "a source that jumps or bends inside a cell"
    return None
