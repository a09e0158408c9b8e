"""Timers of single convolutions and of FFTW's transforms. They read in nanoseconds."""

import ctypes
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from nlsweep.solver.convolution import paths, plane
from nlsweep.solver.machine.cache import compiled_code
from nlsweep.solver.machine.phases import Phase
from nlsweep.solver.machine.records import LANES, WORD, Memory, aligned_zeros, whole_vectors
from nlsweep.solver.machine.values import Value, loop, new_pass

K = TypeVar("K")
Timer = Callable[[], float]
Call = tuple[int, int, int, int]  # a pass and its arguments
_READING = 2e5  # nanoseconds


def least(timers: Mapping[K, Timer], rounds: int = 9) -> dict[K, float]:
    """Each timer's least reading. They take turns, so a noisy moment hits all alike."""
    readings = [{key: timer() for key, timer in timers.items()} for _ in range(rounds)]
    return {key: min(one[key] for one in readings) for key in timers}


def repeating(run: Callable[[int], object]) -> Timer:
    """`run(n)` does the work n times."""

    def seconds(repeats: int) -> float:
        run(1)  # fills the caches
        started = time.thread_time()
        run(repeats)
        return time.thread_time() - started

    repeats = 1
    while 1e9 * seconds(repeats) < _READING:
        repeats *= 2
    return lambda: 1e9 * seconds(repeats) / repeats


@functools.cache
def _caller() -> Callable[[int, int, int], None]:
    code, first, end, repeats = new_pass()

    def call(at: Value) -> None:
        at.integer().call(*(at.integer(index) for index in (1, 2, 3)))

    loop(0, repeats)(lambda _: loop(first, end, 4 * WORD)(call))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(compiled_code(code.text()))


def calling(calls: Sequence[Call], memory: Memory) -> Timer:
    table = np.array(calls, np.int64)
    first = memory.address(table)
    return repeating(lambda repeats, _=memory: _caller()(first, first + table.nbytes, repeats))


def along_line(path: paths.Path, weights: np.ndarray, count: int) -> Timer:
    memory = Memory()
    plan = paths.tables(path, weights, memory)
    plan.count = count
    source, target = (memory.vectors(np.ones(count + weights.size + 100)) for _ in range(2))
    return calling([(plan.function, memory.records(plan), source + 3 * WORD, target)], memory)


def disc(across: int) -> np.ndarray:
    x = np.linspace(-1, 1, across + 2)[1:-1]
    weights = np.maximum(1 - x**2 - x[:, None] ** 2, 0) ** 3
    return weights / weights.sum()


def plane_sum(size: int, weights: np.ndarray, periodic: bool, path: str) -> plane.PlaneSum:
    first, period = -(len(weights) // 2), size if periodic else None
    return plane.choose([((first, first), weights)], (range(size),) * 2, (period, period), path)


def plane_phases(chosen: plane.PlaneSum, memory: Memory) -> list[Phase]:
    margin = whole_vectors(40 - chosen.reads[0].start)
    side = whole_vectors(chosen.reads[0].stop + margin + 40)
    pitch = side | LANES
    planes = aligned_zeros(2 * pitch * side).reshape(2, -1)
    planes[:] = 1.0
    source, target = (memory.address(one) + WORD * margin * (pitch + 1) for one in planes)
    return plane.phases(chosen, source, [target], pitch, memory, {}, 1)


def calls_of(phases: Sequence[Phase]) -> list[Call]:
    return [(p.function, p.record, item, 0) for p in phases for item in range(p.items)]


def over_plane(chosen: plane.PlaneSum) -> Timer:
    memory = Memory()
    return calling(calls_of(plane_phases(chosen, memory)), memory)


def fftw_pair(size: int) -> Timer:
    """One real transform of a square forward, and one back."""
    import pyfftw

    real = pyfftw.zeros_aligned((size, size))
    spectrum = pyfftw.zeros_aligned((size, size // 2 + 1), complex)
    options = {"axes": (0, 1), "flags": ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")}
    forward = pyfftw.FFTW(real, spectrum, **options).execute
    backward = pyfftw.FFTW(spectrum, real, direction="FFTW_BACKWARD", **options).execute
    real[:], spectrum[:] = 0, 0
    return repeating(lambda repeats: [(forward(), backward()) for _ in range(repeats)])
