"""`load_sweep`. It stands above the stores, since a sweep may start where a stored case ended."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlsweep.solver.inputs import Traceable

from .sweep.loading import read_sweep
from .sweep.sweep import Sweep

if TYPE_CHECKING:
    import xarray as xr


def load_sweep(
    source: str | os.PathLike[str] | Mapping[str, Any], *, schemes: Iterable[Traceable] = ()
) -> Sweep:
    """Read and check a sweep: a file's path, a bundled sweep's name, or a file's contents.

    `schemes` are `@scheme` functions that the sweep may call by their names.
    """
    return read_sweep(source, schemes, _end_state)


def _end_state(store: Path, labels: dict[str, Any]) -> "xr.DataArray":
    from . import open_results, solution_of

    return solution_of(open_results(store), **labels).isel(time=-1)
