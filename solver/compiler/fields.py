"""The rows that stay as they are during a run: formulas of the place, and marks of the boundary."""

import numpy as np
from numpy.typing import NDArray

from ..formulas import trees
from ..formulas.trees import Array, Tree
from ..mesh.obstacles import blocked_cells
from ..mesh.sources import CellSources
from ..problem.geometry import AXES
from .layout import Discretisation
from .model_nodes import BESIDE_WALL, FREE, INSIDE, Place, along
from .reach import Box


def field_values(
    tree: Tree, place: Place, axes: tuple[int, ...], box: Box, on: Discretisation, cut: CellSources
) -> Array:
    """Indexed [x, y], with one entry along an axis that is not among `axes`.

    Beyond the domain the place stays on its ends, or goes round.
    """
    values, first_cells = dict[str, object](on.constants), {}
    indices, images = [], []
    for axis, (count, sides) in enumerate(zip(on.mesh.shape, on.sides, strict=True)):
        on_ring, wanted = sides[0] == "periodic", np.arange(*box[axis] if axis in axes else (1,))
        shape = [-1 if d == axis else 1 for d in range(len(box))]
        cells = (np.arange(count) if on_ring and axis in axes else wanted).reshape(shape)
        positions = cells + (0.5 + place.offsets[axis])
        if on_ring:
            is_last = (positions == count) & (place.shared_face == axis)
            positions = np.where(
                (positions < 0) | (positions > count) | is_last, positions % count, positions
            )
        ends = on.mesh.intervals[axis]
        values[AXES[axis]] = np.clip(ends[0] + positions * on.mesh.spacings[axis], *ends)
        walled = [cell for cell, side in zip((0, count - 1), sides, strict=True) if side == "wall"]
        values[along(INSIDE, axis)] = (cells >= 0) & (cells < count)
        values[along(BESIDE_WALL, axis)] = np.isin(cells, walled)
        first_cells[AXES[axis]] = int(cells.flat[0])
        indices.append((wanted % count if on_ring else np.arange(wanted.size)).reshape(shape))
        images.append(_images(cells, count, sides))
    names = trees.names(tree)
    if FREE in names and on.obstacle:
        values[FREE] = ~blocked_cells(on.obstacle, on.constants, on.mesh)[*images]
    found = trees.evaluate(tree, values | cut.columns_at(names, values, first_cells))
    return np.broadcast_to(found, np.broadcast_shapes(*(cells.shape for cells in images)))[*indices]


def _images(cells: NDArray[np.intp], count: int, sides: tuple[str, str]) -> NDArray[np.intp]:
    """The cell of the domain that each one repeats."""
    if sides == ("wall", "wall"):
        cells = cells % (2 * count)
    if sides[0] == "wall":
        cells = np.where(cells < 0, -1 - cells, cells)
    if sides[1] == "wall":
        cells = np.where(cells >= count, 2 * count - 1 - cells, cells)
    return np.clip(cells, 0, count - 1)
