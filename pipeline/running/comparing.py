"""Errors and orders, from solutions."""

import numpy as np

from nlsweep.solver.errors import InputError
from nlsweep.solver.execution import error_norms, exact_solution, transfer
from nlsweep.solver.inputs import Array, names_in

from ..store.profiles import Mesh
from ..store.store import Store
from ..sweep.grid import Indices, Mask, firsts, numbered
from ..sweep.names import DONE, ERRORS, ORDERS
from .remaining import awaiting_errors


class Comparer:
    def __init__(self, store: Store) -> None:
        self.store, self.sweep, self.table = store, store.sweep, store.cases.table
        self.dx = self.sweep.grid.dx(self.sweep.grid.all())
        self.refinements = self.sweep.refinements(across_problems=True)

    def can_compare(self, cases: Indices) -> Mask:
        targets = self.sweep.targets[cases]
        at_hand = (targets >= 0) & self.store.case_sets[-1].has_profile[targets]
        return at_hand | (self.sweep.exact is not None)

    def compare(self, mesh: Mesh, cases: Indices, rows: Array) -> None:
        if not cases.size:
            return
        grid, exact, targets = self.sweep.grid, self.sweep.exact, self.sweep.targets[cases]
        deciding = ["sampling", *(["domain", "t_end", *names_in(exact)] if exact else [])]
        kinds = numbered(len(cases), [targets + 1, grid.kinds(deciding, cases)])
        leaders = firsts(kinds)
        truths = np.full((len(leaders), mesh.cells), np.nan)
        if exact:
            for kind, index in enumerate(cases[leaders].tolist()):
                try:
                    truths[kind] = exact_solution(exact, grid.case(index))
                except InputError as error:
                    self.table.set("message", cases[kinds == kind], f"exact solution: {error}")
        else:
            samplings, wanted = grid.values("sampling", cases[leaders]), targets[leaders]
            for fine, found, solutions in self.store.case_sets[-1].profiles.read(np.unique(wanted)):
                finals = dict(zip(found.tolist(), fine.finals(found, solutions), strict=True))
                for kind in np.flatnonzero(np.isin(wanted, found)).tolist():
                    truths[kind] = transfer(finals[wanted[kind]], mesh.cells, samplings[kind])
        norms = error_norms(mesh.finals(cases, rows) - truths[kinds], self.dx[cases])
        for name, errors in zip(ERRORS, norms, strict=True):
            self.table.set(name, cases, errors)

    def catch_up(self) -> None:
        """Measure the cases whose reference came after them, and bring the orders up to date."""
        case_set, table, references = self.store.cases, self.table, self.store.references
        late = np.flatnonzero(awaiting_errors(self.store) & case_set.has_profile)
        for mesh, found, rows in case_set.profiles.read(late[self.can_compare(late)]):
            self.compare(mesh, found, rows)
        coarse, fine = self.refinements
        for error, order in zip(ERRORS, ORDERS, strict=True):
            with np.errstate(all="ignore"):
                gain = np.log(table[error][coarse] / table[error][fine])
                orders = np.full(case_set.grid.size, np.nan)
                orders[fine] = gain / np.log(self.dx[coarse] / self.dx[fine])
            table.set(order, case_set.grid.all(), np.where(np.isfinite(orders), orders, np.nan))
        if references:
            done = np.flatnonzero(table["status"] == DONE)
            targets = self.sweep.targets[done]
            table.set("reference_error", done, references.table["reference_error"][targets])
            table.set("reference_cells", done, references.grid.numbers("cells", targets))
