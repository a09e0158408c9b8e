"""Functions of x on a mesh: initial data and exact solutions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..formulas import search, trees
from ..formulas.expression import Expression
from ..formulas.quadrature import Integrand, cell_moments, finite
from ..formulas.trees import Array
from ..memo import small_results
from ..problem.non_formulas import CellAverages, Data, Function, Table
from ..problem.parameters import Case
from ..problem.readers import Constants
from .states import Range

# A narrow feature is found only if a node falls on it, so coarse cells are cut up first.
_LEAST_PANELS = 256
_LEAST_PANELS_OF_FUNCTION = 4096


def centres(domain: tuple[float, float], cells: int) -> Array:
    return np.asarray(domain[0] + (np.arange(cells) + 0.5) * ((domain[1] - domain[0]) / cells))


def integrand(
    shape: Expression | Data, span: tuple[float, float], known: Mapping[str, float]
) -> Integrand:
    if isinstance(shape, Table):
        slack = 1e-9 * (span[1] - span[0])
        if shape.x[0] > span[0] + slack or shape.x[-1] < span[1] - slack:
            raise InputError(
                f"the table {shape.name} covers [{shape.x[0]:g}, {shape.x[-1]:g}], not the domain "
                f"[{span[0]:g}, {span[1]:g}]; add rows at the ends, or narrow the domain"
            )
        inside = shape.x[(shape.x > span[0]) & (shape.x < span[1])]
        return Integrand(lambda x: np.interp(x, shape.x, shape.rho), inside, span)
    if isinstance(shape, Function):
        return Integrand(lambda x: shape({**known, "x": x}), np.empty(0), span)
    if not isinstance(shape, Expression):
        raise InputError(f"the {shape.kind} {shape.name} is not at hand; run the sweep that has it")
    return Integrand(
        lambda x: np.broadcast_to(trees.evaluate(shape.tree, {**known, "x": x}), x.shape),
        search.break_points(shape.tree, "x", *span, known),
        span,
    )


def on_mesh(
    shape: Expression | Data,
    known: Constants,
    domain: tuple[float, float],
    cells: int,
    sampling: str,
) -> Array:
    """Cell averages, or values at the centres."""
    if isinstance(shape, CellAverages):
        if shape.rho.size != cells:
            raise InputError(f"{shape.rho.size} cell averages for {cells} cells; make them agree")
        return shape.rho
    f = integrand(shape, domain, dict(known))
    if sampling == "point":
        x = centres(domain, cells)
        return finite(x, f.values(x))
    least = _LEAST_PANELS_OF_FUNCTION if isinstance(shape, Function) else _LEAST_PANELS
    parts = 2 ** max(0, (least // cells).bit_length() - 1)
    dx = (domain[1] - domain[0]) / (cells * parts)
    # A hair wider, or rounding would shave the last cell.
    whole = f._replace(span=(domain[0], domain[1] + 4 * np.spacing(np.abs(domain).max())))
    whole = whole._replace(values=lambda x: f.values(np.minimum(x, domain[1])))
    fine = cell_moments(whole, domain[0], dx, range(cells * parts))[0].reshape(cells, parts)
    return np.asarray(fine[:, 0] + (fine - fine[:, :1]).mean(axis=1))


class OnMesh(NamedTuple):
    """It is shared between cases: do not write to it."""

    values: Array
    extremes: Range

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


@small_results
def _shared(*arguments: Any) -> OnMesh:
    values = on_mesh(*arguments)
    return OnMesh(values, Range(float(values.min()), float(values.max())))


def initial_data(case: Case) -> OnMesh:
    try:
        known = case.constants_in(case.initial)
        return _shared(case.initial, known, case.domain, case.cells, case.sampling)
    except InputError as error:
        raise InputError(*error.under("initial")) from error.__cause__


def exact_solution(exact: Expression, case: Case) -> Array:
    """A known solution at the case's end, sampled as its initial data is."""
    known = (*case.constants_in(exact), ("t", case.t_end))
    return _shared(exact, known, case.domain, case.cells, case.sampling).values
