"""A source on the cells that its jumps in x cut. Samples could miss an on-ramp altogether.

The source's parts that depend on x alone become columns of numbers. In a cell where a part breaks,
the column holds its average. That is the source's own average only where the source is linear in
the parts. Elsewhere the cell is cut into pieces at the jumps, and the source is summed over them.
"""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..formulas import calculus, search, trees
from ..formulas.expression import Expression
from ..formulas.quadrature import Integrand, cell_moments
from ..formulas.trees import ONE, ZERO, Array, Tree
from ..problem.model import Model
from .sampling import integrand
from .states import Range, Setting

_MOST_PIECES = 8
_STATE = frozenset({"rho", "A", "t"})


class Column(NamedTuple):
    elsewhere: Tree  # in x
    in_cut_cells: dict[int, float]


@dataclass(frozen=True, eq=False)
class CellSource:
    tree: Tree  # with the names of `columns` among its variables
    columns: dict[str, Column]
    pieces: int

    def columns_at(self, x: Array, first_cell: int, known: Mapping[str, float]) -> dict[str, Array]:
        """`x` has a place in each cell from `first_cell` on."""
        found = {"x": x}
        for name, (elsewhere, cut) in self.columns.items():
            found[name] = trees.evaluate(elsewhere, {**known, "x": x}) + np.zeros_like(x)
            found[name][[cell - first_cell for cell in cut]] = list(cut.values())
        return found


def _parts(tree: Tree) -> Iterator[Tree]:
    """The largest subtrees that depend on x alone."""
    used = trees.names(tree)
    if used & _STATE:
        for operand in trees.operands(tree):
            yield from _parts(operand)
    elif "x" in used:
        yield tree


def _with_parts(tree: Tree, replacements: Mapping[Tree, Tree]) -> Tree:
    if not (trees.names(tree) & _STATE and trees.operands(tree)):
        return replacements.get(tree, tree)
    return (tree[0], *(_with_parts(operand, replacements) for operand in tree[1:]))


def _is_linear(source: Tree, parts: Iterable[Tree]) -> bool:
    return calculus.degree(_with_parts(source, dict.fromkeys(parts, ("var", ""))), "") <= 1


def _jumps(f: Integrand) -> Array:
    """Those of the break points that are more than a bend."""
    hair = 1e-11 * (f.span[1] - f.span[0])
    before, after, further = (f.values(f.breaks + side * hair) for side in (-1, 1, 3))
    size = np.abs(f.values(np.linspace(*f.span, 63)))
    size = np.max(size, where=np.isfinite(size), initial=0.0)
    with np.errstate(invalid="ignore"):
        noise = 100 * np.abs(further - after) + 1e-9 * (np.abs(after) + size)
        return np.asarray(f.breaks[np.abs(after - before) > noise])


def _standing_jumps(setting: Setting, within: Range) -> Array:
    """Those that stay in one place, though their switch also holds t or the state."""
    source, probes, found = setting.model.source, setting.probes(within), []
    mixed = (
        node
        for node in trees.subtrees(source)
        if search.switch_of(node) and trees.names(node) & _STATE and "x" in trees.names(node)
    )
    if not (search.may_jump(source, "x") and any(search.may_jump(node, *_STATE) for node in mixed)):
        return np.empty(0)
    edges = np.r_[setting.scattered("t", 5)[1:], setting.on_every_branch("t", (source,), 4)]
    for turn, t in enumerate(np.r_[edges, edges * (1 + 1e-4)].tolist()):
        state: dict[str, Any] = {n: float(probes[n][turn % 3, 0]) for n in ("rho", "A")}
        known = {**dict(setting.constants), **state, "t": t}
        found.append(_jumps(integrand(Expression(source, ""), setting.domain, known)))
    places, counts = np.unique(np.concatenate(found), return_counts=True)
    return np.asarray(places[counts > 1])


class _Part(NamedTuple):
    shape: Integrand
    is_linear: bool  # the source is linear in it


class _Cutter:
    def __init__(self, setting: Setting, cells: int) -> None:
        self.left, self.dx = setting.domain[0], (setting.domain[1] - setting.domain[0]) / cells

    def cells_cut(self, points: Array) -> set[int]:
        positions = (points - self.left) / self.dx
        return set(positions[np.abs(positions - positions.round()) > 1e-9].astype(int).tolist())

    def value(self, part: _Part, start: float, width: float) -> float:
        """Over `width` cells from the position `start`.

        An average that round-off leaves a hair above 0 would be true as a condition, so it is
        taken only where the source is linear in the part.
        """
        origin, length = self.left + start * self.dx, width * self.dx
        if part.is_linear:
            with contextlib.suppress(InputError):
                return float(cell_moments(part.shape, origin, length, range(1))[0, 0])
        return float(part.shape.values(np.array([origin + length / 2]))[0])

    def pieces(self, cell: int, jumps: Array, parts: list[_Part]) -> list[Array]:
        """The share of the cell and then the parts' values, for each piece. Like pieces are one."""
        inside = (jumps - self.left) / self.dx - cell
        edges = np.r_[0, inside[(inside > 1e-9) & (inside < 1 - 1e-9)], 1]
        found: list[Array] = []
        for start, width in zip(edges.tolist(), np.diff(edges).tolist(), strict=False):
            if width > 1e-9:
                found.append(
                    np.array([width, *(self.value(p, cell + start, width) for p in parts)])
                )
        slack, merged = 1e-9 * np.abs(found).max(axis=0)[1:], list[Array]()
        for piece in found:
            like = next((m for m in merged if np.all(np.abs(m[1:] - piece[1:]) <= slack)), None)
            if like is None:
                merged.append(piece)
            else:
                like[0] += piece[0]
        widest = sorted(merged, key=lambda piece: -piece[0])[:_MOST_PIECES]
        covered = sum(piece[0] for piece in widest)
        return [np.r_[piece[0] / covered, piece[1:]] for piece in widest]


@lru_cache(maxsize=128)
def _on_cells(setting: Setting, cells: int, within: Range) -> CellSource:
    source, cutter = setting.model.source, _Cutter(setting, cells)
    shapes = {
        part: integrand(Expression(part, ""), setting.domain, dict(setting.constants))
        for part in _parts(source)
    }
    jumps = {part: _jumps(f) for part, f in shapes.items()}
    own_jumps = np.unique(np.concatenate(list(jumps.values())))
    standing = _standing_jumps(setting, within)
    standing = standing[
        ~np.isclose(standing[:, None], own_jumps, rtol=0, atol=1e-9 * cutter.dx).any(axis=1)
    ]
    every_jump, cut_throughout = np.union1d(own_jumps, standing), cutter.cells_cut(standing)
    linear = {part: _is_linear(source, [part]) for part in shapes}
    broken = {
        part: cut_throughout | cutter.cells_cut(f.breaks if linear[part] else jumps[part])
        for part, f in shapes.items()
    }
    pieces, is_linear = {}, cache(partial(_is_linear, source))
    for cell in sorted(set().union(*broken.values())):
        parts = [part for part in shapes if cell in broken[part]]
        cuts = np.empty(0) if is_linear(tuple(parts)) else every_jump
        pieces[cell] = (
            parts,
            cutter.pieces(cell, cuts, [_Part(shapes[part], linear[part]) for part in parts]),
        )
    # Few counts, so that few variants are compiled.
    count = 1 << (max((len(found) for _, found in pieces.values()), default=1) - 1).bit_length()
    columns: dict[str, Column] = {}
    terms = []
    for piece in range(count):
        names = {
            part: f"part {n} in piece {piece}" for n, part in enumerate(shapes) if broken[part]
        }
        columns |= {name: Column(part, {}) for part, name in names.items()}
        share = Column(ZERO if piece else ONE, {})
        for cell, (parts, found) in pieces.items():
            weight, *averages = found[piece] if piece < len(found) else (0.0, *found[0][1:])
            share.in_cut_cells[cell] = weight
            for part, average in zip(parts, averages, strict=True):
                columns[names[part]].in_cut_cells[cell] = average
        terms.append(_with_parts(source, {part: ("var", name) for part, name in names.items()}))
        if count > 1:
            columns[f"share of piece {piece}"] = share
            terms[-1] = ("mul", ("var", f"share of piece {piece}"), terms[-1])
    return CellSource(reduce(lambda p, q: ("add", p, q), terms), columns, count)


@lru_cache(maxsize=256)
def _uncut(model: Model) -> CellSource | None:
    return None if "x" in trees.names(model.source) else CellSource(model.source, {}, 1)


def on_cells(setting: Setting, cells: int, within: Range) -> CellSource:
    return _uncut(setting.model) or _on_cells(setting.on_any_mesh(), cells, within.rounded())
