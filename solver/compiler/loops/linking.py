"""A layout, tied to memory and to compiled code: the list of tasks that make one step."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from ...boundaries import ghost_cells
from ...boundaries.cut_cells import merge_task
from ...convolution.integral import integral_task
from ...convolution.plane.stencils import CellValues, SharedTables
from ...formulas import trees
from ...formulas.lookup import Lookup
from ...formulas.trees import Array
from ...jit.arrays import aligned_zeros
from ...jit.structs import Struct, struct
from ...jit.tasks import Task
from ...jit.threads import ThreadTeam
from ...mesh.routes.marching import marching_task
from ...mesh.sources import CellSources
from ...problem.readers.basic import Constants
from .codegen.generation import compiled_loops
from .codegen.lookups import data_of
from .fields import field_values
from .fusion import Level
from .greatest import greatest_task
from .layout import Geometry, MeshLayout, RowShape
from .operands import FieldValues, LoopTask, Operands
from .past_states import PastStates
from .program import CLEAR_FLOWS, LAST, LINE_TOTALS, UNIFORM, program_of
from .reach import Box
from .sums import LineConvolutions


class Rows:
    """The memory that the step and the measures of one run share."""

    def __init__(
        self, shape: RowShape, on: Geometry, unknowns: int, past: PastStates | None = None
    ) -> None:
        self.past = past
        self.shape, sizes = shape, [span.size for span in shape.cells]
        # Indexed [row, j, i]. On a line there is one j.
        self.values = aligned_zeros(shape.number * shape.row_size).reshape(
            shape.number, -1, sizes[0]
        )
        self.first_cell = shape.cells[0].start, shape.cells[1].start if len(sizes) > 1 else 0
        # Views of them: without the ghost cells before the domain, and without any.
        self.from_cell_0 = self.values[:, -self.first_cell[1] :, -self.first_cell[0] :]
        self.domain = self.from_cell_0[:, : math.prod(on.mesh.shape[1:]), : on.mesh.shape[0]]
        self.scales = np.zeros(unknowns)
        self.team, self.plane_tables = ThreadTeam(threads=on.threads), SharedTables(on.threads)


@struct
class TaskList(Struct):
    """A step, or the measures after one, as the time loop takes it."""

    operands: Operands
    uniform_values: Task  # It must run whenever one of the operands' numbers has changed.
    depends_on_time: int  # whether those hold the time
    tasks: Sequence[Task]


class LinkedProgram:
    def __init__(
        self,
        layout: MeshLayout,
        sources: CellSources,
        rows: Rows,
        totals: int,
        records: bool = True,
    ) -> None:
        """If it `records`, its first task keeps the state for the delayed terms."""
        self._layout, self._rows, self._schedule = layout, rows, layout.schedule
        schedule, mesh, program = layout.schedule, layout.on.mesh, program_of(layout.schedule)
        self._function = compiled_loops(schedule)
        self._numbers = {key: number for number, key in enumerate(program.loops)}
        self.operands = Operands(
            rows=rows.from_cell_0,
            fields=[self._field(position, sources) for position in schedule.fields],
            constants=np.zeros(len(schedule.constants)),
            scales=rows.scales,
            uniform=np.zeros(len(program.uniform)),
            factors=np.empty(0),
            totals=np.zeros(totals),
            line_totals=np.zeros((rows.domain.shape[1], len(schedule.lowered.totals))),
            flows=np.zeros(len(layout.on.flows)),
            dx=mesh.spacings[0],
            dy=mesh.spacings[-1],
        )
        self._constants: Constants | None = None
        given = (schedule.nodes[position].details[0] for position in schedule.constants)
        self._data = {one: data_of(one) for one in given if isinstance(one, Lookup)}
        # On a line, a convolution stands here as its node until its kernel is known.
        self._tasks: list[Task | int] = []
        # A step records its state even if only the measures will recall it.
        if records and rows.past and (schedule.delayed or schedule.lowered.results):
            self._tasks.append(rows.past.record_task(self.operands))
        for number, level in enumerate(schedule.levels):
            self._tasks += self._loops_of(number, level)
            self._tasks += self._on_plane(level) if len(mesh.shape) > 1 else self._on_line(level)
        self._tasks += self._last_loops()
        self.task_list = TaskList(
            operands=self.operands,
            uniform_values=self._loop(UNIFORM, layout.reach.domain[:1]),
            depends_on_time=bool(rows.past)
            or any(node.operation == "start" for node in program.nodes.values()),
            tasks=(),
        )

    def tasks_with(self, convolutions: LineConvolutions) -> list[Task]:
        """All the tasks, for `task_list`."""

        def convolution(position: int) -> Task:
            source = self._schedule.nodes[position].operands[0]
            return convolutions.task(position, self._cells_of(source), self._cells_of(position))

        return [convolution(task) if isinstance(task, int) else task for task in self._tasks]

    def set_constants(self, constants: Constants) -> None:
        if constants != self._constants:
            formulas = (self._schedule.nodes[p].details[0] for p in self._schedule.constants)
            self.operands.constants[:] = [
                self._data[one].address
                if isinstance(one, Lookup)
                else trees.evaluate(one, dict(constants))
                for one in formulas
            ]
            self._constants = constants

    def _field(self, position: int, sources: CellSources) -> FieldValues:
        tree, place, axes = self._schedule.nodes[position].details
        given = field_values(tree, place, axes, self._rows.shape.cells, self._layout.on, sources)
        by_line = given.T.reshape(-1, len(given))
        is_new = np.concatenate(([True], (by_line[1:] != by_line[:-1]).any(axis=1)))
        values = aligned_zeros(int(is_new.sum()) * len(given)).reshape(-1, len(given))
        values[:] = by_line[is_new]
        # Along an axis on which it does not vary, it has one entry, which stands for cell 0.
        i, j = self._rows.first_cell
        lines = np.resize(is_new.cumsum(dtype=np.int64) - 1, self._rows.values.shape[1])
        return FieldValues(values=values[:, -i if 0 in axes else 0 :], lines=lines[-j:])

    def _cells_of(self, position: int) -> CellValues:
        row = self._rows.values[self._schedule.row_of[position]]
        extensions = self._layout.reach.extensions.get(position, ())
        return CellValues(row, self._rows.first_cell, extensions)

    def _domain_of(self, position: int) -> Array:
        cells: Array = self._rows.domain[self._schedule.row_of[position]]
        return cells

    def _loop(self, key: Hashable, box: Box) -> Task:
        (start, stop), (first_line, stop_line) = box[0], box[1] if len(box) > 1 else (0, 1)
        return LoopTask(
            function=self._function,
            items=stop_line - first_line,
            operands=self.operands,
            number=self._numbers[key],
            start=start,
            stop=stop,
            first_line=first_line,
        )

    def _loops_of(self, number: int, level: Level) -> list[Task]:
        reach, found = self._layout.reach, []
        if level.made:
            found.append(self._rows.team.sharing(self._loop(number, reach.loops[number])))
        for position in level.kept:
            if position in self._schedule.delayed:
                found.append(self._recall(position))
            elif self._schedule.nodes[position].operation == "integrate":
                found.append(self._integral(position))
            for patch, _, _ in self._schedule.patches(position):
                found.append(self._loop((position, patch), reach.patches[position, patch]))
            if self._schedule.nodes[position].operation == "greatest":
                row = self._cells_of(position).values
                found.append(greatest_task(self._domain_of(position), row))
            if self._schedule.nodes[position].operation == "merge":
                merged = self._layout.on.merged_cells()
                row = self._rows.from_cell_0[self._schedule.row_of[position]]
                found.append(merge_task(row, merged.cells, merged.group_of, merged.volumes))
        return found + self._routes_of(level)

    def _routes_of(self, level: Level) -> list[Task]:
        """One task finds all the components of a route."""
        on, nodes = self._layout.on, self._schedule.nodes
        results: dict[tuple[int, int], list[Array | None]] = {}
        for position in (p for p in level.kept if nodes[p].operation == "route"):
            _, (cost,), (number, component) = nodes[position]
            results.setdefault((number, cost), [None] * 3)[component] = self._domain_of(position)
        return [
            marching_task(on.routes[number].marching, self._domain_of(cost), rows)
            for (number, cost), rows in results.items()
        ]

    def _recall(self, position: int) -> Task:
        _, (time,), (unknown,) = self._schedule.delayed[position]
        assert self._rows.past
        times = self.operands.uniform[program_of(self._schedule).uniform[time] :]
        row = self.operands.rows[self._schedule.row_of[position]]
        return self._rows.team.sharing(self._rows.past.recall_task(unknown, times, row))

    def _integral(self, position: int) -> Task:
        cells = self._domain_of(self._schedule.nodes[position].operands[0])
        return integral_task(cells, self._domain_of(position)[0], self._layout.on.mesh.cell_size)

    def _last_loops(self) -> list[Task]:
        reach = self._layout.reach
        found = [self._loop(CLEAR_FLOWS, reach.domain[:1])] if CLEAR_FLOWS in self._numbers else []
        found += [self._loop(total, faces) for total, faces in reach.summed_faces.items()]
        found.append(self._rows.team.sharing(self._loop(LAST, reach.domain)))
        if LINE_TOTALS in self._numbers:
            found.append(self._loop(LINE_TOTALS, reach.domain))
        return found

    def _on_line(self, level: Level) -> list[Task | int]:
        """The level's convolutions and ghost cells. One task fills the ghost cells of many rows."""
        extensions, nodes = self._layout.reach.extensions, self._schedule.nodes
        found: list[Task | int] = []
        waiting: list[int] = []

        def fill_waiting() -> None:
            rows = {self._schedule.row_of[p]: extensions[p][0] for p in waiting}
            if rows:
                found.append(ghost_cells.on_line(self._rows.values, self._rows.first_cell, rows))
            waiting.clear()

        for position in sorted(level.kept, key=lambda p: nodes[p].operation == "convolve"):
            if nodes[position].operation == "convolve":
                if nodes[position].operands[0] in waiting:
                    fill_waiting()
                found.append(position)
            if any(one.known != one.needed for one in extensions.get(position, ())):
                waiting.append(position)
        fill_waiting()
        return found

    def _on_plane(self, level: Level) -> list[Task]:
        """The level's convolutions and ghost cells."""
        found, together = list[Task](), {targets[0]: targets for targets in level.sums}
        for position in level.kept:
            if position in together:
                source = self._cells_of(self._schedule.nodes[position].operands[0])
                targets = list(map(self._cells_of, together[position]))
                chosen = self._layout.plane_sums[position]
                found += chosen.tasks(source, targets, self._rows.plane_tables)
            row, first_cell, extensions = self._cells_of(position)
            found += ghost_cells.on_plane(row, first_cell, *extensions) if extensions else []
        return list(map(self._rows.team.sharing, found))
