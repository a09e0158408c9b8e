"""Random problems made of textbook models, and whether the automatic step gets them right."""

import contextlib
import warnings

import numpy as np

from nlsweep.solver import DivergedError, InputError, solve

# Each with the least density at which its waves have a finite speed.
MODELS = {
    "Greenshields": ("rho*(1 - A)", 0),
    "Greenberg": ("rho*log(1/A)", 0.002),
    "Underwood": ("rho*exp(-k*A/10)", 0),
    "Newell": ("rho*(1 - exp(-0.4*(1/A - 1)))", 0),
    "Langmuir": ("rho/(1 + k*A)", 0),
    "Buckley-Leverett": ("rho*A/(A**2 + 0.5*(1 - A)**2)", 0),
    "Burgers": ("rho*A/2", 0),
    "sedimentation": ("rho*(1 - rho)*(1 - A)**4", 0),
}
FACTORS = [
    "1",
    "1",
    "1 + 0.5*sin(2*pi*x)",
    "1 + 0.8*sin(w*t)",
    "1 - 0.8*box(x, 0.6, 0.7)*box(t, p, p + 20*d)",
]
SOURCES = [
    *[None] * 3,
    "0.2/d*box(t, p, p + d)*box(x, 0.303, 0.411)",
    "0.1/d*exp(-((t - p)/d)**2)*(1 - rho)",
    "0.3*w*rho*max(1 - rho, 0)*cos(w*t)",
    "k*(0.4 - rho)",
    "k/5*rho*(1 - A)",
    "where(rho < 0.6 and abs(x - 0.4) < 0.0317, k/10, 0)",
]
INFLOWS = [
    "0.3",
    "low + 0.5*box(t, p, p + d)",
    "0.3 + 0.2*sin(w*t)",
    "low + 0.5*box(t % (9*d), 0, d)",
]
INITIALS = [
    "0.5",
    "0.5 + 0.01*sin(2*pi*x)",
    "low",
    "low + 0.8*box(x, 0.2, 0.45)",
    "low + 0.7*sin(pi*x)**8",
    "where(x < 0.5, 0.9, 0.15)",
    "0.45 + 0.3*sin(2*pi*x)",
]


def draw(seed):
    random = np.random.default_rng(seed)

    def one_of(options):
        return options[random.integers(len(options))]

    flux, least = list(MODELS.values())[seed % len(MODELS)]
    t_end, fed = one_of([0.1, 0.4, 1.0]), {"inflow": one_of(INFLOWS)}
    # A wall on the left would empty the road, and make Greenberg's waves infinitely fast.
    closed = "absorbing" if least else "wall"
    constants = {
        "k": 10 ** random.uniform(0, 1.8),
        "w": 2 * np.pi * one_of([1, 10, 25]) / t_end,
        "p": random.uniform(0.1, 0.6) * t_end,
        "d": 10 ** random.uniform(-2.4, -1.5) * t_end,
        "low": max(least, one_of([0, 0, 1e-3, 0.02])),
    }
    return {
        "flux": f"({one_of(FACTORS)})*{flux}",
        "source": one_of(SOURCES),
        "kernel": one_of(["local", "local", "linear", "constant", "bump"]),
        "support": (-one_of([0.08, 0.15]), 0),
        "initial": one_of(INITIALS),
        "boundary": one_of(
            ["periodic", "periodic", "absorbing", closed, (fed, "absorbing"), (fed, "wall")]
        ),
        "domain": (0, 1),
        "t_end": t_end,
        "constants": constants,
        "cells": one_of([100, 200]),
        "scheme": one_of(["fo", "mh", "mh", "rk2", "weno5"]),
        "numerical_flux": one_of(["auto", "auto", "rusanov", "godunov"]),
    }


def _with_short_steps(problem, longest):
    """Fixed ones, so that the judges owe nothing to the rule that they judge."""
    pulsed = " d)" in str(problem) or "/d" in str(problem)
    dt = min(longest, problem["t_end"] / (20_000 if pulsed else 4000))
    for shorter in (1, 4, 16, 64):
        fixed = {"numerical_flux": "rusanov", "dt_ratio": dt / shorter * problem["cells"]}
        with contextlib.suppress(DivergedError):
            if (solution := solve(**problem | fixed)).cfl_ok:
                return solution.rho
    return np.full(problem["cells"], np.nan)


def verdict(problem):
    """ "warned", or the error of the automatic step and the most that the mesh explains."""
    with warnings.catch_warnings(action="ignore"):
        try:
            solution = solve(**problem)
        except (DivergedError, InputError):
            return "warned"
        if solution.warnings:
            return "warned"
        cells, other = problem["cells"], "rk2" if problem["scheme"] == "mh" else "mh"
        fine = _with_short_steps(problem | {"scheme": other, "cells": 4 * cells}, solution.dt / 8)
        fine = fine.reshape(cells, 4).mean(axis=1)
        own = np.abs(_with_short_steps(problem, solution.dt / 4) - fine).mean()
    allowed = 3 * own + 0.01 * np.abs(fine).mean() + 1e-3
    if problem["numerical_flux"] == "auto" and problem["scheme"] != "weno5":
        # Lax-Friedrichs, at a step that fits, smears a wave over a few cells more.
        allowed += (10 if problem["scheme"] == "fo" else 4) * np.abs(np.diff(fine)).mean()
    return np.abs(solution.rho - fine).mean(), allowed
