"""The states (ρ, A, x, t) that a solution can take, as a box and as samples."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..formulas import search, trees
from ..formulas.intervals import Interval
from ..formulas.trees import Array, Tree
from ..problem.geometry import Ends
from ..problem.model import Model
from ..problem.readers import Constants
from .ranges import Range, Ranges

# Even samples can all fall on the zeros of a periodic formula. Irrational strides cannot.
_SCATTERED = {
    name: np.arange(512) * math.sqrt(n) % 1 for name, n in zip("xty", (2, 3, 7), strict=True)
}
# How many even samples each of these gets, by those that the formulas hold.
_PLACES = {"xt": (129, 33), "yt": (129, 33), "xy": (33, 33), "xyt": (13, 13, 7)}
_MOST_ON_GRID, _MOST_ON_GRID_WITH_PLACES = 300, 30  # samples of several variables together

Samples = dict[str, Any]  # each variable's values, which broadcast together


class Sums(NamedTuple):
    """Of a term's weights."""

    total: float = 1.0
    negative: float = 0.0
    largest: float = 0.0
    one_signed: bool = True
    gain: float = 1.0  # the most that the term changes by when q changes by 1

    def range_of_term(self, q: Range) -> Range:
        spill, ends = self.negative * (q.high - q.low), (self.total * q.low, self.total * q.high)
        # On a finer mesh a sum that is off 1 would be nearer to it.
        return Range(min(q.low, min(ends) - spill), max(q.high, max(ends) + spill))

    def generous(self) -> "Sums":
        """Rounded so that a term ranges further and acts more strongly."""
        off = round(self.total - 1, 14)
        total = 1 + math.copysign(_rounded_up(max(abs(off), 1 / 256)), off) if off else 1.0
        negative, largest = _rounded_up(self.negative), _rounded_up(self.largest)
        return self._replace(total=total, negative=negative, largest=largest)


def _rounded_up(size: float) -> float:
    """To a power of 2."""
    return math.ldexp(1, math.frexp(size)[1]) if size else 0.0


class Setting(NamedTuple):
    """What the states depend on, beside the range of the solution."""

    model: Model
    constants: Constants
    intervals: tuple[Ends, ...]
    t_end: float
    sums: tuple[Sums, ...]  # by term
    aspects: tuple[float, ...]  # by axis: the least spacing over its own
    diffusive: bool = False  # a shorter step smears the solution more

    @property
    def spans(self) -> dict[str, Ends]:
        return dict(zip(self.model.axes, self.intervals, strict=True)) | {"t": (0.0, self.t_end)}

    def on_any_mesh(self) -> "Setting":
        """Without what the mesh adds, so that meshes share what is worked out for the formulas."""
        sums = [Sums(float(f"{w.total:.1g}"), gain=float(f"{w.gain:.1g}")) for w in self.sums]
        return Setting(*self[:4], tuple(sums), (1.0,) * len(self.aspects))

    def generous(self) -> "Setting":
        """One that like weights share, as in a sweep over supports. Its speeds bound theirs."""
        return Setting(*self[:4], tuple(map(Sums.generous, self.sums)), *self[5:])

    def for_states(self) -> "Setting":
        """Without what changes no state, so that weights that add up alike share them."""
        sums = (Sums(float(f"{w.total:.14g}"), w.negative, 0.0, *w[3:]) for w in self.sums)
        return Setting(*self[:4], tuple(sums), (1.0,) * len(self.aspects))

    def box(self, unknowns: Ranges, terms: Sequence[Range] | None = None) -> dict[str, Any]:
        """By default the terms range as the unknowns do."""
        ranges = (
            *unknowns,
            *([unknowns.overall] * len(self.model.terms) if terms is None else terms),
        )
        spans = self.spans | dict(zip(self.model.state, ranges, strict=True))
        return dict(self.constants) | {name: Interval(*span) for name, span in spans.items()}

    def on_every_branch(self, name: str, formulas: tuple[Tree, ...], most: int) -> Array:
        """A value of x, y or t on each branch of the formulas, however short."""
        return _between_breaks(formulas, name, self.spans[name], self.constants)[:most]

    def scattered(self, name: str, count: int) -> Array:
        low, high = self.spans[name]
        return np.asarray(low + (high - low) * _SCATTERED[name][:count])

    def places(self, *formulas: Tree) -> Samples:
        """Samples of x, y and t along the first of three axes."""
        used = frozenset().union(*map(trees.names, formulas))
        spans = {name: span for name, span in self.spans.items() if name in used}
        axes = (
            np.union1d(
                np.linspace(*spans[name], count), self.on_every_branch(name, formulas, count)
            )
            for name, count in zip(spans, _PLACES.get("".join(spans), (1025,)), strict=False)
        )
        places: Samples = dict(self.constants)
        for name, even in zip(spans, np.meshgrid(*axes), strict=True):
            places[name] = np.r_[even.ravel(), self.scattered(name, 512)][:, None, None]
        return places

    def states(self, within: Ranges, reach: Ranges, *formulas: Tree) -> Samples:
        """`places`, then the unknowns `within` a range and at the ends of `reach`, then terms."""
        state, few, convolved = _before_sums(self._replace(sums=()), within, reach, formulas)
        ranges = list(map(Sums.range_of_term, self.sums, convolved))
        if len(ranges) == 1:
            terms = _spread(*ranges[0], 5 if few else 17)[None]
        else:
            terms = _together(ranges, few)
        return state | dict(zip(self.model.terms, terms, strict=True))

    def ranges_of_convolved(self, unknowns: Array) -> list[Range]:
        """While each unknown stays between the least and the greatest of its row."""
        model, found = self.model, []
        box = self.box(Ranges(Range(row.min(), row.max()) for row in unknowns))
        for q in model.convolved:
            samples = self.places(q) | dict(zip(model.unknowns, unknowns, strict=True))
            found.append(extent(q, box, samples))
            if model.has_obstacle:
                empty = dict.fromkeys(model.unknowns, 0.0)
                found[-1] = found[-1].joined(extent(q, box | empty, samples | empty))
        return found

    def probes(self, within: Ranges) -> Samples:
        """A few typical states, as columns. No variable is 0, where most fluxes vanish."""
        state: Samples = {}
        for name, one in zip(self.model.unknowns, within, strict=True):
            low, high = one if one.size else Range(0.0, 1.0)
            typical = 0.9 * low + 0.1 * high, 0.6 * low + 0.4 * high, high, 0.4 * high
            state[name] = np.array(typical)[:, None]
        for (name, q), w in zip(self.convolved_at(state).items(), self.sums, strict=True):
            state[name] = q * (w.total if w.gain == 1 else max(w.total, w.gain / 7, key=abs))
        return dict(self.constants) | state

    def convolved_at(self, state: Samples) -> Samples:
        """Each term's q, shaped as the unknowns are. A place that is not given is a typical one."""
        somewhere = {x: self.scattered(x, 2)[1] for x in self.model.axes if x not in state}
        values, zeros = dict(self.constants) | somewhere | state, 0 * state[self.model.unknowns[0]]
        found = (trees.evaluate(q, values) + zeros for q in self.model.convolved)
        return dict(zip(self.model.terms, found, strict=True))

    def terms_at_rest(self, state: Samples) -> Samples:
        """Where the density is uniform."""
        found = zip(self.convolved_at(state).items(), self.sums, strict=True)
        return {name: weights.total * q for (name, q), weights in found}


@lru_cache(maxsize=256)
def _before_sums(
    setting: Setting, within: Ranges, reach: Ranges, formulas: tuple[Tree, ...]
) -> tuple[Samples, bool, list[Range]]:
    """What all supports share: the other samples, whether places thin them out, and q's range."""
    model, state = setting.model, setting.places(*formulas)
    few = not state.keys().isdisjoint(setting.spans)
    if len(within) == 1:
        count = 9 if few and len(model.terms) > 1 else 33 if few else 257
        unknowns = np.r_[np.linspace(*within[0], count), reach[0]][None]
    else:
        unknowns = _together(reach, few)
    state |= zip(model.unknowns, unknowns[..., None], strict=True)
    return state, few, setting.ranges_of_convolved(unknowns)


def _spread(low: float, high: float, count: int) -> Array:
    """As NumPy's linspace, in a tenth of its time."""
    points: Array = np.arange(count, dtype=float) * ((high - low) / (count - 1)) + low
    points[-1] = high
    return points


def _together(ranges: Sequence[Range], few: bool) -> Array:
    """A row for each range: a grid, or else corners and inner points at random."""
    count, most = len(ranges), _MOST_ON_GRID_WITH_PLACES if few else _MOST_ON_GRID
    if not count:
        return np.empty((0, 1))
    points = (int(most ** (1 / count)) - 1) // 2 * 2 + 1  # odd, so that the middle is one
    if points >= 3:
        grid = np.meshgrid(*[np.linspace(0, 1, points)] * count)
        shares = np.reshape(grid, (count, -1))
    else:
        inner = np.random.default_rng(0).random((count, most))
        shares = np.c_[np.zeros(count), np.ones(count), inner.round(), inner[:, : most // 2]]
    low, high = np.array(ranges).T[..., None]
    return np.asarray(low * (1 - shares) + high * shares)


@lru_cache(maxsize=256)
def _between_breaks(
    formulas: tuple[Tree, ...], name: str, span: Ends, constants: Constants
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


def spanned(state: Samples, names: Sequence[str]) -> list[Range]:
    return [Range(float(state[name].min()), float(state[name].max())) for name in names]
