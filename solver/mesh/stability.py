"""The range of the data, the speeds over it, and the time step that they allow."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import Fault, InputError
from ..formulas import calculus, trees
from ..formulas.trees import Array, Tree
from ..problem.model import Model, telling_samples
from ..problem.values import Constants

ALPHA_LIMIT = 8 / 27
_MARGIN = 0.02  # of the range: room to grow before the speeds are looked at again
# Even samples can all fall on the zeros of a periodic formula. Irrational strides cannot.
_SCATTERED = {"x": np.arange(512) * math.sqrt(2) % 1, "t": np.arange(512) * math.sqrt(3) % 1}
_LATER_SIZES = np.r_[0, np.geomspace(1e-3, 1e6, 28)]  # of a density, over that of the data


class Setting(NamedTuple):
    """What the speeds depend on, beside the range of the solution."""

    model: Model
    constants: Constants
    domain: tuple[float, float]
    t_end: float
    kernel_mass: float
    negative_weight: float
    largest_weight: float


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


class Speeds(NamedTuple):
    wave: float  # L = sup |∂f/∂ρ|
    coupling: float  # the most that one cell adds to it through A
    reaction: float  # sup |∂s/∂ρ| + sup |∂s/∂A|


class Bound(NamedTuple):
    """λ · speed ≤ limit."""

    limit: float
    with_coupling: bool

    def largest_ratio(self, speeds: Speeds) -> float:
        speed = speeds.wave + speeds.coupling * self.with_coupling
        return self.limit / speed if speed else math.inf

    def allows(self, ratio: float, speeds: Speeds) -> bool:
        return ratio <= self.largest_ratio(speeds) * (1 + 1e-12)


def paper_bound(alpha: float) -> Bound:
    return Bound(max(0.0, min((8 - 27 * alpha) / 27, 2 / 27, alpha)), with_coupling=False)


def _places(setting: Setting, *formulas: Tree) -> dict[str, Array | float]:
    """Samples of x and t along one axis, behind which rho and A go."""
    known = dict(setting.constants)
    used = frozenset().union(*map(trees.names, formulas))
    spans = {n: s for n, s in (("x", setting.domain), ("t", (0, setting.t_end))) if n in used}
    counts = {"x": 129, "t": 33} if len(spans) == 2 else dict.fromkeys(spans, 1025)
    grid = np.meshgrid(*(telling_samples(formulas, n, spans[n], counts[n], known) for n in spans))
    places: dict[str, Array | float] = dict(known)
    for (name, (low, high)), even in zip(spans.items(), grid, strict=True):
        scattered = low + (high - low) * _SCATTERED[name]
        places[name] = np.r_[even.ravel(), scattered][:, None, None]
    return places


def _states(
    setting: Setting, within: Range, padded: bool, *formulas: Tree
) -> dict[str, Array | float]:
    state = _places(setting, *formulas)
    few = "x" in state or "t" in state
    rho = np.linspace(*within, 33 if few else 257)
    if padded:
        rho = np.r_[rho, within.padded()]
    q = trees.evaluate(setting.model.convolved, {**state, "rho": rho})
    q = q[np.isfinite(q)] if np.isfinite(q).any() else np.zeros(1)
    low, high, mass = q.min(), q.max(), setting.kernel_mass
    spill = setting.negative_weight * (high - low)
    ends = min(low, mass * low - spill), max(high, mass * high + spill)
    return {**state, "rho": rho[:, None], "A": np.linspace(*ends, 5 if few else 17)}


@lru_cache(maxsize=256)
def _derivatives(model: Model) -> tuple[Tree, ...]:
    pairs = (model.flux, "A"), (model.convolved, "rho"), (model.source, "rho"), (model.source, "A")
    return tuple(calculus.derivative(*pair) for pair in pairs)


@lru_cache(maxsize=1024)
def speeds_over(setting: Setting, within: Range, padded: bool) -> Speeds:
    """The speeds, as the largest on a grid of samples."""
    derivatives = _derivatives(setting.model)
    state = _states(setting, within, padded, setting.model.slope, *derivatives)

    def largest(tree: Tree, most: float = np.finfo(float).max) -> float:
        size = np.abs(trees.evaluate(tree, state))
        return float(np.max(size, where=size <= most, initial=0.0))

    by_A, q_by_rho, source_by_rho, source_by_A = map(largest, derivatives)
    return Speeds(
        largest(setting.model.slope, math.inf),
        setting.largest_weight * by_A * q_by_rho,
        source_by_rho + source_by_A * q_by_rho,
    )


class Outlook(NamedTuple):
    """What is known of a run before it starts."""

    data: Range  # of the initial data and the inflows
    empty_flux: bool  # f(0, A) = 0
    stays_positive: bool  # while A keeps its first range
    for_any_A: bool  # nothing drains an empty cell, however far A strays


@lru_cache(maxsize=1024)
def outlook(setting: Setting, initial: Range) -> Outlook:
    model, data = setting.model, initial
    for side, inflow in zip(model.sides, model.inflows, strict=True):
        if side == "inflow":
            density = trees.evaluate(inflow, _places(setting, inflow))
            if not np.isfinite(density).all():
                raise InputError(
                    Fault("boundary", "the inflow is NaN or infinite at some time; mend it")
                )
            data = data.joined(Range(float(density.min()), float(density.max())))
    state = {**_states(setting, data, False, model.flux, model.source), "rho": 0.0}
    empty_flux, drains = _at_empty_cell(model, state, data.size)
    later = (data.size or 1.0) * _LATER_SIZES
    later = trees.evaluate(model.convolved, {**state, "rho": later}).ravel()
    for_any_A = _at_empty_cell(model, {**state, "A": later}, data.size) == (True, False)
    return Outlook(data, empty_flux, data.low >= 0 and empty_flux and not drains, for_any_A)


def _at_empty_cell(model: Model, state: dict[str, Array | float], size: float) -> tuple[bool, bool]:
    """Whether the flux is 0 there, and whether the source drains it."""
    empty_flux = not np.any(np.abs(trees.evaluate(model.flux, state)) > 1e-14 * size)
    return empty_flux, bool(np.any(trees.evaluate(model.source, state) < 0))


def step_count(t_end: float, ratio: float, dx: float) -> int:
    """Equal steps that end on t_end: a last sliver of a step would add a whole step's diffusion."""
    steps = t_end / (ratio * dx) - 1e-9 if ratio * dx else math.inf
    if not steps <= limits.STEPS:
        remedy = "shorten t_end, use fewer cells, or give a larger dt_ratio"
        raise InputError(
            Fault("dt_ratio", f"{steps:.3g} steps are past the limit of {limits.STEPS:,}; {remedy}")
        )
    return max(1, math.ceil(steps))
