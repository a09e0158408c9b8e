"""The store as a folder: whose it is, its lock, and replacing its contents in one step.

New contents are built in `.nlsweep/staging`. Renaming that to `ready` commits them; whoever next
holds the lock moves them into place, however often that is interrupted.
"""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from nlsweep.solver.errors import InputError

FORMAT_VERSION = 1
WORK = ".nlsweep"


def read_attributes(path: Path) -> dict[str, Any] | None:
    """Those of the store's root, or of their spare copy. None if there is no store yet."""
    for file in (path / "zarr.json", path / WORK / "root.json"):
        try:
            attributes = dict(json.loads(file.read_bytes())["attributes"])
            version = attributes["format_version"] if "sweep" in attributes else None
        except (OSError, ValueError, KeyError, TypeError):
            continue
        if version not in (None, FORMAT_VERSION):
            raise InputError(
                f"{path} has format version {version}, and this nlsweep reads version "
                f"{FORMAT_VERSION}; upgrade nlsweep"
            )
        if version:
            return attributes
    return None


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the store for writing. The system frees the lock of a process that dies."""
    ours = (
        (path / WORK).is_dir() or not path.exists() or (path.is_dir() and not any(path.iterdir()))
    )
    if not ours and read_attributes(path) is None:
        raise InputError(f"{path} exists and is not an nlsweep store; choose another path")
    (path / WORK).mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / WORK / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing to {path}; wait for it, or use -o") from None
    try:
        _move_into_place(path)
        yield
    finally:
        lock.release()


def staging(path: Path) -> Path:
    shutil.rmtree(path / WORK / "staging", ignore_errors=True)
    return path / WORK / "staging"


def commit(path: Path) -> None:
    staged = path / WORK / "staging"
    shutil.copyfile(staged / "zarr.json", staged / "root.json")
    staged.rename(path / WORK / "ready")
    _move_into_place(path)


def _move_into_place(path: Path) -> None:
    work = path / WORK
    ready, moving, old = work / "ready", work / "moving", work / "old"
    if ready.exists():
        # Without its root, nobody can open a mixture of old and new arrays.
        (path / "zarr.json").unlink(missing_ok=True)
        old.mkdir(exist_ok=True)
        for entry in [*path.glob("*/zarr.json"), *work.glob("waiting/zarr.json")]:
            entry.parent.rename(old / entry.parent.name)
        ready.rename(moving)
    if moving.exists():
        for entry in sorted(moving.iterdir(), key=lambda entry: entry.name == "zarr.json"):
            target = (work if entry.name in ("waiting", "root.json") else path) / entry.name
            if target.is_dir():
                shutil.rmtree(target)
            entry.replace(target)
        moving.rmdir()
    shutil.rmtree(old, ignore_errors=True)
    for partial in list(path.rglob("*.partial")):
        partial.unlink()
