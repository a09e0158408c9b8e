"""A store as xarray objects, also while its sweep runs."""

import contextlib
import time
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError, NlsweepWarning

from ..sweep.names import DONE
from . import folder
from .arrays import DAMAGE
from .datasets import as_dataset, as_results, in_memory, open_group
from .files import Files, StorePath, is_url
from .groups import OtherCasesError, StoredGroup
from .origins import remember
from .profiles import Shape, group_name
from .store import Store
from .table import Table

_MOST_BYTES_CHECKED = 64e6  # larger profiles are only checked for chunks missing or cut short


def _settled(files: Files) -> dict[str, Any]:
    """The store's attributes, once no replacement of its contents is under way."""
    for _ in range(50):
        if files.url or not folder.is_being_replaced(files.folder):
            attributes = files.attributes()
            if attributes is None:
                raise InputError(f"{files.name} is not an nlsweep store; `nlsweep run` makes one")
            return attributes
        with contextlib.suppress(InputError, OSError), folder.locked(files.folder, patient=False):
            continue
        time.sleep(0.1)
    raise InputError(f"{files.name} is in the middle of an extension; run its sweep again")


def _loaded_in_place(table: Table, only: Collection[str] = ()) -> bool:
    """False if its group was saved again, perhaps with other cases than the sweep's."""
    with contextlib.suppress(OtherCasesError):
        if not table.group.saved_again:
            for name in only:
                table.read(name)
            if not only:
                table.load()
            return True
    return False


def _as_saved(table: Table, attributes: dict[str, Any]) -> xr.Dataset:
    files = table.group.files
    try:
        saved = open_group(files, table.group.path or None)
        saved.attrs = attributes | {"store": files.address}
        results = as_results(saved)
    except DAMAGE as error:
        raise InputError(
            f"{files.name} is a copy that is damaged ({error}); save it anew"
        ) from error
    results.encoding["source"] = files.address
    # An axis that was selected away is still named in tables and titles.
    axes = [axis.name for axis in table.grid.axes if axis.name in results.coords]
    chosen = [name for name in axes if not results[name].ndim]
    further = [n for n in table.stored_names.values() if n in saved and n not in results]
    return results.assign(in_memory(saved[further]).data_vars).expand_dims(chosen)


def _clear_lost_profiles(store: Store) -> None:
    """A store that was handed on without any of its profiles has lost nothing."""
    table, profiles = store.cases.table, store.cases.profiles
    if store.files.url or not (store.sweep.profiles and profiles.exist()):
        return
    done = np.flatnonzero(table["status"] == DONE)
    thoroughly = store.sweep.grid.profile_bytes(done).sum() <= _MOST_BYTES_CHECKED
    for mesh, cases in profiles.by_mesh(done):
        with contextlib.suppress(OtherCasesError):
            if not mesh.group.saved_again:
                mesh.group.check()
                lost = cases[mesh.lost(cases, thoroughly)]
                table.clear(lost)
                table.group.damaged |= mesh.group.damaged or bool(lost.size)


def open_results(store: StorePath) -> xr.Dataset:
    """Every case's numbers, in memory, from a path or an fsspec URL.

    A case whose numbers or profiles are damaged reads as pending.
    """
    while True:
        files = Files(store)
        attributes = _settled(files)
        files.load_inventory()
        found = Store.described_by(attributes, files)
        table = found.cases.table
        if not _loaded_in_place(table):
            if "store" in attributes and not is_url(attributes["store"]):
                remember(attributes["store"])  # the original, which may have the profiles
            remember(files.address)
            return _as_saved(table, attributes)
        _clear_lost_profiles(found)
        if _settled(files) == attributes:
            break
    if table.group.damaged:
        text = f"{files.name} is damaged in part, which reads as missing; run its sweep again"
        warnings.warn(text, NlsweepWarning, stacklevel=2)
    return results_of(found, attributes)


def results_of(store: Store, attributes: dict[str, Any]) -> xr.Dataset:
    table = store.cases.table
    table.set("planned", table.grid.all(), store.sweep.planned)
    remember(store.files.address)
    return as_dataset(table, attributes)


def glance_at(store: StorePath, variables: Collection[str], references: bool = False) -> xr.Dataset:
    """Laid out as by `open_results`, unchecked, and with the other variables perhaps empty."""
    files = Files(store)
    attributes = _settled(files)
    files.load_inventory()
    found = Store.described_by(attributes, files)
    cases = found.references if references else found.cases
    if cases is None or (references and not files.has_node("references")):
        raise InputError(f"{files.name} has no references")
    if _loaded_in_place(cases.table, variables):
        return as_dataset(cases.table, attributes)
    return _as_saved(cases.table, attributes)


def _under_the_sweeps_labels(group: StoredGroup) -> xr.Dataset:
    variables = {}
    for name, array in group.variables.items():
        entries = np.full(array.layout.shape, np.nan)
        for region in array.layout.regions():
            if (block := array.read(region)) is not None:
                entries[region] = block
        variables[name] = array.layout.dimensions, entries
    return xr.Dataset(variables, group.coordinates)


def open_profiles(store: StorePath, cells: Shape, references: bool = False) -> xr.Dataset:
    """The solutions on one mesh, read when they are used."""
    files, group = Files(store), "references/" * references + f"profiles/{group_name(cells)}"
    attributes = _settled(files)
    if not files.has_node(group):
        raise InputError(
            f"{files.name} has no {group}; run the sweep with profiles: true, "
            "or copy that group along with the results"
        )
    files.load_inventory()
    cases = Store.described_by(attributes, files).case_sets[-1 if references else 0]
    mesh = cases.profiles.meshes.get(cells)
    if mesh and mesh.group.path == group and not mesh.group.saved_again:
        mesh.group.check()
        if mesh.group.relabelled or mesh.group.damaged:
            return _under_the_sweeps_labels(mesh.group)
    return open_group(files, group)
