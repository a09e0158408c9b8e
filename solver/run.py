"""One run, from its plan to its solution and the doubts about it."""

import contextlib
import math
from dataclasses import replace

from . import diffusion, doubts, limits
from .attempt import Attempt, Checkpoint, Outgrown
from .errors import DivergedError, InputError
from .formulas.trees import Array
from .mesh.states import Range
from .plan import Plan
from .solution import Solution


def run(plan: Plan, repeats: int = 1, checkpoint: Checkpoint = lambda: None) -> Solution:
    """Solve, keeping the least CPU time of `repeats` runs. `checkpoint` may raise to end it."""
    attempt, solution = _settled(plan, checkpoint)
    for _ in range(repeats - 1):
        solution.cpu_time = min(solution.cpu_time, attempt.solve().cpu_time)
    seen = Range(solution.rho_min, solution.rho_max)
    found = doubts.about(plan, solution.steps, seen, attempt.breach)
    if solution.cfl_ok and diffusion.is_suspected(plan, solution.steps, seen):
        upwind = _with_upwind_flux(plan, solution.steps, checkpoint)
        found += diffusion.doubts(plan, solution.steps, solution.rho, seen, upwind)
    solution.warnings = tuple(found)
    return solution


def _settled(
    plan: Plan, checkpoint: Checkpoint, most_steps: int = limits.STEPS
) -> tuple[Attempt, Solution]:
    """The first attempt whose step and cut fit the solution that it finds.

    Starting again keeps the steps equal, and the α term consistent.
    """
    numerics = plan.steps, plan.cuts_at_zero, plan.data_range.low <= plan.vacuum
    attempt = Attempt(plan, checkpoint, most_steps, *numerics)
    while True:
        try:
            solution = attempt.solve()
        except Outgrown as outgrown:
            attempt = outgrown.next_attempt
            continue
        seen = Range(solution.rho_min, solution.rho_max)
        if not (attempt.cut_at_zero and plan.cut_is_wrong(seen)):
            break
        attempt = replace(attempt, steps=plan.steps, cut_at_zero=False, known_stable=None)
    if fewer := refitted_steps(plan, attempt.steps, seen):
        # With less diffusion the solution may outgrow them after all.
        with contextlib.suppress(Outgrown, DivergedError):
            shorter = replace(attempt, steps=fewer, known_stable=None)
            return shorter, shorter.solve()
    return attempt, solution


def refitted_steps(plan: Plan, steps: int, seen: Range) -> int | None:
    """Fewer steps, if a range that the solution never took has made Lax-Friedrichs diffusive."""
    if not plan.method.is_lax_friedrichs or steps <= 2 * plan.steps:
        return None
    within = seen.joined(plan.data_range)
    try:
        needed = plan.rule.stable_steps(within)
        fewer = plan.rule.accurate_steps(math.ceil(1.1 * needed), within)
    except InputError:
        return None
    return fewer if steps > 2 * max(needed, fewer / 1.1) else None


def _with_upwind_flux(plan: Plan, steps: int, checkpoint: Checkpoint) -> Array | None:
    """The end state under Rusanov's flux. None if it would take far more steps, or diverges."""
    case = replace(plan.case, numerical_flux="rusanov", dt_ratio="auto", times=())
    if not isinstance(case.scheme, str):  # a user's scheme may not be made for that flux
        case.scheme = "fo" if case.scheme.order == 1 else "mh"
    try:
        upwind = Plan(case)
        return _settled(upwind, checkpoint, 4 * max(steps, upwind.steps, case.cells))[1].rho
    except (DivergedError, InputError):
        return None
