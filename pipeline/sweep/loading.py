"""A sweep file or mapping as a `Sweep`, or one error that lists all that is wrong with it."""

import math
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nlsweep.solver.errors import InputError, shown, suggest
from nlsweep.solver.inputs import (
    DECIDING,
    DEFAULTS,
    PARAMETERS,
    SCHEMES,
    STAND_INS,
    Expression,
    Traceable,
    limits,
    missing,
    readers,
    unknown_names,
)

from ..bundled import find_sweep
from .axes import Reader
from .checking import check_cases, check_exact, take_fingerprints
from .grid import Axis, Grid, Mask
from .names import RESERVED
from .spelling import spelled
from .sweep import Sweep, reference_settings
from .yaml_file import Document, Where, read_yaml

_SECTIONS = "name fixed sweep zip cases sample exclude reference repeats profiles".split()
_SWITCH = readers.choice(["true", "false"], yes="true", on="true", no="false", off="false")


def load_sweep(
    source: str | os.PathLike[str] | Mapping[str, Any], *, schemes: Iterable[Traceable] = ()
) -> Sweep:
    """Read and check a sweep: a file's path, a bundled sweep's name, or a file's contents.

    `schemes` are `@scheme` functions that the sweep may call by their names.
    """
    document = Document(source) if isinstance(source, Mapping) else read_yaml(find_sweep(source))
    sweep = (
        _read(Reader(document, _by_name(schemes)))
        if isinstance(document.contents, Mapping)
        else None
    )
    if sweep is None:
        document.refuse((), "", "this is no sweep; `nlsweep new NAME` writes one to start from")
    if sweep is None or document.faults:
        raise InputError(*document.faults)
    return sweep


def _by_name(schemes: Iterable[Traceable]) -> dict[str, Traceable]:
    found: dict[str, Traceable] = dict(SCHEMES)
    for marked in schemes:
        if not isinstance(marked, Traceable):
            raise InputError(f"{shown(marked)} is not marked as a scheme; put @scheme on it")
        known = found.setdefault(marked.__name__, marked)
        if known is not marked and known.traced() != marked.traced():
            raise InputError(f"two schemes are named {marked.__name__}; rename yours")
    return {name: marked for name, marked in found.items() if name not in SCHEMES}


def _read(reader: Reader) -> Sweep:
    document = reader.document
    sections = {str(key).strip().lower(): value for key, value in document.contents.items()}
    for key in sorted(sections.keys() - set(_SECTIONS)):
        remedy = "move it under fixed or sweep" if key in PARAMETERS else suggest(key, _SECTIONS)
        reader.refuse((key,), key, f"unknown key; {remedy}")
    own, exact = _reference(reader, sections.get("reference"))
    own_places, reader.places = reader.places, {}
    grid = _grid(reader, sections)
    _check_names(reader, grid, own, own_places, exact)
    grid = _with_cells(reader, grid)
    if own and "dx" in own and own["dx"]:
        dx, domains = own.pop("dx"), grid.column("domain")
        own["cells"] = _cells(reader, own_places["dx"], [dx] * len(domains), domains)[0]
    if own is not None and not {"cells", "dx"} & set(own):
        reader.refuse(("reference",), "reference", "it has no mesh; give it cells or dx")
    if own and own.keys() & {"domain", "t_end"}:
        reader.refuse(("reference",), "reference", "it shares domain and t_end; remove them here")

    repeats = sections.get("repeats", 1)
    profiles = str(sections.get("profiles", True))
    sweep = Sweep(
        name=str(sections.get("name") or Path(document.path or "sweep").stem),
        grid=grid,
        planned=_planned(reader, grid, sections.get("exclude")),
        reference=reference_settings(grid, own) if own and "cells" in own else None,
        exact=exact,
        repeats=reader.attempt(
            ("repeats",), "repeats", lambda: readers.whole(repeats, 1, limits.REPEATS)
        ),
        profiles=reader.attempt(("profiles",), "profiles", lambda: _SWITCH(profiles)) == "true",
    )
    cases = np.flatnonzero(sweep.planned)
    for fault in check_cases(grid, cases, reader.unread):
        document.refuse(reader.places.get(fault.key, ("fixed",)), fault.key, fault.text)
    if not document.faults and sweep.references:
        for fault in check_cases(sweep.references, np.unique(sweep.targets[cases]), set()):
            document.refuse(("reference", fault.key), f"reference, {fault.key}", fault.text)
    if not document.faults and exact:
        reader.attempt(("reference",), "exact", lambda: check_exact(exact, grid, cases))
    if not document.faults:
        take_fingerprints(grid, cases)
        if sweep.references:
            take_fingerprints(sweep.references, np.unique(sweep.targets[cases]))
    return sweep


def _reference(reader: Reader, raw: Any) -> tuple[dict[str, Any] | None, Expression | None]:
    if raw is None:
        return None, None
    if not isinstance(raw, Mapping) or "exact" not in raw:
        return reader.settings(("reference",), raw), None
    if len(raw) > 1:
        reader.refuse(("reference",), "exact", "an exact solution takes no other key; drop them")
    read = readers.formula("x", "t")
    return None, reader.attempt(("reference", "exact"), "exact", lambda: read(raw["exact"]))


def _grid(reader: Reader, sections: dict[str, Any]) -> Grid:
    fixed = reader.settings(("fixed",), sections.get("fixed"))
    fixed_places, reader.places = reader.places, {}
    axes = [
        *reader.listed(sections.get("cases"), fixed),
        *reader.sampled(sections.get("sample")),
        *reader.product(sections.get("sweep")),
        *reader.zipped(sections.get("zip")),
    ]
    swept: set[str] = set()
    for axis in list(axes):
        for name in axis.columns:
            if name in swept or (name in fixed and name in (*PARAMETERS, "dx")):
                how = "swept twice" if name in swept else "both fixed and swept"
                reader.refuse(reader.places[name], name, f"{how}; keep one")
            swept.add(name)
    reader.places = fixed_places | reader.places
    if (size := math.prod(map(len, axes))) > limits.CASES:
        text = f"{size:,} cases are past the limit of {limits.CASES:,}; split the sweep"
        reader.refuse(("sweep",), "sweep", text)
        axes = [axis.taken([0]) for axis in axes]
    for name in STAND_INS.keys() - reader.places.keys() - reader.unread:
        if not (name == "cells" and "dx" in reader.places):
            reader.refuse(("fixed",), name, missing(name).text)
    # What cannot be read gets a stand-in, so that the rest can still be checked.
    everything = STAND_INS | DEFAULTS
    axes = [
        Axis(axis.name, axis.labels, _usable(axis.columns, reader.unread, len(axis)))
        for axis in axes
    ]
    fixed = everything | {
        n: everything.get(n, 1.0) if n in reader.unread else v for n, v in fixed.items()
    }
    return Grid({n: v for n, v in fixed.items() if n not in (*swept, "constants")}, axes)


def _usable(columns: dict[str, list[Any]], unread: set[str], count: int) -> dict[str, list[Any]]:
    stand_ins = STAND_INS | DEFAULTS
    return {n: [stand_ins.get(n, 1.0)] * count if n in unread else c for n, c in columns.items()}


def _check_names(
    reader: Reader,
    grid: Grid,
    own: dict[str, Any] | None,
    own_places: dict[str, Where],
    exact: Expression | None,
) -> None:
    constants = set(reader.places) - {*PARAMETERS, "dx"}
    given = [
        (reader.places.get(name, ()), name, value)
        for name in DECIDING
        for value in dict.fromkeys(grid.column(name))
    ]
    given += [(own_places[n], n, v) for n, v in (own or {}).items() if n in PARAMETERS]
    used = readers.names_in((exact, *(value for _, _, value in given)))
    for where, name, value in given:
        own_too = own_places.keys() - {*PARAMETERS, "dx"} if where[:1] == ("reference",) else set()
        for fault in unknown_names(name, value, constants | own_too):
            reader.refuse(where, name, fault.text)
    for word in sorted(readers.names_in(exact) - constants - {"x", "t"}):
        reader.refuse(("reference", "exact"), "exact", f"unknown name '{word}'; use x and t")
    for name, where in [*reader.places.items(), *own_places.items()]:
        if name in PARAMETERS or name == "dx":
            continue
        if "constants" not in where and (name not in used or where[0] == "fixed"):
            remedy = "put it under constants" if name in used else suggest(name, PARAMETERS)
            faults = reader.document.faults
            faults[:] = [fault for fault in faults if fault.key != name]
            reader.refuse(where, name, f"unknown parameter, and no constant in use; {remedy}")
        elif name in RESERVED and name in grid.swept:
            reader.refuse(where, name, "a store uses this name itself; rename the constant")
        else:
            reader.attempt(where, name, partial(readers.constant_name, name))


def _cells(reader: Reader, where: Where, sizes: list[float], domains: list[Any]) -> list[int]:
    def count(dx: float, left: float, right: float) -> int:
        cells = (right - left) / dx
        if cells < limits.CELLS and abs(cells - round(cells)) > 1e-9 * cells:
            nearest = f"{right - left:g}/{max(1, round(cells))}"
            raise InputError(f"{dx:g} does not divide [{left:g}, {right:g}]; try {nearest}")
        return readers.cell_count(round(min(cells, 1e18)))

    if reader.unread & {"dx", "domain"}:
        reader.unread.add("cells")
        return [STAND_INS["cells"]] * len(sizes)
    counts = [
        reader.attempt(where, "dx", partial(count, dx, *domain))
        for dx, domain in zip(sizes, domains, strict=True)
    ]
    if where[0] == "reference" and len(set(counts)) > 1:
        reader.refuse(where, "dx", "it gives each domain other cells; give the reference cells")
    return [cells or STAND_INS["cells"] for cells in counts]


def _with_cells(reader: Reader, grid: Grid) -> Grid:
    """The grid with `dx` turned into `cells`, and its numeric axes sorted."""
    fixed, axes = dict(grid.fixed), list(grid.axes)
    if where := reader.places.get("dx"):
        along = {grid.swept[name] for name in ("dx", "domain") if name in grid.swept}
        if "cells" in reader.places or len(along) > 1:
            clash = "an axis of domains" if len(along) > 1 else "cells"
            reader.refuse(where, "dx", f"it cannot go with {clash}; give cells alone")
            return grid
        reader.places["cells"] = where
        count = max(len(grid.column("dx")), len(grid.column("domain")))
        sizes, domains = (grid.column(n) * (count // len(grid.column(n))) for n in ("dx", "domain"))
        cells = _cells(reader, where, sizes, domains)
        fixed = {name: value for name, value in fixed.items() if name not in ("dx", "cells")}
        for number in along:
            axis = axes[number]
            columns = {n: c for n, c in axis.columns.items() if n != "dx"} | {"cells": cells}
            counted = axis.name == "dx" and not isinstance(axis.labels[0], str)
            name = "cells" if axis.name == "dx" else axis.name
            axes[number] = Axis(name, list(cells) if counted else axis.labels, columns)
        if not along:
            fixed["cells"] = cells[0]
    return Grid(fixed, [axis.sorted() for axis in axes])


def _planned(reader: Reader, grid: Grid, raw: Any) -> Mask:
    planned = np.ones(grid.size, dtype=bool)
    for number, rule in enumerate(raw if isinstance(raw, list) else [raw]):
        entries = reader.entries(("exclude", number), rule)
        hit = np.full(grid.size, bool(entries))
        for name, (where, typed) in entries.items():
            matches = reader.attempt(where, "exclude", partial(_matching, grid, name, typed))
            hit &= False if matches is None else matches
        planned &= ~hit
    if not planned.any():
        reader.refuse(("exclude",), "exclude", "no case is left; exclude fewer")
    return planned


def _matching(grid: Grid, name: str, typed: Any) -> Mask:
    numbers = grid.swept | {axis.name: number for number, axis in enumerate(grid.axes)}
    if name not in numbers:
        raise InputError(f"'{name}' is not swept; {suggest(name, numbers)}")
    axis = grid.axes[numbers[name]]
    labels = list(map(spelled, axis.labels if axis.name == name else axis.columns[name]))

    def positions(item: Any) -> list[int]:
        found = [i for i, label in enumerate(labels) if label == str(item)]
        if not found and name in axis.columns:
            readers.check_commas(item)
            probe = Reader(Document(None))
            value = probe.value((), name, item)
            found = [i for i, v in enumerate(axis.columns[name]) if v == value and not probe.unread]
        return found

    wanted = positions(typed)
    for item in [] if wanted else typed if readers.is_list(typed) else [typed]:
        if not positions(item):
            raise InputError(f"{name} has no label {item!r}; {suggest(item, labels)}")
        wanted += positions(item)
    return np.isin(grid.positions(numbers[name], grid.all()), wanted)
