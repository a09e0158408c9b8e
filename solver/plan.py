"""All that is settled about a case before its first step."""

import math

from . import limits
from .compiler.lowering import Recipe
from .compiler.workspace import Discretisation, Numbers, Workspace
from .errors import Fault, InputError
from .formulas.trees import RHO
from .memo import small_results
from .mesh import kernels, sources, stability
from .mesh.outlook import outlook
from .mesh.sampling import initial_data
from .mesh.stability import Bound
from .mesh.states import Range, Setting
from .mesh.time_step import StepRule
from .method import Method, method_for
from .problem.model import model_of, with_floor
from .problem.parameters import Case
from .schemes import LIMITERS, NUMERICAL_FLUXES

WITHOUT_EFFECT_ON_STEPS = frozenset({"theta", "limiter", "slope_cap", "convolution", "times"})
_NEAR_VACUUM = 0.02  # of the data's size


def check_times(case: Case) -> None:
    if case.times and case.times[-1] > case.t_end:
        text = f"{case.times[-1]:g} is after t_end = {case.t_end:g}; drop it, or run for longer"
        raise InputError(Fault("times", text))
    if len(case.times) * case.cells > limits.SNAPSHOT_VALUES:
        text = f"times × cells is past the limit of {limits.SNAPSHOT_VALUES:,}; give fewer times"
        raise InputError(Fault("times", text))


def method_in(case: Case) -> Method:
    return method_for(case.scheme, case.numerical_flux, case.limiter)


def check_combination(case: Case) -> None:
    method, faults = method_in(case), []
    for name, instead, refused in (
        ("sampling", "average", method.scheme.order > 2),
        ("kernel_weights", "auto", "precise_terms" in method.scheme.words),
    ):
        if refused and getattr(case, name) == "point":
            text = f"point makes no sense with {method.scheme.name}, as it is of second order"
            faults.append(Fault(name, f"{text}; use {instead}"))
    if case.alpha == 0 and case.dt_ratio == "auto" and method.uses_alpha:
        faults.append(Fault("alpha", "no time step is stable at 0; raise it, or give a dt_ratio"))
    if faults:
        raise InputError(*faults)


class Plan:
    def __init__(self, case: Case) -> None:
        check_times(case)
        check_combination(case)
        self.case, self.dx = case, case.dx
        self.method = method = method_in(case)
        self._latest: tuple[tuple[bool, bool], Workspace] | None = None
        model = model_of(case)
        self.constants = tuple(item for item in case.constants if item[0] in model.names)
        self.kernel = kernels.kernel_of(case)
        sums = method.traits.sums or (kernels.SumKind.CENTRES,)
        w = self.kernel and kernels.weights(self.kernel, self.dx, case.kernel_weights, sums[0])
        self.kernel_mass = w.mass if w else 1.0
        self.initial, self.initial_range = initial_data(case)
        summary = (w.total, w.negative, w.largest, w.one_signed) if w else ()
        setting = Setting(
            model, self.constants, case.domain, case.t_end, method.uses_alpha, *summary
        )
        self.outlook = outlook(setting, self.initial_range)
        self.data_range = data = self.outlook.data_range
        self.unfloored = setting
        if self.outlook.floored:
            setting = setting._replace(model=with_floor(model, self.outlook.floored))
        self.setting, self.model = setting, setting.model
        self.source = sources.on_cells(setting, case.cells, data)
        upwind = Bound(method.scheme.courant, with_coupling=True)
        bound = stability.paper_bound(case.alpha, upwind) if method.uses_alpha else upwind
        accuracy = method.scheme.order, method.traits.stage_times
        self.rule = rule = StepRule(setting, self.initial, data, self.dx, bound, upwind, *accuracy)
        if isinstance(case.dt_ratio, str):
            self.steps = rule.accurate_steps(rule.stable_steps(data), data)
        else:
            self.steps = stability.step_count(case.t_end, case.dt_ratio, self.dx)

    def keeps_bound(self, steps: int, seen: Range) -> bool:
        return self.rule.breach(steps, seen) is None

    @property
    def cuts_at_zero(self) -> bool:
        """Whether face values are kept from below 0."""
        return self.method.cuts_at_zero and self.outlook.stays_positive

    def cut_is_wrong(self, seen: Range) -> bool:
        """Whether a solution that spans `seen` may truly have turned negative."""
        if not self.cuts_at_zero or self.outlook.for_any_A:
            return False
        return not outlook(self.unfloored, Range(max(seen.low, 0), seen.high)).stays_positive

    @property
    def vacuum(self) -> float:
        """Below this density, a scheme that limits each cell's outflow starts to do so.

        Higher up, a stable step can carry more through a cell than it holds.
        """
        return _NEAR_VACUUM * self.data_range.size

    def workspace(self, cut_at_zero: bool, near_vacuum: bool) -> Workspace:
        if self._latest is None or self._latest[0] != (cut_at_zero, near_vacuum):
            self._latest = (cut_at_zero, near_vacuum), self._workspace(cut_at_zero, near_vacuum)
        return self._latest[1]

    def _workspace(self, cut_at_zero: bool, near_vacuum: bool) -> Workspace:
        case, method, model = self.case, self.method, self.model
        limiter, flux, kernel = method.limiter, method.numerical_flux, self.kernel
        recipe = Recipe(
            scheme=method.scheme,
            model=model,
            source=self.source.tree,
            limiter=LIMITERS[limiter] if isinstance(limiter, str) else limiter,
            numerical_flux=NUMERICAL_FLUXES[flux] if isinstance(flux, str) else flux,
            # An inflow has no slope, so Lax-Friedrichs would let in an error of first order.
            inflow_flux=NUMERICAL_FLUXES["rusanov"] if method.is_lax_friedrichs else None,
            capped=case.slope_cap is not None,
            point_weights=bool(kernel and kernels.has_point_weights(kernel, case.kernel_weights)),
            cuts_density=cut_at_zero,
            cuts_terms=cut_at_zero and self.setting.one_signed and model.convolved == RHO,
            limits_outflow=cut_at_zero and near_vacuum,
        )
        sums = kernel, case.kernel_weights, case.convolution
        return _shared_workspace(
            recipe, Discretisation(case.domain, case.cells, self.constants, self.source, *sums)
        )

    def first_workspace(self) -> Workspace:
        return self.workspace(self.cuts_at_zero, self.data_range.low <= self.vacuum)

    def numbers(self, steps: int) -> Numbers:
        case = self.case
        cap = case.slope_cap[0] * self.dx ** case.slope_cap[1] if case.slope_cap else math.inf
        scale = self.data_range.size or 1.0
        return Numbers(case.t_end / steps, case.theta, case.alpha, cap, scale, case.constants)


_shared_workspace = small_results(Workspace)
