"""Reasons to doubt a sweep's numbers."""

import json

import xarray as xr


def trust_warnings(results: xr.Dataset) -> list[str]:
    """One line for each kind of doubt."""
    done = results.status == 1
    doubts = {
        "have an error under 5 times the reference's own; refine the reference": (
            results.l1_error < 5 * results.reference_error
        ),
        "are no coarser than their reference; refine the reference": (
            results.reference_cells <= results.cells
        ),
        "have kernel weights more than 5% off 1 in sum; use kernel_weights: integral": (
            abs(results.kernel_mass - 1) > 0.05
        ),
        "have a kernel narrower than a cell; use more cells": results.kernel_cells < 1,
        "break the time-step bound; use dt_ratio: auto": results.cfl_ok == 0,
        "were timed once, at under 0.1 ms; set repeats before comparing times": (
            (results.cpu_time < 1e-4) & (results.repeats < 2)
        ),
    }
    lines: list[str] = json.loads(results.attrs.get("notes", "[]"))
    for text, doubtful in doubts.items():
        if count := int((doubtful & done).sum()):
            lines.append(f"{count} of {int(done.sum())} finished cases {text}")
    models = sorted(set(results.cpu_model.values[done.values]) - {""})
    if len(models) > 1:
        lines.append(f"times come from unlike CPUs ({'; '.join(models)}); do not compare them")
    return lines
