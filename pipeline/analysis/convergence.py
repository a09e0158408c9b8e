"""Orders, and the cost of accuracy. Orders between meshes are in the store itself."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError, suggest

from ..store.datasets import in_memory
from ..sweep.names import NORMS, free_name
from .selection import coordinate


def errors(results: xr.Dataset, norm: str) -> xr.DataArray:
    if norm not in NORMS:
        raise InputError(f"unknown norm '{norm}'; {suggest(norm, NORMS)}")
    return results[f"{norm}_error"]


def _along_meshes(results: xr.Dataset, *variables: Hashable) -> xr.Dataset:
    if "cells" not in results.dims:
        raise InputError("these results have no axis of cells; sweep over cells or dx")
    return in_memory(results[[*variables, coordinate(results, "dx").name]])


def fitted_order(results: xr.Dataset, norm: str = "l1") -> xr.DataArray:
    """The least-squares slope of log error against log dx, over the meshes that have an error."""
    results = _along_meshes(results, errors(results, norm).name)
    error = errors(results, norm)
    y = xr.apply_ufunc(np.log, error.where(error > 0))
    x = xr.apply_ufunc(np.log, results["dx"].where(y.notnull()))
    x = x - x.sum("cells") / x.count("cells").clip(min=1)
    spread = (x * x).sum("cells")
    order: xr.DataArray = (x * y).sum("cells") / spread.where(spread > 0)
    return order.rename("fitted_order").drop_attrs(deep=False)


def time_to_error(results: xr.Dataset, error: float, norm: str = "l1") -> xr.DataArray:
    """The CPU time at which `error` is reached, between two meshes on log scales.

    It is NaN where no mesh reaches it, and the coarsest mesh's time where that one already does.
    """
    results = _along_meshes(results, errors(results, norm).name, "cpu_time")

    def interpolated(found: np.ndarray, times: np.ndarray, dx: np.ndarray) -> float:
        order = [i for i in np.argsort(-dx) if np.isfinite(found[i] + times[i])]
        for coarse, fine in zip([None, *order], order, strict=False):
            if found[fine] <= error:
                if coarse is None or not found[fine] * times[coarse]:
                    return float(times[fine])
                share = np.log(found[coarse] / error) / np.log(found[coarse] / found[fine])
                return float(times[coarse] * (times[fine] / times[coarse]) ** share)
        return np.nan

    inputs = errors(results, norm), results["cpu_time"], results["dx"]
    time: xr.DataArray = xr.apply_ufunc(
        interpolated, *inputs, input_core_dims=[["cells"]] * 3, vectorize=True, keep_attrs=False
    )
    return time.rename("time_to_error")


def pareto_front(results: xr.Dataset, norm: str = "l1") -> xr.Dataset:
    """The cases that no other beats in both error and CPU time, the cheapest first."""
    results = in_memory(results)
    errors_by_case, times = xr.broadcast(errors(results, norm), results["cpu_time"])
    error, time = errors_by_case.to_numpy().ravel(), times.to_numpy().ravel()
    order = np.lexsort((error, time))
    order = order[np.isfinite(error + time)[order]]
    front = order[error[order] < np.minimum.accumulate(np.r_[np.inf, error[order]])[:-1]]
    at, rank = np.unravel_index(front, (1, *times.shape))[1:], free_name("rank", results.variables)
    picked = results.isel({d: xr.Variable(rank, i) for d, i in zip(times.dims, at, strict=True)})
    return picked if at else picked.expand_dims(rank).isel({rank: front})
