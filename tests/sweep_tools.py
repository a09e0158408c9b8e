"""Small sweeps, and the real command to run them with."""

import json
import math
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from problems import SMOOTH

from nlsweep.pipeline import load_sweep as load
from nlsweep.pipeline import open_results, run_sweep
from nlsweep.solver import solve

BIN = Path(sys.executable).parent
TIMINGS = ["cpu_time", "cpu_time_spread", "wall_time"]


def study(axes, fixed=None, **sections):
    fixed = SMOOTH | {"dt_ratio": 0.05} | (fixed or {})
    return {"fixed": {k: v for k, v in fixed.items() if k not in axes}, "sweep": axes, **sections}


def end_time_lasting(seconds, cells):
    """That of a study whose one case takes about so long on this machine."""
    trial = solve(**SMOOTH | {"t_end": 1, "dt_ratio": 0.05}, cells=cells)
    return math.ceil(seconds / trial.cpu_time)


def run(contents, store, **options):
    return run_sweep(load(contents), store, serial=True, **options)


def written(folder, contents, name="study.yaml"):
    (folder / name).write_text(json.dumps(contents, indent=1))
    return folder / name


def start(*arguments, program="nlsweep", **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [BIN / program, *map(str, arguments)], start_new_session=True, **pipes | options
    )


def command(*arguments, **options):
    with start(*arguments, **options) as process:
        out, err = process.communicate(timeout=180)
    return process.returncode, out, err


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def done(store):
    return int((open_results(store).status == 1).sum()) if (store / "zarr.json").exists() else 0


def assert_same_numbers(one, other):
    other = other.reindex_like(one).transpose(*one.status.dims)
    assert one.status.shape == other.status.shape
    for name in one.drop_vars(TIMINGS).data_vars:
        np.testing.assert_array_equal(one[name].values, other[name].values, err_msg=name)


def profiles(store, cells):
    return xr.open_zarr(store, group=f"profiles/cells_{cells}").rho.load()


def save(dataset, store, **options):
    """As a user would, without Zarr's notices about consolidation and foreign files."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|Object at .* is not recognized")
        # Before 2026.9, xarray says that it loads the lazy texts in order to save them.
        warnings.filterwarnings(
            "ignore", ".* dask array with dtype=object, which means it is being"
        )
        dataset.to_zarr(store, **options)


def files_of(store):
    """The contents of each file, but for the lock."""
    files = (file for file in store.rglob("*") if file.is_file() and file.name != "lock")
    return {file.relative_to(store).as_posix(): file.read_bytes() for file in sorted(files)}
