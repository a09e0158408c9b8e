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
_BRACKETED = re.compile(r"\(.*?\)|\[.*?\]")
_PLACE_HEADINGS = {"x", "position", "pos", "distance"}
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
    width = len(rows[first + 1][1])
    named = _named_columns(lines[: rows[first][0] - 1], separator, rows[first + 1][1])
    columns = named or _two_columns(path, rows[first + 1])
    x, rho = np.array([_point(path, row, columns, width) for row in rows[first:]]).T
    for end, inwards in ((first, 1), (-1, -1)):
        _check_end_row(path, rows[end], columns, x[::inwards], rho[::inwards])
    if (
        not named
        and x.size > 3
        and not _is_sorted(x)
        and _is_sorted(rho)
        and len(set(rho)) == rho.size
    ):
        raise InputError(
            f"{path}, line {rows[first][0]}: the second column is sorted and the first is not, so "
            "they may be swapped; head them x and rho"
        )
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


def _named_columns(
    above: list[str], separator: str | None, typical: list[str]
) -> tuple[int, int] | None:
    """The columns of x and rho, by the nearest heading that tells.

    numpy.savetxt and gnuplot put it in a comment, and part it as they like. Units may follow it.
    """
    filled = [index for index, field in enumerate(typical) if field]
    lines = [line.lstrip("#%!/ ") for line in above if line.strip(" \t,;")]
    for distance, line in enumerate(reversed(lines)):
        parted_alike = [re.split(r"[ (\[]", heading)[0] for heading in _fields(line, separator)]
        loose = re.findall(r"[\w/^]+", _BRACKETED.sub(" ", plain(line)).rpartition(":")[2])
        for words in (parted_alike, loose):
            x, rho = (
                [index for index in filled if index < len(words) and words[index].lower() in names]
                for names in (_PLACE_HEADINGS, _DENSITY_HEADINGS)
            )
            fits = len(words) == len(typical)
            if len(x) == len(rho) == 1 and (fits or len(typical) == 2):
                return x[0], rho[0]
            # One name tells only in a line that is plainly the heading.
            plainly = fits and len(filled) == 2 and not distance and words is parted_alike
            if plainly and (x == filled[1:] or rho == filled[:1]):
                return filled[1], filled[0]
    return None


def _two_columns(path: Path, typical: Row) -> tuple[int, int]:
    number, fields = typical
    filled = [index for index, field in enumerate(fields) if field]
    if len(filled) != 2:
        raise InputError(
            f"{path}, line {number}: {len(filled)} columns; keep two, or head two of them x and "
            "rho (with decimal commas, part the columns by semicolons)"
        )
    return filled[0], filled[1]


def _is_sorted(column: Array) -> bool:
    return bool(np.all(np.diff(column) >= 0) or np.all(np.diff(column) <= 0))


def _check_end_row(path: Path, row: Row, columns: tuple[int, int], x: Array, rho: Array) -> None:
    """Programs write a time, a count of rows or a total around a table. `row` is x[0], rho[0]."""
    if x.size < 4 or not _is_sorted(x[1:]):
        return
    others = x.size - 1
    counts_x, counts_rho = (
        row[1][column].isdigit() and int(row[1][column]) in (others - 1, others)
        for column in columns
    )
    low, high = rho[1:].min(), rho[1:].max()
    margin = high - low + max(abs(low), abs(high))
    outlier = not low - margin <= rho[0] <= high + margin
    misplaced = (x[1] - x[0]) * (x[-1] - x[1]) <= 0
    jump = x[0] == x[1]  # at the very end, where it has no effect
    unlike = counts_rho and outlier and (jump or not all(map(float.is_integer, rho.tolist())))
    if unlike or (misplaced and not jump and (counts_x or counts_rho or outlier)):
        raise InputError(
            f"{path}, line {row[0]}: x = {x[0]:g}, rho = {rho[0]:g} does not fit the other rows, "
            "and may be a time, a count or a total; make it a comment with #, or if it is a "
            "point, put it in order and write its numbers with decimal points"
        )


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
