"""Compiled passes, kept on disk.

A file's name is a digest of the pass's source, and its folder's a digest of this package, the
compiler and the processor, so nothing stale can be found.
"""

import contextlib
import functools
import hashlib
import os
import stat
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path

import platformdirs

from .ir import Code
from .processor import processor
from .records import Address

_LOADING = threading.Lock()
_SEAL_BYTES = 16


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:_SEAL_BYTES]


def digest_of_files(paths: Iterable[Path]) -> str:
    return _digest(path.read_bytes().replace(b"\r\n", b"\n") for path in sorted(paths))


_SOLVER = Path(__file__).parents[1]
_SOURCES = digest_of_files([*_SOLVER.glob("machine/*.py"), *_SOLVER.glob("convolution/*.py")])


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NLSWEEP_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield platformdirs.user_cache_path("nlsweep")
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            yield Path(tempfile.gettempdir(), f"nlsweep-{os.getuid()}")


def _make_private(folder: Path) -> None:
    """What is in the cache gets run, so nobody else may be able to write there."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid"):
        if {folder.lstat().st_uid, folder.stat().st_uid} != {os.getuid()}:
            raise PermissionError(f"{folder} belongs to another user")
        if folder.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(f"others can write to {folder}")


@functools.cache
def _folder_name() -> str:
    from importlib.metadata import version

    makers = _SOURCES, version("llvmlite"), *processor()
    return _digest(map(str.encode, makers))


def _folder() -> Path | None:
    for root in _roots():
        with contextlib.suppress(OSError):
            _make_private(root)
            _make_private(root / _folder_name())
            return root / _folder_name()
    return None


def _seal(path: Path, code: bytes) -> bytes:
    """Damaged machine code would crash or mislead, so each file starts with a digest."""
    return _digest([path.name.encode(), code]).encode()


def _read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        contents = path.read_bytes()
        if contents[:_SEAL_BYTES] == _seal(path, contents[_SEAL_BYTES:]):
            return contents[_SEAL_BYTES:]
    return None


def _cached(source: str, build: Callable[[], bytes]) -> bytes:
    """A disk that is full or read-only costs the time to compile, and nothing else."""
    folder = _folder()
    if folder is None:
        return build()
    path = folder / f"{_digest([source.encode()])}.pass"
    if found := _read(path):
        return found
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        if found := _read(path):  # another worker was compiling it
            return found
        code = build()
        with contextlib.suppress(OSError):
            path.write_bytes(_seal(path, code) + code)
        return code


def _loaded(source: str, build: Callable[[], bytes]) -> Address:
    from .machine_code import load

    with _LOADING:
        return Address(load(_cached(source, build)))


@functools.cache
def compiled_code(code: str) -> Address:
    """Of a pass in LLVM's intermediate language."""
    from .machine_code import from_text

    return _loaded(code, lambda: from_text(code))


@functools.cache
def compiled(write: Callable[..., Code], *arguments: Hashable) -> Address:
    """Of the pass that a function of this layer or of `convolution` writes, if it is not cached."""
    from .machine_code import from_text

    name = f"{write.__module__}.{write.__qualname__}{arguments}"
    return _loaded(name, lambda: from_text(write(*arguments).text()))
