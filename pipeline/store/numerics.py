"""Whether today's results may join those of a store."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nlsweep.solver import NUMERICS_VERSION
from nlsweep.solver.errors import InputError
from nlsweep.solver.plan import WITHOUT_EFFECT_ON_STEPS, Plan
from nlsweep.solver.revisions import COMPARABLE_VERSION, revision_of

from ..sweep.grid import Grid
from ..sweep.names import DIVERGED, DONE
from ..sweep.sweep import Sweep
from .merging import WAYS_OUT
from .table import Table


def _revision(table: Table, sweep: Sweep) -> str | None:
    """A store only remembers tables and functions, so `sweep` lends its own."""
    grids: list[Grid] = [sweep.grid, *filter(None, [sweep.references])]
    lent = {v: v for grid in grids for name in ("initial", "kernel") for v in grid.column(name)}
    finished = np.flatnonzero(np.isin(table["status"], (DONE, DIVERGED)))
    kinds = table.grid.runs(finished, ignoring=WITHOUT_EFFECT_ON_STEPS - {"limiter"})
    by_kind = finished[np.argsort(kinds, kind="stable")]
    for alike in np.split(by_kind, np.cumsum(np.bincount(kinds)))[:-1]:
        index = int(alike[0])
        case = table.grid.case(index)
        initial, kernel = (lent.get(value, value) for value in (case.initial, case.kernel))
        try:
            plan = Plan(replace(case, initial=initial, kernel=kernel))
        except InputError as error:
            return f"what cannot be checked for {table.grid.describe(index)} ({error})"
        extremes = np.r_[table["rho_min"][alike], table["rho_max"][alike]]
        if changed := revision_of(plan, table["steps"][alike], extremes):
            return f"{changed}, as in {table.grid.describe(index)}"
    return None


def check_numerics(path: Path, version: int, tables: list[Table], sweep: Sweep) -> None:
    """Refuse results of another version, unless they are known to be today's too."""
    if version == NUMERICS_VERSION:
        return
    differs = ""
    if version == COMPARABLE_VERSION:
        changed = next(filter(None, (_revision(table, sweep) for table in tables)), None)
        if changed is None:
            return
        differs = f", which may differ in {changed}"
    raise InputError(
        f"{path} holds results of numerics version {version}, and this nlsweep has version "
        f"{NUMERICS_VERSION}{differs}; {WAYS_OUT}"
    )
