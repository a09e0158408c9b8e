"""Readers that turn what a person typed into a parameter's one canonical, hashable value."""

import keyword
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError, shown, suggest
from ..formulas import trees
from ..formulas.expression import RESERVED, Expression, parse
from ..formulas.tracing import trace
from ..text import plain
from .non_formulas import CellAverages, Data, Function, Table
from .tables import SUFFIXES, read_table

VARIABLES = frozenset({"rho", "A", "x", "t", "a", "b"})
# Each falls with the distance from 0, and is 0 at the far end of the support.
NAMED_KERNELS = {
    "constant": "1",
    "linear": "max(abs(a), abs(b)) - abs(x)",
    "parabolic": "max(a**2, b**2) - x**2",
    "bump": "((x-a)*(b-x))**2.5",
}

Constants = tuple[tuple[str, float], ...]


class Inflow(NamedTuple):
    density: Expression


Side = str | Inflow


def tidy(value: float) -> float:
    """The decimal that was meant: 0.1 + 0.2 becomes 0.3, and 1/3 stays."""
    short = float(f"{value:.12g}")
    return short + 0.0 if abs(short - value) <= 2e-15 * abs(value) else value


def number(raw: Any) -> float:
    if isinstance(raw, np.ndarray) and raw.ndim == 0:
        raw = raw[()]
    if isinstance(raw, str):
        tree = parse(raw).tree
        if tree[0] != "num":
            raise InputError(f"{shown(raw)} is not a number; write one such as 0.05, 1/20 or 2*pi")
        raw = tree[1]
    if isinstance(raw, np.float32 | np.float16):
        raw = float(str(raw))
    if isinstance(raw, bool) or not isinstance(raw, numbers.Real):
        raise InputError(f"{shown(raw)} is not a number; give a single one")
    value = math.inf if isinstance(raw, int) and abs(raw) > 1e308 else float(raw)
    if not math.isfinite(value):
        raise InputError("the number is not finite; give a finite one")
    return tidy(value)


def check_commas(item: Any) -> None:
    """Refuse an item of a list such as [-1 -0.5], which would be read as one difference."""
    parts = re.split(r"[\s;]+", plain(item)) if isinstance(item, str) else []
    if len(parts) > 1 and all(map(_is_number, parts)):
        raise InputError(
            f"{shown(item)} looks like several numbers, and the commas seem to be missing; "
            "add them, or for one sum put a space on both sides of each sign"
        )


def _is_number(text: str) -> bool:
    try:
        return bool(parse(text).tree[0] == "num")
    except InputError:
        return False


def positive(raw: Any) -> float:
    value = number(raw)
    if value <= 0:
        raise InputError(f"{value:g} is not positive; give a number above 0")
    return value


def not_negative(raw: Any) -> float:
    value = number(raw)
    if value < 0:
        raise InputError(f"{value:g} is negative; give 0 or more")
    return value


def whole(raw: Any, least: int, most: int) -> int:
    value = number(raw)
    if not value.is_integer():
        raise InputError(f"{value:.15g} is not a whole number; round it")
    if not least <= value <= most:
        raise InputError(f"{value:.15g} is outside the limits; give {least:,} to {most:,}")
    return int(value)


def cell_count(raw: Any) -> int:
    return whole(raw, 1, limits.CELLS)


def choice(options: Iterable[str], **synonyms: str) -> Callable[[Any], str]:
    """A reader of one of `options`, whatever its case, hyphens and spaces."""

    def letters(word: str) -> str:
        return re.sub("[-_ ]", "", plain(word).lower())

    names = list(options)
    known = {letters(name): name for name in names} | synonyms

    def read(raw: Any) -> str:
        if not isinstance(raw, str) or letters(raw) not in known:
            raise InputError(f"unknown value {shown(raw)}; {suggest(raw, names)}")
        return known[letters(raw)]

    return read


_switch = choice(["auto", "true", "false"], yes="true", on="true", no="false", off="false")


def switch_or_auto(raw: Any) -> str:
    return _switch(str(raw))


def is_switch(raw: Any) -> bool:
    return str(raw).strip().lower() in ("auto", "true", "false", "yes", "no", "on", "off")


def is_list(raw: Any) -> bool:
    return isinstance(raw, list | tuple | range) or (hasattr(raw, "__array__") and np.ndim(raw) > 0)


def is_word(raw: Any, word: str) -> bool:
    return isinstance(raw, str) and raw.strip().lower() == word


def pair(raw: Any, form: str) -> tuple[Any, Any]:
    if not is_list(raw) or len(raw) != 2:
        for item in raw if is_list(raw) else [raw]:
            check_commas(item)
        raise InputError(f"{shown(raw)} is not a pair; write {form}")
    first, second = raw
    return first, second


def ordered(low: float, high: float) -> tuple[float, float]:
    if not low < high:
        raise InputError(f"[{low:g}, {high:g}] is reversed or empty; put the smaller end first")
    return low, high


def interval(raw: Any) -> tuple[float, float]:
    return ordered(*map(number, pair(raw, "[left, right]")))


def expression(raw: Any) -> Expression:
    if isinstance(raw, Expression):
        return raw
    return parse(raw if isinstance(raw, str) else repr(number(raw)))


def formula(*variables: str) -> Callable[[Any], Expression]:
    """A reader of an expression, or of a Python function of `variables`."""
    return lambda raw: trace(raw, variables) if callable(raw) else expression(raw)


def optional(read: Callable[[Any], Any], word: str = "none") -> Callable[[Any], Any]:
    return lambda raw: None if raw is None or is_word(raw, word) else read(raw)


def support(raw: Any) -> tuple[float | Expression, float | Expression]:
    def end(typed: Any) -> float | Expression:
        if isinstance(typed, str) and parse(typed).names:
            return parse(typed)
        return number(typed)

    a, b = map(end, pair(raw, "[a, b]"))
    return ordered(a, b) if isinstance(a, float) and isinstance(b, float) else (a, b)


def kernel(raw: Any) -> Expression | Data | str:
    if callable(raw):
        return Function(raw, ("x", "a", "b"))
    if isinstance(raw, str) and plain(raw).lower() in (*NAMED_KERNELS, "local"):
        return plain(raw).lower()
    return expression(raw)


def is_table_path(raw: Any) -> bool:
    return isinstance(raw, Path) or (
        isinstance(raw, str) and raw.strip().lower().endswith(SUFFIXES)
    )


def initial(raw: Any) -> Expression | Data:
    if is_table_path(raw):
        path = Path(str(raw).strip()).expanduser()
        return Table(path.name, *read_table(path))
    if callable(raw):
        return Function(raw, ("x",))
    if not is_list(raw):
        return expression(raw)
    try:
        rho = np.asarray(raw).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        rho = np.empty(0)
    if rho.ndim != 1 or not rho.size:
        raise InputError("cell averages must be one row of numbers, one for each cell")
    if not np.isfinite(rho).all():
        raise InputError(f"cell {np.argmin(np.isfinite(rho))} is NaN or infinite; mend the data")
    return CellAverages(rho)


_side_name = choice(("periodic", "absorbing", "wall"), closed="wall", outflow="absorbing")


def _side(raw: Any) -> Side:
    if isinstance(raw, Mapping) and list(raw) == ["inflow"]:
        return Inflow(formula("t")(raw["inflow"]))
    if not isinstance(raw, str) or is_word(raw, "inflow"):
        raise InputError(
            f"{shown(raw)} is no boundary; write periodic, absorbing, wall or {{inflow: DENSITY}}, "
            "or {left: ..., right: ...} with one of them for each side"
        )
    return _side_name(raw)


def boundary(raw: Any) -> tuple[Side, Side]:
    if isinstance(raw, Mapping) and set(raw) == {"left", "right"}:
        raw = raw["left"], raw["right"]
    left, right = map(_side, pair(raw, "[left, right]") if is_list(raw) else (raw, raw))
    if (left == "periodic") != (right == "periodic"):
        raise InputError("periodic on one side alone makes no sense; use it for both or neither")
    return left, right


def constant_name(raw: Any) -> str:
    name = plain(str(raw))
    if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name):
        raise InputError(f"{shown(raw)} cannot name a constant; use a plain word such as eta")
    if name in RESERVED | VARIABLES:
        raise InputError(f"'{name}' already has a meaning in expressions; rename the constant")
    return name


def constants(raw: Any) -> Constants:
    if not isinstance(raw, Mapping | None):
        raise InputError(f"{shown(raw)} is not a mapping; write one such as {{eta: 0.1}}")
    read = {constant_name(name): number(value) for name, value in (raw or {}).items()}
    if len(read) < len(raw or {}):
        raise InputError("a constant is given twice, in two spellings; keep one")
    return tuple(sorted(read.items()))


def slope_cap(raw: Any) -> tuple[float, float]:
    size, power = map(number, pair(raw, "[K, delta]"))
    if size <= 0 or not 0 < power < 1:
        raise InputError(f"[{size:g}, {power:g}] is out of range; give K > 0 and 0 < delta < 1")
    return size, power


def spaced(raw: Mapping[Any, Any], most: int) -> list[float] | None:
    """The values of {linspace: ...}, {geomspace: ...} or {doubling: ...}; else None."""
    kind = next(iter(raw)) if len(raw) == 1 else None
    if kind == "doubling":
        first, last = map(positive, pair(raw[kind], "doubling: [first, last]"))
        doublings = math.log2(last) - math.log2(first)
        if doublings < 0 or abs(doublings - round(doublings)) > 1e-9:
            raise InputError(f"doubling from {first:g} never gives {last:g}; mend an end")
        return [math.ldexp(first, count) for count in range(round(doublings) + 1)]
    if kind not in ("linspace", "geomspace"):
        return None
    if not is_list(raw[kind]) or len(raw[kind]) != 3:
        raise InputError(f"write {kind}: [first, last, count]")
    count = whole(raw[kind][2], 1, most)
    if kind == "geomspace":
        first, last = map(positive, raw[kind][:2])
        return [tidy(value) for value in np.geomspace(first, last, count).tolist()]
    # In exact decimals, so that a value that should be 0 or 0.3 is just that.
    start, stop = (Fraction(repr(number(end))) for end in raw[kind][:2])
    step = (stop - start) / max(count - 1, 1)
    unit = start.denominator * step.denominator
    offset, stride = int(start * unit), int(step * unit)
    return [(offset + index * stride) / unit for index in range(count)]


def times(raw: Any) -> tuple[float, ...]:
    if raw is None or is_word(raw, "none"):
        return ()
    if isinstance(raw, Mapping):
        raw = spaced(raw, limits.OUTPUT_TIMES) or raw
    listed = raw if is_list(raw) else [raw]
    if len(listed) > limits.OUTPUT_TIMES:
        raise InputError(f"more than the limit of {limits.OUTPUT_TIMES:,} times; give fewer")
    for item in listed:
        check_commas(item)
    return tuple(sorted(set(map(not_negative, listed))))


def names_in(value: Any) -> frozenset[str]:
    """The variables and constants that a parameter's value mentions."""
    if isinstance(value, Expression | Data):
        return value.names
    if isinstance(value, tuple):
        return frozenset().union(*map(names_in, value))
    return frozenset()


def resolve(end: float | Expression, known: Constants) -> float:
    return (
        tidy(float(trees.evaluate(end.tree, dict(known)))) if isinstance(end, Expression) else end
    )
