"""Expressions, functions and tables as people give them, and what is refused."""

import math
import random

import numba
import numpy as np
import pytest
from problems import SMOOTH, orders
from scipy.special import erf

from nlsweep.solver import InputError, NlsweepWarning, solve
from nlsweep.solver.formulas import calculus, trees
from nlsweep.solver.formulas.expression import parse
from nlsweep.solver.mesh.transfer import transfer

BASE = SMOOTH | {"cells": 40}
SPEED = 1.0


def start(initial, cells=40):
    return solve(
        **BASE | {"initial": initial, "cells": cells, "kernel": "local", "t_end": 1e-3}, times=[0]
    ).snapshots[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−x² + 2^3^2", 511.75),
        ("np.sin(π·x)", 1),
        ("0 < x < 1", 1),
        ("max(x, 3, 2) % 2", 1),
        ("box(x, 1, inf)", 0),
    ],
)
def test_expressions(text, value):
    assert trees.evaluate(parse(text).tree, {"x": 0.5}) == value


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[x]",
        "lambda: 1",
        "9**9**9",
        "2x",
        "x # y",
        "-" * 500 + "x",
        "x+" * 9000,
    ],
)
def test_refused_expressions(text):
    with pytest.raises(InputError):
        parse(text)


def test_fuzzed_expressions_parse_or_are_refused():
    seeded, parsed = random.Random(0), 0
    words = [
        *"x x 1 2.5 1e400 0 ( ) ( ) + - * / ** ^ % < ==".split(),
        *", . ' [ ] : if else not and & ρ ² \\ \0".split(),
        "sin(",
        "min(",
        "box(",
    ]
    for _ in range(20_000):
        try:
            tree = parse(" ".join(seeded.choices(words, k=seeded.randint(1, 7)))).tree
        except InputError:
            continue
        values = dict.fromkeys(trees.names(tree), 0.3)
        assert (
            trees.evaluate(tree, values).shape
            == trees.evaluate(calculus.derivative(tree, "x"), values).shape
            == ()
        )
        parsed += 1
    assert parsed > 300


@pytest.mark.parametrize(
    "text",
    [f"{name}(x/2 + {int(name == 'acosh')})" for name in trees.UNARY]
    + ["x**x/(1 + x)", "min(x, x**2)"],
)
def test_derivatives(text):
    tree = parse(text).tree
    below, above = trees.evaluate(tree, {"x": np.array([0.7 - 1e-6, 0.7 + 1e-6])})
    assert trees.evaluate(calculus.derivative(tree, "x"), {"x": 0.7}) == pytest.approx(
        (above - below) / 2e-6, abs=1e-8
    )


@pytest.mark.filterwarnings("ignore:.*too long for the source")
def test_compiled_functions_are_numpys():
    terms = " + ".join(f"{name}(rho/2 + {int(name == 'acosh')})" for name in trees.UNARY)
    source = f"{terms} + rho**-2.5 + rho**0.3 + rho**7 + where(rho > 0.5, -rho, 2**rho)"
    rho = np.linspace(0.1, 0.9, 11)
    one_step = {
        "t_end": 1e-3,
        "dt_ratio": 1,
        "scheme": "fo",
        "numerical_flux": "godunov",
        "cells": 11,
    }
    solution = solve(
        **BASE | one_step | {"flux": "0", "kernel": "local", "initial": rho}, source=source
    )
    np.testing.assert_allclose(
        solution.rho, rho + 1e-3 * trees.evaluate(parse(source).tree, {"rho": rho}), rtol=1e-14
    )


def test_a_python_flux_may_branch_and_is_never_stale(monkeypatch):
    def flux(rho, A):
        return SPEED * rho * math.exp(-A) if A > 0.2 else rho

    for speed in (1.0, 0.5):
        monkeypatch.setitem(globals(), "SPEED", speed)
        expected = solve(**BASE | {"flux": f"where(A > 0.2, {speed}*rho*exp(-A), rho)"}).rho
        for function in (flux, numba.njit(flux)):
            np.testing.assert_array_equal(solve(**BASE | {"flux": function}).rho, expected)


@pytest.mark.parametrize("cells", [1, 7, 40, 1001])
@pytest.mark.parametrize(
    "initial",
    [
        "box(x, -0.3137, 0.25)",
        "abs(x + 0.03185) < 0.28185",
        lambda x: 1.0 if -0.3137 < x < 0.25 else 0.0,
    ],
)
def test_averages_are_exact_across_jumps(initial, cells):
    edges = np.linspace(-1, 1, cells + 1)
    exact = np.diff(np.clip(edges, -0.3137, 0.25)) * cells / 2
    np.testing.assert_allclose(start(initial, cells), exact, rtol=0, atol=1e-15 * (cells + 10))


def test_a_narrow_feature_is_not_missed():
    assert start("box(x, 0.123, 0.123001)").sum() * 0.05 == pytest.approx(1e-6, rel=1e-8)
    exact = (
        np.diff(erf((np.linspace(-1, 1, 41) - 0.01) / 0.002)) * 0.001 * math.sqrt(math.pi) / 0.05
    )
    np.testing.assert_allclose(start("exp(-((x - 0.01)/0.002)**2)"), exact, atol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "-1,0.5\n0.5,0.8\n1,0.2",
        "x,rho,note\n-1,0.5,left\n0.5,0.8,peak\n1,0.2,right",
        "Densité, run 3\r\n\r\nx,rho\r\n1,0.2\r\n\r\n-1,0.5 # left\r\n0.5,0.8\r\n",
        "x;rho\n-1;0,5\n0,5;0,8\n1;0,2\n;\n",
        "# rho x\n0.5  -1\n8e-1  0.5\n0.2  1\n",
        "-1\t0,5\n0,5\t0,8\n1\t0,2\n",
        ',x,rho\n0,"-1","0.5"\n1,0.5,0.8\n2,1,0.2\n',
    ],
)
def test_tables(tmp_path, text, encoding):
    (tmp_path / "rho.csv").write_bytes(text.encode(encoding))
    np.testing.assert_allclose(start(tmp_path / "rho.csv", 4), [0.55, 0.65, 0.75, 0.5], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1,0.5\n0,nan\n1,0.2", "line 2"),
        ("-1,0.5\n0.9,0.2", "covers"),
        ("-1,0,5\n1,0,2", "3 columns"),
        ("", "fewer than two"),
        ("x,rho\nn/a,0.5\n-1,0.5\n1,0.2", "line 2"),
        ("x,rho\n,0.5\n-1,0.5\n1,0.2", "line 2"),
        (",0,1\n0,-1,0.5\n1,1,0.2", "3 columns"),
    ],
)
def test_refused_tables(tmp_path, text, message):
    (tmp_path / "rho.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        start(tmp_path / "rho.csv")


@pytest.mark.parametrize(
    ("change", "keys"),
    [({"theta": "big"}, {"cells", "theta"}), ({"domain": [[0, 1], [1, 0]]}, {"domain"})],
)
def test_a_case_without_a_mesh_hides_no_fault_and_adds_none(change, keys):
    with pytest.raises(InputError) as refusal:
        solve(**BASE | {"cells": [10, 10]} | change)
    assert {fault.key for fault in refusal.value.faults} == keys


def test_solve_lists_all_faults_at_once():
    wrong = {
        "thetta": 1,
        "scheme": "rk3",
        "flux": lambda rho, A: np.interp(rho, [0, 1], [0, 1]),
        "initial": "log(x)",
    }
    with pytest.raises(InputError, match="did you mean 'theta'") as refusal:
        solve(**BASE | wrong)
    assert {fault.key for fault in refusal.value.faults} == set(wrong)


@pytest.mark.parametrize(
    "change", [{"theta": 0.6}, {"alpha": 0.3}, {"initial": "sin(pi*x)/2"}, {"flux": "rho + A"}]
)
def test_outside_the_theory_gives_one_warning(change):
    with pytest.warns(NlsweepWarning, match="outside the theory") as caught:
        solve(**BASE | change)
    assert len(caught) == 1


def test_a_transfer_between_unnested_meshes_is_conservative_and_of_high_order():
    def averages(cells):
        return np.diff(np.exp(3 * np.linspace(0, 1, cells + 1))) * cells

    errors = [
        np.abs(transfer(averages(45 * k), 16 * k, "average") - averages(16 * k)).mean()
        for k in (1, 2)
    ]
    assert orders(errors) > 6
    jump = np.repeat([0.0, 1.0], [401, 499])
    exact = np.diff(np.maximum(np.linspace(0, 1, 321), 401 / 900)) * 320
    np.testing.assert_allclose(transfer(jump, 320, "average"), exact, atol=1e-12)
