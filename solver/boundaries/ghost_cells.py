"""Which value each ghost cell takes, and the tasks that copy them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from ..jit.arrays import LANES, Floats, IndexTable, Plane, Planes, item, load, put, store
from ..jit.compiling import njit
from ..jit.lanes import shuffler, spread
from ..jit.structs import struct
from ..jit.tasks import Task
from .kinds import GhostRule

_FEW_CELLS = 4  # A run as short as this is quicker to copy cell by cell.

# line[target + n] = line[origin + stride · n] for n < length. The stride is 1, 0 or −1.
GhostRun = tuple[int, int, int, int]  # target, origin, length and stride


class Span(NamedTuple):
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.start, other.start), max(self.stop, other.stop))

    def within(self, other: "Span") -> "Span":
        return Span(max(self.start, other.start), min(self.stop, other.stop))

    def moved(self, by: int) -> "Span":
        return Span(self.start + by, self.stop + by)


class Extension(NamedTuple):
    """How a row is filled along one axis, from the cells in `known` to those in `needed`."""

    known: Span
    needed: Span
    rules: tuple[GhostRule, GhostRule]
    on_faces: bool

    def origins(self, cells: Span) -> NDArray[np.intp]:
        """For each of these cells, the known one whose value it takes."""
        every = self.known.joined(cells)
        found = np.arange(*every)
        for target, origin, length, stride in _runs(self._replace(needed=every)):
            found[target - every.start :][:length] = origin + stride * np.arange(length)
        return found[slice(*cells.moved(-every.start))]


def _runs(extension: Extension) -> Iterator[GhostRun]:
    known, needed, rules, on_faces = extension
    size = known.size
    for target, stop in (needed.start, known.start), (known.stop, needed.stop):
        while target < stop:
            # Follow the rules inwards from `target`, and see for how long they stay the same.
            cell, stride, length = target - known.start, 1, stop - target
            if rules[0] is GhostRule.WRAP:
                cell %= size
            elif rules == (GhostRule.MIRROR, GhostRule.MIRROR):
                cell %= 2 * (size - on_faces)
            while not 0 <= cell < size:
                on_right = cell >= size
                if (stride > 0) != on_right:
                    length = min(length, cell - size + 1 if on_right else -cell)
                match rule := rules[on_right]:
                    case GhostRule.MIRROR:
                        # The mirror stands between two cells, or on the end face itself.
                        cell = 2 * size - 1 - on_faces - cell if on_right else on_faces - 1 - cell
                        stride = -stride
                    case GhostRule.REPEAT | GhostRule.GIVEN:  # A given value is the last known one.
                        cell, stride = (size - 1) * on_right, 0
                        break
                    case GhostRule.WRAP:
                        raise AssertionError("both sides of an axis are periodic, or neither is")
                    case _:
                        assert_never(rule)
            else:
                length = min(length, size - cell if stride > 0 else cell + 1)
            yield target, known.start + cell, length, stride
            target += length


def origins(cells: Span, count: int, rules: tuple[GhostRule, GhostRule]) -> NDArray[np.intp]:
    """For each of these cells, the one among the domain's `count` whose value it takes."""
    return Extension(Span(0, count), cells, rules, False).origins(cells)


@struct
class _AlongX(Task):
    """An item is a line. Every line has the same ghost cells."""

    lines: Plane
    single_cells: IndexTable  # a target and an origin each
    runs: IndexTable


@struct
class _AlongY(Task):
    """An item is a line of ghost cells."""

    lines: Plane
    copies: IndexTable  # a target and an origin each


def on_line(rows: Planes, first_cell: tuple[int, int], extensions: Mapping[int, Extension]) -> Task:
    """The task for some of the rows, by their numbers. It takes all rows as one long line."""
    cell_0 = {row: row * rows.shape[2] - first_cell[0] for row in extensions}
    runs = [run for row, one in extensions.items() for run in _moved_runs(one, cell_0[row])]
    return _along_x(rows.reshape(1, -1), runs)


def on_plane(row: Plane, first_cell: tuple[int, int], x: Extension, y: Extension) -> list[Task]:
    """The tasks for a row whose element [0, 0] is `first_cell`. The second fills the corners."""
    (i, j), found = first_cell, []
    if runs := _moved_runs(x, -i):
        found.append(_along_x(row[slice(*y.known.moved(-j))], runs))
    if copies := _cell_by_cell(_moved_runs(y, -j)):
        lines, function = row[:, slice(*x.needed.moved(-i))], _AlongY.address_of(_fill_along_y)
        table = np.array(copies, np.int64)
        found.append(_AlongY(function=function, items=len(copies), lines=lines, copies=table))
    return found


def _moved_runs(extension: Extension, by: int) -> list[GhostRun]:
    each = _runs(extension)
    return [(target + by, origin + by, length, stride) for target, origin, length, stride in each]


def _cell_by_cell(runs: Sequence[GhostRun]) -> list[tuple[int, int]]:
    return [
        (target + n, origin + stride * n)
        for target, origin, length, stride in runs
        for n in range(length)
    ]


def _along_x(lines: Plane, runs: Sequence[GhostRun]) -> Task:
    single_cells = _cell_by_cell([run for run in runs if run[2] <= _FEW_CELLS])
    return _AlongX(
        function=_AlongX.address_of(_fill_along_x),
        items=len(lines),
        lines=lines,
        single_cells=np.array(single_cells, np.int64).reshape(-1, 2),
        runs=np.array([run for run in runs if run[2] > _FEW_CELLS], np.int64).reshape(-1, 4),
    )


@njit
def _fill_along_x(task: _AlongX, first: int, stop: int, thread: int) -> None:
    cells, runs = task.single_cells, task.runs
    for j in range(first, stop):
        line = task.lines[j]
        for n in range(len(cells)):
            put(line, item(cells, (n, 0)), item(line, item(cells, (n, 1))))
        for n in range(len(runs)):
            target, origin, length, stride = runs[n, 0], runs[n, 1], runs[n, 2], runs[n, 3]
            _copy(line, target, line, origin, length, stride)


@njit
def _fill_along_y(task: _AlongY, first: int, stop: int, thread: int) -> None:
    lines, copies = task.lines, task.copies
    for n in range(first, stop):
        _copy(lines[copies[n, 0]], 0, lines[copies[n, 1]], 0, lines.shape[1], 1)


_reversed = shuffler(range(LANES)[::-1])


@njit
def _copy(to: Floats, target: int, source: Floats, origin: int, length: int, stride: int) -> None:
    if length < LANES:
        for n in range(min(length, LANES - 1)):
            put(to, target + n, item(source, origin + stride * n))
        return
    for start in range(0, length, LANES):
        n = min(start, length - LANES)  # The last vector overlaps the one before it.
        if stride == 1:
            cells = load(source, origin + n, LANES)
        elif stride == 0:
            cells = spread(item(source, origin), LANES)
        else:
            cells = load(source, origin - n - (LANES - 1), LANES)
            cells = _reversed(cells, cells)
        store(to, target + n, cells)
