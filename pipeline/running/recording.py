"""Results on their way into the store: each shared among equal cases, and written in batches."""

import time
from collections import defaultdict

import numpy as np

from nlsweep.solver.inputs import Array, output_times

from ..store.folder import WAITING
from ..store.profiles import Mesh
from ..store.store import COMPARED, CaseSet, Store
from ..sweep.grid import Indices, firsts
from ..sweep.names import DIVERGED, DONE, FAILED
from .comparing import Comparer
from .remaining import awaiting_errors
from .worker import REPORTED, Outcome

_FLUSH_SECONDS = 1.5
_FLUSH_BYTES = 24e6


class Twins:
    """A set's unsolved cases, in groups that must give equal results."""

    def __init__(self, case_set: CaseSet, unsolved: Indices) -> None:
        self.runs = case_set.grid.runs(case_set.grid.all())
        status = case_set.table["status"]
        finished = np.flatnonzero(case_set.has_profile | (status == DIVERGED))
        donors = np.full(case_set.grid.size, -1)
        donors[self.runs[finished]] = finished
        found = donors[self.runs[unsolved]]
        self.copies, self.donors = unsolved[found >= 0], found[found >= 0]
        rest = unsolved[found < 0]
        self.leaders = np.sort(rest[firsts(self.runs[rest])])
        self._members = rest[np.argsort(self.runs[rest], kind="stable")]
        self._member_runs = self.runs[self._members]

    def of(self, leaders: Indices) -> tuple[Indices, Indices]:
        """Every case that `leaders` stand for, and the position of its leader."""
        starts, stops = (
            np.searchsorted(self._member_runs, self.runs[leaders], side)
            for side in ("left", "right")
        )
        owners = np.repeat(np.arange(len(leaders)), stops - starts)
        within = np.arange(len(owners)) - np.searchsorted(owners, owners)
        return self._members[starts[owners] + within], owners


class Recorder:
    def __init__(self, store: Store, unsolved: list[Indices]) -> None:
        self.store, self.comparer = store, Comparer(store)
        self.twins = [Twins(*pair) for pair in zip(store.case_sets, unsolved, strict=True)]
        self._held: dict[tuple[int, Mesh], list[tuple[Indices, Array]]] = defaultdict(list)
        self._held_bytes, self._flushed, self._dirty = 0, time.monotonic(), True
        for number, twins in enumerate(self.twins):
            self._copy_from_donors(number, twins)

    def _copy_from_donors(self, number: int, twins: Twins) -> None:
        case_set = self.store.case_sets[number]

        def copy(which: Indices) -> None:
            case_set.table.copy_from(case_set.table, twins.donors[which], twins.copies[which])
            for name in () if number else COMPARED:
                case_set.table.set(name, twins.copies[which], np.nan)

        copy(np.flatnonzero(~case_set.has_profile[twins.donors]))
        for mesh, found, rows in case_set.profiles.read(np.unique(twins.donors)):
            which = np.flatnonzero(np.isin(twins.donors, found))
            copy(which)
            self._hold(
                number, mesh, twins.copies[which], rows[np.searchsorted(found, twins.donors[which])]
            )
            self.flush_if_due()

    def _hold(self, number: int, mesh: Mesh, cases: Indices, rows: Array) -> None:
        self._held[number, mesh].append((cases, rows))
        self._held_bytes += rows.nbytes

    def add(self, is_reference: bool, leaders: Indices, outcome: Outcome) -> None:
        number = int(is_reference)
        case_set = self.store.case_sets[number]
        grid, table = case_set.grid, case_set.table
        cases, owners = self.twins[number].of(leaders)
        statuses = np.array(outcome.statuses, dtype=int)[owners]
        # A case that is solved again for its profile does not lose its numbers to a fault.
        news = (statuses != FAILED) | (table["status"][cases] != DONE)
        cases, owners, statuses = cases[news], owners[news], statuses[news]
        for name, column in zip(REPORTED, outcome.numbers[owners].T, strict=True):
            table.set(name, cases, column)
        table.set("message", cases, np.array(outcome.messages, dtype=object)[owners])
        table.set("warning", cases, np.array(outcome.warnings, dtype=object)[owners])
        table.set("cpu_model", cases, outcome.cpu_model)
        table.set("status", cases, statuses)
        self._dirty = True
        cases, owners = cases[statuses == DONE], owners[statuses == DONE]
        kinds = grid.kinds(["cells", "times", "t_end"], cases)
        for kind, first in enumerate(firsts(kinds).tolist()):
            settings, alike = grid.settings(int(cases[first])), kinds == kind
            mesh = case_set.profiles.meshes[settings["cells"]]
            places = np.searchsorted(mesh.times, output_times(settings["times"], settings["t_end"]))
            rows = np.full((alike.sum(), mesh.times.size + 1, mesh.cells), np.nan)
            rows[:, np.r_[places, -1]] = np.array(
                [outcome.solutions[i] for i in owners[alike].tolist()]
            )
            self._hold(number, mesh, cases[alike], rows)

    def flush_if_due(self) -> None:
        if self._held_bytes > _FLUSH_BYTES or time.monotonic() - self._flushed > _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        if not (self._dirty or self._held):
            return
        sweep = self.store.sweep
        # References first, so that their cases can be measured at once.
        for number, mesh in sorted(self._held, key=lambda key: -key[0]):
            cases, rows = map(np.concatenate, zip(*self._held[number, mesh], strict=True))
            keep = np.ones(len(cases), dtype=bool)
            if not number:
                ready = self.comparer.can_compare(cases)
                self.comparer.compare(mesh, cases[ready], rows[ready])
                keep = ~ready | sweep.profiles | (sweep.errors_from == "next finer mesh")
                if "cells" not in sweep.grid.swept and not sweep.reference:
                    keep[:] = sweep.profiles
            mesh.write(cases[keep], rows if keep.all() else rows[keep])
            self.store.case_sets[number].has_profile[cases[keep]] = True
        self._held.clear()
        self.comparer.catch_up()
        self.store.flush()
        self._held_bytes, self._flushed, self._dirty = 0, time.monotonic(), False

    def discard_waiting_solutions(self) -> None:
        if not self.store.sweep.profiles and not awaiting_errors(self.store).any():
            for chunk in list((self.store.path / WAITING).glob("*/*/c.*")):
                if chunk.parent.name in ("rho", "rho_initial"):
                    chunk.unlink()
