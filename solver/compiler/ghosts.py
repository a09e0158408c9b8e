"""Which value each ghost cell takes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..machine.records import FROM_LEFT_INFLOW, FROM_RIGHT_INFLOW
from .reach import Extension, Span


def ghost_table(extension: Extension) -> NDArray[np.int64]:
    """A count of spans, then the target, origin, length and stride of each."""
    known, needed = extension.known, extension.needed
    parts = Span(needed.start, known.start), Span(known.stop, needed.stop)
    spans = [span for part in parts for span in _spans(extension, part)]
    return np.array([len(spans), *(number for span in spans for number in span)], dtype=np.int64)


def _spans(extension: Extension, part: Span) -> Iterator[tuple[int, int, int, int]]:
    known, _, sides, on_faces = extension
    target, size = part.start, known.size
    while target < part.stop:
        # Follow the rules inwards from `target`, and see for how long they stay the same.
        cell, stride, length = target - known.start, 1, part.stop - target
        if sides[0] == "periodic":
            cell %= size
        elif sides == ("wall", "wall"):
            cell %= 2 * (size - on_faces)
        while not 0 <= cell < size:
            on_right = cell >= size
            if (stride > 0) != on_right:
                length = min(length, cell - size + 1 if on_right else -cell)
            if sides[on_right] != "wall":
                inflow = FROM_RIGHT_INFLOW if on_right else FROM_LEFT_INFLOW
                cell, stride = (size - 1) * on_right, inflow if sides[on_right] == "inflow" else 0
                break
            # A mirror stands between two cells, or on the end face itself.
            cell = 2 * size - 1 - on_faces - cell if on_right else on_faces - 1 - cell
            stride = -stride
        else:
            length = min(length, size - cell if stride > 0 else cell + 1)
        yield target, known.start + cell, length, stride
        target += length
