"""A Python function as an expression, found by calling it on symbols.

The expression is compiled, cached and stored like a typed one, and has an exact derivative.
It is taken anew at each call, so a changed global variable never meets old compiled code.
"""

import inspect
import math
import numbers
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from .expression import FUNCTIONS, Expression, parse

_BINARY = {
    **{"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**", "mod": "%"},
    **{"and": "&", "or": "|", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="},
}
_UFUNCS = {
    **{"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}"},
    **{"less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}"},
    **{"greater_equal": "{} >= {}", "logical_and": "{} and {}", "logical_or": "{} or {}"},
    **{"negative": "-{}", "square": "{} ** 2", "remainder": "{} % {}"},
}
_MOST_BRANCHES = 12


class _Undecided(BaseException):
    """An `if` was reached whose outcome this call has not been told."""


class _Symbol:
    def __init__(self, text: str, outcomes: dict[str, bool]) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise ValueError("the formula grows too long")
        self.text, self.outcomes = text, outcomes

    def formula(self, pattern: str, *operands: object) -> "_Symbol":
        return _Symbol("(" + pattern.format(*map(_text, operands)) + ")", self.outcomes)

    def call(self, name: str, *operands: object) -> "_Symbol":
        if name not in FUNCTIONS and name not in _UFUNCS:
            raise TypeError(f"{name} is not among the functions of an expression")
        pattern = _UFUNCS.get(name) or f"{name}({', '.join(['{}'] * len(operands))})"
        return self.formula(pattern, *operands)

    def __bool__(self) -> bool:
        if self.text not in self.outcomes:
            raise _Undecided(self.text)
        return self.outcomes[self.text]

    def __neg__(self) -> "_Symbol":
        return self.call("negative", self)

    def __pos__(self) -> "_Symbol":
        return self

    def __abs__(self) -> "_Symbol":
        return self.call("abs", self)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: object) -> "_Symbol":
        return self.call(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, _: Any, operands: Any, keywords: Any) -> "_Symbol":
        return self.call(function.__name__, *operands, *keywords.values())


def _operator(pattern: str) -> Callable[[_Symbol, object], _Symbol]:
    return lambda self, other: self.formula(pattern, self, other)


for _method, _sign in _BINARY.items():
    setattr(_Symbol, f"__{_method}__", _operator(f"{{0}} {_sign} {{1}}"))
    setattr(_Symbol, f"__r{_method}__", _operator(f"{{1}} {_sign} {{0}}"))


def _text(value: Any) -> str:
    if isinstance(value, _Symbol):
        return value.text
    if isinstance(value, numbers.Real | np.bool_ | np.ndarray):
        return f"({float(value)!r})"
    raise TypeError(f"{type(value).__name__} is not a number")


def _symbolic(value: Any, depth: int = 0) -> Any:
    """`value`, with the math module's functions made to take symbols too."""
    value = getattr(value, "py_func", value)  # the Python function behind @numba.njit
    if value is math:
        return types.SimpleNamespace(**{name: _symbolic(item) for name, item in vars(math).items()})
    if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":

        def either(*operands: Any) -> Any:
            symbol = next((item for item in operands if isinstance(item, _Symbol)), None)
            return value(*operands) if symbol is None else symbol.call(value.__name__, *operands)

        return either
    if not isinstance(value, types.FunctionType) or depth > 4:
        return value
    used = {
        name: _symbolic(value.__globals__[name], depth + 1)
        for name in value.__code__.co_names
        if name in value.__globals__
    }
    cells = tuple(
        types.CellType(_symbolic(cell.cell_contents, depth + 1)) for cell in value.__closure__ or ()
    )
    copy = types.FunctionType(
        value.__code__, value.__globals__ | used, None, value.__defaults__, cells
    )
    copy.__kwdefaults__ = value.__kwdefaults__
    return copy


def argument_names(
    function: Callable[..., Any], variables: Sequence[str], by_name: bool = False
) -> list[str]:
    """What each required argument stands for.

    Arguments take `variables` in order. Past the first, one that is named as a variable is that
    variable, and past the second any other name is a constant's. With `by_name`, order means
    nothing.
    """
    try:
        parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return list(variables[:1])
    if isinstance(function, np.ufunc):
        return list(variables[: function.nin])
    required = [
        item.name
        for item in parameters
        if item.default is item.empty and item.kind <= item.POSITIONAL_OR_KEYWORD
    ]
    if required and (by_name or set(required) <= set(variables)):
        return required
    by_position = variables[:2] if variables[:2] == ("rho", "A") else variables[:1]
    return [*by_position[: len(required) or None], *required[len(by_position) :]]


def trace(function: Callable[..., Any], variables: Sequence[str], by_name: bool) -> Expression:
    return trace_with(function, argument_names(function, variables, by_name), {})


def trace_with(
    function: Callable[..., Any], arguments: Sequence[str], known: Mapping[str, float]
) -> Expression:
    """Arguments that are among `known` are given as such, so only their own branches run."""

    def explore(outcomes: dict[str, bool]) -> str:
        if len(outcomes) > _MOST_BRANCHES:
            raise ValueError("it branches too often")
        try:
            given = (known[n] if n in known else _Symbol(n, outcomes) for n in arguments)
            return _text(_symbolic(function)(*given))
        except _Undecided as undecided:
            test = undecided.args[0]
        branches = explore(outcomes | {test: True}), explore(outcomes | {test: False})
        return _Symbol(f"where({test}, {branches[0]}, {branches[1]})", {}).text

    try:
        return parse(explore({}))
    except Exception as error:
        raise InputError(
            f"the function of ({', '.join(arguments)}) cannot be compiled "
            f"({type(error).__name__}: {str(error).replace('_Symbol', 'variable')}); use only "
            "arithmetic, if, and the elementary functions of numpy or math in it"
        ) from None
