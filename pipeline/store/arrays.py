"""Zarr arrays with checksums, and the coordinates that label them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from ..sweep.grid import Axis
from ..sweep.spelling import is_number, labels_for

Coordinates = dict[str, tuple[list[str], NDArray[Any]]]
# What reading a damaged chunk or damaged metadata raises.
DAMAGE = (ValueError, KeyError, RuntimeError, TypeError, FileNotFoundError)


def chunk_shape(shape: Sequence[int], most: int) -> tuple[int, ...]:
    """Chunks of up to `most` cases that are neighbours in C order."""
    chunks: list[int] = []
    for length in reversed(shape):
        chunks.insert(0, math.ceil(length / math.ceil(length / max(most, 1))))
        most //= length
    return tuple(chunks)


def create(
    group: zarr.Group,
    name: str,
    dimensions: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: np.dtype[Any],
    **attributes: Any,
) -> "zarr.Array[Any]":
    return group.create_array(
        name,
        shape=tuple(shape),
        chunks=tuple(chunks),
        dtype=str if dtype.kind == "O" else dtype,
        fill_value={"f": np.nan, "O": ""}.get(dtype.kind, 0),
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=list(dimensions),
        attributes={key: value for key, value in attributes.items() if value},
    )


def _labels(listed: Sequence[Any]) -> NDArray[Any]:
    return np.array(listed, dtype=object if isinstance(listed[0], str) else None)


def axis_coordinates(axes: Iterable[Axis]) -> Coordinates:
    found: Coordinates = {}
    for axis in axes:
        found[axis.name] = [axis.name], _labels(axis.labels)
        for name, column in axis.columns.items():
            if name != axis.name:
                found[name] = [axis.name], _labels(labels_for(column))
            elif isinstance(axis.labels[0], str) and all(map(is_number, column)):
                found[f"{name}_value"] = [axis.name], np.array(column)
            ends = {"support": ("a", "b"), "domain": ("left", "right")}.get(name, ())
            for side, end in enumerate(ends):
                numbers = [v[side] if v and is_number(v[side]) else np.nan for v in column]
                found[f"{name}_{end}"] = [axis.name], np.array(numbers)
    return found


def write_coordinates(group: zarr.Group, coordinates: Coordinates) -> None:
    for name, (dimensions, data) in coordinates.items():
        create(group, name, dimensions, data.shape, data.shape, data.dtype)[...] = data


def beside(coordinates: Coordinates) -> str:
    """The `coordinates` attribute: those that are not a dimension's own."""
    return " ".join(name for name, (dimensions, _) in coordinates.items() if dimensions != [name])
