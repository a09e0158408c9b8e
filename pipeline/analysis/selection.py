"""Picking cases by label."""

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np
import xarray as xr

from nlsweep.solver.errors import InputError, suggest
from nlsweep.solver.inputs import PARAMETERS, Scheme, parameter_name, readers

from ..sweep.names import free_name
from ..sweep.spelling import spelled
from ..sweep.sweep import Sweep


def dimensions(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results["status"].dims]


def coordinate(results: xr.Dataset, name: str) -> xr.DataArray:
    if name not in results:
        raise InputError(f"these results have lost their '{name}'; select without drop=True")
    return results[name]


def swept_together(results: xr.Dataset) -> dict[str, list[str]]:
    """The parameters and constants that each of the sweep's axes sets."""
    axes = json.loads(results.attrs["sweep"])["axes"]
    return {axis["name"]: list(axis["values"]) for axis in axes}


@lru_cache(maxsize=4)
def _parsed(stored: str) -> Sweep:
    return Sweep.from_json(json.loads(stored))


def sweep_of(results: xr.Dataset) -> Sweep:
    return _parsed(results.attrs["sweep"])


def scheme_in(results: xr.Dataset) -> str | Scheme | None:
    """The one scheme of these results. None if it varies, or if its label is not the sweep's."""
    grid = sweep_of(results).grid
    if "scheme" not in grid.swept:
        return cast(str | Scheme, grid.fixed["scheme"])
    axis = grid.axes[grid.swept["scheme"]]
    by_label = dict(zip(axis.labels, axis.columns["scheme"], strict=True))
    labels = np.ravel(results[axis.name]).tolist() if axis.name in results.coords else []
    found = set(map(by_label.get, labels))
    return found.pop() if len(found) == 1 else None


def counts(results: xr.Dataset) -> xr.DataArray:
    """The number of cells, also where the axis of cells has names for labels."""
    if coordinate(results, "cells").dtype.kind in "if":
        return results["cells"]
    swept = [name for names in swept_together(results).values() for name in names]
    return coordinate(results, free_name("cells_value", swept))


def check_distinct(results: xr.Dataset) -> None:
    """Rows and lines are known by their labels."""
    for name in dimensions(results):
        labels = results.indexes[name]
        if labels.has_duplicates:
            raise InputError(
                f"{name} has the label {spelled(labels[labels.duplicated()][0])} twice; keep one, "
                "or concatenate along a new dimension"
            )


def _matches(name: str, labels: Any, typed: str) -> Any:
    texts = np.array([spelled(label) for label in labels.tolist()])
    if typed in texts:
        return texts == typed
    if (alike := np.char.replace(texts, " ", "") == typed.replace(" ", "")).any():
        return alike
    try:
        if labels.dtype.kind in "if":
            return np.isclose(labels, readers.number(typed), rtol=1e-9, atol=0)
        return texts == spelled(PARAMETERS[name].read(typed))
    except (InputError, KeyError):
        return np.char.lower(texts) == typed.lower()


def where(results: xr.Dataset, conditions: Iterable[str]) -> xr.Dataset:
    """The cases that meet each NAME=LABEL. A name given twice keeps both labels."""
    wanted: dict[str, list[str]] = {}
    for condition in conditions:
        name, sign, label = condition.partition("=")
        if not sign:
            raise InputError(f"--where {condition}: write NAME=LABEL, such as theta=0.5")
        wanted.setdefault(parameter_name(name), []).append(label.strip())
    for name, typed in wanted.items():
        known = [str(key) for key, coordinate in results.coords.items() if coordinate.ndim <= 1]
        if name not in known:
            raise InputError(f"--where: the store has no axis '{name}'; {suggest(name, known)}")
        labels = np.atleast_1d(results[name].to_numpy())
        found = [_matches(name, labels, label) for label in typed]
        for label, mask in zip(typed, found, strict=True):
            if not mask.any():
                choices = ", ".join(list(dict.fromkeys(map(spelled, labels.tolist())))[:40])
                raise InputError(f"--where: {name} has no label '{label}'; use one of {choices}")
        results = results.isel(dict.fromkeys(results[name].dims, np.any(found, axis=0)))
    return results


def with_companions(results: xr.Dataset, axes: Iterable[str]) -> list[str]:
    """Each axis, and after a zipped or sampled one the parameters that its labels do not tell."""
    beside = swept_together(results) | {"case": []}
    names = (n for axis in axes for n in (axis, *beside.get(axis, ())) if n == axis or n in results)
    return list(dict.fromkeys(names))


def slices(results: xr.Dataset, along: list[str]) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """The results at each combination of the labels of `along`."""
    names = with_companions(results, along)
    for at in np.ndindex(*(results.sizes[name] for name in along)):
        part = results.isel(dict(zip(along, at, strict=True)))
        yield {name: part[name].item() for name in names}, part


def caption(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {spelled(label)}" for name, label in labels.items())
