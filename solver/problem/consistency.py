"""Whether the parts of an equation fit together: its unknowns, its terms and its dimensions."""

import graphlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

from .. import limits
from ..errors import Fault, suggest
from ..formulas.expression import Expression
from ..formulas.trees import ZERO
from .definitions.floor_plans import floor_plan_faults
from .geometry import SIDES
from .non_formulas import Absent, CellAverages
from .parameters import DEFAULTS, SHORT_NAMES, Case, missing, unknown_names
from .readers import names_in, resolve
from .readers.parts import ByName, SideWithFormula, SideWithUnknowns, Term, kinds_on

_ONE_TERM = ("support", "convolved", "normalize_kernel", "kernel_derivative", "term_delay")
READS = frozenset(
    {
        *_ONE_TERM,
        "diffusion_coefficient",
        *"flux kernel nonlocal_terms source initial domain boundary cells constants".split(),
    }
)


def faults_of(case: Case) -> list[Fault]:
    checks = _names, _unknowns, _terms, _dimensions, floor_plan_faults
    return [fault for check in checks for fault in check(case)]


def term_fault(case: Case, name: str, key: str, text: str) -> Fault:
    """A fault in one key of a term, under the parameter that it was given in."""
    if case.nonlocal_terms is None:
        return Fault(SHORT_NAMES.get(key, key), text)
    return Fault("nonlocal_terms", f"{name}: {key}: {text}")


def for_each_unknown(case: Case, value: Any, otherwise: Any = None) -> tuple[Any, ...]:
    if isinstance(value, ByName):
        return tuple(dict(value).get(name, otherwise) for name in case.unknowns)
    return (value,) * len(case.unknowns)


def naming_fault(case: Case, value: Any, may_lack: bool = False) -> str | None:
    """What is wrong with a value that should be given for each unknown."""
    form = "{" + ", ".join(f"{name}: …" for name in case.unknowns) + "}"
    if not isinstance(value, ByName):
        return f"one is needed for each unknown; write {form}" if case.is_system else None
    for name in dict(value).keys() - set(case.unknowns):
        remedy = suggest(name, case.unknowns) if case.is_system else "name them in the flux"
        return f"'{name}' is none of the unknowns; {remedy}"
    lacking = [] if may_lack else [name for name in case.unknowns if name not in dict(value)]
    return f"it lacks {', '.join(lacking)}; write {form}" if lacking else None


def _names(case: Case) -> Iterator[Fault]:
    if case.nonlocal_terms is None and not case.is_system and len(case.mesh.shape) == 1:
        return
    vocabulary, meanings = case.vocabulary, dict.fromkeys(dict(case.constants), "a constant")
    for key, meaning, names in (
        ("constants", "a coordinate", vocabulary.axes),
        ("flux", "an unknown", vocabulary.unknowns),
        (
            "nonlocal_terms",
            "a term",
            vocabulary.terms if case.nonlocal_terms or case.kernel != "local" else (),
        ),
    ):
        for name in names:
            if meanings.setdefault(name, meaning) != meaning:
                yield Fault(key, f"'{name}' is both {meanings[name]} and {meaning}; rename one")
    # In a sweep, another case may be the one that has a term of that name.
    for key in ("flux", "source", "diffusion_coefficient", "boundary"):
        found = unknown_names(key, getattr(case, key), set(dict(case.constants)), vocabulary)
        yield from found


def _unknowns(case: Case) -> Iterator[Fault]:
    whole = isinstance(case.initial, CellAverages | Absent)  # its first axis is the unknowns'
    if not whole and (text := naming_fault(case, case.initial)):
        yield Fault("initial", text)
    for key in ("source", "diffusion_coefficient"):
        given = getattr(case, key)
        if given is not None and (text := naming_fault(case, given, may_lack=True)):
            yield Fault(key, text)
    for side in dict.fromkeys(case.boundary):
        if isinstance(side, ByName) and (text := naming_fault(case, side)):
            yield Fault("boundary", text)
        for one in kinds_on(side):
            if isinstance(side, SideWithFormula) and (text := naming_fault(case, side.formula)):
                yield Fault("boundary", f"{side.kind}: {text}")
            if isinstance(one, SideWithUnknowns):
                named = ByName(dict.fromkeys(one.unknowns).items())
                if text := naming_fault(case, named, may_lack=True):
                    yield Fault("boundary", f"{one.kind}: {text}")


def _terms(case: Case) -> Iterator[Fault]:
    if case.nonlocal_terms is None and case.kernel is None:
        yield missing("kernel")
    if case.nonlocal_terms is not None:
        beside = [key for key in _ONE_TERM if getattr(case, key) != DEFAULTS[key]]
        for key in beside + ["kernel"] * (case.kernel not in (None, "local")):
            yield Fault(
                key, "it is short for a single term A, and there are terms; move it into one"
            )
    yield from _terms_in_terms(case)
    formulas = case.flux, case.source, case.diffusion_coefficient, case.boundary
    used = with_held_terms(case, names_in(formulas))
    for name, term in case.terms:
        if name in used and "rho" in term.convolved.names - set(case.unknowns):
            example = " + ".join(case.unknowns)
            yield term_fault(
                case, name, term.key_of_formula, f"there is no rho; give one such as {example}"
            )
        for key, text in _term_faults(case, term):
            yield term_fault(case, name, key, text)


def with_held_terms(case: Case, names: Iterable[str]) -> set[str]:
    """The names, and those in the formulas of the terms among them, at any depth."""
    found, terms = set(names), dict(case.terms)
    for _ in terms:
        found = found.union(*(terms[name].convolved.names for name in found & terms.keys()))
    return found


def _terms_in_terms(case: Case) -> Iterator[Fault]:
    if case.nonlocal_terms is None:
        return
    terms = dict(case.terms)
    known = {"rho", *terms, *case.unknowns, *case.vocabulary.axes, *dict(case.constants)}
    for name, term in terms.items():
        # In a sweep, another case may be the one that has a term of that name.
        for word in sorted(term.convolved.names - known):
            text = f"unknown name '{word}'; {suggest(word, sorted(known))}"
            yield term_fault(case, name, term.key_of_formula, text)
    held = {name: sorted(term.convolved.names & terms.keys()) for name, term in terms.items()}
    try:
        graphlib.TopologicalSorter(held).prepare()
    except graphlib.CycleError as error:
        circle = " holds ".join(reversed(error.args[1]))
        yield Fault("nonlocal_terms", f"they are given in a circle ({circle}); break it")


def _term_faults(case: Case, term: Term) -> Iterator[tuple[str, str]]:
    in_plane, support = len(case.mesh.shape) > 1, term.support
    if term.delay and names_in(term.delay) <= dict(case.constants).keys():
        if not 0 <= (delay := resolve(term.delay, case.constants)) < math.inf:
            yield "delay", f"{delay:g} is negative or not finite; mend it or its constants"
        elif delay and term.kernel == "local":
            yield "delay", "a local term has none; give a kernel, which may be a cell wide"
    if term.kernel == "local":
        if term.derivative:
            yield "derivative", "a local term has none, as that would be diffusion; give a kernel"
        return
    if term.derivative == "y" and not in_plane:
        yield "derivative", "there is no y on a line; use x"
    if in_plane and "r" in names_in(term.kernel) and "r" in dict(case.constants):
        yield "kernel", "r is the distance from 0 here, and also a constant; rename the constant"
    if support is None:
        return
    if not isinstance(support, tuple):
        if not in_plane:
            typed = support.text if isinstance(support, Expression) else f"{support:g}"
            yield "support", f"{typed} is not a pair; write [a, b]. [-R, 0] looks to the right"
    elif isinstance(support[0], tuple) != in_plane:
        form = "a radius, or [[a, b], [c, d]]" if in_plane else "[a, b]"
        yield "support", f"it does not fit a domain in {1 + in_plane}D; give {form}"


def _dimensions(case: Case) -> Iterator[Fault]:
    mesh = case.mesh
    in_plane = len(mesh.shape) > 1
    if mesh.size > limits.CELLS:
        shape = " × ".join(f"{cells:,}" for cells in mesh.shape)
        yield Fault("cells", f"{shape} is past the limit of {limits.CELLS:,}; give fewer")
    for name, flux in zip(case.unknowns, for_each_unknown(case, case.flux), strict=True):
        is_none = isinstance(flux, Expression) and flux.tree == ZERO
        if isinstance(flux, tuple) != in_plane and not is_none:
            form = "[along x, along y]" if in_plane else "one expression"
            whose = f"{name}: " * case.is_system
            yield Fault("flux", f"{whose}it does not fit a domain in {1 + in_plane}D; give {form}")
    if len(set(case.boundary)) > 1 and len(case.boundary) != 2 * len(mesh.shape):
        sides = ", ".join(SIDES[: 2 * len(mesh.shape)])
        yield Fault("boundary", f"a domain in {1 + in_plane}D has the sides {sides}; give those")
