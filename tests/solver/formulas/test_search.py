"""Interval bounds, and the searches that rest on them."""

import math

import numpy as np
import pytest

from nlsweep.solver.formulas import search, trees
from nlsweep.solver.formulas.expression import parse
from nlsweep.solver.formulas.intervals import Interval, enclose

FORMULAS = [
    *(f"{name}(x*y - 0.3)" for name in trees.UNARY),
    *(f"x {sign} y" for sign in "+ - * / ** % < <= > >= == !=".split()),
    *(f"x**{power}" for power in (2, 3, -1, -2, 0.5, -1.5)),
    "where(x < y, x*x, min(x, y) - max(x, 1))",
    "box(x, 0, y) or not y",
]


@pytest.mark.parametrize("text", FORMULAS)
def test_intervals_hold_every_value_and_close_in(text):
    random, tree = np.random.default_rng(0), parse(text).tree
    corners = random.uniform(-2, 2, (2, 2000)).round(1)
    widths = 10 ** random.uniform(-9, 0.7, (2, 2000))
    low, high = enclose(
        tree, dict(zip("xy", map(Interval, corners, corners + widths), strict=True))
    )
    points = corners + widths * random.uniform(0, 1, (50, 2, 2000))
    values = trees.evaluate(tree, {"x": points[:, 0], "y": points[:, 1]})
    defined = np.isfinite(values)
    slack = 1e-12 * np.abs(np.where(defined, values, 0)) + 1e-15
    assert ((low - slack <= values) & (values <= high + slack))[defined].all()
    small = (widths.max(axis=0) < 1e-6) & defined.all(axis=0)
    assert np.median(high[small] - low[small]) < 1e-5


@pytest.mark.parametrize(
    ("text", "greatest"),
    [
        ("1 + 9*exp(-((x - 0.31415)/1e-5)**2)", 10),
        ("y*(1 + 9*exp(-((x - 0.31415)**2 + (y - 0.5)**2)/1e-9))", 5),
        ("x*(1 - x) + 2*box(x - y, 0.123, 0.12301)", 2.25),
        ("1/(x - 0.31415)**2", math.inf),
    ],
)
def test_the_greatest_value_is_found_where_no_sample_lies(text, greatest):
    tree, box = parse(text).tree, {"x": Interval(0.0, 1.0), "y": Interval(0.0, 1.0)}
    corners = trees.evaluate(tree, {"x": np.array([[0.0], [1.0]]), "y": np.array([0.0, 1.0])})
    assert search.greatest(tree, box, corners.max()) == pytest.approx(greatest, rel=0.01)


def test_break_points_of_short_and_repeated_branches():
    found = search.break_points(parse("(x - 0.3)**2 < 1e-12").tree, "x", 0, 1, {})
    np.testing.assert_allclose(found, [0.299999, 0.300001], rtol=1e-12)
    found = search.break_points(parse("sin(2*pi*x) > cos(2e-5*pi)").tree, "x", 0, 100, {})
    np.testing.assert_allclose(
        found, np.add.outer(range(100), [0.24999, 0.25001]).ravel(), atol=1e-9
    )
