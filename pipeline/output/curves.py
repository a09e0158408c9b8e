"""Error against the mesh, or against CPU time."""

import xarray as xr
from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError, suggest

from ..analysis.selection import cases, groups, other_axes
from .table import errors_note

# Okabe and Ito's colours; the markers tell schemes apart in grey.
_SCHEMES = {"fo": ("#E69F00", "s"), "mh": ("#0072B2", "o"), "rk2": ("#009E73", "^")}


def _curves(results: xr.Dataset, along: str, x: str) -> Figure:
    swept = [str(n) for n, c in results.coords.items() if c.ndim and c.dtype.kind in "iuf"]
    if along not in swept:
        remedy = suggest(along, swept) if swept else "sweep cells"
        raise InputError(f"'{along}' is not a swept number, as --x must be; {remedy}")
    frame = cases(results)
    frame = frame[(frame.l1_error > 0) & (frame[x] > 0)]
    if frame.empty:
        raise InputError("no case has an error yet; finish the sweep, or give it a reference")
    others = [n for n in other_axes(results, along) if n != "scheme" and results.sizes[n] > 1]
    panels = groups(frame, others)
    if len(panels) > 12:
        raise InputError(f"{len(panels)} panels are too many; fix {', '.join(others)} with --where")
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4 * columns + 1, 3.4 * rows + 0.3), layout="constrained")
    figure.suptitle(errors_note(results), fontsize=9)
    for index, (title, panel) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        for name, line in groups(panel, ["scheme"] if "scheme" in panel else []):
            scheme = name.removeprefix("scheme = ")
            colour, marker = _SCHEMES.get(scheme, ("black", "D"))
            line = line.sort_values(along)
            axes.loglog(
                line[x], line.l1_error, color=colour, marker=marker, label=scheme or "error"
            )
        if x == "cells":
            start = panel.loc[panel.l1_error.idxmax()]
            ends = [start.cells, panel.cells.max()]
            for order, dashes in ((1, ":"), (2, "--")):
                guide = [start.l1_error * (start.cells / n) ** order for n in ends]
                axes.loglog(ends, guide, dashes, color="grey", label=f"order {order}")
        axes.set_title(title, parse_math=False, fontsize=10, wrap=False)
        axes.set(xlabel="CPU time (s)" if x == "cpu_time" else x, ylabel="L¹ error")
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend(frameon=False)
    return figure


def plot_convergence(results: xr.Dataset, x: str = "cells") -> Figure:
    return _curves(results, x, x)


def plot_efficiency(results: xr.Dataset, x: str = "cells") -> Figure:
    return _curves(results, x, "cpu_time")
