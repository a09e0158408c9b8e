"""What a user added to a store, carried into the store that replaces it."""

import contextlib
import itertools
import json
import os
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from zarr.storage import LocalStore

from ..sweep.grid import Indices
from .arrays import DAMAGE
from .files import METADATA, WORK
from .groups import StoredGroup, array_on
from .store import Store

# Attributes that a run may leave out on purpose, or that tell how the old files were encoded.
_NOT_THE_USERS = frozenset(
    "published store coordinates dtype _FillValue missing_value scale_factor add_offset".split()
)
_HALF_WRITTEN = re.compile(r".*\.[0-9a-f]{32}\.partial")  # by Zarr, in a run that was killed


def _link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _duplicate(source: Path, target: Path) -> None:
    if source.is_symlink():
        target.symlink_to(source.readlink())
    elif source.is_dir():
        shutil.copytree(source, target, symlinks=True, copy_function=_link_or_copy)
    else:
        _link_or_copy(source, target)


def _members(store: Store, group: StoredGroup) -> set[str]:
    within = (other.path.rpartition("/") for other in store.groups if other.path)
    groups = {name for parent, _, name in within if parent == group.path}
    return {*group.coordinates, *group.variables, *groups, METADATA, WORK}


def _axes(group: StoredGroup) -> dict[str, int]:
    layouts = (array.layout for array in group.variables.values())
    return {n: size for one in layouts for n, size in zip(one.dimensions, one.shape, strict=True)}


def _places(old: StoredGroup, new: StoredGroup, name: str, size: int) -> Indices | None:
    """Where the positions along one of the old dimensions lie in the new group, if all do."""
    if name not in _axes(new) or (name in old.coordinates) != (name in new.coordinates):
        return None
    if name not in old.coordinates:
        return np.arange(size) if size == _axes(new)[name] else None
    places = {label: at for at, label in enumerate(new.coordinates[name][1].tolist())}
    labels = old.coordinates[name][1][np.argsort(old.orders.get(name, np.arange(_axes(old)[name])))]
    found = [places.get(label, -1) for label in labels.tolist()]
    return np.array(found) if len(found) == size and -1 not in found else None


class Additions:
    """With other results than before, a user's variables no longer belong beside them."""

    def __init__(self, old: Store, new: Store, same_results: bool) -> None:
        self.old, self.new, self.same_results = old, new, same_results
        names = (f"kept-{number}" for number in itertools.count(1))  # no constant is named so
        self._aside = next(name for name in names if not os.path.lexists(old.path / name))

    def carry_over(self) -> str | None:
        """Returns what the user must be told."""
        successors, moved = {group.path: group for group in self.new.groups}, []
        for group in self.old.groups:
            home, successor = self.old.path / group.path, successors.get(group.path)
            if group.path.startswith(WORK) or not home.is_dir():
                continue
            if successor and self.same_results:
                self._keep_attributes(group, successor)
            for name in sorted(
                {entry.name for entry in home.iterdir()} - _members(self.old, group)
            ):
                if not _HALF_WRITTEN.fullmatch(name) and not self._keep(group, successor, name):
                    self._set_aside(group, name)
                    moved.append(group.key(name))
        if not moved:
            return None
        return (
            f"what you added to {self.old.path} does not all fit its new contents; "
            f"the group '{self._aside}' now holds, whole: {', '.join(moved)}"
        )

    def _metadata(self, key: str) -> dict[str, Any]:
        return self.old.files.read_json(f"{key}/{METADATA}".lstrip("/")) or {}

    def _keep_attributes(self, old: StoredGroup, new: StoredGroup) -> None:
        shared = {*old.coordinates, *old.variables} & {*new.coordinates, *new.variables}
        for key in (old.path, *map(old.key, shared)):
            saved = (
                self._metadata(key).get("attributes", {}) if key else self.old.files.attributes()
            )
            file = self.new.path / key / METADATA
            metadata = json.loads(file.read_bytes())
            if theirs := (saved or {}).keys() - metadata["attributes"].keys() - _NOT_THE_USERS:
                metadata["attributes"] |= {name: (saved or {})[name] for name in sorted(theirs)}
                file.write_text(json.dumps(metadata, indent=2))

    def _keep(self, old: StoredGroup, new: StoredGroup | None, name: str) -> bool:
        """Keep it under its own name, if that can be done."""
        if new is None or name in _members(self.new, new):
            return False
        key = old.key(name)
        if self._metadata(key).get("node_type") == "array":
            with contextlib.suppress(*DAMAGE):
                return self.same_results and self._extend(old, new, key)
            shutil.rmtree(self.new.path / key, ignore_errors=True)
            return False
        if old.path or (self.old.path / key / METADATA).exists():  # nothing else is replaced
            _duplicate(self.old.path / key, self.new.path / key)
        return True

    def _extend(self, old: StoredGroup, new: StoredGroup, key: str) -> bool:
        metadata, old_axes, new_axes = self._metadata(key), _axes(old), _axes(new)
        dimensions = metadata.get("dimension_names") or [None] * len(metadata["shape"])
        # A value for each case does not hold for the other labels of a new axis.
        if new_axes.keys() - old_axes.keys() and old_axes.keys() <= set(dimensions):
            return False
        places, shape = [], []
        for name, size in zip(dimensions, metadata["shape"], strict=True):
            along = _places(old, new, name, size) if name in old_axes else np.arange(size)
            if along is None or (name not in old_axes and name in _members(self.new, new)):
                return False
            places.append(along)
            shape.append(new_axes.get(name, size))
        grows = shape != metadata["shape"]
        if not grows and all((np.diff(along) == 1).all() for along in places):
            _duplicate(self.old.path / key, self.new.path / key)
            return True
        source = array_on(self.old.files.zarr_store(), key, metadata)
        if grows and source.dtype.kind not in "fc":  # only these can say that a value is missing
            return False
        grown = metadata | {"shape": shape}
        if grows:
            grown["fill_value"] = "NaN" if source.dtype.kind == "f" else ["NaN", "NaN"]
        (self.new.path / key).mkdir()
        (self.new.path / key / METADATA).write_text(json.dumps(grown, indent=2))
        target = array_on(LocalStore(self.new.path), key, grown)
        for start in range(0, source.shape[0], source.chunks[0]):
            slab = slice(start, start + source.chunks[0])
            target.oindex[(places[0][slab], *places[1:])] = source[slab]
        return True

    def _set_aside(self, old: StoredGroup, name: str) -> None:
        """In a group of its own, with the labels that it had."""
        path, metadata = f"{self._aside}/{old.path}".rstrip("/"), self._metadata(old.key(name))
        labels = [*(metadata.get("dimension_names") or [])]
        labels += str(metadata.get("attributes", {}).get("coordinates", "")).split()
        for parent in Path(path).parents[:-1]:
            StoredGroup(self.new.files, parent.as_posix()).create()
        lost = old.coordinates.keys() & set(labels) - old.saved_coordinates.keys()
        StoredGroup(
            self.new.files, path, {label: old.coordinates[label] for label in lost}
        ).create()
        for member in filter(None, (name, *labels)):
            target = self.new.path / path / member
            is_array = self._metadata(old.key(member)).get("node_type") == "array"
            if (is_array or member == name) and not os.path.lexists(target):
                _duplicate(self.old.path / old.key(member), target)
