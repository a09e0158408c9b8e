"""A kernel as convolution weights: A_j = Σ_k w_k u_{j−k}."""

import contextlib
import math
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import Fault, InputError
from ..formulas.expression import Expression
from ..formulas.quadrature import Integrand, cell_moments, finite
from ..formulas.trees import Array
from ..memo import small_results
from ..problem import readers
from ..problem.non_formulas import Data
from ..problem.parameters import Case, kernel_formula
from ..problem.readers import Constants
from .polynomials import QUARTIC_FROM_AVERAGES
from .sampling import integrand

_PANELS = 32
_ON_NODE = 1e-10  # in cells: an end of the support this near to a node is on it


class SumKind(Enum):
    """What a convolution is applied to. All but the last give A at the faces."""

    FACES = "the mean of two face values"
    CELL_MEANS = "cell values"
    PRECISE = "cell averages, to fifth order"
    CENTRES = "cell values, for A at the centres"


class Kernel(NamedTuple):
    shape: Expression | Data
    support: tuple[float, float]
    constants: Constants
    normalize: str
    sizing: frozenset[str]  # the constants that its support uses


class Taps(NamedTuple):
    """w_k for k = first, first + 1, ..."""

    first: int
    values: Array

    @property
    def last(self) -> int:
        return self.first + self.values.size - 1

    def on_ring(self, cells: int, fold: bool) -> "Taps":
        """Moved by whole turns to lie nearest. `fold` wraps what is wider than the ring onto it."""
        values = self.values
        if fold and values.size > cells:
            values = np.bincount(np.arange(values.size) % cells, values).astype(float)
        return Taps(self.first - cells * round((self.first + values.size / 2) / cells), values)


class Weights(NamedTuple):
    taps: Taps
    mass: float  # 1 if the weights add up to what the kernel does
    total: float
    negative: float  # the size of the negative weights together
    largest: float
    one_signed: bool  # μ itself is nowhere negative

    @property
    def nbytes(self) -> int:
        return self.taps.values.nbytes


def kernel_of(case: Case) -> Kernel | None:
    """None for the local law."""
    if case.kernel == "local":
        return None
    shape = kernel_formula(case.kernel)
    sizing = readers.names_in(case.support) if case.constants else frozenset()
    return Kernel(shape, support_of(case), case.constants_in(shape), case.normalize_kernel, sizing)


def support_of(case: Case) -> tuple[float, float]:
    if case.support is None:
        raise InputError(Fault("support", "missing; give [a, b], or use kernel: local"))
    try:
        a, b = (readers.resolve(end, case.constants) for end in case.support)
        if not math.isfinite(b - a):
            raise InputError(f"[{a:g}, {b:g}] is not finite; mend it or its constants")
        readers.ordered(a, b)
        if max(-a, b) / case.dx > limits.KERNEL_REACH_CELLS:
            raise InputError(
                f"[{a:g}, {b:g}] reaches past the limit of {limits.KERNEL_REACH_CELLS:,} cells; "
                "narrow it"
            )
    except InputError as error:
        raise InputError(*error.under("support")) from None
    return a, b


class _Shape(NamedTuple):
    mu: Integrand  # as typed
    integral: float
    size: float  # the integral of |μ|
    divisor: float
    vanishes: bool  # at both ends
    one_signed: bool  # after scaling, it is nowhere negative


def _typed(kernel: Kernel, **changed: float) -> Integrand:
    a, b = kernel.support
    return integrand(kernel.shape, (a, b), {**dict(kernel.constants), "a": a, "b": b, **changed})


@lru_cache(maxsize=512)
def _examine(kernel: Kernel) -> _Shape:
    (a, b), mu = kernel.support, _typed(kernel)
    parts = cell_moments(mu, a, (b - a) / _PANELS, range(_PANELS))[0]
    integral, size = (float(p.mean()) * (b - a) for p in (parts, np.abs(parts)))
    divisor = 1.0 if kernel.normalize == "false" else integral
    if kernel.normalize != "false" and abs(integral) <= 1e-10 * size:
        raise InputError(
            f"its integral over [{a:g}, {b:g}] is 0, so it cannot be scaled to 1; "
            "change the kernel or the support, or give normalize: false"
        )
    hair = 1e-9 * (b - a)
    ends = np.abs(mu.values(np.array([a, b, a + hair, b - hair])))
    vanishes = not np.any(ends > np.array([1e-12, 1e-12, 0.1, 0.1]) * np.abs(parts).max())
    return _Shape(mu, integral, size, divisor, vanishes, bool(np.all(parts * divisor >= 0)))


@lru_cache(maxsize=512)
def undone_by_scaling(kernel: Kernel) -> str | None:
    """What the user may have meant to matter, and does not: a factor, or the sign."""
    shape = _examine(kernel)
    if kernel.normalize != "auto" or abs(shape.integral - 1) < 0.05:
        return None
    a, b = kernel.support
    x = np.asarray(a + (b - a) * (np.arange(1, 200) * math.sqrt(2) % 1), dtype=float)
    for name, value in kernel.constants:
        if name not in kernel.sizing:
            with contextlib.suppress(InputError), np.errstate(all="ignore"):
                before, after = shape.mu.values(x), _typed(kernel, **{name: 1.37 * value}).values(x)
                factor = (after @ before) / (before @ before)
                if abs(factor - 1) > 1e-3 and np.allclose(after, factor * before, 1e-9, 0):
                    return f"the factor that {name} gives it"
    return "its negative sign" if shape.integral < 0 else None


def has_point_weights(kernel: Kernel, rule: str) -> bool:
    return rule == "point" or (rule == "auto" and _examine(kernel).vanishes)


@small_results
def _weights(kernel: Kernel, dx: float, rule: str, kind: SumKind) -> Weights:
    """Point weights for FACES apply to each face's two values; integral ones to each cell's."""
    shape, mass = _examine(kernel), 1.0
    if kind is SumKind.PRECISE:
        first, w = _fifth_order(kernel, dx)
    elif has_point_weights(kernel, rule):
        first, w = _point(shape.mu, dx, shape.divisor)
        mass = float(np.abs(w).sum()) / shape.size if shape.size else 1.0
        if kind is SumKind.CELL_MEANS:
            # A face's two values are cell values, so the weights take their mean.
            first, w = first - 1, np.convolve(w, [0.5, 0.5])
    else:
        first, (w,) = _moments(kernel, dx, -0.5 if kind is SumKind.CENTRES else 0.0, 0)
    total = float(w.sum())
    mass = mass if kernel.normalize == "false" else total
    return Weights(Taps(first, w), mass, total, -w[w < 0].sum(), np.abs(w).max(), shape.one_signed)


def weights(kernel: Kernel, dx: float, rule: str, kind: SumKind) -> Weights:
    try:
        return _weights(kernel, dx, rule, kind)
    except InputError as error:
        raise InputError(*error.under("kernel")) from error.__cause__


def _point(mu: Integrand, dx: float, divisor: float) -> Taps:
    a, b = mu.span
    first, last = math.ceil(a / dx - _ON_NODE), math.floor(b / dx + _ON_NODE)
    x = np.clip(np.arange(first, last + 1) * dx, a, b)
    samples = mu.values(x) if x.size else x
    # A kernel such as exp(-1/(1 - x**2)) reads as 0/0 on its very ends.
    samples = finite(x, np.where(np.isnan(samples) & ((x == a) | (x == b)), 0.0, samples))
    used = np.flatnonzero(samples)
    if not used.size:
        return Taps(0, np.zeros(1))
    return Taps(first + int(used[0]), samples[used[0] : used[-1] + 1] * (dx / divisor))


def _moments(kernel: Kernel, dx: float, shift: float, degree: int) -> tuple[int, Array]:
    """Moments of μ over (k + shift, k + shift + 1) dx, scaled, and the first k."""
    mu = _examine(kernel).mu
    a, b = (end / dx - shift for end in mu.span)
    slack = min(_ON_NODE, (b - a) / 1e6) / 100
    cells = range(math.floor(a + slack), max(math.ceil(b - slack), math.floor(a + slack) + 1))
    # The cuts keep a kernel that is narrower than a cell from slipping between the nodes.
    cuts = np.linspace(*mu.span, _PANELS + 1)[1:-1] if len(cells) < _PANELS else np.empty(0)
    moments = cell_moments(
        mu._replace(breaks=np.union1d(mu.breaks, cuts)), shift * dx, dx, cells, degree
    )
    if _examine(kernel).size and not moments[0].any():
        raise InputError("its support is too narrow to place on this mesh; use kernel: local")
    return cells.start, moments * dx if kernel.normalize == "false" else moments / moments[0].sum()


def _fifth_order(kernel: Kernel, dx: float) -> Taps:
    """μ integrated against each cell's quartic, which is linear in five cell averages."""
    first, moments = _moments(kernel, dx, 0.0, 4)
    # μ(x − y) runs against y, which turns the odd moments and the stencil round.
    folded = sum(
        np.convolve((-1) ** power * moments[power], QUARTIC_FROM_AVERAGES[power, ::-1])
        for power in range(5)
    )
    return Taps(first - 2, np.asarray(folded))
