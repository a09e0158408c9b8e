"""Compiled passes, kept on disk.

Each pass is a small generated module that Numba caches. Its name is a digest of its own text, and
its folder a digest of this package and of the compiler, so nothing stale can be found.
"""

import atexit
import contextlib
import functools
import hashlib
import importlib.util
import os
import shutil
import stat
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock

_MODULE = """\
import math
import numba
from {package} import {modules}
{definitions}
body = {maker}
@numba.cfunc(simd.PASS_SIGNATURE, cache=True, error_model="numpy")
def entry(p, q, r):
    body(p, q, r)
"""
_MODULES = "direct fft formulas limiters numerical_fluxes passes running simd steps".split()
_LOADING = threading.Lock()


def digest_of_files(paths: Iterable[Path]) -> str:
    contents = (path.read_bytes().replace(b"\r\n", b"\n") for path in sorted(paths))
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]


_HERE = Path(__file__).parent
_SOURCES = digest_of_files([*_HERE.glob("*.py"), _HERE.parent / "polynomials.py"])


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NLSWEEP_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield platformdirs.user_cache_path("nlsweep")
    if hasattr(os, "getuid"):
        yield Path(tempfile.gettempdir(), f"nlsweep-{os.getuid()}")
    last_resort = tempfile.mkdtemp(prefix="nlsweep-")
    atexit.register(shutil.rmtree, last_resort, ignore_errors=True)
    yield Path(last_resort)


def _make_private(folder: Path) -> None:
    """What is in the cache gets run, so nobody else may be able to write there."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid"):
        if {folder.lstat().st_uid, folder.stat().st_uid} != {os.getuid()}:
            raise PermissionError(f"{folder} belongs to another user")
        if folder.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(f"others can write to {folder}")


def _folders() -> Iterator[Path]:
    import llvmlite
    import numba

    tools = f"{sys.implementation.cache_tag}-{numba.__version__}-{llvmlite.__version__}"
    for root in _candidates():
        folder = root / f"{tools}-{_SOURCES}"
        try:
            _make_private(root)
            _make_private(folder)
        except OSError:
            continue
        yield folder


def _import(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextlib.contextmanager
def _numba_caches_beside_the_source() -> Iterator[None]:
    """NUMBA_CACHE_DIR may be shared with other users."""
    import numba

    chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
    try:
        yield
    finally:
        numba.config.CACHE_DIR = chosen


def _load(folder: Path, source: str) -> int:
    path = folder / f"nlsweep_pass_{hashlib.sha256(source.encode()).hexdigest()[:24]}.py"
    with FileLock(path.with_suffix(".lock")), _numba_caches_beside_the_source():
        # Damaged machine code would crash or mislead, so the files are sealed with a digest.
        seal = path.with_suffix(".seal")

        def files() -> list[Path]:
            return [*folder.glob(path.name), *folder.glob(f"__pycache__/{path.stem}.*")]

        found = digest_of_files(files())
        if not seal.exists() or seal.read_bytes() != found.encode():
            for file in files():
                file.unlink()
            path.write_text(source, encoding="utf-8")
        address = int(_import(path).entry.address)
        if (made := digest_of_files(files())) != found:
            seal.write_text(made, encoding="utf-8")
        return address


@functools.cache
def compiled(maker: str, *definitions: str) -> int:
    """The address of the pass that the code `maker` makes, given the formulas' `definitions`."""
    code = "\n".join(definitions)
    source = _MODULE.format(
        package=__package__, modules=", ".join(_MODULES), definitions=code, maker=maker
    )
    with _LOADING:
        for folder in _folders():
            with contextlib.suppress(OSError):
                return _load(folder, source)
    raise OSError("found no folder to keep compiled code in; set NLSWEEP_CACHE_DIR to one")
