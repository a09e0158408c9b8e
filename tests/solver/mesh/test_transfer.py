import numpy as np
import pytest

from nlsweep.solver.mesh.transfer import transfer


def wave(nx, ny):
    """The cell averages of sin(5x + 3y) on the unit square."""
    corners = -np.sin(5 * np.linspace(0, 1, nx + 1)[:, None] + 3 * np.linspace(0, 1, ny + 1)) / 15
    return np.diff(np.diff(corners, axis=0), axis=1) * nx * ny


def test_order_on_meshes_that_do_not_nest():
    errors = [
        np.abs(
            transfer(wave(23 * k, 19 * k), (10 * k, 7 * k), "average") - wave(10 * k, 7 * k)
        ).max()
        for k in (1, 2)
    ]
    assert np.log2(errors[0] / errors[1]) > 6


@pytest.mark.parametrize("cells", [(15, 10), (11, 10), (11, 7), (30, 7), (41, 23), (1, 1)])
def test_it_conserves_carries_unknowns_and_favours_no_axis(cells):
    fine = np.random.default_rng(0).random((3, 30, 20))
    coarse = transfer(fine, cells, "average")
    assert coarse.shape == (3, *cells)
    assert np.abs(coarse.mean(axis=(1, 2)) - fine.mean(axis=(1, 2))).max() < 1e-14
    assert np.abs(transfer(fine[1].T, cells[::-1], "average").T - coarse[1]).max() < 1e-14


@pytest.mark.parametrize("sampling", ["average", "point"])
def test_one_count_is_for_the_last_axis(sampling):
    fine = np.random.default_rng(0).random((2, 30))
    assert (transfer(fine, 7, sampling) == [transfer(row, 7, sampling) for row in fine]).all()


def test_points_are_interpolated_bilinearly():
    def saddle(nx, ny):
        return np.outer((np.arange(nx) + 0.5) / nx, 1 + (np.arange(ny) + 0.5) / ny)

    assert np.abs(transfer(saddle(30, 20), (11, 7), "point") - saddle(11, 7)).max() < 1e-15
