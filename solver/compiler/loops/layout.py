"""A schedule on one mesh: where its loops run, and how it convolves. It takes no memory yet."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...boundaries.ghost_cells import Span
from ...boundaries.kinds import AxisBoundaries, is_periodic
from ...convolution.plane import paths as plane
from ...formulas.expression import Expression
from ...jit.arrays import LANES, WORD, whole_vectors
from ...kernels import weights as kernels
from ...mesh.flows.weights import FaceWeights
from ...mesh.obstacles.merging import MergedCells, merged_cells
from ...mesh.obstacles.shares import OpenShares, open_shares
from ...mesh.routes import marching
from ...mesh.routes.on_mesh import RouteOnMesh
from ...problem.geometry import Mesh
from ...problem.readers import Constants
from ..lowering.terms import Sum
from .fusion import Schedule
from .reach import Box, PlannedSums, Reach, joined
from .sums import LineSum, line_paths

_TABLES_A_TAP = 24
_PAGE = 4096 // WORD
_NANOSECONDS_A_VALUE = 0.025  # for each one that a loop works out


class Geometry(NamedTuple):
    """What the memory depends on, beside the schedules and their weights."""

    mesh: Mesh
    sides: tuple[AxisBoundaries, ...]
    constants: Constants  # of the formulas that hold the place
    obstacle: Expression | None
    threads: int
    courant: float = 0.0  # for which cut cells are merged
    flows: tuple[tuple[FaceWeights, ...], ...] = ()  # by measure, and for a flow by axis
    routes: tuple[RouteOnMesh, ...] = ()

    def open_shares(self) -> OpenShares:
        assert self.obstacle
        periodic = tuple(map(is_periodic, self.sides))
        return open_shares(self.obstacle, self.constants, self.mesh, periodic)

    def merged_cells(self) -> MergedCells:
        return merged_cells(self.open_shares(), self.courant)

    @property
    def periods(self) -> tuple[int | None, ...]:
        each = zip(self.mesh.shape, self.sides, strict=True)
        return tuple(cells if is_periodic(sides) else None for cells, sides in each)


class MeshLayout:
    """On a line it depends on how far the weights reach, and not on their values."""

    def __init__(
        self, schedule: Schedule, on: Geometry, taps: Mapping[Sum, kernels.Taps], path: str
    ) -> None:
        self.schedule, self.on, self.taps, self.path = schedule, on, taps, path
        # By their first nodes.
        self.line_sums: dict[int, LineSum] = {}
        self.plane_sums: dict[int, plane.PlaneSum] = {}
        self.reach = Reach(schedule, on.sides, on.mesh.shape, taps, self._planned, on.flows)
        cones = schedule.final, *(level.cone for level in schedule.levels)
        values = sum(len(cone.computed) for cone in cones)
        self.loop_nanoseconds = 50 + on.mesh.size * (0.3 + _NANOSECONDS_A_VALUE * values)
        kept = (schedule.nodes[position] for position in schedule.row_of)
        self.marched_cells = on.mesh.size * len({n.details[0] for n in kept if n[0] == "route"})
        self.loop_nanoseconds += marching.NANOSECONDS_A_CELL * self.marched_cells

    def paths(self) -> set[str]:
        on_line = line_paths(self.line_sums, self.taps, self.path)
        return {one.name for one in on_line.values()} | {s.name for s in self.plane_sums.values()}

    def _planned(self, targets: Sequence[int], wanted: Box) -> PlannedSums:
        sums: list[Sum] = [self.schedule.nodes[target].details[0] for target in targets]
        each = [self.taps[details] for details in sums]
        if len(wanted) == 1:
            (taps,), (cells,) = each, wanted
            writes = Span(cells.start, cells.stop + cells.size % 2)  # running sums work in pairs
            self.line_sums[targets[0]] = sums[0], writes
            reads = Span(writes.start - taps.last[0], writes.stop - taps.first[0])
            return PlannedSums((writes,), (reads,))
        (along_x, along_y), (period_x, period_y) = wanted, self.on.periods
        self.plane_sums[targets[0]] = chosen = plane.choose(
            [((taps.first[0], taps.first[1]), taps.values) for taps in each],
            (range(*along_x), range(*along_y)),
            (period_x, period_y),
            self.path,
        )
        box = tuple(Span(cells.start, cells.stop) for cells in chosen.reads)
        return PlannedSums(wanted, box, chosen.reads_ghost_cells)


class RowShape(NamedTuple):
    """The rows that some layouts share, since they never run at once."""

    number: int
    cells: Box  # of each, with room for whole vectors along x

    @classmethod
    def of(cls, layouts: Sequence[MeshLayout]) -> "RowShape":
        touched = layouts[0].reach.touched
        for layout in layouts:
            touched = joined(touched, layout.reach.touched)
        (start, stop), *across = touched
        margin = whole_vectors(-start)
        width = margin + whole_vectors(stop)
        # Lines or rows a whole number of pages apart would evict each other from the cache.
        if across:
            width += LANES * (width // LANES % 2 == 0)
            across = [Span(lines.start, lines.stop + 1 - lines.size % 2) for lines in across]
        elif width > _PAGE:
            width += (9 * LANES - width) % _PAGE
        count = max(layout.schedule.rows for layout in layouts)
        return cls(count, (Span(-margin, width - margin), *across))

    @property
    def row_size(self) -> int:
        return math.prod(span.size for span in self.cells)


def bytes_needed(layouts: Sequence[MeshLayout], kernel_sets: int = 1) -> int:
    """On a line, the tables of so many sets of kernels count."""
    rows, found = RowShape.of(layouts), 0
    for layout in layouts:
        nodes = layout.schedule.nodes
        found += marching.BYTES_A_CELL * layout.marched_cells
        for axes in (nodes[position].details[2] for position in layout.schedule.fields):
            found += WORD * math.prod(rows.cells[axis].size for axis in axes)
        # Stages that convolve alike share their tables.
        found += sum(
            {nodes[p].details[0]: one.nbytes for p, one in layout.plane_sums.items()}.values()
        )
        # On a line, a transform's spectrum and scratch are some times its weights.
        found += kernel_sets * sum(
            _TABLES_A_TAP * layout.taps[details].values.nbytes
            for details, _ in set(layout.line_sums.values())
        )
    return found + WORD * rows.number * rows.row_size
