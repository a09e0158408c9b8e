"""This checkout beside an earlier commit, taking turns. Name sections to run only those."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from printing import print_table
from problem import SMOOTH
from solver_speed import least
from sweep_speed import ours, small_cases

COMMIT = "039105e"  # the last one whose steps were written by hand
ROOT = Path(__file__).parents[1]
# Answers each line of keywords with the nanoseconds a cell and step.
TIMER = f"""
import json, sys, warnings
from nlsweep.solver import solve
warnings.simplefilter("ignore")
for line in sys.stdin:
    keywords = json.loads(line)
    if keywords["scheme"] == "hancock":
        sys.path.append({str(ROOT / "tests")!r})
        from own_schemes import hancock
        keywords["scheme"] = hancock
    solution = solve(**keywords)
    print(1e9 * solution.cpu_time / (solution.rho.size * solution.steps), flush=True)
"""

Environment = dict[str, str]


def environment_of(commit: str, folder: Path) -> Environment:
    archive = subprocess.check_output(
        ["git", "archive", commit, "solver", "pipeline", "sweeps"], cwd=ROOT
    )
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "nlsweep", filter="data")
    (folder / "nlsweep/__init__.py").touch()
    return os.environ | {"PYTHONPATH": str(folder)}


def step_timer(stack: ExitStack, environment: Environment) -> Callable[..., float]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = stack.enter_context(
        subprocess.Popen([sys.executable, "-c", TIMER], env=environment, **pipes)
    )

    def timer(cells: int, **changes: Any) -> float:
        steps = min(3e6 // cells, 2000)
        keywords = SMOOTH | {"cells": cells, "t_end": steps * 0.1 / cells} | changes
        print(json.dumps(keywords), file=process.stdin, flush=True)
        return float(process.stdout.readline())

    return timer


def steps(then: Environment, now: Environment) -> None:
    schemes, rows = ("fo", "mh", "rk2", "weno5"), []
    with ExitStack() as stack:
        old, new = step_timer(stack, then), step_timer(stack, now)
        for boundary in ("periodic", "absorbing", "wall"):
            for cells in (160, 640, 10_240):
                timers = {
                    (timer, scheme): partial(timer, cells, scheme=scheme, boundary=boundary)
                    for scheme in (*schemes, "hancock")
                    for timer in ((new,) if scheme == "hancock" else (old, new))
                }
                ns = least(timers)
                ratios = [ns[new, scheme] / ns[old, scheme] for scheme in schemes]
                rows.append([boundary, cells, *ratios, ns[new, "hancock"] / ns[new, "mh"]])
    print_table(f"A step over that of {COMMIT}", ["", "cells", *schemes, "hancock / mh"], rows)


def commands(then: Environment, now: Environment) -> None:
    def first_run(environment: Environment) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return ours("smooth", env=environment | {"NLSWEEP_CACHE_DIR": cache})["seconds"]

    def small(environment: Environment, **fixed: Any) -> float:
        sweep = small_cases(100)
        return ours(sweep | {"fixed": sweep["fixed"] | fixed}, env=environment)["seconds"]

    timers = {
        "the first run smooth": (first_run, 2),
        "20,000 small cases": (small, 7),
        "the same with dt_ratio: auto": (partial(small, dt_ratio="auto"), 5),
    }
    rows = []
    for name, (timer, rounds) in timers.items():
        readings = [(timer(then), timer(now)) for _ in range(rounds)]
        old, new = map(min, zip(*readings, strict=True))
        rows.append([name, old, new, new / old])
    print_table("Whole commands", ["", f"{COMMIT}, s", "now, s", "ratio"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        environments = environment_of(COMMIT, Path(scratch)), dict(os.environ)
        sections = [steps, commands]
        for section in [s for s in sections if s.__name__ in sys.argv] or sections:
            section(*environments)
