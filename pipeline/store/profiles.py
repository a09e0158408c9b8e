"""The solutions of a grid's cases, in a group for each mesh."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from nlsweep.solver.execution import centres
from nlsweep.solver.inputs import Array, output_times

from ..sweep.grid import Grid, Indices, Mask, firsts
from .arrays import ArrayLayout, Region, axis_coordinates, beside, chunk_shape
from .files import METADATA, Files
from .groups import StoredArray, StoredGroup, saved_chunks

_VARIABLES = {"rho": "density", "rho_initial": "initial density"}


def _whole(array: StoredArray, region: Region) -> Region:
    """The region of some cases, with all of their times and cells."""
    return (*region, *(slice(0, length) for length in array.layout.shape[len(region) :]))


class Mesh:
    """The cases with one number of cells. Their rows are (time, x), with the initial data last."""

    def __init__(self, grid: Grid, cells: int, parent: StoredGroup, chunk_bytes: int) -> None:
        self.grid, self.cells = grid, cells
        self._files, self._path = parent.files, parent.key(f"cells_{cells}")
        self.kept = [np.arange(length) for length in grid.shape]
        if "cells" in grid.swept:
            self.kept[grid.swept["cells"]] = np.flatnonzero(np.array(grid.column("cells")) == cells)
        self.own = Grid(grid.fixed, [a.taken(k) for a, k in zip(grid.axes, self.kept, strict=True)])
        self.axes = [a for a in self.own.axes if a.name != "cells" or len(a) > 1]
        self.shape = tuple(map(len, self.axes))
        own = self.own
        kinds = map(own.settings, firsts(own.kinds(["times", "t_end"], own.all())).tolist())
        self.times = np.unique(
            np.concatenate([output_times(s["times"], s["t_end"]) for s in kinds])
        )
        self._cases_a_chunk = chunk_bytes // (8 * cells * self.times.size)

    @cached_property
    def chunks(self) -> tuple[int, ...]:
        """Those on the disk, which another release may have chosen."""
        saved = saved_chunks(self._files.read_json(f"{self._path}/rho/{METADATA}") or {})
        if saved[len(self.shape) :] == (self.times.size, self.cells):
            return saved[: len(self.shape)]
        return chunk_shape(self.shape, self._cases_a_chunk)

    @cached_property
    def group(self) -> StoredGroup:
        labels = axis_coordinates(self.axes) | {"time": (["time"], self.times)}
        x = np.array([centres(domain, self.cells) for domain in self.own.column("domain")])
        if len(x) == 1:
            labels["x"] = ["x"], x[0]
        else:
            labels["position"] = [self.own.axes[self.own.swept["domain"]].name, "x"], x
        layouts = {}
        for name, long_name in _VARIABLES.items():
            inner = ({"time": self.times.size} if name == "rho" else {}) | {"x": self.cells}
            dimensions = [*(axis.name for axis in self.axes), *inner]
            shape, chunks = (*self.shape, *inner.values()), (*self.chunks, *inner.values())
            attributes = {"long_name": long_name, "coordinates": beside(labels)}
            layouts[name] = ArrayLayout(dimensions, shape, chunks, x.dtype, attributes)
        return StoredGroup(self._files, self._path, labels, layouts)

    def blocks(self, cases: Indices) -> Iterator[tuple[Indices, Region, Indices]]:
        """For each chunk: which of `cases` lie in it, its region, and their rows there."""
        rows = np.zeros_like(cases)
        for number, kept in enumerate(self.kept):
            rows = rows * kept.size + np.searchsorted(kept, self.grid.positions(number, cases))
        at = np.array(np.unravel_index(rows, (1, *self.shape)))[1:].T
        corners = at - at % np.array(self.chunks, dtype=int)
        starts = np.ravel_multi_index((rows * 0, *corners.T), (1, *self.shape))
        for start in np.unique(starts):
            which = np.flatnonzero(starts == start)
            region = tuple(
                slice(c, c + n) for c, n in zip(corners[which[0]], self.chunks, strict=True)
            )
            yield which, region, rows[which] - start

    def _load(self, name: str, region: Region) -> Array:
        array = self.group.variables[name]
        block = array.read(_whole(array, region))
        return array.layout.empty(_whole(array, region)) if block is None else block

    def read(self, cases: Indices) -> Iterator[tuple[Indices, Array]]:
        """Cases and their rows, a chunk at a time. What is missing or damaged is NaN."""
        for which, region, rows in self.blocks(cases):
            rho = self._load("rho", region).reshape(-1, self.times.size, self.cells)
            initial = self._load("rho_initial", region).reshape(-1, 1, self.cells)
            yield cases[which], np.concatenate([rho[rows], initial[rows]], axis=1)

    def write(self, cases: Indices, solutions: Array) -> None:
        for which, region, rows in self.blocks(cases):
            parts = {"rho": solutions[which, :-1], "rho_initial": solutions[which, -1]}
            for name, part in parts.items():
                block, array = (
                    np.ascontiguousarray(self._load(name, region)),
                    self.group.variables[name],
                )
                block.reshape(-1, *part.shape[1:])[rows] = part
                array.write(_whole(array, region), block)

    def finals(self, cases: Indices, solutions: Array) -> Array:
        last = np.searchsorted(self.times, self.grid.numbers("t_end", cases))
        return solutions[np.arange(len(cases)), last]

    def _is_lost(self, region: Region, thoroughly: bool) -> bool:
        arrays, files = self.group.variables.values(), self._files
        if not thoroughly:
            keys = files.inventory.keys() & {a.chunk_key(_whole(a, region)) for a in arrays}
            # A chunk that ends otherwise is damaged, or else was written a moment ago.
            if all(map(files.ends_as_listed, keys)) and all(a.metadata for a in arrays):
                return False
        blocks = [array.read(_whole(array, region)) for array in arrays]
        empty = {bool(np.isnan(block).all()) for block in blocks if block is not None}
        # Without an inventory, each of the two variables vouches for the other.
        unpaired = files.saved_inventory is None and len(empty) > 1
        return unpaired or any(block is None for block in blocks)

    def lost(self, cases: Indices, thoroughly: bool) -> Mask:
        """Those whose chunk is missing or cut short, or if `thoroughly` damaged in any way."""
        lost = np.zeros(len(cases), dtype=bool)
        for which, region, _ in self.blocks(cases):
            lost[which] = self._is_lost(region, thoroughly)
        return lost


class Profiles:
    def __init__(self, grid: Grid, files: Files, path: str) -> None:
        self.grid, self.group = grid, StoredGroup(files, path)
        numbers = grid.numbers("cells", grid.all())
        times = 1 + max(map(len, grid.column("times")))
        # Few enough files for a cluster's file system, and small enough to hold and rewrite.
        count = 150 * max(1, grid.size / 10_000)
        size = int(np.clip(math.ceil(8 * times * int(numbers.sum()) / count), 2**19, 2**24))
        self.meshes = {n: Mesh(grid, n, self.group, size) for n in np.unique(numbers).tolist()}

    @property
    def groups(self) -> list[StoredGroup]:
        return [self.group, *(mesh.group for mesh in self.meshes.values())]

    def exist(self) -> bool:
        return any(group.files.has_node(group.path) for group in self.groups)

    def by_mesh(self, cases: Indices) -> Iterator[tuple[Mesh, Indices]]:
        cells = self.grid.numbers("cells", cases)
        return ((self.meshes[n], cases[cells == n]) for n in np.unique(cells).tolist())

    def read(self, cases: Indices) -> Iterator[tuple[Mesh, Indices, Array]]:
        """Those of `cases` whose solutions are on the disk, a chunk at a time."""
        for mesh, some in self.by_mesh(cases):
            for found, solutions in mesh.read(some):
                whole = np.isfinite(mesh.finals(found, solutions)[:, 0] + solutions[:, -1, 0])
                yield mesh, found[whole], solutions[whole]
