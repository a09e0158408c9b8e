"""One try at a run, with one number of steps. It follows the range of the solution as it goes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from . import doubts
from .errors import DivergedError, InputError
from .formulas.trees import ZERO
from .mesh.speeds import padded_speeds
from .mesh.states import Range
from .mesh.time_step import Breach
from .plan import Plan
from .solution import Solution

_SLICE_NANOSECONDS = 5e7  # between returns to Python, which is when Ctrl-C is heard
_ON_STEP = 1e-9  # in steps: an output time this near to a step is on it
_MOST_REFINEMENT = 1000  # how far `auto` follows a growing solution
_GROWTH_NEAR_POLE = 1.3  # of the steps, where the range can be given no room to grow
_EARLY_STEPS = 100  # a blow-up this soon may be the fault of the automatic step itself

Checkpoint = Callable[[], None]


class Outgrown(Exception):
    """The solution has left the range for which its attempt was set up."""

    def __init__(self, attempt: "Attempt") -> None:
        self.next_attempt = attempt


@dataclass(slots=True)
class Attempt:
    plan: Plan
    checkpoint: Checkpoint
    most_steps: int
    steps: int
    cut_at_zero: bool
    near_vacuum: bool
    known_stable: Range | None = None
    has_succeeded: bool = field(default=False, init=False)  # so a repeat needs no watching
    looks_ahead: bool = field(default=True, init=False)
    breach: Breach | None = field(default=None, init=False)

    def solve(self) -> Solution:
        plan, case = self.plan, self.plan.case
        workspace = plan.workspace(self.cut_at_zero, self.near_vacuum)
        workspace.start(plan.initial, plan.initial_range, plan.numbers(self.steps))
        auto = case.dt_ratio == "auto"
        allowed = self._sane
        if not self.has_succeeded:
            allowed = self._allowed(
                padded_speeds(plan.setting, plan.data_range)[1] if auto else allowed
            )
        at_once = max(1, int(_SLICE_NANOSECONDS / workspace.step_nanoseconds))
        times, cpu_time = case.output_times, 0.0
        snapshots = np.empty((len(times), case.cells))
        for index, time in enumerate(times):
            position = self.steps * (time / case.t_end)
            last_step = math.floor(position + _ON_STEP)
            while (step := workspace.step) < last_step:
                self.checkpoint()
                cpu_time += workspace.advance(min(last_step, step + at_once), allowed)
                if not allowed.holds(workspace.seen):
                    allowed = self._follow(workspace.seen, workspace.step)
            share = position - last_step
            snapshots[index] = workspace.side_step(share) if share > _ON_STEP else workspace.rho
        rho, seen = snapshots[-1], workspace.seen
        around = abs(rho[0] - rho[-1]) if plan.model.periodic else 0.0
        # A limit on the outflow could hide that the step is too long near vacuum.
        limited = self._limits_outflow and self.near_vacuum and seen.low > plan.vacuum
        self.breach = plan.rule.breach(
            self.steps, Range(plan.vacuum, seen.high) if limited else seen
        )
        if auto and self.breach and plan.rule.bound.limit and not limited:
            needed = self._stable_steps(seen.joined(plan.data_range))
            raise self._outgrown(seen, self.steps, needed if (needed or 0) > self.steps else None)
        self.has_succeeded = True
        return Solution(
            rho=rho,
            times=np.array(times),
            snapshots=snapshots,
            domain=case.domain,
            steps=self.steps,
            dt=case.t_end / self.steps,
            cpu_time=cpu_time,
            rho_min=seen.low,
            rho_max=seen.high,
            total_variation=float(np.abs(rho[1:] - rho[:-1]).sum() + around),
            mass_defect=plan.dx * (float((rho - plan.initial).sum()) - workspace.gained),
            kernel_mass=plan.kernel_mass,
            cfl_ok=self.breach is None,
        )

    @property
    def _limits_outflow(self) -> bool:
        return self.cut_at_zero and self.plan.method.limits_outflow

    @property
    def _sane(self) -> Range:
        plan, size = self.plan, self.plan.data_range.size
        if plan.model.source != ZERO or not plan.outlook.empty_flux:
            limit = 1e12 * max(size, 1.0)
        else:  # even all the mass in one cell stays below this
            limit = (size or 1.0) * max(1e4, 10 * plan.case.cells)
        return Range(-limit, limit)

    def _allowed(self, stable: Range) -> Range:
        """Where the solution may go before the attempt is looked at again."""
        if self._limits_outflow and not self.near_vacuum:
            return Range(max(stable.low, self.plan.vacuum), stable.high)
        return stable

    def _follow(self, seen: Range, step: int) -> Range:
        """A wider range to go on with if the attempt is sound there. Or else it raises."""
        plan, sane, auto = self.plan, self._sane.holds(seen), self.plan.case.dt_ratio == "auto"
        wider, needed, stable = seen.joined(plan.data_range), None, None
        if sane and (not auto or self._seems_stable(wider)):
            stable = plan.rule.padded(wider) if auto else self._sane
        elif (
            sane
            and (needed := self._stable_steps(self._towards_pole(wider)))
            and needed <= self.steps
        ):
            stable = padded_speeds(plan.setting, self._towards_pole(wider))[1]
        if stable is None:
            if needed is None and (not auto or step > _EARLY_STEPS):
                raise self._diverged(seen, step)
            raise self._outgrown(seen, step, needed)
        if self._limits_outflow and not self.near_vacuum and seen.low < plan.vacuum:
            raise Outgrown(replace(self, near_vacuum=True))
        return self._allowed(stable)

    def _towards_pole(self, within: Range) -> Range:
        """The speeds give a range no room on the side of a pole, so it is made here."""
        low = self.plan.rule.padded(within).low
        return within if low == within.padded().low else within._replace(low=low)

    def _seems_stable(self, within: Range) -> bool:
        """With room to grow. A far wider range is tried first, so that this is seldom asked."""
        if self.known_stable and self.known_stable.holds(within):
            return True
        ahead = self._roomy(within)
        self.looks_ahead = self.looks_ahead and self.plan.rule.seem_stable(self.steps, ahead)
        if self.looks_ahead:
            self.known_stable = ahead
        return self.looks_ahead or self.plan.rule.seem_stable(self.steps, within)

    def _outgrown(self, seen: Range, step: int, needed: int | None) -> Exception:
        """A new start with more steps, unless there have been too many."""
        plan, wider = self.plan, seen.joined(self.plan.data_range)
        # A step that is far too long overshoots, so the range that it reaches tells nothing.
        steps, trusted = 2 * self.steps, plan.data_range
        if needed is not None and needed <= steps:
            roomy = self._stable_steps(self._roomy(wider)) or 3 * needed // 2
            steps, trusted = max(needed, min(2 * needed, roomy)), wider
            if not padded_speeds(plan.setting, wider)[1].holds(wider.padded()):
                steps = max(steps, math.ceil(_GROWTH_NEAR_POLE * self.steps))
        from_empty = self._stable_steps(plan.data_range.joined(Range(0, 0))) or 0
        most = _MOST_REFINEMENT * max(plan.steps, plan.case.cells, from_empty)
        if steps > min(most, self.most_steps):
            return self._diverged(seen, step)
        return Outgrown(replace(self, steps=plan.rule.accurate_steps(steps, trusted)))

    def _stable_steps(self, within: Range) -> int | None:
        try:
            return self.plan.rule.stable_steps(within)
        except InputError:
            return None

    def _roomy(self, seen: Range) -> Range:
        """With room to spare on the side that grows, so that new starts are few."""
        roomy, data = seen.padded(0.25), self.plan.rule.padded(self.plan.data_range)
        low = roomy.low if seen.low < data.low else seen.low
        high = roomy.high if seen.high > data.high else seen.high
        if self.plan.outlook.stays_positive:
            towards_vacuum = seen.low / 8 if self.plan.model.floored else 0.0
            low = max(low, min(seen.low, towards_vacuum))
        return Range(low, high)

    def _diverged(self, seen: Range, step: int) -> DivergedError:
        plan, dt = self.plan, self.plan.case.t_end / self.steps
        breach = plan.rule.breach(self.steps, plan.data_range)
        causes = doubts.about_setting(plan, breach)
        if breach and not plan.rule.bound.limit:
            causes.insert(0, f"no time step is within the bound at alpha = {plan.case.alpha:g}")
        if math.isnan(seen.high) and (step == 1 or not causes):
            causes.insert(
                0, "a formula is undefined for these densities (a root, logarithm or division)"
            )
        what = "became NaN or infinite" if math.isnan(seen.high) else f"grew to {seen.size:.3g}"
        cause = "; ".join(causes) or "the solution outgrew its time step, or itself has no bound"
        message = (
            f"the solution diverged at t = {step * dt:.6g} (step {step} of {self.steps}): "
            f"it {what}. Likely cause: {cause}"
        )
        return DivergedError(message, step * dt, step, dt, breach is None)
