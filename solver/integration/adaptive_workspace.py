"""A workspace whose step also finds its rates, so that the steps can follow the solution."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import limits
from ..compiler.lowering.rates import factors_of, first_vacuum_slot
from ..formulas.trees import Array
from ..jit.arrays import aligned_zeros
from ..timestep.adaptive.control import PROGRESS, StepControl
from ..timestep.adaptive.rule import AdaptiveRule, TermResponse
from . import adaptive_loop
from .adaptive_loop import AdaptiveLoop
from .workspace import LoopState, Workspace


class AdaptiveWorkspace(Workspace):
    """The control keeps its progress among the totals, and so a checkpoint holds that too."""

    _loop: AdaptiveLoop

    def _total_count(self, unknowns: int) -> int:
        return first_vacuum_slot(unknowns) + unknowns + PROGRESS.itemsize // 8

    def _new_loop(self, **fields: Any) -> AdaptiveLoop:
        unknowns, totals = len(self.rho), self._operands.totals
        rates, near_vacuum, progress = np.split(
            totals[self._slots.stop :],
            first_vacuum_slot(unknowns) - self._slots.stop + np.r_[0, unknowns],
        )
        return AdaptiveLoop(
            **fields,
            control=StepControl(
                rates=rates,
                progress=progress.view(PROGRESS),
                diffusion_rate=self._diffusion.rate if self._diffusion else np.zeros(1),
                stops=np.empty(0),
                forcing_times=np.empty(0),
                forcing_variation=np.empty(0),
            ),
            previous_state=aligned_zeros(fields["state"].size),
            previous_totals=np.zeros(self._slots.stop),
            sizes=np.zeros(unknowns),
            vacuum=np.zeros(unknowns),
            near_vacuum=near_vacuum,
        )

    def restore(self, rho: Array, progress: LoopState) -> None:
        """An earlier release's checkpoint counts no steps for the limits that were added since."""
        lacking = [0.0] * (self._operands.totals.size - len(progress.totals))
        super().restore(rho, progress._replace(totals=progress.totals + lacking))

    def prepare_rates(self, responses: Sequence[TermResponse], near_vacuum: Sequence[bool]) -> None:
        """Call this after `start`. The rates then hold the greatest of all the equal steps."""
        self._operands.factors = np.array(factors_of(responses), float)
        self._loop.near_vacuum[:] = near_vacuum

    def prepare_control(self, rule: AdaptiveRule, vacuum: Sequence[float]) -> None:
        """Call this as well for steps that follow the solution."""
        loop = self._loop
        for name, value in zip(rule._fields, rule, strict=True):
            setattr(loop.control, name, value)
        loop.alpha, loop.vacuum[:], self.control["margin"] = self._operands.alpha, vacuum, 1.0

    @property
    def rates(self) -> Array:
        return self._loop.control.rates

    @property
    def control(self) -> Any:
        """The fields of PROGRESS, by name."""
        return self._loop.control.progress[0]

    def advance_until(self, time: float, most_attempts: int) -> float:
        """Go on until a step has reached or passed `time`. Returns the CPU time."""
        if self.past:
            most_attempts = min(most_attempts, self.past.make_room())
        return self._without_measures(self._timed(adaptive_loop.advance, time, most_attempts))

    def repeated_adaptively(self, runs: int) -> float:
        """The CPU time of so many runs from this state."""
        self._keep_start()
        return self._timed(adaptive_loop.repeat, limits.STEPS, runs)

    def state_at(self, time: float) -> Array:
        """The solution at a time within the step that has just been taken. The run stays put."""
        loop, rho, progress = self._loop, self.rho.copy(), self.progress
        if time >= self.control["time"]:
            return rho
        loop.state[:] = loop.previous_state
        self._timed(adaptive_loop.take_step, time - loop.previous_time)
        earlier = self.rho.copy()
        self.restore(rho, progress)
        return earlier
