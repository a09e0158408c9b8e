"""How many steps a case needs to be stable and accurate, and what a given number falls short of."""

import math
from typing import NamedTuple

from ... import limits
from ...errors import Fault, InputError
from ...formulas.trees import Array, Tree
from ...mesh.ranges import Range, Ranges
from ...mesh.states import Equation
from ...problem.readers import Constants
from .. import diffusion, forcing, source_error
from ..limit import StepLimit
from ..speeds import Speeds, nonlocal_wave_speed, sampled_speeds, speeds_over
from ..stability import (
    AUTOMATIC_REACTION,
    CELLS_PER_FORCED_STEP,
    PAPER_COURANT,
    REACTION_LIMIT,
    CflBound,
)
from .counts import sawtooth_grows, step_count
from .margins import padded_speeds, reaction_at_stages

# The numbers below are choices, not theorems. A stricter one costs steps, or warns of more runs
# that are sound. A laxer one lets a greater error pass.

# The source's error in time is held to about the mesh's error in space. That is taken as
# (kΔx)^order for a wave of about the domain's length: kΔx is this number over the cells, to a cap.
_WAVE_NUMBER, _MOST_PHASE_PER_CELL = 5, 0.2
_LEAST_ALLOWED_ERROR = 0.005  # of the mass, so that a fine mesh or a slow flux asks for no more
_ERROR_SLACK = 2  # steps change only past this multiple of the allowed error, and then aim for 1
_MOST_ERROR_TRIALS = 4  # each solves the source's ODE twice
# A warning needs an error past this share of the mass, and past this multiple of the allowed one.
_WARNED_ERROR, _WARNED_ERROR_FACTOR = 0.08, 4

# The waves that the terms carry are smooth, so they may cross several cells a step with no warning.
_WARNED_NONLOCAL_COURANT = 4
# Euler's method amplifies them by T ω² Δt / 2 e-folds. A warning needs this many, and a solution
# that has fallen so many widths of the data's range below it.
_WARNED_FOLDS, _WARNED_UNDERSHOOT = 1, 2

_FEWEST_STEPS_FOR_MEASURE = 20  # if it is not linear in t, and so has an error of quadrature

# Next to a pole at vacuum, a range keeps these shares of its least density. The data's own gets
# next to no margin, which would shorten every step. One that is falling gets half the way to 0.
_KEPT_OF_DATA, _KEPT_WHEN_FALLING = 0.999, 0.5

# The states that a stage reaches are only estimated, so their limit is this many times laxer.
_STAGE_SLACK = 2
_BOUND_ROUND_OFF = 1e-12  # a step that is typed as its bound keeps it


class CflViolation(NamedTuple):
    """A ratio Δt/Δx that is past the largest stable one."""

    ratio: float
    largest_ratio: float
    by_source: bool  # the waves alone would allow the step


class EqualStepRule(NamedTuple):
    """The conditions that one case puts on its number of equal steps."""

    equation: Equation
    bounding: Equation  # its speeds are no less, and are mostly cached already
    initial: Array
    data_range: Ranges  # of the initial data and the inflows
    dx: float  # the least spacing
    bound: CflBound
    upwind_bound: CflBound
    order: int
    stage_times: tuple[float, ...]  # in a step, from 0 to 1
    follows_nonlocal_waves: bool  # whether `auto` keeps their Courant number within 1

    def stable_steps(self, within: Ranges) -> int:
        """The fewest stable steps, if the solution stays about `within`."""
        speeds, t_end = padded_speeds(self.equation, within)[0], self.equation.t_end
        if math.isinf(speeds.wave):
            named = zip(self.equation.model.unknowns, within, strict=True)
            spans = ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in named)
            text = f"the flux has an infinite slope for {spans}"
            raise InputError(
                Fault(
                    "dt_ratio", f"auto finds no stable step: {text}; use adaptive, or give a number"
                )
            )
        steps = self.steps_for(speeds)
        if sawtooth_grows(speeds, t_end, self.dx, steps):
            return step_count(t_end, 1 / (speeds.wave + speeds.reaction * self.dx), self.dx)
        return steps

    def steps_at_courant(self, number: float) -> int:
        speed = padded_speeds(self.equation, self.data_range)[0].wave
        if not 0 < speed < math.inf:
            text = f"the fastest wave has the speed {speed:g}, so a Courant number gives no step"
            raise InputError(Fault("dt_ratio", f"{text}; give a dt_ratio in its place"))
        return step_count(self.equation.t_end, number / speed, self.dx)

    def steps_for(self, speeds: Speeds) -> int:
        # For α ≥ 8/27 the paper allows no step, so the rest of its bound serves.
        bound = self.bound if self.bound.limit else CflBound(PAPER_COURANT, with_coupling=False)
        ratio = min(bound.largest_ratio(speeds), self.upwind_bound.largest_ratio(speeds))
        if speeds.reaction:
            ratio = min(ratio, AUTOMATIC_REACTION / (speeds.reaction * self.dx))
        steps = step_count(self.equation.t_end, ratio, self.dx)
        return (
            max(steps, math.ceil(self._cells / CELLS_PER_FORCED_STEP)) if self._is_forced else steps
        )

    def limit_of(self, first_steps: int, seen: Ranges) -> StepLimit:
        """What sets the steps of `auto`, which began with so many, for a solution in `seen`."""
        speeds, valid = padded_speeds(self.equation, self.data_range)
        if not valid.holds(seen):
            within = seen.joined(self.data_range)
            speeds = sampled_speeds(self.equation, within, within)
        t_end, limit = self.equation.t_end, self.bound.limit or PAPER_COURANT
        carried = self.follows_nonlocal_waves and self._nonlocal_wave_speed(self.data_range)
        needs: dict[StepLimit, float] = {
            "waves": t_end * speeds.wave / (limit * self.dx),
            "terms": t_end * max(speeds.coupling / self.upwind_bound.limit, carried) / self.dx,
            "source": t_end * speeds.reaction / AUTOMATIC_REACTION,
            "diffusion": self.diffusive_steps(seen),
        }
        if self._is_forced:
            stable = max(math.ceil(sum(needs.values())), 1)
            if forcing.unresolved(self.signals(self.data_range), stable, self.stage_times):
                return "forcing"
            if first_steps > stable:  # They were raised for the sake of accuracy.
                return "source" if self.equation.model.has_source else "forcing"
        return max(needs, key=needs.__getitem__)

    @property
    def _cells(self) -> int:
        return int(max(self.initial.shape[1:]))

    def diffusive_steps(self, within: Ranges) -> float:
        """The steps that resolve the diffusion of the data, and of a solution `within`."""
        if not self.equation.model.has_diffusion:
            return 0.0
        return diffusion.accurate_count(
            self.equation, within.joined(self.data_range), self.dx, self._cells
        )

    @property
    def _is_forced(self) -> bool:
        model = self.equation.model
        return model.has_source or "t" in model.names or model.has_integral_or_delay

    def signals(self, within: Ranges) -> tuple[forcing.Signal, ...]:
        return forcing.signals(self.equation, within, self.initial)

    def padded(self, within: Ranges) -> Ranges:
        """The range with a margin to grow, which stops short of a pole at vacuum."""

        def one(unknown: int, own: Range) -> Range:
            low, high = own.padded()
            if self.equation.model.floored and own.low > 0:
                is_falling = own.low < _KEPT_OF_DATA * self.data_range[unknown].low
                low = max(low, (_KEPT_WHEN_FALLING if is_falling else _KEPT_OF_DATA) * own.low)
            return Range(low, high)

        return within.changed(one).with_fastest(within.padded().fastest)

    def seem_stable(self, steps: int, within: Ranges) -> bool:
        """Whether the steps are stable by samples alone. It is quick; `violation` is the test."""
        try:
            return (
                self.steps_for(sampled_speeds(self.equation, within, self.padded(within))) <= steps
            )
        except InputError:
            return False

    def accurate_steps(self, steps: int, within: Ranges) -> int:
        """`steps`, or more if they do not resolve what happens in time."""
        if self.follows_nonlocal_waves and (speed := self._nonlocal_wave_speed(within)):
            steps = max(steps, step_count(self.equation.t_end, 1 / speed, self.dx))
        steps = max(steps, math.ceil(self.diffusive_steps(within)))
        if not self._is_forced:
            return steps
        signals, allowed = self.signals(within), self._allowed_error(within)
        # Steps that are enough stay as they are. Once they must change, they may as well be good.
        if any(
            forcing.unresolved(signals, n, self.stage_times)
            for n in (steps, self.stable_steps(self.data_range))
        ):
            steps = forcing.resolving_steps(signals, steps, self.stage_times)
        for _ in range(_MOST_ERROR_TRIALS):
            error = self._source_error(steps, within, _ERROR_SLACK * allowed)
            if error <= _ERROR_SLACK * allowed:
                break
            steps = math.ceil(steps * (error / allowed) ** (1 / self.order))
            steps = forcing.resolving_steps(signals, steps, self.stage_times)
        if steps > limits.STEPS:
            text = f"to resolve the forcing takes over the limit of {limits.STEPS:,} steps"
            raise InputError(
                Fault("dt_ratio", f"{text}; use adaptive, shorten t_end, or give a number")
            )
        return steps

    def _nonlocal_wave_speed(self, within: Ranges) -> float:
        equation = self.equation
        if not equation.model.used_terms:
            return 0.0
        return nonlocal_wave_speed(
            equation.for_states()._replace(aspects=equation.aspects), within.rounded()
        )

    def ratio_for_nonlocal_waves(
        self, steps: int, seen: Ranges, known_speed: float | None
    ) -> float | None:
        """A dt_ratio that would follow the waves that the terms carry, if these steps do not.

        They are smooth, so no bound stops them. But a long step lags, and Euler's also grows.
        """
        equation, dt = self.equation, self.equation.t_end / steps
        if known_speed is not None:
            return (
                1 / known_speed if known_speed * dt > _WARNED_NONLOCAL_COURANT * self.dx else None
            )
        most_coupling = padded_speeds(self.bounding, self.data_range)[0].coupling
        widest = max(
            [(w.total + 2 * w.negative) / w.largest for w in equation.sums if w.largest], default=0
        )
        if (
            most_coupling * widest * dt > _WARNED_NONLOCAL_COURANT * self.dx
            and seen.overall.low < seen.overall.high
        ):
            speed = self._nonlocal_wave_speed(self.data_range)
            if speed * dt > _WARNED_NONLOCAL_COURANT * self.dx:
                return 1 / speed
        if self.order > 1:
            return None
        frequency = 2 * padded_speeds(equation, self.data_range)[0].coupling / self.dx
        if equation.t_end * frequency**2 * dt < 2 * _WARNED_FOLDS:
            return None
        # An undershoot tells this growth from a true one, as in aggregation.
        has_undershot = any(
            own.low < data.padded(_WARNED_UNDERSHOOT).low
            for own, data in zip(seen, self.data_range, strict=True)
        )
        return 1 / (equation.t_end * frequency**2 * self.dx) if has_undershot else None

    def _allowed_error(self, within: Ranges) -> float:
        """About what the mesh does to a wave that travels as far as the fastest one."""
        crossed = padded_speeds(self.equation, within)[0].wave * self.equation.t_end / self.dx
        cells = self._cells
        phase = min(_WAVE_NUMBER / cells, _MOST_PHASE_PER_CELL)
        return max(_LEAST_ALLOWED_ERROR, min(crossed / cells, 1) * phase**self.order)

    def _source_error(
        self, steps: int, within: Ranges, negligible: float, times: tuple[float, ...] = ()
    ) -> float:
        equation = self.equation
        if not equation.model.has_source:
            return 0.0
        frequencies = (s.frequency for s in self.signals(within) if s.name.startswith("source"))
        rate = padded_speeds(equation, within)[0].reaction + sum(frequencies)
        if not source_error.may_exceed(equation.t_end, rate, steps, self.order, negligible):
            return 0.0
        start = source_error.initial_states(equation, self.initial, self.data_range)
        return source_error.error(equation, start, steps, self.order, times)

    def unresolved(self, steps: int, seen: Ranges, times: tuple[float, ...]) -> list[str]:
        """The names of the formulas that change faster than so many steps can follow."""
        if not self._is_forced:
            return []
        within = seen.joined(self.data_range)
        found = forcing.unresolved(self.signals(within), steps, self.stage_times)
        if not found and self.equation.model.has_source:
            tolerated = max(
                _WARNED_ERROR, _WARNED_ERROR_FACTOR * self._allowed_error(self.data_range)
            )
            return (
                ["source"]
                if self._source_error(steps, self.data_range, tolerated, times) > tolerated
                else []
            )
        return found

    def misses_measure(self, formula: Tree, steps: int, seen: Ranges, constants: Constants) -> bool:
        """Whether a measure's own dependence on t falls between the steps."""
        equation = self.equation.without_mesh()._replace(constants=constants)
        signal = forcing.signal_of(equation, formula, seen.rounded())
        return bool(
            signal
            and not signal.is_linear
            and (
                steps < _FEWEST_STEPS_FOR_MEASURE
                or forcing.unresolved((signal,), steps, (0.0, 1.0))
            )
        )

    def violation(self, steps: int, seen: Ranges) -> CflViolation | None:
        """How the step breaks its bound, for a solution that spans `seen`."""
        return self._violation_at_steps(steps, seen) or self._violation_at_stages(steps, seen)

    def _violation_at_stages(self, steps: int, seen: Ranges) -> CflViolation | None:
        """A violation at a switch of the source that only a stage reaches, and no step shows."""
        if not self.equation.model.has_source:
            return None
        valid, dt = padded_speeds(self.equation, self.data_range)[1], self.equation.t_end / steps
        within = self.data_range if valid.holds(seen) else seen.joined(self.data_range)
        rate = reaction_at_stages(self.equation, within, dt)
        return (
            CflViolation(dt / self.dx, 1 / (rate * self.dx), True)
            if dt * rate > _STAGE_SLACK * REACTION_LIMIT
            else None
        )

    def _violation_at_steps(self, steps: int, seen: Ranges) -> CflViolation | None:
        # The first answers are shared by many cases, and mostly decide it.
        for equation in (self.bounding, self.equation):
            speeds, valid = padded_speeds(equation, self.data_range)
            if valid.holds(seen) and self._is_stable(steps, speeds):
                return None
        within = seen.joined(self.data_range)
        speeds = speeds_over(self.equation, within, within)
        if self._is_stable(steps, speeds):
            return None
        ratio, largest = self.equation.t_end / steps / self.dx, self.bound.largest_ratio(speeds)
        if ratio > largest:
            return CflViolation(ratio, largest, by_source=False)
        largest = min(1 / (speeds.wave + speeds.reaction * self.dx), largest)
        return CflViolation(ratio, largest, by_source=True)

    def _is_stable(self, steps: int, speeds: Speeds) -> bool:
        t_end = self.equation.t_end
        dt = t_end / steps / (1 + _BOUND_ROUND_OFF)
        if not dt / self.dx <= self.bound.largest_ratio(speeds):
            return False
        return not speeds.reaction or (
            dt * speeds.reaction <= REACTION_LIMIT
            and not sawtooth_grows(speeds, t_end, self.dx, steps)
        )
