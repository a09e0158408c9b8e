"""What the ways to convolve over a plane have in common.

A plane's cell (i, j) is at address + 8 (j pitch + i). Pairs are in the order x, y.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..formulas.trees import Array
from ..machine.records import WORD, Address, Memory, aligned_zeros

# The first k and l, and the weights w[k, l] of A[i, j] = Σ w[k, l] u[i − k, j − l].
Stencil = tuple[tuple[int, int], Array]
Box = tuple[range, range]
Periods = tuple[int | None, int | None]


class Planes(NamedTuple):
    """Where a sum reads and writes, and where it keeps its own memory."""

    source: Address
    targets: Sequence[Address]
    pitch: int
    memory: Memory
    shared: dict[Hashable, Any]  # by all sums that run one after another
    threads: int

    def corner(self, plane: Address, box: Box) -> Address:
        return plane + WORD * (box[1].start * self.pitch + box[0].start)

    def scratch(self, purpose: str, nbytes: int) -> Address:
        """Its contents last for one sum."""
        size, address = self.shared.get(("scratch", purpose), (-1, None))
        if size < nbytes:
            address = self.memory.address(aligned_zeros(nbytes // WORD))
            self.shared["scratch", purpose] = nbytes, address
        return Address(address)


def folded(weights: Array, axis: int, period: int) -> Array:
    """With the weights that lie a period apart added up."""
    if weights.shape[axis] <= period:
        return weights
    along = np.moveaxis(weights, axis, 0)
    along = np.pad(along, ((0, -len(along) % period), (0, 0)))
    summed: Array = along.reshape(-1, period, along.shape[1]).sum(axis=0)
    return np.moveaxis(summed, 0, axis)


def compact(stencil: Stencil, periods: Periods) -> Stencil:
    """The same sum with no border of zeros, and within a period of the cell where there is one."""
    first, weights = list(stencil[0]), np.asarray(stencil[1], dtype=float)
    if not weights.any():
        return (0, 0), np.zeros((1, 1))
    for axis, period in enumerate(periods):
        used = np.flatnonzero(weights.any(axis=1 - axis))
        weights = weights.take(range(used[0], used[-1] + 1), axis)
        first[axis] += int(used[0])
        if period:
            weights = folded(weights, axis, period)
            first[axis] -= (first[axis] + (weights.shape[axis] + period) // 2) // period * period
    return (first[0], first[1]), weights


def cells_read(stencils: Sequence[Stencil], writes: Box) -> Box:
    x, y = (
        range(
            cells.start - max(first[axis] + weights.shape[axis] - 1 for first, weights in stencils),
            cells.stop - min(first[axis] for first, _ in stencils),
        )
        for axis, cells in enumerate(writes)
    )
    return x, y
