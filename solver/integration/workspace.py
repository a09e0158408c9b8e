"""The memory of a run, with its compiled time loop and measures."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..compiler.loops.codegen.generation import NEUTRAL
from ..compiler.loops.layout import RowShape, bytes_needed
from ..compiler.loops.linking import LinkedProgram, Rows
from ..compiler.loops.sums import LineConvolutions
from ..compiler.lowering.measures import kept_nodes
from ..compiler.lowering.scheme import CHECK, GAINED, HIGHEST, LOWEST, TOTALS_AN_UNKNOWN
from ..compiler.workspace_spec import WorkspaceSpec
from ..convolution.line.paths import LinePath
from ..convolution.plane.paths import PlaneSum
from ..formulas.trees import Array
from ..jit.clocks import process_seconds, thread_seconds
from ..jit.compiling import python_callable
from ..jit.structs import numba_type_of
from ..jit.tasks import Task
from ..mesh.measures import MeasureHistory
from ..mesh.observations import Interpolation
from ..mesh.ranges import Range, Ranges
from ..problem.readers.basic import Constants
from . import time_loop
from .diffusion.splitting import COPIES, Diffusion
from .observing import new_observer
from .time_loop import HISTORY, TimeLoop

_SLICE_NANOSECONDS = 5e7  # between returns to Python, which is when Ctrl-C is heard
_KEPT_KERNELS = 4  # whose tables a workspace holds, for cases that take turns
_LEAST_SHARE_OF_STEPS = 0.01  # of a call's time, so that a noisy clock cannot make cpu_time 0


class StepParameters(NamedTuple):
    """What may change from one run to the next, with no new memory or code."""

    dt: float
    theta: float
    alpha: float
    cap: float
    scales: tuple[float, ...]
    constants: Constants
    memory: Array | None = None  # as the scheme's starts
    longest_delay: float = 0.0


class LoopState(NamedTuple):
    """With rho and any past states, all that a run carries from one step to the next."""

    step: int
    totals: list[float]
    histories: list[list[float]]
    memory: Array | None = None  # the rows that a scheme keeps, if it has any
    observed: Array | None = None  # the memories of the misfits' observers, end to end


class _KernelTasks(NamedTuple):
    """All in a workspace that depends on the values of the weights."""

    tasks: list[list[Task]]  # of the step, and of the measures
    step_nanoseconds: float
    paths: set[str]
    diffusion_nanoseconds: float  # of one evaluation


@cache
def _entry_point(function: Any, loop: type[TimeLoop], *numbers: type) -> Callable[..., None]:
    return python_callable(function, loop.numba_type, *map(numba_type_of, numbers))


class Workspace:
    """It serves every case with an equal spec, one at a time."""

    def __init__(self, spec: WorkspaceSpec) -> None:
        self._layouts, mesh = spec.layouts(), spec.on.mesh
        unknowns = spec.schedules[0].lowered.unknowns
        self.past = spec.past_states() if spec.has_delays else None
        self.has_delayed_measures = bool(spec.measures and spec.schedules[1].delayed)
        self._rows = rows = Rows(RowShape.of(self._layouts), spec.on, unknowns, self.past)
        carried = slice(unknowns + spec.schedules[0].lowered.memory)
        cells = rows.domain[carried].swapaxes(1, 2)
        cells = cells if len(mesh.shape) > 1 else cells[..., 0]
        self.rho, self._memory = cells[:unknowns], cells[unknowns:]
        totals, records = self._total_count(unknowns), not spec.model.has_diffusion
        self._programs = [LinkedProgram(self._layouts[0], spec.sources, rows, totals, records)]
        measured, self._rows_of_misfits = [], []
        if spec.measures:
            sources = spec.measures[1].beside(spec.sources)
            measured = [NEUTRAL[one.operation] for one in spec.schedules[1].lowered.totals]
            self._programs.append(LinkedProgram(self._layouts[1], sources, rows, len(measured)))
            for node in kept_nodes(spec.measures[0], spec.schedules[1].lowered):
                self._rows_of_misfits.append(rows.domain[spec.schedules[1].row_of[node]])
        self._diffusion: Diffusion | None = None
        if spec.model.has_diffusion:
            totals = TOTALS_AN_UNKNOWN * unknowns + 1
            operator = LinkedProgram(self._layouts[-1], spec.sources, rows, totals, records=False)
            self._programs.append(operator)
            lists = self._programs[0].task_list, operator.task_list
            self._diffusion = Diffusion(spec.model, spec.stays_positive, spec.on, rows, *lists)
        self._operands, self._least_spacing = self._programs[0].operands, min(mesh.spacings)
        self._slots = range(0, TOTALS_AN_UNKNOWN * unknowns, TOTALS_AN_UNKNOWN)
        flows = [n for n, weights in enumerate(spec.on.flows) if weights]
        state = rows.values[carried].reshape(-1)
        self._loop = self._new_loop(
            scheme=self._programs[0].task_list,
            allowed=np.zeros(2 * unknowns + 1),
            measures=self._programs[1 if spec.measures else 0].task_list,
            neutral_totals=np.array(measured, float),
            histories=np.zeros(len(measured) // 2, HISTORY),
            of_state=np.array([n for n in range(len(measured) // 2) if n not in flows], np.int64),
            flows=np.array(flows, np.int64),
            cell_size=mesh.cell_size,
            observers=(),
            state=state,
            first_state=state,
            first_totals=self._operands.totals,
        )
        self._by_kernels: dict[object, _KernelTasks] = {}
        self._load(spec)
        self.nbytes = bytes_needed(self._layouts, _KEPT_KERNELS)
        self.nbytes += COPIES * self.rho.nbytes * spec.model.has_diffusion

    def _total_count(self, unknowns: int) -> int:
        return TOTALS_AN_UNKNOWN * unknowns + 1

    def _new_loop(self, **fields: Any) -> TimeLoop:
        return TimeLoop(**fields)

    @property
    def steps_in_a_slice(self) -> int:
        nanoseconds = self.step_nanoseconds
        if self._diffusion:
            # The number of its stages shows only in a step.
            stages = (self._diffusion.evaluations or math.inf) * self._diffusion_nanoseconds
            nanoseconds = max(nanoseconds, stages)
        return max(1, int(_SLICE_NANOSECONDS / nanoseconds))

    def take_weights(self, spec: WorkspaceSpec) -> None:
        if spec.weights is not self._weights:
            self._load(spec)

    def _load(self, spec: WorkspaceSpec) -> None:
        self._weights = weights = spec.weights
        own = self._by_kernels.pop(weights.key, None) or self._kernel_tasks(spec)
        self._by_kernels = dict([*self._by_kernels.items(), (weights.key, own)][-_KEPT_KERNELS:])
        for program, tasks in zip(self._programs, own.tasks, strict=True):
            program.task_list.tasks = tasks
        self.step_nanoseconds, self.paths = own.step_nanoseconds, own.paths
        self._diffusion_nanoseconds = own.diffusion_nanoseconds

    def _kernel_tasks(self, spec: WorkspaceSpec) -> _KernelTasks:
        tasks, nanoseconds, paths = [], [], []
        for layout, program in zip(self._layouts, self._programs, strict=True):
            on_line = LineConvolutions(layout.line_sums, spec.line_taps, spec.weights.path)
            chosen: list[LinePath | PlaneSum] = [
                *on_line.paths.values(),
                *layout.plane_sums.values(),
            ]
            tasks.append(program.tasks_with(on_line))
            nanoseconds.append(layout.loop_nanoseconds + sum(one.nanoseconds for one in chosen))
            paths.append({one.name for one in chosen})
        evaluation = 0.0
        if self._diffusion:
            tasks[0], evaluation = self._diffusion.around(tasks[0]), nanoseconds[-1]
            nanoseconds[-1] *= self._diffusion.typical_evaluations
        return _KernelTasks(tasks, sum(nanoseconds), paths[0], evaluation)

    def start(self, initial: Array, extremes: Ranges, numbers: StepParameters) -> None:
        self._rows.values.fill(0.0)
        self.rho[:] = initial
        loop, operands = self._loop, self._operands
        dt, operands.theta, operands.alpha, operands.cap, operands.scales[:], *_ = numbers
        if numbers.memory is not None:
            self._memory[:] = numbers.memory
        if self.past:
            self.past.start(numbers.longest_delay, dt)
        operands.ratio_x, operands.ratio_y = dt / operands.dx, dt / operands.dy
        loop.full_dt, loop.step, loop.measures_each_step = dt, 0, False
        if self._rows_of_misfits:
            loop.observers = ()
        # The rate is rounded down, so that it never seems to have grown when it has not.
        rate = extremes.fastest / self._least_spacing * (1 - 1e-15)
        operands.totals.fill(0.0)
        operands.totals[: self._slots.stop + 1] = [
            *chain(*((low, high, 0.0, 0.0) for low, high in extremes)),
            rate,
        ]
        for program in self._programs:
            program.operands.dt = dt
            program.set_constants(numbers.constants)
        if self._diffusion:
            self._diffusion.start(numbers.constants)

    @property
    def histories(self) -> Sequence[MeasureHistory]:
        return tuple(map(MeasureHistory._make, self._loop.histories.tolist()))

    @histories.setter
    def histories(self, histories: Sequence[MeasureHistory]) -> None:
        self._loop.histories[:] = list(histories)

    def measure(self, time: float) -> None:
        """Add the present state to the histories, as that at this time."""
        self._timed(time_loop.measure, float(time), 0.0)

    def observe(self, interpolations: Iterable[Interpolation]) -> None:
        """Let each measurement from now on also read the misfits' formulas."""
        self._loop.observers = list(map(new_observer, self._rows_of_misfits, interpolations))

    @property
    def observed(self) -> list[Array]:
        return [observer.found for observer in self._loop.observers]

    def measure_every_step(self) -> None:
        self._loop.measures_each_step = True

    @property
    def step(self) -> int:
        return self._loop.step

    @property
    def seen(self) -> Ranges:
        """The ranges over all steps so far. A top is NaN if any value is."""
        totals, found = self._operands.totals.tolist(), []
        for at in self._slots:
            is_finite = math.isfinite(totals[at + CHECK])
            found.append(
                Range(totals[at + LOWEST], totals[at + HIGHEST] if is_finite else math.nan)
            )
        return Ranges(found).with_fastest(totals[self._slots.stop] * self._least_spacing)

    @property
    def gained(self) -> list[float]:
        """What boundaries and sources have added to the sum of each unknown's cell values."""
        return [self._operands.totals.item(at + GAINED) for at in self._slots]

    @property
    def progress(self) -> LoopState:
        histories = list(map(list, self._loop.histories.tolist()))
        memory = self._memory.copy() if len(self._memory) else None
        observers = self._loop.observers
        observed = np.concatenate([one.memory for one in observers]) if observers else None
        return LoopState(self.step, self._operands.totals.tolist(), histories, memory, observed)

    def restore(self, rho: Array, progress: LoopState) -> None:
        self.rho[:], self._loop.step, self._operands.totals[:] = rho, progress.step, progress.totals
        self.histories = list(map(MeasureHistory._make, progress.histories))
        if progress.memory is not None:
            self._memory[:] = progress.memory
        if (observed := progress.observed) is not None:
            for observer in self._loop.observers:
                observer.memory[:], observed = np.split(observed, [observer.memory.size])

    def allow(self, ranges: Ranges) -> None:
        """The time loop returns once the solution has left these ranges."""
        self._loop.allowed[:] = [*chain(*ranges), ranges.fastest / self._least_spacing]

    def advance(self, last_step: int, allowed: Ranges) -> float:
        """Run on to `last_step`, or until the allowed range is left. Returns the CPU time."""
        self.allow(allowed)
        return self._without_measures(self._timed(time_loop.advance, last_step))

    def _without_measures(self, seconds: float) -> float:
        share = 1 - self._loop.ticks_in_measures / max(self._loop.ticks_in_all, 1)
        return seconds * max(share, _LEAST_SHARE_OF_STEPS)

    def repeated(self, steps: int, runs: int) -> float:
        """The CPU time of so many runs from this state."""
        self._keep_start()
        return self._timed(time_loop.repeat, steps, runs)

    def _keep_start(self) -> None:
        loop = self._loop
        loop.allowed[:] = [*[-math.inf, math.inf] * len(self._slots), math.inf]
        loop.first_state, loop.first_totals = loop.state.copy(), self._operands.totals.copy()

    def side_step(self, share: float) -> Array:
        """The solution a `share` of a step ahead, with the full step's α/λ. The run stays put."""
        loop, operands, rho, progress = self._loop, self._operands, self.rho.copy(), self.progress
        full = {name: getattr(operands, name) for name in ("dt", "ratio_x", "ratio_y", "alpha")}
        measures_each_step, loop.measures_each_step = loop.measures_each_step, False
        for name, value in full.items():
            setattr(operands, name, value * share)
        self.advance(self.step + 1, self.seen)
        for name, value in full.items():
            setattr(operands, name, value)
        ahead, loop.measures_each_step = self.rho.copy(), measures_each_step
        self.restore(rho, progress)
        return ahead

    def _timed(self, function: Any, *numbers: float) -> float:
        """Call a compiled function of the loop. Returns the CPU time of all its threads."""
        seconds = self._seconds_of(function, *numbers)
        if self._diffusion:
            self._diffusion.check(self.step, self._operands.dt)
        return seconds

    def _seconds_of(self, function: Any, *numbers: float) -> float:
        call, team = _entry_point(function, type(self._loop), *map(type, numbers)), self._rows.team
        if team.threads == 1:
            started = thread_seconds()
            call(self._loop, *numbers)
            return thread_seconds() - started
        with team.at_work():
            started, started_on_wall = process_seconds(), time.perf_counter()
            call(self._loop, *numbers)
            # The process may have other threads at work, which must not count.
            most = team.threads * (time.perf_counter() - started_on_wall)
            return min(process_seconds() - started, most)
