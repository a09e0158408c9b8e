"""Choose cases by their labels, and list them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nlsweep.solver.errors import InputError, suggest
from nlsweep.solver.text import plain
from nlsweep.solver.values import number


def label(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def select(results: xr.Dataset, conditions: Iterable[str]) -> xr.Dataset:
    """Keep the cases that meet conditions such as `theta=0.5` or `scheme=mh,rk2`."""
    axes = [str(name) for name, values in results.coords.items() if values.ndim == 1]
    for condition in conditions:
        name, equals, text = (part.strip() for part in condition.partition("="))
        name = name if name in axes else plain(name)
        if not equals:
            raise InputError(f"--where {condition} has no value; write NAME=VALUE")
        if name not in axes:
            raise InputError(f"--where: '{name}' is not swept; {suggest(name, axes)}")
        labels = [label(value) for value in results[name].values]
        keep = np.zeros(len(labels), bool)
        for word in [text] if text in labels else map(str.strip, text.split(",")):
            if word not in labels and results[name].dtype.kind in "iuf":
                word = label(number(word))
            if word not in labels:
                raise InputError(f"--where: {name} has no '{word}'; {suggest(word, labels)}")
            keep |= np.array(labels) == word
        results = results.isel({results[name].dims[0]: keep})
    return results


def cases(results: xr.Dataset) -> pd.DataFrame:
    """A row for each planned case."""
    frame = (results if results.sizes else results.expand_dims("case")).to_dataframe()
    frame = frame.reset_index()
    return frame[frame.planned != 0]


def other_axes(results: xr.Dataset, along: str) -> list[str]:
    """The axes that tell one curve over `along` from another."""
    return [str(name) for name in results.status.dims if name not in results[along].dims]


def groups(frame: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """The rows for each combination of the named axes, with its title."""
    if not names:
        return [("", frame)]
    return [
        (", ".join(f"{n} = {label(v)}" for n, v in zip(names, key, strict=True)), rows)
        for key, rows in frame.groupby(names, sort=False, dropna=False)
    ]
