"""Checks that need several parameters at once, each with the parameters that it reads.

A sweep runs each once for every combination of those, not once a case.
"""

from collections.abc import Callable
from typing import NamedTuple

from .convolution import paths as convolution
from .errors import Fault, InputError
from .mesh import kernels
from .mesh.sampling import initial_data
from .plan import WITHOUT_EFFECT_ON_STEPS, Plan, check_combination, check_times, method_in
from .problem.model import model_of
from .problem.parameters import PARAMETERS, Case


class Check(NamedTuple):
    run: Callable[[Case], object]
    reads: frozenset[str]


def _support(case: Case) -> None:
    kernels.kernel_of(case)


def _kernel(case: Case) -> None:
    try:
        kernel = kernels.kernel_of(case)
    except InputError:
        return  # the check of the support tells
    for kind in method_in(case).traits.sums if kernel else ():
        assert kernel
        taps = kernels.weights(kernel, case.dx, case.kernel_weights, kind).taps
        if case.convolution == "running" and model_of(case).uses_convolution:
            convolution.choose_path(taps.values[::-1], case.cells, "running")


def _check(run: Callable[[Case], object], reads: str) -> Check:
    return Check(run, frozenset(reads.split()))


_MESH = "domain cells constants "
CHECKS = (
    _check(check_times, "times t_end cells"),
    _check(
        check_combination, "scheme numerical_flux limiter sampling kernel_weights alpha dt_ratio"
    ),
    _check(_support, _MESH + "kernel support"),
    _check(_kernel, _MESH + "kernel support normalize_kernel kernel_weights scheme convolution"),
    _check(initial_data, _MESH + "initial sampling"),
    Check(Plan, frozenset(PARAMETERS) - WITHOUT_EFFECT_ON_STEPS),
)


def faults_in(case: Case, unread: frozenset[str] = frozenset()) -> list[Fault]:
    """What all the checks find, but for those that need a parameter in `unread`."""
    faults: list[Fault] = []
    for check in CHECKS:
        try:
            if not check.reads & unread:
                check.run(case)
        except InputError as error:
            faults += error.faults
    return list(dict.fromkeys(faults))
