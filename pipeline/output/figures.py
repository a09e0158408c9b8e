"""The kinds of figure by name, and saving them."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_pgf import LatexError
from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError

from .animation import Animation, check_gif_name, plot_animation
from .curves import plot_convergence, plot_curves, plot_efficiency
from .heatmap import plot_heatmap
from .solution_plots import (
    plot_cut,
    plot_density,
    plot_diagnostics,
    plot_error,
    plot_profiles,
    plot_spacetime,
)
from .style import TEX_ENGINES

KINDS: dict[str, Callable[..., Any]] = {
    "convergence": plot_convergence,
    "efficiency": plot_efficiency,
    "curves": plot_curves,
    "heatmap": plot_heatmap,
    "profiles": plot_profiles,
    "density": plot_density,
    "error": plot_error,
    "cut": plot_cut,
    "spacetime": plot_spacetime,
    "diagnostics": plot_diagnostics,
    "animation": plot_animation,
}
_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".pgf")


def check_file_name(path: Path, moves: bool = False) -> None:
    if moves:
        check_gif_name(path)
        return
    if path.suffix.lower() == ".gif":
        raise InputError(f"{path}: only `plot animation` writes a GIF; use it, or name a PNG")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: unknown kind of file; end its name in {', '.join(_SUFFIXES)}")
    if path.suffix.lower() == ".pgf" and not any(map(shutil.which, TEX_ENGINES)):
        raise InputError(
            f"{path}: PGF needs LaTeX to measure its texts; install it, or write a PDF"
        )


def save(figure: Figure | Animation, path: Path) -> None:
    check_file_name(path, isinstance(figure, Animation))
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        figure.savefig(path)
    except (RuntimeError, ValueError, LatexError) as error:
        if not re.search("(?i)latex|dvipng", str(error)):
            raise
        reason = re.search(r"(?m)^! .*", str(error)) or re.match(".*", str(error))
        raise InputError(
            f"{path}: LaTeX could not set the texts ({reason and reason[0]}); "
            "install what it lacks, or write a PDF without text.usetex"
        ) from error
