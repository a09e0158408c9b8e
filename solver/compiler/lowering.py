"""A scheme's words, expanded for one model, its boundaries, a limiter and a numerical flux.

What is left is arithmetic, and these:

    rho, field       rows that are given
    constant, dt, …  numbers that are given
    shift            its operand at another cell
    copy             its operand, kept in a row
    convolve         a weighted sum over a row
    bounded          a row whose end faces or ghost cells follow the boundary's rule
    fastest, least   a search between two values, over a formula of `trial`
"""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from ..formulas import calculus
from ..formulas.trees import RHO, Tree
from ..mesh.kernels import SumKind
from ..mesh.polynomials import GAUSS_WEIGHTS, NODES_FROM_AVERAGES
from ..problem.model import Model
from ..problem.numerics import Node, Scheme, TypedFlux, TypedLimiter
from .graph import Graph, needed_for
from .language import Axis, Step
from .model_nodes import BESIDE_WALL, INSIDE, ROUND_OFF, Place, formula, unrolled_power
from .stages import gain_weights, stage_times
from .symbol import Symbol, Value, apply, lifted, maximum, minimum, where
from .traits import sum_kind

Limiter = Callable[[Symbol, Symbol], Symbol]
NumericalFlux = Callable[[Symbol, Symbol, Symbol, Axis, Step], Symbol]

_FACE = Place(0.5, shared_face=True)
_VARYING = ("rho", "field", "copy", "trial", "fastest", "least", "convolve", "bounded")


class Recipe(NamedTuple):
    """All that the compiled code depends on."""

    scheme: Scheme
    model: Model
    source: Tree  # as it is on the mesh's cells
    limiter: Limiter | TypedLimiter
    numerical_flux: NumericalFlux | TypedFlux
    inflow_flux: NumericalFlux | None  # taken at an inflow, where it is the less viscous one
    capped: bool  # by slope_cap
    point_weights: bool
    cuts_density: bool
    cuts_terms: bool
    limits_outflow: bool


class Ghosts(Enum):
    """How a row is extended past a wall or an inflow."""

    AS_COMPUTED = 0
    STAGE = 1  # mirrored or fed; and past an absorbing side, repeated
    CELLS = 2  # mirrored or fed
    FACES = 3  # mirrored about the end face, or fed


class Lowered(NamedTuple):
    nodes: list[Node]
    uniform: list[bool]  # the same in every cell
    worth_keeping: set[int]
    result: int
    # What a step adds to the sum of the cells: in each cell, and through the two end faces.
    gain_in_cells: int
    gain_at_ends: tuple[int, int]


def lower(recipe: Recipe) -> Lowered:
    return _Lowering(recipe).lowered()


class _Lowering(Graph):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self.recipe, self.model = recipe, recipe.model
        self.uniform: list[bool] = []
        self.of_terms: list[bool] = []  # made of terms, and of no density
        self.worth_keeping: set[int] = set()
        self.in_numerical_flux = False
        self.zero = lifted(self, 0)
        self.fed = [side == "inflow" for side in self.model.sides]
        self.closed = [side == "wall" for side in self.model.sides]

    def add(self, node: Node) -> int:
        position = super().add(node)
        if position == len(self.uniform):
            varying = [operand for operand in node.operands if not self.uniform[operand]]
            self.uniform.append(node.operation not in _VARYING and not varying)
            linear = node.operation in ("add", "sub", "mul", "div", "shift", "max")
            inherited = linear and bool(varying) and all(self.of_terms[p] for p in varying)
            self.of_terms.append(node.operation == "convolve" or inherited)
        return position

    def apply(
        self, operation: str, operands: Sequence[int] = (), details: Sequence[Any] = ()
    ) -> int:
        if expand := getattr(self, f"word_{operation}", None):
            return int(expand(*(Symbol(self, operand) for operand in operands), *details).position)
        return super().apply(operation, operands, details)

    def plain(self, operation: str, operands: Sequence[Value] = (), *details: Any) -> Symbol:
        positions = [lifted(self, operand).position for operand in operands]
        return Symbol(self, super().apply(operation, positions, details))

    def lowered(self) -> Lowered:
        words, values = self.recipe.scheme.nodes, dict[int, Symbol]()
        times = stage_times(words)
        for position in range(len(words)):
            value = self.word(position, values)
            if position in times:
                value = self.bounded(
                    value, Ghosts.STAGE, self.inflows(self.time_of(times[position]))
                )
            values[position] = value
        in_cells, through = self.zero, self.zero
        weights = gain_weights(words, values, lambda value: self.uniform[value.position])
        for position, weight in weights.items():
            if words[position].operation == "source":  # one that is added outside an update
                in_cells += weight * values[position]
                continue
            _, source, flux = (values[operand] for operand in words[position].operands)
            in_cells += weight * self.plain("dt") * source
            through += weight * self.plain("ratio") * self.with_walls(flux)
        is_open = [side in ("absorbing", "inflow") for side in self.model.sides]
        left, right = (through * sign * side for sign, side in zip((1, -1), is_open, strict=True))
        ends = left.position, right.position
        result = values[len(words) - 1].position
        return Lowered(
            self.nodes, self.uniform, self.worth_keeping, result, in_cells.position, ends
        )

    def time_of(self, position: int | None) -> Value:
        """A time may be traced after the stage that it is needed for, so it is lowered apart."""
        if position is None:
            return 1.0
        values: dict[int, Symbol] = {}
        for part in needed_for(self.recipe.scheme.nodes, [position]):
            values[part] = self.word(part, values)
        return values[position]

    def word(self, position: int, values: Mapping[int, Symbol]) -> Symbol:
        operation, operands, details = node = self.recipe.scheme.nodes[position]
        if operation == "constant":
            details = (("var", details[0]),)
        elif operation == "face_terms":
            details = (*details, sum_kind(node))
        return apply(self, operation, [values[operand] for operand in operands], *details)

    # The model's formulas.

    def at_time(self, time: Value) -> Symbol:
        return self.plain("start") + time * self.plain("dt")

    def model_formula(
        self, tree: Tree, u: Value, A: Value, time: Value, place: Place, slack: float = ROUND_OFF
    ) -> Symbol:
        return formula(self, tree, {"rho": u, "A": A, "t": self.at_time(time)}, place, slack)

    def convolved(self, u: Symbol) -> Symbol:
        return formula(self, self.model.convolved, {"rho": u})

    def inflows(self, time: Value) -> list[Symbol]:
        return [formula(self, tree, {"t": self.at_time(time)}) for tree in self.model.inflows]

    def word_source(self, u: Symbol, A: Symbol, time: Symbol, at: float) -> Symbol:
        return self.model_formula(self.recipe.source, u, A, time, Place(at))

    def word_flux(self, u: Symbol, A: Symbol, time: Symbol, _: int, at: float) -> Symbol:
        if self.in_numerical_flux:
            return self.model_formula(self.model.flux, u, A, time, _FACE)
        # A predictor may reach outside where f is defined. The numerical flux will tell if the
        # solution does.
        slack = 1e300 if "numerical_flux" in self.recipe.scheme.words else ROUND_OFF
        return self.model_formula(self.model.flux, u, A, time, Place(at), slack)

    def word_speed(self, u: Symbol, A: Symbol, time: Symbol, _: int, at: float) -> Symbol:
        place = _FACE if self.in_numerical_flux else Place(at)
        return self.model_formula(self.model.slope, u, A, time, place)

    def word_fastest(self, u: Symbol, v: Symbol, A: Symbol, time: Symbol, _: int) -> Symbol:
        def speed(w: Symbol) -> Symbol:
            return abs(self.model_formula(self.model.slope, w, A, time, _FACE))

        at_ends = maximum(speed(u), maximum(speed(v), 0))
        if calculus.degree(self.model.flux, "rho") <= 2:
            return at_ends
        return self.plain(
            "fastest", (u, v, self.plain("scale"), at_ends, speed(self.plain("trial")))
        )

    def word_least_flux(
        self, u: Symbol, v: Symbol, A: Symbol, factor: Symbol, time: Symbol, _: int
    ) -> Symbol:
        def f(w: Symbol) -> Symbol:
            return factor * self.model_formula(self.model.flux, w, A, time, _FACE)

        def slope(w: Symbol) -> Symbol:
            return self.model_formula(self.model.slope, w, A, time, _FACE)

        if calculus.degree(self.model.flux, "rho") > 2:
            trial = self.plain("trial")
            return self.plain("least", (u, v, self.plain("scale"), f(trial), factor * slope(trial)))
        at_u, at_v = slope(u), slope(v)
        vertex = where(at_u * at_v < 0, u + (v - u) * (at_u / (at_u - at_v)), u)
        return minimum(f(vertex), minimum(f(u), f(v)))

    # The case's choices.

    def word_limiter(self, back: Symbol, ahead: Symbol) -> Symbol:
        limiter = self.recipe.limiter
        if isinstance(limiter, TypedLimiter):
            # Bounded, so that the powers of a ratio next to a flat stretch stay finite.
            r = maximum(minimum(back / ahead, 1e30), -1e30)
            slope = where(ahead == 0, 0, formula(self, limiter.tree, {"r": r}) * ahead)
        else:
            slope = limiter(back, ahead)
        cap = self.plain("cap")
        return maximum(minimum(slope, cap), -cap) if self.recipe.capped else slope

    def face_flux(
        self, rule: NumericalFlux | TypedFlux, u: Symbol, v: Symbol, A: Symbol, time: Symbol
    ) -> Symbol:
        step, self.in_numerical_flux = Step(self, 1, time), True
        (x,) = step.axes
        if isinstance(rule, TypedFlux):
            given = {"u": u, "v": v, "A": A, "alpha": step.alpha, "ratio": x.ratio}
            functions = {"f": lambda w: x.flux(w, A, 0.5), "df": lambda w: x.speed(w, A, 0.5)}
            flux = formula(self, rule.tree, given, functions=functions)
        else:
            flux = rule(u, v, A, x, step)
        self.in_numerical_flux = False
        return flux

    def word_numerical_flux(self, u: Symbol, v: Symbol, A: Symbol, time: Symbol, _: int) -> Symbol:
        self.keep(u, v)
        A = maximum(0, A) if self.recipe.cuts_terms else A
        chosen, upwind = self.recipe.numerical_flux, self.recipe.inflow_flux
        left, right = self.inflows(time)
        ends: list[Symbol | None] = [self.zero if closed else None for closed in self.closed]
        for side, (p, q) in enumerate(((left, v), (u, right))):
            if self.fed[side]:
                ends[side] = flux = self.face_flux(chosen, p, q, A, time)
                if upwind:
                    other = self.face_flux(upwind, p, q, A, time)
                    ends[side] = where((other - flux) * (q - p) > 0, other, flux)
        return self.bounded(self.face_flux(chosen, u, v, A, time), end_faces=ends)

    def word_nonnegative(self, u: Symbol) -> Symbol:
        cuts = self.recipe.cuts_terms if self.of_terms[u.position] else self.recipe.cuts_density
        return maximum(0, u) if cuts else u

    # Convolutions.

    def convolve(self, row: Symbol, kind: SumKind) -> Symbol:
        if not self.model.uses_convolution:
            return self.zero
        if self.nodes[row.position].operation not in ("bounded", "convolve"):
            row = self.plain("copy", (row,))
        return self.plain("convolve", (row,), kind)

    def word_terms(self, u: Symbol, _: Symbol) -> Symbol:
        return self.convolve(self.convolved(u), SumKind.CENTRES)

    def word_face_terms(
        self, left: Symbol, right: Symbol, time: Symbol, _: int, kind: SumKind
    ) -> Symbol:
        self.keep(left, right)
        outside = list(map(self.convolved, self.inflows(time)))
        l, r = self.convolved(left), self.convolved(right)
        if kind is SumKind.CELL_MEANS or not self.recipe.point_weights:
            means = l if kind is SumKind.CELL_MEANS else 0.5 * (l + r)
            return self.convolve(self.bounded(means, Ghosts.CELLS, outside), kind)
        # Point weights apply to the mean of the two values that meet at a face.
        beyond = self.shifted(l, 1)
        ends = [
            0.5 * (inner + outer) if fed else inner if closed else None
            for inner, outer, fed, closed in zip(
                (beyond, r), outside, self.fed, self.closed, strict=True
            )
        ]
        return self.convolve(self.bounded(0.5 * (beyond + r), Ghosts.FACES, outside, ends), kind)

    def word_precise_terms(self, u: Symbol, _: Symbol, __: int) -> Symbol:
        if self.model.convolved != RHO:
            cells = [self.shifted(u, k) for k in range(-2, 3)]
            nodes = (sum(map(Symbol.__mul__, cells, row), self.zero) for row in NODES_FROM_AVERAGES)
            values = (self.convolved(self.word_nonnegative(node)) for node in nodes)
            u = sum(map(Symbol.__mul__, values, GAUSS_WEIGHTS), self.zero)
        return self.convolve(u, SumKind.PRECISE)

    # The mesh and its ends.

    def word_rho(self) -> Symbol:
        operands = (self.plain("rho"), self.zero, self.zero, *self.inflows(0))
        return self.plain("bounded", operands, Ghosts.STAGE, (False, False))

    def word_dx(self, _: int) -> Symbol:
        return self.plain("dx")

    def word_ratio(self, _: int) -> Symbol:
        return self.plain("ratio")

    def word_beside_wall(self, _: int) -> Symbol:
        return formula(self, ("var", BESIDE_WALL), {}) if any(self.closed) else self.zero

    def word_pow(self, base: Symbol, exponent: Symbol) -> Symbol:
        known = self.value_of(exponent.position)
        unrolled = None if known is None else unrolled_power(base, known)
        return self.plain("pow", (base, exponent)) if unrolled is None else unrolled

    def word_sign(self, u: Symbol) -> Symbol:
        return (u > 0) - (u < 0)

    def word_shift(self, u: Symbol, _: Symbol, __: int, k: int) -> Symbol:
        return self.shifted(u, k)

    def shifted(self, u: Symbol, k: int) -> Symbol:
        node = self.nodes[u.position]
        if node.operation == "shift":
            u, k = Symbol(self, node.operands[0]), k + node.details[0]
        return u if self.uniform[u.position] or not k else self.plain("shift", (u,), k)

    def keep(self, *values: Symbol) -> None:
        """Face values are made together, and are best kept for what reads them apart."""
        for value in values:
            node = self.nodes[value.position]
            self.worth_keeping.add(
                node.operands[0] if node.operation == "shift" else value.position
            )

    def bounded(
        self,
        row: Symbol,
        ghosts: Ghosts = Ghosts.AS_COMPUTED,
        inflows: Sequence[Value] = (0, 0),
        end_faces: Sequence[Symbol | None] = (None, None),
    ) -> Symbol:
        if ghosts is not Ghosts.STAGE and not any(self.fed + self.closed):
            return row
        replaced = tuple(face is not None for face in end_faces)
        faces = [self.zero if face is None else face for face in end_faces]
        outside = [lifted(self, value) * fed for value, fed in zip(inflows, self.fed, strict=True)]
        node, wanted = self.nodes[row.position], tuple(v.position for v in (*faces, *outside))
        is_stage = node.operation == "bounded" and node.details[0] is Ghosts.STAGE
        if is_stage and ghosts is Ghosts.CELLS and node.operands[1:] == wanted:
            return row
        return self.plain("bounded", (row, *faces, *outside), ghosts, replaced)

    def with_walls(self, flux: Symbol) -> Symbol:
        node = self.nodes[flux.position]
        from_numerical_flux = node.operation == "bounded" and node.details[0] is Ghosts.AS_COMPUTED
        if not any(self.closed) or from_numerical_flux or flux.position == self.zero.position:
            return flux
        return self.bounded(flux, end_faces=[self.zero if wall else None for wall in self.closed])

    def word_update(self, u: Symbol, source: Symbol, flux: Symbol) -> Symbol:
        flux = self.with_walls(flux)
        return u - self.plain("ratio") * (flux - self.shifted(flux, -1)) + self.plain("dt") * source

    def word_limit_outflow(self, u: Symbol, source: Symbol, flux: Symbol, _: int) -> Symbol:
        if not self.recipe.limits_outflow:
            return flux
        flux = self.with_walls(flux)
        outflow = self.plain("ratio") * (maximum(flux, 0) - minimum(self.shifted(flux, -1), 0))
        held = maximum(u + self.plain("dt") * source, 0) * (1 - 1e-14)
        share = where(outflow > held, held / outflow, 1)
        if not self.model.periodic:
            share = where(formula(self, ("var", INSIDE), {}), share, 1)
        return flux * where(flux > 0, share, self.shifted(share, 1))
