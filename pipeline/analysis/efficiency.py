"""Fitted orders, and what an error costs."""

import numpy as np
import pandas as pd
import xarray as xr

from nlsweep.solver.errors import InputError

from .selection import cases


def _need_meshes(results: xr.Dataset) -> None:
    if "cells" not in results.dims:
        raise InputError("the sweep has no cells axis; sweep cells to compare meshes")


def fitted_order(results: xr.Dataset, error: str = "l1_error") -> xr.DataArray:
    """The least-squares slope of log error over log dx; NaN with under two meshes."""
    _need_meshes(results)
    y = xr.apply_ufunc(np.log, results[error].where(results[error] > 0))
    x = xr.apply_ufunc(np.log, results.dx).where(y.notnull())
    x = x - x.sum("cells") / x.count("cells").clip(min=1)
    spread = (x * x).sum("cells")
    order: xr.DataArray = (x * y).sum("cells") / spread.where(spread > 0)
    return order.rename("fitted_order")


def time_to_error(results: xr.Dataset, error: float) -> xr.DataArray:
    """CPU seconds to an L1 error, log-interpolated between meshes; NaN outside them."""
    _need_meshes(results)

    def interpolate(errors: np.ndarray, times: np.ndarray) -> float:
        known = (errors > 0) & (times > 0)
        x, y = np.log(errors[known]), np.log(times[known])
        if not x.size:
            return np.nan
        order = np.argsort(x)
        return float(np.exp(np.interp(np.log(error), x[order], y[order], np.nan, np.nan)))

    time: xr.DataArray = xr.apply_ufunc(
        interpolate,
        results.l1_error,
        results.cpu_time,
        input_core_dims=[["cells"], ["cells"]],
        vectorize=True,
    )
    return time.rename("time_to_error")


def pareto_front(results: xr.Dataset) -> pd.DataFrame:
    """The cases that none beats in both L1 error and CPU time, cheapest first."""
    frame = cases(results).dropna(subset=["l1_error", "cpu_time"])
    frame = frame[frame.status == 1].sort_values(["cpu_time", "l1_error"])
    return frame[frame.l1_error < frame.l1_error.cummin().shift(fill_value=np.inf)]
