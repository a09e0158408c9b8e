"""One attempt at a run with equal steps. It follows the solution's range as it goes."""

import math
from dataclasses import dataclass, replace

from ..diagnostics.divergence import divergence
from ..mesh.ranges import Range, Ranges
from ..timestep.adaptive import control
from ..timestep.equal.counts import STEP_ROUND_OFF
from ..timestep.equal.margins import padded_speeds
from .attempt import Abandoned, Attempt
from .checkpoints import RunState
from .workspace import Workspace

# A blow-up within so many steps may be the fault of the automatic step itself, so it restarts. A
# later one is reported at once, since shorter steps would only take longer to reach it.
_EARLY_STEPS = 100
# D may grow with the solution. The run starts again if that asks for this many times its steps.
_MOST_DIFFUSIVE_SHORTFALL = 2


class Restart(Abandoned):
    """The solution has left the range for which its attempt was set up."""

    def __init__(self, attempt: "EqualAttempt") -> None:
        self.next_attempt = attempt


@dataclass(slots=True)
class EqualAttempt(Attempt[Workspace]):
    """It raises `Restart` if the solution needs other choices."""

    near_vacuum: tuple[bool, ...] = ()  # by unknown
    known_stable: Ranges | None = None

    def _started(self) -> Workspace:
        plan, setup = self.plan, self.plan.setup
        workspace = plan.workspace(self.cuts_at_zero, self.near_vacuum)
        workspace.start(setup.initial_state, setup.initial_range, plan.numbers(self.steps))
        return workspace

    def _identity(self, workspace: Workspace) -> list[object]:
        return [self.steps, *workspace.rho.shape, *self.cuts_at_zero, *self.near_vacuum]

    def _integrate(self, workspace: Workspace) -> None:
        setup, state, is_auto = self.plan.setup, self.state, self.plan.case.dt_ratio == "auto"
        if state.allowed is None:
            state.allowed = self._allowed(
                padded_speeds(setup.equation, setup.data_range)[1]
                if is_auto
                else setup.bounded_range
            )
            state.known_stable = self.known_stable
        self._pass_output_times(workspace)
        self._check_bound(workspace.seen)
        if is_auto:
            needed = min(math.ceil(self.plan.rule.diffusive_steps(self.seen)), self.most_steps)
            if needed > _MOST_DIFFUSIVE_SHORTFALL * self.steps:
                raise Restart(replace(self, steps=needed))
        self.step_limit = (
            self.plan.rule.limit_of(self.plan.steps, self.seen) if is_auto else "given"
        )

    def _repeat(self, workspace: Workspace, runs: int) -> float:
        return workspace.repeated(self.steps, runs)

    def _run_again(self, workspace: Workspace, state: RunState) -> None:
        state.allowed = Ranges([Range(-math.inf, math.inf)] * len(self.seen)).with_fastest(math.inf)
        while workspace.step < self.steps:
            self._advance(workspace, state, self.steps)

    def check_bound_in_cells(self) -> float | None:
        """Drop the violation if the steps keep their bound at the states that occur.

        It was found over a box of states, most of which may never meet in a cell. So the steps are
        run again with their rates. If they pass, this gives the mean speed of the terms' waves.
        """
        plan, bound = self.plan, self.plan.rule.bound
        if plan.rule.unresolved(self.steps, self.seen, ()):
            return None  # Faster states may lie between the steps.
        workspace = plan.started_with_rates(self.cuts_at_zero, self.near_vacuum, self.steps)
        most_rate = (1 + control.ROUND_OFF) * self.steps / plan.case.t_end
        state = self._next_run(workspace, "rates")
        state.allowed = plan.setup.bounded_range.with_fastest(
            bound.limit * most_rate * plan.setup.dx
        )

        def is_kept() -> bool:
            # The paper's bound takes no account of the terms.
            rates, other = workspace.rates, control.ALL if bound.with_coupling else control.SOURCE
            return bool(
                rates[control.WAVES] <= bound.limit * most_rate
                and rates[other] <= max(bound.limit, 1) * most_rate
            )

        while workspace.step < self.steps and is_kept():
            self._advance(workspace, state, self.steps)
        self.checkpointer.end_run(None)
        if not is_kept():
            return None
        self.violation, cell_steps = None, plan.setup.mesh.size * self.steps
        return float(workspace.rates[control.CARRIED]) / cell_steps * plan.setup.dx

    def _pass_output_times(self, workspace: Workspace) -> None:
        state, case = self.state, self.plan.case
        times = case.output_times
        for number in range(state.times_passed, len(times)):
            position = self.steps * (times[number] / case.t_end)
            last_step = math.floor(position + STEP_ROUND_OFF)
            while True:
                assert state.allowed
                if workspace.step and not state.allowed.holds(seen := workspace.seen):
                    state.allowed = self._widened(seen, workspace.step)
                if workspace.step >= last_step:
                    break
                self._advance(workspace, state, last_step)
            if number < len(times) - 1:
                share = position - last_step
                rho = workspace.side_step(share) if share > STEP_ROUND_OFF else workspace.rho.copy()
                self._keep_snapshot(rho)
                if self.checkpointer.streams:
                    self.checkpointer.heartbeat()

    def _advance(self, workspace: Workspace, state: RunState, last_step: int) -> None:
        assert state.allowed
        self.checkpointer.share = workspace.step / self.steps
        self.checkpointer.heartbeat()
        at_once = workspace.steps_in_a_slice
        state.cpu_time += workspace.advance(min(last_step, workspace.step + at_once), state.allowed)

    def _check_bound(self, seen: Ranges) -> None:
        """Note whether the step kept its bound over the whole run. If `auto`'s did not, restart."""
        plan, setup, self.seen = self.plan, self.plan.setup, seen
        hidden: list[bool] = []
        if setup.method.limits_outflow:  # which could hide that the step is too long near vacuum
            each = zip(self.cuts_at_zero, self.near_vacuum, seen, setup.vacuum, strict=True)
            hidden = [cuts and near and own.low > vacuum for cuts, near, own, vacuum in each]
            seen = seen.changed(
                lambda k, own: Range(setup.vacuum[k], own.high) if hidden[k] else own
            )
        self.violation = plan.rule.violation(self.steps, seen)
        if (
            self.violation
            and plan.case.dt_ratio == "auto"
            and plan.rule.bound.limit
            and not any(hidden)
        ):
            needed = plan.restart_rule.stable_steps(seen.joined(setup.data_range))
            raise self._restart_or_divergence(
                seen, self.steps, needed if (needed or 0) > self.steps else None
            )

    @property
    def _limited(self) -> tuple[bool, ...]:
        """The unknowns whose outflow is limited, once they near vacuum."""
        return tuple(cuts and self.plan.setup.method.limits_outflow for cuts in self.cuts_at_zero)

    def _allowed(self, stable: Ranges) -> Ranges:
        """Where the solution may go before the attempt is looked at again."""
        if not self.plan.setup.method.limits_outflow:
            return stable
        each = zip(stable, self._limited, self.near_vacuum, self.plan.setup.vacuum, strict=True)
        return Ranges(
            Range(max(own.low, vacuum), own.high) if limited and not near else own
            for own, limited, near, vacuum in each
        ).with_fastest(stable.fastest)

    def _widened(self, seen: Ranges, step: int) -> Ranges:
        """A wider range to go on with, if the attempt is valid there. Or else it raises."""
        plan, setup, restarts = self.plan, self.plan.setup, self.plan.restart_rule
        is_bounded, auto = setup.bounded_range.holds(seen), plan.case.dt_ratio == "auto"
        wider, needed, stable = seen.joined(setup.data_range), None, None
        if is_bounded and (not auto or self._seems_stable(wider)):
            stable = plan.rule.padded(wider) if auto else setup.bounded_range
        elif is_bounded:
            extended = restarts.extended_towards_pole(wider)
            if (needed := restarts.stable_steps(extended)) and needed <= self.steps:
                stable = padded_speeds(setup.equation, extended)[1]
        if stable is None:
            if needed is None and (not auto or step > _EARLY_STEPS):
                raise divergence(plan.summary(self.steps, seen), step)
            raise self._restart_or_divergence(seen, step, needed)
        each = zip(self.near_vacuum, self._limited, seen, setup.vacuum, strict=True)
        nears = tuple(near or (limited and own.low < vacuum) for near, limited, own, vacuum in each)
        if nears != self.near_vacuum:
            raise Restart(replace(self, near_vacuum=nears, known_stable=self.state.known_stable))
        return self._allowed(stable)

    def _seems_stable(self, within: Ranges) -> bool:
        """Whether the steps are stable by samples. A wider range is tried first, and remembered."""
        state = self.state
        if state.known_stable and state.known_stable.holds(within):
            return True
        ahead = self.plan.restart_rule.extrapolated(within)
        state.looks_ahead = state.looks_ahead and self.plan.rule.seem_stable(self.steps, ahead)
        if state.looks_ahead:
            state.known_stable = ahead
        return state.looks_ahead or self.plan.rule.seem_stable(self.steps, within)

    def _restart_or_divergence(self, seen: Ranges, step: int, needed: int | None) -> Exception:
        """A restart with more steps, unless they would be too many."""
        plan = self.plan
        if steps := plan.restart_rule.more_steps(self.steps, seen, needed, self.most_steps):
            return Restart(replace(self, steps=steps, known_stable=self.state.known_stable))
        # A solution that is still near its data has not blown up, so the fault is the rule's.
        is_near_data = plan.setup.data_range.padded(1).holds(seen.with_fastest(0))
        hint = f"dt_ratio: auto gave up at {self.steps:,} steps; try adaptive, or a number"
        return divergence(plan.summary(self.steps, seen), step, hint if is_near_data else "")
