"""Which value each ghost cell takes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .machine.records import FROM_LEFT_INFLOW, FROM_RIGHT_INFLOW


def ghost_table(
    sides: tuple[str, str], known: range, needed: range, twin: int = 0
) -> NDArray[np.int64]:
    """How to extend a row from the cells in `known` to those in `needed`.

    For face values, `twin` is the offset from the row of left values to that of right ones. Both
    are extended, and change places in a mirror.
    """
    spans = []
    for part in (range(needed.start, known.start), range(known.stop, needed.stop)):
        for target, origin, length, stride, mirrored in _spans(sides, known, part):
            spans.append((target, origin + twin * mirrored, length, stride))
            if twin:
                spans.append((target + twin, origin + twin * (not mirrored), length, stride))
    return np.array([len(spans), *(number for span in spans for number in span)], dtype=np.int64)


def _spans(
    sides: tuple[str, str], known: range, part: range
) -> Iterator[tuple[int, int, int, int, bool]]:
    target, size = part.start, len(known)
    while target < part.stop:
        # Follow the rules inwards from `target`, and see for how long they stay the same.
        cell, stride, length = target - known.start, 1, part.stop - target
        if sides[0] == "periodic":
            cell %= size
        elif sides == ("wall", "wall"):
            cell %= 2 * size
        mirrored = False
        while not 0 <= cell < size:
            on_right = cell >= size
            if (stride > 0) != on_right:
                length = min(length, cell - size + 1 if on_right else -cell)
            if sides[on_right] != "wall":
                inflow = FROM_RIGHT_INFLOW if on_right else FROM_LEFT_INFLOW
                cell, stride = (size - 1) * on_right, inflow if sides[on_right] == "inflow" else 0
                break
            cell, stride, mirrored = 2 * size * on_right - 1 - cell, -stride, not mirrored
        else:
            length = min(length, size - cell if stride > 0 else cell + 1)
        yield target, known.start + cell, length, stride, mirrored
        target += length
