"""A set of cases as the product of axes. A case is known by its flat index, in C order."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsweep.solver.inputs import DECIDING, DEFAULTS, PARAMETERS, Array, Case, relevant

from .spelling import Label, from_json, spelled, to_json

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Axis:
    """A dimension of the result. It sets one parameter, or several together."""

    name: str
    labels: list[Label]
    columns: dict[str, list[Any]]  # each parameter's value at each label

    def __len__(self) -> int:
        return len(self.labels)

    def taken(self, positions: Iterable[int]) -> "Axis":
        order = list(positions)
        columns = {name: [column[i] for i in order] for name, column in self.columns.items()}
        return Axis(self.name, [self.labels[i] for i in order], columns)

    def sorted(self) -> "Axis":
        if isinstance(self.labels[0], str):
            return self
        return self.taken(np.argsort(self.labels, kind="stable").tolist())


def make_case(settings: Mapping[str, Any]) -> Case:
    """A case from parameters and constants side by side."""
    parameters = {name: value for name, value in settings.items() if name in PARAMETERS}
    constants = sorted((n, float(v)) for n, v in settings.items() if n not in PARAMETERS)
    return Case(**parameters, constants=tuple(constants))


def numbered(size: int, columns: Iterable[Indices]) -> Indices:
    """A number for each row of the columns, from 0, the same for equal rows."""
    combined = np.zeros(size, dtype=np.intp)
    for column in columns:
        if size and int(combined.max()) * (int(column.max()) + 1) >= 2**61:
            combined = np.unique(combined, return_inverse=True)[1]
        combined = combined * (column.max(initial=0) + 1) + column
    return np.unique(combined, return_inverse=True)[1]


def firsts(numbers: Indices) -> Indices:
    """Where each number first stands."""
    return np.unique(numbers, return_index=True)[1]


@dataclass(frozen=True)
class Grid:
    fixed: dict[str, Any]  # parameters and constants
    axes: list[Axis]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def swept(self) -> dict[str, int]:
        """The axis that sets each parameter that is not fixed."""
        return {name: number for number, axis in enumerate(self.axes) for name in axis.columns}

    def all(self) -> Indices:
        return np.arange(self.size)

    def positions(self, axis: int, cases: Indices) -> Indices:
        return cases // math.prod(self.shape[axis + 1 :]) % self.shape[axis]

    def column(self, name: str) -> list[Any]:
        """The values along the parameter's axis, or its one fixed value."""
        if name in self.swept:
            return self.axes[self.swept[name]].columns[name]
        return [self.fixed[name]]

    def spread(self, name: str, along: Any, cases: Indices) -> NDArray[Any]:
        """For each case, the entry of `along`, which runs like `column(name)`."""
        positions = self.positions(self.swept[name], cases) if name in self.swept else cases * 0
        return np.asarray(np.asarray(along)[positions])

    def numbers(self, name: str, cases: Indices) -> NDArray[Any]:
        return self.spread(name, self.column(name), cases)

    def dx(self, cases: Indices) -> Array:
        widths = [right - left for left, right in self.column("domain")]
        return np.asarray(self.spread("domain", widths, cases) / self.numbers("cells", cases))

    def profile_bytes(self, cases: Indices) -> Indices:
        """Of the snapshots, the final state and the initial data."""
        rows = self.spread("times", [len(times) + 2 for times in self.column("times")], cases)
        return np.asarray(8 * rows * self.numbers("cells", cases))

    def values(self, name: str, cases: Indices) -> list[Any]:
        column = self.column(name)
        if name not in self.swept:
            return column * len(cases)
        return [column[i] for i in self.positions(self.swept[name], cases).tolist()]

    @cached_property
    def _codes(self) -> dict[str, Indices]:
        def coded(column: list[Any]) -> Indices:
            seen: dict[Any, int] = {}
            return np.array([seen.setdefault(value, len(seen)) for value in column])

        return {name: coded(self.column(name)) for name in self.swept}

    def kinds(self, names: Iterable[str], cases: Indices) -> Indices:
        """The cases, numbered by the values of `names`."""
        varying = [name for name in names if name in self.swept]
        return numbered(len(cases), (self.spread(n, self._codes[n], cases) for n in varying))

    def runs(self, cases: Indices, ignoring: Iterable[str] = ()) -> Indices:
        """The cases, numbered so that those that must give equal results share a number."""
        kinds = self.kinds(DECIDING, cases)
        matters = [relevant(self.settings(index)) for index in cases[firsts(kinds)].tolist()]
        columns = (
            (self.spread(name, self._codes[name], cases) + 1)
            * np.array([name in names for names in matters], dtype=bool)[kinds]
            for name in self.swept.keys() - set(ignoring)
        )
        return numbered(len(cases), columns)

    def _located(self, index: int) -> Iterable[tuple[Axis, int]]:
        return zip(self.axes, map(int, np.unravel_index(index, self.shape)), strict=True)

    def settings(self, index: int) -> dict[str, Any]:
        swept = {n: c[at] for axis, at in self._located(index) for n, c in axis.columns.items()}
        return self.fixed | swept

    def case(self, index: int) -> Case:
        return make_case(self.settings(index))

    def describe(self, index: int) -> str:
        parts = (f"{axis.name}={spelled(axis.labels[at])}" for axis, at in self._located(index))
        return ", ".join(parts) or "the only case"

    def to_json(self) -> dict[str, Any]:
        return {
            "fixed": {name: to_json(value) for name, value in self.fixed.items()},
            "axes": [
                {
                    "name": axis.name,
                    "labels": axis.labels,
                    "values": {n: list(map(to_json, c)) for n, c in axis.columns.items()},
                }
                for axis in self.axes
            ],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Grid":
        axes = [
            Axis(
                axis["name"],
                axis["labels"],
                {n: [from_json(n, value) for value in c] for n, c in axis["values"].items()},
            )
            for axis in stored["axes"]
        ]
        fixed = {name: from_json(name, value) for name, value in stored["fixed"].items()}
        # A parameter that is younger than the store had its default there.
        known = {"constants", *fixed, *(name for axis in axes for name in axis.columns)}
        return cls(fixed | {n: value for n, value in DEFAULTS.items() if n not in known}, axes)
