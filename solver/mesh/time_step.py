"""How many steps a case needs to be stable and accurate, and what a given number falls short of."""

import math
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import Fault, InputError
from ..formulas.trees import ZERO, Array
from . import forcing, reaction
from .speeds import Speeds, padded_speeds, reaction_at_stages, sampled_speeds, speeds_over
from .stability import AUTOMATIC_REACTION, REACTION_LIMIT, Bound, sawtooth_grows, step_count
from .states import Range, Setting

_LEAST_ERROR = 0.005  # of the density: what the source's time error may be on any mesh
_NEARLY = 0.999
_GROSS_ERROR = 0.08


class Breach(NamedTuple):
    ratio: float
    largest_ratio: float
    by_source: bool  # the waves alone would allow the step


class StepRule(NamedTuple):
    setting: Setting
    initial: Array
    data_range: Range  # of the initial data and the inflows
    dx: float
    bound: Bound
    upwind_bound: Bound
    order: int
    stage_times: tuple[float, ...]  # in a step, from 0 to 1

    def stable_steps(self, within: Range) -> int:
        """If the solution stays about `within`."""
        speeds, t_end = padded_speeds(self.setting, within)[0], self.setting.t_end
        if math.isinf(speeds.wave):
            text = f"the flux has an infinite slope for rho in [{within.low:g}, {within.high:g}]"
            raise InputError(Fault("dt_ratio", f"auto finds no stable step: {text}; give a number"))
        steps = self.steps_for(speeds)
        if sawtooth_grows(speeds, t_end, self.dx, steps):
            return step_count(t_end, 1 / (speeds.wave + speeds.reaction * self.dx), self.dx)
        return steps

    def steps_for(self, speeds: Speeds) -> int:
        # For α ≥ 8/27 the paper allows no step, so the rest of its bound serves.
        bound = self.bound if self.bound.limit else Bound(2 / 27, with_coupling=False)
        ratio = min(bound.largest_ratio(speeds), self.upwind_bound.largest_ratio(speeds))
        if speeds.reaction:
            ratio = min(ratio, AUTOMATIC_REACTION / (speeds.reaction * self.dx))
        steps = step_count(self.setting.t_end, ratio, self.dx)
        # However slow the waves are, a finer mesh must follow the forcing more closely.
        return max(steps, math.ceil(self.initial.size / 10)) if self._is_forced else steps

    @property
    def _is_forced(self) -> bool:
        return self.setting.model.source != ZERO or "t" in self.setting.model.names

    def _signals(self, within: Range) -> tuple[forcing.Signal, ...]:
        return forcing.signals(self.setting, within, float(np.abs(self.initial).mean()))

    def padded(self, within: Range) -> Range:
        """With room to grow: half the way to a pole at vacuum, once the solution goes there."""
        low, high = within.padded()
        if self.setting.model.floored and within.low > 0:
            share = 0.5 if within.low < _NEARLY * self.data_range.low else _NEARLY
            low = max(low, share * within.low)
        return Range(low, high)

    def seem_stable(self, steps: int, within: Range) -> bool:
        """By samples alone, with room to grow. It is quick, and `breach` has the last word."""
        try:
            return (
                self.steps_for(sampled_speeds(self.setting, within, self.padded(within))) <= steps
            )
        except InputError:
            return False

    def accurate_steps(self, steps: int, within: Range) -> int:
        """`steps`, or more if they do not resolve what happens in time."""
        if not self._is_forced:
            return steps
        signals, allowed = self._signals(within), self._allowed_error(within)
        # Steps that are enough stay as they are. Once they must change, they may as well be good.
        if any(
            forcing.unresolved(signals, n, self.stage_times)
            for n in (steps, self.stable_steps(self.data_range))
        ):
            steps = forcing.resolving_steps(signals, steps, self.stage_times)
        for _ in range(4):
            error = self._source_error(steps, within, 2 * allowed)
            if error <= 2 * allowed:
                break
            steps = math.ceil(steps * (error / allowed) ** (1 / self.order))
            steps = forcing.resolving_steps(signals, steps, self.stage_times)
        if steps > limits.STEPS:
            text = f"to resolve the forcing takes over the limit of {limits.STEPS:,} steps"
            raise InputError(Fault("dt_ratio", f"{text}; shorten t_end, or give a number"))
        return steps

    def _allowed_error(self, within: Range) -> float:
        """About what the mesh does to a wave that travels as far as the fastest one."""
        crossed = padded_speeds(self.setting, within)[0].wave * self.setting.t_end / self.dx
        cells = self.initial.size
        return max(_LEAST_ERROR, min(crossed / cells, 1) * min(5 / cells, 0.2) ** self.order)

    def _source_error(
        self, steps: int, within: Range, negligible: float, times: tuple[float, ...] = ()
    ) -> float:
        setting = self.setting
        if setting.model.source == ZERO:
            return 0.0
        paces = (s.pace for s in self._signals(within) if s.what == "source")
        rate = padded_speeds(setting, within)[0].reaction + sum(paces)
        if not reaction.may_err(setting.t_end, rate, steps, self.order, negligible):
            return 0.0
        start = reaction.start_of(setting, self.initial, self.data_range)
        return reaction.error(setting, start, steps, self.order, times)

    def unresolved(self, steps: int, seen: Range, times: tuple[float, ...]) -> list[str]:
        """The names of the formulas that change faster than so many steps can follow."""
        if not self._is_forced:
            return []
        within = seen.joined(self.data_range)
        found = forcing.unresolved(self._signals(within), steps, self.stage_times)
        if not found and self.setting.model.source != ZERO:
            gross = max(_GROSS_ERROR, 4 * self._allowed_error(self.data_range))
            return (
                ["source"]
                if self._source_error(steps, self.data_range, gross, times) > gross
                else []
            )
        return found

    def breach(self, steps: int, seen: Range) -> Breach | None:
        """How the step breaks its bound, for a solution that spans `seen`."""
        return self._breach_at_steps(steps, seen) or self._breach_at_stages(steps, seen)

    def _breach_at_stages(self, steps: int, seen: Range) -> Breach | None:
        """A stage can reach a switch of the source and be thrown back, which no step then shows."""
        if self.setting.model.source == ZERO:
            return None
        room, dt = padded_speeds(self.setting, self.data_range)[1], self.setting.t_end / steps
        within = self.data_range if room.holds(seen) else seen.joined(self.data_range)
        rate = reaction_at_stages(self.setting, within, dt)
        return (
            Breach(dt / self.dx, 1 / (rate * self.dx), True)
            if dt * rate > 2 * REACTION_LIMIT
            else None
        )

    def _breach_at_steps(self, steps: int, seen: Range) -> Breach | None:
        # The first answer is shared by many cases, and mostly settles it.
        speeds, room = padded_speeds(self.setting, self.data_range)
        if room.holds(seen) and self._is_stable(steps, speeds):
            return None
        within = seen.joined(self.data_range)
        speeds = speeds_over(self.setting, within, within)
        if self._is_stable(steps, speeds):
            return None
        ratio, largest = self.setting.t_end / steps / self.dx, self.bound.largest_ratio(speeds)
        if ratio > largest:
            return Breach(ratio, largest, by_source=False)
        largest = min(1 / (speeds.wave + speeds.reaction * self.dx), largest)
        return Breach(ratio, largest, by_source=True)

    def _is_stable(self, steps: int, speeds: Speeds) -> bool:
        t_end = self.setting.t_end
        dt = t_end / steps / (1 + 1e-12)
        if not dt / self.dx <= self.bound.largest_ratio(speeds):
            return False
        return not speeds.reaction or (
            dt * speeds.reaction <= REACTION_LIMIT
            and not sawtooth_grows(speeds, t_end, self.dx, steps)
        )
