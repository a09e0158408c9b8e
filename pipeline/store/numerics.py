"""Whether today's results may join those of a store."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nlsweep.solver import NUMERICS_VERSION
from nlsweep.solver.errors import InputError
from nlsweep.solver.execution import COMPARABLE_VERSION, WITHOUT_EFFECT_ON_STEPS, Plan, revision_of

from ..sweep.names import DIVERGED, DONE
from ..sweep.sweep import Sweep
from .merging import WAYS_OUT
from .table import Table


def _revision(table: Table, sweep: Sweep) -> str | None:
    """A store only remembers tables and functions, so `sweep` lends its own."""
    lent: dict[Any, Any] = {value: value for value in sweep.data()}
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


def _refusal(path: Path, version: int, differs: str = "") -> InputError:
    return InputError(
        f"{path} holds results of numerics version {version}, and this nlsweep has version "
        f"{NUMERICS_VERSION}{differs}; {WAYS_OUT}"
    )


def check_version(path: Path, version: int) -> None:
    if version not in (NUMERICS_VERSION, COMPARABLE_VERSION):
        raise _refusal(path, version)


def check_unrevised(path: Path, table: Table, sweep: Sweep) -> None:
    """Refuse results of the comparable version, unless they are known to be today's too."""
    if changed := _revision(table, sweep):
        raise _refusal(path, COMPARABLE_VERSION, f", which may differ in {changed}")
