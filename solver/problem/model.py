"""A case's formulas, in the form that the schemes use."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..formulas import calculus, trees
from ..formulas.expression import Expression
from ..formulas.trees import RHO, ZERO, Array, Tree
from .parameters import Case
from .values import Inflow, Side, names_in


@dataclass(frozen=True, eq=False)
class Model:
    flux: Tree
    slope: Tree  # ∂f/∂ρ
    convolved: Tree
    source: Tree
    sides: tuple[str, str]  # periodic, absorbing, wall or inflow
    inflows: tuple[Tree, Tree]
    uses_convolution: bool
    names: frozenset[str]

    @property
    def periodic(self) -> bool:
        return self.sides[0] == "periodic"


def model_of(case: Case) -> Model:
    return _model(case.flux, case.convolved, case.source, case.boundary, case.kernel == "local")


@lru_cache(maxsize=256)
def _model(
    flux: Expression,
    convolved: Expression,
    source: Expression | None,
    boundary: tuple[Side, Side],
    local: bool,
) -> Model:
    f, s, q = flux.tree, source.tree if source else ZERO, convolved.tree
    if local:
        f, s = (trees.substitute(tree, ("var", "A"), q) for tree in (f, s))
        q = RHO
    left, right = (side if isinstance(side, str) else "inflow" for side in boundary)
    from_left, from_right = (
        side.density.tree if isinstance(side, Inflow) else ZERO for side in boundary
    )
    return Model(
        flux=f,
        slope=calculus.derivative(f, "rho"),
        convolved=q,
        source=s,
        sides=(left, right),
        inflows=(from_left, from_right),
        uses_convolution="A" in trees.names(f) | trees.names(s),
        names=names_in((flux, convolved, source, boundary)),
    )


def telling_samples(
    formulas: tuple[Tree, ...],
    name: str,
    span: tuple[float, float],
    count: int,
    known: dict[str, float],
) -> Array:
    """Evenly spaced values of `name`, and one on every branch of the formulas, however short."""
    breaks = np.unique(
        np.concatenate([span, *(calculus.break_points(f, name, *span, known) for f in formulas)])
    )
    return np.union1d(np.linspace(*span, count), ((breaks[1:] + breaks[:-1]) / 2)[:count])
