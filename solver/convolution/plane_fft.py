"""A convolution over a plane by FFT, for any number of cells.

Along each axis the transform is of the period itself, if that has small factors; or it covers what
is read, and what wraps around is dropped. A small kernel on a large mesh goes tile by tile, in the
cache. With H half the transform's height, it convolves the complex field
u[j] + i u[j + H], whose lower half holds all of u. The upper half is i times the conjugate of the
lower, so its transform along x is that of the lower at −k, with real and imaginary parts swapped.
Thus half the rows are transformed along x and half the frequencies along y, and no arithmetic is
needed to part them:

1. A few rows at a time are turned into lanes and transformed along x. They are turned back into
   strips, each of which holds a few frequencies for every j.
2. Each strip is transformed along y, multiplied and transformed back, in one visit.
3. The first phase is undone, for each target.
"""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..machine.cache import compiled
from ..machine.phases import Phase
from ..machine.processor import register_lanes
from ..machine.records import LANES, WORD, Address, aligned_zeros, whole_vectors
from . import columns, plane_passes
from .costs import by_size, costs
from .plane_passes import Rows, Strips
from .stencils import Box, Periods, Planes, Stencil, cells_read

_TILE_SIZES = 96, 128, 192, 256, 384, 512


class _Cut(NamedTuple):
    """Of one axis, into tiles."""

    size: int  # of the transform
    hop: int  # the cells that a tile writes
    tiles: int


@cache
def _smooth_sizes() -> list[int]:
    odd = [3**p * 5**q * 7**r for p in range(4) for q in range(4) for r in range(2)]
    return sorted(factor << power for factor in odd for power in range(40))


@lru_cache(maxsize=1024)
def _cuts(cells: int, overlap: int, period: int | None, least: int, multiple: int) -> list[_Cut]:
    """Those worth a look. The size must be at least `least`, and a multiple of `multiple`."""
    sizes, found = _smooth_sizes(), []
    counts = {math.ceil(cells / (size - overlap)) for size in _TILE_SIZES if size > 2 * overlap}
    for tiles in sorted({1, *counts}):
        hop = cells if tiles == 1 else whole_vectors(math.ceil(cells / tiles))
        first = bisect_left(sizes, max(hop + overlap, least))
        # A longer line also means more lines along the other axis.
        size = min(
            (size for size in sizes[first : first + 8] if size % multiple == 0),
            key=lambda size: columns.nanoseconds(size) + 6 * costs().outer_pass[4] * size,
        )
        found.append(_Cut(size, hop, math.ceil(cells / hop)))
    if period and period >= least and period % multiple == 0:
        found.append(_Cut(period, period, 1))
    return found


def _bands_and_strips(width: int, height: int) -> tuple[int, int]:
    lanes = register_lanes()
    return math.ceil(height / (2 * lanes)), math.ceil((width // 2 + 1) / lanes)


def _one_way_nanoseconds(cuts: tuple[_Cut, _Cut]) -> float:
    (x, y), cost = cuts, costs()
    lines = zip(_bands_and_strips(x.size, y.size), (x.size, y.size), strict=True)
    tile = sum(count * (size * cost.plane_row + columns.nanoseconds(size)) for count, size in lines)
    tile += x.size * y.size * by_size(cost.plane_beyond_caches, x.size * y.size)
    return x.tiles * y.tiles * tile


class FftSum:
    name = "fft"

    def __init__(self, stencils: Sequence[Stencil], writes: Box, periods: Periods) -> None:
        self._stencils, self._writes, self._lanes = stencils, writes, register_lanes()
        lanes, (x, y) = self._lanes, cells_read(stencils, writes)
        options = product(
            _cuts(len(writes[0]), len(x) - len(writes[0]), periods[0], 1, 1),
            _cuts(len(writes[1]), len(y) - len(writes[1]), periods[1], 2 * lanes, 2),
        )
        self._cuts = across, up = min(options, key=_one_way_nanoseconds)
        self._width, self._height = width, height = across.size, up.size
        self.reads = (
            writes[0] if across == (periods[0], periods[0], 1) else x,
            writes[1] if up == (periods[1], periods[1], 1) else y,
        )
        self._bands, self._strips = _bands_and_strips(width, height)
        # The spare row keeps strips from lying a whole number of pages apart.
        self._strip_bytes = 2 * WORD * lanes * (height + 1)
        self._line_bytes = WORD * (2 * lanes + 1) * whole_vectors(width + LANES)
        self.nanoseconds = (1 + len(stencils)) * _one_way_nanoseconds(self._cuts)
        tables = 2 * len(stencils) * self._strips * self._strip_bytes
        self.nbytes = tables + self._line_bytes + 8 * WORD * (width + height)

    def _tiles(self, axis: int) -> list[tuple[range, range]]:
        """What each reads and writes."""
        reads, writes, hop = self.reads[axis], self._writes[axis], self._cuts[axis].hop
        overlap, starts = len(reads) - len(writes), range(0, len(writes), hop)
        return [(reads[at : at + hop + overlap], writes[at : at + hop]) for at in starts]

    def phases(self, planes: Planes) -> list[Phase]:
        memory, lanes, count = planes.memory, self._lanes, len(self._stencils)
        along_x, along_y = (self._transform(size, planes) for size in (self._width, self._height))
        kept = along_x.frequencies[2 * along_x.frequencies <= self._width]
        kept = np.pad(kept, (0, -kept.size % lanes), mode="edge").reshape(-1, lanes)
        places = 2 * WORD * lanes * np.argsort(along_x.frequencies)
        # A strip of each target in turn. The source's is in the place of the last.
        strips_apart = count * self._strip_bytes
        strips = planes.scratch("plane", self._strips * strips_apart)
        offsets = [n * self._strip_bytes for n in reversed(range(count))]
        common = Rows(
            pitch=WORD * planes.pitch,
            width=self._width,
            half_height=self._height // 2,
            lines=planes.scratch("lines", planes.threads * self._line_bytes),
            line_bytes=self._line_bytes,
            zeros=memory.vectors(np.zeros(self._width)),
            strip_count=self._strips,
            strips_apart=strips_apart,
            places=memory.address(np.hstack([places[kept], places[-kept]]).astype(np.int64)),
        )

        ways = {forward: along_x.one_way(forward) for forward in (True, False)}
        addresses = {forward: memory.records(*steps) for forward, steps in ways.items()}

        def rows(forward: bool, plane: Address, box: Box, offset: int) -> Phase:
            plan = common.copy()
            plan.corner, plan.strips = planes.corner(plane, box), strips + offset
            plan.columns, plan.rows = map(len, box)
            plan.steps, plan.step_count = addresses[forward], len(ways[forward])
            write = plane_passes.rows_to_strips if forward else plane_passes.strips_to_rows
            function = compiled(write, lanes)
            return Phase(function=function, record=memory.records(plan), items=self._bands)

        spectra = [self._spectrum(s, kept, along_y.frequencies, planes) for s in self._stencils]
        steps = along_y.there_and_back(list(zip(spectra, offsets, strict=True)))
        plan = Strips(
            first=strips,
            apart=strips_apart,
            spectra_apart=2 * WORD * lanes * self._height,
            steps=memory.records(*steps),
            step_count=len(steps),
        )
        function = compiled(plane_passes.convolve_strip)
        along_strips = Phase(function=function, record=memory.records(plan), items=self._strips)
        found = []
        for (read_y, write_y), (read_x, write_x) in product(self._tiles(1), self._tiles(0)):
            found += [rows(True, planes.source, (read_x, read_y), 0), along_strips]
            for target, offset in zip(planes.targets, offsets, strict=True):
                found.append(rows(False, target, (write_x, write_y), offset))
        return found

    def _transform(self, size: int, planes: Planes) -> columns.Transform:
        key = "transform", size
        if key not in planes.shared:
            planes.shared[key] = columns.Transform(size, self._lanes)
            planes.memory.address(planes.shared[key].twiddles)
        transform: columns.Transform = planes.shared[key]
        return transform

    def _spectrum(
        self, stencil: Stencil, along_x: NDArray[np.intp], along_y: NDArray[np.intp], planes: Planes
    ) -> Address:
        """Laid out as the strips are. It also moves the first cell written to the first read."""
        first, weights = stencil
        width, height = self._width, self._height
        x, y = (first[d] + self.reads[d].start - self._writes[d].start for d in range(2))
        digest = hashlib.sha256(weights.tobytes()).digest()
        key = "spectrum", width, height, x % width, y % height, weights.shape, digest
        if key not in planes.shared:
            rows = np.zeros((weights.shape[1], width))
            rows[:, (x + np.arange(len(weights))) % width] = weights.T / (width * height)
            by_row = np.fft.rfft(rows)
            table = aligned_zeros(2 * along_x.size * height).reshape(-1, height, 2, self._lanes)
            strip = np.zeros((height, self._lanes), complex)
            used = (y + np.arange(len(rows))) % height
            for frequencies, part in zip(along_x, table, strict=True):
                strip[used] = by_row[:, frequencies]
                spectrum = np.fft.fft(strip, axis=0)[along_y]
                part[:, 0], part[:, 1] = spectrum.real, spectrum.imag
            planes.shared[key] = planes.memory.address(table)
        return Address(planes.shared[key])
