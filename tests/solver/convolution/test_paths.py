"""The three ways to convolve agree."""

import ctypes
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from problems import SMOOTH, rough_problem

from nlsweep.solver import solve
from nlsweep.solver.convolution import paths
from nlsweep.solver.machine.records import DIRECT_LANES, Memory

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


@pytest.mark.parametrize("degree", range(3))
@pytest.mark.parametrize("path", PATHS)
def test_each_path_against_numpy(path, degree):
    rng = np.random.default_rng(degree)
    for taps, count in zip(rng.integers(20, 300, 25), 2 * rng.integers(1, 1500, 25), strict=True):
        weights = 2 - np.abs(np.linspace(-1, rng.choice([0, 1]), taps)) ** degree
        weights[: rng.integers(3)] = 0.3
        memory, cells = Memory(), rng.normal(size=count + taps - 1)
        plan = paths.tables(paths.choose_path(weights, count, path), weights, memory)
        plan.count, result = count, np.zeros(count + 2 * DIRECT_LANES)
        source = memory.address(np.r_[cells, np.full(2 * DIRECT_LANES, np.nan)])
        run = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(plan.function)
        run(memory.records(plan), source, result.ctypes.data)
        expected = np.correlate(cells, weights)
        np.testing.assert_allclose(result[:count], expected, rtol=0, atol=1e-14 * weights.sum())


@pytest.mark.slow
@pytest.mark.parametrize("features", ["", "+avx", "+avx,+avx512f"])
def test_the_passes_for_every_width_of_register(features):
    """LLVM maps them onto the registers that this processor has."""
    script = f"""
import sys, pytest
from nlsweep.solver.machine import machine_code, processor
processor.processor = lambda: ("", "{features}")
sys.exit(pytest.main(["-q", "-k", "numpy or fenced or outgrow", "{Path(__file__).parent}"]))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
