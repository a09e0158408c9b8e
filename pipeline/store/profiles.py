"""The solutions of a grid's cases, in a group for each mesh."""

import contextlib
import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from nlsweep.solver.execution import centres
from nlsweep.solver.inputs import Array, output_times

from ..sweep.grid import Grid, Indices, firsts
from .arrays import DAMAGE, axis_coordinates, beside, chunk_shape, create, write_coordinates

_VARIABLES = {"rho": "density", "rho_initial": "initial density"}


class Mesh:
    """The cases with one number of cells. Their rows are (time, x), with the initial data last."""

    def __init__(self, grid: Grid, cells: int, folder: Path, chunk_bytes: int) -> None:
        self.grid, self.cells, self.folder = grid, cells, folder / f"cells_{cells}"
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
        self._arrays: dict[str, Any] = {}
        self.damaged = False

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            self._arrays[name] = zarr.open_array(self.folder / name, mode="r+")
        return self._arrays[name]

    @cached_property
    def chunks(self) -> tuple[int, ...]:
        """Those on the disk, which another release may have chosen."""
        if (self.folder / "rho").exists():
            with contextlib.suppress(*DAMAGE):
                return tuple(self._array("rho").chunks[: len(self.shape)])
        return chunk_shape(self.shape, self._cases_a_chunk)

    def create(self, parent: zarr.Group) -> None:
        group = parent.create_group(self.folder.name)
        labels = axis_coordinates(self.axes) | {"time": (["time"], self.times)}
        x = np.array([centres(domain, self.cells) for domain in self.own.column("domain")])
        if len(x) == 1:
            labels["x"] = ["x"], x[0]
        else:
            labels["position"] = [self.own.axes[self.own.swept["domain"]].name, "x"], x
        write_coordinates(group, labels)
        for name, long_name in _VARIABLES.items():
            inner = ({"time": self.times.size} if name == "rho" else {}) | {"x": self.cells}
            dimensions = [*(axis.name for axis in self.axes), *inner]
            shape, chunks = (*self.shape, *inner.values()), (*self.chunks, *inner.values())
            attributes = {"long_name": long_name, "coordinates": beside(labels)}
            create(group, name, dimensions, shape, chunks, x.dtype, **attributes)

    def blocks(self, cases: Indices) -> Iterator[tuple[Indices, tuple[slice, ...], Indices]]:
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

    def _load(self, name: str, region: tuple[slice, ...]) -> Array:
        try:
            return np.array(self._array(name)[region])
        except DAMAGE:
            self.damaged = True
            sizes = [len(range(n)[part]) for n, part in zip(self.shape, region, strict=True)]
            return np.full((*sizes, *[self.times.size] * (name == "rho"), self.cells), np.nan)

    def read(self, cases: Indices) -> Iterator[tuple[Indices, Array]]:
        """Cases and their rows, a chunk at a time. What is missing or damaged is NaN."""
        for which, region, rows in self.blocks(cases):
            rho = self._load("rho", region).reshape(-1, self.times.size, self.cells)
            initial = self._load("rho_initial", region).reshape(-1, 1, self.cells)
            yield cases[which], np.concatenate([rho[rows], initial[rows]], axis=1)

    def write(self, cases: Indices, data: Array) -> None:
        for which, region, rows in self.blocks(cases):
            for name, part in (("rho", data[which, :-1]), ("rho_initial", data[which, -1])):
                block = self._load(name, region)
                block.reshape(-1, *part.shape[1:])[rows] = part
                self._arrays[name][region] = block

    def finals(self, cases: Indices, data: Array) -> Array:
        last = np.searchsorted(self.times, self.grid.numbers("t_end", cases))
        return data[np.arange(len(cases)), last]


class Profiles:
    def __init__(self, grid: Grid, folder: Path) -> None:
        self.grid, self.folder = grid, folder
        numbers = grid.numbers("cells", grid.all())
        times = 1 + max(map(len, grid.column("times")))
        # Few enough files for a cluster's file system, and small enough to hold and rewrite.
        files = 150 * max(1, grid.size / 10_000)
        size = int(np.clip(math.ceil(8 * times * int(numbers.sum()) / files), 2**19, 2**24))
        self.meshes = {n: Mesh(grid, n, folder, size) for n in np.unique(numbers).tolist()}

    def create(self, parent: zarr.Group) -> None:
        group = parent.create_group(self.folder.name)
        for mesh in self.meshes.values():
            mesh.create(group)

    def by_mesh(self, cases: Indices) -> Iterator[tuple[Mesh, Indices]]:
        cells = self.grid.numbers("cells", cases)
        return ((self.meshes[n], cases[cells == n]) for n in np.unique(cells).tolist())

    def read(self, cases: Indices) -> Iterator[tuple[Mesh, Indices, Array]]:
        """Those of `cases` whose solutions are on the disk, a chunk at a time."""
        for mesh, some in self.by_mesh(cases):
            for found, data in mesh.read(some):
                whole = np.isfinite(mesh.finals(found, data)[:, 0] + data[:, -1, 0])
                yield mesh, found[whole], data[whole]
