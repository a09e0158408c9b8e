"""Checks that need several parameters at once, each with the parameters that it reads.

A sweep runs each once for every combination of those, not once a case.
"""

from collections.abc import Callable, Iterable, Set
from functools import cache
from itertools import product
from typing import NamedTuple

from .convolution.line import paths as convolution
from .discretisation.case_setup import method_in, with_declared_weights
from .errors import Fault, InputError
from .integration.plan import WITHOUT_EFFECT_ON_STEPS, Plan, check_combination, check_times
from .kernels.own_weights import taps_of
from .kernels.supports import faults_of_term, kernels_of
from .mesh.case_data import initial_data
from .problem import consistency
from .problem.parameters import PARAMETERS, Case
from .problem.readers import names_in


class Check(NamedTuple):
    """A function that raises InputError, and the parameters that it reads."""

    run: Callable[[Case], object]
    reads: frozenset[str]


def _supports(case: Case) -> None:
    kernels_of(case)


def _kernels(case: Case) -> None:
    try:
        found = kernels_of(case)
    except InputError:
        return  # the check of the supports tells
    traits, rule = method_in(case).traits, with_declared_weights(case).kernel_weights
    for (name, kernel), kind in product(found.items(), traits.sums + traits.own_sums):
        with faults_of_term(case, name, "kernel"):
            taps = taps_of(kernel, case.mesh.spacings, rule, kind, 0)
        used = names_in((case.flux, case.source, case.diffusion_coefficient))
        if case.convolution == "running" and name in used:
            if taps.values.ndim > 1:
                raise InputError(Fault("convolution", "running sums are for 1D; use auto"))
            convolution.choose_path(taps.values[::-1], case.mesh.size, "running")


def _check(run: Callable[[Case], object], reads: str) -> Check:
    return Check(run, frozenset(reads.split()))


_MESH = "domain cells constants "
_TERMS = _MESH + "kernel support nonlocal_terms kernel_derivative "
_CHECKS = (
    _check(check_times, "times t_end clock_start cells"),
    _check(
        check_combination, "scheme numerical_flux limiter sampling kernel_weights alpha dt_ratio"
    ),
    _check(_supports, _TERMS),
    _check(_kernels, _TERMS + "normalize_kernel kernel_weights scheme convolution"),
    _check(initial_data, _MESH + "initial sampling obstacle_region"),
    _check(Plan, " ".join(PARAMETERS.keys() - WITHOUT_EFFECT_ON_STEPS)),
)


def faults_in(
    case_at: Callable[[int], Case],
    unread: Set[str],
    chosen: Callable[[frozenset[str]], Iterable[int]] = lambda _: [0],
) -> list[Fault]:
    """What all the checks find, but for those that need a parameter in `unread`.

    A sweep has many cases. `chosen` numbers those to check, from the parameters that a check reads.
    """
    faults: list[Fault] = []

    def cases_for(reads: frozenset[str]) -> Iterable[int]:
        reads |= {"named_formulas"}
        return () if reads & unread else chosen(reads)

    @cache
    def inconsistencies(index: int) -> list[Fault]:
        try:
            return consistency.faults_of(case_at(index))
        except InputError as error:  # It has not even a mesh.
            return list(error.faults)

    for index in cases_for(consistency.READS):
        faults += inconsistencies(index)
    for check in _CHECKS:
        for index in cases_for(check.reads):
            try:
                if not inconsistencies(index):  # The other checks would add only confusion.
                    check.run(case_at(index))
            except InputError as error:
                faults += error.faults
    return list(dict.fromkeys(faults))
