"""The solver's checks, run on a grid before any work."""

import contextlib

import numpy as np

from nlsweep.solver import execution
from nlsweep.solver.errors import Fault, InputError
from nlsweep.solver.execution import CHECKS, Plan, exact_solution, support_of
from nlsweep.solver.inputs import PARAMETERS, Expression, Function

from .grid import Grid, Indices, firsts
from .sweep import Sweep

# A huge sweep must start within seconds. A fault that the sample misses fails its own cases.
_MOST_CHECKED = 250
_MOST_FAULTS_A_KEY = 5


def representatives(grid: Grid, cases: Indices, reads: frozenset[str]) -> list[int]:
    """A case for each combination of `reads`, or a sample that has the extremes of each."""
    names = [n for n in grid.swept if (n if n in PARAMETERS else "constants") in reads]
    chosen = cases[firsts(grid.kinds(names, cases))]
    if len(chosen) > _MOST_CHECKED:
        picks = [np.random.default_rng(0).choice(chosen, _MOST_CHECKED, replace=False)]
        for name in names:
            if all(isinstance(value, int | float) for value in grid.column(name)):
                numbers = grid.numbers(name, chosen)
                picks.append(chosen[[numbers.argmin(), numbers.argmax()]])
            else:
                picks.append(chosen[firsts(grid.kinds([name], chosen))][:_MOST_CHECKED])
        chosen = np.unique(np.concatenate(picks))
    return list(chosen.tolist())


def check_cases(grid: Grid, cases: Indices, unread: set[str]) -> list[Fault]:
    unread = unread | (
        {"constants"} if unread & (grid.fixed | grid.swept).keys() - set(PARAMETERS) else set()
    )
    found: dict[Fault, None] = {}
    for check in CHECKS:
        if check.reads & unread or "dx" in unread:
            continue
        for index in representatives(grid, cases, check.reads):
            try:
                check.run(grid.case(index))
            except InputError as error:
                for fault in error.faults:
                    if sum(other.key == fault.key for other in found) < _MOST_FAULTS_A_KEY:
                        found[fault] = None
    return list(found)


def check_exact(exact: Expression, grid: Grid, cases: Indices) -> None:
    reads = frozenset({"domain", "cells", "t_end", "sampling", "constants"})
    for index in representatives(grid, cases, reads):
        exact_solution(exact, grid.case(index))


def take_fingerprints(grid: Grid, cases: Indices) -> None:
    """Of each Python function in its first case, for a store to know it by."""
    for name in ("initial", "kernel"):
        if not any(isinstance(value, Function) for value in grid.column(name)):
            continue
        for case in map(grid.case, cases[firsts(grid.kinds([name], cases))].tolist()):
            function = getattr(case, name)
            if isinstance(function, Function) and not function.fingerprint:
                with contextlib.suppress(InputError):  # a fault that the checks' sample missed
                    a, b = case.domain if name == "initial" else support_of(case)
                    known = {**dict(case.constants), "a": a, "b": b}
                    function.fingerprint = function.fingerprint_on((a, b), known)


def check_functions_unchanged(sweep: Sweep) -> None:
    """A function may read a variable that was changed after its sweep was loaded."""
    for function, name in sweep.data().items():
        if isinstance(function, Function) and (then := function.fingerprint):
            now = function.fingerprint_on(then.span, then.known)
            if not (now and now.matches(then)):
                text = f"the function {function.name} has changed since load_sweep"
                raise InputError(Fault(name, f"{text}; load the sweep again"))


def outside_theory(grid: Grid, cases: Indices) -> list[str]:
    """Each kind of doubt once, however many cases raise it."""
    notes: dict[str, None] = {}
    reads = frozenset(PARAMETERS) - {"cells", "limiter", "slope_cap", "convolution", "times"}
    for index in representatives(grid, cases, reads):
        with contextlib.suppress(InputError):
            notes |= dict.fromkeys(execution.outside_theory(Plan(grid.case(index))))
    return list(notes)
