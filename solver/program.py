"""The compiled passes that a model and a choice of numerics need."""

from functools import lru_cache

from .formulas import calculus
from .formulas.trees import RHO, ZERO, Tree
from .machine.cache import compiled
from .native.codegen import function_source
from .problem.choices import LIMITERS, NUMERICAL_FLUXES, SCHEMES
from .problem.model import Model


class Program:
    """Addresses of passes, and the formulas whose values they expect to be given."""

    def __init__(self, model: Model, scheme: str, numerical_flux: str, limiter: str) -> None:
        self.constants: list[Tree] = []
        self.face_fields: list[Tree] = []
        self.node_fields: list[Tree] = []
        f = function_source("f", model.flux, self.constants, self.face_fields)
        slope = function_source("slope", model.slope, self.constants, self.face_fields)
        source = function_source("source", model.source, self.constants, self.node_fields)
        quadratic = calculus.degree(model.flux, "rho") <= 2
        flux = f"numerical_fluxes.{NUMERICAL_FLUXES[numerical_flux]}(f, slope, {quadratic})"
        traits = SCHEMES[scheme]

        self.loop = compiled(f"steps.time_loop(steps.{traits.step})")
        self.passes = {"flux_pass": compiled(f"passes.fluxes({flux})", f, slope)}
        if traits.faces:
            maker = traits.faces.format(limiter=f"limiters.{LIMITERS[limiter]}")
            # The predictor's slope of A is unlimited, so it may reach outside where f is defined.
            lenient = function_source(
                "f", model.flux, self.constants, self.face_fields, slack=1e300
            )
            formulas = (lenient, source) if "source" in maker else ()
            self.passes["faces_pass"] = compiled(f"passes.{maker}", *formulas)
        high_order = traits.order > 2
        if model.source != ZERO:
            rule = "gauss" if high_order else "midpoint"
            self.passes["source_pass"] = compiled(f"passes.sources_{rule}(source)", source)
        if "inflow" in model.sides:
            sides = zip(("left", "right"), model.inflows, strict=True)
            inflows = [function_source(name, tree, self.constants, []) for name, tree in sides]
            self.passes["inflow_pass"] = compiled("passes.inflows(left, right)", *inflows)
            if numerical_flux == "lax-friedrichs":
                # Its viscosity would let in an error of first order: the inflow has no slope.
                fed = ", ".join(str(side == "inflow") for side in model.sides)
                upwind = f"numerical_fluxes.flux_rusanov(f, slope, {quadratic})"
                maker = f"passes.inflow_fluxes({upwind}, {fed})"
                self.passes["inflow_flux_pass"] = compiled(maker, f, slope)
        self.gather = 0
        if model.uses_convolution and (model.convolved != RHO or traits.has_slopes):
            q = function_source("q", model.convolved, self.constants, [])
            self.gather = compiled(f"passes.gather_{'gauss' if high_order else 'mean'}(q)", q)


program_for = lru_cache(maxsize=256)(Program)
