"""Which cases and references a run still has to solve."""

import numpy as np

from nlsweep.solver.inputs import Absent

from ..store.store import CaseSet, Store
from ..sweep.grid import Grid, Indices, Mask
from ..sweep.names import DIVERGED, DONE
from ..sweep.sweep import NONE


def awaiting_errors(store: Store) -> Mask:
    """Cases that lack their errors and can still get them."""
    table, targets = store.cases.table, store.sweep.targets
    comparable = (targets != NONE) & (store.case_sets[-1].table["status"][targets] != DIVERGED)
    comparable |= store.sweep.exact is not None
    lacking = np.isnan(table["l1_error"] + table["l2_error"] + table["linf_error"])
    return np.asarray(store.sweep.planned & lacking & comparable & (table["status"] != DIVERGED))


def _at_hand(grid: Grid, cases: Indices) -> Indices:
    """Without those whose table or function only an earlier sweep had."""
    for name in ("initial", "kernel"):
        absent = [isinstance(value, Absent) for value in grid.column(name)]
        cases = cases[~grid.spread(name, absent, cases)]
    return cases


def _unsolved(case_set: CaseSet, asked: Mask, with_profile: Mask) -> Indices:
    status = case_set.table["status"]
    unfinished = (status != DONE) & (status != DIVERGED)
    lacking = (status == DONE) & with_profile & ~case_set.has_profile
    return _at_hand(case_set.grid, np.flatnonzero((asked & unfinished) | lacking))


def unsolved(store: Store, asked: Mask) -> list[Indices]:
    """For the cases, then the references. Finished cases outside `asked` get their errors too."""
    done = store.cases.table["status"] == DONE
    awaiting = awaiting_errors(store) & (asked | done)
    targets = np.zeros(store.case_sets[-1].grid.size, dtype=bool)
    if store.sweep.exact is None:
        targets[store.sweep.targets[awaiting]] = True
    with_profile = awaiting | (asked & store.sweep.profiles)
    if store.references is None:
        return [_unsolved(store.cases, asked, with_profile | targets)]
    targets[store.sweep.targets[asked]] = True
    return [
        _unsolved(store.cases, asked, with_profile),
        _unsolved(store.references, targets, targets),
    ]
