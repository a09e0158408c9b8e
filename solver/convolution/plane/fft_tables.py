"""Where the tasks of `fft_tasks` find their cells, and where they put them.

A transform's `origins` are the cells whose values it takes, in order. A cell is loaded once, to
the first place that takes it, and the other places repeat that one.

Two real lines a and b are transformed along x as z = a + ib. With K and M for z's transform at the
frequencies k and −k, twice their own transforms have the parts

    Re a, Im b = Re M ± Re K        Re b, Im a = Im K ± Im M

and the same sums and differences of those give K and M back.
"""

import numpy as np

from ...jit.arrays import IndexTable, Indices
from ...jit.processor import REGISTER_LANES as WIDTH
from ..fourier.complex_lanes import ROW

_REAL, _IMAGINARY = 0, WIDTH  # the offsets of a row's parts


def in_groups(numbers: Indices, size: int) -> IndexTable:
    """The last group is filled up with the last number."""
    return np.pad(numbers, (0, -numbers.size % size), mode="edge").reshape(-1, size)


def band_offsets(rows: IndexTable, rows_of_negatives: IndexTable) -> IndexTable:
    """For each strip, from the band's rows of its frequencies k and of −k."""
    k, m = ROW * rows, ROW * rows_of_negatives
    return np.hstack([m + _REAL, k + _REAL, k + _IMAGINARY, m + _IMAGINARY])


def strip_offsets(rows: IndexTable) -> IndexTable:
    """For each band, from the strips' rows of its lines."""
    a, b = np.hsplit(ROW * rows, 2)
    return np.hstack([a + _REAL, b + _IMAGINARY, b + _REAL, a + _IMAGINARY])


def distinct(origins: Indices) -> tuple[Indices, Indices, IndexTable]:
    """The cells to load, the row for each, and the copies that fill the other rows."""
    cells, rows, which = np.unique(origins, return_index=True, return_inverse=True)
    pairs = np.column_stack([np.arange(origins.size), rows[which]])
    return cells, rows, ROW * pairs[pairs[:, 0] != pairs[:, 1]]


def column_runs(columns: Indices, rows: Indices, spare_row: int) -> IndexTable:
    """Runs of WIDTH columns that cover these, each as its first and then their offsets in a band.

    The others in a run go to the spare row, since a NaN among them would spread to all.
    """
    row_of = np.full(columns[-1] + WIDTH, spare_row)
    row_of[columns] = rows
    starts = np.unique(columns - (columns - columns[0]) % WIDTH)[:, None]
    return np.hstack([starts, ROW * row_of[starts + np.arange(WIDTH)]])
