"""Figures of solutions, on the finest mesh among the results given."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError

from ..analysis.selection import coordinate
from .layout import Layout, Panels
from .solutions import Solutions


def _need_times(solution: xr.Dataset) -> None:
    if solution.sizes["time"] < 2:
        raise InputError("only the end time is stored; give the sweep output `times`")


def plot_profiles(results: xr.Dataset, axes: Panels = None) -> Figure:
    """The density at the end, with the initial data and the reference."""
    solutions = Solutions(results)
    layout = Layout(solutions.results, [])
    for (panel,), part in layout.draw(axes):
        drawn = set()
        for turn, (case, style) in enumerate(layout.series(part)):
            if (solution := solutions.of(case)) is None:
                continue
            reference = solutions.reference(case)
            behind: list[tuple[xr.DataArray, dict[str, Any]]] = [
                (
                    solution["rho_initial"],
                    {"color": "0.6", "linestyle": ":", "label": " initial data"},
                )
            ]
            if reference is not None:
                behind.append((reference, {"color": "0.3", "label": " reference"}))
            for rho, look in behind:
                if (identity := rho.to_numpy().tobytes()) not in drawn:
                    drawn.add(identity)
                    panel.plot(rho["x"], rho, linewidth=0.9, **look)
            every = max(1, solution.sizes["x"] // 15)
            panel.plot(
                solution["x"],
                solution["rho"][-1],
                markevery=(turn * every // 3 % every, every),
                **style,
            )
        panel.set(xlabel="x", ylabel="ρ at the end")
    return layout.figure


def plot_spacetime(results: xr.Dataset, axes: Panels = None) -> Figure:
    """The density over x and the output times."""
    solutions = Solutions(results)
    layout = Layout(solutions.results, [], lines=False)
    span = {
        "vmin": float(solutions.results["rho_min"].min()),
        "vmax": float(solutions.results["rho_max"].max()),
    }
    used, panels = [], []
    for (panel,), case in layout.draw(axes):
        if (solution := solutions.of(case)) is not None:
            _need_times(solution)
            grid = solution["x"], solution["time"], solution["rho"]
            used.append(
                panel.pcolormesh(*grid, vmin=span["vmin"], vmax=span["vmax"], rasterized=True)
            )
            panel.set_ylim(float(solution["time"][0]), float(solution["time"][-1]))
        panel.set(xlabel="x", ylabel="t")
        panels.append(panel)
    if used:
        layout.figure.colorbar(used[0], ax=panels, label="ρ", aspect=30)
    return layout.figure


def plot_diagnostics(results: xr.Dataset, axes: Panels = None) -> Figure:
    """Mass, range and total variation over the output times."""
    solutions = Solutions(results)
    layout = Layout(solutions.results, [], columns=3)
    for (mass, extremes, variation), part in layout.draw(axes):
        for case, style in layout.series(part):
            if (solution := solutions.of(case)) is None:
                continue
            _need_times(solution)
            t, rho = solution["time"], solution["rho"].to_numpy()
            style |= {"markevery": 0.15}
            # Rounded, or the axis would magnify round-off into a trend.
            mass.plot(
                t,
                [float(f"{m:.10g}") for m in float(coordinate(case, "dx")) * rho.sum(axis=1)],
                **style,
            )
            extremes.plot(t, np.c_[rho.min(axis=1), rho.max(axis=1)], **style)
            periodic = "periodic" in solutions.parameters(case).boundary
            around = rho[:, :1] if periodic else rho[:, -1:]
            variation.plot(t, np.abs(np.diff(rho, append=around)).sum(axis=1), **style)
        for panel in (mass, extremes, variation):
            panel.ticklabel_format(axis="y", useOffset=False)
        mass.set(xlabel="t", ylabel="mass")
        extremes.set(xlabel="t", ylabel="least and greatest ρ")
        variation.set(xlabel="t", ylabel="total variation")
    return layout.figure
