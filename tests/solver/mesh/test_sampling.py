"""Cell averages, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy.special import erf

from nlsweep.solver.errors import InputError
from nlsweep.solver.formulas.expression import parse
from nlsweep.solver.mesh.sampling import on_mesh
from nlsweep.solver.problem.geometry import Mesh
from nlsweep.solver.problem.non_formulas import Absent, CellAverages, Function, Table

SQUARE = ((-1.0, 1.0), (-1.0, 1.0))
MESH = Mesh(SQUARE, (21, 16))
X, Y = np.linspace(-1, 1, 22)[:, None], np.linspace(-1, 1, 17)
ROOT_PI = math.sqrt(math.pi)


def in_plane(function):
    return Function(function, ("x", "y"), by_name=True)


def averages(shape, mesh=MESH, known=(), sampling="average"):
    if callable(shape):
        shape = in_plane(shape) if len(mesh.shape) > 1 else Function(shape, ("x",))
    return on_mesh(parse(shape) if isinstance(shape, str) else shape, known, mesh, sampling)


def from_primitive(at_corners):
    return np.diff(np.diff(at_corners, axis=0), axis=1) / MESH.cell_size


def disc_primitive(x, y, radius):
    """The signed area of the disc between 0 and (x, y)."""
    p, q = np.minimum(np.abs(x), radius), np.minimum(np.abs(y), radius)
    flat = np.minimum(p, np.sqrt(radius**2 - q**2))

    def under_arc(t):
        height = np.sqrt((radius - t) * (radius + t))
        return (t * height + radius**2 * np.arctan2(t, height)) / 2

    return np.sign(x * y) * (flat * q + under_arc(p) - under_arc(flat))


DISC = disc_primitive(X - 0.1, Y + 0.2, 0.53)


@pytest.mark.parametrize(
    ("shape", "primitive"),
    [
        ("sin(3*x + 2*y)", -np.sin(3 * X + 2 * Y) / 6),
        ("sin(90*x + 70*y)", -np.sin(90 * X + 70 * Y) / 6300),
        ("(x - 0.1)**2 + (y + 0.2)**2 < 0.53**2", DISC),
        ("sqrt((x - 0.1)**2 + (y + 0.2)**2) <= 0.53", DISC),
        (lambda x, y: 1 if (x - 0.1) ** 2 + (y + 0.2) ** 2 < 0.53**2 else 0, DISC),
        (lambda y, x: np.hypot(x - 0.1, y + 0.2) < 0.53, DISC),
        ("x + 0.7*y > 0.1", np.maximum(X + 0.7 * Y - 0.1, 0) ** 2 / 1.4),
        ("abs(x - y)", -(np.abs(X - Y) ** 3) / 6),
        (lambda x, y: np.interp(x - y, [-2, 0, 2], [2, 0, 2]), -(np.abs(X - Y) ** 3) / 6),
        ("box(x, -0.5, 0.2)*box(y, 0, 0.33)", np.clip(X, -0.5, 0.2) * np.clip(Y, 0, 0.33)),
        ("exp(-(x**2 + y**2)/0.01)", np.pi / 400 * erf(10 * X) * erf(10 * Y)),
    ],
)
def test_each_cell_is_exact(shape, primitive):
    assert np.abs(averages(shape) - from_primitive(primitive)).max() < 1e-13


@pytest.mark.parametrize(
    ("shape", "mass"),
    [
        ("(x - 0.1234)**2 + (y - 0.3)**2 < 1e-8", np.pi * 1e-8),
        ("(x > 0.1) & (y > x) & (x + y < 0.2002)", 1e-8),
        ("abs(x - 0.1) + abs(y) < 0.5", 0.5),
        ("sqrt(max(0.25 - x**2 - y**2, 0))", np.pi / 12),
        ("(x**2 + y**2 < 0.25)/sqrt(x**2 + y**2)", np.pi),
        ("mod(floor(3*x + y), 2)", 2),
        ("x*y > 0", 2),
        ("exp(-((x - 0.1234)**2 + (y - 0.2)**2)/1e-10)", np.pi * 1e-10),
        ("exp(-((x - 0.1234)**2 + (y - 0.25002)**2)/1e-10)", np.pi * 1e-10),
        ("1/(1 + ((x - 0.1)**2 + y**2)/1e-10)**4", np.pi * 1e-10 / 3),
        ("exp(-((sqrt(x**2 + y**2) - 0.5)/1e-3)**2)", np.pi * ROOT_PI * 1e-3),
        ("log(x**2)*(1 + y)", -8),
    ],
)
def test_nothing_slips_between_the_nodes(shape, mass):
    assert averages(shape).sum() * MESH.cell_size == pytest.approx(mass, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("shape", "mass"),
    [
        ("exp(-((x - 0.1234)/1e-4)**2)", 1e-4 * ROOT_PI),
        ("exp(-((x - 0.1234)/1e-8)**2)", 1e-8 * ROOT_PI),
        ("exp(-(x/1e-8)**2)", 1e-8 * ROOT_PI),
        ("sin(pi*x)*1e-3 + exp(-abs(x + 0.77)/1e-6)", 2e-6),
        ("x*(1 - x*x)*1e-3 + 1/cosh((x - 0.1234)/1e-7)**2", 2e-7),
        ("1 - tanh((x - 0.1234)/1e-7)**2", 2e-7),
        ("erf((x - 0.3)/1e-8) - erf((x - 0.300001)/1e-8)", 2e-6),
        ("1/(1 + ((x - 0.1234)/1e-7)**2)**2", 1e-7 * np.pi / 2),
        (lambda x: math.exp(-(((x - 0.1234) / 1e-8) ** 2)), 1e-8 * ROOT_PI),
        (lambda x: np.maximum(1 - np.abs(x - 0.1234) / 1e-7, 0), 1e-7),
    ],
)
def test_narrow_peaks_on_a_line(shape, mass):
    found = averages(shape, Mesh(SQUARE[:1], (51,)))
    assert found.sum() * 2 / 51 == pytest.approx(mass, rel=1e-9, abs=0)


def test_swapping_the_axes_transposes():
    shape = "where((X - 0.1)**2 + 2*Y**2 < 0.4, 1 + X*Y, 0.2) + max(X - 2*Y, 0.3*Y)"
    one = averages(shape.replace("X", "x").replace("Y", "y"), Mesh(SQUARE, (90, 61)))
    other = averages(shape.replace("X", "y").replace("Y", "x"), Mesh(SQUARE, (61, 90)))
    assert np.abs(one - other.T).max() < 1e-13


def test_one_axis_alone_agrees_with_a_line():
    line = averages("sin(x) + (x > 0.3)", Mesh(SQUARE[:1], (16,)))
    assert (averages("sin(y) + (y > c)", known=(("c", 0.3),)) == line).all()
    assert np.abs(averages("sin(y) + (y > 0.3) + 0*x") - line).max() < 1e-14


def test_flat_parts_are_flat_to_the_bit():
    found = averages("0.1 + 0.6*(x**2 + y**2 < 0.5)")
    assert (found.min(), found.max()) == (0.1, 0.1 + 0.6)


def test_a_function_in_single_precision():
    found = averages(lambda x, y: np.float32(np.sin(3 * x + 2 * y)))
    assert np.abs(found - from_primitive(-np.sin(3 * X + 2 * Y) / 6)).max() < 1e-7


def test_points_and_arrays():
    x, y = MESH.centres().values()
    assert (averages(lambda x, y: x + 2 * y, sampling="point") == x + 2 * y).all()
    assert (averages(CellAverages(x * y)) == x * y).all()


@pytest.mark.parametrize(
    ("shape", "text"),
    [
        (Table("road.csv", np.arange(2.0), np.ones(2)), "table road.csv .* in 2D"),
        ("1/(x**2 + y**2)", "cannot be integrated near"),
        ("sqrt(x + y)", "make it finite"),
        ("sqrt(y)", "at y = -"),
        (lambda x, y: x.nothing, "raised AttributeError"),
    ],
)
def test_refusals(shape, text):
    with pytest.raises(InputError, match=text):
        averages(shape)


def test_a_store_knows_a_function_of_two_variables():
    def disc(radius):
        return in_plane(lambda x, y: x**2 + (y - 0.1) ** 2 < radius**2)

    assert in_plane(lambda x, y: x + 2 * y).digest != in_plane(lambda x, y: x + 3 * y).digest
    first = disc(0.5)
    written = json.dumps(first.fingerprint_on(SQUARE, {})._asdict())
    remembered = Absent("function", "disc", first.digest, first.names, json.loads(written))
    assert remembered == disc(0.5)
    assert disc(0.5 + 1e-8).digest == first.digest
    assert remembered != disc(0.5 + 1e-8)
