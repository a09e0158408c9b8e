"""What a search costs beyond its solves, and what it gains from a second worker."""

import gc
import multiprocessing
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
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


def solved(points: list[dict[str, float]]) -> float:
    """The seconds of the bare solves, as a worker runs them: with nothing to read or to check."""
    gc.set_threshold(GC_THRESHOLD)
    cases = [read_case(ROAD | {"constants": point})[0] for point in points]
    wanted, started = measures.measures(misfit()), time.perf_counter()
    for case in cases:
        run(Plan(case, wanted))
    return time.perf_counter() - started


def beyond_solves(on_dask: bool) -> list[float]:
    """The solves run in a process of their own, whose caches have seen what the search's have.

    What any run costs, to make and open its store, is timed on a search of one trial.
    """
    rounds = []
    with ExitStack() as stack:
        pool = stack.enter_context(multiprocessing.get_context("spawn").Pool(1))
        client = stack.enter_context(connect(workers=1)) if on_dask else None
        for seed in range(10):
            for_store = searched(ROAD, 1, seed, client)[0]
            seconds, points = searched(ROAD, 300, seed, client)
            solving = pool.apply(solved, [points.to_dict("records")])
            beyond = seconds - for_store - solving
            rounds.append([for_store, *(1e3 * s / len(points) for s in (solving, beyond))])
    return list(np.median(rounds[1:], axis=0))  # The first loads the code.


def overhead() -> None:
    rows = [["in one process", *beyond_solves(False)], ["on one Dask worker", *beyond_solves(True)]]
    print_table("A fit's trial", ["", "a run, s", "a solve, ms", "beyond that, ms"], rows)


def two_workers() -> None:
    """The two clusters take turns. An idle one costs the other next to nothing."""
    timed = ROAD | {"cells": 1000, "dt_ratio": 0.1}
    seconds = min(solve(**timed, constants=TRUTH, measures=misfit()).cpu_time for _ in range(3))
    fixed = timed | {"dt_ratio": seconds}  # A trial then takes about 0.1 s.
    with connect(workers=1) as one, connect(workers=2) as two:
        for client in (one, two):
            searched(timed, 4, 0, client)
        timers = {c: lambda c=c: searched(fixed, 80, 1, c)[0] for c in (one, two)}
        alone, shared = least(timers, 3).values()
    row = [alone / 80, alone, shared, alone / shared]
    print_table("A fit of 80 trials", ["a trial, s", "one worker, s", "two, s", "ratio"], [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gc.set_threshold(GC_THRESHOLD)  # as the command does
    sections = [overhead, two_workers]
    for section in [s for s in sections if s.__name__ in sys.argv] or sections:
        section()
