"""Errors and orders as the field lays them out: a row a mesh, a pair of columns a scheme."""

import csv
import io
import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr

from nlsweep.solver.errors import InputError, suggest
from nlsweep.solver.inputs import plain as in_ascii

from ..analysis.convergence import errors
from ..analysis.selection import caption, check_distinct, coordinate, dimensions, with_companions
from ..store.datasets import as_results, spread
from ..sweep.names import DONE, NORMS, STATUSES
from ..sweep.spelling import spelled

Record = dict[str, Any]

_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"¹": "$^1$", "²": "$^2$", "∞": r"$^\infty$"},
}
_ACCENTED = "àáâäåçèéêëíîïñóôöøúûüßÄÅÉÖØÜ"


class Block(NamedTuple):
    title: str
    rows: list[list[str]]  # the headings first


def records(results: xr.Dataset, norm: str) -> list[Record]:
    """A record for each planned case."""
    axes = dimensions(results)
    columns = [*dict.fromkeys([*axes, "cells"]), "dx", str(errors(results, norm).name)]
    columns += [f"{norm}_order", "cpu_time", "status", *with_companions(results, axes)]
    sizes = dict(results["status"].sizes)
    flat = {n: spread(coordinate(results, n).variable, sizes).ravel().tolist() for n in columns}
    rows = [dict(zip(flat, row, strict=True)) for row in zip(*flat.values(), strict=True)]
    published = json.loads(results.attrs.get("published", "[]")) if norm == "l1" else []
    for row in rows:
        row["status"] = STATUSES[row["status"]]
        for printed in published:
            if all(row.get(key) == value for key, value in printed.items() if key != "l1_error"):
                row["published"] = printed["l1_error"]
    planned = results["planned"].to_numpy().ravel()
    return [row for row, wanted in zip(rows, planned, strict=True) if wanted]


def heading(results: xr.Dataset, norm: str) -> str:
    return (
        f"{results.attrs['name']}: {NORMS[norm]} errors against the {results.attrs['errors_from']}"
    )


def blocks(results: xr.Dataset, norm: str) -> list[Block]:
    check_distinct(results)
    axes = dimensions(results)
    preferred = ["cells", "case", "sample", *reversed(axes)]
    down = next((name for name in preferred if name in axes and name != "scheme"), "cells")
    others = with_companions(results, (name for name in axes if name not in (down, "scheme")))
    leading = with_companions(results, [down])
    across = "scheme" if "scheme" in axes else None
    grouped: dict[str, dict[Any, dict[Any, Record]]] = {}
    for record in records(results, norm):
        rows = grouped.setdefault(caption({name: record[name] for name in others}), {})
        rows.setdefault(record[down], {})[record[across] if across else "error"] = record
    schemes = results[across].to_numpy().tolist() if across else ["error"]
    made = []
    for title, rows in grouped.items():
        # A swept constant may have this name too, but not in a sweep with published errors.
        printed = "published" in results.attrs and any(
            "published" in record for row in rows.values() for record in row.values()
        )
        table = [[*leading, *(w for s in schemes for w in (s, *["published"] * printed, "order"))]]
        for label in results[down].to_numpy().ravel().tolist():
            if label in rows:
                entries = (_entries(rows[label].get(s, {}), norm, printed) for s in schemes)
                some = next(iter(rows[label].values()))
                labels = (spelled(some[name]) for name in leading)
                table.append([*labels, *(text for entry in entries for text in entry)])
        made.append(Block(title, table))
    return made


def _entries(record: Record, norm: str, printed: bool) -> list[str]:
    def number(key: str, form: str) -> str:
        value = record.get(key, math.nan)
        return "-" if math.isnan(value) else format(value, form)

    status = record.get("status", STATUSES[DONE])
    error = number(f"{norm}_error", ".6f" if printed else ".3e")
    beside = [number("published", ".6f")] * printed
    return [error if status == STATUSES[DONE] else status, *beside, number(f"{norm}_order", ".2f")]


def _text(results: xr.Dataset, norm: str) -> str:
    lines = [heading(results, norm)]
    for title, rows in blocks(results, norm):
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *filter(None, [title]), *("  ".join(map(str.rjust, r, widths)) for r in rows)]
    return "\n".join(lines)


def _markdown(results: xr.Dataset, norm: str) -> str:
    def plain(text: str) -> str:
        return "".join("\\" + c if c in "\\`*_[]<>|$&#" else c for c in " ".join(text.split()))

    lines = [plain(heading(results, norm))]
    for title, rows in blocks(results, norm):
        lines += ["", f"**{plain(title)}**", ""] if title else [""]
        lines += [
            f"| {' | '.join(map(plain, r))} |" for r in (rows[0], ["--:"] * len(rows[0]), *rows[1:])
        ]
    return "\n".join(lines)


def _latex(results: xr.Dataset, norm: str) -> str:
    def letter(sign: str) -> str:
        if sign in _LATEX or sign.isascii() or sign in _ACCENTED:
            return _LATEX.get(sign, sign)
        # pdflatex stops at a character that its fonts lack, so that is spelled out.
        return "".join(map(letter, in_ascii(sign).encode("ascii", "replace").decode()))

    def plain(text: str) -> str:
        return "".join(map(letter, " ".join(text.split())))

    made = blocks(results, norm)
    width = max(len(block.rows[0]) for block in made)

    def across(text: str) -> str:
        return rf"\multicolumn{{{width}}}{{l}}{{{plain(text)}}} \\"

    lines = [rf"\begin{{tabular}}{{{'r' * width}}}", across(heading(results, norm))]
    for title, rows in made:
        first, *rest = (" & ".join(map(plain, row)) + r" \\" for row in rows)
        lines += [r"\hline", *([across(title)] if title else []), first, r"\hline", *rest]
    return "\n".join([*lines, r"\hline", r"\end{tabular}"])


def _csv(results: xr.Dataset, norm: str) -> str:
    def cell(value: Any) -> Any:
        # A spreadsheet would run text that starts like a formula.
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
            return f"'{value}"
        return "" if value != value else value

    rows, text = records(results, norm), io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    table = [columns, *([cell(row.get(key, "")) for key in columns] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows(table)
    return text.getvalue().removesuffix("\n")


def _json(results: xr.Dataset, norm: str) -> str:
    rows = [{k: None if v != v else v for k, v in row.items()} for row in records(results, norm)]
    return json.dumps(rows, indent=1)


_FORMATS: dict[str, Callable[[xr.Dataset, str], str]] = {
    "text": _text,
    "csv": _csv,
    "markdown": _markdown,
    "latex": _latex,
    "json": _json,
}


def format_table(results: xr.Dataset, form: str = "text", norm: str = "l1") -> str:
    if form not in _FORMATS:
        raise InputError(f"unknown format '{form}'; {suggest(form, _FORMATS)}")
    errors(results, norm)
    results = as_results(results)
    if not results["planned"].any():
        raise InputError("all of these cases are excluded; select others")
    return _FORMATS[form](results, norm)
