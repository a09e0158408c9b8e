"""What is known of a run before it starts: the range of its data, and whether it keeps its sign."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import Fault, InputError
from ..formulas import search, trees
from ..problem.model import Model
from .states import Range, Samples, Setting, extent

_LATER_SIZES = np.r_[0, np.geomspace(1e-3, 1e6, 28)]  # of a density, over that of the data


class Outlook(NamedTuple):
    data_range: Range  # of the initial data and the inflows
    empty_flux: bool  # f(0, A) = 0
    stays_positive: bool  # while A keeps its first range
    for_any_A: bool  # nothing drains an empty cell, however far A strays
    floored: tuple[str, ...]  # those of rho and A that cannot be negative, and have a pole there


@lru_cache(maxsize=1024)
def outlook(setting: Setting, initial: Range) -> Outlook:
    model, data = setting.model, initial
    for side, inflow in zip(model.sides, model.inflows, strict=True):
        if side == "inflow":
            times = setting.places(inflow)
            if not np.isfinite(trees.evaluate(inflow, times)).all():
                raise InputError(
                    Fault("boundary", "the inflow is NaN or infinite at some time; mend it")
                )
            data = data.joined(extent(inflow, setting.box(data, data), times))
    state = {**setting.states(data, data, model.flux, model.source), "rho": 0.0}
    empty_flux, drains = _at_empty_cell(model, state, data.size)
    later = (data.size or 1.0) * _LATER_SIZES
    later = trees.evaluate(model.convolved, {**state, "rho": later}).ravel()
    for_any_A = _at_empty_cell(model, {**state, "A": later}, data.size) == (True, False)
    stays_positive = data.low >= 0 and empty_flux and not drains
    floored = _with_pole_at_vacuum(setting, data, later) if stays_positive else ()
    return Outlook(data, empty_flux, stays_positive, for_any_A, floored)


def _at_empty_cell(model: Model, state: Samples, size: float) -> tuple[bool, bool]:
    """Whether the flux is 0 there, and whether the source drains it."""
    flux = np.abs(trees.evaluate(model.flux, state))
    return not np.any(flux > 1e-14 * size), bool(np.any(trees.evaluate(model.source, state) < 0))


def undershoot_of_A(setting: Setting, data: Range) -> float:
    """Twice as far as a predictor's unlimited slope can take A below its range."""
    return setting.largest_weight * data.size


def _with_pole_at_vacuum(setting: Setting, data: Range, q: trees.Array) -> tuple[str, ...]:
    model = setting.model
    boxes = {"rho": setting.box(Range(0.0, 0.0), data)}
    if setting.one_signed and not np.any(q < 0):
        boxes["A"] = setting.box(data, Range(-undershoot_of_A(setting, data), 0.0))
    formulas = model.flux, model.source, model.convolved
    return tuple(
        name
        for name, box in boxes.items()
        if any(search.may_have_pole(formula, name, box) for formula in formulas)
    )
