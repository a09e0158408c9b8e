"""Initial data and kernels that are not formulas: tables, arrays and Python functions."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .errors import InputError
from .tracing import argument_names
from .trees import Array


class Data:
    """A value that is known by a digest of its contents."""

    kind: str
    name: str
    names: frozenset[str] = frozenset()

    def contents(self) -> Array:
        raise NotImplementedError

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256((self.contents() + 0.0).astype("<f8").tobytes()).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Data) and (self.kind, self.digest) == (other.kind, other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)


class Table(Data):
    """Points joined by straight lines."""

    kind = "table"

    def __init__(self, name: str, x: Array, rho: Array) -> None:
        self.name, self.x, self.rho = name, x, rho

    def contents(self) -> Array:
        return np.concatenate([self.x, self.rho])


class CellAverages(Data):
    kind = "array"

    def __init__(self, rho: Array) -> None:
        self.name, self.rho = f"array of {rho.size}", rho

    def contents(self) -> Array:
        return self.rho


class Function(Data):
    """A Python function of x, for arrays or for single numbers."""

    kind = "function"

    def __init__(self, function: Callable[..., Any], variables: Sequence[str]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", type(function).__name__)
        self.arguments = argument_names(function, variables)
        self.names = frozenset(self.arguments)

    def __call__(self, values: Mapping[str, Any]) -> Array:
        try:
            return self._evaluate(values, self.function)
        except Exception as error:
            raise InputError(
                f"the function {self.name} raised {type(error).__name__}: {error}"
            ) from error

    def _evaluate(self, values: Mapping[str, Any], one_by_one: Callable[..., Any]) -> Array:
        shape = np.shape(values["x"])
        flat = {**values, "x": np.ravel(values["x"]).copy()}
        arguments = [flat[name] for name in self.arguments]
        with np.errstate(all="ignore"):
            try:
                result = np.broadcast_to(self.function(*arguments), flat["x"].shape)
            except Exception:
                result = np.vectorize(one_by_one, otypes=[float])(*arguments)
        return np.broadcast_to(result.astype(float, casting="same_kind"), flat["x"].shape).reshape(
            shape
        )

    def contents(self) -> Array:
        """Its values at fixed points of all scales, which its source code would not tell."""

        def or_nan(*arguments: float) -> float:
            try:
                return float(self.function(*arguments))
            except Exception:
                return np.nan

        x = np.sinh(np.linspace(-14, 14, 8191)) / 100
        others = {name: 0.37 + index for index, name in enumerate(self.arguments)}
        try:
            values = self._evaluate({**others, "a": -7e3, "b": 8e3, "x": x}, or_nan)
        except TypeError:
            values = x * np.nan
        return np.nan_to_num(values, nan=-1.234e300)


class Absent(Data):
    """Data that a store remembers by its digest alone."""

    def __init__(self, kind: str, name: str, digest: str, names: Sequence[str]) -> None:
        self.kind, self.name, self.digest, self.names = kind, name, digest, frozenset(names)
