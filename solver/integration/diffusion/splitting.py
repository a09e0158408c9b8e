"""The tasks before and after a scheme's step S that add diffusion to it, at second order.

    v  = ρ after half a step of diffusion
    g  = (S(v) − v)/Δt, which is the transport and the source in the middle of the step
    ρ′ = ∇·(D ∇ρ) + g, from ρ over the whole step

Strang's splitting would end with half a step of diffusion from S(v). But S heaps a step's flux into
the cell beside a wall, and what is left of that heap is an error of first order. Here the heap and
the diffusion that balances it act together.

The boundary conditions hold for ρ but not for v, in which they would build a layer and lower the
order to 1.5. So for v the sides are closed, and each cell at an edge is fed what it loses at first.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...compiler.loops.layout import Geometry
from ...compiler.loops.linking import Rows, TaskList
from ...compiler.loops.operands import Operands
from ...compiler.lowering.scheme import (
    CHECK,
    GAINED,
    HIGHEST,
    LOWEST,
    NEGLIGIBLE,
    TOTALS_AN_UNKNOWN,
)
from ...errors import DivergedError
from ...formulas import trees
from ...formulas.trees import Array
from ...jit.arrays import Floats, Plane, Planes, item, put
from ...jit.compiling import njit
from ...jit.structs import Struct, struct
from ...jit.tasks import Task
from ...mesh.obstacles.shares import beside_cells
from ...problem.model import Model
from ...problem.parameters import CLOCK_OFFSET
from ...problem.readers import Constants
from ..time_loop import copy
from .rkl2 import (
    MOST_EULER_STEPS,
    Integrator,
    copy_planes,
    evaluate,
    integrate,
    stage_on,
    zeros_like,
)

COPIES = 10  # of the solution, which are held beside the rows
_ROUND_OFF = 1e-12
# A scheme may overshoot a state at which D vanishes. So a D of the state counts as 0 down to this
# share of its greatest value. Less would stop sound runs, and more would hide a wrong formula.
_OVERSHOOT = 1e-3
_NEGATIVE, _UNBOUNDED = 1, 2


@struct
class _Splitting(Struct):
    integrator: Integrator
    scheme: Operands
    old: Planes
    predicted: Planes  # v
    is_at_edge: Planes  # by axis
    volumes: Plane  # of the cells
    old_totals: Floats
    rate: Floats  # Its one element is the greatest of the last step.
    # By unknown: whether the equation keeps it from below 0, and how far below 0 its D may be.
    stays_positive: Floats
    tolerances: Floats
    # Why and when it could not go on, and for a negative D its unknown and its value.
    fault: int = 0
    fault_time: float = 0
    fault_unknown: int = 0
    fault_value: float = 0


@struct
class _Part(Task):
    splitting: _Splitting
    is_before: int


class Diffusion:
    """The diffusion of one workspace. `operator` is the program of lowering/diffusion.py."""

    def __init__(
        self,
        model: Model,
        stays_positive: Sequence[bool],
        on: Geometry,
        rows: Rows,
        scheme: TaskList,
        operator: TaskList,
    ) -> None:
        self._model, unknowns, shape = model, len(model.unknowns), on.mesh.shape
        values = rows.domain[:unknowns]
        cells, carried = stage_on(values), np.empty((1, 1, unknowns + len(on.flows)))
        scheme.depends_on_time, operator.operands.factors = (
            True,
            np.zeros(unknowns + 1 + len(shape)),
        )
        volumes = on.open_shares().of_cells() if on.obstacle else np.ones(shape)
        holds_state = (not trees.names(D).isdisjoint(model.state) for D in model.diffusions)

        def by_line(by_cell: Array) -> Plane:
            return np.ascontiguousarray(by_cell.T.reshape(-1, shape[0]))

        self._splitting = _Splitting(
            integrator=Integrator(
                operator=operator,
                cells=cells,
                shared_cells=rows.team.sharing(cells),
                carried=stage_on(zeros_like(carried)),
            ),
            scheme=scheme.operands,
            old=zeros_like(values),
            predicted=zeros_like(values),
            is_at_edge=np.array([by_line(_at_edge(on, axis)) for axis in range(len(shape))]),
            volumes=by_line(volumes),
            old_totals=np.zeros(TOTALS_AN_UNKNOWN * unknowns),
            rate=np.zeros(1),
            stays_positive=np.array(stays_positive, float),
            tolerances=np.where(list(holds_state), _OVERSHOOT, _ROUND_OFF),
        )
        # Delayed terms must recall ρ, and not v.
        self._recording = [rows.past.record_task(scheme.operands)] if rows.past else []
        self._clock_offset = 0.0
        self.rate = self._splitting.rate
        # About so many in a step of the accurate length, once the solution has spread.
        self.typical_evaluations = 7 + math.sqrt(max(shape))

    def around(self, step: Sequence[Task]) -> list[Task]:
        function = _Part.address_of(_run_part)
        before, after = (
            _Part(function=function, items=1, splitting=self._splitting, is_before=is_before)
            for is_before in (True, False)
        )
        return [*self._recording, before, *step, after]

    def start(self, constants: Constants) -> None:
        self._clock_offset = dict(constants).get(CLOCK_OFFSET, 0.0)
        self._splitting.fault = self._splitting.integrator.evaluations = 0

    @property
    def evaluations(self) -> int:
        """Those of the operator in the last step, or 0 before the first."""
        return self._splitting.integrator.evaluations

    def check(self, step: int, dt: float) -> None:
        """Raise the error of a D with which the run could not go on."""
        own = self._splitting
        time = own.fault_time + self._clock_offset
        if own.fault == _NEGATIVE:
            text = (
                f"the diffusion{self._model.whose(own.fault_unknown)} is negative "
                f"({own.fault_value:.3g}) at t = {time:.6g}, where the equation has no "
                "stable solution; if it should vanish there, write max(…, 0)"
            )
        elif own.fault == _UNBOUNDED:
            text = (
                f"the diffusion is infinite at t = {time:.6g}, or so great that a step "
                f"spans over {MOST_EULER_STEPS:,.0f} explicit ones; bound it, or shorten the step"
            )
        else:
            return
        raise DivergedError(text, time, step, dt, True)


def _at_edge(on: Geometry, axis: int) -> Array:
    """It is 1 in the cells that meet a side or the obstacle along an axis, and in merged ones."""
    found = np.zeros(on.mesh.shape)
    if not on.periods[axis]:
        found.swapaxes(0, axis)[[0, -1]] = 1
    if on.obstacle:
        found[np.minimum(*beside_cells(on.open_shares().of_faces(axis), axis)) < 1] = 1
        if on.open_shares().cuts_cells:
            found[on.merged_cells().cells] = 1
    return found


@njit
def _run_part(part: _Part, first: int, stop: int, thread: int) -> None:
    own, integrator = part.splitting, part.splitting.integrator
    time, dt, factors = own.scheme.start, own.scheme.dt, integrator.operator.operands.factors
    factors[len(own.old)] = not part.is_before
    if part.is_before:
        _begin_step(own)
    _drop_floors_of_negative_unknowns(own)
    if part.is_before:
        _feed_edges(own, time, dt)
    else:
        _take_scheme_as_forcing(own, dt)
    copy_planes(own.old, integrator.cells.values)
    for n in range(integrator.carried.values.size):
        integrator.carried.values[0, 0, n] = 0.0
    if own.fault or not integrate(integrator, time, dt / 2 if part.is_before else dt):
        own.scheme.totals[CHECK] = math.nan
    if part.is_before:
        _keep_prediction(own)
    else:
        _finish_step(own)


@njit
def _begin_step(own: _Splitting) -> None:
    integrator = own.integrator
    integrator.greatest_rate, integrator.evaluations = 0.0, 0
    copy(own.scheme.totals[: own.old_totals.size], own.old_totals)
    copy_planes(integrator.cells.values, own.old)
    for k in range(len(own.old)):
        integrator.operator.operands.factors[k] = 0.0 if own.stays_positive[k] else -math.inf


@njit
def _feed_edges(own: _Splitting, time: float, dt: float) -> None:
    """Force each cell at an edge against the diffusion across that edge. D is checked here too."""
    values, forcing = own.integrator.cells.values, own.integrator.cells.forcing
    is_at_edge = own.is_at_edge
    acts_along = own.integrator.operator.operands.factors[len(values) + 1 :]
    for axis in range(acts_along.size):
        for other in range(acts_along.size):
            acts_along[other] = other == axis
        copy_planes(own.old, values)
        rate = evaluate(own.integrator, time)
        _check_coefficients(own, rate, time, dt)
        for k in range(len(values)):
            # A jump's flux does not last. It is cut to one that moves v by about its range.
            lowest, highest = _range_so_far(own, k)
            most = (highest - lowest) * math.sqrt(rate / dt)
            for j in range(values.shape[1]):
                for i in range(values.shape[2]):
                    at = k, j, i
                    loss = -min(max(item(values, at), -most), most)
                    fed = loss if item(is_at_edge, (axis, j, i)) else 0.0
                    put(forcing, at, item(forcing, at) + fed if axis else fed)
    for axis in range(acts_along.size):
        acts_along[axis] = 1.0


@njit
def _range_so_far(own: _Splitting, unknown: int) -> tuple[float, float]:
    first = TOTALS_AN_UNKNOWN * unknown
    return own.old_totals[first + LOWEST], own.old_totals[first + HIGHEST]


@njit
def _drop_floors_of_negative_unknowns(own: _Splitting) -> None:
    """A sign that the scheme or a source has lost is not for diffusion to restore."""
    values, floors = own.integrator.cells.values, own.integrator.operator.operands.factors
    for k in range(len(values)):
        lowest, is_negative = -_ROUND_OFF * own.scheme.scales[k], False
        for j in range(values.shape[1]):
            for i in range(values.shape[2]):
                is_negative |= item(values, (k, j, i)) < lowest
        if is_negative:
            floors[k] = -math.inf


@njit
def _check_coefficients(own: _Splitting, rate: float, time: float, dt: float) -> None:
    if own.fault:
        return
    totals, spacing = own.integrator.operator.operands.totals, min(own.scheme.dx, own.scheme.dy)
    own.fault_time = time
    if rate * dt > MOST_EULER_STEPS:
        own.fault = _UNBOUNDED
    for k in range(own.tolerances.size):
        least = totals[TOTALS_AN_UNKNOWN * k + LOWEST]
        tolerated = own.tolerances[k] * totals[TOTALS_AN_UNKNOWN * k + HIGHEST]
        if -least > tolerated and -least * dt > _ROUND_OFF * spacing * spacing:
            own.fault, own.fault_unknown, own.fault_value = _NEGATIVE, k, least


@njit
def _keep_prediction(own: _Splitting) -> None:
    """The scheme gets no state outside the range for which its step is known to be stable."""
    values, volumes = own.integrator.cells.values, own.volumes
    for k in range(len(values)):
        lowest, highest = _range_so_far(own, k)
        for j in range(values.shape[1]):
            for i in range(values.shape[2]):
                value = item(values, (k, j, i))
                within = lowest if value < lowest else highest if value > highest else value
                put(values, (k, j, i), within if item(volumes, (j, i)) else value)
    copy_planes(values, own.predicted)


@njit
def _take_scheme_as_forcing(own: _Splitting, dt: float) -> None:
    values, forcing = own.integrator.cells.values, own.integrator.cells.forcing
    predicted = own.predicted
    for k in range(len(values)):
        for j in range(values.shape[1]):
            for i in range(values.shape[2]):
                at = k, j, i
                put(forcing, at, (item(values, at) - item(predicted, at)) / dt)


@njit
def _finish_step(own: _Splitting) -> None:
    """Keep the sign, and make the scheme's totals those of the whole step."""
    integrator, totals, flows = own.integrator, own.scheme.totals, own.scheme.flows
    values, carried, volumes = integrator.cells.values, integrator.carried.values, own.volumes
    for k in range(len(values)):
        floor, first = integrator.operator.operands.factors[k], TOTALS_AN_UNKNOWN * k
        kept_share = _share_left_by_floor(values[k], volumes) if floor == 0 else 1.0
        lowest, highest = _range_so_far(own, k)
        negligible, check = NEGLIGIBLE * own.scheme.scales[k], 0.0
        for j in range(values.shape[1]):
            for i in range(values.shape[2]):
                value = item(values, (k, j, i))
                check += value
                value = 0.0 if value < floor or abs(value) < negligible else kept_share * value
                put(values, (k, j, i), value)
                if item(volumes, (j, i)):
                    lowest, highest = min(lowest, value), max(highest, value)
        totals[first + LOWEST], totals[first + HIGHEST] = lowest, highest
        totals[first + CHECK] += check
        totals[first + GAINED] += carried[0, 0, k]
    for n in range(flows.size):
        flows[n] += carried[0, 0, len(values) + n]
    own.rate[0] = integrator.greatest_rate


@njit
def _share_left_by_floor(values: Plane, volumes: Plane) -> float:
    """What the positive values must be scaled by to keep the mass, once the others are 0."""
    positive = negative = 0.0
    for j in range(values.shape[0]):
        for i in range(values.shape[1]):
            mass = item(values, (j, i)) * item(volumes, (j, i))
            positive, negative = positive + max(mass, 0.0), negative + min(mass, 0.0)
    return max(1 + negative / positive, 0.0) if positive > 0 else 1.0
