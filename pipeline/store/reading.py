"""A store as xarray objects, also while its sweep runs."""

import contextlib
import json
import os
import time
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from nlsweep.solver.errors import InputError, NlsweepWarning

from ..sweep.names import STATUSES
from ..sweep.sweep import Sweep
from . import folder
from .table import LONG_NAMES, Table, coordinates

StorePath = str | os.PathLike[str]


def _settled(path: Path) -> dict[str, Any]:
    """The store's attributes, once no replacement of its contents is under way."""
    for _ in range(50):
        if not any((path / folder.WORK / name).exists() for name in ("ready", "moving")):
            attributes = folder.read_attributes(path)
            if attributes is None:
                raise InputError(f"{path} is not an nlsweep store; `nlsweep run` makes one")
            return attributes
        with contextlib.suppress(InputError, OSError), folder.locked(path):
            continue
        time.sleep(0.1)
    raise InputError(f"{path} is in the middle of an extension; run its sweep again")


def as_dataset(table: Table, attributes: dict[str, Any], path: Path) -> xr.Dataset:
    grid = table.grid
    dimensions = [axis.name for axis in grid.axes]
    variables = {
        stored: (dimensions, table[name].reshape(grid.shape), {"long_name": LONG_NAMES[name]})
        for name, stored in table.stored_names.items()
    }
    results = xr.Dataset(variables, coordinates(grid), attributes | {"store": str(path.absolute())})
    results.status.attrs |= {"flag_values": [0, 1, 2, 3], "flag_meanings": " ".join(STATUSES)}
    results.encoding["source"] = results.attrs["store"]
    return results


def open_results(store: StorePath) -> xr.Dataset:
    """Every case's numbers, in memory. A case whose data is damaged reads as pending."""
    path = Path(store).expanduser()
    while True:
        attributes = _settled(path)
        table = Table(Sweep.from_json(json.loads(attributes["sweep"])).grid, path)
        table.load()
        if _settled(path) == attributes:
            break
    if table.damaged:
        text = f"{path} is damaged in part, which reads as missing; run its sweep again"
        warnings.warn(text, NlsweepWarning, stacklevel=2)
    return as_dataset(table, attributes, path)


def reference_results(store: StorePath) -> xr.Dataset | None:
    """The references' own numbers, laid out as those of `open_results` are."""
    path = Path(store).expanduser()
    attributes = _settled(path)
    grid = Sweep.from_json(json.loads(attributes["sweep"])).references
    if grid is None:
        return None
    table = Table(grid, path / "references")
    table.load()
    return as_dataset(table, attributes, path)


def _open_group(path: Path, group: str, missing: str) -> xr.Dataset:
    _settled(path)
    if not (path / group).is_dir():
        raise InputError(f"{path} has no {group}; {missing}")
    solutions: xr.Dataset = xr.open_zarr(path, group=group, chunks=None)
    texts = {n: c.astype(object) for n, c in solutions.coords.items() if c.dtype.kind == "T"}
    return solutions.assign_coords(texts)


def open_profiles(store: StorePath, cells: int) -> xr.Dataset:
    """The solutions on one mesh, read when they are used."""
    remedy = "choose one of its meshes, or run the sweep with profiles: true"
    return _open_group(Path(store).expanduser(), f"profiles/cells_{cells}", remedy)


def open_references(store: StorePath, cells: int) -> xr.Dataset:
    remedy = "run the sweep with such a reference"
    return _open_group(Path(store).expanduser(), f"references/profiles/cells_{cells}", remedy)
