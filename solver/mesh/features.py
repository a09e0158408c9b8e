"""What the formulas do in x and in ρ that a mesh may not see, or a scheme not be made for."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..formulas import calculus, search, trees
from ..formulas.trees import RHO, Array, Tree
from ..problem.numerics import TypedFlux
from ..problem.readers import Constants
from .sampling import centres
from .sources import on_cells
from .states import Range, Samples, Setting

_HIDDEN_SHARE = 0.05  # of the flux
_MISSED_SHARE = 0.1  # of what the source adds and takes
_STEEP_SHARE = 0.25  # of the flux, within two cells
_NARROW_SHARE = 0.1  # of the flux, however gently it falls to it
_MOST_CELLS = 100_000  # of a mesh that is looked at


def _probes(setting: Setting, formula: Tree, within: Range, times: int) -> Samples:
    """Typical states, at times that lie on every branch."""
    probes = setting.probes(within)
    if "t" not in trees.names(formula):
        return probes
    t = np.r_[setting.scattered("t", times + 1)[1:], setting.on_every_branch("t", (formula,), 8)]
    states = {name: np.repeat(probes[name][1:], t.size, axis=0) for name in ("rho", "A")}
    return probes | states | {"t": np.tile(t, 3)[:, None]}


def _finite(formula: Tree, values: Samples) -> Array:
    found = trees.evaluate(formula, values)
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    return np.broadcast_to(np.where(np.isfinite(found), found, 0.0), shape)


@lru_cache(maxsize=32)
def _along_x(setting: Setting, formula: Tree, within: Range, times: int) -> search.Panels:
    return search.panels(formula, "x", setting.domain, _probes(setting, formula, within, times))


class FluxInSpace(NamedTuple):
    hidden_at: float | None  # an x between two faces where the flux is unlike that at either
    bottlenecks: tuple[int, ...]  # the faces where it drops abruptly, or far
    closed_faces: tuple[int, ...]  # those of them where it is 0 at some time


@lru_cache(maxsize=128)
def flux_in_space(setting: Setting, cells: int, within: Range) -> FluxInSpace:
    flux = setting.model.flux
    if "x" not in trees.names(flux):
        return FluxInSpace(None, (), ())
    curves, probes = _along_x(setting, flux, within, 2), _probes(setting, flux, within, 2)
    left, dx = setting.domain[0], (setting.domain[1] - setting.domain[0]) / cells
    cell = np.clip((curves.middles - left) // dx, 0, cells - 1)
    before, after = (_finite(flux, probes | {"x": left + (cell + k) * dx}) for k in (0, 1))
    inside = _finite(flux, probes | {"x": curves.middles})
    size = np.abs(inside).max(axis=1, keepdims=True)
    excess = np.maximum(inside - np.maximum(before, after), np.minimum(before, after) - inside)
    # The two sides of a jump on a face differ by round-off in x alone.
    hidden = (excess > _HIDDEN_SHARE * size).any(axis=0) & (np.diff(curves.edges) > 1e-7 * dx)
    faces = np.unique(np.r_[cell, cell + 1]).astype(int)
    neighbours = [faces + k for k in (-1, 0, 1)]
    if setting.model.periodic:
        neighbours = [face % cells for face in neighbours]
    behind, here, ahead = (
        _finite(flux, probes | {"x": np.clip(left + face * dx, *setting.domain)})
        for face in neighbours
    )
    kink = np.abs(behind - 2 * here + ahead) > _STEEP_SHARE * size
    # Where the flux changes its sign the density flows together or apart, and is not held back.
    one_way = np.all(inside >= 0, axis=1, keepdims=True) | np.all(
        inside <= 0, axis=1, keepdims=True
    )
    steep = kink & (np.abs(here) < np.maximum(np.abs(behind), np.abs(ahead)))
    steep |= one_way & (np.abs(here) < _NARROW_SHARE * size)
    steep &= setting.model.periodic | (faces % cells > 0)
    closed = steep & (np.abs(here) <= 1e-9 * size)
    return FluxInSpace(
        float(np.median(curves.middles[hidden & (cell == cell[hidden][0])]))
        if hidden.any()
        else None,
        tuple(faces[steep.any(axis=0)].tolist()),
        tuple(faces[closed.any(axis=0)].tolist()),
    )


def _has_pole_on_an_end(setting: Setting, within: Range) -> bool:
    box = setting.box(within, within)
    return any(
        search.may_have_pole(setting.model.source, "x", box | {"x": end}) for end in setting.domain
    )


@lru_cache(maxsize=128)
def source_share_seen(setting: Setting, cells: int, within: Range) -> float | None:
    """How much of the source's structure in x the cells get, if that is far from all of it."""
    source = setting.model.source
    # Next to a pole, as in −ρ/x, its size depends on where the density is.
    if "x" not in trees.names(source) or _has_pole_on_an_end(setting, within):
        return None
    probes, on_mesh = _probes(setting, source, within, 12), on_cells(setting, cells, within)
    curves = _along_x(setting, source, within, 12)
    if not curves.complete or cells > _MOST_CELLS:
        return None
    x, widths = centres(setting.domain, cells), np.diff(curves.edges)
    sampled = _finite(on_mesh.tree, probes | on_mesh.columns_at(x, 0, dict(setting.constants)))
    size = (np.abs(curves.means) @ widths).sum()
    faces = np.linspace(*setting.domain, cells + 1)
    exact = [
        np.interp(faces[1:], curves.edges, np.r_[0, np.cumsum(row * widths)])
        for row in curves.means
    ]
    missed = exact - np.cumsum(sampled * np.diff(faces), axis=1)
    # Over the times, what a moving source is sampled too high and too low evens out.
    times = probes["t"].size // 3 if "t" in probes else 1
    missed = missed.reshape(-1, times, cells).sum(axis=1)
    if np.abs(missed).max(axis=1).sum() <= _MISSED_SHARE * size:
        return None
    return float(np.abs(sampled).mean(axis=1).sum() * widths.sum() / size)


def _along_rho(setting: Setting, formula: Tree, within: Range) -> tuple[Array, Array]:
    """Rising densities, and the formula at each (on the last axis) for some A, x and t."""
    breaks = search.break_points(formula, "rho", *within, dict(setting.constants))
    hair = 1e-9 * within.size
    rho = np.union1d(np.linspace(*within, 513), np.r_[breaks[:100] - hair, breaks[:100] + hair])
    state: dict[str, Any] = {**dict(setting.constants), "rho": rho}
    state["A"] = np.linspace(*setting.range_of_A(rho), 3)[:, None]
    for name in trees.names(formula) & set(setting.spans):
        places = np.r_[setting.scattered(name, 8), setting.on_every_branch(name, (formula,), 8)]
        state[name] = places.reshape(-1, *[1] * (2 + (name == "t")))
    return rho, trees.evaluate(formula, state) + 0 * rho


def jump_in_rho(setting: Setting, within: Range, wave_speed: float) -> float | None:
    """A density in the range at which the flux jumps."""
    rho, flux = _along_rho(setting, setting.model.flux, within)
    size = np.max(np.abs(flux), where=np.isfinite(flux), initial=0.0)
    with np.errstate(invalid="ignore"):
        jumps = np.abs(np.diff(flux)) > 2 * wave_speed * np.diff(rho) + 1e-3 * size
    found = np.nonzero(jumps)[-1]
    return float(rho[found[0] : found[0] + 2].mean()) if found.size else None


@lru_cache(maxsize=256)
def is_non_convex(setting: Setting, within: Range) -> bool:
    """Whether ∂f/∂ρ both rises and falls in the range, for one A, x and t."""
    if calculus.degree(setting.model.flux, "rho") <= 2:
        return False
    slope = _along_rho(setting, setting.model.slope, within)[1]
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(np.diff(slope), posinf=0, neginf=0)
    rise, fall = np.maximum(changes, 0).sum(axis=-1), np.maximum(-changes, 0).sum(axis=-1)
    noise = 1e-9 * np.max(np.abs(slope), where=np.isfinite(slope), initial=0.0)
    return bool(np.any(np.minimum(rise, fall) > 1e-3 * (rise + fall) + noise))


@lru_cache(maxsize=256)
def is_consistent(flux: TypedFlux, setting: Setting, constants: Constants, within: Range) -> bool:
    """Whether F(u, u) = f(u), at some typical states."""
    formulas = {"f": setting.model.flux, "df": setting.model.slope}

    def expanded(tree: Tree) -> Tree:
        parts = tuple(map(expanded, trees.operands(tree)))
        if tree[0] in formulas:
            return trees.substitute(formulas[tree[0]], RHO, parts[0])
        return (tree[0], *parts) if parts else tree

    state: Samples = dict(constants)
    state |= setting.probes(within) | {"alpha": 0.16, "ratio": 0.05}
    state |= {name: setting.scattered(name, 9) for name in setting.spans}
    # The model's own constants may be named u or v too.
    typed = trees.substitute(trees.substitute(flux.tree, ("var", "u"), RHO), ("var", "v"), RHO)
    found, wanted = (trees.evaluate(tree, state) for tree in (expanded(typed), formulas["f"]))
    return not np.any(np.abs(found - wanted) > 1e-9 * np.abs(np.nan_to_num(wanted)).max())
