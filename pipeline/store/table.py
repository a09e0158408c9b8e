"""The numbers and texts of every case: held in memory, and written a chunk at a time."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ..sweep import names
from ..sweep.grid import Grid, Indices, Mask
from ..sweep.names import DIVERGED, DONE, PENDING
from .arrays import DAMAGE, Coordinates, axis_coordinates, beside, chunk_shape, create
from .arrays import write_coordinates as write

_CASES_A_CHUNK = 32_768
NUMBERS = names.ERRORS | names.MEASURED | names.OPTIONAL | names.DERIVED
# The status comes last: it is written after the data that it vouches for.
LONG_NAMES = NUMBERS | names.TEXTS | dict(reversed(names.FLAGS.items()))


def coordinates(grid: Grid) -> Coordinates:
    found = axis_coordinates(grid.axes)
    found.setdefault("cells", ([], np.array(grid.fixed.get("cells"))))
    along = sorted({grid.swept[name] for name in ("cells", "domain") if name in grid.swept})
    mesh = Grid(grid.fixed, [grid.axes[number] for number in along])
    dx = mesh.dx(mesh.all()).reshape(mesh.shape)
    return found | {"dx": ([axis.name for axis in mesh.axes], dx)}


class Table:
    def __init__(self, grid: Grid, folder: Path) -> None:
        self.grid, self.folder = grid, folder
        self.chunks = chunk_shape(grid.shape, _CASES_A_CHUNK)
        self.data: dict[str, NDArray[Any]] = {
            name: np.full(grid.size, np.nan)
            if name in NUMBERS
            else np.full(grid.size, "", dtype=object)
            if name in names.TEXTS
            else np.zeros(grid.size, dtype=np.int8)
            for name in LONG_NAMES
        }
        self.stored_names = {name: names.free_name(name, grid.swept) for name in LONG_NAMES}
        self._changed: dict[str, Mask] = {}
        self._arrays: dict[str, Any] = {}
        self.damaged = self.outdated = False

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.data[name]

    def set(self, name: str, cases: Indices, values: Any) -> None:
        old = self.data[name][cases]
        self.data[name][cases] = values
        new = self.data[name][cases]
        changed = cases[(old != new) & ((old == old) | (new == new))]
        if changed.size:
            self._changed.setdefault(name, np.zeros(self.grid.size, dtype=bool))[changed] = True

    def clear(self, cases: Indices) -> None:
        for name in LONG_NAMES.keys() - {"planned"}:
            self.set(name, cases, np.nan if name in NUMBERS else "" if name in names.TEXTS else 0)

    def copy_from(self, other: "Table", origins: Indices, cases: Indices) -> None:
        for name in LONG_NAMES.keys() - {"planned"}:
            self.set(name, cases, other[name][origins])

    def create(self, group: zarr.Group) -> None:
        labels, dimensions = coordinates(self.grid), [axis.name for axis in self.grid.axes]
        write(group, labels)
        for name, long_name in LONG_NAMES.items():
            flags = {"flag_values": [0, 1, 2, 3], "flag_meanings": " ".join(names.STATUSES)}
            attributes: dict[str, Any] = {"long_name": long_name, "coordinates": beside(labels)}
            attributes |= flags if name == "status" else {}
            dtype, stored = self.data[name].dtype, self.stored_names[name]
            create(group, stored, dimensions, self.grid.shape, self.chunks, dtype, **attributes)

    def _regions(self) -> list[tuple[slice, ...]]:
        counts = [math.ceil(n / c) for n, c in zip(self.grid.shape, self.chunks, strict=True)]
        return [
            tuple(slice(i * c, (i + 1) * c) for i, c in zip(at, self.chunks, strict=True))
            for at in np.ndindex(*counts)
        ]

    def flush(self) -> None:
        for name in [name for name in LONG_NAMES if name in self._changed]:
            if name not in self._arrays:
                self._arrays[name] = zarr.open_array(
                    self.folder / self.stored_names[name], mode="r+"
                )
            data, changed = (a.reshape(self.grid.shape) for a in (self[name], self._changed[name]))
            for region in self._regions():
                if changed[region].any():
                    self._arrays[name][region] = data[region]
            del self._changed[name]

    def load(self) -> None:
        """Read it all. A case that the disk cannot vouch for is pending."""
        # The status first, so that a writer at work is never ahead of the data read.
        for name in reversed(LONG_NAMES):
            data, home = self[name].reshape(self.grid.shape), self.folder / self.stored_names[name]
            if name not in names.FIRST_VARIABLES and not home.exists():
                self.outdated = True
                continue
            for region in self._regions():
                try:
                    data[region] = zarr.open_array(home, mode="r")[region]
                except DAMAGE:
                    self.damaged = True
        for name, (_, expected) in coordinates(self.grid).items():
            try:
                found = np.asarray(zarr.open_array(self.folder / name, mode="r")[...])
                self.damaged |= str(found.tolist()) != str(expected.tolist())
            except DAMAGE:
                self.damaged = True
        status = self["status"]
        incomplete = np.any([np.isnan(self[name]) for name in names.MEASURED], axis=0)
        lost = (status == DONE) & (incomplete | (self["cpu_model"] == ""))
        lost |= (status == DIVERGED) & (self["message"] == "")
        self.damaged |= bool(lost.any())
        self.clear(np.flatnonzero(lost | (status == PENDING)))
