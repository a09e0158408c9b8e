"""The kinds of figure by name, and saving them."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError

from .error_plots import plot_convergence, plot_efficiency, plot_heatmap
from .solution_plots import plot_diagnostics, plot_profiles, plot_spacetime

OF_ERRORS: dict[str, Callable[..., Figure]] = {
    "convergence": plot_convergence,
    "efficiency": plot_efficiency,
    "heatmap": plot_heatmap,
}
KINDS = OF_ERRORS | {
    "profiles": plot_profiles,
    "spacetime": plot_spacetime,
    "diagnostics": plot_diagnostics,
}


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: unknown kind of file; end its name in .png, .svg or .pdf")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
