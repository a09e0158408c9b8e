"""The numbers and texts of every case: held in memory, and written a chunk at a time."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..sweep import names
from ..sweep.grid import Grid, Indices, Mask
from ..sweep.names import DIVERGED, DONE, PENDING
from .arrays import (
    ArrayLayout,
    Coordinates,
    axis_coordinates,
    beside,
    chunk_shape,
    empty_value,
    names_on,
)
from .files import Files
from .groups import StoredGroup

_CASES_A_CHUNK = 32_768
NUMBERS = names.ERRORS | names.MEASURED | names.OPTIONAL | names.DERIVED
LONG_NAMES = NUMBERS | names.TEXTS | names.FLAGS
_RESULTS = [name for name in LONG_NAMES if name != "planned"]


def dtype_of(name: str) -> np.dtype[Any]:
    return np.dtype(float if name in NUMBERS else object if name in names.TEXTS else np.int8)


def attributes_of(name: str) -> dict[str, Any]:
    flags = {"flag_values": [0, 1, 2, 3], "flag_meanings": " ".join(names.STATUSES)}
    return {"long_name": LONG_NAMES[name]} | (flags if name == "status" else {})


def variables_in(attributes: dict[str, Any]) -> Collection[str]:
    """Those that a store was made with. It lacks any later one, which reads as empty."""
    return attributes.get("variable_names", "").split() or names.FIRST_VARIABLES


def _coordinates(grid: Grid) -> Coordinates:
    found = axis_coordinates(grid.axes)
    found.setdefault("cells", ([], np.array(grid.fixed.get("cells"))))
    along = sorted({grid.swept[name] for name in ("cells", "domain") if name in grid.swept})
    mesh = Grid(grid.fixed, [grid.axes[number] for number in along])
    dx = mesh.dx(mesh.all()).reshape(mesh.shape)
    return found | {"dx": ([axis.name for axis in mesh.axes], dx)}


class Table:
    def __init__(self, grid: Grid, files: Files, path: str, variables: Collection[str]) -> None:
        self.grid = grid
        self.stored_names = {n: names.free_name(n, names_on(grid.axes)) for n in LONG_NAMES}
        self._columns = {
            name: np.full(grid.size, empty_value(dtype_of(name)), dtype_of(name))
            for name in LONG_NAMES
        }
        self._changed: dict[str, Mask] = {}
        labels, dimensions = _coordinates(grid), [axis.name for axis in grid.axes]
        chunks, shared = chunk_shape(grid.shape, _CASES_A_CHUNK), {"coordinates": beside(labels)}
        held = {name: stored for name, stored in self.stored_names.items() if name in variables}
        layouts = {
            stored: ArrayLayout(
                dimensions, grid.shape, chunks, dtype_of(n), attributes_of(n) | shared
            )
            for n, stored in held.items()
        }
        self.group = StoredGroup(files, path, labels, layouts)
        self._arrays = {name: self.group.variables[stored] for name, stored in held.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def set(self, name: str, cases: Indices, entries: Any) -> None:
        old = self[name][cases]
        self[name][cases] = entries
        new = self[name][cases]
        changed = cases[(old != new) & ((old == old) | (new == new))]
        if changed.size:
            self._changed.setdefault(name, np.zeros(self.grid.size, dtype=bool))[changed] = True

    def clear(self, cases: Indices) -> None:
        for name in _RESULTS:
            self.set(name, cases, empty_value(dtype_of(name)))

    def copy_from(self, other: "Table", origins: Indices, cases: Indices) -> None:
        for name in _RESULTS:
            self.set(name, cases, other[name][origins])

    def take_over(self, other: "Table") -> None:
        """Go on from a table of the same cases, with what it has yet to write."""
        self._columns, self._changed = other._columns, other._changed

    def write(self, variables: Iterable[str]) -> None:
        for name in [name for name in variables if name in self._changed]:
            array, shape = self._arrays[name], self.grid.shape
            column, changed = self[name].reshape(shape), self._changed[name].reshape(shape)
            for region in array.layout.regions():
                if changed[region].any():
                    array.write(region, column[region])
            del self._changed[name]

    def read(self, name: str) -> Mask:
        """Read one variable, if the store has it. Returns the cases that have lost it."""
        column, lost = self[name].reshape(self.grid.shape), np.zeros(self.grid.shape, dtype=bool)
        if array := self._arrays.get(name):
            for region in array.layout.regions():
                if (block := array.read(region)) is None:
                    lost[region] = True
                else:
                    column[region] = block if block.ndim else block.item()
        return lost.ravel()

    def load(self, recomputed: Collection[str] = ()) -> None:
        """Read it all. A case that has lost any but the `recomputed` variables is pending."""
        self.group.check()
        # The status first, so that a writer at work is never ahead of the data read.
        losses = {n: self.read(n) for n in sorted(LONG_NAMES, key=lambda name: name != "status")}
        lost = np.any([losses[name] for name in _RESULTS if name not in recomputed], axis=0)
        incomplete = self._incomplete(recomputed)
        self.group.damaged |= bool(incomplete.any()) or self._has_lost_statuses()
        self.clear(np.flatnonzero(lost | incomplete | (self["status"] == PENDING)))

    def _has_lost_statuses(self) -> bool:
        """Without an inventory, that shows as a chunk with results and no status at all."""
        status, times = (self[name].reshape(self.grid.shape) for name in ("status", "wall_time"))
        return self.group.files.saved_inventory is None and any(
            np.all(status[region] == PENDING) and not np.isnan(times[region]).all()
            for region in self._arrays["status"].layout.regions()
        )

    def _incomplete(self, recomputed: Collection[str]) -> Mask:
        """The losses that show without an inventory, which a store of format 1 lacks."""
        lacking = np.any([np.isnan(self[name]) for name in names.MEASURED], axis=0)
        lacking |= self["cpu_model"] == ""
        nonlocal_ = [kernel != "local" for kernel in self.grid.column("kernel")]
        lacking |= np.isnan(self["kernel_cells"]) & self.grid.spread(
            "kernel", nonlocal_, self.grid.all()
        )
        # A writer at work, which keeps an inventory, may be between two norms.
        if self.group.files.saved_inventory is None:
            absent = np.array(
                [np.isnan(self[name]) for name in names.ERRORS if name not in recomputed]
            )
            lacking |= absent.any(axis=0) & ~absent.all(axis=0)
        status = self["status"]
        return np.asarray(
            ((status == DONE) & lacking) | ((status == DIVERGED) & (self["message"] == ""))
        )
