"""How well a number of steps follows the source, tried on ∂t ρ = s without transport."""

import math
from functools import lru_cache

import numpy as np

from ..formulas import trees
from ..formulas.trees import Array
from .states import Setting

_MOST_STEPS_TRIED = 4000
_PLACES = 16

Start = tuple[tuple[float, ...], tuple[float, ...]]  # some places, and the density at each


def start_of(setting: Setting, initial: Array) -> Start:
    left, right = setting.domain
    x = np.r_[
        setting.scattered("x", _PLACES),
        setting.on_every_branch("x", (setting.model.source,), _PLACES),
    ]
    cell = ((x - left) / (right - left) * initial.size).astype(int)
    return tuple(x.tolist()), tuple(initial[np.minimum(cell, initial.size - 1)].tolist())


def may_err(t_end: float, rate: float, steps: int, order: int, allowed: float) -> bool:
    """By a bound that is cheap, and often far too high. `rate` is how fast the source changes."""
    guess = min(rate * t_end, 10) * (rate * t_end / steps) ** order / math.factorial(order + 1)
    return order <= 2 and steps <= _MOST_STEPS_TRIED and guess > allowed


@lru_cache(maxsize=256)
def _end_state(setting: Setting, start: Start, steps: int, order: int) -> Array:
    """By Euler's method, or by the midpoint rule."""
    x, rho = map(np.array, start)
    known, dt = {**dict(setting.constants), "x": x}, setting.t_end / steps

    def source(rho: Array, t: float) -> Array:
        A = setting.A_at_rest(rho) if setting.model.uses_convolution else rho
        return trees.evaluate(setting.model.source, {**known, "rho": rho, "A": A, "t": t})

    with np.errstate(all="ignore"):
        for step in range(steps):
            rate = source(rho, step * dt)
            if order > 1:
                rate = source(rho + dt / 2 * rate, (step + 0.5) * dt)
            rho = rho + dt * rate
    return rho


def error(setting: Setting, start: Start, steps: int, order: int) -> float:
    """Richardson's estimate of the mean error at the end, over the density's size."""
    coarse, fine = (_end_state(setting, start, n, order) for n in (steps, 2 * steps))
    # Transport may well save what blows up here.
    finite = np.isfinite(coarse) & np.isfinite(fine)
    size = max(np.abs(fine[finite]).max(initial=0.0), np.abs(start[1]).max())
    if not (finite.any() and size):
        return 0.0
    return float(np.abs(coarse[finite] - fine[finite]).mean() / size / (1 - 0.5**order))
