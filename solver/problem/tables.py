"""Initial data from a file with a column of x and one of rho."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError, shown
from ..formulas.trees import Array
from ..text import plain, read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_COMMENT = re.compile(r"^\s*[%!].*|#(?!N/A|NUM|DIV|VALUE|REF).*|//.*")
_DENSITY_HEADINGS = {"rho", "rho0", "rho_0", "density", "u", "u0"}

Row = tuple[int, list[str]]


def read_table(path: Path) -> tuple[Array, Array]:
    """x in rising order, and rho. An x that stands twice marks a jump."""
    lines = read_text(path, limits.TABLE_BYTES).split("\n")
    kept = [(number, _COMMENT.sub("", line)) for number, line in enumerate(lines, 1)]
    kept = [(number, line) for number, line in kept if line.strip(' \t,;|"\xa0')]
    separator = _separator([line for _, line in kept[-50:]])
    rows = [(number, _fields(line, separator)) for number, line in kept]
    first = next(
        (i for i, (_, fields) in enumerate(rows) if _is_data(fields, separator)), len(rows)
    )
    if len(rows) - first < 2:
        raise InputError(f"{path} has fewer than two rows of numbers; give one of x and rho a line")
    # numpy.savetxt and gnuplot put the headings in a comment.
    above = [line for line in lines[: rows[first][0] - 1] if line.strip(" \t,;")]
    headings = _fields(above[-1].lstrip("#% "), separator) if above else []
    columns = _columns(path, headings, rows[first + 1])
    width = len(rows[first + 1][1])
    x, rho = np.array([_point(path, row, columns, width) for row in rows[first:]]).T
    return _in_order(path, x, rho)


def _separator(lines: list[str]) -> str | None:
    def share(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line.strip())) for line in lines) > len(lines)

    for mark in ";|":
        if share(re.escape(mark)):
            return mark
    if share(r"[^,\s]\t+[^,\s]"):
        return "\t"
    return None if share(r"^[^\s,]+(,\d\S*)?(\s+[^\s,]+(,\d\S*)?)+$") else ","


def _fields(line: str, separator: str | None) -> list[str]:
    if separator is None:
        fields = line.split()
    elif '"' in line:
        fields = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
    else:
        fields = line.split(separator)
    fields = [plain(field).strip("\"' ").replace(",", ".") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return [field for field in fields if field] if separator == "\t" else fields


def _is_data(fields: list[str], separator: str | None) -> bool:
    """Whether the row is meant as numbers, so that a faulty first row is not taken for a title."""
    numbers = [bool(_NUMBER.fullmatch(field)) for field in fields]
    if len(fields) < 2:
        return False
    if separator is None:  # a title may well hold a number among its words
        return all(map(_STARTS_AS_NUMBER.match, fields)) or (len(fields) == 2 and numbers[0])
    return sum(numbers) >= 2 or (len(fields) == 2 and any(numbers))


def _columns(path: Path, headings: list[str], typical: Row) -> tuple[int, int]:
    number, fields = typical
    words = [re.split(r"[ (\[]", heading.lower())[0] for heading in headings]
    filled = [index for index, field in enumerate(fields) if field]
    if len(words) == len(fields):
        x = [index for index in filled if words[index] == "x"]
        rho = [index for index in filled if words[index] in _DENSITY_HEADINGS]
        if len(x) == len(rho) == 1:
            return x[0], rho[0]
        if len(filled) == 2 and (x == filled[1:] or rho == filled[:1]):
            return filled[1], filled[0]
    if len(filled) != 2:
        raise InputError(
            f"{path}, line {number}: {len(filled)} columns; keep two, or head two of them x and "
            "rho (with decimal commas, part the columns by semicolons)"
        )
    return filled[0], filled[1]


def _point(path: Path, row: Row, columns: tuple[int, int], width: int) -> list[float]:
    number, fields = row
    if len(fields) != width:
        raise InputError(
            f"{path}, line {number}: {len(fields)} column(s) where other rows have {width}; "
            "complete the row, or make it a comment with #"
        )
    point = []
    for column in columns:
        field = fields[column]
        value = float(field.lower().replace("d", "e")) if _NUMBER.fullmatch(field) else math.nan
        if not math.isfinite(value):
            raise InputError(
                f"{path}, line {number}: {shown(field)} is not a finite number; mend the row, or "
                "make it a comment with #"
            )
        point.append(value)
    return point


def _in_order(path: Path, x: Array, rho: Array) -> tuple[Array, Array]:
    if np.all(np.diff(x) <= 0):
        x, rho = x[::-1], rho[::-1]
    was_sorted = np.all(np.diff(x) >= 0)
    order = np.argsort(x, kind="stable")
    x, rho = x[order], rho[order]
    new = np.r_[True, (np.diff(x) != 0) | (np.diff(rho) != 0)]
    x, rho = x[new], rho[new]
    unclear = x[2:][x[2:] == x[:-2]] if was_sorted else x[1:][np.diff(x) == 0]
    if unclear.size:
        raise InputError(
            f"{path}: x = {unclear[0]:g} has several densities; for a jump, sort the rows by x "
            "and give that x twice"
        )
    return x, rho
