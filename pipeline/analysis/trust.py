"""Reasons to doubt a number."""

import json

import numpy as np
import xarray as xr

from nlsweep.solver.execution import KERNEL_MASS_TOLERANCE

from ..store.datasets import as_results
from ..sweep.names import DONE, PENDING
from .faults import doubtful_solutions
from .selection import counts

_SHORTEST_SECONDS = 1e-5  # ten times what reading the clock and entering the loop cost
_REFERENCE_SHARE = 0.1


def trust_warnings(results: xr.Dataset) -> list[str]:
    """A line for each kind of doubt, with the number of cases that it touches."""
    results = as_results(results)
    done, error = results["status"] == DONE, results["l1_error"]
    unresolved = abs(results["kernel_mass"] - 1) > KERNEL_MASS_TOLERANCE
    doubts = {
        "are not finished": (results["status"] == PENDING) & (results["planned"] == 1),
        "have no error, as their reference is unfinished, diverged or failed": (
            done & error.isnull() & (results.attrs["errors_from"] != "next finer mesh")
        ),
        "have an error under ten times the reference's own; refine the reference": (
            results["reference_error"] > _REFERENCE_SHARE * error
        ),
        "have a reference no finer than themselves": results["reference_cells"] <= counts(results),
        "do not resolve the kernel (kernel_mass is over 5% off 1, or it spans under two cells)": (
            unresolved | (results["kernel_cells"] < 2)
        ),
        "break the time-step bound (see cfl_ok)": results["cfl_ok"] == 0,
        "ran for under 10 µs, too short to time well": results["cpu_time"] < _SHORTEST_SECONDS,
    }
    lines: list[str] = json.loads(results.attrs.get("notes", "[]"))
    total = int(results["planned"].sum())
    lines += [
        f"{n:,} of {total:,} cases {text}" for text, hit in doubts.items() if (n := int(hit.sum()))
    ]
    lines += doubtful_solutions(results)
    models = sorted(set(results["cpu_model"].to_numpy()[done.to_numpy()].tolist()))
    if len(models) > 1:
        lines.append(f"the times come from unlike CPUs: {'; '.join(models)}")
    if results.attrs["errors_from"] == "next finer mesh" and error.notnull().any():
        ratios = np.diff(np.log(np.unique(counts(results))))
        lines.append("there is no reference: errors are differences to the next finer mesh")
        if not np.allclose(ratios, ratios[:1]):
            lines.append("the meshes' ratios differ, which biases orders taken from differences")
    return lines
