"""The mass, the range and the total variation of a solution over time."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from nlsweep.solver.execution import shares_of
from nlsweep.solver.inputs import Array, Case

from ..analysis.selection import sweep_of
from ..store.coordinates import unknown_dimension
from .solutions.histories import PlottedCases, SolutionHistory
from .solutions.profiles import staggered_markers
from .styling.builder import UserAxes, new_figure
from .styling.labels import symbol
from .styling.layout import PanelLayout
from .styling.options import PlotOptions

# Without these, an axis would magnify round-off into a trend.
_ZERO_MASS = 1e-13  # a mass under this share of that of |ρ| is drawn as 0
_DIGITS = 10  # the significant digits that are drawn


def _totals(states: Array, problem: Case) -> Array:
    """For each state its mass, that of |ρ|, its range and its variation, without the obstacles."""
    mesh, space = problem.mesh, tuple(range(1, states.ndim))
    variation, shares = np.zeros(len(states)), shares_of(problem)
    for axis, spacing in zip(space, mesh.spacings, strict=True):
        is_periodic = problem.periodic[axis - 1]
        jumps = np.diff(states, axis=axis, append=states.take([0 if is_periodic else -1], axis))
        if shares:
            jumps *= np.delete(shares.of_faces(axis - 1), 0, axis - 1)
        variation += np.nansum(np.abs(jumps), space) * (mesh.cell_size / spacing)
    sizes = mesh.cell_size * (shares.of_cells() if shares else 1)
    masses = (np.nansum(sizes * values, space) for values in (states, np.abs(states)))
    return np.array([*masses, np.nanmin(states, space), np.nanmax(states, space), variation])


def _diagnostics(history: SolutionHistory, unknown: str) -> dict[str, Array]:
    totals = [_totals(block.to_numpy(), history.problem) for block in history.blocks(unknown)]
    mass, size, *others = np.concatenate(totals, axis=1)
    exact = np.where(np.abs(mass) < _ZERO_MASS * size, 0, mass), *others
    rounded = (np.array([float(f"{value:.{_DIGITS}g}") for value in row]) for row in exact)
    return dict(zip(("mass", "least", "greatest", "total variation"), rounded, strict=True))


def plot_diagnostics(
    results: xr.Dataset, axes: UserAxes = None, **options: Unpack[PlotOptions]
) -> Figure:
    """Plot each unknown's mass, range and total variation over time, in three panels.

    The finest mesh among `results` is drawn. The sweep needs output ``times``.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_diagnostics, run_sweep
    >>> wave = {"flux": "rho", "initial": "2 + sin(pi*x)", "kernel": "local", "domain": [-1, 1]}
    >>> wave |= {"boundary": "periodic", "cells": 40, "t_end": 0.3, "times": [0.1, 0.2]}
    >>> results = run_sweep(load_sweep({"fixed": wave}), "wave.zarr", serial=True)
    >>> plot_diagnostics(results).axes[0].lines[0].get_ydata()  # the mass is conserved
    array([4., 4., 4., 4.])
    """
    cases = PlottedCases(results)
    results, unknowns = cases.results, cases.unknowns
    axis = unknown_dimension(sweep_of(results).grid)
    if len(unknowns) > 1:
        results = results.expand_dims({axis: unknowns}, axis=-1)
    layout, name = PanelLayout(results, [], columns=3), symbol(unknowns[0]) * (len(unknowns) == 1)
    of_which = f" of {name}" * (name not in ("", "ρ"))
    starts = []
    with new_figure(layout, axes, options) as builder:
        for (mass, extremes, variation), part in builder.panels():
            lines = list(layout.series(part))
            for turn, series in enumerate(lines):
                case = series.results
                if (history := cases.whole_history(case.drop_vars(axis, errors="ignore"))) is None:
                    continue
                look: dict[str, Any] = series.look | {
                    "markevery": staggered_markers(turn, len(lines))
                }
                starts.append(history.problem.clock_start)
                numbers = _diagnostics(history, case[axis].item() if unknowns[1:] else unknowns[0])
                for panel, key in zip((mass, extremes, extremes, variation), numbers, strict=True):
                    columns = {f"{key} t": history.times, key: numbers[key]}
                    builder.line(panel, series.name(), columns, **look)
            builder.label(mass, "t", f"mass{of_which}")
            builder.label(extremes, "t", f"least and greatest {name or 'value'}")
            builder.label(variation, "t", f"total variation{of_which}")
        for panel in builder.axes if not builder.zoom else ():
            panel.set_xlim(left=min(starts, default=0))
    return builder.figure
