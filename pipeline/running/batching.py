"""Groups the unsolved cases into batches, the longest first."""

from collections import deque
from itertools import pairwise

import numpy as np

from nlsweep.solver.inputs import Array, Courant, method_for, readers

from ..cluster.batch import Batch, group_starts
from ..sweep.grid import Grid, Indices, firsts
from ..sweep.sweep import Sweep

# Longer batches spend less on Dask's overhead; shorter ones balance the workers better.
BATCH_SECONDS = 0.3
# A batch's solutions travel as one message, which this keeps small.
BATCH_BYTES = 8e6
# Even a short sweep is cut into about so many batches, so that several workers share it.
_LEAST_BATCHES = 8
# A timing group runs on one worker, so its time, cases and bytes are limited. Larger groups compare
# more timings fairly, but leave other workers idle.
_GROUP_SECONDS = 20
_GROUP_CASES = 64
_GROUP_BYTES = 4 * BATCH_BYTES
# These rough costs only order and size the batches, and feed `--dry-run`. A convolution's is for
# one cell, by the number of dimensions.
_CONVOLUTION_NANOSECONDS = {1: 2.5, 2: 8.0}
_CASE_OVERHEAD_SECONDS = 6e-5
_STEP_OVERHEAD_NANOSECONDS = 50
# This is the paper's bound on the step of its Lax-Friedrichs flux, at unit speed.
_LAX_FRIEDRICHS_COURANT = 2 / 27


def estimated_seconds(grid: Grid, cases: Indices, steps: Array | None = None) -> Array:
    """The rough CPU time of each case. Without `steps`, the wave speeds are taken to be 1."""
    kinds = grid.kinds(["scheme", "numerical_flux", "dt_ratio"], cases)
    ratios, nanoseconds, convolving = [], [], _CONVOLUTION_NANOSECONDS[grid.dimensions]
    for settings in map(grid.settings, cases[firsts(kinds)].tolist()):
        chosen = (settings[name] for name in ("scheme", "numerical_flux", "limiter"))
        ratio = settings["dt_ratio"]
        method = method_for(*chosen, grid.dimensions, readers.is_adaptive(ratio))
        automatic = _LAX_FRIEDRICHS_COURANT if method.uses_alpha else method.scheme.courant
        courant = ratio.number if isinstance(ratio, Courant) else automatic
        ratios.append(ratio if isinstance(ratio, float) else courant / grid.dimensions)
        nanoseconds.append(
            method.traits.local_nanoseconds + convolving * method.traits.convolutions
        )
    cells, spacing = len(grid.unknowns) * grid.sizes(cases), grid.spacings(cases).min(axis=1)
    if steps is None:
        durations = grid.numbers("t_end", cases) - grid.numbers("clock_start", cases)
        steps = durations / (spacing * np.array(ratios)[kinds])
    return np.asarray(
        1e-9 * steps * (_STEP_OVERHEAD_NANOSECONDS + cells * np.array(nanoseconds)[kinds])
    )


def _timing_groups(sweep: Sweep, cases: Indices, loads: Array) -> tuple[Indices, Indices]:
    """An order of the cases, and the timing group of each in that order.

    A group's cases have the same problem and mesh, and their `loads` sum to at most 1. Where that
    takes several groups, cases that differ only in their scheme stay together.
    """
    grid = sweep.grid
    problem_and_mesh = grid.kinds(
        [n for n in grid.swept if n == "cells" or sweep.changes_problem(n)], cases
    )
    order = np.lexsort((cases, grid.kinds(grid.swept.keys() - {"scheme"}, cases), problem_and_mesh))
    timing_groups, filled, last = np.empty_like(order), 0.0, -1
    number = -1
    for at, (group, load) in enumerate(
        zip(problem_and_mesh[order].tolist(), loads[order].tolist(), strict=True)
    ):
        if group != last or filled + load > 1:
            number, filled, last = number + 1, 0.0, group
        timing_groups[at], filled = number, filled + load
    return order, timing_groups


def batches(sweep: Sweep, cases: Indices, is_reference: bool, timed: bool = True) -> deque[Batch]:
    """Cut `cases` into batches of similar cost, each of whole timing groups."""
    grid = (is_reference and sweep.references) or sweep.grid
    repeats = sweep.repeats if timed and not is_reference else 1
    if not cases.size:
        return deque()
    seconds = repeats * estimated_seconds(grid, cases) + _CASE_OVERHEAD_SECONDS
    size, timing_groups = grid.profile_bytes(cases), np.arange(cases.size)
    if repeats > 1:
        loads = np.maximum(seconds / _GROUP_SECONDS, size / _GROUP_BYTES).clip(1 / _GROUP_CASES)
        order, timing_groups = _timing_groups(sweep, cases, loads)
        cases, seconds, size = cases[order], seconds[order], size[order]
    share = np.maximum(
        seconds / min(BATCH_SECONDS, seconds.sum() / _LEAST_BATCHES), size / BATCH_BYTES
    )
    # Costs are rounded to powers of two, so that similar cases stay in the grid's order and share
    # weights, data and chunks.
    cost_classes = np.round(np.log2(np.bincount(timing_groups, seconds)))[timing_groups]
    order = np.lexsort((timing_groups, grid.numbers("cells", cases), -cost_classes))
    whole = Batch(grid, cases[order], timing_groups[order], repeats, is_reference)
    starts = group_starts(whole.timing_groups)
    shares = np.minimum(np.add.reduceat(share[order], starts), 1.0)
    cuts = starts[np.flatnonzero(np.diff(np.floor(np.cumsum(np.r_[0, shares[:-1]])))) + 1]
    return deque(whole.subset(slice(*ends)) for ends in pairwise([0, *cuts.tolist(), cases.size]))
