"""One run, from its plan to its solution."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import limits
from .errors import DivergedError, InputError
from .formulas.trees import ZERO, Array
from .mesh.sampling import centres
from .mesh.stability import Range
from .plan import KERNEL_MASS_TOLERANCE, Plan
from .workspace import Workspace, workspace_for

_SLICE_NANOSECONDS = 5e7  # between returns to Python, which is when Ctrl-C is heard
_ON_STEP = 1e-9  # in steps: an output time this near to a step is on it
_MOST_REFINEMENT = 1000  # how far `auto` follows a growing solution
_EARLY_STEPS = 100  # a blow-up this soon may be the fault of the automatic step itself


@dataclass(slots=True)
class Solution:
    """The result of `solve`. docs/python.md describes each field."""

    rho: Array
    times: Array
    snapshots: Array
    domain: tuple[float, float]
    steps: int
    dt: float
    cpu_time: float
    rho_min: float
    rho_max: float
    total_variation: float
    mass_defect: float
    kernel_mass: float
    cfl_ok: bool

    @property
    def x(self) -> Array:
        return centres(self.domain, self.rho.size)

    @property
    def dx(self) -> float:
        return (self.domain[1] - self.domain[0]) / self.rho.size


class _Outgrown(Exception):
    """The solution has left the range for which the automatic step is stable."""

    def __init__(self, steps: int) -> None:
        self.steps = steps


def run(plan: Plan, repeats: int = 1, checkpoint: Callable[[], None] = lambda: None) -> Solution:
    """Solve, keeping the least CPU time of `repeats` runs. `checkpoint` may raise to end it."""
    workspace, steps, cut_at_zero = workspace_for(plan), plan.steps, plan.cuts_at_zero
    while True:
        attempt = _Attempt(plan, workspace, steps, checkpoint)
        try:
            solution = attempt.solve(cut_at_zero)
            if not (cut_at_zero and plan.cut_is_wrong(workspace.seen)):
                break
            steps, cut_at_zero = plan.steps, False
        except _Outgrown as outgrown:
            # Starting again keeps the steps equal, and the α term consistent.
            steps = outgrown.steps
    for _ in range(repeats - 1):
        solution.cpu_time = min(solution.cpu_time, attempt.solve(cut_at_zero).cpu_time)
    return solution


class _Attempt:
    def __init__(
        self, plan: Plan, workspace: Workspace, steps: int, checkpoint: Callable[[], None]
    ) -> None:
        self.plan, self.workspace, self.steps, self.checkpoint = plan, workspace, steps, checkpoint
        self.dt = plan.case.t_end / steps
        self.cpu_time = 0.0
        # Without a source, even all the mass in one cell stays below this.
        size = plan.outlook.data.size
        sourced = plan.model.source != ZERO or not plan.outlook.empty_flux
        limit = 1e12 * max(size, 1.0) if sourced else (size or 1.0) * max(1e4, 10 * plan.case.cells)
        self.sane = self.allowed = Range(-limit, limit)

    def solve(self, cut_at_zero: bool) -> Solution:
        plan, workspace, case = self.plan, self.workspace, self.plan.case
        workspace.start(plan, self.steps, cut_at_zero)
        self.cpu_time = 0.0
        self._allow(plan.outlook.data.padded() if case.dt_ratio == "auto" else self.sane)
        times = case.output_times
        snapshots = np.empty((len(times), case.cells))
        for index, time in enumerate(times):
            position = self.steps * (time / case.t_end)
            self._advance(math.floor(position + _ON_STEP))
            share = position - workspace.step
            snapshots[index] = workspace.side_step(share) if share > _ON_STEP else workspace.rho
        rho, seen = snapshots[-1], workspace.seen
        around = abs(rho[0] - rho[-1]) if plan.model.periodic else 0.0
        return Solution(
            rho=rho,
            times=np.array(times),
            snapshots=snapshots,
            domain=case.domain,
            steps=self.steps,
            dt=self.dt,
            cpu_time=self.cpu_time,
            rho_min=seen.low,
            rho_max=seen.high,
            total_variation=float(np.abs(rho[1:] - rho[:-1]).sum() + around),
            mass_defect=plan.dx * (float((rho - plan.initial).sum()) - workspace.gained),
            kernel_mass=plan.kernel_mass,
            cfl_ok=plan.keeps_bound(self.steps, seen),
        )

    def _allow(self, allowed: Range) -> None:
        self.allowed = allowed
        self.workspace.stop_outside(allowed)

    def _advance(self, last_step: int) -> None:
        workspace = self.workspace
        at_once = max(1, int(_SLICE_NANOSECONDS / workspace.step_nanoseconds))
        while (step := workspace.step) < last_step:
            self.checkpoint()
            self.cpu_time += workspace.advance(min(last_step, step + at_once))
            if not self.allowed.holds(workspace.seen):
                self._follow(workspace.seen)

    def _follow(self, seen: Range) -> None:
        """Go on with a wider range if the step is stable there, or else raise."""
        plan, wider = self.plan, seen.joined(self.plan.outlook.data)
        needed = self._stable_steps(wider) if self.sane.holds(seen) else None
        if needed is None:
            if plan.case.dt_ratio != "auto" or self.workspace.step > _EARLY_STEPS:
                raise self._diverged()
        elif needed <= self.steps:
            return self._allow(wider.padded())
        # A step that is far too long overshoots, so the range that it reaches tells nothing.
        steps = 2 * self.steps
        if needed is not None and needed <= steps:
            steps = max(needed, min(2 * needed, self._stable_steps(self._roomy(wider)) or 0))
        from_empty = self._stable_steps(plan.outlook.data.joined(Range(0, 0))) or 0
        most = _MOST_REFINEMENT * max(plan.steps, plan.case.cells, from_empty)
        if steps > min(most, limits.STEPS):
            raise self._diverged()
        raise _Outgrown(steps)

    def _stable_steps(self, within: Range) -> int | None:
        try:
            return self.plan.stable_steps(within)
        except InputError:
            return None

    def _roomy(self, seen: Range) -> Range:
        """With room to spare on the side that grows, so that new starts are few."""
        roomy, data = seen.padded(0.25), self.plan.outlook.data.padded()
        low = roomy.low if seen.low < data.low else seen.low
        high = roomy.high if seen.high > data.high else seen.high
        if self.plan.outlook.stays_positive:
            low = max(low, min(seen.low, 0.0))
        return Range(low, high)

    def _diverged(self) -> DivergedError:
        plan, step, seen = self.plan, self.workspace.step, self.workspace.seen
        cfl_ok = plan.keeps_bound(self.steps, plan.outlook.data)
        causes = plan.outside_theory()
        if not cfl_ok:
            breach = plan.bound_breach(self.steps, plan.outlook.data)
            causes.insert(
                0, f"{breach}, so lower it or use dt_ratio: auto" if plan.bound.limit else breach
            )
        if abs(plan.kernel_mass - 1) > KERNEL_MASS_TOLERANCE:
            causes.append(
                f"the mesh does not resolve the kernel (its weights sum to {plan.kernel_mass:.3g})"
            )
        if math.isnan(seen.high) and (step == 1 or not causes):
            causes.insert(
                0, "a formula is undefined for these densities (a root, logarithm or division)"
            )
        what = "became NaN or infinite" if math.isnan(seen.high) else f"grew to {seen.size:.3g}"
        cause = "; ".join(causes) or "the solution outgrew its time step, or itself has no bound"
        message = (
            f"the solution diverged at t = {step * self.dt:.6g} (step {step} of {self.steps}): "
            f"it {what}. Likely cause: {cause}"
        )
        return DivergedError(message, step * self.dt, step, self.dt, cfl_ok)
