"""`solve`: one run from keywords."""

import inspect
import warnings
from dataclasses import MISSING
from typing import Any

from .checks import faults_in
from .errors import InputError, NlsweepWarning
from .plan import Plan
from .problem.parameters import PARAMETERS, read_case
from .run import run
from .solution import Solution


def solve(**parameters: Any) -> Solution:
    """Solve ∂t ρ + ∂x f(ρ, μ∗ρ) = source once. docs/sweep-file.md describes the keywords.

    Raises InputError, listing all that is wrong with the input, and DivergedError if the
    solution blows up. What is merely doubtful gives one NlsweepWarning.
    """
    case, faults = read_case(parameters)
    faults += faults_in(case, unread=frozenset(fault.key for fault in faults))
    if faults:
        raise InputError(*faults)
    solution = run(Plan(case))
    if solution.warnings:
        warnings.warn("; ".join(solution.warnings), NlsweepWarning, stacklevel=2)
    return solution


solve.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if parameter.default is MISSING else parameter.default,
        )
        for name, parameter in PARAMETERS.items()
    ],
    return_annotation=Solution,
)
