"""A solution over space and time, as an image."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError

from ..analysis.selection import slices
from .solutions.cuts import LineCut, LineInPlane
from .solutions.histories import PlottedCases, SolutionHistory, cases_in_plane
from .solutions.images import colours_between
from .styling.builder import UserAxes, new_figure
from .styling.labels import symbol
from .styling.layout import PanelLayout
from .styling.options import PlotOptions


def _over_time(history: SolutionHistory, unknown: str, cut: LineCut | None) -> xr.DataArray:
    if not cut:
        return xr.concat(history.blocks(unknown), "time")
    states = (state for block in history.blocks(unknown) for state in block)
    return xr.concat([cut.along(state, history.problem) for state in states], "time")


def plot_spacetime(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    line: LineInPlane = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot each unknown as an image over x and time.

    The finest mesh among `results` is drawn. The sweep needs output ``times``.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    line : str or sequence of floats, optional
        A line in the plane: "y=0", "x=1", or its ends (x0, y0, x1, y1).
        It takes the place of x in two dimensions, where it must be given.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_spacetime, run_sweep
    >>> wave = {"flux": "rho", "initial": "2 + sin(pi*x)", "kernel": "local", "domain": [-1, 1]}
    >>> wave |= {"boundary": "periodic", "cells": 40, "t_end": 0.3, "times": [0.1, 0.2]}
    >>> results = run_sweep(load_sweep({"fixed": wave}), "wave.zarr", serial=True)
    >>> plot_spacetime(results).axes[0].collections[0].get_array().shape  # times by cells
    (4, 40)
    """
    cases = PlottedCases(results) if line is None else cases_in_plane(results, "a line")
    if cases.dimensions > 1 and line is None:
        raise InputError("in 2D, spacetime needs a --line, such as y=0; or plot an animation")
    cut, unknowns = None if line is None else LineCut(line), cases.unknowns
    layout = PanelLayout(cases.results, [], lines=False, columns=len(unknowns))
    histories = (cases.whole_history(case) for _, case in slices(layout.results, layout.panels))
    found = [{u: _over_time(history, u, cut) for u in unknowns if history} for history in histories]
    if not any(found):
        raise cases.lacking_profiles()
    with new_figure(layout, axes, options, cases.has_one_domain) as builder:
        colours, start, end = {}, np.inf, 0.0
        for unknown in unknowns:
            ranges = np.array([(f[unknown].min(), f[unknown].max()) for f in found if f])
            colours[unknown] = colours_between(ranges.min(), ranges.max())
        for number, (row, _) in enumerate(builder.panels()):
            for panel, unknown in zip(row, unknowns, strict=True):
                if (rho := found[number % len(found)].get(unknown)) is not None:
                    x, t = np.meshgrid(rho["x"], rho["time"])
                    panel.grid(False)
                    scale = {"norm": colours[unknown].norm, "cmap": colours[unknown].cmap}
                    panel.pcolormesh(x, t, rho, shading="nearest", rasterized=True, **scale)  # type: ignore[arg-type]
                    places = {cut.column if cut else "x": x, "t": t}
                    builder.record("", (places if unknown == unknowns[0] else {}) | {unknown: rho})
                    if not builder.in_inset:
                        panel.set_ylim(start := min(start, t.min()), end := max(end, t.max()))
                builder.label(panel, cut.abscissa if cut else "x", "t")
        for column, unknown in enumerate(unknowns):
            builder.colour_bar(colours[unknown], symbol(unknown), column)
    return builder.figure
