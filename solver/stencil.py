"""Which cells each part of a step reads and writes."""

from typing import NamedTuple

import numpy as np

from .formulas import trees
from .mesh.kernels import Taps, Weights
from .problem.model import Model


class Sum(NamedTuple):
    """One convolution: its weights in the order of the cells, and where it writes and reads."""

    weights: trees.Array
    writes: range
    reads: range


class Stencil(NamedTuple):
    cells: range  # cell values that are read
    faces_made: range  # cells whose face values are worked out
    faces: range  # cells whose face values are read
    centre_sum: Sum | None
    face_sum: Sum | None


def _hull(*ranges: range) -> range:
    return range(min(r.start for r in ranges), max(r.stop for r in ranges))


def _wider(cells: range, by: int) -> range:
    return range(cells.start - by, cells.stop + by)


def _sum(taps: Taps, writes: range) -> Sum:
    writes = range(writes.start, writes.stop + len(writes) % 2)  # running sums work in pairs
    reads = range(writes.start - taps.last, writes.stop - taps.first)
    return Sum(taps.values[::-1], writes, reads)


def _within_a_period(taps: Taps, cells: int, fold: bool) -> Taps:
    values = taps.values
    if fold and values.size > cells:
        values = np.bincount(np.arange(values.size) % cells, values).astype(float)
    return Taps(taps.first - cells * round((taps.first + values.size / 2) / cells), values)


def stencil_of(
    model: Model, weights: Weights | None, cells: int, scheme: str, fold: bool
) -> Stencil:
    """`fold` lets a periodic kernel that is wider than the domain be wrapped onto it."""
    made, faces = range(cells), range(-1, cells + 1)
    read = faces
    centre_taps = centre_sum = face_sum = None
    if weights and model.uses_convolution:
        centre_taps, face_taps = weights.centres, weights.faces
        if model.periodic:
            face_taps = _within_a_period(face_taps, cells, fold)
            centre_taps = centre_taps and _within_a_period(centre_taps, cells, fold)
        # weno5 interpolates A from six faces for a source; a periodic flux needs no last face.
        source_reads = "A" in trees.names(model.source)
        writes = range(cells + (source_reads or not model.periodic))
        face_sum = _sum(face_taps, _wider(writes, 2 * (source_reads and scheme == "weno5")))
        if scheme in ("mh", "rk2"):
            faces = _hull(faces, range(face_sum.reads.start - 1, face_sum.reads.stop))
        else:
            read = _hull(read, face_sum.reads)
    if scheme == "fo":
        return Stencil(read, made, faces, None, face_sum)
    # Beyond an absorbing side the face values still vary, as far as A does.
    first, last = (centre_taps.first, centre_taps.last) if centre_taps else (0, 0)
    made = range(
        max(faces.start, min(first, 0) - 1) if model.sides[0] == "absorbing" else 0,
        min(faces.stop, cells + max(last, 0) + 1) if model.sides[1] == "absorbing" else cells,
    )
    read = _wider(_hull(read, made), 2)
    if centre_taps:
        # A period often suits the FFT better than one with two more cells, so those are copied.
        centre_sum = _sum(centre_taps, made if model.periodic else _wider(made, 1))
        read = _hull(read, centre_sum.reads)
    return Stencil(read, made, faces, centre_sum, face_sum)
