"""A kernel as convolution weights: A_j = Σ_k w_k u_{j−k}."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import Fault, InputError
from ..formulas.expression import Expression
from ..formulas.quadrature import Integrand, cell_moments, finite
from ..formulas.trees import Array
from ..memo import small_results
from ..problem import values
from ..problem.data import Data
from ..problem.parameters import Case, kernel_formula
from ..problem.values import Constants
from .polynomials import QUARTIC_FROM_AVERAGES
from .sampling import integrand

_PANELS = 32
_ON_NODE = 1e-10  # in cells: an end of the support this near to a node is on it


class Kernel(NamedTuple):
    shape: Expression | Data
    support: tuple[float, float]
    constants: Constants


class Taps(NamedTuple):
    """w_k for k = first, first + 1, ..."""

    first: int
    values: Array

    @property
    def last(self) -> int:
        return self.first + self.values.size - 1


class Weights(NamedTuple):
    centres: Taps | None  # A at the centres from cell values; for mh alone
    faces: Taps  # A at the left faces
    on_faces: bool  # `faces` applies to the mean of a face's two values, not of a cell's
    mass: float
    negative: float  # the size of the negative weights together
    largest: float
    one_signed: bool  # μ itself is nowhere negative

    @property
    def nbytes(self) -> int:
        return 2 * self.faces.values.nbytes


def kernel_of(case: Case) -> Kernel | None:
    """None for the local law."""
    if case.kernel == "local":
        return None
    shape = kernel_formula(case.kernel)
    return Kernel(shape, support_of(case), case.constants_in(shape))


def support_of(case: Case) -> tuple[float, float]:
    if case.support is None:
        raise InputError(Fault("support", "missing; give [a, b], or use kernel: local"))
    try:
        a, b = (values.resolve(end, case.constants) for end in case.support)
        if not math.isfinite(b - a):
            raise InputError(f"[{a:g}, {b:g}] is not finite; mend it or its constants")
        values.ordered(a, b)
        if max(-a, b) / case.dx > limits.KERNEL_REACH_CELLS:
            raise InputError(
                f"[{a:g}, {b:g}] reaches past the limit of {limits.KERNEL_REACH_CELLS:,} cells; "
                "narrow it"
            )
    except InputError as error:
        raise InputError(*error.under("support")) from None
    return a, b


@lru_cache(maxsize=512)
def _examine(kernel: Kernel) -> tuple[Integrand, float, bool, bool]:
    """μ before scaling, its integral, whether it vanishes at both ends, and keeps one sign."""
    a, b = kernel.support
    mu = integrand(kernel.shape, (a, b), {**dict(kernel.constants), "a": a, "b": b})
    parts = cell_moments(mu, a, (b - a) / _PANELS, range(_PANELS))[0]
    if abs(parts.sum()) <= 1e-10 * np.abs(parts).sum():
        raise InputError(
            f"its integral over [{a:g}, {b:g}] is 0, so it cannot be scaled to 1; "
            "change the kernel or the support"
        )
    hair = 1e-9 * (b - a)
    ends = np.abs(mu.values(np.array([a, b, a + hair, b - hair]))) / np.abs(parts).max()
    vanishes = not np.any(ends > [1e-12, 1e-12, 0.1, 0.1])
    return mu, float(parts.mean()) * (b - a), vanishes, bool(np.all(parts * parts.sum() >= 0))


@small_results
def _weights(kernel: Kernel, dx: float, kind: str, scheme: str) -> Weights:
    mu, integral, vanishes, one_signed = _examine(kernel)
    centres = None
    on_faces = scheme != "weno5" and (kind == "point" or (kind == "auto" and vanishes))
    if on_faces:
        faces = _point(mu, dx, integral)
        centres = faces if scheme == "mh" else None
        if scheme == "fo":
            # Without slopes a face's two values are cell values, so the weights take their mean.
            faces, on_faces = Taps(faces.first, np.convolve(faces.values, [0.5, 0.5])), False
    elif scheme == "weno5":
        faces = _fifth_order(mu, dx)
    else:
        faces = _integral(mu, dx, -1.0)
        centres = _integral(mu, dx, -0.5) if scheme == "mh" else None
    w = faces.values
    return Weights(centres, faces, on_faces, w.sum(), -w[w < 0].sum(), np.abs(w).max(), one_signed)


def weights(kernel: Kernel, dx: float, kind: str, scheme: str) -> Weights:
    try:
        return _weights(kernel, dx, kind, scheme)
    except InputError as error:
        raise InputError(*error.under("kernel")) from error.__cause__


def _point(mu: Integrand, dx: float, integral: float) -> Taps:
    a, b = mu.span
    first, last = math.ceil(a / dx - _ON_NODE), math.floor(b / dx + _ON_NODE)
    x = np.clip(np.arange(first, last + 1) * dx, a, b)
    samples = mu.values(x) if x.size else x
    # A kernel such as exp(-1/(1 - x**2)) reads as 0/0 on its very ends.
    samples = finite(x, np.where(np.isnan(samples) & ((x == a) | (x == b)), 0.0, samples))
    used = np.flatnonzero(samples)
    if not used.size:
        return Taps(0, np.zeros(1))
    return Taps(first + int(used[0]), samples[used[0] : used[-1] + 1] * (dx / integral))


def _moments(mu: Integrand, dx: float, shift: float, degree: int) -> tuple[int, Array]:
    """Moments of μ over (k + shift, k + shift + 1) dx, scaled to the total 1, and the first k."""
    a, b = (end / dx - shift for end in mu.span)
    slack = min(_ON_NODE, (b - a) / 1e6) / 100
    cells = range(math.floor(a + slack), max(math.ceil(b - slack), math.floor(a + slack) + 1))
    # The cuts keep a kernel that is narrower than a cell from slipping between the nodes.
    cuts = np.linspace(*mu.span, _PANELS + 1)[1:-1] if len(cells) < _PANELS else np.empty(0)
    moments = cell_moments(
        mu._replace(breaks=np.union1d(mu.breaks, cuts)), shift * dx, dx, cells, degree
    )
    if not moments[0].sum():
        raise InputError("its support is too narrow to place on this mesh; use kernel: local")
    return cells.start, moments / moments[0].sum()


def _integral(mu: Integrand, dx: float, shift: float) -> Taps:
    first, moments = _moments(mu, dx, shift, 0)
    return Taps(first, moments[0])


def _fifth_order(mu: Integrand, dx: float) -> Taps:
    """μ integrated against each cell's quartic, which is linear in five cell averages."""
    first, moments = _moments(mu, dx, -1.0, 4)
    # μ(x − y) runs against y, which turns the odd moments and the stencil round.
    folded = sum(
        np.convolve((-1) ** power * moments[power], QUARTIC_FROM_AVERAGES[power, ::-1])
        for power in range(5)
    )
    return Taps(first - 2, np.asarray(folded))
