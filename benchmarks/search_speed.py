"""What a search costs beyond its solves, and what it gains from a second worker."""

import gc
import multiprocessing
import sys
import tempfile
import time
import timeit
import warnings
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from kernel_timers import least
from printing import print_table

from nlsweep.pipeline import load_sweep, run_sweep
from nlsweep.pipeline.cluster.clients import connect
from nlsweep.pipeline.start_up import GC_THRESHOLD
from nlsweep.solver import solve
from nlsweep.solver.execution import Plan, run
from nlsweep.solver.inputs import measures
from nlsweep.solver.problem.keywords import read_case

ROAD: dict[str, Any] = {"flux": "v*rho*(1 - A)", "kernel": "linear", "support": ["-eta", 0]}
ROAD |= {"initial": "0.4 + 0.2*sin(pi*x)", "domain": [-1, 1], "boundary": "periodic"}
ROAD |= {"t_end": 1, "cells": 100, "numerical_flux": "rusanov"}
RANGES = {"v": [0.5, 2], "eta": {"log": [0.05, 0.8]}}
TRUTH = {"v": 1.3, "eta": 0.23}


def misfit() -> dict[str, Any]:
    truth = solve(**ROAD, constants=TRUTH, times=np.linspace(0.1, 0.9, 9))
    extent = [[0.1, 1], truth.x[[0, 90]].tolist()]
    return {"gap": {"misfit": "rho", "data": truth.snapshots[:, ::10], "extent": extent}}


def searched(
    fixed: dict[str, Any], budget: int, seed: int, client: Any = None
) -> tuple[float, Any]:
    """The seconds of a whole run into a new store, and the points that it tried."""
    optimise = {"minimise": "gap", "ranges": RANGES, "budget": budget, "seed": seed}
    sweep = load_sweep({"fixed": fixed, "measures": misfit(), "optimise": optimise})
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        results = run_sweep(sweep, f"{folder}/s.zarr", client, serial=not client)
        return time.perf_counter() - started, results[list(RANGES)].to_pandas().dropna()


def by_solve(points: list[dict[str, float]]) -> float:
    """The seconds of a user's loop over `solve`."""
    given, started = misfit(), time.perf_counter()
    for point in points:
        solve(**ROAD, constants=point, measures=given)
    return time.perf_counter() - started


def by_bare_runs(points: list[dict[str, float]]) -> float:
    """The seconds of the same solves with nothing to read or to check, as a worker has them."""
    cases = [read_case(ROAD | {"constants": point})[0] for point in points]
    wanted, started = measures.measures(misfit()), time.perf_counter()
    for case in cases:
        run(Plan(case, wanted))
    return time.perf_counter() - started


def set_up_process() -> None:
    warnings.simplefilter("ignore")
    gc.set_threshold(GC_THRESHOLD)  # as in the command and its workers


def overhead() -> None:
    """Each way to solve has a process of its own, so all meet the same points with the same caches.

    What any run costs, to make and open its store, is timed on a search of one trial.
    """
    rounds, spawning = [], multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        loops = {
            loop: stack.enter_context(spawning.Pool(1, set_up_process))
            for loop in (by_solve, by_bare_runs)
        }
        clients = None, stack.enter_context(connect(workers=1))
        for seed in range(16):
            found = []
            for client in clients:
                for_store = searched(ROAD, 1, seed, client)[0]
                seconds, tried = searched(ROAD, 300, seed, client)
                found.append([for_store, 1e3 * (seconds - for_store) / len(tried)])
            points = tried.to_dict("records")
            solves = [
                1e3 * pool.apply(loop, [points]) / len(points) for loop, pool in loops.items()
            ]
            rounds.append([[*own, *(own[1] - one for one in solves)] for own in found])
    medians = np.median(rounds[1:], axis=0)  # The first round loads the code.
    rows = [["in one process", *medians[0]], ["on one Dask worker", *medians[1]]]
    headings = ["", "a run, s", "a trial, ms", "beyond `solve`", "beyond the bare run"]
    print_table("A fit's trial", headings, rows)


def _solve_often(problem: dict[str, Any]) -> None:
    for _ in range(20):
        solve(**problem, constants=TRUTH)


def two_workers() -> None:
    """All take turns, and an idle cluster costs next to nothing.

    Two loops over `solve`, which share nothing, show what the machine's second core can give.
    """
    timed = ROAD | {"cells": 1000, "dt_ratio": 0.1}
    once = partial(solve, **timed, constants=TRUTH, measures=misfit())
    fixed = timed | {"dt_ratio": min(timeit.repeat(once, number=1))}  # for trials of 0.1 s
    with (
        multiprocessing.get_context("spawn").Pool(2, set_up_process) as pool,
        connect(workers=1) as one,
        connect(workers=2) as two,
    ):

        def loops(count: int) -> float:
            return timeit.timeit(partial(pool.map, _solve_often, [fixed] * count), number=1) / count

        def fit(client: Any) -> float:
            seconds, tried = searched(fixed, 300, 1, client)
            return seconds / len(tried)

        for client in (one, two):
            searched(timed, 16, 0, client)
        timers = [partial(fit, one), partial(fit, two), partial(loops, 1), partial(loops, 2)]
        alone, shared, one_loop, two_loops = least(dict(enumerate(timers)), 3).values()
    headings = ["a trial on one, s", "× faster on two", "two loops over `solve` at once"]
    print_table(
        "A whole fit on two workers", headings, [[alone, alone / shared, one_loop / two_loops]]
    )


if __name__ == "__main__":
    set_up_process()
    sections = [overhead, two_workers]
    for section in [s for s in sections if s.__name__ in sys.argv] or sections:
        section()
