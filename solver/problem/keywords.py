"""The keywords of `solve` as a case."""

import contextlib
from collections.abc import Mapping
from typing import Any

from ..errors import Fault, InputError
from ..text import plain
from . import readers
from .context import Context, context, reading_in
from .definitions.expansion import expanded
from .definitions.reading import functions_typed_in
from .geometry import mesh_of
from .non_formulas import CellAverages
from .parameters import (
    MAY_HOLD_SPACINGS,
    PARAMETERS,
    SHORT_NAMES,
    WITH_FORMULAS,
    Case,
    can_check_names,
    context_of,
    faults_of_definitions,
    parameter_name,
    unknown_names,
    vocabulary_of,
)
from .readers import constants
from .readers.basic import is_word
from .readers.constants import SPACINGS
from .settings import (
    defaults_beside,
    given_twice,
    missing_beside,
    nearest_keyword,
    placeholder,
    read_setting,
    with_constants,
)

_OF_THE_MESH = ("domain", "cells", "initial")  # an array has cells of its own


def _named(keywords: Mapping[str, Any], faults: list[Fault]) -> dict[str, Any]:
    """The typed values by their parameters' names. No keyword of `solve` is a constant."""
    found: dict[str, Any] = {}
    lower = {typed: parameter_name(typed).lower() for typed in keywords}
    # Beside `dt_ratio: adaptive`, cfl is no rival but the Courant number of its steps.
    adaptive = [t for t in keywords if lower[t] == "dt_ratio" and is_word(keywords[t], "adaptive")]
    for typed, raw in keywords.items():
        if typed in adaptive and "cfl" in lower.values():
            continue
        name = parameter_name(typed)
        name = SHORT_NAMES.get(name.lower(), name)
        if name.lower() == "cfl":
            name, raw = "dt_ratio", {"cfl": raw, "adaptive": bool(adaptive)}
        if name in found:
            faults.append(Fault(name, given_twice(name)))
        elif name not in PARAMETERS:
            faults.append(Fault(name, f"unknown parameter; {nearest_keyword(name)}"))
        else:
            found[name] = raw
    return found


def _first_context(named: dict[str, Any]) -> Context:
    """What can be known of the keywords before any of them is read."""
    found, typed = context_of(named.items()), named.get("constants")
    if isinstance(typed, Mapping):
        found = found._replace(declared=frozenset(plain(str(name)) for name in typed))
    if typed is None:
        return found
    with contextlib.suppress(InputError):  # it is told when the constants are read
        return with_constants(found, constants.by_name(typed))
    return found


def _own_cells(initial: Any) -> int | tuple[int, ...] | None:
    for data in readers.data_in(initial):
        if isinstance(data, CellAverages):
            shape = data.values.shape[-context().dimensions :]
            return shape if len(shape) > 1 else shape[0]
    return None


def _spacings(read: dict[str, Any]) -> dict[str, float]:
    """dx and dy, unless a constant hides them. They are 1 if the mesh cannot be read."""
    spacings = (1.0,) * context().dimensions
    with contextlib.suppress(InputError, KeyError):
        spacings = mesh_of(read["domain"], read["cells"]).spacings
    each = zip(SPACINGS, map(readers.tidy, spacings), strict=False)
    return {name: spacing for name, spacing in each if name not in context().declared}


def read_case(keywords: Mapping[str, Any]) -> tuple[Case, list[Fault]]:
    """The case, and the faults of the keywords that cannot be read."""
    faults: list[Fault] = []
    named = _named(keywords, faults)
    read = defaults_beside(named)

    def take(names: list[str], known: Mapping[str, float]) -> None:
        with reading_in(first._replace(constants=known)):
            for name in filter(named.__contains__, names):
                try:
                    read[name] = read_setting(name, named[name])
                except InputError as error:
                    faults.extend(error.under(name))

    with reading_in(first := _first_context(named)):
        take(list(_OF_THE_MESH), first.constants)
        if "cells" not in named and (cells := _own_cells(read.get("initial"))):
            read["cells"] = cells
        spacings = _spacings(read)
    take(["constants"], spacings)
    known = {**first.constants, **spacings, **dict(read["constants"])}
    take([name for name in named if name not in (*_OF_THE_MESH, "constants")], known)
    faults += missing_beside({*named, *read.keys() & {"cells"}})
    given = {name: read.get(name, placeholder(name)) for name in PARAMETERS}
    vocabulary = vocabulary_of([given["flux"]], [given["nonlocal_terms"]], [given["domain"]])
    if definitions := given["named_formulas"]:
        terms = given["kernel"], given["nonlocal_terms"]
        faults += faults_of_definitions(definitions, first.declared, vocabulary, terms)
        faults += _write_out(given, {fault.key for fault in faults})
    unread = {fault.key for fault in faults}
    if "constants" not in unread and can_check_names(unread, first):
        for name, value in ((name, given[name]) for name in read):
            allowed = {*first.declared, *(spacings if name in MAY_HOLD_SPACINGS else ())}
            faults += unknown_names(name, value, allowed, vocabulary)
    # As constants, they stay this case's when it is solved again on another mesh.
    used = readers.names_in(tuple(given[name] for name in MAY_HOLD_SPACINGS)) & spacings.keys()
    given["constants"] = tuple(sorted([*given["constants"], *((n, spacings[n]) for n in used)]))
    return Case(**given), faults


def _write_out(given: dict[str, Any], unread: set[str]) -> list[Fault]:
    """Expand the definitions in `given`. What cannot be expanded gets a placeholder."""
    if "named_formulas" in unread:
        given["named_formulas"] = None
        return []
    faults = []
    for name in WITH_FORMULAS:
        try:
            given[name] = expanded(given[name], given["named_formulas"])
        except InputError as error:
            given[name] = placeholder(name)
            faults += error.under(name)
    return faults


def context_in(case: Case) -> Context:
    """The context for what is read after the case, such as measures."""
    has_own_names, known = case.is_system or case.nonlocal_terms is not None, dict(case.constants)
    functions = functions_typed_in(dict(case.named_formulas or ()))
    dimensions = len(case.vocabulary.axes)
    return Context(dimensions, has_own_names, declared=frozenset(known), functions=functions)
