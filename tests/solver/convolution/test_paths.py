"""The three ways to convolve agree."""

import numpy as np
import pytest
from problems import SMOOTH, rough_problem

from nlsweep.solver import solve

pytestmark = pytest.mark.filterwarnings("ignore::nlsweep.solver.NlsweepWarning")

PATHS = ["direct", "fft", "running"]


@pytest.mark.parametrize("scheme", ["mh", "weno5"])
@pytest.mark.parametrize("support", [(-0.1037, 0), (-0.3, 0.3), (-0.002, 0)])
@pytest.mark.parametrize("kernel", ["constant", "linear", "parabolic"])
def test_running_sums_keep_round_off_in_check_on_a_fine_mesh(kernel, support, scheme):
    problem = SMOOTH | {"kernel": kernel, "support": support, "scheme": scheme, "cells": 200_003}
    # One long step carries an error of A into rho at full size.
    problem |= {"t_end": 1e-5, "dt_ratio": 1}
    running, fft = (solve(**problem, convolution=path).rho for path in ("running", "fft"))
    assert np.abs(running - fft).max() < 1e-13


@pytest.mark.parametrize("cells", [997, 2048, 5000, 12_289, 30_011])
@pytest.mark.parametrize("width", [0.004, 0.25, 1.9])
def test_fft_equals_direct_at_every_size(cells, width):
    problem = rough_problem(4, cells, support=(-width, 0), t_end=0.1 / cells)
    direct, fft = (solve(**problem, convolution=path).rho for path in ("direct", "fft"))
    assert np.abs(direct - fft).max() < 1e-14


@pytest.mark.parametrize("boundary", ["periodic", "absorbing"])
@pytest.mark.parametrize("scheme", ["fo", "mh"])
def test_no_path_lets_in_what_lies_beyond_the_cells(scheme, boundary):
    # The logarithm turns the spare room of a row into NaN. The sizes reach every radix.
    model = {"flux": "rho*exp(-A)", "convolved": "log(rho)", "kernel": "parabolic"}
    for cells in [*range(30, 100), *range(100, 3000, 61)]:
        problem = rough_problem(cells, cells, scheme=scheme, boundary=boundary, **model)
        problem |= {"support": (-0.7, 0), "kernel_weights": "integral"}
        direct, *others = (solve(**problem, convolution=path).rho for path in PATHS)
        np.testing.assert_allclose(others, [direct] * 2, rtol=0, atol=1e-13, err_msg=str(cells))
