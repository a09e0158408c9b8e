"""A layout, tied to memory and to its compiled pass."""

import ctypes
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from ..convolution import plane
from ..formulas import trees
from ..machine import team
from ..machine.cache import compiled_code
from ..machine.phases import Phase
from ..machine.records import NOWHERE, WORD, Address, Memory, Run, aligned_zeros
from ..mesh.sources import CellSources
from ..problem.readers import Constants
from . import ghosts
from .emission import Entry
from .fields import field_values
from .fusion import Level
from .layout import Layout, Rows
from .loops import DOMAIN
from .lowering import TOTALS
from .programs import Program
from .repeating import Repetition, repeating_pass
from .sums import LineTables

_PASS = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)  # releases the GIL
_COPYING, _SHARING = ghosts.copying_pass().text(), team.share_out().text()
_REPEATING = repeating_pass().text()


class Shared:
    """What the passes of one run have in common."""

    def __init__(self, rows: Rows, unknowns: int, threads: int) -> None:
        self.rows, self.memory = rows, Memory()
        sizes = [span.size for span in rows.cells]
        # x is contiguous, so the transpose is indexed [x, y, row].
        self.values = aligned_zeros(rows.number * rows.row_size).reshape(-1, *reversed(sizes))
        self.row_bytes, self.line_bytes = WORD * rows.row_size, WORD * sizes[0]
        self.first_row = self.memory.address(self.values) + _to_cell_0(rows, self.values[0].T)
        self.scales = (ctypes.c_double * unknowns)()
        self.team = team.team_of(threads)
        self.tables: dict[Hashable, Any] = {}  # of the convolutions over a plane

    def row(self, number: int) -> Address:
        return self.first_row + number * self.row_bytes


def _to_cell_0(rows: Rows, array: trees.Array) -> int:
    """In bytes, from the start of an array that is indexed [x, y]."""
    each = zip(rows.cells, array.shape, array.strides, strict=True)
    return sum(-span.start * stride for span, size, stride in each if size == span.size)


class WiredPass:
    def __init__(self, program: Program, layout: Layout, cut: CellSources, shared: Shared) -> None:
        self._layout, self._shared, self._memory = layout, shared, shared.memory
        schedule, mesh = layout.schedule, layout.on.mesh
        entries = self._boxes() | self._fields(cut)
        entries |= self._phases() if len(mesh.shape) > 1 else self._ghosts_on_line()
        slots = max(len(schedule.lowered.totals), len(TOTALS) * schedule.lowered.unknowns + 1)
        self.totals = (ctypes.c_double * slots)()
        self._constant_trees = program.constants
        self._constants = (ctypes.c_double * len(program.constants))()
        self._given: Constants | None = None
        self._table = np.array([entries.get(entry, 0) for entry in program.entries], np.int64)
        self._sum_entries = {p: program.entries.index((Entry.SUM, p)) for p in layout.line_sums}
        lines = mesh.size // mesh.shape[0]
        self.run = Run(
            rho=shared.first_row,
            row_bytes=shared.row_bytes,
            line_bytes=shared.line_bytes,
            table=self._memory.address(self._table),
            constants=address_of(self._constants),
            scales=address_of(shared.scales),
            totals=address_of(self.totals),
            line_totals=self._memory.address(np.zeros(lines * len(schedule.lowered.totals))),
            extend=compiled_code(_COPYING),
            team=address_of(shared.team),
            share_out=compiled_code(_SHARING) if len(mesh.shape) > 1 else NOWHERE,
            dx=mesh.spacings[0],
            dy=mesh.spacings[-1],
        )
        self.code = compiled_code(program.code)
        self._function = _PASS(self.code)

    def set_sums(self, tables: LineTables) -> None:
        for position, index in self._sum_entries.items():
            self._table[index] = tables.records[position]

    def set_constants(self, constants: Constants) -> None:
        if constants != self._given:
            known = dict(constants)
            self._constants[:] = [float(trees.evaluate(t, known)) for t in self._constant_trees]
            self._given = constants

    def call(self, step: int) -> float:
        """Returns the CPU time."""
        address = ctypes.addressof(self.run)
        return team.run_together(partial(self._function, address, step), self._shared.team.threads)

    def repeat(self, state: trees.Array, steps: int, runs: int) -> float:
        """The CPU time of so many runs on one thread, each from what the rows `state` now hold."""
        held, repeat = Memory(), _PASS(compiled_code(_REPEATING))
        repetition = Repetition(
            time_loop=self.code,
            run=address_of(self.run),
            first_state=held.vectors(state),
            state=Address(state.ctypes.data),
            size=state.size,
        )
        address = address_of(repetition)
        return team.run_together(lambda _: repeat(address, steps, runs), 1)

    def _boxes(self) -> dict[Hashable, int]:
        reach = self._layout.reach
        sides = {t.side: reach.end_faces(t.side) for t in self._layout.schedule.sides if t.side}
        boxes = [
            (DOMAIN, reach.domain),
            *reach.loops.items(),
            *reach.patches.items(),
            *sides.items(),
        ]
        return {
            (end, key, axis): cell
            for key, box in boxes
            for axis, span in enumerate(box)
            for end, cell in zip((Entry.START, Entry.STOP), span, strict=True)
        }

    def _fields(self, cut: CellSources) -> dict[Hashable, int]:
        schedule, rows, entries = self._layout.schedule, self._shared.rows, dict[Hashable, int]()
        for position in schedule.fields:
            tree, place, axes = schedule.nodes[position].details
            values = field_values(tree, place, axes, rows.cells, self._layout.on, cut)
            kept = aligned_zeros(values.size).reshape(values.T.shape)
            kept[:] = values.T
            entries[Entry.FIELD, position] = self._memory.address(kept) + _to_cell_0(rows, kept.T)
            entries[Entry.FIELD_LINE_BYTES, position] = kept.strides[0] * (1 in axes)
        return entries

    def _row_of(self, position: int) -> Address:
        return self._shared.row(self._layout.schedule.row_of[position])

    def _copies(self, position: int) -> list[list[list[ghosts.Copy]]]:
        """For each axis that has some, their groups."""
        if not (extensions := self._layout.reach.extensions.get(position)):
            return []
        return ghosts.copies(extensions, self._row_of(position), self._shared.line_bytes)

    def _ghosts_on_line(self) -> dict[Hashable, int]:
        entries: dict[Hashable, int] = {}
        for position in self._layout.reach.extensions:
            cells, long = ghosts.short_and_long(self._copies(position)[0][0])
            pairs = np.array(cells, np.int64)
            entries[Entry.GHOST_CELLS, position, 0] = first = self._memory.address(pairs)
            entries[Entry.GHOST_CELLS, position, 1] = first + pairs.nbytes
            if long:
                entries[Entry.GHOSTS, position] = ghosts.table([long], self._memory)
        return entries

    def _phases(self) -> dict[Hashable, int]:
        last = Phase(function=NOWHERE, record=NOWHERE, items=0)
        return {
            (Entry.PHASES, number): self._memory.records(*self._phases_of(level), last)
            for number, level in enumerate(self._layout.schedule.levels)
        }

    def _phases_of(self, level: Level) -> list[Phase]:
        shared, found = self._shared, []
        together = {targets[0]: targets for targets in level.sums}
        for position in level.kept:
            if position in together:
                found += plane.phases(
                    self._layout.plane_sums[position],
                    self._row_of(self._layout.schedule.nodes[position].operands[0]),
                    list(map(self._row_of, together[position])),
                    shared.line_bytes // WORD,
                    self._memory,
                    shared.tables,
                    shared.team.threads,
                )
            for groups in self._copies(position):
                table, copy = ghosts.table(groups, self._memory), compiled_code(_COPYING)
                found.append(Phase(function=copy, record=table, items=len(groups)))
        return found


def address_of(held: ctypes.Structure | ctypes.Array[Any]) -> Address:
    return Address(ctypes.addressof(held))
