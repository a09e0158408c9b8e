"""This checkout beside an earlier commit, taking turns. Name sections to run only those."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from kernel_timers import least
from plane_speed import RATIO, SQUARE
from printing import print_table
from problem import SMOOTH
from sweep_speed import byte_compile, ours, small_cases

COMMIT = "541cd77"  # the last release
ROOT = Path(__file__).parents[1]
# Answers each line of keywords with the nanoseconds a cell and step.
TIMER = f"""
import json, os, sys, warnings
from nlsweep.solver import solve
# One core for both commits, as virtual cores differ in speed.
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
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
# Prints the CPU time of a whole sweep in this process, in milliseconds a support.
SUPPORTS = f"""
import sys, tempfile, time, warnings
from nlsweep.pipeline import load_sweep, run_sweep
warnings.simplefilter("ignore")
fixed = {SMOOTH!r} | dict(kernel=sys.argv[1], support=["-eta", 0])
for count in (5, 1000):
    axes = dict(eta=dict(linspace=[0.1, 0.5, count]), cells=[40, 80])
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        sweep = load_sweep(dict(fixed=fixed, sweep=axes, reference=dict(cells=320)))
        run_sweep(sweep, folder + "/s.zarr", serial=True)
print(time.process_time() - started)
"""

Environment = dict[str, str]


def environment_of(commit: str, folder: Path) -> Environment:
    archive = subprocess.check_output(
        ["git", "archive", commit, "solver", "pipeline", "sweeps"], cwd=ROOT
    )
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "nlsweep", filter="data")
    (folder / "nlsweep/__init__.py").touch()
    byte_compile(folder / "nlsweep")
    return os.environ | {"PYTHONPATH": str(folder)}


def step_timer(stack: ExitStack, environment: Environment) -> Callable[..., float]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = stack.enter_context(
        subprocess.Popen([sys.executable, "-c", TIMER], env=environment, **pipes)
    )

    def timer(keywords: dict[str, Any]) -> float:
        print(json.dumps(keywords), file=process.stdin, flush=True)
        return float(process.stdout.readline())

    return timer


def on_line(cells: int, **changes: Any) -> dict[str, Any]:
    return SMOOTH | {"cells": cells, "t_end": min(3e6 // cells, 2000) * 0.1 / cells} | changes


def on_square(size: int, **changes: Any) -> dict[str, Any]:
    data = {"initial": "0.5 + 0.3*sin(pi*x)*cos(pi*y)", "cells": size, "scheme": "mh"}
    return SQUARE | data | {"t_end": max(4, 2e6 // size**2) * RATIO * 2 / size} | changes


def steps(then: Environment, now: Environment) -> None:
    schemes, rows = ("fo", "mh", "rk2", "weno5"), []
    with ExitStack() as stack:
        old, new = step_timer(stack, then), step_timer(stack, now)
        for boundary in ("periodic", "absorbing", "wall"):
            for cells in (160, 640, 10_240):
                timers = {
                    (timer, scheme): partial(
                        timer, on_line(cells, scheme=scheme, boundary=boundary)
                    )
                    for scheme in (*schemes, "hancock")
                    for timer in ((new,) if scheme == "hancock" else (old, new))
                }
                ns = least(timers, 21)
                ratios = [ns[new, scheme] / ns[old, scheme] for scheme in schemes]
                rows.append([boundary, cells, *ratios, ns[new, "hancock"] / ns[new, "mh"]])
    print_table(f"A step over that of {COMMIT}", ["", "cells", *schemes, "hancock / mh"], rows)


def other_steps(then: Environment, now: Environment) -> None:
    cases = {f"{size}²": on_square(size) for size in (64, 128, 256, 512, 1024)}
    cases |= {f"256², {name}": on_square(256, scheme=name) for name in ("fo", "rk2", "weno5")}
    cases |= {f"256², {side}": on_square(256, boundary=side) for side in ("wall", "absorbing")}
    cases["256², direct sums"] = on_square(256, kernel="bump", support=0.025, convolution="direct")
    for kernel in ("constant", "linear", "parabolic"):
        cases[f"10,240, {kernel}"] = on_line(10_240, scheme="mh", kernel=kernel)
    cases["100,000"] = on_line(100_000, scheme="mh")
    for speed in ("exp(-A)", "tanh(A)", "(1-A)**2.3", "log(1+A)", "cos(A)", "atan(A)", "erf(A)"):
        cases[speed] = on_line(1280, scheme="mh", flux=f"rho*{speed}", kernel="linear")
    cases["a search"] = on_line(640, scheme="mh", flux="rho*(1-rho)**2*A", numerical_flux="godunov")
    rows = []
    with ExitStack() as stack:
        timers = {"old": step_timer(stack, then), "new": step_timer(stack, now)}
        for name, case in cases.items():
            ns = least({key: partial(timer, case) for key, timer in timers.items()}, 9)
            rows.append([name, ns["old"], ns["new"], ns["new"] / ns["old"]])
    print_table("Other steps, in ns a cell", ["", COMMIT, "now", "ratio"], rows)


BELT = {
    "flux": [
        "0.8*rho*(1 - 1.25*(1 + tanh((x - 1.35)/0.38))*(y - 1)*exp(-(y - 1)**2/0.72))"
        " - 0.3*rho*(0.5 + atan(50*(rho - 1))/pi)*Gx/sqrt(1 + Gx**2 + Gy**2)",
        "-0.72/0.76*rho*sech((x - 1.35)/0.38)**2*exp(-(y - 1)**2/0.72)"
        " - 0.3*rho*(0.5 + atan(50*(rho - 1))/pi)*Gy/sqrt(1 + Gx**2 + Gy**2)",
    ],
    "terms": {
        f"G{x}": {"kernel": "exp(-200*r**2)", "support": "inf", "derivative": x} for x in "xy"
    },
    "initial": "box(x, 0.2, 1)*box(y, 0.6, 1.3)",
    "domain": [[0, 4], [0, 2]],
    "boundary": "wall",
    "t_end": 1.5,
    "numerical_flux": "rusanov",
}
# Answers each line of keywords with the seconds of a whole solve, its steps, and a file of its end.
SOLVER = """
import json, os, sys, time, warnings
import numpy as np
from nlsweep.solver import solve
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
warnings.simplefilter("ignore")
for line in sys.stdin:
    file, keywords = json.loads(line)
    started = time.process_time()
    solution = solve(**keywords)
    seconds = time.process_time() - started
    np.save(file, solution.rho)
    print(seconds, solution.steps, flush=True)
"""


def whole_solves(then: Environment, now: Environment) -> None:
    """Adaptive steps beside that commit's `auto`, on its own studies.

    An error is the distance from a run on twice the cells, under the same numerical method.
    """

    def study(name: str, **changes: Any) -> dict[str, Any]:
        fixed = yaml.safe_load(
            subprocess.check_output(["git", "show", f"{COMMIT}:sweeps/{name}.yaml"], cwd=ROOT)
        )["fixed"]
        return fixed | {"times": None, "dt_ratio": "auto"} | changes

    problems = {
        "aggregation": study("aggregation", cells=3200),
        "belt": BELT | {"cells": 160},
        "crowd": study("crowd", constants={"eps": 0.8}, t_end=4),
        "keyfitz-kranzer": study("keyfitz-kranzer", cells=128),
        "memory": study("memory", cells=1600, constants={"tau": 0.25}),
        "blocks": study("blocks", cells=3200, numerical_flux="rusanov"),
        "smooth": study(
            "smooth", cells=40, scheme="mh", support=[-0.25, 0], numerical_flux="rusanov"
        ),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        old, new = (
            stack.enter_context(subprocess.Popen([sys.executable, "-c", SOLVER], env=one, **pipes))
            for one in (then, now)
        )

        def solved(process: Any, keywords: dict[str, Any]) -> tuple[float, int, np.ndarray]:
            print(json.dumps([f"{folder}/rho.npy", keywords]), file=process.stdin, flush=True)
            seconds, steps = process.stdout.readline().split()
            return float(seconds), int(steps), np.load(f"{folder}/rho.npy")

        for name, problem in problems.items():
            adaptive = problem | {"dt_ratio": "adaptive"}
            fine = solved(new, adaptive | {"cells": 2 * problem["cells"]})[2]
            for axis in range(-np.ndim(problem["domain"]), 0):
                fine = np.add.reduceat(fine, range(0, fine.shape[axis], 2), axis) / 2
            turns = range({"smooth": 100, "blocks": 20}.get(name, 3))
            runs = [(solved(old, problem), solved(new, adaptive)) for _ in turns]
            before, after = (min(each, key=lambda run: run[0]) for each in zip(*runs, strict=True))
            errors = [np.abs(run[2] - fine).mean() for run in (before, after)]
            rows.append([name, before[1], after[1], before[0] / after[0], errors[1] / errors[0]])
    rows.append(
        ["the first five", "", "", np.exp(np.mean(np.log([row[3] for row in rows[:5]]))), ""]
    )
    headings = ["", f"steps of {COMMIT}", "adaptive steps", "× faster", "error over that commit's"]
    print_table("A whole solve", headings, rows)


def compiles(_: Environment, now: Environment) -> None:
    """Each comes after the ones before it, in one process that starts with an empty cache."""
    inflow = {"boundary": [{"inflow": "0.3 + 0.1*sin(t)"}, "absorbing"]}
    cases = {
        "the first solve": on_line(160, scheme="mh"),
        "a new flux": on_line(160, scheme="mh", flux="rho*(1 - A**2)"),
        "a flux with exp": on_line(160, scheme="mh", flux="rho*exp(-A)"),
        "a new scheme": on_line(160, scheme="hancock"),
        "weno5 with an inflow": on_line(160, scheme="weno5", **inflow),
        "the first solve in 2D": on_square(64, t_end=0.001),
        "a new flux in 2D": on_square(64, t_end=0.001, flux=["rho*(1 - A**2)", "rho*A"]),
    }
    rows = []
    with tempfile.TemporaryDirectory() as cache, ExitStack() as stack:
        timer = step_timer(stack, now | {"NLSWEEP_CACHE_DIR": cache})
        for name, case in cases.items():
            started = time.perf_counter()
            timer(case)
            rows.append([name, time.perf_counter() - started])
    print_table("A solve that must compile", ["", "seconds"], rows)


def commands(then: Environment, now: Environment) -> None:
    def first_run(environment: Environment) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return ours("smooth", env=environment | {"NLSWEEP_CACHE_DIR": cache})["seconds"]

    def small(environment: Environment, **fixed: Any) -> float:
        sweep = small_cases(100)
        return ours(sweep | {"fixed": sweep["fixed"] | fixed}, env=environment)["seconds"]

    timers = {
        "the first run smooth": (first_run, 2),
        "a later one": (lambda environment: ours("smooth", env=environment)["seconds"], 7),
        "20,000 small cases": (small, 7),
        "the same with dt_ratio: auto": (partial(small, dt_ratio="auto"), 5),
    }
    rows = []
    for name, (timer, rounds) in timers.items():
        readings = [(timer(then), timer(now)) for _ in range(rounds)]
        old, new = map(min, zip(*readings, strict=True))
        rows.append([name, old, new, new / old])
    print_table("Whole commands", ["", f"{COMMIT}, s", "now, s", "ratio"], rows)


def supports(then: Environment, now: Environment) -> None:
    def milliseconds(environment: Environment, kernel: str) -> float:
        command = [sys.executable, "-c", SUPPORTS, kernel]
        return float(subprocess.check_output(command, env=environment))

    rows = []
    for kernel in ("bump", "linear"):
        readings = [(milliseconds(then, kernel), milliseconds(now, kernel)) for _ in range(2)]
        old, new = map(min, zip(*readings, strict=True))
        rows.append([kernel, old, new, new / old])
    headings = ["kernel", f"{COMMIT}, ms", "now, ms", "ratio"]
    print_table("A support, in a sweep over 1,000", headings, rows)


if __name__ == "__main__":
    byte_compile()
    with tempfile.TemporaryDirectory() as scratch:
        environments = environment_of(COMMIT, Path(scratch)), dict(os.environ)
        sections = [steps, other_steps, whole_solves, compiles, commands, supports]
        for section in [s for s in sections if s.__name__ in sys.argv] or sections:
            section(*environments)
