"""The parts of an equation, and their readers: flux, terms, initial data and boundary."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...boundaries.kinds import KINDS, Argument, Boundary, GhostRule
from ...errors import InputError, shown, suggest
from ...formulas.expression import Expression, parse
from ...formulas.trees import Array
from ...text import plain
from ..context import context
from ..geometry import AXES, SIDES, centres
from ..non_formulas import CellAverages, Data, Function, Samples, Table
from . import arrays, basic, columns
from .basic import choice, formula, is_list, optional, pair
from .data import maps, netcdf
from .tables import OTHER_FORMATS, SUFFIXES, in_order, read_sheet, read_table

# Each falls with the distance from 0, and is 0 at the far end of the support.
NAMED_KERNELS = {
    "constant": "1",
    "linear": "max(abs(a), abs(b)) - abs(x)",
    "parabolic": "max(a**2, b**2) - x**2",
    "bump": "((x-a)*(b-x))**2.5",
}
_LONGEST_PATH = 500  # a longer text is taken for a formula, and spared the pattern's search
# It has a suffix, or starts as only a path does.
_FILE_NAME = re.compile(r"[\w~./\\: +=-]*[\w-]\.[A-Za-z]\w*|(\.{0,2}|~)/[\w./ -]+|[A-Za-z]:[\\/].*")


class ByName(tuple[tuple[str, Any], ...]):
    """A value for each unknown, or for each term."""


class SideWithFormula(NamedTuple):
    """A boundary that is typed as {kind: formula}."""

    kind: str
    formula: Expression | ByName


class SideWithUnknowns(NamedTuple):
    """A boundary that is typed as {kind: names of unknowns}."""

    kind: str
    unknowns: tuple[str, ...]


OneKind = str | SideWithFormula | SideWithUnknowns
Side = OneKind | ByName  # the last has one kind for each unknown


def kinds_on(side: Side) -> list[OneKind]:
    return [one for _, one in side] if isinstance(side, ByName) else [side]


def kind_of(typed: OneKind) -> Boundary:
    return KINDS[typed if isinstance(typed, str) else typed.kind]


def is_periodic_side(side: Side) -> bool:
    return any(kind_of(one).ghost_rule is GhostRule.WRAP for one in kinds_on(side))


End = float | Expression
Support = End | tuple[End, End] | tuple[tuple[End, End], tuple[End, End]]  # one End is a radius


INTEGRAL = "integral"  # It stands for the kernel of a term that is q's integral over the domain.


class Term(NamedTuple):
    """μ ∗ q, or its derivative along an axis, as it was a `delay` ago."""

    kernel: Expression | Data | str
    support: Support | None
    convolved: Expression
    normalize: str
    derivative: str | None
    delay: End = 0.0

    @property
    def has_kernel(self) -> bool:
        return self.kernel not in ("local", INTEGRAL)

    @property
    def key_of_formula(self) -> str:
        return INTEGRAL if self.kernel == INTEGRAL else "convolved"

    def typed(self) -> dict[str, Any]:
        """Its values by their keys. A delay of 0 is left out, as released stores have it."""
        keys = {INTEGRAL: self.convolved} if self.kernel == INTEGRAL else self._asdict()
        keys.pop("delay", None)
        return keys | ({"delay": self.delay} if self.delay else {})


def _entries(raw: Mapping[Any, Any], read: Callable[[Any], Any]) -> list[tuple[str, Any]]:
    found, faults = {}, []
    for typed, value in raw.items():
        try:
            name = basic.variable_name(typed)
            if name in found:
                raise InputError("given twice, in two spellings; keep one")
            found[name] = read(value)
        except InputError as error:
            faults += [f"{typed}: {fault}" for fault in error.faults]
    if faults:
        raise InputError(*faults)
    return list(found.items())


def by_unknown(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A reader of one value, or of a mapping with one for each unknown."""
    return lambda raw: (
        ByName(sorted(_entries(raw, read))) if isinstance(raw, Mapping) else read(raw)
    )


def flux(raw: Any) -> Expression | tuple[Expression, Expression] | ByName:
    """Read a flux. A mapping names the unknowns, and gives them their order."""
    read = formula("rho", "A", "x", "t")

    def along_axes(one: Any) -> Expression | tuple[Expression, Expression]:
        if not is_list(one):
            return read(one)
        if len(one) != 2 and not any(isinstance(item, str) or callable(item) for item in one):
            basic.refuse_data(one)
        along_x, along_y = map(read, pair(one, "one expression, or in 2D [along x, along y]"))
        return along_x, along_y

    if isinstance(raw, Mapping) and not raw:
        raise InputError("the mapping is empty; write {NAME: FLUX}, with a line for each unknown")
    return ByName(_entries(raw, along_axes)) if isinstance(raw, Mapping) else along_axes(raw)


def diffusion(raw: Any) -> Expression | ByName | None:
    """Read a diffusion coefficient. 0 is the same as none."""
    found: Expression | ByName = by_unknown(formula("rho", "A", "x", "t"))(raw)
    return None if isinstance(found, Expression) and found.tree == ("num", 0) else found


def end_of(typed: Any) -> End:
    if isinstance(typed, str) and ((found := basic.expression(typed)).names or found.calls):
        return found
    value = parse(typed).tree[-1] if isinstance(typed, str) else typed
    return float(value) if isinstance(value, float) and math.isinf(value) else basic.number(typed)


def _ends(raw: Any) -> tuple[End, End]:
    a, b = map(end_of, pair(raw, "[a, b]"))
    return basic.ordered(a, b) if isinstance(a, float) and isinstance(b, float) else (a, b)


def support(raw: Any) -> Support:
    if basic.is_nested(raw):
        along_x, along_y = map(_ends, pair(raw, "[[a, b], [c, d]]"))
        return along_x, along_y
    if is_list(raw) or isinstance(raw, Mapping):
        return _ends(raw)
    basic.check_commas(raw)
    return end_of(raw)


def _path(raw: Any) -> Path | None:
    """The file that a text names, if it is no formula."""
    if not isinstance(raw, str | Path):
        return None
    text = str(raw).strip()
    if text.lower().endswith((*maps.PICTURE_SUFFIXES, *netcdf.SUFFIXES)):
        raise InputError(
            f"{text} is in a format that cannot be read here; save the numbers as .csv or .npy, or "
            "name it under define, as in start(x): {data: …}, and write start(x) here"
        )
    if isinstance(raw, Path) or text.lower().endswith((*SUFFIXES, ".npy")):
        return context().path_of(raw)
    if text.lower().rstrip("/").endswith(".zarr"):
        raise InputError(
            f"{text} is a store; for the end of one of its cases, a sweep takes "
            f"{{store: {text}, where: {{cells: …}}}}, and solve takes solution_of(…).isel(time=-1)"
        )
    if text.lower().endswith(OTHER_FORMATS):
        raise InputError(
            f"{text} is in a format that cannot be read; save the numbers as .csv or .npy"
        )
    try:
        basic.expression(text)
    except InputError:
        path = context().path_of(raw)
        exists = os.path.isfile(path)  # noqa: PTH113 (a formula may be too long for a name)
        return (
            path if exists or (len(text) < _LONGEST_PATH and _FILE_NAME.fullmatch(text)) else None
        )
    return None


def _array(raw: Any) -> tuple[Array, str | None] | None:
    """The numbers of an array and the name of its file, or None for what is no array."""
    if (path := _path(raw)) and path.suffix.lower() == ".npy":
        return arrays.saved_array(path), path.name
    return (arrays.numbers(raw), None) if is_list(raw) else None


def _formula(raw: Any, *variables: str) -> Expression | Data:
    if callable(raw):
        in_plane = context().dimensions > 1
        return Function(raw, AXES if in_plane else variables, by_name=in_plane)
    return raw if isinstance(raw, Data) else basic.expression(raw)


def kernel(raw: Any) -> Expression | Data | str:
    if isinstance(raw, str) and plain(raw).lower() in (*NAMED_KERNELS, "local"):
        return plain(raw).lower()
    if (labelled := arrays.with_dimensions(raw)) is not None:
        found = arrays.located(labelled)
        if not found.places:
            return Samples(found.values)
        if len(found.places) > 1 or found.places[0] is None:
            raise InputError(
                "in 2D a kernel's samples span its support, whatever their coordinates; give "
                '.transpose("x", "y").values, and the support that they span'
            )
        return Table(found.name, found.places[0], found.values)
    if array := _array(raw):
        return Samples(*array)
    if path := _path(raw):
        return Table(path.name, *read_table(path))
    return _formula(raw, "x", "a", "b")


def initial(raw: Any, unknown: str | None = None) -> Expression | Data | ByName:
    """Read the initial data of one unknown of a system, or else of the whole problem."""
    labelled = arrays.with_dimensions(raw)
    if labelled is not None and (each := arrays.by_unknown(labelled)):
        if unknown and unknown not in each:
            raise InputError(f"the array has no unknown {unknown}; {suggest(unknown, each)}")
        if not (unknown or context().unknowns) and len(each) > 1:
            raise InputError(f"the array holds {', '.join(each)}; select one unknown")
        is_whole = context().unknowns and not unknown
        return initial(each if is_whole else each[unknown or min(each)], unknown)
    if labelled is not None:
        return _of_one_unknown(arrays.located(labelled), unknown)
    if isinstance(raw, Mapping) and not unknown:
        named = {name: (value, plain(str(name))) for name, value in raw.items()}
        return ByName(sorted(_entries(named, lambda given: initial(*given))))
    if hasattr(raw, "columns"):  # a DataFrame, whose index may be x
        frame = raw.reset_index() if any(raw.index.names) else raw
        headings = [plain(str(heading)) for heading in frame.columns]
        return _from_columns(columns.Columns("the table", headings, arrays.numbers(frame)), unknown)
    if array := _array(raw):
        return _from_array(*array, is_whole=bool(context().unknowns and not unknown))
    if path := _path(raw):
        return _from_text(path, unknown)
    return _formula(raw, "x")


def _of_one_unknown(data: Data, unknown: str | None) -> Data | ByName:
    names = context().unknowns
    if unknown or not names:
        return data
    if len(names) > 1:
        raise InputError(f"{data.name} is for one unknown; give one for each of {', '.join(names)}")
    return ByName([(names[0], data)])


def _from_array(values: Array, name: str | None, is_whole: bool) -> Data:
    """Initial data from an array. If it `is_whole`, its first axis runs over the unknowns."""
    if values.ndim == 2 and context().dimensions == 1 and not is_whole:
        if 1 in values.shape:  # MATLAB's vectors
            return CellAverages(values.ravel(), name)
        if values.shape[1] == 2 < len(values) and (np.diff(values[:, 0]) >= 0).all():
            return Table(name or "the table", *in_order(name or "the table", *values.T))
    is_plane = values.ndim == context().dimensions == 2 and not is_whole
    if is_plane and values.shape[1] == 3 and columns.starts_with_places(values):
        return columns.profile(columns.Columns(name or "the table", [], values), None)
    return CellAverages(values, name)


def _from_columns(found: columns.Columns, unknown: str | None) -> Data | ByName:
    if unknown or not context().unknowns:
        return columns.profile(found, unknown)
    return ByName((name, columns.profile(found, name)) for name in sorted(context().unknowns))


def _from_raster(raster: maps.Map, path: Path) -> CellAverages:
    if context().dimensions == 1:
        raise InputError(f"{path} is a raster, and the domain is a line; give one in 2D")
    if gaps := np.count_nonzero(np.isnan(raster.values)):
        raise InputError(
            f"{path} has no data in {gaps} cell(s); fill them, or to bridge them name it under "
            "define, as in start(x, y): {data: …}"
        )
    assert raster.edges
    places = tuple(map(centres, raster.edges, raster.values.shape))
    return CellAverages(arrays.numbers(raster.values), path.name, places)


def _from_text(path: Path, unknown: str | None) -> Data | ByName:
    sheet, on_line = read_sheet(path), context().dimensions == 1
    if raster := maps.raster_in(path, sheet):
        return _of_one_unknown(_from_raster(raster, path), unknown)
    if on_line and (averages := columns.lone_column(path, sheet)):
        return _of_one_unknown(averages, unknown)
    first = sheet.rows[sheet.first_of_data :][:1]
    headings = {word.lower() for row in first for word in sheet.heading(row)}
    named = headings & {name.lower() for name in context().unknowns}
    if on_line and not named and (unknown or len(context().unknowns) < 2):
        return _of_one_unknown(Table(path.name, *read_table(path, sheet)), unknown)
    found = columns.columns_of(path, sheet)
    if not named and (unknown or len(context().unknowns) < 2):
        return _of_one_unknown(columns.profile(found, None), unknown)
    if not (found.headings or on_line):
        raise InputError(f"{path} has no headings; head the columns x, y and the unknowns' names")
    return _from_columns(found, unknown)


def normalize(raw: Any) -> str:
    return _normalize(str(raw))


def delay(raw: Any) -> End:
    found = end_of(raw)
    return basic.not_negative(found) if isinstance(found, float) else found


_normalize = choice(["auto", "true", "false", "inside"], **basic.SWITCH_SYNONYMS)
derivative = optional(choice(AXES))
_TERM: dict[str, tuple[Callable[[Any], Any], Any]] = {  # each key's reader and default
    "kernel": (kernel, None),
    "support": (optional(support), None),
    "convolved": (formula("rho", "x"), "rho"),
    "normalize": (normalize, "auto"),
    "derivative": (derivative, None),
    "delay": (delay, 0),
}


def _term(raw: Any) -> Term:
    if not isinstance(raw, Mapping):
        raise InputError(f"{shown(raw)} is no term; write {{kernel: …, support: …, convolved: …}}")
    given = {plain(str(key)).lower().removesuffix("_kernel"): value for key, value in raw.items()}
    keys = [*_TERM, INTEGRAL]
    faults = [f"unknown key '{key}'; {suggest(key, keys)}" for key in given if key not in keys]
    if is_integral := INTEGRAL in given:
        beside = [key for key in given if key in _TERM and key != "delay"]
        faults += [f"an integral takes no {key}; write all of it in its formula" for key in beside]
        given = {"kernel": "local", "convolved": given[INTEGRAL], "delay": given.get("delay", 0)}
    if given.get("kernel") is None:
        raise InputError(*faults or ["it has no kernel; give one, or an integral"])
    read = {}
    for key, (reader, default) in _TERM.items():
        try:
            read[key] = reader(given.get(key, default))
        except InputError as error:
            typed = INTEGRAL if is_integral and key == "convolved" else key
            faults += [f"{typed}: {fault}" for fault in error.faults]
    if faults:
        raise InputError(*faults)
    return Term(**read)._replace(kernel=INTEGRAL) if is_integral else Term(**read)


def terms(raw: Any) -> ByName:
    if not isinstance(raw, Mapping) or isinstance(raw.get("kernel", raw.get(INTEGRAL)), str):
        raise InputError("each term needs a name; write {A: {kernel: …, support: …}, B: …}")
    return ByName(sorted(_entries(raw, _term)))


def _unknowns(raw: Any) -> tuple[str, ...]:
    names = list(raw) if is_list(raw) else [raw]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{shown(raw)} names no unknown; write one such as q, or a list of them")
    return tuple(sorted(set(map(basic.variable_name, names))))


def _one_kind(raw: Any, is_for_all: bool = False) -> OneKind:
    """Read a kind of boundary. If it `is_for_all` unknowns, each may have its own formula."""
    arguments = {kind.name: kind.argument for kind in KINDS.values() if kind.argument}
    if isinstance(raw, Mapping) and len(raw) == 1 and raw.keys() <= arguments.keys():
        ((name, given),) = raw.items()
        if arguments[name] is Argument.UNKNOWNS:
            return SideWithUnknowns(name, _unknowns(given))
        read = formula("t", "x", "A", "rho") if arguments[name] is Argument.FLUX else formula("t")
        return SideWithFormula(name, (by_unknown(read) if is_for_all else read)(given))
    names = [name for name in KINDS if name not in arguments]
    if not isinstance(raw, str) or any(basic.is_word(raw, name) for name in arguments):
        *others, last = *names, *(f"{{{name}: {one.name}}}" for name, one in arguments.items())
        raise InputError(
            f"{shown(raw)} is no boundary; write {', '.join(others)} or {last}, "
            "or {left: ..., right: ...} with one of them for each side"
        )
    if raw in names:
        return KINDS[raw].name
    synonyms = {synonym: name for name in names for synonym in KINDS[name].synonyms}
    return choice(names, **synonyms)(raw)


def _side(raw: Any) -> Side:
    names = {plain(str(key)) for key in raw} if isinstance(raw, Mapping) else set()
    is_one_kind = len(names) == 1 and names <= KINDS.keys()
    if is_one_kind or not names or not _may_be_kinds(raw.values()):
        return _one_kind(raw, is_for_all=True)
    found = ByName(sorted(_entries(raw, _one_kind), key=lambda entry: entry[0]))
    if is_periodic_side(found):
        raise InputError("periodic holds for all the unknowns; give it for the whole side")
    return found


def _may_be_kinds(values: Iterable[Any]) -> bool:
    return all(isinstance(value, str | Mapping) for value in values)


def _by_side(raw: Mapping[Any, Any]) -> list[Any]:
    """Each side's boundary, from keys that name a side, or an axis and so both its sides."""
    given = dict(raw)
    for axis, sides in zip(AXES, (SIDES[:2], SIDES[2:]), strict=True):
        if axis in given:
            if given.keys() & set(sides):
                raise InputError(f"{axis} stands for {' and '.join(sides)}; give it or them")
            both = given.pop(axis)
            ends = pair(both, f"[{', '.join(sides)}]") if is_list(both) else (both, both)
            given |= zip(sides, ends, strict=True)
    for key in given.keys() - set(SIDES):
        raise InputError(f"{shown(key)} is no side; {suggest(key, [*SIDES, *AXES])}")
    wanted = SIDES if context().dimensions > 1 or given.keys() & set(SIDES[2:]) else SIDES[:2]
    if lacking := [side for side in wanted if side not in given]:
        raise InputError(f"it lacks {' and '.join(lacking)}; give a boundary for each side")
    return [given[side] for side in wanted]


def boundary(raw: Any) -> tuple[Side, ...]:
    """Read the boundaries, in the order of SIDES. Two that are equal stand for all sides."""
    if isinstance(raw, Mapping) and raw.keys() & {*SIDES, *AXES}:
        raw = _by_side(raw)
    listed = (
        (raw, raw) if not is_list(raw) else raw if len(raw) == 4 else pair(raw, "[left, right]")
    )
    sides = tuple(map(_side, listed))
    for low, high in zip(sides[::2], sides[1::2], strict=True):
        if is_periodic_side(low) != is_periodic_side(high):
            raise InputError(
                "periodic on one side alone makes no sense; use it for both or neither"
            )
    return sides[:2] if len(set(sides)) == 1 else sides
