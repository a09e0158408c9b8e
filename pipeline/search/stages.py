"""The stages of a search: differential evolution, and then local descents from its best trials.

The two repeat, each time from a new population and with more generations, until the best optimum
has been found twice. Nothing here knows the budget or the workers, so neither changes a trial.
"""

import itertools
import math
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from nlsweep.solver.inputs import Array

from ..sweep.search import RESOLUTION, SAME_OPTIMUM, Point, Search
from .generators import as_generator, in_turn
from .jacobian import jacobian, neighbours, scaled

# A larger population misses fewer minima, and delays the local stage.
_POPULATION_A_RANGE = 8
# The following lengths are shares of each range.
_APART = (
    0.25  # the second descent starts so far from the first, to have a chance of another minimum
)
_FIRST_SIMPLEX = 0.1  # a smaller one needs more trials to reach a minimum, a larger may leave it
# Two optima also count as one if their values differ by less than this share of the way from a
# typical trial's to the best, as along a flat valley.
_SAME_VALUE = 1e-5
# Least squares converges so fast that it can afford shorter steps than Nelder-Mead. It also ends
# once the sum of squares falls by less than ftol, which is a tenth of a standard error's worth
# with 100,000 observations.
_LEAST_SQUARES: dict[str, Any] = {"xtol": RESOLUTION / 10, "ftol": 1e-7, "gtol": 1e-12}
# Where it suits the problem it needs about half of these steps. Where it does not, as with shocks
# that miss the observed ones, it creeps, and Nelder-Mead is quicker.
_MOST_STEPS = 10

WaitFor = Callable[[list[Point]], None]


class SolvedTrials(Protocol):
    def cost(self, point: Point) -> float:
        """What is to be least. It is infinite if the trial has no value."""

    def residuals(self, points: list[Point]) -> dict[Point, Array]:
        """Those of the trials that have any."""


class WantedTrials(NamedTuple):
    stage: int  # from 1; global if odd
    points: list[Point]
    awaited: list[Point]  # of these and earlier points, those that the next step needs


def stages(search: Search, solved: SolvedTrials, is_fit: bool) -> Generator[WantedTrials]:
    """Yield the points to try. It ends on convergence."""
    optima: list[Point] = []
    for cycle in itertools.count():
        visited: list[Point] = []
        starts: list[Point] = []
        for points in as_generator(partial(_evolve, search, solved, cycle, starts)):
            visited += points
            yield WantedTrials(2 * cycle + 1, points, points)
        if not starts:
            continue
        typical = float(np.median([c for c in map(solved.cost, visited) if c < math.inf]))
        descend = partial(_least_squares if is_fit else _nelder_mead, search, solved)
        for points, awaited in in_turn(as_generator(partial(descend, start)) for start in starts):
            visited += points
            yield WantedTrials(2 * cycle + 2, points, awaited)
        if is_fit:  # The standard errors need these.
            around = neighbours(search, min(visited, key=solved.cost))
            yield WantedTrials(2 * cycle + 2, around, around)
        optima = sorted([*optima, min(visited, key=solved.cost)], key=solved.cost)
        if len(optima) > 1:
            best, second = map(solved.cost, optima[:2])
            is_near = _distance(search, *optima[:2]) <= SAME_OPTIMUM
            if is_near or second - best <= _SAME_VALUE * (typical - best):
                return


def _distance(search: Search, one: Point, other: Point) -> float:
    return float(np.abs(search.shares_of(one) - search.shares_of(other)).max())


def _evolve(
    search: Search, solved: SolvedTrials, cycle: int, starts: list[Point], wait_for: WaitFor
) -> None:
    """Evolve a population, and put its best point and the best one far from that in `starts`."""

    def costs(shares: Array) -> Array:
        wait_for(points := list(map(search.point_at, shares.T.tolist())))
        return np.array(list(map(solved.cost, points)))

    count, rng = len(search.ranges), np.random.default_rng([search.seed, cycle])
    # Sobol's points are even only at a power of 2.
    first = qmc.Sobol(count, rng=rng).random_base2((_POPULATION_A_RANGE * count - 1).bit_length())
    options: Any = {"strategy": "rand1bin", "maxiter": 2 ** (cycle + 1) - 1, "tol": 0}
    options |= {"polish": False, "updating": "deferred", "vectorized": True}
    options |= {"func": costs, "bounds": [(0, 1)] * count, "init": first, "rng": rng}
    with np.errstate(all="ignore"):  # Some costs may be infinite.
        found = optimize.differential_evolution(**options)
    ranked = sorted(zip(found.population_energies.tolist(), found.population.tolist(), strict=True))
    if points := [search.point_at(shares) for cost, shares in ranked if cost < math.inf]:
        far = [point for point in points if _distance(search, point, points[0]) > _APART]
        starts += [points[0], *(far or points[1:])[:1]]


def _nelder_mead(search: Search, solved: SolvedTrials, start: Point, wait_for: WaitFor) -> None:
    def cost(shares: Array) -> float:
        wait_for([point := search.point_at(shares.tolist())])
        return solved.cost(point)

    first = search.shares_of(start).clip(0, 1)
    simplex = np.vstack([first, first + np.diag(np.copysign(_FIRST_SIMPLEX, 0.5 - first))])
    wait_for(list(map(search.point_at, simplex.tolist())))
    options: Any = {"initial_simplex": simplex, "xatol": RESOLUTION, "fatol": math.inf}
    options["adaptive"] = len(start) > 1  # On a line, its factor of shrinking would be 0.
    # It has no bounds, at which its simplex would collapse. A point past an edge is mirrored.
    problem: Any = {"fun": lambda x: cost(_mirrored(x)), "x0": first, "method": "Nelder-Mead"}
    with np.errstate(all="ignore"):
        found = optimize.minimize(**problem, options=options)
    shares = _mirrored(found.x)  # One that has come close to an edge is also tried on it.
    cost(np.where(abs(shares - shares.round()) < 2 * RESOLUTION, shares.round(), shares))


def _mirrored(shares: Array) -> Array:
    return np.where((shares < 0) | (shares > 1), 1 - abs(1 - shares % 2), shares)


def _least_squares(search: Search, solved: SolvedTrials, start: Point, wait_for: WaitFor) -> None:
    """Descend by least squares, and go on by Nelder-Mead if that has not found the minimum.

    SciPy's steps and tolerances go by the size of x, so x is each share plus 1.
    """
    visited, is_accepted = [start], True

    def visit(points: list[Point]) -> None:
        if new := [point for point in points if point not in visited]:
            visited.extend(new)
            wait_for(new)

    def residuals(x: Array) -> Array:
        # SciPy asks for the slopes once it accepts a step, so their trials go out with the step.
        # After a rejected step they do not, as the next is likely to be rejected too.
        nonlocal is_accepted
        point = search.point_at((x - 1).tolist())
        visit([point, *neighbours(search, point)] if is_accepted else [point])
        is_accepted = False
        found = solved.residuals([point])
        return scaled(found[point]) / size if found else np.full_like(first[start], np.inf)

    def slopes(x: Array) -> Array:
        nonlocal is_accepted
        centre, is_accepted = search.point_at((x - 1).tolist()), True
        visit(around := neighbours(search, centre))
        return jacobian(search, centre, solved.residuals([centre, *around])) / size

    first, size = solved.residuals([start]), solved.cost(start)
    if not (first and size):
        return
    shifted = 1 + search.shares_of(start).clip(0, 1)
    with np.errstate(all="ignore"):
        end = optimize.least_squares(
            residuals, shifted, slopes, bounds=(1, 2), max_nfev=_MOST_STEPS, **_LEAST_SQUARES
        )
    best = min(visited, key=solved.cost)
    if not end.success or _distance(search, best, search.point_at(end.x - 1)) > RESOLUTION:
        _nelder_mead(search, solved, best, wait_for)
