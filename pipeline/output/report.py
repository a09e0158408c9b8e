"""One self-contained HTML page about a sweep, with its figures as files beside it."""

import base64
import json
import warnings
from pathlib import Path

import jinja2
import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError, NlsweepWarning

from ..analysis.faults import faulty_cases, faulty_references
from ..analysis.selection import caption, sweep_of
from ..analysis.trust import trust_warnings
from ..store.datasets import as_results
from ..sweep.spelling import spelled
from ..sweep.sweep import Sweep
from .figures import KINDS, save
from .layout import TooManyPanelsError
from .table import blocks, heading

_MOST_BLOCKS = 60
_MOST_VALUES = 30


def _settings(sweep: Sweep) -> dict[str, str]:
    settings = {name: spelled(value) for name, value in sweep.grid.fixed.items()}
    for name in sweep.grid.swept:
        column = sweep.grid.column(name)
        listed = "; ".join(map(spelled, column[:_MOST_VALUES]))
        settings[f"{name} (swept)"] = listed + "; ..." * (len(column) > _MOST_VALUES)
    if sweep.exact:
        return settings | {"exact solution": sweep.exact.text}
    return settings | {"reference": caption(sweep.reference or {}) or "none"}


def _remove_outdated(figure: Path, earlier_page: bytes) -> None:
    """A file that the earlier page does not show is not ours."""
    if figure.is_file() and b'base64,%s"' % base64.b64encode(figure.read_bytes()) in earlier_page:
        figure.unlink()


def write_report(results: xr.Dataset, folder: Path) -> Path:
    results = as_results(results)
    folder.mkdir(parents=True, exist_ok=True)
    figures, left_out, index = {}, {}, folder / "index.html"
    earlier = index.read_bytes() if index.is_file() else b""
    for kind, plot in KINDS.items():
        try:
            save(plot(results), folder / f"{kind}.png")
            figures[kind] = base64.b64encode((folder / f"{kind}.png").read_bytes()).decode()
        except InputError as error:
            left_out[kind] = str(error)
            _remove_outdated(folder / f"{kind}.png", earlier)
            if isinstance(error, TooManyPanelsError):
                warnings.warn(f"no {kind} figure: {error}", NlsweepWarning, stacklevel=2)
    sweep, tables = sweep_of(results), blocks(results, "l1")
    provenance = json.loads(results.attrs["versions"]) | {
        "CPUs": "; ".join(sorted(set(np.ravel(results["cpu_model"]).tolist()) - {""})),
        "format version": results.attrs["format_version"],
        "numerics version": results.attrs["numerics_version"],
    }
    template = Path(__file__).with_name("report.jinja").read_text(encoding="utf-8")
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            name=results.attrs["name"],
            doubts=trust_warnings(results),
            faults=[*faulty_cases(results), *faulty_references(results)],
            heading=heading(results, "l1"),
            tables=tables[:_MOST_BLOCKS],
            more_tables=len(tables[_MOST_BLOCKS:]),
            figures=figures,
            left_out=left_out,
            listings={"The problem": _settings(sweep), "Provenance": provenance},
        )
    )
    index.write_text(page, encoding="utf-8")
    return index
