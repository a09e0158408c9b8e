import functools

import pytest

from nlsweep.pipeline import load_sweep, run_sweep


@pytest.fixture(scope="session")
def bundled(tmp_path_factory):
    """The results of a bundled sweep, by its name."""
    folder = tmp_path_factory.mktemp("bundled")
    return functools.cache(
        lambda name: run_sweep(load_sweep(name), folder / f"{name}.zarr", serial=True)
    )
