"""Limiters and numerical fluxes that are typed as expressions."""

import numpy as np
import pytest
from problems import BLOCKS, SMOOTH

from nlsweep.solver import InputError, NlsweepWarning, solve
from nlsweep.solver.problem import numerics
from nlsweep.solver.schemes import LIMITERS, NUMERICAL_FLUXES, SCHEMES

ROAD = BLOCKS | {"cells": 120, "t_end": 1, "initial": "0.2 + 0.6*box(x, -1, 0.5) + 0.1*sin(x)"}
SWEBY = "max(0, min(beta*r, 1), min(r, beta))"


@pytest.mark.parametrize("scheme", ["mh", "rk2"])
@pytest.mark.parametrize(
    ("name", "typed", "beta"),
    [
        ("limiter=minmod", SWEBY, 1),
        ("limiter=superbee", SWEBY, 2),
        ("limiter=van-leer", "(r + abs(r))/(1 + abs(r))", 0),
        ("numerical_flux=lf", "(f(u) + f(v))/2 - alpha/(2*ratio)*(v - u)", 0),
        ("numerical_flux=rusanov", "(f(u) + f(v) - max(abs(df(u)), abs(df(v)))*(v - u))/2", 0),
        ("numerical_flux=godunov", "min(f(min(u, 0.5)), f(max(v, beta)))", 0.5),
    ],
)
def test_a_typed_one_equals_the_built_in(name, typed, beta, scheme):
    key, built_in = name.split("=")
    problem = ROAD | {"scheme": scheme, "constants": {"beta": beta}, "times": [0.3333]}
    ours, theirs = (solve(**problem, **{key: value}) for value in (built_in, typed))
    np.testing.assert_allclose(theirs.snapshots, ours.snapshots, rtol=0, atol=1e-11)


def test_a_limiter_stays_finite_next_to_a_flat_stretch():
    albada = "where(r > 0, (r**2 + r)/(r**2 + 1), 0)"
    assert solve(**BLOCKS, cells=600, limiter=albada).rho_min > -1e-15


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limiter": "minmud"}, "did you mean 'minmod'"),
        ({"limiter": "max(0, min(s, 1))"}, "unknown name 's'"),
        ({"limiter": "min(theta*r, 1)"}, "'theta', which has another meaning"),
        ({"limiter": "f(r)"}, "unknown function 'f'"),
        ({"numerical_flux": "godonov"}, "did you mean 'godunov'"),
        ({"numerical_flux": "f(u, A)"}, r"write f\(u\)"),
        ({"numerical_flux": "f(rho)"}, "neither u nor v"),
    ],
)
def test_refused(change, message):
    with pytest.raises(InputError, match=message):
        solve(**SMOOTH, cells=20, **change)


def test_an_inconsistent_flux_is_told():
    with pytest.warns(NlsweepWarning, match="not consistent"):
        solve(**SMOOTH, cells=40, numerical_flux="f(u) + f(v) - (v - u)/2")


def test_every_name_has_its_formulas():
    names = numerics.SCHEME_NAMES, numerics.LIMITER_NAMES, numerics.FLUX_NAMES
    assert names == tuple(map(tuple, (SCHEMES, LIMITERS, NUMERICAL_FLUXES)))
