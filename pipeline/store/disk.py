"""Writing that survives a power cut: a file is on the disk before a name leads to it."""

import errno
import itertools
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .files import INVENTORY, PARTIAL, Files
from .lock import confirm_held

_SYNCS_AT_ONCE = 8  # a journal commits those that wait together


def _sync_one(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every file system can
            raise
    finally:
        os.close(descriptor)


def sync(*paths: Path) -> None:
    """Wait until these files, or these folders' lists of names, are on the disk."""
    with ThreadPoolExecutor(_SYNCS_AT_ONCE) as pool:
        list(pool.map(_sync_one, paths))


def sync_tree(folder: Path) -> None:
    sync(folder, *(path for path in folder.rglob("*") if not path.is_symlink()))


def _write(file: Path, contents: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(contents)


class WritableFiles(Files):
    """What is `put` shows to other processes, and is safe, once it is `settle`d."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._unsettled: dict[str, str] = {}
        self._numbers = itertools.count()
        self._fault: OSError | None = None

    def read(self, key: str) -> bytes | None:
        return super().read(self._unsettled.get(key, key))

    def put(self, key: str, contents: bytes) -> None:
        partial = f"{PARTIAL}/{os.getpid()}-{next(self._numbers)}"
        _write(self.folder / partial, contents)
        if key in self._unsettled:
            (self.folder / self._unsettled[key]).unlink()
        self._unsettled[key] = partial

    def put_json(self, key: str, document: dict[str, Any]) -> None:
        self.put(key, json.dumps(document).encode())

    def put_inventory(self) -> None:
        if self.inventory != self.saved_inventory:
            self.put_json(INVENTORY, self.inventory)
            self.saved_inventory = dict(self.inventory)

    def settle(self) -> None:
        # A second sync may succeed although the first one's data is gone.
        if self._fault:
            raise self._fault
        try:
            sync(*(self.folder / partial for partial in self._unsettled.values()))
            confirm_held(self.folder)
            for key, partial in self._unsettled.items():
                (self.folder / partial).replace(self.folder / key)
            sync(*{(self.folder / key).parent for key in self._unsettled})
        except OSError as error:
            self._fault = error
            raise
        self._unsettled.clear()


class StagedFiles(WritableFiles):
    """Nobody reads these until their folder is committed, which syncs them all at once."""

    def put(self, key: str, contents: bytes) -> None:
        _write(self.folder / key, contents)
