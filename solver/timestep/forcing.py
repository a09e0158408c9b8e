"""Whether a number of steps resolves what the flux, the source and the inflows do in time.

Each formula is followed along t at a few states and places. A scheme sees such a signal only at
its stages' times, and the running sum of those samples must follow the signal's integral.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import limits
from ..formulas import search, trees
from ..formulas.intervals import Interval, enclose
from ..formulas.trees import Array, Tree
from ..mesh.ranges import Ranges
from ..mesh.states import Equation, StateSamples
from ..problem.geometry import SIDES


class Resolution(NamedTuple):
    """How closely some steps must follow a signal."""

    change: float  # of the signal in a step, over its mean size
    error: float  # of the running sum, over the signal's whole effect


# Steps that fail the first get a warning, or under `auto` are raised until they meet the second.
_SUFFICIENT = Resolution(change=0.5, error=0.025)  # 4 steps a pulse, and 12 a period
_TARGET = Resolution(change=0.2, error=0.003)  # 10 steps a pulse, and 31 a period
# A ripple on a steady part is judged against at least this share of the whole effect. Else the
# faintest ripple would have to be resolved.
_BACKGROUND_SHARE = 0.03
# A smooth signal of about two periods or fewer is left to the steps that the mesh needs anyway.
_SLOW_RADIANS = 14
_NEGLIGIBLE_SHARE = 1e-4  # of the mean density: a source may be missed by so much

# Whether a count resolves a pulse depends on how its steps fall, so near counts are tried. A
# smaller factor finds fewer steps, in more tries. Its last digit is arbitrary, but decides results.
_NEXT_COUNT_FACTOR = 1.013

# The numbers of samples, which trade set-up time against what may be overlooked.
_MOST_BRANCHES, _SCATTERED_PLACES = 24, 6  # places along an axis at which a formula is followed
_MEDIAN_TIMES = 101  # whose median is a curve's steady part
_PARTS, _ZOOMS = 256, 3  # the search for a place cuts an interval into parts, so many times over

# Allowances for round-off.
_JUMP_WIDTH = 1e-10  # of the run: two panels so narrow enclose a jump
_ON_JUMP, _ON_EDGE = 1e-5, 1e-6  # in steps, between a sample and a jump or a panel's edge
_LEAST_JUMP = _LINEAR_TOLERANCE = 1e-6  # of the amplitude


class Signal:
    """One formula's curves along t. Errors and effects are summed over the curves."""

    def __init__(self, name: str, curves: search.Panels, negligible: float, moves: bool) -> None:
        self.moves = moves  # Then other places than those of its curves vary at other times.
        self._negligible = negligible * len(curves.means)
        self.name, self.curves = name, curves
        edges, means, widths = curves.edges, curves.means, np.diff(curves.edges)
        self.t_end = float(edges[-1])
        self._integral = np.pad(np.cumsum(means * widths, axis=1), ((0, 0), (1, 0)))
        times = np.linspace(0, self.t_end, _MEDIAN_TIMES + 2)[1:-1]
        steady = np.median(means[:, np.searchsorted(edges, times) - 1], axis=1, keepdims=True)
        background = _BACKGROUND_SHARE * np.ptp(self._integral, axis=1).sum()
        self._effect = max(np.ptp(self._integral - steady * edges, axis=1).sum(), background)
        rises = np.abs(np.diff(means, axis=1)).sum(axis=0)
        self._size = size = max((np.abs(means - steady) @ widths).sum(), background)
        self.frequency = float(rises.sum() / size) if size else 0.0  # ω, for a sine
        self._variation = float(rises.sum())
        steepest = (rises / np.diff(curves.middles)).max()
        self._amplitude = amplitude = np.ptp(means, axis=1).sum()
        self._is_slow = (
            max(self.frequency * amplitude, steepest) * self.t_end <= _SLOW_RADIANS * amplitude
        )
        self._rises = rises
        sharp = widths[1:] + widths[:-1] < _JUMP_WIDTH * self.t_end
        self._jump_times, self._jumps = edges[1:-1][sharp], rises[sharp]

    @property
    def is_linear(self) -> bool:
        means, middles = self.curves.means, self.curves.middles
        line = np.outer(means[:, -1] - means[:, 0], (middles - middles[0]) / np.ptp(middles))
        return bool(
            np.abs(means - means[:, :1] - line).max() <= _LINEAR_TOLERANCE * self._amplitude
        )

    def sides_of_jumps(self) -> Array:
        """A time just before each jump, and one just after."""
        width, widths = _JUMP_WIDTH * self.t_end, np.diff(self.curves.edges)
        # A jump on a panel's edge, as at t_end/2, has a narrow panel on one side only.
        is_sharp = np.minimum(widths[1:], widths[:-1]) < width
        times = self.curves.edges[1:-1][is_sharp & (self._rises > _LEAST_JUMP * self._amplitude)]
        is_apart = np.diff(times) > 2 * width
        firsts, lasts = (
            times[np.r_[True, is_apart][: times.size]],
            times[np.r_[is_apart, True][: times.size]],
        )
        return np.concatenate([firsts - width, lasts + width])

    def variation_until(self, times: Array) -> Array:
        """The variation from the start, in units of the signal's effect in one radian."""
        variation = np.interp(times, self.curves.middles, np.r_[0, np.cumsum(self._rises)])
        return np.asarray(variation * (self.frequency / self._amplitude))

    def meets(self, resolution: Resolution, steps: int, stage_times: tuple[float, ...]) -> bool:
        """Whether so many steps, which sample it at `stage_times`, resolve the signal."""
        dt, allowed = self.t_end / steps, resolution.error * self._effect
        if self._is_slow or dt * self._variation <= allowed:
            return True
        errors = (self._sampled(steps, stage)[0] + self._amplitude * dt for stage in stage_times)
        if self._negligible and all(error <= self._negligible for error in errors):
            return True
        if dt * self.frequency > resolution.change:
            return False
        totals = []
        for stage in stage_times:
            error, total = self._sampled(steps, stage)
            if max(error, self._error_on_jumps(steps, stage)) > allowed:
                return False
            totals.append(total)
        # Stages that are early or late on the whole miss part of a pulse at either end of the run.
        missed = np.abs(np.mean(totals or [self._integral[:, -1]], axis=0) - self._integral[:, -1])
        return bool(missed.sum() <= resolution.error * self._size)

    def _error_on_jumps(self, steps: int, stage: float) -> float:
        """The error of samples that fall on a jump, and may be rounded to either side."""
        dt = self.t_end / steps
        position = self._jump_times / dt - stage
        hit = (np.abs(position - position.round()) < _ON_JUMP) & (
            np.abs(position - steps / 2 + 0.5) < steps / 2
        )
        return float(self._jumps[hit].sum()) * dt / 2

    def _sampled(self, steps: int, stage: float) -> tuple[float, Array]:
        """The running sum's error, at the end or on average, and each curve's whole sum.

        The error is that of the midpoint rule, on steps that are centred on the samples.
        """
        curves, dt = self.curves, self.t_end / steps
        taken = np.clip(np.ceil(curves.edges / dt - stage - _ON_EDGE), 0, steps)
        taken[0], taken[-1] = 0, steps
        centres = (stage + (taken[1:] + taken[:-1] - 1) / 2) * dt
        values = curves.means + curves.slopes * self._from_middle(centres, slice(None))
        sums = np.cumsum(values * (dt * np.diff(taken)), axis=1)
        exact = self._integral_to((taken + stage - 0.5) * dt)
        errors = np.abs(sums - (exact[:, 1:] - exact[:, :1])).sum(axis=0)
        return float(max(errors[-1], errors @ np.diff(curves.edges) / self.t_end)), sums[:, -1]

    def _from_middle(self, times: Array, panel: np.ndarray | slice) -> Array:
        edges = self.curves.edges
        return np.clip(times, edges[:-1][panel], edges[1:][panel]) - self.curves.middles[panel]

    def _integral_to(self, times: Array) -> Array:
        edges, means, slopes, _ = self.curves
        panel = np.clip(np.searchsorted(edges, times) - 1, 0, edges.size - 2)
        midway = self._from_middle((edges[panel] + times) / 2, panel)
        partial = (times - edges[panel]) * (means[:, panel] + slopes[:, panel] * midway)
        return np.asarray(self._integral[:, panel] + partial)


def _varying_states(equation: Equation, formula: Tree, within: Ranges) -> StateSamples | None:
    """States and places at which the formula may vary with t."""
    model, used, states = equation.model, trees.names(formula), equation.typical_states(within)
    columns = {name: states[name] for name in model.state}
    if not used & set(columns):
        columns = {model.unknowns[0]: np.zeros((1, 1))}
    if axes := [x for x in model.axes if x in used]:
        branches = np.meshgrid(
            *(equation.on_every_branch(x, (formula,), _MOST_BRANCHES) for x in axes)
        )
        most_varying = _place_of_most_variation(equation, formula, states, axes)
        places = {
            x: np.r_[
                found.ravel(), equation.scattered(x, _SCATTERED_PLACES + 1)[1:], most_varying[x]
            ]
            for x, found in zip(axes, branches, strict=True)
        }
        count = places[axes[0]].size
        columns = {name: np.repeat(column, count, axis=0) for name, column in columns.items()}
        shape = columns[model.unknowns[0]].shape
        columns |= {x: np.resize(along, shape) for x, along in places.items()}
    bounds = enclose(formula, {**states, **columns, "t": Interval(0.0, equation.t_end)})
    varies = np.broadcast_to(bounds.low != bounds.high, columns[model.unknowns[0]].shape)[:, 0]
    chosen = {name: column[varies] for name, column in columns.items()}
    return dict(equation.constants) | chosen if varies.any() else None


def _place_of_most_variation(
    equation: Equation, formula: Tree, states: StateSamples, axes: list[str]
) -> StateSamples:
    """The place where the formula can vary most with t."""
    box = states | {name: Interval(*span) for name, span in equation.spans.items()}
    for x in axes:
        edges = np.linspace(*equation.spans[x], _PARTS + 1)
        for _ in range(_ZOOMS):
            low, high = map(
                np.nan_to_num, enclose(formula, box | {x: Interval(edges[:-1], edges[1:])})
            )
            # Dividing first keeps a difference of the greatest floats finite.
            variation = np.atleast_2d(high / 8 - low / 8).sum(axis=0)
            ties = np.flatnonzero(variation == variation.max())
            # In the plane the first would only touch a disc.
            best = ties[ties.size // 2 * (len(axes) > 1)]
            edges = np.linspace(edges[best], edges[best + 1], _PARTS + 1)
        box[x] = edges[_PARTS // 2]
    return box


@lru_cache(maxsize=64)
def signal_of(
    equation: Equation, formula: Tree, within: Ranges, name: str = "", negligible: float = 0.0
) -> Signal | None:
    if "t" not in trees.names(formula) or not (
        varying := _varying_states(equation, formula, within)
    ):
        return None
    curves = search.panels(formula, "t", (0.0, equation.t_end), varying)
    return Signal(name, curves, negligible, _may_move(formula, frozenset(equation.model.axes)))


def _may_move(formula: Tree, axes: frozenset[str]) -> bool:
    """Whether it is anything but sums and products of parts that hold either t or the place."""

    def mixes(tree: Tree) -> bool:
        return "t" in trees.names(tree) and not axes.isdisjoint(trees.names(tree))

    def is_truth(tree: Tree) -> bool:
        is_joined = tree[0] in ("min", "max", "mul") and all(map(is_truth, tree[1:]))
        return is_joined or tree[0] in trees.COMPARISONS or tree == trees.ZERO

    def keeps_apart(tree: Tree) -> bool:
        if tree[0] == "div":
            return not mixes(tree[2])
        return tree[0] in ("add", "sub", "mul", "neg", "where") or all(map(is_truth, tree[1:]))

    return any(mixes(tree) and not keeps_apart(tree) for tree in trees.subtrees(formula))


@lru_cache(maxsize=64)
def _signals(equation: Equation, within: Ranges, mean_density: float) -> tuple[Signal, ...]:
    model, found = equation.model, []
    named = [("flux", k, flux) for _, k, flux in model.each_flux()]
    named += [("source", k, source) for k, source in enumerate(model.sources)]
    named += [("diffusion", k, D) for k, D in enumerate(model.diffusions)]
    named += [
        (f"{SIDES[2 * axis + end]} {kind.name}", k, model.inflows[axis][end][k])
        for axis, end, k, kind in model.each_boundary()
    ]
    for name, k, formula in named:
        negligible = _NEGLIGIBLE_SHARE * mean_density * (name == "source")
        if signal := signal_of(equation, formula, within, name + model.whose(k), negligible):
            found.append(signal)
    return tuple(found)


def signals(equation: Equation, within: Ranges, initial: Array) -> tuple[Signal, ...]:
    if "t" not in equation.model.names:
        return ()
    mean_density = np.abs(initial).mean()
    return _signals(equation.without_mesh(), within.rounded(), float(f"{mean_density:.1g}"))


@lru_cache(maxsize=1024)
def unresolved(found: tuple[Signal, ...], steps: int, stage_times: tuple[float, ...]) -> list[str]:
    """The names of the formulas that so many steps do not resolve."""
    missed = (
        s for s in found if not (s.curves.complete and s.meets(_SUFFICIENT, steps, stage_times))
    )
    return list(dict.fromkeys(signal.name for signal in missed))


@lru_cache(maxsize=1024)
def resolving_steps(found: tuple[Signal, ...], steps: int, stage_times: tuple[float, ...]) -> int:
    """At least `steps`, and so many that they resolve every signal well."""
    known = tuple(signal for signal in found if signal.curves.complete)
    too_fast = [s for s in known if not s.meets(_TARGET, steps, stage_times)]
    steps = max([steps, *(math.ceil(s.t_end * s.frequency / _TARGET.change) for s in too_fast)])
    while steps <= limits.STEPS and not all(s.meets(_TARGET, steps, stage_times) for s in known):
        steps = math.ceil(steps * _NEXT_COUNT_FACTOR)
    return steps
