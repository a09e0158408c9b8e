"""Orders, and the cost of accuracy. Orders between meshes are in the store itself."""

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError, suggest

from ..sweep.names import NORMS


def errors(results: xr.Dataset, norm: str) -> xr.DataArray:
    if norm not in NORMS:
        raise InputError(f"unknown norm '{norm}'; {suggest(norm, NORMS)}")
    return results[f"{norm}_error"]


def _need_meshes(results: xr.Dataset) -> None:
    if "cells" not in results.dims:
        raise InputError("these results have no axis of cells; sweep over cells or dx")


def fitted_order(results: xr.Dataset, norm: str = "l1") -> xr.DataArray:
    """The least-squares slope of log error against log dx, over the meshes that have an error."""
    _need_meshes(results)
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
    _need_meshes(results)

    def along_meshes(found: np.ndarray, times: np.ndarray, dx: np.ndarray) -> float:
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
        along_meshes, *inputs, input_core_dims=[["cells"]] * 3, vectorize=True, keep_attrs=False
    )
    return time.rename("time_to_error")


def pareto_front(results: xr.Dataset, norm: str = "l1") -> xr.Dataset:
    """The cases that no other beats in both error and CPU time, the cheapest first."""
    error, time = errors(results, norm).to_numpy().ravel(), results["cpu_time"].to_numpy().ravel()
    order = np.lexsort((error, time))
    order = order[np.isfinite(error + time)[order]]
    front = order[error[order] < np.minimum.accumulate(np.r_[np.inf, error[order]])[:-1]]
    status = results["status"]
    at = np.unravel_index(front, (1, *status.shape))[1:]
    picked = results.isel({d: xr.Variable("rank", i) for d, i in zip(status.dims, at, strict=True)})
    return picked if at else picked.expand_dims("rank").isel(rank=front)
