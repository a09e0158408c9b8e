"""A sweep as resolved: its cases, and what their errors are measured against."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlsweep.solver.inputs import (
    DECIDING,
    DEFAULTS,
    PARAMETERS,
    Data,
    Expression,
    names_in,
    parse,
    scheme_of,
)

from .grid import Axis, Grid, Indices, Mask, numbered
from .spelling import from_json, to_json

NONE = -1  # in place of a case's index


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `load_sweep` returns and `run_sweep` takes. Its attributes are not public."""

    name: str
    grid: Grid
    planned: Mask  # false for the excluded cases
    reference: dict[str, Any] | None  # all of its numerics, and its own changes to the problem
    exact: Expression | None
    repeats: int
    profiles: bool

    def __repr__(self) -> str:
        axes = " × ".join(f"{axis.name} {len(axis)}" for axis in self.grid.axes)
        return f"<Sweep {self.name!r}: {self.planned.sum():,} cases ({axes})>"

    @property
    def errors_from(self) -> str:
        if self.exact:
            return "exact solution"
        return "reference" if self.reference else "next finer mesh"

    @cached_property
    def _constants_of_method(self) -> frozenset[str]:
        """Those that only the cases' schemes, limiters and numerical fluxes use."""
        parts = ("scheme", "limiter", "numerical_flux")
        problem = [self.grid.column(name) for name in DECIDING if name not in parts]
        reference = self.reference or {}
        inherited = names_in(tuple(reference.values())) - reference.keys()
        own = names_in(tuple(itertools.chain(*map(self.grid.column, parts))))
        return own - inherited - names_in((self.exact, *itertools.chain(*problem)))

    def changes_problem(self, name: str) -> bool:
        """Whether the true solution, or the reference, depends on a parameter or constant."""
        if name in PARAMETERS:
            return PARAMETERS[name].is_problem
        return name not in self._constants_of_method

    @cached_property
    def references(self) -> Grid | None:
        """A case for each problem, on the axes that change the problem."""
        if self.reference is None:
            return None
        own = self.reference

        def kept(name: str) -> bool:
            return name not in own and self.changes_problem(name)

        axes = [
            Axis(axis.name, axis.labels, {n: c for n, c in axis.columns.items() if kept(n)})
            for axis in self.grid.axes
        ]
        return Grid(self.grid.fixed | own, [axis for axis in axes if axis.columns])

    def data(self) -> dict[Data, str]:
        """The tables, arrays and functions of its cases and references, each with its parameter."""
        grids = self.grid, *filter(None, [self.references])
        given = ((v, n) for grid in grids for n in ("initial", "kernel") for v in grid.column(n))
        return {value: name for value, name in given if isinstance(value, Data)}

    @cached_property
    def targets(self) -> Indices:
        """What each case is compared with: one of `references`, or else a finer case."""
        grid = self.grid
        targets = np.full(grid.size, NONE)
        if self.references is not None:
            targets[:] = 0
            names = [axis.name for axis in grid.axes]
            for axis in self.references.axes:
                targets = targets * len(axis) + grid.positions(names.index(axis.name), grid.all())
        elif self.exact is None:
            coarse, fine = self.refinements(across_problems=False)
            targets[coarse] = fine
        return targets

    def refinements(self, across_problems: bool) -> tuple[Indices, Indices]:
        """Pairs of a case and the same one on the next finer mesh.

        `across_problems` also follows a `cells` axis along which the problem changes.
        """
        grid, cases = self.grid, np.flatnonzero(self.planned)
        if "cells" not in grid.swept:
            return cases[:0], cases[:0]
        along = grid.swept["cells"]
        columns = [grid.positions(n, cases) for n in range(len(grid.axes)) if n != along]
        beside = [name for name in grid.axes[along].columns if name != "cells"]
        if grid.axes[along].name == "cells":
            problem = [n for n in beside if self.changes_problem(n)]
            beside = [] if across_problems else problem
        series = numbered(len(cases), [*columns, grid.kinds(beside, cases)])
        cells = grid.numbers("cells", cases)
        order = np.lexsort((cells, series))
        follows = (np.diff(series[order]) == 0) & (np.diff(cells[order]) > 0)
        return cases[order][:-1][follows], cases[order][1:][follows]

    def to_json(self) -> dict[str, Any]:
        reference = self.reference and {n: to_json(v) for n, v in self.reference.items()}
        # Lengths of the stretches that are planned and not, in turn.
        turns = np.flatnonzero(np.diff(np.r_[True, self.planned]))
        return {
            "name": self.name,
            **self.grid.to_json(),
            "planned": np.diff(np.r_[0, turns, self.grid.size]).tolist(),
            "reference": {"exact": self.exact.text} if self.exact else reference,
            "repeats": self.repeats,
            "profiles": self.profiles,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Sweep":
        reference = dict(stored["reference"] or {})
        exact = reference.pop("exact", None)
        return cls(
            stored["name"],
            Grid.from_json(stored),
            np.repeat(np.arange(len(stored["planned"])) % 2 == 0, stored["planned"]),
            {name: from_json(name, value) for name, value in reference.items()} or None,
            parse(exact) if exact else None,
            stored["repeats"],
            stored["profiles"],
        )


def reference_settings(grid: Grid, own: dict[str, Any]) -> dict[str, Any]:
    """The fixed numerics, the defaults of the swept ones, and then the reference's own keys."""
    numerics = [n for n, p in PARAMETERS.items() if not p.is_problem and n != "cells"]
    settings = {name: grid.fixed.get(name, DEFAULTS[name]) for name in numerics}
    if scheme_of((settings | own)["scheme"] or "mh").order > 2:
        settings |= {name: DEFAULTS[name] for name in ("sampling", "kernel_weights")}
    return settings | own
