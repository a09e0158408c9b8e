"""Every parameter, declared once: for `solve`, for sweep files and for stores."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, NamedTuple

from ..errors import Fault, InputError, suggest
from ..formulas.expression import Expression, parse
from ..text import plain
from . import numerics, readers
from .non_formulas import CellAverages, Data
from .numerics import Scheme, TypedFlux, TypedLimiter
from .readers import Constants, Side, choice, formula, optional


class Parameter(NamedTuple):
    read: Callable[[Any], Any]
    default: Any  # as a person would type it; MISSING if there is none
    is_problem: bool  # the true solution depends on it
    variables: tuple[str, ...]  # those that its expressions may use


def _problem(read: Callable[[Any], Any], default: Any = MISSING, variables: str = "") -> Any:
    return field(metadata={"is": Parameter(read, default, True, tuple(variables.split()))})


def _formula(variables: str, default: Any = MISSING) -> Any:
    return _problem(formula(*variables.split()), default, variables)


def _numerics(read: Callable[[Any], Any], default: Any = MISSING) -> Any:
    return field(metadata={"is": Parameter(read, default, False, ())})


def _auto_or_positive(raw: Any) -> float | str:
    return "auto" if readers.is_word(raw, "auto") else readers.positive(raw)


@dataclass(slots=True)
class Case:
    """The canonical values for one run."""

    flux: Expression = _formula("rho A x t")
    kernel: Expression | Data | str = _problem(readers.kernel, variables="x a b")
    support: tuple[float | Expression, float | Expression] | None = _problem(
        optional(readers.support), None
    )
    normalize_kernel: str = _problem(readers.switch_or_auto, "auto")
    convolved: Expression = _formula("rho", "rho")
    source: Expression | None = _problem(optional(formula("rho", "A", "x", "t")), None, "rho A x t")
    initial: Expression | Data = _problem(readers.initial, variables="x")
    domain: tuple[float, float] = _problem(readers.interval)
    boundary: tuple[Side, Side] = _problem(readers.boundary, variables="t")
    t_end: float = _problem(readers.positive)
    constants: Constants = _problem(readers.constants, None)

    cells: int = _numerics(readers.cell_count)
    scheme: str | Scheme = _numerics(numerics.scheme, "mh")
    numerical_flux: str | TypedFlux = _numerics(numerics.numerical_flux, "auto")
    limiter: str | TypedLimiter = _numerics(numerics.limiter, "minmod")
    theta: float = _numerics(readers.not_negative, 0.5)
    alpha: float = _numerics(readers.not_negative, 0.16)
    dt_ratio: float | str = _numerics(_auto_or_positive, "auto")
    slope_cap: tuple[float, float] | None = _numerics(optional(readers.slope_cap), None)
    sampling: str = _numerics(choice(["average", "point"]), "average")
    kernel_weights: str = _numerics(choice(["auto", "point", "integral"]), "auto")
    convolution: str = _numerics(choice(["auto", "direct", "fft", "running"]), "auto")
    times: tuple[float, ...] = _numerics(readers.times, None)

    @property
    def dx(self) -> float:
        return (self.domain[1] - self.domain[0]) / self.cells

    @property
    def output_times(self) -> tuple[float, ...]:
        return output_times(self.times, self.t_end)

    def constants_in(self, *parts: Any) -> Constants:
        """The constants that `parts` use: caches are keyed on no others."""
        if not self.constants:
            return ()
        used = readers.names_in(parts)
        return tuple(item for item in self.constants if item[0] in used)


PARAMETERS: dict[str, Parameter] = {item.name: item.metadata["is"] for item in fields(Case)}
DEFAULTS = {
    name: parameter.read(parameter.default)
    for name, parameter in PARAMETERS.items()
    if parameter.default is not MISSING
}
# For parameters that cannot be read, so that the others can still be checked.
STAND_INS = {
    name: PARAMETERS[name].read(raw)
    for name, raw in {
        "flux": "rho",
        "kernel": 1,
        "initial": 0,
        "domain": (0, 1),
        "boundary": "periodic",
        "t_end": 1,
        "cells": 16,
    }.items()
}
# The parameters on which it depends whether others matter. Only these can mention constants.
DECIDING = (
    "scheme",
    "numerical_flux",
    "limiter",
    *(n for n, p in PARAMETERS.items() if p.variables),
    "support",
)


def output_times(times: tuple[float, ...], t_end: float) -> tuple[float, ...]:
    return times if times and times[-1] == t_end else (*times, t_end)


def parameter_name(typed: object) -> str:
    """The name that a key stands for: θ is theta, and T-End is t_end."""
    name = plain(str(typed))
    spelled = name.lower().replace("-", "_").replace(" ", "_")
    return spelled if spelled in PARAMETERS else name


def setting_name(typed: object, raw: Any) -> str:
    """`normalize` is short for normalize_kernel, unless it is given numbers, as a constant is."""
    name = parameter_name(typed)
    listed = (
        list(raw.values()) if isinstance(raw, Mapping) else raw if readers.is_list(raw) else [raw]
    )
    is_switch = name.lower() == "normalize" and all(map(readers.is_switch, listed))
    return "normalize_kernel" if is_switch else name


def read_case(keywords: Mapping[str, Any]) -> tuple[Case, list[Fault]]:
    """The keywords of `solve` as a case, and the faults of those that cannot be read."""
    read, faults, seen = dict(DEFAULTS), [], set()
    for typed, raw in keywords.items():
        name = setting_name(typed, raw)
        if name in seen:
            faults.append(Fault(name, "given twice; keep one"))
        elif name not in PARAMETERS:
            faults.append(Fault(name, f"unknown parameter; {suggest(name, PARAMETERS)}"))
        else:
            try:
                read[name] = PARAMETERS[name].read(raw)
            except InputError as error:
                faults += error.under(name)
        seen.add(name)
    if isinstance(read.get("initial"), CellAverages):
        read.setdefault("cells", read["initial"].rho.size)
    faults += [missing(name) for name in PARAMETERS if name not in read and name not in seen]
    if not any(fault.key == "constants" for fault in faults):
        for name, value in read.items():
            faults += unknown_names(name, value, set(dict(read["constants"])))
    return Case(**STAND_INS | read), faults


def missing(name: str) -> Fault:
    return Fault(name, "missing, and it has no default; give it")


def unknown_names(name: str, value: Any, constants: set[str]) -> list[Fault]:
    allowed = [*PARAMETERS[name].variables, *sorted(constants)]
    hints = [*allowed, "pi", *([*readers.NAMED_KERNELS, "local"] if name == "kernel" else [])]
    hints += sorted(value.variables) if isinstance(value, numerics.Typed) else []

    def remedy(word: str) -> str:
        if name in ("limiter", "numerical_flux") and word in (*PARAMETERS, *readers.VARIABLES):
            return ", which has another meaning and cannot be a constant; rename it"
        return f" (define it under constants); {suggest(word, hints)}"

    unknown = sorted(readers.names_in(value) - set(allowed))
    return [Fault(name, f"unknown name '{word}'{remedy(word)}") for word in unknown]


def kernel_formula(kernel: Expression | Data | str) -> Expression | Data:
    return parse(readers.NAMED_KERNELS[kernel]) if isinstance(kernel, str) else kernel
