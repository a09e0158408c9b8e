"""The solver in 2D beside its baselines. Name sections as arguments to run only those."""

import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
from kernel_timers import fftw_pair, least
from printing import print_table

from nlsweep.solver import NlsweepWarning, Solution, solve

RATIO, THETA, ALPHA = 0.02, 0.5, 0.16
SQUARE: dict[str, Any] = {
    "flux": ["rho*(1 - rho)*(1 - A)", "0.5*rho*(1 - A)"],
    "kernel": "max(0.3**2 - (x + 0.1)**2 - y**2, 0)**5",
    "support": [[-0.4, 0.2], [-0.3, 0.3]],
    "domain": [[-1, 1], [-1, 1]],
    "boundary": "periodic",
    "dt_ratio": RATIO,
}


def wave(size: int) -> np.ndarray:
    x = (np.arange(size) + 0.5) * 2 / size - 1
    return 0.5 + 0.3 * np.sin(np.pi * x)[:, None] * np.cos(np.pi * x)


def run_steps(size: int, steps: int, **changes: Any) -> Solution:
    return solve(**SQUARE | changes, initial=wave(size), t_end=steps * RATIO * 2 / size)


def numpy_mh(size: int, steps: int) -> tuple[np.ndarray, float]:
    """The same scheme as one would write it, and the CPU time of its steps."""
    offsets = np.fft.fftfreq(size) * 2
    kernel = np.maximum(0.09 - (offsets[:, None] + 0.1) ** 2 - offsets**2, 0) ** 5
    spectrum = scipy.fft.rfft2(kernel * (2 / size) ** 2 / (np.pi * 0.3**12 / 6))
    fluxes = (lambda u, A: u * (1 - u) * (1 - A)), (lambda u, A: 0.5 * u * (1 - A))

    def convolved(u: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft2(scipy.fft.rfft2(u) * spectrum, u.shape)

    rho, started = wave(size), time.thread_time()
    for _ in range(steps):
        A, middle, halves = convolved(rho), rho, []
        for d, f in enumerate(fluxes):
            back = rho - np.roll(rho, 1, d)
            ahead = np.roll(back, -1, d)
            half = THETA * np.maximum(
                np.minimum(back, ahead), np.minimum(np.maximum(back, ahead), 0)
            )
            rise = THETA / 2 * (np.roll(A, -1, d) - np.roll(A, 1, d))
            middle = middle - RATIO / 2 * (f(rho + half, A + rise) - f(rho - half, A - rise))
            halves.append(half)
        for d, (f, half) in enumerate(zip(fluxes, halves, strict=True)):
            u, v = middle + half, np.roll(middle - half, -1, d)
            A = convolved((u + v) / 2)
            flux = (f(u, A) + f(v, A)) / 2 - ALPHA / (2 * RATIO) * (v - u)
            rho = rho - RATIO * (flux - np.roll(flux, 1, d))
    return rho, time.thread_time() - started


def ours(size: int, **changes: Any) -> float:
    """Nanoseconds a step."""
    steps = max(12, 3_000_000 // size**2)
    return 1e9 * run_steps(size, steps, **changes).cpu_time / steps


def baselines() -> None:
    rows = []
    for size in (64, 128, 256, 512, 1024):
        steps = max(2, 300_000 // size**2)
        np.testing.assert_allclose(run_steps(size, 2).rho, numpy_mh(size, 2)[0], rtol=0, atol=1e-11)
        timers = {
            "ours": partial(ours, size),
            "numpy": lambda size=size, steps=steps: 1e9 * numpy_mh(size, steps)[1] / steps,
            "fftw": fftw_pair(size),
        }
        ns = least(timers, 5)
        tracemalloc.start()
        run_steps(size, 1, domain=[[1, 3], [-1, 1]])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratios = ns["numpy"] / ns["ours"], ns["ours"] / (3 * ns["fftw"])
        rows.append([size, ns["ours"] / size**2, *ratios, peak / size**2])
    headings = [
        "cells a side",
        "ns a cell and step",
        "× ahead of NumPy",
        "× FFTW's six",
        "bytes a cell",
    ]
    print_table("mh in 2D beside the baselines", headings, rows)


def variants() -> None:
    changes: dict[str, dict[str, Any]] = {
        name: {"scheme": name} for name in ("fo", "mh", "rk2", "weno5")
    }
    changes["obstacle"] = {"obstacle": "x**2 + y**2 < 0.1"}
    changes["a measure"] = {"measures": {"seen": {"integral": "rho*A", "time": "integral"}}}
    ns = least({name: partial(ours, 256, **change) for name, change in changes.items()})
    rows = [[name, taken / 256**2, taken / ns["mh"]] for name, taken in ns.items()]
    print_table("On 256² cells", ["", "ns a cell and step", "× periodic mh"], rows)


def sides() -> None:
    """Many short turns, since these ratios move when the host's caches are busy."""

    def adaptive(boundary: str) -> float:
        solution = run_steps(256, 1000, boundary=boundary, dt_ratio="adaptive")
        return 1e9 * solution.cpu_time / solution.steps

    ways = {"adaptive": adaptive, "equal": lambda boundary: ours(256, boundary=boundary)}
    kinds, rows = ("periodic", "wall", "absorbing"), []
    ns = least({(way, kind): partial(ways[way], kind) for way in ways for kind in kinds}, 40)
    for way in ways:
        periodic, *others = (ns[way, kind] for kind in kinds)
        rows.append([way, periodic / 256**2, *(taken / periodic for taken in others)])
    headings = ["steps", "periodic, ns a cell", "× with walls", "× with absorbing sides"]
    print_table("A step on 256² cells", headings, rows)


def hughes() -> None:
    room: dict[str, Any] = {
        "flux": ["rho*(1 - rho)*way_x", "rho*(1 - rho)*way_y"],
        "kernel": "local",
        "support": None,
        "boundary": {"left": "wall", "right": "exit", "y": "wall"},
        "obstacle": "x**2 + y**2 < 0.1 or (x > 0.9 and abs(y) > 0.3)",
        "dt_ratio": "adaptive",
    }

    def a_step(cost: str) -> float:
        solution = run_steps(256, 500, **room, define={"way": {"towards": "x >= 1", "cost": cost}})
        return 1e9 * solution.cpu_time / solution.steps

    ns = least({cost: partial(a_step, cost) for cost in ("1", "1/(1 - rho)")}, 5)
    rows = [[cost, taken / 256**2, taken / ns["1"]] for cost, taken in ns.items()]
    headings = ["cost", "ns a cell", "× a fixed direction (at most 30)"]
    print_table("A step of Hughes's model on 256² cells", headings, rows)


def threads() -> None:
    def solve_once(size: int, count: int = 1) -> None:
        run_steps(size, 100_000_000 // size**2, threads=count)

    def wall_time(size: int, count: int, solves: int) -> float:
        started = time.perf_counter()
        with ThreadPoolExecutor(solves) as pool:
            list(pool.map(solve_once, [size] * solves, [count] * solves))
        return (time.perf_counter() - started) / solves

    rows = []
    for size in (256, 512, 1024):
        ways = {"one": (1, 1), "two": (2, 1), "apart": (1, 2)}
        seconds = least({name: partial(wall_time, size, *way) for name, way in ways.items()}, 5)
        rows.append(
            [size, seconds["one"], *(seconds["one"] / seconds[n] for n in ("two", "apart"))]
        )
    headings = ["cells a side", "s on one", "× faster", "two separate solves at once"]
    print_table("A whole solve on two threads", headings, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", NlsweepWarning)
    sections = [baselines, variants, sides, hughes, threads]
    for section in [s for s in sections if s.__name__ in sys.argv] or sections:
        section()
