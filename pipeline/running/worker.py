"""A batch of cases, solved one by one. It needs no files, xarray or Zarr."""

import functools
import math
import platform
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlsweep.solver.errors import DivergedError, InputError
from nlsweep.solver.execution import Plan, run, transfer
from nlsweep.solver.inputs import Array, Case, scheme_of

from ..sweep.grid import make_case
from ..sweep.names import DIVERGED, DONE, FAILED, MEASURED, OPTIONAL

REPORTED = (*MEASURED, *OPTIONAL)
_HOLDING_SECONDS = 1.0  # the longest that finished results wait for the rest of their batch


class Job(NamedTuple):
    fixed: dict[str, Any]
    columns: dict[str, list[Any]]
    size: int
    repeats: int
    is_reference: bool


class Outcome(NamedTuple):
    """Results for the first cases of a job. The rest are to be sent again."""

    statuses: list[int]
    messages: list[str]
    warnings: list[str]  # a line for each doubt, as KIND: details
    numbers: Array  # a row a case, as in REPORTED
    solutions: list[Array | None]  # the snapshots, then the initial data
    cpu_model: str


@functools.cache
def _cpu_model() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":", 1)[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine() or "unknown"


def failure(count: int, message: str) -> Outcome:
    numbers = np.full((count, len(REPORTED)), np.nan)
    return Outcome([FAILED] * count, [message] * count, [""] * count, numbers, [None] * count, "")


def solve_batch(job: Job, checkpoint: Callable[[], None] = lambda: None) -> Outcome:
    outcome = failure(job.size, "")
    started = time.perf_counter()
    for index in range(job.size):
        begun, solved = time.perf_counter(), index
        try:
            plan = Plan(make_case(job.fixed | {n: c[index] for n, c in job.columns.items()}))
            expected = 1e-9 * job.repeats * plan.steps * plan.first_workspace().step_nanoseconds
            if index and begun - started + expected > _HOLDING_SECONDS:
                break
            begun = time.perf_counter()
            solution = run(plan, job.repeats, checkpoint)
            a, b = plan.kernel.support if plan.kernel else (math.nan, math.nan)
            more = {
                "wall_time": time.perf_counter() - begun,
                "repeats": job.repeats,
                "kernel_cells": (b - a) / plan.dx,
                "reference_error": (
                    _own_error(plan.case, solution.rho, checkpoint)
                    if job.is_reference
                    else math.nan
                ),
            }
            outcome.numbers[index] = [
                more[n] if n in more else getattr(solution, n) for n in REPORTED
            ]
            outcome.solutions[index] = np.concatenate([solution.snapshots, plan.initial[None]])
            outcome.statuses[index], outcome.warnings[index] = DONE, "\n".join(solution.warnings)
        except DivergedError as error:
            outcome.statuses[index], outcome.messages[index] = DIVERGED, str(error)
            outcome.numbers[index, [REPORTED.index("dt"), REPORTED.index("cfl_ok")]] = (
                error.dt,
                error.cfl_ok,
            )
        except Exception as error:
            outcome.messages[index] = f"{type(error).__name__}: {error}"
        solved = index + 1
    statuses, messages, warnings, numbers, solutions, _ = outcome
    return Outcome(
        statuses[:solved],
        messages[:solved],
        warnings[:solved],
        numbers[:solved],
        solutions[:solved],
        _cpu_model(),
    )


def _own_error(case: Case, rho: Array, checkpoint: Callable[[], None]) -> float:
    """Richardson's estimate, at the order that two coarser runs show."""
    gaps = []
    try:
        for _ in range(2):
            case = replace(case, cells=max(1, case.cells // 2), times=())
            coarse = run(Plan(case), 1, checkpoint).rho
            gaps.append(
                case.dx * float(np.abs(coarse - transfer(rho, case.cells, case.sampling)).sum())
            )
            rho = coarse
    except (DivergedError, InputError):
        return math.nan
    gain = min(max(gaps[1] / (gaps[0] or 1), math.sqrt(2)), 2.0 ** scheme_of(case.scheme).order)
    return gaps[0] / (gain - 1)
