"""How the axes that a figure does not plot become panels and lines, and how those look."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nlsweep.solver.errors import InputError
from nlsweep.solver.inputs import Scheme, method_for, names_in, scheme_of

from ..analysis.selection import (
    caption,
    check_distinct,
    dimensions,
    scheme_in,
    slices,
    sweep_of,
    with_companions,
)
from ..sweep.spelling import spelled

Panels = Axes | Sequence[Axes] | None

_MOST_PANELS = 12
# Okabe and Ito's colours, which the colour-blind can tell apart; the markers serve in grey.
_SCHEMES = {
    "fo": ("#E69F00", "s"),
    "mh": ("#0072B2", "o"),
    "rk2": ("#D55E00", "^"),
    "weno5": ("#009E73", "D"),
}
_OTHERS = [
    ("#000000", "o"),
    ("#56B4E9", "v"),
    ("#CC79A7", "P"),
    ("#777777", "X"),
    ("#882255", "*"),
    ("#999933", "<"),
]
_DASHES: list[Any] = ["-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 3))]


class TooManyPanelsError(InputError):
    """The figure would make sense for fewer of the cases."""


def literal(text: str, width: int = 44) -> str:
    """A user's text, wrapped, and safe from being read as mathematics."""
    short = textwrap.shorten(text, 4 * width) if " " in text else text[: 4 * width]
    # No line ends inside a "name = value" that fits on one.
    glued = re.sub(
        r"\S+ = \S+", lambda m: m[0].replace(" ", "\0" if len(m[0]) <= width else " "), short
    )
    lines = textwrap.fill(glued, width, break_on_hyphens=False)
    return lines.replace("\0", " ").replace("$", r"\$")


class Layout:
    """The scheme is a line's colour, and one more axis its dashes. The rest are panels."""

    def __init__(
        self, results: xr.Dataset, plotted: Sequence[str], lines: bool = True, columns: int = 1
    ) -> None:
        check_distinct(results)
        self.results, self.columns = results, columns
        free = [n for n in dimensions(results) if n not in plotted and results.sizes[n] > 1]
        self.single = [n for n in dimensions(results) if n not in (*plotted, *free)]
        self.lines = ["scheme"] if lines and "scheme" in free else []
        rest = [name for name in free if name not in self.lines]
        few = [name for name in rest if results.sizes[name] <= len(_DASHES)]
        if lines and few and (len(rest) > 1 or not self.lines or few != rest):
            self.lines.append(few[-1])
        self.panels = [name for name in rest if name not in self.lines]
        self.count = math.prod(results.sizes[name] for name in self.panels)
        if self.count * columns > _MOST_PANELS:
            largest = max(self.panels, key=lambda name: results.sizes[name])
            raise TooManyPanelsError(
                f"{self.count * columns} panels are too many (over {', '.join(self.panels)}); "
                f"choose with --where, such as "
                f"--where {largest}={spelled(results[largest][0].item())}"
            )

    def draw(self, axes: Panels) -> Iterator[tuple[list[Axes], xr.Dataset]]:
        """Each panel's axes, titled, with its results. Afterwards, `figure` is complete."""
        wanted = self.count * self.columns
        if axes is None:
            across = 2 if wanted == 4 else min(wanted, 3)
            down = math.ceil(wanted / across)
            self.figure = Figure((1.6 + 3.9 * across, 0.7 + 3.3 * down), layout="constrained")
            made = [self.figure.add_subplot(down, across, n + 1) for n in range(wanted)]
        else:
            made = list(np.ravel(np.array(axes, dtype=object)))
            if len(made) != wanted:
                raise InputError(f"this figure has {wanted} panels; give as many axes")
            self.figure = cast(Figure, made[0].get_figure(root=True))
        results = self.results.isel(dict.fromkeys(self.single, 0))
        for number, (labels, part) in enumerate(slices(results, self.panels)):
            row = made[number * self.columns :][: self.columns]
            row[0].set_title(literal(caption(labels)), fontsize=10)
            yield row, part
        entries = {
            label[1:]: handle
            for panel in made
            for handle in panel.get_lines()
            if (label := str(handle.get_label())).startswith(" ")
        }
        if axes is None:
            chosen = caption({n: results[n].item() for n in with_companions(results, self.single)})
            self.figure.suptitle(
                literal(": ".join(filter(None, (results.attrs["name"], chosen))), 22 + 36 * across)
            )
        if entries and axes is None:
            self.figure.legend(
                entries.values(), entries, loc="outside right center", frameon=False, fontsize=9
            )
        elif entries:
            made[0].legend(entries.values(), entries, frameon=False, fontsize=9)

    def series(self, panel: xr.Dataset) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
        """Each line's results, and the keywords that style it."""
        for labels, part in slices(panel, self.lines):
            yield part, self._style(labels, part)

    def _style(self, labels: Mapping[str, Any], part: xr.Dataset) -> dict[str, Any]:
        other = next((name for name in self.lines if name != "scheme"), None)
        turn = self.results[other].to_numpy().tolist().index(labels[other]) if other else 0
        scheme = scheme_in(part)
        by_scheme = "scheme" in self.lines or (scheme and not other)
        colour, marker = self._look_of(scheme, labels) if by_scheme else _OTHERS[turn]
        unused = _unused_by(scheme, part) if scheme else set()
        words = [
            labels.get("scheme"),
            caption({n: v for n, v in labels.items() if n not in ("scheme", *unused)}),
        ]
        # The space marks a label as ours, and keeps matplotlib from hiding one that starts with _.
        label = " " + literal(", ".join(filter(None, words)) or spelled(scheme or "all cases"), 28)
        return {
            "color": colour,
            "marker": marker,
            "linestyle": _DASHES[turn],
            "label": label,
            "markersize": 5,
            "linewidth": 1.2,
            "markerfacecolor": "none",
        }

    def _look_of(self, scheme: str | Scheme | None, labels: Mapping[str, Any]) -> tuple[str, str]:
        """A built-in scheme looks the same in every figure. The others take turns."""
        if isinstance(scheme, str) or "scheme" not in labels:
            return _SCHEMES.get(spelled(scheme), _OTHERS[0])
        own = [
            label["scheme"]
            for label, part in slices(self.results, ["scheme"])
            if not isinstance(scheme_in(part), str)
        ]
        return _OTHERS[(2 + own.index(labels["scheme"])) % len(_OTHERS)]


def _unused_by(scheme: str | Scheme, results: xr.Dataset) -> set[str]:
    """What makes no difference to it, whatever the numerical flux is."""
    others = set(names_in(tuple(sweep_of(results).grid.column("scheme")))) - scheme_of(scheme).names
    typed = names_in(
        tuple(v for n in ("limiter", "numerical_flux") for v in sweep_of(results).grid.column(n))
    )
    constants = {name for name in others - typed if not sweep_of(results).changes_problem(name)}
    return constants | method_for(scheme, "lax-friedrichs", "minmod").ignored
