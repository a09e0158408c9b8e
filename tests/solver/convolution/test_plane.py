"""Convolutions over a plane, against SciPy."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from fences import fenced
from scipy.signal import convolve2d

from nlsweep.solver.boundaries.ghost_cells import Extension, Span
from nlsweep.solver.boundaries.kinds import GhostRule
from nlsweep.solver.convolution.costs import MOST_CELLS_AT_ONCE
from nlsweep.solver.convolution.plane import fft
from nlsweep.solver.convolution.plane import paths as plane
from nlsweep.solver.convolution.plane import stencils as stencils_module
from nlsweep.solver.convolution.plane.stencils import CellValues, SharedTables
from nlsweep.solver.errors import InputError
from nlsweep.solver.jit.arrays import LANES, whole_vectors
from nlsweep.solver.jit.tasks import runner_of
from nlsweep.solver.jit.threads import ThreadTeam


class Plane:
    """NaN, in the lines of a box alone."""

    def __init__(self, box, left, pitch, at_end):
        self.numbers = fenced(pitch * len(box[1]), at_end).reshape(-1, pitch)
        self.numbers[:] = np.nan
        self.cells = CellValues(self.numbers, (-left, box[1].start))
        self.box = self.numbers[:, left + box[0].start : left + box[0].stop].T
        self.allowed = slice(left + box[0].start - LANES, left + box[0].stop + MOST_CELLS_AT_ONCE)


def field(x, y, periods):
    i, j = (np.array(r) % p if p else np.array(r) for r, p in zip((x, y), periods, strict=True))
    return np.sin(1e3 * np.sin(i[:, None] * 1.7 + j * 0.31 + 0.01 * i[:, None] * j))


def convolved(stencils, writes, periods, wanted, threads=1, at_end=False, shared=None):
    chosen, team = plane.choose(stencils, writes, periods, wanted), ThreadTeam(threads=threads)
    assert wanted in ("auto", chosen.name)
    left = whole_vectors(LANES - min(chosen.reads[0].start, writes[0].start))
    pitch = left + whole_vectors(max(chosen.reads[0].stop, writes[0].stop) + MOST_CELLS_AT_ONCE)
    source = Plane(chosen.reads, left, pitch, at_end)
    source.box[:] = field(*chosen.reads, periods)
    targets = [Plane(writes, left, pitch, at_end) for _ in stencils]
    shared = shared or SharedTables(threads)
    tasks = chosen.tasks(source.cells, [target.cells for target in targets], shared)
    run = runner_of(list(map(team.sharing, tasks)))
    with team.at_work():
        run(1)
    np.testing.assert_array_equal(source.box, field(*chosen.reads, periods))
    for target in targets:
        assert np.isnan(np.delete(target.numbers, target.allowed, axis=1)).all()
    return [target.box for target in targets]


def check(stencils, writes, periods, wanted, **options):
    results = convolved(stencils, writes, periods, wanted, **options)
    for (first, weights), result in zip(stencils, results, strict=True):
        read = [
            range(cells.start - k - size + 1, cells.stop - k)
            for cells, k, size in zip(writes, first, weights.shape, strict=True)
        ]
        expected = convolve2d(field(*read, periods), weights, mode="valid")
        np.testing.assert_allclose(result, expected, rtol=0, atol=2e-15 * np.abs(weights).sum())


def random_case(seed):
    rng = np.random.default_rng(seed)
    cells = rng.choice([1, 2, 3, 7, 8, 16, 19, 20, 26, 33, 42, 50, 61, 64], 2).tolist()
    periods = tuple(n if rng.random() < 0.5 else None for n in cells)
    starts = [0 if period else int(rng.integers(-3, 3)) for period in periods]
    stencils = []
    for _ in range(rng.integers(1, 4)):
        weights = rng.normal(size=rng.choice([1, 2, 3, 5, 12, 23], 2))
        if rng.random() < 0.3:
            weights = weights[:, :1] * weights[:1]
        elif rng.random() < 0.3:
            weights *= rng.random(weights.shape) < 0.4
        stencils.append((tuple(rng.integers(-30, 20, 2).tolist()), weights))
    return stencils, tuple(range(a, a + n) for a, n in zip(starts, cells, strict=True)), periods


@pytest.mark.parametrize("wanted", ["direct", "fft"])
@pytest.mark.parametrize("first", range(0, 120, 20))
@pytest.mark.sampled(3)
def test_odd_shapes_in_fenced_memory(monkeypatch, wanted, first):
    at_end = first % 40 == 0
    for module in (fft, stencils_module):
        monkeypatch.setattr(module, "aligned_zeros", lambda count: fenced(count, at_end))
    common = {"shared": SharedTables(2), "threads": 2, "at_end": at_end}
    for seed in range(first, first + 20):
        check(*random_case(seed), wanted, **common)


@pytest.mark.parametrize("cells", [(1024, 16), (8, 2310), (3000, 9), (1, 5000)])
def test_transforms_that_outgrow_the_cache(cells):
    weights = np.random.default_rng(0).normal(size=[min(n // 3 + 1, 400) for n in cells])
    stencils = [((-1, -2), weights), ((2, 0), weights[:2, :2])]
    check(stencils, tuple(map(range, cells)), cells, "fft")


@pytest.mark.parametrize("at_end", [False, True])
def test_a_small_kernel_on_a_large_mesh_goes_in_fenced_tiles(at_end):
    weights = np.random.default_rng(0).normal(size=(4, 3))
    stencils = [((-1, -2), weights), ((2, 0), weights.T)]
    case = stencils, (range(-1, 700), range(613)), (None, 613), "fft"
    assert plane.choose(*case).nbytes < 8 * 700 * 613
    check(*case, at_end=at_end)


@pytest.mark.parametrize("wanted", ["direct", "fft"])
def test_the_bits_do_not_depend_on_the_threads(wanted):
    for seed in range(10):
        one, three = (convolved(*random_case(seed), wanted, threads) for threads in (1, 3))
        np.testing.assert_array_equal(one, three)


PADDINGS = {
    "edge": (GhostRule.REPEAT, False),
    "symmetric": (GhostRule.MIRROR, False),
    "reflect": (GhostRule.MIRROR, True),
    "wrap": (GhostRule.WRAP, False),
}


@pytest.mark.parametrize("modes", list(product(PADDINGS, repeat=2)), ids="-".join)
@pytest.mark.parametrize(
    ("cells", "taps", "first"),
    [
        ((37, 18), (12, 9), (-3, -7)),
        ((5, 3), (23, 14), (-11, -2)),  # wider than the mesh
        ((41, 29), (4, 6), (30, -45)),  # wholly to one side
        ((701, 613), (5, 4), (-1, -2)),  # in tiles
    ],
)
def test_a_transform_needs_no_ghost_cells_in_its_source(modes, cells, taps, first):
    weights, box = np.random.default_rng(0).normal(size=taps), tuple(map(range, cells))
    periods = tuple(n if mode == "wrap" else None for n, mode in zip(cells, modes, strict=True))
    pitch = whole_vectors(LANES + cells[0] + MOST_CELLS_AT_ONCE)
    source, target = (Plane(box, LANES, pitch, at_end=True) for _ in range(2))
    source.box[:] = padded = field(*box, (None, None))
    extensions = []
    for axis, (count, mode) in enumerate(zip(cells, modes, strict=True)):
        rule, on_faces = PADDINGS[mode]
        extensions.append(Extension(Span(0, count), Span(0, count), (rule, rule), on_faces))
        padded = np.pad(padded, [(60, 60) if d == axis else (0, 0) for d in range(2)], mode)
    chosen = plane.choose([(first, weights)], box, periods, "fft")
    extended = source.cells._replace(extensions=extensions)
    runner_of(chosen.tasks(extended, [target.cells], SharedTables(1)))(1)
    expected = convolve2d(padded, weights)[60 - first[0] :, 60 - first[1] :][: cells[0], : cells[1]]
    np.testing.assert_allclose(target.box, expected, rtol=0, atol=2e-15 * np.abs(weights).sum())


def test_a_kernel_of_zeros_gives_zeros():
    for wanted in ("direct", "fft"):
        check([((4, -9), np.zeros((3, 2)))], (range(9), range(5)), (None, 5), wanted)


def test_auto_sums_small_and_product_kernels_directly():
    box, rng = (range(256), range(256)), np.random.default_rng(0)
    bell = np.exp(-(np.linspace(-3, 3, 9) ** 2))
    kernels = rng.random((3, 3)), np.outer(bell, bell), rng.random((13, 13))
    chosen = [plane.choose([((-6, -6), weights)], box, (256, 256), "auto") for weights in kernels]
    assert [path.name for path in chosen] == ["direct", "direct", "fft"]
    assert chosen[2].reads == box


@pytest.mark.parametrize("wanted", ["direct", "fft"])
def test_the_memory_is_known_beforehand(wanted):
    case = [((-9, -9), np.ones((20, 20)))], (range(200), range(150)), (None, 150), wanted
    chosen, cells = plane.choose(*case), CellValues(np.zeros((250, 300)), (-50, -50))
    chosen.tasks(cells, [cells], SharedTables(1))  # This one compiles.
    tracemalloc.start()
    tasks = chosen.tasks(cells, [cells], SharedTables(1))
    arrays = tracemalloc.DomainFilter(inclusive=True, domain=np.lib.tracemalloc_domain)
    held = tracemalloc.take_snapshot().filter_traces([arrays]).traces
    tracemalloc.stop()
    assert tasks
    assert sum(trace.size for trace in held) == pytest.approx(chosen.nbytes, rel=0.1)


def test_running_sums_are_refused():
    with pytest.raises(InputError, match="one dimension only"):
        plane.choose(*random_case(0), "running")
