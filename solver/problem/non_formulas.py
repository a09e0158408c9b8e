"""Initial data and kernels that are not formulas: tables, arrays and Python functions."""

import hashlib
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..formulas.quadrature import Integrand, cell_moments
from ..formulas.tracing import argument_names
from ..formulas.trees import Array

_FINGERPRINT_CELLS = 512


class Fingerprint(NamedTuple):
    """Weighted integrals of a function where a sweep uses it. They move with any of its jumps."""

    span: tuple[float, float]
    known: dict[str, float]
    sums: list[float]

    def matches(self, other: "Fingerprint") -> bool:
        gap = np.abs(np.subtract(self.sums, other.sums)).max()
        return self[:2] == other[:2] and bool(gap <= 1e-11 * np.abs(self.sums).max())


class Data:
    """A value that is known by a digest of its contents."""

    kind: str
    name: str
    names: frozenset[str] = frozenset()
    fingerprint: Fingerprint | None = None

    def contents(self) -> Array:
        raise NotImplementedError

    def agrees_with(self, other: "Data") -> bool:
        """What equal digests leave open."""
        return True

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256((self.contents() + 0.0).astype("<f8").tobytes()).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Data) or (self.kind, self.digest) != (other.kind, other.digest):
            return False
        return self.agrees_with(other) and other.agrees_with(self)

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
    """A Python function of x, for arrays or for single numbers.

    No samples can show that two functions are equal, nor that one has not changed since, so each
    instance equals only itself, its copies, and what a store remembers of it.
    """

    kind = "function"

    def __init__(self, function: Callable[..., Any], variables: Sequence[str]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", type(function).__name__)
        self.arguments = argument_names(function, variables)
        self.names = frozenset(self.arguments)
        self._identity = uuid.uuid4()

    def agrees_with(self, other: Data) -> bool:
        if isinstance(other, Function):
            return self._identity == other._identity
        theirs, ours = other.fingerprint, self.fingerprint
        if theirs and (not ours or ours[:2] != theirs[:2]):
            ours = self.fingerprint_on(theirs.span, theirs.known)
        return not theirs or bool(ours and ours.matches(theirs))

    def fingerprint_on(
        self, span: tuple[float, float], known: Mapping[str, float]
    ) -> Fingerprint | None:
        """None if it cannot be integrated there."""
        used = {name: known[name] for name in self.arguments if name != "x"}
        f = Integrand(lambda x: self({**used, "x": x}), np.empty(0), span)
        dx = (span[1] - span[0]) / _FINGERPRINT_CELLS
        try:
            moments = cell_moments(f, span[0], dx, range(_FINGERPRINT_CELLS), degree=1).ravel()
        except InputError:
            return None
        turns = np.arange(moments.size)
        sums = np.abs(moments).sum(), moments @ np.cos(turns), moments @ np.sin(turns)
        return Fingerprint(span, used, list(map(float, sums)))

    def __call__(self, values: Mapping[str, Any]) -> Array:
        try:
            return self._evaluate(values, self.function)
        except Exception as error:
            # It was tried on an array and then on numbers; either error may be the cause.
            errors = (f"{type(e).__name__}: {e}" for e in (error.__context__, error) if e)
            told = "; and for a single x, ".join(dict.fromkeys(errors))
            raise InputError(f"the function {self.name} raised {told}") from error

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
    """Data that a store remembers, and does not hold."""

    def __init__(
        self,
        kind: str,
        name: str,
        digest: str,
        names: Sequence[str],
        fingerprint: Mapping[str, Any] | None = None,
    ) -> None:
        self.kind, self.name, self.digest, self.names = kind, name, digest, frozenset(names)
        if fingerprint:
            self.fingerprint = Fingerprint(**{**fingerprint, "span": tuple(fingerprint["span"])})

    def agrees_with(self, other: Data) -> bool:
        return isinstance(other, Function) or self.fingerprint == other.fingerprint
