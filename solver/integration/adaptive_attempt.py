"""A run whose steps follow the solution."""

import math
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..diagnostics.divergence import stall
from ..errors import DivergedError
from ..timestep.adaptive.control import ROUND_OFF
from ..timestep.equal.rule import CflViolation
from ..timestep.limit import STEP_LIMITS
from .adaptive_workspace import AdaptiveWorkspace
from .attempt import Abandoned, Attempt
from .checkpoints import RunState


@dataclass(slots=True)
class AdaptiveAttempt(Attempt[AdaptiveWorkspace]):
    def _started(self) -> AdaptiveWorkspace:
        return self.plan.started_adaptively(self.cuts_at_zero)

    def _identity(self, workspace: AdaptiveWorkspace) -> list[object]:
        return ["adaptive", *workspace.rho.shape, *self.cuts_at_zero]

    def _integrate(self, workspace: AdaptiveWorkspace) -> None:
        state, times, control = self.state, self.plan.case.output_times, workspace.control
        while control["time"] < times[-1]:
            self._advance(workspace, state, times[state.times_passed])
            # No checkpoint may fall between these, as they need the state before the last step.
            while (
                state.times_passed < len(times) - 1 and times[state.times_passed] <= control["time"]
            ):
                self._keep_snapshot(workspace.state_at(times[state.times_passed]))
        if self.checkpointer.outbox:
            self.checkpointer.heartbeat()
        setup, self.steps = self.plan.setup, workspace.step
        self.seen = workspace.seen.with_fastest(setup.data_range.fastest)
        self.step_limit = STEP_LIMITS[int(np.argmax(control["steps_by_limit"]))]
        # Only a cfl of the user's can be past the scheme's bound.
        excess = control["worst_courant"] / (self.plan.rule.bound.limit or math.ulp(1))
        ratio = times[-1] / self.steps / setup.dx
        is_past = excess > 1 + 2 * ROUND_OFF
        self.violation = CflViolation(ratio, ratio / excess, by_source=False) if is_past else None

    def _advance(self, workspace: AdaptiveWorkspace, state: RunState, until: float) -> None:
        t_end = self.plan.case.t_end
        self.checkpointer.share = float(workspace.control["time"]) / t_end
        self.checkpointer.heartbeat()
        if workspace.step >= self.most_steps:
            raise Abandoned
        attempts = min(workspace.steps_in_a_slice, self.most_steps - workspace.step)
        state.cpu_time += workspace.advance_until(until, attempts)
        control = workspace.control
        has_stalled = control["has_started"] and not control["proposed"] * limits.STEPS >= t_end
        is_bounded = self.plan.setup.bounded_range.holds(workspace.seen.with_fastest(0))
        if not is_bounded or (has_stalled and control["time"] < t_end):
            raise self._divergence(workspace, is_bounded)

    def _divergence(self, workspace: AdaptiveWorkspace, is_bounded: bool) -> DivergedError:
        control = workspace.control
        run = self.plan.summary(max(workspace.step, 1), workspace.seen.with_fastest(0))
        limit = STEP_LIMITS[int(control["proposed_by"])] if is_bounded else None
        time, dt = float(control["time"]), float(control["proposed"])
        return stall(run, workspace.rho, time, dt, limit, bool(control["was_undefined"]))

    def _repeat(self, workspace: AdaptiveWorkspace, runs: int) -> float:
        if not workspace.past:
            return workspace.repeated_adaptively(runs)
        # Only Python can make room for more past states.
        seconds = 0.0
        for _ in range(runs):
            workspace = self._started()
            while workspace.control["time"] < self.plan.case.t_end:
                seconds += workspace.advance_until(self.plan.case.t_end, limits.STEPS)
        return seconds

    def _run_again(self, workspace: AdaptiveWorkspace, state: RunState) -> None:
        while workspace.control["time"] < self.plan.case.t_end:
            self._advance(workspace, state, self.plan.case.t_end)
