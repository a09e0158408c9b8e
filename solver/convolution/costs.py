"""What the parts of a convolution cost, in nanoseconds, by the width of the processor's registers.

`convolution: auto` goes by these and never by a timing, so that a rerun gives the same bits.
benchmarks/fit_costs.py fits them. Only their ratios matter to the choice.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..jit.processor import REGISTER_LANES

# A convolution works on up to so many cells at once, for enough independent sums to keep the
# processor busy. So it runs up to so far past the end of a row.
MOST_CELLS_AT_ONCE = 32


class Costs(NamedTuple):
    # Direct sums, for a cell.
    direct_cell: float
    direct_tap: float
    paired_tap: float
    # Running sums.
    running_cell: tuple[float, float, float]  # for each piece, by degree
    running_piece: float
    lone_tap: float
    restart_level: float
    restart_tap: float
    # Transforms. A row is a complex vector of a register's width.
    fft_transform: float
    fft_row: float
    outer_pass: dict[int, float]  # for a row, by radix
    inner_pass: dict[int, float]  # which has no twiddles
    beyond_caches: dict[int, float]  # for a row, by the rows
    # Over a plane.
    plane_cell: float  # of direct sums
    plane_tap: float
    plane_line_tap: float  # of a stencil one line high, whose loads serve no second line
    plane_row: float  # to turn a row of a transform into lanes or back
    # For a cell of a tile and one way, by its cells. It is much the same for every width.
    plane_beyond_caches: Mapping[int, float] = {
        128**2: 0,
        256**2: 0.1,
        512**2: 0.3,
        1024**2: 1.1,
        2048**2: 1.6,
    }


# Both fitted on a Zen 3 core. The second stands for every processor with two lanes.
_AVX2 = Costs(
    direct_cell=0.04,
    direct_tap=0.07,
    paired_tap=0.045,
    running_cell=(0.84, 1.26, 1.83),
    running_piece=5,
    lone_tap=0.14,
    restart_level=3.2,
    restart_tap=0.26,
    fft_transform=36,
    fft_row=8.2,  # 5.8 alone, but within a step its tables compete for the cache
    outer_pass={2: 0.9, 3: 1.03, 4: 1.1, 5: 1.55, 6: 1.4, 7: 2.35, 8: 1.75, 11: 3.4, 13: 3.9},
    inner_pass={2: 0.7, 3: 0.8, 4: 0.7, 5: 1.2, 6: 0.9, 7: 2, 8: 1.2, 10: 1.8, 12: 2, 16: 1.75},
    beyond_caches={128: 0, 512: 0.8, 2048: 1.4, 8192: 5, 65_536: 13},
    plane_cell=0.13,
    plane_tap=0.044,
    plane_line_tap=0.073,
    plane_row=2.3,
)
_SSE2 = Costs(
    direct_cell=0.14,
    direct_tap=0.123,
    paired_tap=0.117,
    running_cell=(0.83, 1.44, 2.1),
    running_piece=2.4,
    lone_tap=0.28,
    restart_level=4.9,
    restart_tap=0.47,
    fft_transform=28,
    fft_row=8.1,
    outer_pass={2: 1.27, 3: 1.57, 4: 1.43, 5: 2.2, 6: 1.9, 7: 3.1, 8: 2.1, 11: 4.6, 13: 5.9},
    inner_pass={
        2: 0.9,
        3: 0.96,
        4: 0.88,
        5: 1.4,
        6: 1.1,
        7: 2.15,
        8: 1.22,
        10: 1.9,
        12: 2,
        16: 1.8,
    },
    beyond_caches={128: 0, 512: 1.5, 2048: 1.9, 8192: 4.6, 65_536: 7.6},
    plane_cell=0.1,
    plane_tap=0.2,
    plane_line_tap=0.33,
    plane_row=3.6,
)
# Fitted on a Zen 5 core. Running sums and planes were then adjusted by benchmarks/kernel_speed.py.
_AVX512 = Costs(
    direct_cell=0.0328,
    direct_tap=0.039,
    paired_tap=0.0258,
    running_cell=(0.22, 0.41, 0.62),
    running_piece=6.59,
    lone_tap=0.0987,
    restart_level=1.41,
    restart_tap=0.0737,
    fft_transform=17,
    fft_row=7.78,
    outer_pass={2: 0.76, 3: 0.85, 4: 0.78, 5: 1.07, 6: 0.93, 7: 1.49, 8: 1.02, 11: 2.29, 13: 2.77},
    inner_pass={
        2: 0.61,
        3: 0.68,
        4: 0.64,
        5: 0.91,
        6: 0.7,
        7: 1.04,
        8: 0.78,
        10: 0.87,
        12: 0.95,
        16: 1.2,
    },
    beyond_caches={128: 0, 512: 1.77, 2048: 2.26, 8192: 9.73, 65_536: 23},
    plane_cell=0.0561,
    plane_tap=0.032,
    plane_line_tap=0.058,
    plane_row=4.3,
)
_BY_LANES = {2: _SSE2, 4: _AVX2, 8: _AVX512}


def costs() -> Costs:
    return _BY_LANES[REGISTER_LANES]


def by_size(table: Mapping[int, float], size: int) -> float:
    return float(np.interp(math.log(size), np.log(list(table)), list(table.values())))
