"""Every parameter, declared once: for `solve`, for sweep files and for stores."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import lru_cache
from typing import Any, NamedTuple

from ..boundaries.kinds import Argument
from ..errors import Fault, InputError, suggest
from ..formulas.expression import FUNCTIONS, Expression
from ..text import plain
from . import numerics, readers
from .context import Context, context, reading_in
from .definitions.checks import definition_faults
from .definitions.expansion import expanded
from .definitions.reading import functions_typed_in, read_definitions
from .geometry import AXES, Domain, Mesh, intervals_of, mesh_of
from .non_formulas import Data
from .numerics import Scheme, TypedFlux, TypedLimiter
from .readers import Constants, Courant, choice, formula, optional, parts
from .readers.constants import read_constants
from .readers.parts import ByName, End, Side, Support, Term, by_unknown

CLOCK_OFFSET = "t₀"  # a constant of `clock.from_zero`, whose name no formula can spell


class Parameter(NamedTuple):
    """How a parameter is read, and what it may hold."""

    read: Callable[[Any], Any]
    default: Any  # as a person would type it; MISSING if there is none
    is_problem: bool  # the true solution depends on it
    variables: tuple[str, ...]  # that its expressions may use: rho, A and x each stand for all


def _problem(read: Callable[[Any], Any], default: Any = MISSING, variables: str = "") -> Any:
    return field(metadata={"is": Parameter(read, default, True, tuple(variables.split()))})


def _numerics(read: Callable[[Any], Any], default: Any = MISSING) -> Any:
    return field(metadata={"is": Parameter(read, default, False, ())})


@dataclass(slots=True)
class Case:
    """The canonical values for one run."""

    flux: Expression | tuple[Expression, Expression] | ByName = _problem(
        parts.flux, variables="rho A x t"
    )
    # These six are the one term A, unless there are `nonlocal_terms`.
    kernel: Expression | Data | str | None = _problem(optional(parts.kernel), variables="x a b r")
    support: Support | None = _problem(optional(parts.support), None)
    convolved: Expression = _problem(formula("rho", "x"), "rho", "rho x")
    normalize_kernel: str = _problem(parts.normalize, "auto")
    kernel_derivative: str | None = _problem(parts.derivative, None)
    term_delay: End = _problem(parts.delay, 0)
    nonlocal_terms: ByName | None = _problem(optional(parts.terms), None, "rho x a b r")
    source: Expression | ByName | None = _problem(
        optional(by_unknown(formula("rho", "A", "x", "t"))), None, "rho A x t"
    )
    diffusion_coefficient: Expression | ByName | None = _problem(
        optional(parts.diffusion), None, "rho A x t"
    )
    initial: Expression | Data | ByName = _problem(parts.initial, variables="x")
    domain: Domain = _problem(readers.domain)
    boundary: tuple[Side, ...] = _problem(parts.boundary, variables="t x")
    obstacle_region: Expression | None = _problem(optional(formula("x")), None, "x")
    clock_start: float = _problem(readers.number, 0)
    t_end: float = _problem(readers.positive)
    constants: Constants = _problem(read_constants, None)
    named_formulas: ByName | None = _problem(optional(read_definitions), None, "rho A x t")

    cells: int | tuple[int, int] = _numerics(readers.cells)
    scheme: str | Scheme = _numerics(numerics.scheme, "mh")
    numerical_flux: str | TypedFlux = _numerics(numerics.numerical_flux, "auto")
    limiter: str | TypedLimiter = _numerics(numerics.limiter, "minmod")
    theta: float = _numerics(readers.not_negative, 0.5)
    alpha: float = _numerics(readers.not_negative, 0.16)
    dt_ratio: float | str | Courant = _numerics(readers.time_step, "auto")
    slope_cap: tuple[float, float] | None = _numerics(optional(readers.slope_cap), None)
    sampling: str = _numerics(choice(["average", "point"]), "average")
    kernel_weights: str = _numerics(choice(numerics.WEIGHT_NAMES), "auto")
    convolution: str = _numerics(choice(["auto", "direct", "fft", "running"]), "auto")
    times: tuple[float, ...] = _numerics(readers.times, None)

    def __post_init__(self) -> None:
        for name in WITH_FORMULAS if self.named_formulas else ():
            setattr(self, name, self.expanded(getattr(self, name)))

    def expanded(self, value: Any) -> Any:
        """A value, such as the measures, with this case's definitions written out in it."""
        return expanded(value, self.named_formulas) if self.named_formulas else value

    @property
    def mesh(self) -> Mesh:
        return _mesh_of(self.domain, self.cells)

    @property
    def dx(self) -> float:
        return self.mesh.spacings[0]

    @property
    def is_adaptive(self) -> bool:
        return readers.is_adaptive(self.dt_ratio)

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether it is periodic along x, and along y. Two sides stand for all four."""
        return tuple(map(parts.is_periodic_side, (self.boundary * 2)[:4:2]))

    @property
    def is_system(self) -> bool:
        """Whether the unknowns are named, so that the solution has an axis for them."""
        return isinstance(self.flux, ByName)

    @property
    def unknowns(self) -> tuple[str, ...]:
        return unknowns_of(self.flux)

    @property
    def terms(self) -> tuple[tuple[str, Term], ...]:
        if self.nonlocal_terms is None:
            typed = self.support, self.convolved, self.normalize_kernel, self.kernel_derivative
            return (("A", Term(self.kernel or "local", *typed, self.term_delay)),)
        if self.kernel == "local":
            return tuple(
                (name, term._replace(kernel="local") if term.has_kernel else term)
                for name, term in self.nonlocal_terms
            )
        return self.nonlocal_terms

    @property
    def vocabulary(self) -> "Vocabulary":
        return vocabulary_of([self.flux], [self.nonlocal_terms], [self.domain])

    @property
    def clock_offset(self) -> float:
        """What is added to this case's times, to give those that its user knows."""
        return dict(self.constants).get(CLOCK_OFFSET, 0.0) if self.constants else 0.0

    @property
    def output_times(self) -> tuple[float, ...]:
        return output_times(self.times, self.t_end)

    def constants_in(self, *values: Any) -> Constants:
        """The constants that `values` use: caches are keyed on no others."""
        if not self.constants:
            return ()
        used = readers.names_in(values)
        return tuple(item for item in self.constants if item[0] in used)


_mesh_of = lru_cache(maxsize=256)(mesh_of)

PARAMETERS: dict[str, Parameter] = {item.name: item.metadata["is"] for item in fields(Case)}
DEFAULTS = {
    name: parameter.read(parameter.default)
    for name, parameter in PARAMETERS.items()
    if parameter.default is not MISSING
}
# The parameters on which it depends whether others matter. Only these can mention constants.
DECIDING = (
    "scheme",
    "numerical_flux",
    "limiter",
    *(n for n, p in PARAMETERS.items() if p.variables),
    "support",
    "term_delay",
)
WITH_FORMULAS = tuple(name for name in DECIDING if name != "named_formulas")
MAY_HOLD_SPACINGS = ("support", "kernel", "nonlocal_terms", "term_delay")  # dx and dy
# What is typed for the parameters that are younger than users' constants of the same names.
SHORT_NAMES = {
    "normalize": "normalize_kernel",
    "derivative": "kernel_derivative",
    "terms": "nonlocal_terms",
    "obstacle": "obstacle_region",
    "define": "named_formulas",
    "t_start": "clock_start",
    "diffusion": "diffusion_coefficient",
    "delay": "term_delay",
}
# Their values may look like a constant's, so they are one only where the sweep has that constant.
CONSTANT_IF_USED = ("define", "t_start", "diffusion", "delay")
# Each name under which a parameter can be given, and that parameter.
KEYWORDS = {**{name: name for name in PARAMETERS}, **SHORT_NAMES, "cfl": "dt_ratio"}
_NAMES_OF_DENSITY = frozenset("u r q p density dens rh ro roh varrho rho_t".split())


class Vocabulary(NamedTuple):
    """The variables of a problem's formulas."""

    unknowns: tuple[str, ...]
    terms: tuple[str, ...]
    axes: tuple[str, ...]

    def spelled_out(self, variables: Iterable[str]) -> list[str]:
        radius = ("r",) * (len(self.axes) > 1)
        meant = {"rho": self.unknowns, "A": self.terms, "x": self.axes, "r": radius}
        return [name for variable in variables for name in meant.get(variable, [variable])]


def unknowns_of(flux: Any) -> tuple[str, ...]:
    return tuple(dict(flux)) if isinstance(flux, ByName) else ("rho",)


def vocabulary_of(
    fluxes: Iterable[Any], terms: Iterable[ByName | None], domains: Iterable[Domain]
) -> Vocabulary:
    """The variables of all the problems that have some of these values."""
    return Vocabulary(
        tuple(dict.fromkeys(name for flux in fluxes for name in unknowns_of(flux))),
        tuple(dict.fromkeys(n for given in terms for n in ("A" if given is None else dict(given)))),
        AXES[: max(len(intervals_of(domain)) for domain in domains)],
    )


def output_times(times: tuple[float, ...], t_end: float) -> tuple[float, ...]:
    return times if times and times[-1] == t_end else (*times, t_end)


def parameter_name(typed: object) -> str:
    """The name that a key stands for: θ is theta, and T-End is t_end."""
    name = plain(str(typed))
    spelled = name.lower().replace("-", "_").replace(" ", "_")
    return spelled if spelled in PARAMETERS else name


def setting_name(typed: object, raw: Any) -> str:
    """What a sweep's key sets. A short name that is given numbers is a constant's."""
    name = parameter_name(typed)
    if (spelled := re.sub("[- ]", "_", name.lower())) in CONSTANT_IF_USED:
        return name if name in context().declared else SHORT_NAMES[spelled]
    is_parameter = name.lower() in SHORT_NAMES and not _are_numbers(raw)
    return SHORT_NAMES[name.lower()] if is_parameter else name


def _are_numbers(raw: Any) -> bool:
    if isinstance(raw, Mapping) or readers.is_list(raw):
        items = list(raw.values() if isinstance(raw, Mapping) else raw)
        return bool(items) and all(not isinstance(v, Mapping) and _are_numbers(v) for v in items)
    try:
        with reading_in(Context()):
            readers.number(raw)
    except InputError:
        return False
    return True


def context_of(settings: Iterable[tuple[str, Any]]) -> Context:
    """The context that follows from parameters' names and their values as typed."""
    dimensions, has_own_names, unknowns = 1, False, dict[str, None]()
    functions = frozenset[str]()
    for name, raw in settings:
        if name == "named_formulas":
            functions |= functions_typed_in(raw)
        dimensions = 2 if name == "domain" and readers.is_nested(raw) else dimensions
        has_own_names |= name in ("flux", "nonlocal_terms") and isinstance(raw, Mapping)
        if name == "flux" and isinstance(raw, Mapping):
            unknowns |= dict.fromkeys(plain(str(unknown)) for unknown in raw)
    return Context(dimensions, has_own_names, unknowns=tuple(unknowns), functions=functions)


def typed_name(name: str, typed: Iterable[object]) -> str:
    """What messages call a parameter, given the keys that were typed."""
    keys = {parameter_name(key).lower() for key in typed}
    if name == "dt_ratio" and "cfl" in keys and name not in keys:
        return "cfl"
    short = (short for short, long in SHORT_NAMES.items() if long == name and name not in keys)
    return next(short, name)


def can_check_names(unread: set[str], surroundings: Context) -> bool:
    """Whether formulas' names can be checked: not if what names the variables is unread."""
    naming = {"flux", "nonlocal_terms"} if surroundings.has_own_names else set()
    naming |= {"named_formulas"}
    return not unread & (naming | ({"domain"} if surroundings.dimensions > 1 else set()))


def faults_of_definitions(
    definitions: ByName | None,
    constants: Iterable[str],
    vocabulary: Vocabulary,
    terms: Iterable[Any],
) -> list[Fault]:
    """`terms` are the values of `kernel` and of `nonlocal_terms`."""
    kernels = tuple(
        kernel
        for one in terms
        for kernel in ([term.kernel for _, term in one] if isinstance(one, ByName) else [one])
    )
    taken: dict[str, Iterable[object]] = {
        "a constant": constants,
        "an unknown": vocabulary.unknowns,
        "a term": vocabulary.terms,
        "a coordinate": vocabulary.axes,
        "the built-in kernel in use": kernels,
        "the distance from 0 in a kernel": readers.names_in(kernels).intersection(
            vocabulary.spelled_out(["r"])
        ),
    }
    return [Fault("named_formulas", text) for text in definition_faults(definitions, taken)]


def missing(name: str) -> Fault:
    return Fault(name, "missing, and it has no default; give it")


def unknown_names(
    name: str, value: Any, constants: set[str], vocabulary: Vocabulary
) -> list[Fault]:
    if name == "named_formulas":
        return []  # They are checked where they are used.
    if not readers.names_in(value):
        return []
    if name == "nonlocal_terms":
        return [
            Fault(name, f"{term_name}: {key}: {fault.text}")
            for term_name, term in value or ()
            for key, read_as, typed, known in (
                ("kernel", "kernel", term.kernel, constants),
                ("support", "support", term.support, constants),
                (term.key_of_formula, "convolved", term.convolved, {*constants, *vocabulary.terms}),
                ("delay", "term_delay", term.delay, constants),
            )
            for fault in unknown_names(read_as, typed, known, vocabulary)
        ]
    if name == "boundary" and isinstance(value, tuple):
        typed = dict.fromkeys(one for side in value for one in parts.kinds_on(side))
        fluxes = tuple(one for one in typed if parts.kind_of(one).argument is Argument.FLUX)
        if fluxes:  # they may hold all that a source may
            others = tuple(one for one in typed if one not in fluxes)
            found = unknown_names("source", fluxes, constants, vocabulary)
            found += unknown_names(name, others, constants, vocabulary)
            return [Fault(name, fault.text) for fault in found]
    if name == "convolved" and value == DEFAULTS[name]:
        return []  # if it is used and there is no rho, the equation's check tells
    allowed = [*vocabulary.spelled_out(PARAMETERS[name].variables), *sorted(constants)]
    hints = [*allowed, "pi", *([*parts.NAMED_KERNELS, "local"] if name == "kernel" else [])]
    hints += sorted(value.variables) if isinstance(value, numerics.Typed) else []
    value_text = value.text if isinstance(value, Expression) else ""

    def remedy(word: str) -> str:
        if name in ("limiter", "numerical_flux") and word in (*PARAMETERS, *readers.VARIABLES):
            return ", which has another meaning and cannot be a constant; rename it"
        if name in ("initial", "kernel") and re.fullmatch(r"[\w/-]*/[\w-]+", value_text):
            return f" (define it under constants); if this is a file's path, write ./{value_text}"
        if parameter_name(word) in PARAMETERS:
            return f": {parameter_clash(word)}"
        if word in ("dx", "dy"):
            return " here; it may stand in a support, a kernel or a constant, as in {h: dx}"
        if word in FUNCTIONS:
            return f", which is a function; give it an argument in brackets, as in {word}(x)"
        if word in vocabulary.spelled_out(readers.VARIABLES) or word in readers.VARIABLES:
            return f" here; use {', '.join(allowed) or 'numbers and constants'}"
        if word.lower() in _NAMES_OF_DENSITY and "rho" in PARAMETERS[name].variables:
            return (
                f"; the density is called {' or '.join(vocabulary.unknowns)}, so write that "
                f"(or define {word} under constants)"
            )
        if word == "y" and "x" in allowed:
            return "; the domain is a line, so write x, or give a domain in 2D or a constant y"
        return f" (define it under constants); {suggest(word, hints)}"

    unknown = sorted(readers.names_in(value) - set(allowed))
    return [Fault(name, f"unknown name '{word}'{remedy(word)}") for word in unknown]


def parameter_clash(name: str) -> str:
    whose = "the problem" if PARAMETERS[parameter_name(name)].is_problem else "the scheme"
    return (
        f"{name} is a parameter of {whose}, which formulas cannot use; for a constant of your "
        f"own, rename it, as in constants: {{{name}_0: …}}"
    )
