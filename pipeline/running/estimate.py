"""What a run would do, worked out without solving or writing anything."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlsweep.solver.errors import InputError
from nlsweep.solver.execution import WITHOUT_EFFECT_ON_STEPS, Plan

from ..store.merging import merge
from ..store.opening import existing
from ..store.table import NUMBERS
from ..sweep.grid import Grid, Indices, Mask, firsts
from ..sweep.names import DIVERGED, DONE
from ..sweep.sweep import Sweep
from .backlog import rough_seconds


class Estimate(NamedTuple):
    cases: Indices
    done: Mask
    past_bound: Mask  # for the range of the initial data
    cpu_seconds: float
    disk_bytes: float  # of the whole store, before compression


def _planned(grid: Grid, cases: Indices, repeats: int) -> tuple[Mask, float]:
    kinds = grid.runs(cases, ignoring=WITHOUT_EFFECT_ON_STEPS)
    steps, past = np.zeros(len(cases)), np.zeros(len(cases), dtype=bool)
    for kind, index in enumerate(cases[firsts(kinds)].tolist()):
        try:
            plan = Plan(grid.case(index))
        except InputError as error:
            raise InputError(
                *(f._replace(place=grid.describe(index)) for f in error.faults)
            ) from None
        steps[kind], past[kind] = plan.steps, not plan.keeps_bound(plan.steps, plan.data_range)
    solved = firsts(grid.runs(cases))
    return past[kinds], repeats * float(
        rough_seconds(grid, cases[solved], steps[kinds][solved]).sum()
    )


def estimate(sweep: Sweep, path: Path, overwrite: bool) -> Estimate:
    grid, cases = sweep.grid, np.flatnonzero(sweep.planned)
    done, same_reference = np.zeros(len(cases), dtype=bool), False
    if old := None if overwrite else existing(path, sweep):
        _, old_places, places = merge(old.sweep, sweep)
        finished = np.isin(old.cases.table["status"], (DONE, DIVERGED))
        done = np.isin(places[cases], old_places[finished])
        same_reference = old.sweep.reference == sweep.reference
    past, seconds = np.zeros(len(cases), dtype=bool), 0.0
    if done.any():
        past[done] = _planned(grid, cases[done], 0)[0]
    if not done.all():
        past[~done], seconds = _planned(grid, cases[~done], sweep.repeats)
    size = 8.0 * len(NUMBERS) * grid.size + sweep.profiles * int(grid.profile_bytes(cases).sum())
    if sweep.references:
        targets = sweep.targets[cases]
        size += int(sweep.references.profile_bytes(np.unique(targets)).sum())
        new = np.setdiff1d(targets, targets[done & same_reference])
        seconds += _planned(sweep.references, new, 1)[1] if new.size else 0.0
    return Estimate(cases, done, past, seconds, size)
