"""What a workspace is made from, and which cases can share one."""

from collections.abc import Sequence
from functools import lru_cache

from ..formulas import trees
from ..kernels.weights import Taps
from ..mesh.sources import CellSources
from ..problem.readers import names_in
from .loops.fusion import Schedule
from .loops.layout import Geometry, MeshLayout
from .loops.past_states import PastStates
from .loops.sums import SumWeights
from .lowering.diffusion import DiffusionGraph
from .lowering.measures import MeasureSpec, lower_measures
from .lowering.rates import RateGraph
from .lowering.scheme import SchemeGraph, StepSpec
from .lowering.terms import Sum


@lru_cache(maxsize=256)
def schedule_for(spec: StepSpec | MeasureSpec, memory: int = 0) -> Schedule:
    """The measures share the step's rows, and must leave those of its `memory` alone."""
    if isinstance(spec, MeasureSpec):
        return Schedule(lower_measures(spec)._replace(memory=memory))
    return Schedule((RateGraph if spec.finds_rates else SchemeGraph)(spec).lowered())


@lru_cache(maxsize=256)
def _diffusion_schedule(spec: StepSpec) -> Schedule:
    return Schedule(DiffusionGraph(spec).lowered())


@lru_cache(maxsize=256)
def _names_in_fields(*schedules: Schedule) -> frozenset[str]:
    formulas = (one.nodes[position].details[0] for one in schedules for position in one.fields)
    return frozenset().union(*map(trees.names, formulas))


def _with_constants_of_fields(on: Geometry, schedules: Sequence[Schedule]) -> Geometry:
    """Only those are built into a workspace. A run sets the rest when it starts."""
    if not on.constants:
        return on
    used = _names_in_fields(*schedules) | names_in(on.obstacle)
    return on._replace(constants=tuple(item for item in on.constants if item[0] in used))


class WorkspaceSpec:
    """All that a workspace is made from.

    Two are equal if one workspace serves both. On a line their weights may then differ, if they
    reach equally far, and so may constants that no formula of the place holds. So a sweep over
    supports or speeds builds few workspaces.
    """

    def __init__(
        self,
        on: Geometry,
        weights: SumWeights,
        step: StepSpec,
        sources: CellSources,
        measures: tuple[MeasureSpec, CellSources] | None,
        stays_positive: tuple[bool, ...],
    ) -> None:
        self.weights, self.sources, self.measures = weights, sources, measures
        self.schedules = [schedule_for(step)]
        if measures:
            self.schedules.append(schedule_for(measures[0], self.schedules[0].lowered.memory))
        self.finds_rates, self.model = step.finds_rates, step.model
        # Only diffusion needs these. Its schedule is the last.
        self.stays_positive = stays_positive if step.model.has_diffusion else ()
        if step.model.has_diffusion:
            self.schedules.append(_diffusion_schedule(step))
        self.line_taps: dict[Sum, Taps] = {}
        # Columns are tables that any of the constants may have gone into.
        with_columns = [one for one in (sources, measures and measures[1]) if one and one.columns]
        self.on = on if with_columns else _with_constants_of_fields(on, self.schedules)
        self._key: tuple[object, ...] = self.on, *with_columns, *self.schedules
        self._key += self.stays_positive
        if len(on.mesh.shape) > 1:
            self._key += weights.key
        else:
            self.line_taps = self.taps()
            self._key += tuple((one.first, one.values.size) for one in self.line_taps.values())
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WorkspaceSpec) and self._key == other._key

    def taps(self) -> dict[Sum, Taps]:
        sums = dict.fromkeys(one for schedule in self.schedules for one in schedule.sums)
        return {one: self.weights.taps(one) for one in sums}

    @property
    def has_delays(self) -> bool:
        """Whether the step or the measures read earlier states."""
        return any(schedule.delayed for schedule in self.schedules)

    def past_states(self) -> PastStates:
        nodes = (node for schedule in self.schedules for node in schedule.delayed.values())
        return PastStates(sorted({node.details[0] for node in nodes}), self.on.mesh.shape)

    def layouts(self) -> list[MeshLayout]:
        taps = self.taps()
        return [
            MeshLayout(schedule, self.on, taps, self.weights.path) for schedule in self.schedules
        ]
