"""The sweeps that come with nlsweep. Quick to import, for `nlsweep list`."""

import os
from pathlib import Path

import nlsweep.sweeps


def bundled_sweeps() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(nlsweep.sweeps.__file__).parent.glob("*.yaml"))}


def description(path: Path) -> str:
    return path.read_text(encoding="utf-8").split("\n", 1)[0].lstrip("# ")


def find_sweep(source: str | os.PathLike[str]) -> Path:
    """A file of that name, or else the bundled sweep."""
    from nlsweep.solver.errors import InputError, suggest

    path, bundled = Path(source).expanduser(), bundled_sweeps()
    if path.exists() and not path.is_dir():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    raise InputError(f"{source} is neither a file nor a bundled sweep; {suggest(source, bundled)}")
