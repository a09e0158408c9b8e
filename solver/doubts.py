"""Reasons to doubt a solution. Each reads "KIND: details", where KIND is a fixed phrase."""

from functools import lru_cache

from .formulas import search
from .formulas.trees import ZERO
from .mesh import features, kernels
from .mesh.speeds import padded_speeds
from .mesh.stability import ALPHA_LIMIT
from .mesh.states import Range
from .mesh.time_step import Breach
from .plan import Plan
from .problem.model import Model
from .problem.numerics import TypedFlux

KERNEL_MASS_TOLERANCE = 0.05
PAST_THE_BOUND = "the time step breaks its bound"
KERNEL_UNRESOLVED = "the mesh does not resolve the kernel"
_COMPRESSIVE = ("mc", "superbee")


def outside_theory(plan: Plan) -> list[str]:
    case = plan.case
    findings = {
        "theta is above 0.5": case.theta > 0.5 and plan.method.uses_theta,
        "alpha is not between 0 and 8/27": plan.method.uses_alpha
        and not 0 < case.alpha < ALPHA_LIMIT,
        "the density is negative in places": plan.data_range.low < -1e-14 * plan.data_range.size,
        "the flux is not 0 at rho = 0": not plan.outlook.empty_flux,
    }
    return [f"{text}, which is outside the theory" for text, found in findings.items() if found]


def about_setting(plan: Plan, breach: Breach | None) -> list[str]:
    """Those that may also explain a blow-up."""
    found = outside_theory(plan)
    if breach and plan.rule.bound.limit:
        kind = "the time step is too long for the source" if breach.by_source else PAST_THE_BOUND
        limit = (
            "what a stiff or switching source allows,"
            if breach.by_source
            else "the time-step bound of"
        )
        found.append(
            f"{kind}: dt_ratio = {breach.ratio:.4g} is past {limit} {breach.largest_ratio:.4g}, "
            "so lower it or use dt_ratio: auto"
        )
    if abs(plan.kernel_mass - 1) > KERNEL_MASS_TOLERANCE:
        found.append(
            f"{KERNEL_UNRESOLVED}: kernel_mass = {plan.kernel_mass:.3g}, so use more cells or "
            "kernel_weights: integral"
        )
    return found


def about(plan: Plan, steps: int, seen: Range, breach: Breach | None) -> list[str]:
    """All that can be told from the number of steps and the range of the solution."""
    found = about_setting(plan, breach)
    if plan.kernel and (undone := kernels.undone_by_scaling(plan.kernel)):
        found.append(
            f"the kernel is scaled to integral 1: that undoes {undone}, so give normalize: false "
            "to keep the kernel as typed, or normalize: true if that is meant"
        )
    for formula in [] if breach else plan.rule.unresolved(steps, seen, plan.case.times):
        remedy = (
            "give a shorter dt_ratio"
            if plan.case.dt_ratio == "auto"
            else "lower dt_ratio or use dt_ratio: auto"
        )
        found.append(
            f"the time step does not resolve the {formula}: it changes too fast for dt = "
            f"{plan.case.t_end / steps:.3g}, so {remedy}"
        )
    if "x" in plan.model.names:
        found += _unseen_by_mesh(plan)
    if not isinstance(plan.case.scheme, str):
        found += _left_out_by_scheme(plan)
    flux = plan.method.numerical_flux
    if isinstance(flux, TypedFlux) and not features.is_consistent(
        flux, plan.setting, plan.case.constants, plan.data_range
    ):
        found.append(
            "the numerical flux is not consistent: F(u, u) differs from f(u), so the scheme solves "
            "another equation"
        )
    return found + _flux_in_rho(plan, seen)


def _left_out_by_scheme(plan: Plan) -> list[str]:
    model, words = plan.model, plan.method.scheme.words
    closes = words & {"update", "numerical_flux"}
    lacking = {
        ("source", "step.source"): model.source != ZERO and "source" not in words,
        ("kernel", "step.terms"): model.uses_convolution and not plan.method.traits.sums,
        ("walls", "step.update"): "wall" in model.sides and not closes,
    }
    return [
        f"the scheme leaves out the {part}: {plan.method.scheme.name} never calls {word}"
        for (part, word), found in lacking.items()
        if found
    ]


def _unseen_by_mesh(plan: Plan) -> list[str]:
    arguments, found = (plan.setting.on_any_mesh(), plan.case.cells, plan.data_range.rounded()), []
    if (x := features.flux_in_space(*arguments).hidden_at) is not None:
        found.append(
            f"the mesh does not see all of the flux: what it does near x = {x:.6g} lies between "
            "two faces, so use more cells"
        )
    if (share := features.source_share_seen(*arguments)) is not None:
        found.append(
            f"the mesh does not resolve the source: the cells get {share:.0%} of it, "
            "so use more cells"
        )
    return found


@lru_cache(maxsize=256)
def _may_jump(model: Model) -> bool:
    return search.may_jump(model.flux, "rho")


def _flux_in_rho(plan: Plan, seen: Range) -> list[str]:
    case, found = plan.case, []
    if _may_jump(plan.model):
        wave_speed = padded_speeds(plan.setting, seen.joined(plan.data_range))[0].wave
        if (
            rho := features.jump_in_rho(plan.setting, seen.joined(plan.data_range), wave_speed)
        ) is not None:
            found.append(
                f"the flux jumps in rho: no scheme here is made for that, so join its branches "
                f"near rho = {rho:.4g} by a steep line"
            )
    steepens = plan.method.limiter in _COMPRESSIVE and (
        case.theta > 0.25 or not plan.method.uses_theta
    )
    if steepens and not case.slope_cap and features.is_non_convex(plan.setting, seen):
        found.append(
            f"the limiter may miss the entropy solution: {case.limiter} can steepen a wave of a "
            "non-convex flux into a wrong shock, so use minmod or give a slope_cap"
        )
    return found
