"""Fit the constants of solver/convolution/costs.py to this processor, and print them.

The choice of radices feeds back into the fit, so enter the results and run it once more.
"""

import math
from collections.abc import Sequence

import numpy as np
from kernel_timers import Timer, along_line, calling, disc, least, over_plane, plane_sum
from scipy.optimize import nnls

from nlsweep.solver.convolution import columns, direct, fft, paths, running
from nlsweep.solver.convolution.costs import costs
from nlsweep.solver.machine.cache import compiled
from nlsweep.solver.machine.processor import register_lanes
from nlsweep.solver.machine.records import WORD, Memory

LANES = register_lanes()
Sample = tuple[Timer, Sequence[float], float]  # what each constant is multiplied by; what is known
ROUNDS = 40


def fit(names: str, samples: Sequence[Sample]) -> None:
    taken = np.array(list(least(dict(enumerate(s[0] for s in samples)), ROUNDS).values()))
    parts, known = np.array([s[1] for s in samples], float), np.array([s[2] for s in samples])
    found, _ = nnls(parts / taken[:, None], 1 - known / taken)
    errors = np.abs((parts @ found + known) / taken - 1)
    print(*(f"{name}={value:.3g}" for name, value in zip(names.split(), found, strict=True)))
    print(f"    off by {errors.mean():.0%} on average, {errors.max():.0%} at most")


def direct_sums() -> None:
    samples = []
    for taps in (3, 5, 7, 8, 12, 16, 21, 30, 40, 64):
        for count in (64, 160, 640):
            path, single = paths.Path("direct", 0), taps % (2 * LANES)
            cells = -(-count // direct._block(LANES)) * direct._block(LANES)
            parts = [cells, cells * single, cells * (taps - single)]
            samples.append((along_line(path, np.ones(taps), count), parts, 0.0))
    fit("direct_cell direct_tap paired_tap", samples)


def running_sums() -> None:
    samples = []
    for degree in range(3):
        for taps, odd in ((12, 0), (20, 0), (20, 2), (40, 0), (80, 0), (160, 0)):
            weights = 1 + np.linspace(0, 1, taps) ** degree
            weights[:odd] = 0.5
            for count in (40, 160, 640):
                path = paths.choose_path(weights, count, "running")
                [piece] = path.pieces
                length = piece.last - piece.first + 2
                restarts = math.ceil(count / running._restart_interval(length))
                parts = [*count * np.eye(3)[degree], count * odd, restarts * degree]
                parts += [restarts * length, 1]
                samples.append((along_line(path, weights, count), parts, 0.0))
    names = "degree_0 degree_1 degree_2 lone_tap restart_level restart_tap running_piece"
    fit(names, samples)


def passes() -> None:
    for name, write in (("outer_pass", columns._outer_pass), ("inner_pass", columns._inner_pass)):
        timers, memory = {}, Memory()
        data, twiddles = (memory.vectors(np.zeros(4096)) for _ in range(2))
        for radix in getattr(costs(), name):
            apart = 2 * WORD * LANES * 10
            step = columns.Step(function=0, start=0, stop=apart * radix, legs_apart=apart)
            step.twiddles = twiddles
            ways = [compiled(write, radix, forward, LANES) for forward in (True, False)]
            timers[radix] = calling([(way, memory.records(step), data, 0) for way in ways], memory)
        found = least(timers, 4 * ROUNDS)
        print(f"{name}={ {radix: round(ns / (20 * radix), 2) for radix, ns in found.items()} }")


def transforms() -> None:
    knots, samples = np.log(list(costs().beyond_caches)), []
    for rows in [n for n in fft._sizes() if 8 <= n <= 128] + fft._sizes()[45:170:4]:
        shares = [np.interp(math.log(rows), knots, hat) for hat in np.eye(knots.size)[1:]]
        taps = rows * LANES // 4
        timer = along_line(paths.Path("fft", 0, rows), np.ones(taps), 2 * fft._hop(rows, taps))
        parts = [1, rows, *rows * np.array(shares)]
        samples.append((timer, parts, 2 * columns.nanoseconds(rows, two_passes=True)))
    beyond = " ".join(f"beyond_{rows}" for rows in list(costs().beyond_caches)[1:])
    fit(f"fft_transform fft_row {beyond}", samples)


def planes() -> None:
    """Each estimate is linear in the constants, so setting them in turn gives the parts."""
    from nlsweep.solver.convolution import costs as table

    for path, names in (("direct", "plane_cell plane_tap plane_line_tap"), ("fft", "plane_row")):
        samples, given = [], costs()
        for size in (32, 64, 100, 200, 256, 512):
            for weights in (*map(disc, (3, 5, 7, 11)), np.ones((15, 15)), np.ones((25, 25))):
                case = size, weights, len(weights) > 5, path
                estimates = []
                for one in ("", *names.split()):
                    changes = {name: float(name == one) for name in names.split()}
                    table._BY_LANES[LANES] = given._replace(**changes)
                    estimates.append(plane_sum(*case).nanoseconds)
                table._BY_LANES[LANES] = given
                known, *parts = estimates
                samples.append((over_plane(plane_sum(*case)), np.subtract(parts, known), known))
        fit(names, samples)


if __name__ == "__main__":
    print(f"{LANES} lanes")
    for section in (direct_sums, running_sums, passes, transforms, planes):
        section()
