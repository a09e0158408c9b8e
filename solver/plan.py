"""All that is settled about a case before its first step."""

import math

from . import limits
from .errors import Fault, InputError
from .formulas.trees import ZERO
from .mesh import kernels, stability
from .mesh.sampling import initial_data
from .mesh.stability import ALPHA_LIMIT, Bound, Range, Setting, Speeds
from .problem.choices import SCHEMES
from .problem.model import model_of
from .problem.parameters import Case

KERNEL_MASS_TOLERANCE = 0.05
WITHOUT_EFFECT_ON_STEPS = frozenset({"theta", "limiter", "slope_cap", "convolution", "times"})


def check_times(case: Case) -> None:
    if case.times and case.times[-1] > case.t_end:
        text = f"{case.times[-1]:g} is after t_end = {case.t_end:g}; drop it, or run for longer"
        raise InputError(Fault("times", text))
    if len(case.times) * case.cells > limits.SNAPSHOT_VALUES:
        text = f"times × cells is past the limit of {limits.SNAPSHOT_VALUES:,}; give fewer times"
        raise InputError(Fault("times", text))


def check_combination(case: Case) -> None:
    faults = [
        Fault(name, f"point makes no sense with weno5, as it is of second order; use {instead}")
        for name, instead in (("sampling", "average"), ("kernel_weights", "auto"))
        if case.scheme == "weno5" and getattr(case, name) == "point"
    ]
    if case.alpha == 0 and case.dt_ratio == "auto" and case.flux_name == "lax-friedrichs":
        faults.append(Fault("alpha", "no time step is stable at 0; raise it, or give a dt_ratio"))
    if faults:
        raise InputError(*faults)


class Plan:
    def __init__(self, case: Case) -> None:
        check_times(case)
        check_combination(case)
        self.case, self.dx = case, case.dx
        self.model = model = model_of(case)
        self.constants = tuple(item for item in case.constants if item[0] in model.names)
        self.kernel = kernels.kernel_of(case)
        self.weights = self.kernel and kernels.weights(
            self.kernel, self.dx, case.kernel_weights, case.scheme
        )
        self.initial = initial_data(case)
        self.initial_range = Range(float(self.initial.min()), float(self.initial.max()))
        w = self.weights
        summary = (w.mass, w.negative, w.largest) if w else (1.0, 0.0, 0.0)
        self.setting = Setting(model, self.constants, case.domain, case.t_end, *summary)
        self.outlook = stability.outlook(self.setting, self.initial_range)
        self.uses_alpha = case.flux_name == "lax-friedrichs"
        self.upwind_bound = Bound(SCHEMES[case.scheme].courant, with_coupling=True)
        self.bound = stability.paper_bound(case.alpha) if self.uses_alpha else self.upwind_bound
        if isinstance(case.dt_ratio, str):
            self.steps = self.stable_steps(self.outlook.data)
        else:
            self.steps = stability.step_count(case.t_end, case.dt_ratio, self.dx)

    def speeds(self, within: Range, padded: bool) -> Speeds:
        return stability.speeds_over(self.setting, within, padded)

    def stable_steps(self, within: Range) -> int:
        """The steps that `dt_ratio: auto` takes if the solution stays about `within`."""
        case, speeds = self.case, self.speeds(within, padded=True)
        if math.isinf(speeds.wave):
            text = f"the flux has an infinite slope for rho in [{within.low:g}, {within.high:g}]"
            raise InputError(Fault("dt_ratio", f"auto finds no stable step: {text}; give a number"))
        # For α ≥ 8/27 the paper allows no step, so the rest of its bound serves.
        bound = self.bound if self.bound.limit else Bound(2 / 27, with_coupling=False)
        ratio = min(bound.largest_ratio(speeds), self.upwind_bound.largest_ratio(speeds))
        if speeds.reaction:
            ratio = min(ratio, 0.5 / (speeds.reaction * self.dx))
        steps = stability.step_count(case.t_end, ratio, self.dx)
        # Forcing must be resolved in time too, however slow the waves are.
        forced = self.model.source != ZERO or "t" in self.model.names
        return max(steps, math.ceil(case.cells / 10)) if forced else steps

    def keeps_bound(self, steps: int, seen: Range) -> bool:
        """Whether the time step keeps the scheme's bound for a solution that spans `seen`."""
        ratio, data = self.case.t_end / steps / self.dx, self.outlook.data
        # The first answer is shared by many cases, and mostly settles it.
        if data.padded().holds(seen) and self.bound.allows(ratio, self.speeds(data, padded=True)):
            return True
        return self.bound.allows(ratio, self.speeds(seen.joined(data), padded=False))

    def bound_breach(self, steps: int, seen: Range) -> str:
        largest = self.bound.largest_ratio(
            self.speeds(seen.joined(self.outlook.data), padded=False)
        )
        ratio = self.case.t_end / steps / self.dx
        if not self.bound.limit:
            return f"no time step is within the bound at alpha = {self.case.alpha:g}"
        return f"dt_ratio = {ratio:.4g} is past the time-step bound of {largest:.4g}"

    def outside_theory(self) -> list[str]:
        case = self.case
        findings = {
            "theta is above 0.5": case.theta > 0.5 and SCHEMES[case.scheme].has_slopes,
            "alpha is not between 0 and 8/27": self.uses_alpha and not 0 < case.alpha < ALPHA_LIMIT,
            "the density is negative in places": self.outlook.data.low
            < -1e-14 * self.outlook.data.size,
            "the flux is not 0 at rho = 0": not self.outlook.empty_flux,
        }
        return [f"{text}, which is outside the theory" for text, found in findings.items() if found]

    @property
    def kernel_mass(self) -> float:
        return float(self.setting.kernel_mass)

    @property
    def cuts_at_zero(self) -> bool:
        """Whether face values are kept from below 0. The paper's limiter needs no such help."""
        helped = self.case.scheme == "weno5" or self.case.limiter != "minmod"
        return helped and self.outlook.stays_positive

    def cut_is_wrong(self, seen: Range) -> bool:
        """Whether a solution that spans `seen` may truly have turned negative."""
        if not self.cuts_at_zero or self.outlook.for_any_A:
            return False
        return not stability.outlook(
            self.setting, Range(max(seen.low, 0), seen.high)
        ).stays_positive
