"""Writes results to the store, several batches at a time, and copies them to duplicate cases."""

import time
import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from nlsweep.solver.errors import NlsweepWarning
from nlsweep.solver.inputs import Array, names_in, output_times

from ..references.errors import ErrorCalculator
from ..references.pending import awaiting_errors
from ..store.files import lock
from ..store.folder import WAITING
from ..store.profiles import INITIAL, MeshProfiles
from ..store.store import CaseSet, Store
from ..sweep.grid import Indices, firsts
from ..sweep.names import DIVERGED, DONE, FAILED
from ..worker.solving import NUMBER_COLUMNS, TEXT_COLUMNS, BatchResult, StreamedSnapshots, failure
from .checkpoints import CaseCheckpoints

# Results are held so long, or up to so many bytes. Holding them longer rewrites fewer chunks, but
# takes memory and loses more to a kill.
_FLUSH_SECONDS = 1.5
_FLUSH_BYTES = 24e6
_SNAPSHOTS_LOST = "the snapshots in its checkpoint were damaged; run the sweep again"


class _WriteGroup(NamedTuple):
    """Solutions that agree in these fields are written in one call."""

    is_reference: bool
    mesh: MeshProfiles
    places: tuple[int, ...]  # of their rows among the mesh's times: the end, then INITIAL, last


class DuplicateCases:
    """Unsolved cases in groups that must give equal results, so that one of each is solved.

    The `copies` equal the finished `originals`, and need no solving. If cases are solved only for
    their measures, `measured` names the constants that those use.
    """

    def __init__(
        self, case_set: CaseSet, unsolved: Indices, measured: frozenset[str] | None
    ) -> None:
        self.runs = case_set.grid.runs(case_set.grid.all(), also=measured or frozenset())
        originals = np.full(case_set.grid.size, -1)
        if measured is None:
            finished = np.flatnonzero(case_set.has_profile | (case_set.table["status"] == DIVERGED))
            originals[self.runs[finished]] = finished
        found = originals[self.runs[unsolved]]
        self.copies, self.originals = unsolved[found >= 0], found[found >= 0]
        rest = unsolved[found < 0]
        self.representatives = np.sort(rest[firsts(self.runs[rest])])
        self._members = rest[np.argsort(self.runs[rest], kind="stable")]
        self._member_runs = self.runs[self._members]

    def of(self, representatives: Indices) -> tuple[Indices, Indices]:
        """All cases that `representatives` stand for, and the position of each one's among them."""
        starts, stops = (
            np.searchsorted(self._member_runs, self.runs[representatives], side)
            for side in ("left", "right")
        )
        positions = np.repeat(np.arange(len(representatives)), stops - starts)
        within = np.arange(len(positions)) - np.searchsorted(positions, positions)
        return self._members[starts[positions] + within], positions


class _DistinctTrials(DuplicateCases):
    """A search never tries a point twice, so each trial stands only for itself."""

    def of(self, representatives: Indices) -> tuple[Indices, Indices]:
        return representatives, np.arange(representatives.size)


class Recorder:
    """Takes the results of batches, and holds them until `flush` writes them."""

    def __init__(self, store: Store, unsolved: list[Indices], only_measures: bool = False) -> None:
        self.store, self._errors, self.only_measures = store, ErrorCalculator(store), only_measures
        measured = names_in(store.sweep.asked_measures) if only_measures else None
        kind = _DistinctTrials if store.sweep.search and not only_measures else DuplicateCases
        self.duplicates = [
            kind(*pair, measured) for pair in zip(store.case_sets, unsolved, strict=True)
        ]
        self.checkpoints = [
            CaseCheckpoints(store, bool(n), only_measures) for n in range(len(unsolved))
        ]
        for checkpoints, duplicates in zip(self.checkpoints, self.duplicates, strict=True):
            checkpoints.load(duplicates.representatives)
        self._finished: list[tuple[CaseCheckpoints, Indices]] = []
        self._held: dict[_WriteGroup, list[tuple[Indices, Array]]] = defaultdict(list)
        self._held_bytes, self._flushed, self._dirty = 0, time.monotonic(), True
        for case_set, duplicates in zip(store.case_sets, self.duplicates, strict=True):
            case_set.copy_from(case_set, duplicates.originals, duplicates.copies)
        store.cases.table.clear(self.duplicates[0].copies, store.cases.table.compared)

    def note_change(self) -> None:
        self._dirty = True

    def add(self, is_reference: bool, sent: Indices, result: BatchResult) -> None:
        checkpoints, representatives = self.checkpoints[is_reference], sent[: len(result.statuses)]
        for position, paused in result.paused.items():
            checkpoints.save(int(sent[position]), paused)
        if not representatives.size:
            return
        self._finished.append((checkpoints, representatives[np.not_equal(result.statuses, FAILED)]))
        for position, streamed in result.streamed.items():
            if not self._write_streamed(is_reference, int(representatives[position]), streamed):
                result.statuses[position], result.numbers[position] = FAILED, np.nan
                result.texts[position] = failure(1, _SNAPSHOTS_LOST).texts[0]
        if not self.only_measures:
            self._add_results(is_reference, representatives, result)
        self._add_measures(is_reference, representatives, result)
        for case, residuals in zip(representatives.tolist(), result.residuals, strict=False):
            if self.store.residuals and residuals is not None:
                self.store.residuals.add(case, residuals)
                self._held_bytes += residuals.nbytes
        self._dirty = True

    def _write_streamed(
        self, is_reference: bool, representative: int, streamed: StreamedSnapshots
    ) -> bool:
        """Write a case's snapshots before the end time, and return whether none was lost."""
        case_set = self.store.case_sets[is_reference]
        cases, _ = self.duplicates[is_reference].of(np.array([representative]))
        case = case_set.grid.case(representative)
        mesh, written = case_set.profiles.meshes[case.mesh.shape], set[int]()
        places = np.searchsorted(mesh.times, case.output_times[:-1])
        for snapshots in filter(
            None, self.checkpoints[is_reference].snapshots(representative, streamed)
        ):
            values = np.array([list(snapshots.values())])
            for duplicate in cases[:, None]:
                mesh.write(duplicate, places[list(snapshots)], values)
            written |= snapshots.keys()
        return len(written) == len(places)

    def _add_measures(
        self, is_reference: bool, representatives: Indices, result: BatchResult
    ) -> None:
        """Give each measure to the duplicates that agree in the constants that it uses."""
        measures, table = self.store.sweep.asked_measures, self.store.case_sets[is_reference].table
        if not measures:
            return
        cases, positions = self.duplicates[is_reference].of(representatives)
        solved = np.equal(result.statuses, DONE)[positions]
        for name, _ in measures:
            known = solved & table.measures_alike(name, table, representatives[positions], cases)
            entries = [result.measures[position][name] for position in positions[known].tolist()]
            table.set_measure(name, cases[known], entries)
        for message in {texts[0] for texts in result.texts if self.only_measures and texts[0]}:
            text = f"a finished case could not be measured, so run the sweep again: {message}"
            warnings.warn(text, NlsweepWarning, stacklevel=2)

    def _add_results(
        self, is_reference: bool, representatives: Indices, result: BatchResult
    ) -> None:
        case_set = self.store.case_sets[is_reference]
        grid, table = case_set.grid, case_set.table
        cases, positions = self.duplicates[is_reference].of(representatives)
        statuses = np.array(result.statuses, dtype=int)[positions]
        # A case that is solved again for its profile does not lose its numbers to a fault.
        is_update = (statuses != FAILED) | (table["status"][cases] != DONE)
        cases, positions, statuses = cases[is_update], positions[is_update], statuses[is_update]
        for name, column in zip(NUMBER_COLUMNS, result.numbers[positions].T, strict=True):
            table.set(table.keys[name], cases, column)
        texts = np.array(result.texts, dtype=object).reshape(-1, len(TEXT_COLUMNS))
        for name, column in zip(TEXT_COLUMNS, texts[positions].T, strict=True):
            table.set(table.keys[name], cases, column)
        table.set("cpu_model", cases, result.cpu_model)
        table.set("status", cases, statuses)
        cases, positions = cases[statuses == DONE], positions[statuses == DONE]
        if is_reference and grid.is_system:
            for case, position in zip(cases[:, None], positions.tolist(), strict=True):
                table.set("reference_error_by_unknown", case, result.reference_errors[position])
        for mesh, some in case_set.profiles.by_mesh(cases):
            kinds, own = grid.kinds(["times", "t_end"], some), positions[np.isin(cases, some)]
            for kind, first in enumerate(firsts(kinds).tolist()):
                settings, alike = grid.settings(int(some[first])), kinds == kind
                rows = np.array([result.solutions[i] for i in own[alike].tolist()])
                times = output_times(settings["times"], settings["t_end"])[1 - rows.shape[1] :]
                places = *np.searchsorted(mesh.times, times).tolist(), INITIAL
                self._held[_WriteGroup(is_reference, mesh, places)].append((some[alike], rows))
                self._held_bytes += rows.nbytes

    @property
    def is_due(self) -> bool:
        return self._held_bytes > _FLUSH_BYTES or time.monotonic() - self._flushed > _FLUSH_SECONDS

    def flush(self) -> None:
        if not (self._dirty or self._held):
            return
        sweep = self.store.sweep
        # References go first, so that their cases' errors can be computed at once.
        for alike in sorted(self._held, key=lambda alike: not alike.is_reference):
            cases, rows = map(np.concatenate, zip(*self._held[alike], strict=True))
            keep, mesh = np.ones(len(cases), dtype=bool), alike.mesh
            if not alike.is_reference:
                ready = self._errors.can_compare(cases)
                self._errors.compare(mesh, cases[ready], rows[ready, -2])
                needed_again = sweep.errors_from == "next finer mesh" or bool(sweep.budget)
                keep = ~ready | sweep.profiles | needed_again
                if "cells" not in sweep.grid.swept and not sweep.reference:
                    keep[:] = sweep.profiles
            mesh.write(cases[keep], np.array(alike.places), rows if keep.all() else rows[keep])
            self.store.case_sets[alike.is_reference].has_profile[cases[keep]] = True
        self._held.clear()
        self._errors.update()
        self.store.flush()
        while self._finished:
            checkpoints, cases = self._finished.pop()
            checkpoints.discard(cases)
        self._held_bytes, self._flushed, self._dirty = 0, time.monotonic(), False


def discard_temporary_solutions(store: Store) -> None:
    """Delete the solutions that were kept only until their errors could be computed."""
    if not store.sweep.profiles and not awaiting_errors(store).any():
        for chunk in list((store.path / WAITING).glob("*/*/c.*")):
            if chunk.parent.name in ("rho", "rho_initial"):
                lock.remove(store.path, chunk)
