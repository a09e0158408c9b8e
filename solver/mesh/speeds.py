"""How fast waves and sources can act, while the solution stays in a range."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..formulas import calculus, search, trees
from ..formulas.trees import Tree
from ..problem.model import Model
from .states import Range, Samples, Setting

# The most that room to grow may multiply a speed by: where it costs accuracy, and only time.
_DEAREST_DIFFUSIVE_PADDING, _DEAREST_PADDING = 1.5, 10
_MOST_COUPLING_AT_POLE = 4  # times the wave speed
_SWITCH_WIDTH = 0.04  # of the density: a jump of the source counts as a slope over so much


class Speeds(NamedTuple):
    wave: float  # L = sup |∂f/∂ρ|
    coupling: float  # the most that one cell adds to it through A
    reaction: float  # sup |∂s/∂ρ| + sup |∂s/∂A|

    def within(self, factor: float, other: "Speeds") -> bool:
        transport = self.wave + self.coupling <= factor * (other.wave + other.coupling)
        return transport and self.reaction <= factor * other.reaction


@lru_cache(maxsize=256)
def _derivatives(model: Model) -> tuple[Tree, ...]:
    pairs = (model.flux, "A"), (model.convolved, "rho"), (model.source, "rho"), (model.source, "A")
    return model.slope, *(calculus.derivative(*pair) for pair in pairs)


def _largest(tree: Tree, state: Samples, may_be_infinite: bool) -> float:
    sizes = np.abs(trees.evaluate(tree, state))
    counted = sizes <= (math.inf if may_be_infinite else np.finfo(float).max)
    return float(np.max(sizes, where=counted, initial=0.0))


@lru_cache(maxsize=2048)
def _sampled(setting: Setting, within: Range, reach: Range) -> tuple[list[float], Range]:
    """The greatest size of each derivative on a grid, and the range of A."""
    derivatives = _derivatives(setting.model)
    state = setting.states(within, reach, *derivatives)
    sizes = [_largest(tree, state, not turn) for turn, tree in enumerate(derivatives)]
    return sizes, Range(state["A"][0], state["A"][-1])


def _speeds(setting: Setting, sizes: list[float]) -> Speeds:
    wave, by_A, q_by_rho, source_by_rho, source_by_A = sizes
    coupling = setting.largest_weight * by_A * q_by_rho
    if "A" in setting.model.floored:
        # Next to the pole the slope holds only for tiny changes, which the flux at once outgrows.
        coupling = min(coupling, _MOST_COUPLING_AT_POLE * wave)
    return Speeds(wave, coupling, source_by_rho + source_by_A * q_by_rho)


def sampled_speeds(setting: Setting, within: Range, reach: Range) -> Speeds:
    """A quick estimate from below, on a grid over `within` and the ends of `reach`."""
    return _speeds(setting, _sampled(setting, within, reach)[0])


@lru_cache(maxsize=2048)
def speeds_over(setting: Setting, within: Range, reach: Range) -> Speeds:
    """The suprema over `reach`. The samples stand where a search confirms them."""
    sampled, range_of_A = _sampled(setting, within, reach)
    box = setting.box(reach, range_of_A)
    wave, *others = (
        search.greatest(("abs", tree), box, size)
        for tree, size in zip(_derivatives(setting.model), sampled, strict=True)
    )
    # A root's infinite slope at 0 sets no limit on the step, except in a wave speed.
    finite = [a if math.isfinite(a) else b for a, b in zip(others, sampled[1:], strict=True)]
    speeds = _speeds(setting, [wave, *finite])
    if search.may_jump(setting.model.source, "rho", "A"):
        return speeds._replace(reaction=max(speeds.reaction, _switching_rate(setting, reach)))
    return speeds


def _switching_rate(setting: Setting, reach: Range) -> float:
    """The source's steepest secant. A step overshoots a switch by Δt times the jump."""
    source, rate = setting.model.source, 0.0
    state = setting.states(reach, reach, source)
    places: Samples = {n: v[::4] if n in setting.spans else v for n, v in state.items()}
    for name, other in (("rho", "A"), ("A", "rho")):
        span = Range(state[name].min(), state[name].max())
        if span.size and search.may_jump(source, name):
            breaks = search.break_points(source, name, *span, dict(setting.constants))
            points = np.r_[np.linspace(*span, 65), (breaks[1:] + breaks[:-1])[:64] / 2][:, None]
            width = _SWITCH_WIDTH * span.size
            at = places | {other: np.linspace(state[other].min(), state[other].max(), 3)}
            here, there = (
                trees.evaluate(source, at | {name: values})
                for values in (points, np.minimum(points + width, span.high))
            )
            with np.errstate(invalid="ignore"):
                rise = np.abs(there - here)
            rate = max(rate, np.max(rise, where=np.isfinite(rise), initial=0.0) / width)
    return rate


@lru_cache(maxsize=1024)
def padded_speeds(setting: Setting, within: Range) -> tuple[Speeds, Range]:
    """Speeds that leave the solution room to grow, and the range in which they hold.

    A side gets next to no room if that would near a pole, or else be dear.
    """
    tight = Range(within.low - 1e-9 * abs(within.low), within.high + 1e-9 * abs(within.high))
    bare, padded = sampled_speeds(setting, within, tight), within.padded()
    dearest = _DEAREST_DIFFUSIVE_PADDING if setting.diffusive else _DEAREST_PADDING

    def is_cheap(reach: Range, factor: float = dearest) -> bool:
        if not sampled_speeds(setting, within, reach).within(factor, bare):
            return False
        found = speeds_over(setting, within, reach)
        return found.within(factor, bare) or found.within(
            factor, speeds_over(setting, within, tight)
        )

    if is_cheap(padded):
        return speeds_over(setting, within, padded), padded
    reach, room = tight, tight
    for side in Range._fields:
        edge, margin = getattr(tight, side), getattr(padded, side) - getattr(tight, side)
        if is_cheap(tight._replace(**{side: edge + margin})):
            reach = reach._replace(**{side: edge + margin})
        else:
            shorter = (margin / 8**power for power in range(1, 8))
            free = (
                m
                for m in shorter
                if is_cheap(tight._replace(**{side: edge + m}), 1 + search.TOLERANCE)
            )
            margin = next(free, 0.0)
        room = room._replace(**{side: edge + margin})
    return speeds_over(setting, within, reach), room


@lru_cache(maxsize=1024)
def reaction_at_stages(setting: Setting, within: Range, dt: float) -> float:
    """Over the densities to which the source can take those of the range in one step.

    It is 0 if that can be no news: the source is linear, or the step takes them nowhere new.
    """
    source = setting.model.source
    if all(calculus.degree(source, name) <= 1 for name in ("rho", "A")):
        return 0.0
    state = setting.states(within, within, source)
    moved = state["rho"] + dt * trees.evaluate(source, state)
    moved = moved[np.isfinite(moved)]
    reach = Range(float(moved.min(initial=within.low)), float(moved.max(initial=within.high)))
    return 0.0 if within.padded().holds(reach) else speeds_over(setting, reach, reach).reaction
