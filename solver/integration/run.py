"""One run, from its plan to its solution and its warnings."""

import contextlib
import sys
from collections.abc import Callable
from dataclasses import replace

from .. import limits
from ..diagnostics import numerical_viscosity, step_count
from ..diagnostics.kinds import TooManySteps
from ..diagnostics.of_run import warnings_of_run
from ..diagnostics.of_solution import warnings_of_solution
from ..errors import DivergedError, InputError
from ..mesh.ranges import Ranges
from ..solution import Solution
from .adaptive_attempt import AdaptiveAttempt
from .attempt import Abandoned
from .checkpoints import Checkpointer
from .equal_attempt import EqualAttempt, Restart
from .plan import Plan

# The upwind run only serves a warning, so it is dropped past this multiple of the case's steps.
_MOST_UPWIND_EFFORT = 4


def run(plan: Plan, repeats: int = 1, checkpointer: Checkpointer | None = None) -> Solution:
    """Solve, keeping the least CPU time of `repeats` runs."""
    solution, time_runs = run_with_timer(plan, checkpointer)
    solution.cpu_time = min([solution.cpu_time, *(time_runs(1) for _ in range(repeats - 1))])
    return solution


def run_with_timer(
    plan: Plan, checkpointer: Checkpointer | None = None
) -> tuple[Solution, Callable[[int], float]]:
    """The solution, and a function that gives the mean CPU time of so many more of its runs."""
    checkpointer = checkpointer or Checkpointer()
    if not plan.is_sure_to_fit:
        plan.check_memory(streams=checkpointer.streams)
    attempt, solution = _final_attempt(plan, checkpointer)
    carried_speed = None
    if attempt.violation and isinstance(attempt, EqualAttempt):
        carried_speed = attempt.check_bound_in_cells()
        solution.cfl_ok = not attempt.violation
    summary = plan.summary(solution.steps, attempt.seen)
    found = warnings_of_run(summary, attempt.violation, carried_speed)
    found += warnings_of_solution(summary, solution)
    if step_count.seems_excessive(summary, solution):
        plan.release()
        if needed := _far_fewer_steps(plan, solution.steps, checkpointer):
            found.append(TooManySteps(solution.steps, needed))
    if solution.cfl_ok and numerical_viscosity.is_suspected(summary):
        plan.release()
        upwind = _with_upwind_flux(plan, solution.steps, checkpointer)
        if warning := numerical_viscosity.warning_from_comparison(summary, solution, upwind):
            found.append(warning)
    plan.release()
    solution.warnings, checkpointer.kept_run = tuple(map(str, found)), attempt.state.number
    return solution, attempt.time


def _final_attempt(
    plan: Plan, checkpointer: Checkpointer, most_steps: int = sys.maxsize
) -> tuple[EqualAttempt | AdaptiveAttempt, Solution]:
    """The first attempt whose step and cuts at 0 fit the solution that it finds."""
    setup, restarts = plan.setup, 0
    attempt: EqualAttempt | AdaptiveAttempt
    if plan.case.is_adaptive:
        attempt = AdaptiveAttempt(plan, checkpointer, most_steps, setup.cuts_at_zero)
    else:
        choices = (
            min(most_steps, limits.STEPS),
            setup.cuts_at_zero,
            plan.steps,
            setup.starts_near_vacuum,
        )
        attempt = EqualAttempt(plan, checkpointer, *choices)
    while True:
        try:
            solution = attempt.solve()
            cuts = setup.valid_cuts(attempt.cuts_at_zero, attempt.seen)
            if cuts == attempt.cuts_at_zero:
                break
            attempt = replace(attempt, cuts_at_zero=cuts)
            if isinstance(attempt, EqualAttempt):
                attempt.steps, attempt.known_stable = plan.steps, None
        except Restart as restart:
            attempt = restart.next_attempt
        restarts += 1
    if isinstance(attempt, EqualAttempt) and (
        fewer := less_diffusive_steps(plan, attempt.steps, attempt.seen)
    ):
        restarts += 1
        # With less diffusion the solution may outgrow them after all.
        with contextlib.suppress(Restart, DivergedError):
            shorter = replace(attempt, steps=fewer, known_stable=None)
            attempt, solution = shorter, shorter.solve()
    solution.restarts = restarts
    return attempt, solution


def less_diffusive_steps(plan: Plan, steps: int, seen: Ranges) -> int | None:
    """Fewer steps, if a range that the solution never took has made Lax-Friedrichs diffusive."""
    if steps == plan.steps or not plan.setup.method.is_lax_friedrichs:
        return None
    return plan.restart_rule.fewer_steps(steps, seen)


def _with_upwind_flux(plan: Plan, steps: int, checkpointer: Checkpointer) -> Solution | None:
    """The solution under Rusanov's flux. None if it would take far more steps, or diverges."""
    step = "adaptive" if plan.case.is_adaptive else "auto"
    case = replace(plan.case, numerical_flux="rusanov", dt_ratio=step, times=())
    if not isinstance(case.scheme, str):  # a user's scheme may not be made for that flux
        case.scheme = "fo" if case.scheme.order == 1 else "mh"
    try:
        upwind = Plan(case, plan.setup.measures, plan.setup.threads)
        most_steps = _MOST_UPWIND_EFFORT * max(steps, upwind.steps, *case.mesh.shape)
        return _final_attempt(upwind, checkpointer, most_steps)[1]
    except (Abandoned, DivergedError, InputError):
        return None


def _far_fewer_steps(plan: Plan, steps: int, checkpointer: Checkpointer) -> int | None:
    """The adaptive steps under the same numerical flux. None if they are not far fewer."""
    flux, most_steps = plan.setup.method.numerical_flux, (steps - 1) // step_count.MOST_EXCESS
    case = replace(plan.case, numerical_flux=flux, dt_ratio="adaptive", times=())
    try:
        return _final_attempt(Plan(case, threads=plan.setup.threads), checkpointer, most_steps)[
            1
        ].steps
    except (Abandoned, DivergedError, InputError):
        return None
