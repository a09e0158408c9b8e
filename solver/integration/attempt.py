"""What every attempt at a run does, whatever its steps: measures, snapshots and the solution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from ..discretisation.case_setup import CaseSetup
from ..errors import DivergedError
from ..formulas.trees import Array
from ..mesh.measures import new_history, outcome
from ..mesh.observations import interpolations, misfit
from ..mesh.ranges import Ranges
from ..solution import Solution
from ..timestep.equal.rule import CflViolation
from ..timestep.limit import StepLimit
from .checkpoints import Checkpointer, RunState, Snapshot
from .plan import Plan
from .workspace import Workspace

W = TypeVar("W", bound=Workspace)


class Abandoned(Exception):
    """The attempt cannot go on, and the case may begin again."""


@dataclass(slots=True)
class Attempt(ABC, Generic[W]):
    """A run of a plan with fixed choices."""

    plan: Plan
    checkpointer: Checkpointer
    most_steps: int
    cuts_at_zero: tuple[bool, ...]  # by unknown
    steps: int = 0
    # These are set as it runs.
    state: RunState = field(init=False)
    seen: Ranges = field(init=False)
    violation: CflViolation | None = field(init=False)
    step_limit: StepLimit = field(init=False)

    @abstractmethod
    def _started(self) -> W:
        """A workspace that holds the initial state."""

    @abstractmethod
    def _identity(self, workspace: W) -> list[object]:
        """What tells its checkpoint from that of another attempt."""

    @abstractmethod
    def _integrate(self, workspace: W) -> None:
        """Run to the end, keep the snapshots on the way, and set the fields above."""

    @abstractmethod
    def _repeat(self, workspace: W, runs: int) -> float:
        """The CPU time of so many runs in one compiled call."""

    @abstractmethod
    def _run_again(self, workspace: W, state: RunState) -> None:
        """Run to the end, only to add up the CPU time."""

    def _next_run(self, workspace: W, purpose: str) -> RunState:
        return self.checkpointer.next_run([purpose, *self._identity(workspace)], workspace)

    def solve(self) -> Solution:
        setup, case, workspace = self.plan.setup, self.plan.case, self._started()
        measures = [measure for _, measure in setup.measures]
        follows_measures = any(one.over_time != "end" and not one.is_flow for one in measures)
        if measures:
            workspace.histories = [new_history(m, case.constants) for m in measures]
        misfits = interpolations(case, setup.measures) if follows_measures else {}
        if misfits:
            workspace.observe(misfits.values())
        if follows_measures:
            workspace.measure(0.0)
            workspace.measure_every_step()
        self.state = state = self._next_run(workspace, " ".join(["solve", *dict(setup.measures)]))
        try:
            self._integrate(workspace)
        except (Abandoned, DivergedError):
            self.checkpointer.end_run(None)
            raise
        snapshots = np.array([*state.snapshots, workspace.rho])
        state.snapshots = state.snapshots and list(snapshots[:-1])
        self.checkpointer.end_run(snapshots[-1])
        if measures and not follows_measures:
            workspace.measure(case.t_end)
        solution = self._solution(snapshots, workspace)
        for (name, interpolation), found in zip(misfits.items(), workspace.observed, strict=True):
            data = dict(setup.measures)[name].data
            solution.measures[name], solution.residuals[name] = misfit(data, interpolation, found)
        return solution

    def _keep_snapshot(self, rho: Array) -> None:
        state = self.state
        if self.checkpointer.streams:
            shaped = self.plan.setup.shaped(rho)
            self.checkpointer.outbox.append(Snapshot(state.number, state.times_passed, shaped))
        else:
            state.snapshots.append(rho)
        state.times_passed += 1

    def _solution(self, snapshots: Array, workspace: W) -> Solution:
        setup, case, rho = self.plan.setup, self.plan.case, snapshots[-1]
        change = (rho - setup.initial_state) * (setup.shares.of_cells() if setup.shares else 1)
        changes = np.add.reduce(change.reshape(len(rho), -1), 1).tolist()
        defects = map(float.__sub__, changes, workspace.gained)
        histories = zip(setup.measures, workspace.histories, strict=True)
        lowest, highest = self.seen.overall
        return Solution(
            rho=setup.shaped(rho),
            times=np.array(self.plan.output_times[-len(snapshots) :]),
            snapshots=setup.shaped(snapshots),
            domain=case.domain,
            steps=self.steps,
            dt=case.t_end / self.steps,
            cpu_time=self.state.cpu_time,
            rho_min=lowest,
            rho_max=highest,
            total_variation=_total_variation(rho, setup),
            mass_defect=setup.cell_size * max(defects, key=abs),
            kernel_mass=setup.kernel_mass,
            cfl_ok=self.violation is None,
            unknowns=setup.model.unknowns,
            measures={name: outcome(one, history, case) for (name, one), history in histories},
            step_limit=self.step_limit,
        )

    def time(self, runs: int) -> float:
        """The mean CPU time of so many more runs, timed together for the clock's resolution."""
        workspace = self._started()
        if runs > 1 and self.plan.setup.threads == 1:
            self.checkpointer.heartbeat()
            return self._repeat(workspace, runs) / runs
        state = self._next_run(workspace, "time")
        self._run_again(workspace, state)
        self.checkpointer.end_run(None)
        return state.cpu_time


def _total_variation(rho: Array, setup: CaseSetup) -> float:
    """The sum, over all unknowns, of each jump between two cells times their face's open size."""
    found = 0.0
    for axis, spacing in enumerate(setup.mesh.spacings):
        lines = rho.swapaxes(0, 1 + axis)
        if setup.model.is_periodic(axis):
            lines = np.concatenate((lines, lines[:1]))
        jumps = np.abs(lines[1:] - lines[:-1])
        if setup.shares:
            jumps *= setup.shares.of_faces(axis)[None].swapaxes(0, 1 + axis)[1 : len(lines)]
        found += float(np.add.reduce(jumps, None)) * (setup.cell_size / spacing)
    return found
