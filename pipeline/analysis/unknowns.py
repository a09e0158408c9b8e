"""The unknowns of a system that some results are about."""

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError

from ..store.arrays import unknown_dimension
from ..store.datasets import as_results, stored_name
from ..sweep.names import ERRORS, ORDERS
from .selection import sweep_of


def unknown_axis(dataset: xr.Dataset) -> str | None:
    """Its name, if these are results of a system that still have it."""
    if "sweep" not in dataset.attrs or not (grid := sweep_of(dataset).grid).is_system:
        return None
    return name if (name := unknown_dimension(grid)) in dataset.coords else None


def chosen_unknowns(dataset: xr.Dataset) -> list[str]:
    name = unknown_axis(dataset)
    return np.ravel(dataset[name]).tolist() if name else list(sweep_of(dataset).grid.unknowns)


def by_unknown(dataset: xr.Dataset) -> xr.Dataset:
    """With each unknown's own errors and orders in place of those over all of them."""
    own = {name: stored_name(dataset, f"{name}_by_unknown") for name in ERRORS | ORDERS}
    if not unknown_axis(dataset):
        raise InputError("these results have no unknowns to tell apart; they are not of a system")
    return dataset.assign({name: dataset[each] for name, each in own.items() if each in dataset})


def is_narrowed(dataset: xr.Dataset) -> bool:
    """Whether an unknown was selected away."""
    if not unknown_axis(dataset):
        return False
    return not {*sweep_of(dataset).grid.unknowns} <= {*chosen_unknowns(dataset)}


def narrowed(dataset: xr.Dataset) -> xr.Dataset:
    """Once an unknown is selected away, the errors over all of them are no longer meant."""
    return by_unknown(dataset) if is_narrowed(dataset) else dataset


def as_selected(dataset: xr.Dataset) -> xr.Dataset:
    """As `as_results`, with the errors of the unknowns that were selected."""
    return as_results(narrowed(dataset))
