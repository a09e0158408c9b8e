"""A case's formulas, in the form that the schemes use."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ..formulas import calculus, trees
from ..formulas.expression import Expression
from ..formulas.trees import RHO, ZERO, Tree
from .parameters import Case
from .readers import Inflow, Side, names_in

_HAIR = trees.number(1e-100)  # its cube has a reciprocal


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
    floored: tuple[str, ...] = ()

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


@lru_cache(maxsize=256)
def with_floor(model: Model, names: tuple[str, ...]) -> Model:
    """The model with these variables kept a hair above 0.

    Round-off or a predictor takes them below, where a law with 1/ρ or log ρ makes no sense.
    """

    def floored(tree: Tree) -> Tree:
        for name in names:
            tree = trees.substitute(tree, ("var", name), ("max", ("var", name), _HAIR))
        return tree

    formulas = "flux", "slope", "convolved", "source"
    changed: dict[str, Any] = {name: floored(getattr(model, name)) for name in formulas}
    if model.convolved == RHO:
        del changed["convolved"]
    return replace(model, floored=names, **changed)
