"""How well a number of steps follows the source, tried on ∂t ρ = s without transport."""

import math
from functools import lru_cache

import numpy as np

from ..formulas import trees
from ..formulas.trees import Array
from .sampling import centres
from .states import Range, Setting

_MOST_STEPS_TRIED = 4000
_PLACES = 16

Start = tuple[tuple[float, ...], tuple[float, ...]]  # some places, and the density at each


def start_of(setting: Setting, initial: Array, data: Range) -> Start:
    """Scattered cells, each branch of the source, and the extremes of the data and inflows."""
    left, right = setting.domain
    branches = setting.on_every_branch("x", (setting.model.source,), _PLACES)
    x = np.r_[setting.scattered("x", _PLACES + 1)[1:], branches]
    rho = initial[
        np.minimum((x - left) / (right - left) * initial.size, initial.size - 1).astype(int)
    ]
    extremes = centres(setting.domain, initial.size)[[initial.argmin(), initial.argmax()]]
    return (*x.tolist(), *extremes.tolist()), (*rho.tolist(), *data)


def may_err(t_end: float, rate: float, steps: int, order: int, allowed: float) -> bool:
    """By a bound that is cheap, and often far too high. `rate` is how fast the source changes."""
    guess = min(rate * t_end, 10) * (rate * t_end / steps) ** order / math.factorial(order + 1)
    return order <= 2 and steps <= _MOST_STEPS_TRIED and guess > allowed


@lru_cache(maxsize=16)
def _history(setting: Setting, start: Start, steps: int, order: int) -> Array:
    """By Euler's method, or by the midpoint rule. A row for each time."""
    x, rho = map(np.array, start)
    known, dt = {**dict(setting.constants), "x": x}, setting.t_end / steps
    history = np.empty((steps + 1, rho.size))

    def source(rho: Array, t: float) -> Array:
        A = setting.A_at_rest(rho) if setting.model.uses_convolution else rho
        return trees.evaluate(setting.model.source, {**known, "rho": rho, "A": A, "t": t})

    history[0] = rho
    with np.errstate(all="ignore"):
        for step in range(steps):
            rate = source(rho, step * dt)
            if order > 1:
                rate = source(rho + dt / 2 * rate, (step + 0.5) * dt)
            history[step + 1] = rho = rho + dt * rate
    return history


def error(
    setting: Setting, start: Start, steps: int, order: int, times: tuple[float, ...]
) -> float:
    """Richardson's estimate, relative to the mass: the greatest at the end and near `times`."""
    rows = np.unique(np.round(np.array([*times, setting.t_end]) * (steps / setting.t_end))).astype(
        int
    )
    coarse = _history(setting, start, steps, order)[rows]
    fine = _history(setting, start, 2 * steps, order)[2 * rows]
    # Transport may well save what blows up here.
    finite = np.isfinite(coarse) & np.isfinite(fine)
    coarse, fine = np.where(finite, coarse, 0.0), np.where(finite, fine, 0.0)
    mass = np.maximum(np.abs(fine).sum(axis=1), np.abs(start[1]).sum())
    errors = np.abs(coarse - fine).sum(axis=1)[mass > 0] / mass[mass > 0]
    return float(errors.max(initial=0.0) / (1 - 0.5**order))
