import pytest
from sweep_tools import run, study


@pytest.fixture(scope="session")
def advected(tmp_path_factory):
    """A sine that moves at the speed c, so that every solution is known."""
    fixed = {"flux": "c*rho", "kernel": "local", "initial": "2 + sin(pi*x)", "times": [0.05, 0.1]}
    axes = {"c": [1, -1], "scheme": ["fo", "mh"], "cells": [20, 40, 80]}
    contents = study(axes, fixed, reference={"exact": "2 + sin(pi*(x - c*t))"})
    return run(contents, tmp_path_factory.mktemp("advected") / "s.zarr")
