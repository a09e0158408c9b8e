"""A store that is open for writing: made, checked, repaired or extended to fit a sweep."""

import json
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from nlsweep.solver import NUMERICS_VERSION

from ..sweep.grid import Grid, Indices, Mask
from ..sweep.names import DONE, ERRORS
from ..sweep.sweep import NONE, Sweep
from . import folder
from .merging import matching_references, merge
from .numerics import check_unrevised, check_version
from .profiles import Profiles
from .table import Table

_LIBRARIES = "nlsweep numpy numba dask distributed xarray zarr".split()
COMPARED = (*ERRORS, "reference_error", "reference_cells")


class Sheet:
    """The cases of one grid: the sweep's own, or its references."""

    def __init__(self, grid: Grid, table: Path, profiles: Path) -> None:
        self.grid, self.table, self.profiles = grid, Table(grid, table), Profiles(grid, profiles)
        self.has_profile: Mask = np.zeros(grid.size, dtype=bool)

    @property
    def damaged(self) -> bool:
        return self.table.damaged or any(mesh.damaged for mesh in self.profiles.meshes.values())

    def load(self) -> None:
        self.table.load()
        if self.profiles.folder.exists():
            for _, found, _ in self.profiles.read(np.flatnonzero(self.table["status"] == DONE)):
                self.has_profile[found] = True

    def copy_from(self, old: "Sheet", places: Indices) -> None:
        """Take over each old case that has a place here."""
        kept = np.flatnonzero(places != NONE)
        self.table.copy_from(old.table, kept, places[kept])
        for mesh, found, data in old.profiles.read(kept[old.has_profile[kept]]):
            new = self.profiles.meshes[mesh.cells]
            rows = np.full((len(found), new.times.size + 1, new.cells), np.nan)
            _, here, there = np.intersect1d(new.times, mesh.times, return_indices=True)
            rows[:, np.r_[here, -1]] = data[:, np.r_[there, -1]]
            new.write(places[found], rows)
            self.has_profile[places[found]] = True


class Store:
    def __init__(self, sweep: Sweep, path: Path, waiting: Path | None = None) -> None:
        self.sweep, self.path, self.numerics_version = sweep, path, NUMERICS_VERSION
        # Solutions that are not to be kept wait out of sight until their errors are known.
        waiting = waiting or path / folder.WORK / "waiting"
        self.cases = Sheet(sweep.grid, path, path / "profiles" if sweep.profiles else waiting)
        grid, home = sweep.references, path / "references"
        self.references = Sheet(grid, home, home / "profiles") if grid else None
        self.sheets = [self.cases, *filter(None, [self.references])]

    @classmethod
    def loaded(cls, path: Path, attributes: dict[str, Any]) -> "Store":
        store = cls(Sweep.from_json(json.loads(attributes["sweep"])), path)
        store.numerics_version = attributes["numerics_version"]
        for sheet in store.sheets:
            sheet.load()
        store.cases.table.damaged |= bool(
            np.any(store.cases.table["planned"] != store.sweep.planned)
        )
        return store


def existing(path: Path, sweep: Sweep) -> Store | None:
    """The store that `sweep` would add to."""
    attributes = folder.read_attributes(path)
    if attributes is None:
        return None
    check_version(path, attributes["numerics_version"])
    store = Store.loaded(path, attributes)
    if store.numerics_version != NUMERICS_VERSION:
        for sheet in store.sheets:
            check_unrevised(path, sheet.table, sweep)
    return store


def open_for(
    sweep: Sweep, path: Path, overwrite: bool, more: dict[str, str]
) -> tuple[Store, Indices]:
    """The store, and the index there of each case of `sweep`. The caller holds the lock."""
    old = None if overwrite else existing(path, sweep)
    union, old_places, places = sweep, sweep.grid.all(), sweep.grid.all()
    if old:
        union, old_places, places = merge(old.sweep, sweep)
        intact = not any(sheet.damaged for sheet in old.sheets) and _root_is_whole(path)
        intact &= not any(sheet.table.outdated for sheet in old.sheets)
        intact &= old.numerics_version == NUMERICS_VERSION
        if intact and old.cases.profiles.folder.exists() and union.to_json() == old.sweep.to_json():
            return _taking_over(old, union, path), places
    staged = folder.staging(path)
    new = Store(union, staged, staged / "waiting")
    _create(new, more)
    if old:
        _carry_over(old, new, old_places)
    new.cases.table.set("planned", union.grid.all(), union.planned)
    for sheet in new.sheets:
        sheet.table.flush()
    folder.commit(path)
    return _taking_over(new, union, path), places


def _taking_over(known: Store, sweep: Sweep, path: Path) -> Store:
    """The store at `path` for `sweep` itself, whose tables and functions are more than digests."""
    store = Store(sweep, path)
    for read, sheet in zip(known.sheets, store.sheets, strict=True):
        sheet.table.data, sheet.has_profile = read.table.data, read.has_profile
    return store


def _root_is_whole(path: Path) -> bool:
    root, spare = path / "zarr.json", path / folder.WORK / "root.json"
    return root.exists() and spare.exists() and root.read_bytes() == spare.read_bytes()


def _create(store: Store, more: dict[str, str]) -> None:
    sweep = store.sweep
    attributes = {
        "name": sweep.name,
        "format_version": folder.FORMAT_VERSION,
        "numerics_version": NUMERICS_VERSION,
        "errors_from": sweep.errors_from,
        "sweep": json.dumps(sweep.to_json()),
        "versions": json.dumps({name: version(name) for name in _LIBRARIES}),
    }
    # Laid out in memory, since Zarr would visit the disk a dozen times for each array.
    files: dict[str, Any] = {}
    root = zarr.create_group(MemoryStore(files), attributes=attributes | more)
    store.cases.table.create(root)
    if store.references:
        group = root.create_group("references")
        store.references.table.create(group)
        store.references.profiles.create(group)
    if sweep.profiles:
        store.cases.profiles.create(root)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(root.store)
    if not sweep.profiles:
        store.cases.profiles.create(root)
    for name, contents in files.items():
        (store.path / name).parent.mkdir(parents=True, exist_ok=True)
        (store.path / name).write_bytes(contents.to_bytes())


def _carry_over(old: Store, new: Store, places: Indices) -> None:
    """Copy the results, but for errors that were measured against something else."""
    new.cases.copy_from(old.cases, places)
    moved = places
    if old.references and new.references:
        moved = matching_references(old.references.grid, new.references.grid)
        new.references.copy_from(old.references, moved)
    valid = np.full(len(places), old.sweep.exact is not None and old.sweep.exact == new.sweep.exact)
    if not old.sweep.exact and old.sweep.errors_from == new.sweep.errors_from:
        was = np.where(old.sweep.targets == NONE, NONE, moved[old.sweep.targets])
        now, grid = new.sweep.targets[places], new.sheets[-1].grid
        runs = grid.runs(grid.all())
        valid = (was != NONE) & (now != NONE) & (runs[was] == runs[now])
    for name in COMPARED:
        new.cases.table.set(name, places[~valid], np.nan)
