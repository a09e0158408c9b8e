"""The cost of accuracy."""

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError

from ..store.datasets import in_memory
from ..sweep.names import free_name
from .convergence import are_differences, check_one_series, true_errors
from .selection import coordinate, spacing_name
from .unknowns import narrowed


def time_to_error(results: xr.Dataset, error: float, norm: str = "l1") -> xr.DataArray:
    """The CPU time at which `error` is reached, between two meshes on log scales.

    It is NaN where no mesh reaches it, and the coarsest mesh's time where that one already does.
    """
    if "cells" not in results.dims:
        raise InputError("these results have no axis of cells; sweep over cells or dx")
    results = in_memory(narrowed(results))
    check_one_series(results)

    def interpolated(found: np.ndarray, times: np.ndarray, dx: np.ndarray) -> float:
        order = [i for i in np.argsort(-dx) if np.isfinite(found[i] + times[i])]
        for coarse, fine in zip([None, *order], order, strict=False):
            if found[fine] <= error:
                if coarse is None or not found[fine] * times[coarse]:
                    return float(times[fine])
                share = np.log(found[coarse] / error) / np.log(found[coarse] / found[fine])
                return float(times[coarse] * (times[fine] / times[coarse]) ** share)
        return np.nan

    inputs = (
        true_errors(results, norm),
        results["cpu_time"],
        coordinate(results, spacing_name(results)),
    )
    time: xr.DataArray = xr.apply_ufunc(
        interpolated, *inputs, input_core_dims=[["cells"]] * 3, vectorize=True, keep_attrs=False
    )
    return time.rename("time_to_error")


def pareto_front(results: xr.Dataset, norm: str = "l1") -> xr.Dataset:
    """The cases that no other beats in both error and CPU time, the cheapest first.

    Without a reference they are judged by their `estimated_error`, which is added.
    """
    results = in_memory(narrowed(results))
    judged = true_errors(results, norm)
    if are_differences(results):
        results = results.assign({free_name("estimated_error", results.variables): judged})
    errors_by_case, times = xr.broadcast(judged, results["cpu_time"])
    error, time = errors_by_case.to_numpy().ravel(), times.to_numpy().ravel()
    order = np.lexsort((error, time))
    order = order[np.isfinite(error + time)[order]]
    front = order[error[order] < np.minimum.accumulate(np.r_[np.inf, error[order]])[:-1]]
    at, rank = np.unravel_index(front, (1, *times.shape))[1:], free_name("rank", results.variables)
    picked = results.isel({d: xr.Variable(rank, i) for d, i in zip(times.dims, at, strict=True)})
    return picked if at else picked.expand_dims(rank).isel({rank: front})
