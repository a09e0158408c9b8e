"""A variable against an axis: the plots of curves, convergence and efficiency."""

from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError

from ..analysis.convergence import check_norm, errors_are_differences, true_errors, usable_errors
from ..analysis.selection import coordinate, mesh_series, spacing_name, sweep_of
from ..analysis.unknowns import selected_results
from ..analysis.variables import norm_of_error, numeric_variables
from ..sweep.norms import NORMS
from ..sweep.search import TRIAL
from .quantities import (
    is_numeric,
    scale_of_axis,
    scale_of_variable,
    swept_axes,
    varying_coordinate,
    with_quantity,
)
from .slope_guides import SlopeGuides
from .styling.builder import FigureBuilder, UserAxes, new_figure
from .styling.labels import label_text, long_name
from .styling.layout import CurveCases, PanelLayout
from .styling.options import PlotOptions

_SPREAD = "cpu_time_spread"
_BAR_WIDTH = 0.7  # of its curve's, so that the curve stands out


class _CurvePlot(NamedTuple):
    """What a plot of curves shows: its two variables and their scales."""

    results: xr.Dataset
    x: str
    y: str
    along: str  # the coordinate that orders the points of a curve
    x_scale: str
    y_scale: str


def _curve_plot(
    dataset: xr.Dataset,
    x: str | None,
    variable: str | None,
    norm: str,
    scales: tuple[str | None, str | None],
    prefer_log: bool,
) -> _CurvePlot:
    x_variables = [] if x in ("dx", "cells") else [n for n in numeric_variables(dataset) if n == x]
    if x == "cpu_time":
        x_variables = [x, *(n for n in numeric_variables(dataset) if n.rstrip("_") == _SPREAD)]
    results, y = with_quantity(dataset, variable, norm, *x_variables)
    if x is None:
        if not (axes := swept_axes(results)):
            raise InputError("this is one case, so there is no axis to plot against")
        x = axes[0]
    if x_variables and TRIAL in results.dims and sweep_of(results).search:
        along = TRIAL
    elif x_variables:  # a cost, say, which a curve runs through as the mesh is refined
        along = (
            spacing_name(results)
            if "cells" in results.coords
            else next(iter(swept_axes(results)), x)
        )
        along = "sample" if "sample" in results.dims and "cells" not in results.dims else along
    else:
        along = x = varying_coordinate(results, spacing_name(results) if x == "dx" else x, "--x")
    is_error = norm_of_error(results, y) is not None and bool((results[y] > 0).any())
    x_scale = scale_of_axis(results[x], scales[0], prefer_log)
    y_scale = scale_of_variable(results[y], scales[1], prefer_log or is_error)
    return _CurvePlot(results, x, y, along, x_scale, y_scale)


def _dimensions_of_a_curve(plot: _CurvePlot) -> list[str]:
    is_spacing = plot.along == spacing_name(plot.results)
    labels = coordinate(plot.results, "cells" if is_spacing else plot.along)
    return [str(name) for name in labels.dims]


def _points(plot: _CurvePlot, part: xr.Dataset) -> dict[str, Any]:
    """The columns of one curve. A case without a number is a gap in it."""

    def flat(name: str) -> Any:
        return np.ravel(part[name].broadcast_like(part[plot.y]))

    x, y, extras = flat(plot.x), flat(plot.y), {}
    if is_numeric(part[plot.x]):
        order = np.argsort(coordinate(part, plot.along).broadcast_like(part[plot.y]).values, None)
    else:
        names = list(dict.fromkeys(np.ravel(plot.results[plot.x]).tolist()))
        extras[f"{plot.x} label"] = np.array(list(map(label_text, x.tolist())))
        x = np.array([names.index(name) for name in x.tolist()])
        order = np.argsort(x)
    for name in numeric_variables(part) if plot.x == "cpu_time" else ():
        if name.rstrip("_") == _SPREAD and plot.results[name].notnull().any():
            extras[_SPREAD] = flat(name)
    is_drawn = np.isfinite(x + y)
    is_drawn &= ((x > 0) | (plot.x_scale != "log")) & ((y > 0) | (plot.y_scale != "log"))
    kept = np.flatnonzero(is_drawn[order])
    order = order[kept[0] : kept[-1] + 1] if kept.size else order[:0]
    # A mesh that only another sweep asked for is no gap.
    order = order[(is_drawn | (flat("planned") != 0))[order]]
    # The space keeps a variable apart from an axis of its name, and is no part of a column's.
    columns = {plot.x: x, f"{plot.y} ": np.where(is_drawn, y, np.nan), **extras}
    return {name: column[order] for name, column in columns.items()}


def _points_for_slopes(plot: _CurvePlot, part: xr.Dataset) -> tuple[Any, Any]:
    """The points of one curve, with NaN for errors at round-off."""
    if norm := norm_of_error(part, plot.y):
        part = part.assign({f"{norm}_error": part[plot.y]})
        part = part.assign({plot.y: usable_errors(part, norm)})
    x, y, *_ = _points(plot, part).values()
    return x, y


def _draw_curve(
    builder: FigureBuilder, panel: Axes, name: str, series: CurveCases, points: dict[str, Any]
) -> None:
    line = builder.line(panel, name, points, **series.look)
    x, y, *_ = points.values()
    if _SPREAD in points and (timed := np.isfinite(points[_SPREAD] + x + y)).any():
        ends = x[timed], (x + points[_SPREAD])[timed]
        bars: dict[str, Any] = {
            "color": line.get_color(),
            "linewidth": _BAR_WIDTH * line.get_linewidth(),
        }
        panel.hlines(y[timed], *ends, **bars)
        panel.scatter(ends[1], y[timed], line.get_markersize() ** 2, marker="|", **bars)


def _draw(
    plot: _CurvePlot,
    axes: UserAxes,
    label: str | None,
    options: PlotOptions,
    with_guides: bool = False,
) -> Figure:
    plotted, results = _dimensions_of_a_curve(plot), plot.results
    layout = PanelLayout(results, plotted)
    # Samples, trials, listed cases and unlike meshes have no order that a line could show.
    joined = len(plotted) == 1 and plotted[0] not in ("sample", "case")
    joined &= plot.along != TRIAL or plot.x == TRIAL or not sweep_of(results).search
    joined &= plotted != ["cells"] or len(set(mesh_series(results))) == 1
    with new_figure(layout, axes, options) as builder:
        for (panel,), part in builder.panels():
            panel.set(xscale=plot.x_scale, yscale=plot.y_scale)
            drawn: dict[str, bytes] = {}
            guides = SlopeGuides(plot.x, plot.y)
            for series in layout.series(part):
                points = _points(plot, series.results)
                _, y, *_ = points.values()
                # A scheme that ignores an axis gives the same curve for each of its labels.
                if not y.size or drawn.get(series.name()) == y.tobytes():
                    continue
                name = series.name(in_full=series.name() in drawn)
                drawn[name] = y.tobytes()
                if not joined:
                    series.look["linestyle"] = "none"
                _draw_curve(builder, panel, name, series, points)
                if with_guides and plot.x_scale == plot.y_scale == "log":
                    guides.add(series.results, *_points_for_slopes(plot, series.results))
            guides.draw(builder, panel)
            builder.label(panel, long_name(results, plot.x), label or long_name(results, plot.y))
            builder.add_grid(panel)
            if not is_numeric(results[plot.x]) and not builder.in_inset:
                names = [
                    label_text(name) for name in dict.fromkeys(np.ravel(results[plot.x]).tolist())
                ]
                builder.name_ticks(panel.xaxis, names, are_words=True)
                panel.set_xlim(-0.5, len(names) - 0.5)
    return builder.figure


def plot_curves(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    x: str | None = None,
    variable: str | None = None,
    norm: str = "l1",
    scale: str | None = None,
    x_scale: str | None = None,
    label: str | None = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot any variable against any axis, with a curve for each scheme.

    One more axis may become line styles, and the rest become panels.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    x : str, optional
        An axis, a zipped or sampled parameter, or another variable. By default it is the first
        numeric axis, with the mesh last.
    variable : str, optional
        Any numeric variable of `results`, to plot in place of the error.
    norm : str, default "l1"
        The norm of the error, such as "l1", "l2" or "linf".
    scale : {"linear", "log"}, optional
        The scale of the variable. By default its values decide.
    x_scale : {"linear", "log"}, optional
        The scale of the horizontal axis. By default its values decide.
    label : str, optional
        The words for the variable. By default they are its ``long_name`` and ``units``.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_curves, run_sweep
    >>> results = run_sweep(load_sweep("smooth"), "smooth.zarr", serial=True)
    >>> figure = plot_curves(results.sel(cells=160), x="support", variable="total_variation")
    >>> figure.axes[0].get_ylabel()
    'total variation at the end'
    """
    return _draw(
        _curve_plot(results, x, variable, norm, (x_scale, scale), False), axes, label, options
    )


def plot_convergence(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    norm: str = "l1",
    x: str = "dx",
    variable: str | None = None,
    scale: str | None = None,
    x_scale: str | None = None,
    label: str | None = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot the error against the mesh size, on log scales and with guides to the slopes.

    Each scheme has a curve. One more axis may become line styles, and the rest become panels.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    norm : str, default "l1"
        The norm of the error, such as "l1", "l2" or "linf".
    x : str, default "dx"
        The axis or parameter to plot against, such as "cells" or "eta".
    variable : str, optional
        Any numeric variable of `results`, to plot in place of the error.
    scale : {"linear", "log"}, optional
        The scale of the variable. By default its values decide.
    x_scale : {"linear", "log"}, optional
        The scale of the horizontal axis. By default its values decide.
    label : str, optional
        The words for the variable. By default they are its ``long_name`` and ``units``.
    size : float, pair of floats or str, optional
        The width, or the width and the height, in inches; or a text such as "8.6x6cm".
    title : str, optional
        The title, which may hold $mathematics$, or "" for none.
    zoom : sequence of floats, optional
        Show only (left, right) or (left, right, bottom, top).
    inset : sequence of floats, optional
        Magnify (left, right) or (left, right, bottom, top) inside each panel.
    share : {"all", "rows", "none"}, default "all"
        The panels that have the same limits.
    style : str, path, mapping or a sequence of them, optional
        A style, as `matplotlib.style.use` takes it.
    data : str or path, optional
        A CSV file to write the plotted numbers to.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_convergence, run_sweep
    >>> results = run_sweep(load_sweep("smooth"), "smooth.zarr", serial=True)
    >>> figure = plot_convergence(results.sel(support="downstream"), size=3.4, title="")
    >>> sorted(text.get_text() for text in figure.axes[0].texts)
    ['slope 1', 'slope 2']
    >>> figure.savefig("convergence.pdf")
    """
    plot = _curve_plot(results, x, variable, norm, (x_scale, scale), True)
    return _draw(plot, axes, label, options, with_guides=True)


def plot_efficiency(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    norm: str = "l1",
    variable: str | None = None,
    scale: str | None = None,
    x_scale: str | None = None,
    label: str | None = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot the error against CPU time, with a bar over the spread of each case's timings.

    Without a reference it shows Richardson's estimates of the errors, as `pareto_front` uses them.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    norm : str, default "l1"
        The norm of the error, such as "l1", "l2" or "linf".
    variable : str, optional
        Any numeric variable of `results`, to plot in place of the error.
    scale : {"linear", "log"}, optional
        The scale of the variable. By default its values decide.
    x_scale : {"linear", "log"}, optional
        The scale of the horizontal axis. By default its values decide.
    label : str, optional
        The words for the variable. By default they are its ``long_name`` and ``units``.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_efficiency, run_sweep
    >>> results = run_sweep(load_sweep("smooth"), "smooth.zarr", serial=True)
    >>> plot_efficiency(results.sel(support="downstream")).axes[0].get_xlabel()
    'CPU time (s)'
    """
    check_norm(norm)
    if variable is None and errors_are_differences(stored := selected_results(results)):
        estimates = true_errors(stored, norm)
        if estimates.notnull().any():
            name = f"estimated {NORMS[norm].symbol} error"
            results = stored.assign({f"{norm}_error": estimates.assign_attrs(long_name=name)})
    return _draw(
        _curve_plot(results, "cpu_time", variable, norm, (x_scale, scale), True),
        axes,
        label,
        options,
    )
