"""A convolution over a plane by FFT, for any number of cells.

Along each axis the transform is of the period itself, if that has small factors; or it covers what
is read, and what wraps around is dropped. A small kernel on a large mesh goes tile by tile, in the
cache. There are three stages:

1. A few pairs of lines at a time are turned into lanes and transformed along x. They are turned
   back into strips, each of which holds a few frequencies for every j.
2. Each strip is transformed along y, multiplied and transformed back, in one visit.
3. The first stage is undone, for each target and only on its lines.

Ghost cells need not be in the source. A ghost column is a copy within a band, and a ghost line a
copy within each strip, so it is never transformed along x.
"""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...formulas.trees import Array
from ...jit.arrays import LANES, WORD, Indices, aligned_zeros, whole_vectors
from ...jit.processor import REGISTER_LANES
from ...jit.tasks import Task
from ..costs import by_size, costs
from ..fourier import transforms
from ..fourier.complex_lanes import ROW
from .fft_tables import band_offsets, column_runs, distinct, in_groups, strip_offsets
from .fft_tasks import (
    BandTask,
    LoadingTask,
    StripTask,
    Tiling,
    bands_to_strips,
    convolve_strips,
    strips_to_bands,
)
from .stencils import Box, CellValues, Periods, SharedTables, Stencil, cells_read

_TILE_SIZES = 96, 128, 192, 256, 384, 512
_TABLES_A_ROW = 14  # twiddle factors and offsets, for each row of the two transforms


class _Cut(NamedTuple):
    """How one axis is cut into tiles."""

    size: int  # of the transform
    hop: int  # the cells that a tile writes
    tiles: int


@cache
def _smooth_sizes() -> list[int]:
    odd = [3**p * 5**q * 7**r for p in range(4) for q in range(4) for r in range(2)]
    return sorted(factor << power for factor in odd for power in range(40))


@lru_cache(maxsize=1024)
def _cuts(cells: int, overlap: int, period: int | None, least: int) -> list[_Cut]:
    """The cuts that are worth a look, of at least that size."""
    sizes, found = _smooth_sizes(), []
    counts = {math.ceil(cells / (size - overlap)) for size in _TILE_SIZES if size > 2 * overlap}
    for tiles in sorted({1, *counts}):
        hop = cells if tiles == 1 else whole_vectors(math.ceil(cells / tiles))
        first = bisect_left(sizes, max(hop + overlap, least))
        # A longer line also means more lines along the other axis.
        size = min(
            sizes[first : first + 8],
            key=lambda size: transforms.nanoseconds(size) + 6 * costs().outer_pass[4] * size,
        )
        found.append(_Cut(size, hop, math.ceil(cells / hop)))
    if period and period >= least:
        found.append(_Cut(period, period, 1))
    return found


def _strip_count(width: int) -> int:
    return math.ceil((width // 2 + 1) / REGISTER_LANES)


def _one_way_nanoseconds(cuts: tuple[_Cut, _Cut]) -> float:
    (x, y), cost = cuts, costs()
    # Lines where tiles overlap are transformed forward and not back, so they count half.
    bands = math.ceil((y.hop + (y.size - y.hop) * (y.tiles - 1) / (2 * y.tiles)) / ROW)
    tile = sum(
        count * (size * cost.plane_row + transforms.nanoseconds(size))
        for count, size in ((bands, x.size), (_strip_count(x.size), y.size))
    )
    tile += x.size * y.size * by_size(cost.plane_beyond_caches, x.size * y.size)
    return x.tiles * y.tiles * tile


class FftSum:
    name, reads_ghost_cells = "fft", False

    def __init__(self, stencils: Sequence[Stencil], writes: Box, periods: Periods) -> None:
        self._stencils, self._writes = stencils, writes
        x, y = cells_read(stencils, writes)
        options = product(
            _cuts(len(writes[0]), len(x) - len(writes[0]), periods[0], 1),
            _cuts(len(writes[1]), len(y) - len(writes[1]), periods[1], 2),
        )
        self._cuts = across, up = min(options, key=_one_way_nanoseconds)
        self._width, self._height = width, height = across.size, up.size
        self.reads = (
            writes[0] if across == (periods[0], periods[0], 1) else x,
            writes[1] if up == (periods[1], periods[1], 1) else y,
        )
        # The spare row keeps strips from lying a whole number of pages apart.
        self._strips, self._strip_rows = _strip_count(width), height + 1
        self._band_rows = whole_vectors(width + LANES)
        self.nanoseconds = (1 + len(stencils)) * _one_way_nanoseconds(self._cuts)
        rows = 2 * len(stencils) * self._strips * self._strip_rows + self._band_rows
        self.nbytes = WORD * (ROW * rows + _TABLES_A_ROW * (width + height))

    def _tiles(self, axis: int, source: CellValues) -> list[tuple[Indices, range]]:
        """For each tile: where in the source its transform's cells are, and the cells it writes."""
        writes, (size, hop, _) = self._writes[axis], self._cuts[axis]
        reads = source.origins(axis, self.reads[axis]) - source.first[axis]
        overlap, starts = len(reads) - len(writes), range(0, len(writes), hop)
        # What lies past the cells that a tile needs reaches only results that are dropped.
        return [
            (in_groups(reads[at : at + hop + overlap], size)[0], writes[at : at + hop])
            for at in starts
        ]

    def tasks(
        self, source: CellValues, targets: Sequence[CellValues], shared: SharedTables
    ) -> list[Task]:
        """There is a target for each stencil."""
        along_x, along_y = (
            shared.table(("transform", size), partial(transforms.Transform, size))
            for size in (self._width, self._height)
        )
        kept = along_x.frequencies[2 * along_x.frequencies <= self._width]
        kept = in_groups(kept, REGISTER_LANES)
        row_of = np.argsort(along_x.frequencies)
        # A strip holds the rows of each target in turn. The source's are in the place of the last.
        starts = [n * self._strip_rows for n in reversed(range(len(targets)))]
        strips = shared.scratch("plane", self._strips, ROW * self._strip_rows * len(targets))
        tiling = Tiling(
            bands=shared.scratch("bands", shared.threads, ROW * self._band_rows),
            strips=strips,
            band_offsets=band_offsets(row_of[kept], row_of[-kept]),
            forward=along_x.one_way(True),
            backward=along_x.one_way(False),
        )
        strip_task = partial(
            StripTask,
            function=StripTask.address_of(convolve_strips),
            items=self._strips,
            strips=strips,
            spectra=self._shared_spectra(kept, along_y.frequencies, shared),
            passes=along_y.there_and_back([(n * self._height, at) for n, at in enumerate(starts)]),
        )
        loading = partial(LoadingTask, function=LoadingTask.address_of(bands_to_strips))
        storing = partial(BandTask, function=BandTask.address_of(strips_to_bands))
        across, found = [], list[Task]()
        for read_x, write_x in self._tiles(0, source):
            columns, rows, copies = distinct(read_x)
            runs = column_runs(columns, rows, self._band_rows - 1)
            across.append((partial(loading, columns=runs, copies=copies), write_x))
        for read_y, write_y in self._tiles(1, source):
            lines, rows, copies = distinct(read_y)
            loaded, along_strips = _in_bands(tiling, lines, rows), strip_task(copies=copies)
            written = np.arange(len(write_y))
            stored = [_in_bands(tiling, written, start + written) for start in starts]
            for load, write_x in across:
                found += [load(cells=source.values, **loaded), along_strips]
                for target, bands in zip(targets, stored, strict=True):
                    found.append(storing(cells=target.within((write_x, write_y)), **bands))
        return found

    def _shared_spectra(
        self, along_x: NDArray[np.intp], along_y: NDArray[np.intp], shared: SharedTables
    ) -> Array:
        # Each stencil is moved so that the first cell written takes the place of the first read.
        x, y = (self.reads[axis].start - self._writes[axis].start for axis in range(2))
        moved = [
            (((k + x) % self._width, (l + y) % self._height), w) for (k, l), w in self._stencils
        ]
        digests = ((first, w.shape, hashlib.sha256(w.tobytes()).digest()) for first, w in moved)
        key = "spectra", self._width, self._height, *digests
        return shared.table(key, partial(_spectra, moved, self._width, along_x, along_y))


def _in_bands(tiling: Tiling, lines: Indices, rows: Indices) -> dict[str, Any]:
    """The fields of a BandTask, for lines of its cells and their rows in the strips."""
    by_band, offsets = in_groups(lines, ROW), strip_offsets(in_groups(rows, ROW))
    return {"tiling": tiling, "items": len(by_band), "lines": by_band, "strip_offsets": offsets}


def _spectra(
    stencils: Sequence[Stencil], width: int, along_x: NDArray[np.intp], along_y: NDArray[np.intp]
) -> Array:
    """For each strip, the rows of each stencil's spectrum in turn, at these frequencies.

    It also undoes the factors that the transforms and the parting of pairs of lines bring.
    """
    height = along_y.size
    table = aligned_zeros(2 * along_x.size * len(stencils) * height)
    table = table.reshape(len(along_x), len(stencils), height, 2, REGISTER_LANES)
    for n, ((x, y), weights) in enumerate(stencils):
        lines = np.zeros((weights.shape[1], width))
        lines[:, (x + np.arange(len(weights))) % width] = weights.T / (2 * width * height)
        by_line, strip = np.fft.rfft(lines), np.zeros((height, REGISTER_LANES), complex)
        used = (y + np.arange(len(lines))) % height
        for frequencies, part in zip(along_x, table[:, n], strict=True):
            strip[used] = by_line[:, frequencies]
            spectrum = np.fft.fft(strip, axis=0)[along_y]
            part[:, 0], part[:, 1] = spectrum.real, spectrum.imag
    return table.reshape(len(along_x), -1)
