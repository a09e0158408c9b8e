"""A grid's derived values as numbers, wherever one axis can hold them.

`domain: [-L, L]` becomes a column of the axis that sets L, as if it had been zipped with it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from nlsweep.solver.errors import InputError, suggest
from nlsweep.solver.inputs import (
    DEFAULTS,
    MAY_HOLD_SPACINGS,
    PARAMETERS,
    SPACINGS,
    STAND_INS,
    Expression,
    constants,
    intervals_of,
    names_in,
    parameter_clash,
    parameter_name,
    readers,
)

from .axes import Reader
from .derived import Derived, worked_out
from .grid import Grid, firsts, numbered
from .names import free_name, is_part_of_spacing

OF_THE_MESH = ("domain", "cells", "dx")


def _with(grid: Grid, name: str, column: list[Any], along: int | None) -> Grid:
    if along is None:
        return Grid(grid.fixed | {name: column[0]}, grid.axes)
    axes = list(grid.axes)
    axes[along] = replace(axes[along], columns=axes[along].columns | {name: column})
    return Grid({n: value for n, value in grid.fixed.items() if n != name}, axes)


def _changed(grid: Grid, names: Iterable[str], change: Callable[[Any], Any]) -> Grid:
    for name in names:
        grid = _with(grid, name, list(map(change, grid.column(name))), grid.swept.get(name))
    return grid


def _given_up(reader: Reader, grid: Grid, name: str, text: str = "") -> Grid:
    """With a stand-in, so that the rest can still be checked."""
    reader.unread.add(name)
    if text:
        reader.refuse(reader.places.get(name, ("fixed",)), name, text)
    return _changed(grid, [name], lambda _: (STAND_INS | DEFAULTS).get(name, 1.0))


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, Derived):
        return value.renamed(names)
    if isinstance(value, Expression):
        return readers.renamed(value, names)
    if not isinstance(value, tuple):
        return value
    parts = [_renamed(part, names) for part in value]
    return getattr(type(value), "_make", type(value))(parts)


def naming_spacings(reader: Reader, grid: Grid) -> tuple[Grid, dict[str, str]]:
    """With constants in place of dx and dy, and the names of these.

    A reference inherits constants, so it solves its case's problem, whatever its own mesh.
    """
    spacings = set(SPACINGS[: grid.dimensions]) - (reader.places.keys() - {"dx"})
    used = names_in(tuple(tuple(grid.column(name)) for name in MAY_HOLD_SPACINGS))
    used = used.union(*grid.needs.values())
    names = {name: free_name(f"case_{name}", reader.places) for name in sorted(spacings & used)}
    holders = (*MAY_HOLD_SPACINGS, *grid.needs) if names else ()
    return _changed(grid, holders, lambda value: _renamed(value, names)), names


def with_spacings(reader: Reader, grid: Grid, names: dict[str, str]) -> Grid:
    along = grid.mesh_axes
    for spacing, name in names.items():
        axis = SPACINGS.index(spacing)
        if reader.unread & set(OF_THE_MESH):
            reader.unread.add(name)
            grid = _with(grid, name, [1.0], None)
        elif len(along) > 1:
            grid = _with_crossed_spacing(reader, grid, name, axis)
        else:
            meshes = Grid(grid.fixed, [grid.axes[number] for number in along])
            column = map(readers.tidy, meshes.spacings(meshes.all())[:, axis].tolist())
            grid = _with(grid, name, list(column), along[0] if along else None)
    return grid


def _with_crossed_spacing(reader: Reader, grid: Grid, name: str, axis: int) -> Grid:
    """Where the domain and the cells lie on two axes."""
    cells = [count if isinstance(count, tuple) else (count,) for count in grid.column("cells")]
    if axis >= min(map(len, cells)):
        text = "with dy and an axis of domains, give each as [along x, along y], or zip the two"
        reader.refuse(reader.places["cells"], "cells", text)
        return _with(grid, name, [1.0], None)
    width, count = (free_name(f"{name}_{part}", reader.places) for part in ("width", "cells"))
    formula = Derived(name, f"{width}/{count}")
    return _with(_with_parts_of_spacing(grid, formula, axis), name, [formula], None)


def _with_parts_of_spacing(grid: Grid, spacing: Derived, axis: int) -> Grid:
    count, width = sorted(spacing.needs)
    ends = (intervals_of(domain)[axis] for domain in grid.column("domain"))
    grid = _with(grid, width, [high - low for low, high in ends], grid.swept.get("domain"))
    counts = [c[axis] if isinstance(c, tuple) else c for c in grid.column("cells")]
    return _with(grid, count, counts, grid.swept.get("cells"))


def with_formulas_of(other: Grid, grid: Grid) -> Grid:
    """`grid`, with the formulas of `other` in place of the numbers that they give in it.

    What one axis holds as numbers must be a formula once it follows two.
    """
    for name in constants.in_order(other.needs):
        formula, known = other.fixed.get(name), grid.fixed | grid.swept
        if not isinstance(formula, Derived) or name in grid.needs or name not in known:
            continue
        trial = _with(_without(grid, name), name, [formula], None)
        if formula.needs and all(map(is_part_of_spacing, formula.needs)):
            trial = _with_parts_of_spacing(trial, formula, int(name.startswith("case_dy")))
        if trial.with_needs([name]) <= {*trial.fixed, *trial.swept} and _agree(trial, grid, name):
            grid = trial
    return grid


def _without(grid: Grid, name: str) -> Grid:
    columns = ({n: c for n, c in axis.columns.items() if n != name} for axis in grid.axes)
    axes = [replace(axis, columns=kept) for axis, kept in zip(grid.axes, columns, strict=True)]
    # An axis of its own is no formula's doing.
    return grid if name in [axis.name for axis in axes] else Grid(grid.fixed, axes)


def _agree(trial: Grid, grid: Grid, name: str) -> bool:
    if name in trial.swept:
        return False
    kinds = numbered(grid.size, (each.kinds([name], grid.all()) for each in (trial, grid)))
    try:
        return all(
            worked_out(trial.as_given(index), name) == grid.as_given(index)[name]
            for index in firsts(kinds).tolist()
        )
    except InputError:
        return False


def unknown_needs(needs: Iterable[str], known: set[str]) -> str | None:
    """What is wrong, if a value needs something that is no constant."""
    for word in sorted(set(needs) - known):
        if parameter_name(word) in PARAMETERS:
            return parameter_clash(word)
        near = f"; {suggest(word, sorted(known))}" if known else ""
        if word in readers.VARIABLES:
            return f"it cannot depend on {word}; give a number, or one in terms of constants"
        return f"'{word}' is no constant (define it under constants, or write a number){near}"
    return None


def with_sound_needs(reader: Reader, grid: Grid, spacings: dict[str, str]) -> Grid:
    """Each derived value needs only constants, and none needs itself."""
    known = reader.places.keys() - {*PARAMETERS, "dx"} | {*spacings.values()}
    for name, needs in grid.needs.items():
        if text := unknown_needs(needs, known):
            grid = _given_up(reader, grid, name, text)
    for name in OF_THE_MESH:
        if grid.with_needs([name]) & {*spacings.values()}:
            grid = _given_up(reader, grid, name, "it sets dx and dy, so it cannot depend on them")
    try:
        constants.in_order(grid.needs)
    except InputError as error:
        circle = [name for name, needs in grid.needs.items() if name in grid.with_needs(needs)]
        reader.refuse(reader.places[circle[0]], "constants", error.faults[0].text)
        reader.unread.update(circle)
        grid = _changed(grid, circle, lambda _: 1.0)
    return grid


def settled(reader: Reader, grid: Grid, names: Iterable[str], overridden: set[str]) -> Grid:
    """What needs a constant that the reference has `overridden` stays derived, to follow it."""
    wanted = grid.with_needs(names)
    for name in filter(wanted.__contains__, constants.in_order(grid.needs)):
        sources = grid.with_needs([name])
        along = sorted({grid.swept[source] for source in sources if source in grid.swept})
        follows = bool(sources & overridden - {name})
        if sources & reader.unread:
            grid = _given_up(reader, grid, name)
            continue
        try:
            if len(along) > 1 and (name in OF_THE_MESH or (name == "t_end" and follows)):
                raise InputError(_way_out(grid, name, along))
            part = Grid(grid.fixed, [grid.axes[number] for number in along])
            each = part.all() if len(along) < 2 else firsts(part.kinds([name], part.all()))
            column = [worked_out(part.as_given(index), name) for index in each.tolist()]
        except InputError as error:
            grid = _given_up(reader, grid, name, error.faults[0].text)
            continue
        if len(along) < 2 and (not follows or name in (*OF_THE_MESH, "t_end")):
            grid = _with(grid, name, column, along[0] if along else None)
    return grid


def _way_out(grid: Grid, name: str, along: list[int]) -> str:
    axes = " and ".join(grid.axes[number].name for number in along)
    if name == "t_end":
        return f"it depends on {axes}, and on a constant that the reference changes; zip the axes"
    return (
        f"it changes along both {axes}, and a store holds it along one axis; "
        "put those under zip, or list the combinations under cases"
    )
