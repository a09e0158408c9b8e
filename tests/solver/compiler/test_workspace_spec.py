"""Cases share a workspace only if it holds nothing that differs between them."""

import numpy as np
import pytest

from nlsweep.solver import solve
from nlsweep.solver.execution import Plan
from nlsweep.solver.problem.keywords import read_case

ROAD = {"flux": "rho*(1 - A)", "kernel": "linear", "support": [-0.2, 0], "domain": [-1, 1]}
ROAD |= {"initial": "0.4 + 0.2*sin(pi*x)", "boundary": "absorbing", "t_end": 0.1, "cells": 24}
ROAD |= {"numerical_flux": "rusanov", "dt_ratio": 0.1}


def with_text(value, old, new):
    if isinstance(value, dict):
        return {key: with_text(part, old, new) for key, part in value.items()}
    return value.replace(old, new) if isinstance(value, str) else value


@pytest.mark.parametrize(
    "change",
    [
        {"flux": "K*rho*(1 - A)"},
        {"flux": "(1 + K*x**2)*rho*(1 - A)"},
        {"source": "K*box(x, -0.33, K)"},
        {"obstacle": "abs(x - K) < 0.11"},
        {"boundary": {"left": {"inflow": "K"}, "right": "absorbing"}},
        {"diffusion": "0.1*K*(2 + x)"},
        {"measures": {"seen": {"integral": "rho*cos(K*x)"}}},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::nlsweep.solver.NlsweepWarning")
@pytest.mark.sampled(2)
def test_a_constant_acts_as_its_number_after_a_case_with_another(change):
    solve(**ROAD | change, constants={"K": 0.3})
    second = solve(**ROAD | change, constants={"K": 0.6})
    expected = solve(**ROAD | with_text(change, "K", "0.6"))
    np.testing.assert_allclose(second.rho, expected.rho, rtol=1e-13)
    assert second.measures == pytest.approx(expected.measures, rel=1e-13)


def test_a_sweep_over_a_speed_builds_one_workspace():
    problem = ROAD | {"flux": "v*rho*(1 - A)"}
    slow, fast = (Plan(read_case(problem | {"constants": {"v": v}})[0]) for v in (1, 2))
    assert slow.first_workspace() is fast.first_workspace()
