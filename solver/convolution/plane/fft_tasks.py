"""The three stages of a convolution over a plane by FFT, as `fft` lays them out.

A band is twice as many lines as a register has lanes. While it is transformed along x it has a
complex row for each i, whose lanes are pairs of lines. A strip has a complex row for each j, whose
lanes are frequencies along x. An offset counts the numbers from the start of a band or a strip.
"""

from collections.abc import Sequence

from ...jit.arrays import (
    LANES,
    Floats,
    FloatTable,
    IndexTable,
    Indices,
    Plane,
    item,
    load,
    prefetch,
    store,
)
from ...jit.compiling import njit
from ...jit.lanes import Lanes, transposed
from ...jit.processor import REGISTER_LANES as WIDTH
from ...jit.structs import Struct, struct
from ...jit.tasks import Task
from ...jit.unrolling import unrolled
from ..fourier.complex_lanes import ROW
from ..fourier.passes import Pass, run_passes

# Strips are fetched so many ahead, since they lie too far apart for the processor to guess.
_STRIPS_AHEAD = 4


@struct
class Tiling(Struct):
    """What the tiles of one convolution have in common."""

    bands: FloatTable  # by thread
    strips: FloatTable
    band_offsets: IndexTable  # by strip, in the order that `_butterflies` takes
    # The transform along x.
    forward: Sequence[Pass]
    backward: Sequence[Pass]


@struct
class BandTask(Task):
    """An item is a band of one tile's cells."""

    tiling: Tiling
    cells: Plane
    lines: IndexTable  # by band: those of its real parts, then those of its imaginary parts
    strip_offsets: IndexTable  # by band, in the order that `_butterflies` takes


@struct
class LoadingTask(BandTask):
    # For each run of WIDTH columns: the first of them, then the offset of each in the band.
    columns: IndexTable
    copies: IndexTable  # the offsets of each other row of the band, and of the row that it repeats


@struct
class StripTask(Task):
    """An item is a strip."""

    strips: FloatTable
    copies: IndexTable  # the offsets of each row that no band fills, and of the row that it repeats
    spectra: FloatTable
    passes: Sequence[Pass]


@njit
def _load_line(n: int, cells: Plane, lines: Indices, first: int, i: int) -> Lanes:
    return load(cells, (item(lines, first + n), i), WIDTH)


@njit
def _store_line(n: int, vector: Lanes, cells: Plane, lines: Indices, first: int, i: int) -> None:
    store(cells, (item(lines, first + n), i), vector)


@njit
def _load_row_part(n: int, rows: Floats, first: int) -> Lanes:
    return load(rows, first + n * ROW, WIDTH)


@njit
def _store_listed(
    n: int, vector: Lanes, rows: Floats, offsets: Indices, first: int, part: int
) -> None:
    store(rows, item(offsets, first + n) + part, vector)


@njit
def _load_listed(n: int, rows: Floats, offsets: Indices, first: int) -> Lanes:
    return load(rows, item(offsets, first + n), WIDTH)


@njit
def _plus(n: int, vector: Lanes, others: Sequence[Lanes]) -> Lanes:
    return vector + others[n]


@njit
def _minus(n: int, vector: Lanes, others: Sequence[Lanes]) -> Lanes:
    return vector - others[n]


@njit
def _butterflies(source: Floats, loaded: Indices, target: Floats, stored: Indices) -> None:
    """Twice over, load WIDTH vectors p and as many q, and store p + q and p − q transposed."""
    for first in range(0, 2 * ROW, ROW):
        p = unrolled(_load_listed, WIDTH, source, loaded, first)
        q = unrolled(_load_listed, WIDTH, source, loaded, first + WIDTH)
        sums, differences = unrolled(_plus, p, q), unrolled(_minus, p, q)
        unrolled(_store_listed, transposed(sums), target, stored, first, 0)
        unrolled(_store_listed, transposed(differences), target, stored, first + WIDTH, 0)


@njit
def _exchange(task: BandTask, band: Floats, band_number: int, to_strips: bool) -> None:
    """Part a band's pairs of lines into the strips, or join them from there."""
    strips, band_offsets = task.tiling.strips, task.tiling.band_offsets
    in_strip = task.strip_offsets[band_number]
    start = item(in_strip, 0)
    for number in range(len(strips)):
        for line in range(0, ROW * ROW, LANES):  # A band's rows in a strip are mostly neighbours.
            prefetch(strips, (number + _STRIPS_AHEAD, start + line))
        if to_strips:
            _butterflies(band, band_offsets[number], strips[number], in_strip)
        else:
            _butterflies(strips[number], in_strip, band, band_offsets[number])


@njit
def _repeat_rows(rows: Floats, copies: IndexTable) -> None:
    for n in range(len(copies)):
        store(rows, item(copies, (n, 0)), load(rows, item(copies, (n, 1)), ROW))


@njit
def bands_to_strips(task: LoadingTask, first: int, stop: int, thread: int) -> None:
    band, cells, columns = task.tiling.bands[thread], task.cells, task.columns
    for number in range(first, stop):
        lines = task.lines[number]
        for part in range(0, ROW, WIDTH):
            for run in range(len(columns)):
                vectors = unrolled(_load_line, WIDTH, cells, lines, part, item(columns, (run, 0)))
                unrolled(_store_listed, transposed(vectors), band, columns[run], 1, part)
        _repeat_rows(band, task.copies)
        run_passes(task.tiling.forward, band, band)
        _exchange(task, band, number, True)


@njit
def convolve_strips(task: StripTask, first: int, stop: int, thread: int) -> None:
    for number in range(first, stop):
        _repeat_rows(task.strips[number], task.copies)
        run_passes(task.passes, task.strips[number], task.spectra[number])


@njit
def strips_to_bands(task: BandTask, first: int, stop: int, thread: int) -> None:
    band, cells = task.tiling.bands[thread], task.cells
    for number in range(first, stop):
        _exchange(task, band, number, False)
        run_passes(task.tiling.backward, band, band)
        lines = task.lines[number]
        for part in range(0, ROW, WIDTH):
            for i in range(0, cells.shape[1], WIDTH):
                vectors = transposed(unrolled(_load_row_part, WIDTH, band, ROW * i + part))
                unrolled(_store_line, vectors, cells, lines, part, i)
