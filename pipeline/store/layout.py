"""The metadata of a new store. It is made in memory: Zarr visits a disk a dozen times an array."""

import contextlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import zarr
from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from .arrays import DAMAGE
from .disk import write_all
from .files import METADATA, WORK
from .store import Store


def lay_out(store: Store, attributes: Mapping[str, Any]) -> None:
    """Write its groups, its coordinates and its empty variables."""
    files: dict[str, Any] = {}
    root = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=dict(attributes))
    for group in store.groups:
        group.create(root)
    # Zarr makes a group of each folder on the way, and readers must not be led into this one.
    files.pop(f"{WORK}/{METADATA}", None)
    write_all(store.path, ((key, contents.to_bytes()) for key, contents in files.items()))


def _is_readable(metadata: bytes) -> bool:
    """A user's damaged array must not keep the rest from being listed."""
    with contextlib.suppress(*DAMAGE, AttributeError):
        document, nowhere = json.loads(metadata), zarr.storage.StorePath(MemoryStore())
        return (
            document["node_type"] == "group" or zarr.Array.from_dict(nowhere, document) is not None
        )
    return False


def consolidate(folder: Path) -> None:
    """List every group and array in the root's metadata, which is all that xarray reads."""
    with warnings.catch_warnings(action="ignore"):  # that this is not yet in Zarr's specification
        found = {f.relative_to(folder).as_posix(): f.read_bytes() for f in folder.rglob(METADATA)}
        files: dict[str, Any] = {
            key: Buffer.from_bytes(metadata)
            for key, metadata in found.items()
            if not key.startswith(WORK) and _is_readable(metadata)
        }
        zarr.consolidate_metadata(MemoryStore(files), zarr_format=3)
    (folder / METADATA).write_bytes(files[METADATA].to_bytes())
