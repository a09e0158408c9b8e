"""Figures of errors. Each takes results and optional axes, and returns the figure."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from nlsweep.solver.errors import InputError, suggest
from nlsweep.solver.inputs import scheme_of

from ..analysis.convergence import errors
from ..analysis.selection import coordinate, dimensions, scheme_in
from ..store.datasets import as_results
from ..sweep.names import DIVERGED, NORMS
from ..sweep.spelling import spelled
from .layout import Layout, Panels, literal


def _error_label(results: xr.Dataset, norm: str) -> str:
    if not (errors(results, norm) > 0).any():
        raise InputError("there are no errors to plot; finish the sweep, or give it a reference")
    return f"{NORMS[norm]} error against the {results.attrs['errors_from']}"


def _curves(results: xr.Dataset, axes: Panels, norm: str, along: str, x: str, label: str) -> Figure:
    error_label = _error_label(results, norm)
    meshes = coordinate(results, "dx" if along == "cells" else along)
    layout = Layout(results, [str(name) for name in coordinate(results, along).dims])
    for (panel,), part in layout.draw(axes):
        drawn, guides = set(), {}
        for series, style in layout.series(part):
            error = errors(series, norm)
            xs, ys = (np.ravel(a.broadcast_like(error)) for a in (series[x], error))
            order = np.argsort(np.ravel(series[meshes.name].broadcast_like(error)))
            order = order[(xs > 0)[order] & (ys > 0)[order]]
            # A scheme that ignores an axis gives the same curve for each of its labels.
            identity = style["color"], ys.tobytes()
            if order.size and identity not in drawn:
                drawn.add(identity)
                joined = {} if along in results.dims else {"linestyle": "none"}
                panel.loglog(xs[order], ys[order], **style | joined)
                scheme = scheme_in(series)
                if x == "dx" and scheme and order.size > 1:
                    # On data with jumps, a guide of the scheme's full order would mislead.
                    fine, coarse = order[:2]
                    seen = np.log(ys[coarse] / ys[fine]) / np.log(xs[coarse] / xs[fine])
                    slope = int(np.clip(np.nan_to_num(seen).round(), 1, scheme_of(scheme).order))
                    guides[slope] = xs[order[:2]], ys[fine]
        for slope, (ends, height) in guides.items():
            guide = 0.55 * height * (ends / ends[0]) ** slope
            panel.loglog(ends, guide, color="0.5", linewidth=0.8)
            middle = np.sqrt(ends.prod()), np.sqrt(guide.prod())
            panel.annotate(f" slope {slope}", middle, va="top", color="0.35", fontsize=8)
        panel.set(xlabel=literal(label), ylabel=error_label)
        panel.grid(alpha=0.25)
        if drawn and x != "cpu_time" and 4 < np.divide(*panel.get_xlim()[::-1]) < 100:
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            panel.xaxis.set_major_formatter("{x:g}")
            panel.xaxis.set_minor_formatter(NullFormatter())
        panel.tick_params(which="minor", labelsize=7)
    return layout.figure


def plot_convergence(
    results: xr.Dataset, axes: Panels = None, *, norm: str = "l1", x: str = "dx"
) -> Figure:
    """Error against the mesh size, with slope guides, or against another numeric axis."""
    results = as_results(results)
    numeric = [str(n) for n, c in results.coords.items() if c.ndim and c.dtype.kind in "if"]
    if x not in numeric:
        remedy = f"with --x, {suggest(x, numeric)}" if numeric else "sweep over cells"
        raise InputError(f"{x} does not vary as a number here; {remedy}")
    return _curves(results, axes, norm, "cells" if x == "dx" else x, x, "Δx" if x == "dx" else x)


def plot_efficiency(results: xr.Dataset, axes: Panels = None, *, norm: str = "l1") -> Figure:
    """Error against CPU time."""
    return _curves(as_results(results), axes, norm, "cells", "cpu_time", "CPU time (s)")


def plot_heatmap(results: xr.Dataset, axes: Panels = None, *, norm: str = "l1") -> Figure:
    """Error over θ and α, with the cases that broke the bound or diverged marked."""
    results = as_results(results)
    if not {"theta", "alpha"} <= set(dimensions(results)):
        raise InputError("a heat map needs the axes theta and alpha; sweep over both")
    label, layout = _error_label(results, norm), Layout(results, ["theta", "alpha"], lines=False)
    positive = errors(results, norm).where(errors(results, norm) > 0)
    scale = LogNorm(float(positive.min()), float(positive.max()))
    used = []
    for (panel,), part in layout.draw(axes):
        part = part.transpose("alpha", "theta")
        image = panel.imshow(errors(part, norm), norm=scale, origin="lower", aspect="auto")
        diverged = part["status"] == DIVERGED
        marks = (
            ((part["cfl_ok"] == 0) & ~diverged, "o", " past the bound"),
            (diverged, "X", " diverged"),
        )
        for mask, marker, text in marks:
            if mask.any():
                rows, columns = np.nonzero(mask.to_numpy())
                panel.plot(
                    columns, rows, marker, color="white", markeredgecolor="black", label=text
                )
        for name, axis, sign in (("theta", panel.xaxis, "θ"), ("alpha", panel.yaxis, "α")):
            labels = [literal(spelled(value)[:8]) for value in part[name].to_numpy().tolist()]
            every = -(-len(labels) // 7)
            axis.set_ticks(range(0, len(labels), every), labels[::every])
            axis.set_label_text(sign)
        used.append(panel)
    layout.figure.colorbar(image, ax=used, label=label, aspect=30)
    return layout.figure
