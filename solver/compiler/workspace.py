"""The memory of a run, wired to its compiled time loop."""

import ctypes
import time
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..convolution import paths
from ..formulas import trees
from ..formulas.trees import Array
from ..machine.cache import compiled_code, compiled_pass
from ..machine.records import LANES, WORD, Convolution, Memory, Run, aligned_zeros, whole_vectors
from ..mesh import kernels
from ..mesh.sources import CellSource
from ..mesh.states import Range
from ..problem.readers import Constants
from .emission import GHOSTS, START, STOP, SUM, Program, emit
from .fusion import Schedule
from .ghosts import ghost_table
from .lowering import Recipe, lower
from .model_nodes import BESIDE_WALL, INSIDE, Place
from .reach import Reach, Span
from .traits import traits_of

_LOOP = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)  # releases the GIL
_PAGE = 4096 // WORD


class Discretisation(NamedTuple):
    """What the memory depends on, beside the recipe."""

    domain: tuple[float, float]
    cells: int
    constants: Constants  # of the model
    source: CellSource
    kernel: kernels.Kernel | None
    kernel_weights: str
    convolution: str

    @property
    def dx(self) -> float:
        return (self.domain[1] - self.domain[0]) / self.cells

    def taps(self, kind: kernels.SumKind, periodic: bool) -> kernels.Taps:
        assert self.kernel
        taps = kernels.weights(self.kernel, self.dx, self.kernel_weights, kind).taps
        # Running sums need the kernel's pieces whole.
        return taps.on_ring(self.cells, fold=self.convolution != "running") if periodic else taps


class Numbers(NamedTuple):
    """What may change from one run to the next, with no new memory or code."""

    dt: float
    theta: float
    alpha: float
    cap: float
    scale: float
    constants: Constants


@lru_cache(maxsize=256)
def program_for(recipe: Recipe) -> Program:
    return emit(Schedule(lower(recipe)))


class Workspace:
    """It serves every case with the same arguments, one at a time."""

    def __init__(self, recipe: Recipe, mesh: Discretisation) -> None:
        program, model = program_for(recipe), recipe.model
        schedule, self._mesh, self._memory = program.schedule, mesh, Memory()
        kinds = traits_of(recipe.scheme).sums if model.uses_convolution else ()
        taps = {kind: mesh.taps(kind, model.periodic) for kind in kinds}
        reach = Reach(schedule, model.sides, mesh.cells, taps)
        self.step_nanoseconds = 50 + mesh.cells * traits_of(recipe.scheme).local_nanoseconds

        margin = whole_vectors(-reach.touched.start)
        width = margin + whole_vectors(reach.touched.stop)
        if width > _PAGE:
            # Rows a whole number of pages apart would evict each other from the cache.
            width += (9 * LANES - width) % _PAGE
        rows = aligned_zeros(schedule.rows * width).reshape(-1, width)
        self.rho = rows[0, margin : margin + mesh.cells]
        self._scratch = rows[0], rows[1 + len(schedule.fields) :]
        for position in schedule.fields:
            tree, place = schedule.nodes[position].details
            cells = Span(-margin, width - margin)
            rows[schedule.row_of[position]] = _field(tree, place, cells, mesh, model.sides)

        entries = self._entries(schedule, reach)
        self._constant_trees = program.constants
        self._given: Constants | None = None
        self._constants = np.zeros(len(program.constants))
        self._run = Run(
            cells=mesh.cells,
            dx=mesh.dx,
            rho=self._memory.address(rows) + WORD * margin,
            row_bytes=WORD * width,
            table=self._memory.address(
                np.array([entries.get(e, 0) for e in program.entries], np.int64)
            ),
            constants=self._memory.address(self._constants),
            extend=compiled_pass("compiler.ghost_pass", "extend"),
        )
        self._loop = _LOOP(compiled_code(program.code))
        self.nbytes = self._memory.nbytes

    def _entries(self, schedule: Schedule, reach: Reach) -> dict[Hashable, int]:
        entries: dict[Hashable, int] = {}
        for level, (start, stop) in reach.loops.items():
            entries |= {(START, level): start, (STOP, level): stop}
        for position, extension in reach.extensions.items():
            entries[GHOSTS, position] = self._memory.address(ghost_table(extension))
        # Equal tables are shared, to leave more of the processor's cache to the rows.
        tables: dict[object, Convolution] = {}
        for position, (writes, reads) in reach.sums.items():
            weights = reach.taps[schedule.nodes[position].details[0]].values[::-1]
            path = paths.choose_path(weights, writes.size, self._mesh.convolution)
            self.step_nanoseconds += path.nanoseconds
            key = path.name, path.rows, weights.tobytes()
            if key not in tables:
                tables[key] = paths.tables(path, weights, self._memory)
            own = tables[key].copy()
            own.count, own.source, own.target = writes.size, WORD * reads.start, WORD * writes.start
            entries[SUM, position] = self._memory.records(own)
        return entries

    def start(self, initial: Array, extremes: Range, numbers: Numbers) -> None:
        run = self._run
        for rows in self._scratch:
            rows.fill(0.0)
        self.rho[:] = initial
        run.step, run.gained = 0, 0.0
        run.dt, run.theta, run.alpha, run.cap, run.scale, constants = numbers
        run.full_dt, run.ratio = run.dt, run.dt / run.dx
        run.lowest, run.highest = extremes
        if constants != self._given:
            self._constants[:] = [
                trees.evaluate(tree, dict(constants)) for tree in self._constant_trees
            ]
            self._given = constants

    @property
    def step(self) -> int:
        return self._run.step

    @property
    def seen(self) -> Range:
        """The range over all steps so far. Its top is NaN if any value is."""
        return Range(self._run.lowest, self._run.highest)

    @property
    def gained(self) -> float:
        """What boundaries and sources have added to the sum of the cell values."""
        return self._run.gained

    def advance(self, last_step: int, allowed: Range) -> float:
        """Run on to `last_step`, or until the allowed range is left. Returns the CPU time."""
        self._run.stop_below, self._run.stop_above = allowed
        address, started = ctypes.addressof(self._run), time.thread_time()
        self._loop(address, last_step, 0)
        return time.thread_time() - started

    def side_step(self, share: float) -> Array:
        """The solution a `share` of a step ahead, with the full step's α/λ. The run stays put."""
        kept, rho = self._run.copy(), self.rho.copy()
        self._run.dt *= share
        self._run.ratio *= share
        self._run.alpha *= share
        self.advance(self.step + 1, self.seen)
        ahead = self.rho.copy()
        self._run, self.rho[:] = kept, rho
        return ahead


def _field(
    tree: trees.Tree, place: Place, row: Span, mesh: Discretisation, sides: tuple[str, str]
) -> Array:
    """A formula of x along a row. Beyond the domain x stays on its ends, or goes round."""
    on_ring, known, count = sides[0] == "periodic", dict(mesh.constants), mesh.cells
    cells = np.arange(count) if on_ring else np.arange(*row)
    positions = cells + (0.5 + place.offset)
    if on_ring:
        beyond = (positions < 0) | (positions > count) | (place.shared_face & (positions == count))
        positions = np.where(beyond, positions % count, positions)
    x = np.clip(mesh.domain[0] + positions * mesh.dx, *mesh.domain)
    walled = [cell for cell, side in zip((0, count - 1), sides, strict=True) if side == "wall"]
    marks = {INSIDE: (cells >= 0) & (cells < count), BESIDE_WALL: np.isin(cells, walled)}
    columns = mesh.source.columns_at(x, int(cells[0]), known)
    values = np.broadcast_to(trees.evaluate(tree, known | marks | columns), x.shape)
    return values[np.arange(*row) % count] if on_ring else values
