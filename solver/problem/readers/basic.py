"""Readers of numbers, names, lists and formulas, from which the others are built."""

import keyword
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, shown, suggest
from ...formulas import trees
from ...formulas.expression import RESERVED, Expression, parse
from ...formulas.tracing import trace
from ...text import plain
from ..context import context
from ..geometry import Domain
from ..non_formulas import Data
from .python_values import single

VARIABLES = frozenset({"rho", "A", "x", "t", "a", "b"})
# A number is taken for a decimal of so many digits if it is within some ten roundings of it.
_DECIMAL_DIGITS, _DECIMAL_TOLERANCE = 12, 2e-15
_WHOLE_TOLERANCE = 1e-9  # room for the round-off of two logarithms

_DATA_FILE = re.compile(
    r"[^()]*\w\.(csv|tsv|txt|dat|npy|nc|asc|png|jpe?g|tiff?|xlsx?)\b.*", re.IGNORECASE
)
_MOST_INSPECTED = 500  # characters of a text that may be a path

Constants = tuple[tuple[str, float], ...]


class UnknownConstantError(InputError):
    """A number holds a name whose value is not known, or not yet."""


@dataclass(frozen=True, slots=True)
class Courant:
    """A time step, as the cells that the fastest wave crosses in it."""

    number: float
    is_adaptive: bool = False  # Each step then has that number, at the speeds in the cells.


def tidy(value: float) -> float:
    """The decimal that was meant: 0.1 + 0.2 becomes 0.3, and 1/3 stays."""
    short = float(f"{value:.{_DECIMAL_DIGITS}g}")
    return short + 0.0 if abs(short - value) <= _DECIMAL_TOLERANCE * abs(value) else value


def number(raw: Any) -> float:
    raw = single(raw)
    if isinstance(raw, str):
        typed, known = expression(raw), context().constants
        for name in sorted(typed.calls):
            raise InputError(f"{name} is a definition, and a number takes only constants")
        if lacking := sorted(typed.names - known.keys()):
            raise UnknownConstantError(f"{shown(raw)} is not a number: {_why_unknown(lacking[0])}")
        raw = float(trees.evaluate(typed.tree, known)) if typed.names else typed.tree[1]
    if isinstance(raw, bool) or not isinstance(raw, numbers.Real):
        raise InputError(f"{shown(raw)} is not a number; give a single one")
    value = math.inf if isinstance(raw, int) and abs(raw) > 1e308 else float(raw)
    if not math.isfinite(value):
        raise InputError("the number is not finite; give a finite one")
    return tidy(value)


def _why_unknown(name: str) -> str:
    if name in context().declared:
        return f"{name} has no single value here; use numbers, or constants that are fixed"
    if name in ("dx", "dy"):
        return f"{name} is not known here; use numbers or constants"
    return not_a_constant(name, context().declared)


def not_a_constant(name: str, constants: Collection[str]) -> str:
    """The cause and the remedy, where a number holds a name that is none of the `constants`."""
    if name in VARIABLES:
        return f"it cannot depend on {name}; give a number such as 0.05 or 2*pi, or use constants"
    near = f"; {suggest(name, sorted(constants))}" if constants else ""
    return f"'{name}' is no constant (define it under constants, or write a number){near}"


def check_commas(item: Any, constants: frozenset[str] = frozenset()) -> None:
    """Refuse an item of a list such as [-1 -0.5], which would be read as one difference."""
    parts = re.split(r"[\s;]+", plain(item)) if isinstance(item, str) else []
    if len(parts) > 1 and all(_is_number(part, constants) for part in parts):
        raise InputError(
            f"{shown(item)} looks like several numbers, and the commas seem to be missing; "
            "add them, or for one sum put a space on both sides of each sign"
        )


def _is_number(text: str, constants: frozenset[str]) -> bool:
    try:
        return parse(text).names <= constants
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


def cells(raw: Any) -> int | tuple[int, int]:
    if not is_list(raw):
        return cell_count(raw)
    along_x, along_y = map(cell_count, pair(raw, "one number, or [along x, along y]"))
    return along_x, along_y


def choice(options: Iterable[str], **synonyms: str) -> Callable[[Any], str]:
    """A reader of one of `options`, whatever its case, hyphens and spaces."""

    def letters(word: str) -> str:
        return re.sub("[-_ ]", "", plain(word).lower())

    names = list(options)
    known = {letters(name): name for name in names} | synonyms

    def read(raw: Any) -> str:
        if not isinstance(raw, str) or (found := known.get(letters(raw))) is None:
            raise InputError(f"unknown value {shown(raw)}; {suggest(raw, names)}")
        return found

    return read


SWITCH_SYNONYMS = {"yes": "true", "on": "true", "no": "false", "off": "false"}
_switch = choice(["true", "false"], **SWITCH_SYNONYMS)


def switch(raw: Any) -> bool:
    return _switch(str(raw)) == "true"


def is_list(raw: Any) -> bool:
    return isinstance(raw, list | tuple | range) or (hasattr(raw, "__array__") and np.ndim(raw) > 0)


def is_word(raw: Any, word: str) -> bool:
    return isinstance(raw, str) and raw.strip().lower() == word


def pair(raw: Any, form: str) -> tuple[Any, Any]:
    if not is_list(raw) or len(raw) != 2:
        for item in raw if is_list(raw) else [raw]:
            check_commas(item, context().declared)
        raise InputError(f"{shown(raw)} is not a pair; write {form}")
    first, second = raw
    return first, second


def ordered(low: float, high: float) -> tuple[float, float]:
    if not low < high:
        raise InputError(f"[{low:g}, {high:g}] is reversed or empty; put the smaller end first")
    return low, high


def interval(raw: Any) -> tuple[float, float]:
    return ordered(*map(number, pair(raw, "[left, right]")))


def is_nested(raw: Any) -> bool:
    return is_list(raw) and any(map(is_list, raw))


def domain(raw: Any) -> Domain:
    if not is_nested(raw):
        return interval(raw)
    along_x, along_y = map(interval, pair(raw, "[[left, right], [bottom, top]]"))
    return along_x, along_y


def looks_like_data(raw: Any) -> bool:
    """Whether a value is a path, an array or a table, and so no formula."""
    if isinstance(raw, str):
        return "." in raw and bool(_DATA_FILE.fullmatch(raw[:_MOST_INSPECTED].replace("(", " ")))
    is_long = is_list(raw) and (len(raw) > 2 or is_nested(raw) or hasattr(raw, "__array__"))
    return is_long or isinstance(raw, Path) or (isinstance(raw, Mapping) and "data" in raw)


def refuse_data(raw: Any) -> None:
    if looks_like_data(raw):
        raise InputError(
            f"{shown(raw) if isinstance(raw, str) else 'this'} is data, where a formula belongs; "
            "name it under define, as in seen(t): {data: …}, and write seen(t) here"
        )


def expression(raw: Any) -> Expression:
    if isinstance(raw, Expression):
        return raw
    try:
        text = raw if isinstance(raw, str) else repr(number(raw))
        typed = parse(text, defined=context().functions)
    except InputError:
        refuse_data(raw)
        raise
    if "lam" not in typed.text:
        return typed
    return renamed(typed, {name: context().spelling(name) for name in typed.names})


def renamed(typed: Expression, names: Mapping[str, str]) -> Expression:
    text = re.sub(r"\w+", lambda word: names.get(word[0], word[0]), typed.text)
    return parse(text, defined=typed.calls)


def time_step(raw: Any) -> float | str | Courant:
    """Read dt_ratio. `cfl: C` comes as {cfl: C}, with `adaptive: true` if the steps are so."""
    if isinstance(raw, Mapping) and "cfl" in raw and raw.keys() <= {"cfl", "adaptive"}:
        is_adaptive = raw.get("adaptive") is True
        if is_word(raw["cfl"], "auto"):
            return "adaptive" if is_adaptive else "auto"
        return Courant(positive(raw["cfl"]), is_adaptive)
    return next((word for word in ("auto", "adaptive") if is_word(raw, word)), None) or positive(
        raw
    )


def is_adaptive(step: float | str | Courant) -> bool:
    return step == "adaptive" or (isinstance(step, Courant) and step.is_adaptive)


def formula(*variables: str) -> Callable[[Any], Expression]:
    """A reader of an expression, or of a Python function of `variables`."""

    def read(raw: Any) -> Expression:
        if not callable(raw):
            return expression(raw)
        by_name = context().dimensions > 1 or ("rho" in variables and context().has_own_names)
        return expression(trace(raw, variables, by_name).text)

    return read


def optional(read: Callable[[Any], Any], word: str = "none") -> Callable[[Any], Any]:
    return lambda raw: None if raw is None or is_word(raw, word) else read(raw)


def plain_word(raw: Any, what: str, example: str, taken: frozenset[str] = frozenset()) -> str:
    name = plain(str(raw))
    is_keyword = keyword.iskeyword(name) and name != "lambda"
    if not (name.isidentifier() and name.isascii()) or is_keyword:
        raise InputError(f"{shown(raw)} cannot name a {what}; use a plain word such as {example}")
    if name in RESERVED | taken:
        raise InputError(f"'{name}' already has a meaning in expressions; rename the {what}")
    return name


def constant_name(raw: Any) -> str:
    return plain_word(raw, "constant", "eta", VARIABLES)


def variable_name(raw: Any) -> str:
    """Read the name of an unknown or a term."""
    return plain_word(raw, "variable", "cars", frozenset("xt"))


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
        if doublings < 0 or abs(doublings - round(doublings)) > _WHOLE_TOLERANCE:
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
        check_commas(item, context().declared)
    return tuple(sorted(set(map(not_negative, listed))))


def names_in(value: Any) -> frozenset[str]:
    """The variables and constants that a parameter's value mentions."""
    if isinstance(value, Expression | Data):
        return value.names
    if isinstance(value, tuple):
        return frozenset().union(*map(names_in, value))
    return frozenset()


def data_in(value: Any) -> list[Data]:
    """The tables, arrays, functions and schemes that a parameter's value holds."""
    if isinstance(value, tuple):
        return [data for part in value for data in data_in(part)]
    return [value] if isinstance(value, Data) else []


def resolve(end: float | Expression, known: Constants) -> float:
    return (
        tidy(float(trees.evaluate(end.tree, dict(known)))) if isinstance(end, Expression) else end
    )
