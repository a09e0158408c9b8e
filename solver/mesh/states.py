"""The states (ρ, A, x, t) that a solution can take, as a box and as samples."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..formulas import search, trees
from ..formulas.intervals import Interval
from ..formulas.trees import Array, Tree
from ..problem.model import Model
from ..problem.readers import Constants

_MARGIN = 0.02  # of the range: room to grow before the speeds are looked at again
# Even samples can all fall on the zeros of a periodic formula. Irrational strides cannot.
_SCATTERED = {"x": np.arange(512) * math.sqrt(2) % 1, "t": np.arange(512) * math.sqrt(3) % 1}

Samples = dict[str, Any]  # each variable's values, which broadcast together


class Range(NamedTuple):
    low: float
    high: float

    @property
    def size(self) -> float:
        return max(abs(self.low), abs(self.high))

    def padded(self, share: float = _MARGIN) -> "Range":
        margin = share * (self.high - self.low) + 1e-9 * self.size
        return Range(self.low - margin, self.high + margin)

    def holds(self, other: "Range") -> bool:
        return self.low <= other.low and other.high <= self.high

    def joined(self, other: "Range") -> "Range":
        return Range(min(self.low, other.low), max(self.high, other.high))

    def rounded(self) -> "Range":
        """To two digits, so that like meshes share what is worked out for a range."""
        return Range(float(f"{self.low:.2g}"), float(f"{self.high:.2g}"))


class Setting(NamedTuple):
    """What the states depend on, beside the range of the solution."""

    model: Model
    constants: Constants
    domain: tuple[float, float]
    t_end: float
    diffusive: bool = False  # a shorter step smears the solution more
    # Of the kernel's weights. The defaults are those of the local law.
    weight_sum: float = 1.0
    negative_weight: float = 0.0
    largest_weight: float = 0.0
    one_signed: bool = True

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        return {"x": self.domain, "t": (0.0, self.t_end)}

    def on_any_mesh(self) -> "Setting":
        """Without what the mesh adds, so that meshes share what is worked out for the formulas."""
        return Setting(*self[:4], weight_sum=float(f"{self.weight_sum:.1g}"))

    def box(self, rho: Range, A: Range) -> dict[str, Any]:
        spans = self.spans | {"rho": rho, "A": A}
        return dict(self.constants) | {name: Interval(*span) for name, span in spans.items()}

    def on_every_branch(self, name: str, formulas: tuple[Tree, ...], most: int) -> Array:
        """A value of x or t on each branch of the formulas, however short."""
        return _between_breaks(formulas, name, self.spans[name], self.constants)[:most]

    def scattered(self, name: str, count: int) -> Array:
        low, high = self.spans[name]
        return np.asarray(low + (high - low) * _SCATTERED[name][:count])

    def places(self, *formulas: Tree) -> Samples:
        """Samples of x and t along the first of three axes."""
        used = frozenset().union(*map(trees.names, formulas))
        spans = {name: span for name, span in self.spans.items() if name in used}
        counts = {"x": 129, "t": 33} if len(spans) == 2 else dict.fromkeys(spans, 1025)
        axes = (
            np.union1d(
                np.linspace(*spans[n], counts[n]), self.on_every_branch(n, formulas, counts[n])
            )
            for n in spans
        )
        places: Samples = dict(self.constants)
        for name, even in zip(spans, np.meshgrid(*axes), strict=True):
            places[name] = np.r_[even.ravel(), self.scattered(name, 512)][:, None, None]
        return places

    def states(self, within: Range, reach: Range, *formulas: Tree) -> Samples:
        """`places`, then samples of rho `within` a range and at the ends of `reach`, then of A."""
        state = self.places(*formulas)
        few = "x" in state or "t" in state
        rho = np.r_[np.linspace(*within, 33 if few else 257), reach]
        A = np.linspace(*self.range_of_A(rho), 5 if few else 17)
        return {**state, "rho": rho[:, None], "A": A}

    def range_of_A(self, rho: Array) -> Range:
        """While the density stays between the least and the greatest of `rho`."""
        box = dict(self.constants) | {"rho": Interval(rho.min(), rho.max())}
        low, high = extent(self.model.convolved, box, {**box, "rho": rho})
        spill, total = self.negative_weight * (high - low), self.weight_sum
        ends = total * low, total * high
        # On a finer mesh a sum that is off 1 would be nearer to it.
        return Range(min(low, min(ends) - spill), max(high, max(ends) + spill))

    def probes(self, within: Range) -> Samples:
        """A few typical pairs of rho and A, as columns. Neither is 0, where most fluxes vanish."""
        low, high = within if within.size else Range(0.0, 1.0)
        rho = np.array([0.9 * low + 0.1 * high, 0.6 * low + 0.4 * high, high, 0.4 * high])[:, None]
        return {**dict(self.constants), "rho": rho, "A": self.A_at_rest(rho)}

    def A_at_rest(self, rho: Array) -> Array:
        """Where the density is uniform."""
        q = trees.evaluate(self.model.convolved, {**dict(self.constants), "rho": rho})
        return self.weight_sum * q


@lru_cache(maxsize=256)
def _between_breaks(
    formulas: tuple[Tree, ...], name: str, span: tuple[float, float], constants: Constants
) -> Array:
    found = (search.break_points(formula, name, *span, dict(constants)) for formula in formulas)
    breaks = np.unique(np.concatenate([span, *found]))
    return np.asarray((breaks[1:] + breaks[:-1]) / 2)


def extent(tree: Tree, box: dict[str, Any], samples: Samples) -> Range:
    """The least and greatest finite values. Next to a pole, those of the samples."""
    values = trees.evaluate(tree, samples)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    sampled = -float(values.min()), float(values.max())
    found = map(search.greatest, (("neg", tree), tree), (box, box), sampled)
    fall, rise = (a if math.isfinite(a) else b for a, b in zip(found, sampled, strict=True))
    return Range(-fall, rise)
