"""Figures of solutions, on the finest mesh among the results given."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError
from nlsweep.solver.inputs import Array, Case

from ..analysis.selection import slices, sweep_of
from ..store.arrays import unknown_dimension
from .histories import History, Scene, Times
from .labels import symbol
from .layout import Layout
from .options import Options
from .page import Panels, new_page
from .plane_plots import Planes, colours_between
from .profile_plots import Profiles, staggered
from .views import Cut, Line


def _in_plane(results: xr.Dataset, what: str) -> Scene:
    if (scene := Scene(results)).dimensions == 1:
        raise InputError(f"{what} needs two dimensions; on a line, plot profiles or spacetime")
    return scene


def plot_profiles(
    results: xr.Dataset, axes: Panels = None, *, time: Times = None, **options: Unpack[Options]
) -> Figure:
    """Each unknown at the end or at output times, with the initial data and the reference.

    In 2D it is `plot_density`.
    """
    scene = Scene(results)
    return (Profiles if scene.dimensions == 1 else Planes)(scene).draw(time, axes, options).figure


def plot_density(
    results: xr.Dataset, axes: Panels = None, *, time: Times = None, **options: Unpack[Options]
) -> Figure:
    """Each unknown over the plane, with the obstacles in grey."""
    return Planes(_in_plane(results, "a picture of the density")).draw(time, axes, options).figure


def plot_error(
    results: xr.Dataset, axes: Panels = None, *, time: Times = None, **options: Unpack[Options]
) -> Figure:
    """The solution less its reference, over the line or the plane."""
    scene = Scene(results)
    drawing = (Profiles if scene.dimensions == 1 else Planes)(scene, of_errors=True)
    return drawing.draw(time, axes, options).figure


def plot_cut(
    results: xr.Dataset,
    axes: Panels = None,
    *,
    line: Line = None,
    time: Times = None,
    **options: Unpack[Options],
) -> Figure:
    """Profiles along a `line` in the plane: "y=0", "x=1", or its ends (x0, y0, x1, y1)."""
    return Profiles(_in_plane(results, "a cut"), Cut(line)).draw(time, axes, options).figure


def _over_time(history: History, unknown: str, cut: Cut | None) -> xr.DataArray:
    if not cut:
        return xr.concat(history.blocks(unknown), "time")
    states = (state for block in history.blocks(unknown) for state in block)
    return xr.concat([cut.along(state, history.problem) for state in states], "time")


def plot_spacetime(
    results: xr.Dataset, axes: Panels = None, *, line: Line = None, **options: Unpack[Options]
) -> Figure:
    """Each unknown over x and the output times. In 2D, over a `line` as in `plot_cut`."""
    scene = Scene(results) if line is None else _in_plane(results, "a line")
    if scene.dimensions > 1 and line is None:
        raise InputError("in 2D, spacetime needs a --line, such as y=0; or plot an animation")
    cut, unknowns = None if line is None else Cut(line), scene.unknowns
    layout = Layout(scene.results, [], lines=False, columns=len(unknowns))
    histories = (scene.course(case) for _, case in slices(layout.results, layout.panels))
    found = [{u: _over_time(history, u, cut) for u in unknowns if history} for history in histories]
    if not any(found):
        raise scene.lacking_profiles()
    with new_page(layout, axes, options, scene.has_one_domain) as page:
        colours, end = {}, 0.0
        for unknown in unknowns:
            ranges = np.array([(f[unknown].min(), f[unknown].max()) for f in found if f])
            colours[unknown] = colours_between(ranges.min(), ranges.max())
        for number, (row, _) in enumerate(page.panels()):
            for panel, unknown in zip(row, unknowns, strict=True):
                if (rho := found[number % len(found)].get(unknown)) is not None:
                    x, t = np.meshgrid(rho["x"], rho["time"])
                    panel.grid(False)
                    scale = {"norm": colours[unknown].norm, "cmap": colours[unknown].cmap}
                    panel.pcolormesh(x, t, rho, shading="nearest", rasterized=True, **scale)  # type: ignore[arg-type]
                    places = {cut.column if cut else "x": x, "t": t}
                    page.record("", (places if unknown == unknowns[0] else {}) | {unknown: rho})
                    if not page.in_inset:
                        panel.set_ylim(0, end := max(end, t.max()))
                page.label(panel, cut.abscissa if cut else "x", "t")
        for column, unknown in enumerate(unknowns):
            page.colour_bar(colours[unknown], symbol(unknown), column)
    return page.figure


def _totals(states: Array, problem: Case) -> Array:
    """For each state its mass, that of |ρ|, its range and its variation, without the obstacles."""
    mesh, space = problem.mesh, tuple(range(1, states.ndim))
    variation = np.zeros(len(states))
    for axis, spacing in zip(space, mesh.spacings, strict=True):
        on_ring = problem.periodic[axis - 1]
        jumps = np.diff(states, axis=axis, append=states.take([0 if on_ring else -1], axis))
        variation += np.nansum(np.abs(jumps), space) * (mesh.cell_size / spacing)
    masses = (mesh.cell_size * np.nansum(values, space) for values in (states, np.abs(states)))
    return np.array([*masses, np.nanmin(states, space), np.nanmax(states, space), variation])


def _diagnostics(history: History, unknown: str) -> dict[str, Array]:
    totals = [_totals(block.to_numpy(), history.problem) for block in history.blocks(unknown)]
    mass, size, *others = np.concatenate(totals, axis=1)
    exact = np.where(np.abs(mass) < 1e-13 * size, 0, mass), *others
    # Rounded, or the axis would magnify round-off into a trend.
    rounded = (np.array([float(f"{value:.10g}") for value in row]) for row in exact)
    return dict(zip(("mass", "least", "greatest", "total variation"), rounded, strict=True))


def plot_diagnostics(
    results: xr.Dataset, axes: Panels = None, **options: Unpack[Options]
) -> Figure:
    """Each unknown's mass, range and total variation over the output times."""
    scene = Scene(results)
    results, unknowns = scene.results, scene.unknowns
    axis = unknown_dimension(sweep_of(results).grid)
    if len(unknowns) > 1:
        results = results.expand_dims({axis: unknowns}, axis=-1)
    layout, name = Layout(results, [], columns=3), symbol(unknowns[0]) * (len(unknowns) == 1)
    of_which = f" of {name}" * (name not in ("", "ρ"))
    with new_page(layout, axes, options) as page:
        for (mass, extremes, variation), part in page.panels():
            lines = list(layout.series(part))
            for turn, series in enumerate(lines):
                case = series.results
                if (history := scene.course(case.drop_vars(axis, errors="ignore"))) is None:
                    continue
                look: dict[str, Any] = series.look | {"markevery": staggered(turn, len(lines))}
                numbers = _diagnostics(history, case[axis].item() if unknowns[1:] else unknowns[0])
                for panel, key in zip((mass, extremes, extremes, variation), numbers, strict=True):
                    columns = {f"{key} t": history.times, key: numbers[key]}
                    page.line(panel, series.name(), columns, **look)
            page.label(mass, "t", f"mass{of_which}")
            page.label(extremes, "t", f"least and greatest {name or 'value'}")
            page.label(variation, "t", f"total variation{of_which}")
        for panel in page.axes if not page.zoom else ():
            panel.set_xlim(left=0)
    return page.figure
