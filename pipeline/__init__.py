"""Sweeps, stores, analysis and figures. Only the names below are public.

Each is imported on first use, so that workers and `nlsweep --help` load no more than they need.
"""

import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.convergence import fitted_order as fitted_order
    from .analysis.cost import pareto_front as pareto_front
    from .analysis.cost import time_to_error as time_to_error
    from .analysis.trust import trust_warnings as trust_warnings
    from .load import load_sweep as load_sweep
    from .output.animation import plot_animation as plot_animation
    from .output.curves import plot_convergence as plot_convergence
    from .output.curves import plot_curves as plot_curves
    from .output.curves import plot_efficiency as plot_efficiency
    from .output.heatmap import plot_heatmap as plot_heatmap
    from .output.solution_plots import plot_cut as plot_cut
    from .output.solution_plots import plot_density as plot_density
    from .output.solution_plots import plot_diagnostics as plot_diagnostics
    from .output.solution_plots import plot_error as plot_error
    from .output.solution_plots import plot_profiles as plot_profiles
    from .output.solution_plots import plot_spacetime as plot_spacetime
    from .output.solutions import reference_of as reference_of
    from .output.solutions import solution_of as solution_of
    from .running.run import run_sweep as run_sweep
    from .store.reading import open_results as open_results

_MODULES = {
    "load": "load_sweep",
    "running.run": "run_sweep",
    "store.reading": "open_results",
    "analysis.convergence": "fitted_order",
    "analysis.cost": "pareto_front time_to_error",
    "analysis.trust": "trust_warnings",
    "output.curves": "plot_convergence plot_curves plot_efficiency",
    "output.heatmap": "plot_heatmap",
    "output.solutions": "reference_of solution_of",
    "output.solution_plots": (
        "plot_cut plot_density plot_diagnostics plot_error plot_profiles plot_spacetime"
    ),
    "output.animation": "plot_animation",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOMES[name].startswith("output."):
        _load_matplotlib()
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def _load_matplotlib() -> None:
    """Jupyter hands down an MPLBACKEND that may not be installed here. Our figures need none."""
    if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        matplotlib = import_module("matplotlib")
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


def __dir__() -> list[str]:
    return __all__
