"""The schemes, limiters and numerical fluxes that can be chosen, and what each needs."""

from typing import NamedTuple


class Scheme(NamedTuple):
    step: str  # the time step, in native/steps.py
    faces: str | None  # what makes the pass for the face values, in native/passes.py
    order: int
    courant: float  # the bound on λ · speed with an upwind flux
    default_flux: str
    has_slopes: bool  # whether theta, limiter and slope_cap matter
    convolutions: int  # in a step
    local_ns: float  # rough time a cell and step without the convolutions


SCHEMES = {
    "fo": Scheme("step_fo", None, 1, 1.0, "lax-friedrichs", False, 1, 0.5),
    "mh": Scheme(
        "step_mh", "faces_predicted({limiter}, f, source)", 2, 0.5, "lax-friedrichs", True, 2, 1.3
    ),
    "rk2": Scheme("step_rk2", "faces_limited({limiter})", 2, 0.5, "lax-friedrichs", True, 2, 2.0),
    "weno5": Scheme("step_weno5", "faces_weno()", 5, 0.5, "rusanov", False, 6, 25.0),
}
# Functions of native/limiters.py.
LIMITERS = {
    "minmod": "limiter_minmod",
    "mc": "limiter_mc",
    "van-leer": "limiter_van_leer",
    "superbee": "limiter_superbee",
}
# Functions of native/numerical_fluxes.py.
NUMERICAL_FLUXES = {
    "lax-friedrichs": "flux_lax_friedrichs",
    "rusanov": "flux_rusanov",
    "godunov": "flux_godunov",
}
