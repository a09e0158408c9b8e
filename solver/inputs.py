"""For the pipeline: the parameters, and the values that they take. None of it is public."""

from . import limits
from .formulas.expression import Expression, parse
from .formulas.trees import Array
from .problem import values
from .problem.choices import SCHEMES
from .problem.data import Absent, Data, Function
from .problem.parameters import (
    DECIDING,
    DEFAULTS,
    PARAMETERS,
    STAND_INS,
    Case,
    flux_name,
    missing,
    output_times,
    parameter_name,
    relevant,
    unknown_names,
)
from .problem.values import names_in
from .text import plain, read_text

__all__ = [
    "DECIDING",
    "DEFAULTS",
    "PARAMETERS",
    "SCHEMES",
    "STAND_INS",
    "Absent",
    "Array",
    "Case",
    "Data",
    "Expression",
    "Function",
    "flux_name",
    "limits",
    "missing",
    "names_in",
    "output_times",
    "parameter_name",
    "parse",
    "plain",
    "read_text",
    "relevant",
    "unknown_names",
    "values",
]
