"""Errors and orders: a row a mesh, a column pair a scheme, a block for the other axes."""

import csv
import io
import json
import math
import re

import xarray as xr

from nlsweep.solver.errors import InputError, suggest

from ..analysis.selection import cases, groups, label, other_axes

FORMATS = ("text", "csv", "markdown", "latex", "json")
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {c: f"\\symbol{{{ord(c)}}}" for c in "\\~^"}
_LATEX |= {c: f"${c}$" for c in "<>|"} | {c: f"{{{c}}}" for c in "[*"}


def errors_note(results: xr.Dataset) -> str:
    source = results.attrs["errors_from"]
    bias = " (orders are biased if mesh ratios vary)" if source == "next finer mesh" else ""
    return f"L1 errors against the {source}{bias}"


def _shown(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def blocks(results: xr.Dataset) -> list[tuple[str, list[list[str]]]]:
    """Each block's title and rows, of which the first is the header."""
    others = other_axes(results, "cells")
    columns = [name for name in others if name == "scheme"]
    published = json.loads(results.attrs.get("published", "[]"))
    fixed = json.loads(results.attrs["sweep"])["fixed"]
    key = "cells" if "cells" in results.dims else next(map(str, results.cells.dims), "cells")
    found = []
    for title, block in groups(cases(results), [n for n in others if n not in columns]):
        header, meshes = [key], list(block[key].unique())
        rows = [[label(mesh)] for mesh in meshes]
        for name, column in groups(block, columns):
            header += [f"{name.removeprefix('scheme = ')} error".strip(), "order"]
            header += ["published"] * bool(published)
            by_mesh = {case[key]: fixed | case for case in column.to_dict("records")}
            for mesh, row in zip(meshes, rows, strict=True):
                case = by_mesh.get(mesh, {})
                state = {0: "pending", 2: "diverged", 3: "failed"}.get(case.get("status", 1))
                row.append(state or _shown(case.get("l1_error", math.nan), ".5e"))
                row.append(_shown(case.get("l1_order", math.nan), ".2f"))
                if published:
                    theirs = (
                        entry.get("l1_error", math.nan)
                        for entry in published
                        if all(
                            case.get(k) == v for k, v in entry.items() if k not in results.data_vars
                        )
                    )
                    row.append(_shown(next(theirs, math.nan), ".6g"))
        found.append((title, [header, *rows]))
    return found


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def _latex(text: str) -> str:
    # pdflatex stops at most characters past Latin-1, so those are spelt by code point.
    return "".join(_LATEX.get(c, c) if ord(c) < 256 else f"U+{ord(c):04X}" for c in text)


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>\[\]$&]", r"\\\g<0>", text)


def _records(results: xr.Dataset, format: str) -> str:
    numbers = [f"{norm}_{kind}" for norm in ("l1", "l2", "linf") for kind in ("error", "order")]
    frame = cases(results)[[*results.coords, *numbers, "cpu_time", "status"]]
    frame = frame.assign(errors_from=results.attrs["errors_from"])
    frame = frame.astype(object).where(frame.notna(), None)
    if format == "json":
        return json.dumps(frame.to_dict("records"), indent=1)
    out = io.StringIO()
    # A spreadsheet runs text that starts like a formula.
    csv.writer(out, lineterminator="\n").writerows(
        ["'" + v if isinstance(v, str) and v.startswith(tuple("=+-@\t\r")) else v for v in row]
        for row in [list(frame.columns), *frame.values.tolist()]
    )
    return out.getvalue().rstrip("\n")


def error_table(results: xr.Dataset, format: str = "text") -> str:
    """The table in one of FORMATS; csv and json have a record a case, in full precision."""
    if format not in FORMATS:
        raise InputError(f"unknown format '{format}'; {suggest(format, FORMATS)}")
    if format in ("csv", "json"):
        return _records(results, format)
    lines = [errors_note(results)]
    for title, rows in blocks(results):
        lines.append("")
        if format == "text":
            lines += [title] * bool(title) + aligned(rows)
        elif format == "markdown":
            rows.insert(1, ["--:"] * len(rows[0]))
            lines += [_markdown(title), ""]
            lines += ["| " + " | ".join(map(_markdown, row)) + " |" for row in rows]
        else:
            head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in rows)
            width = len(rows[0])
            lines += [
                rf"\begin{{tabular}}{{{'r' * width}}}",
                rf"\multicolumn{{{width}}}{{l}}{{{_latex(title)}}} \\ \hline",
                *(head, r"\hline", *body, r"\hline", r"\end{tabular}"),
            ]
    return "\n".join(lines)
