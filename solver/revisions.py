"""Which results of numerics version 1 may differ from those of today's solver."""

import numpy as np

from . import trees
from .plan import Plan
from .sampling import averages_at_jumps
from .trees import Array

COMPARABLE_VERSION = 1


def revision_of(plan: Plan, steps: Array) -> str | None:
    """What has changed for runs of this plan that took `steps`, which is NaN if one diverged."""
    case, model, outlook = plan.case, plan.model, plan.outlook
    if "inflow" in model.sides and plan.uses_alpha:
        return "the Lax-Friedrichs flux at an inflow"
    if case.dt_ratio == "auto" and not np.all((plan.steps <= steps) & (steps <= 2 * plan.steps)):
        return "the automatic step of a solution that leaves its first range"
    emptied_by_A = "A" in trees.names(model.source) or not outlook.empty_flux
    had_floor = plan.wants_floor and model.uses_convolution and outlook.data.low >= 0
    if had_floor and emptied_by_A and not outlook.stays_positive:
        return "the cut at 0 of a density that may turn negative"
    parts = (part for part in trees.subtrees(model.source) if "x" in trees.names(part))
    for part in (part for part in parts if not trees.names(part) & {"rho", "A", "t"}):
        if averages_at_jumps(model.source, part, plan.constants, case.domain, case.cells):
            return "a source that jumps or bends inside a cell"
    return None
