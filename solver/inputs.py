"""For the pipeline: the parameters, and the values that they take. None of it is public."""

from . import limits
from .compiler.tracing import place_of
from .formulas.expression import Expression, parse
from .formulas.trees import Array
from .method import method_for, method_of, relevant
from .problem import readers
from .problem.non_formulas import Absent, Data, Function
from .problem.numerics import Scheme, Traceable
from .problem.parameters import (
    DECIDING,
    DEFAULTS,
    PARAMETERS,
    STAND_INS,
    Case,
    missing,
    output_times,
    parameter_name,
    setting_name,
    unknown_names,
)
from .problem.readers import names_in
from .schemes import SCHEMES, scheme_of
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
    "Scheme",
    "Traceable",
    "limits",
    "method_for",
    "method_of",
    "missing",
    "names_in",
    "output_times",
    "parameter_name",
    "parse",
    "place_of",
    "plain",
    "read_text",
    "readers",
    "relevant",
    "scheme_of",
    "setting_name",
    "unknown_names",
]
