"""Which cases and references a run still has to solve."""

import numpy as np

from nlsweep.solver.inputs import Absent, readers

from ..store.store import CaseSet, Store
from ..sweep.grid import WITH_DATA, Grid, Indices, Mask
from ..sweep.names import DIVERGED, DONE, ERRORS
from ..sweep.sweep import NONE


def awaiting_errors(store: Store) -> Mask:
    """Cases that lack their errors and can still get them."""
    table, targets = store.cases.table, store.targets
    comparable = (targets != NONE) & (store.case_sets[-1].table["status"][targets] != DIVERGED)
    comparable |= store.sweep.exact is not None
    errors = (table[n] for n in table.compared if n.removesuffix("_by_unknown") in ERRORS)
    lacking = np.any([np.isnan(e).reshape(len(e), -1).any(axis=1) for e in errors], axis=0)
    return np.asarray(store.sweep.planned & lacking & comparable & (table["status"] != DIVERGED))


def at_hand(grid: Grid, cases: Indices) -> Indices:
    """Without those whose table or function only an earlier sweep had."""
    for name in WITH_DATA:
        held = map(readers.data_in, grid.column(name))
        absent = [any(isinstance(data, Absent) for data in listed) for listed in held]
        cases = cases[~grid.spread(name, absent, cases)]
    return cases


def _unsolved(case_set: CaseSet, asked: Mask, with_profile: Mask) -> Indices:
    status = case_set.table["status"]
    unfinished = (status != DONE) & (status != DIVERGED)
    lacking = (status == DONE) & with_profile & ~case_set.has_profile
    return at_hand(case_set.grid, np.flatnonzero((asked & unfinished) | lacking))


def unsolved(store: Store, asked: Mask) -> list[Indices]:
    """For the cases, then the references. Finished cases outside `asked` get their errors too."""
    done = store.cases.table["status"] == DONE
    awaiting = awaiting_errors(store) & (asked | done)
    with_profile = awaiting | (asked & store.sweep.profiles)
    if store.sweep.budget:  # its ladder says which references
        return [_unsolved(store.cases, asked, with_profile)]
    targets = np.zeros(store.case_sets[-1].grid.size, dtype=bool)
    if store.sweep.exact is None:
        targets[store.targets[awaiting]] = True
    if store.references is None:
        return [_unsolved(store.cases, asked, with_profile | targets)]
    targets[store.targets[asked]] = True
    return [
        _unsolved(store.cases, asked, with_profile),
        _unsolved(store.references, targets, targets),
    ]
