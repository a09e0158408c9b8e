"""The records through which Python and the compiled passes talk.

A row is the address of its cell 0. Face j is the left face of cell j:

      ghost cells |            the domain             | ghost cells
    --+-----+-----+-----+-----+-- ... --+-----+-----+-----+-----+--
      | -2  | -1  |  0  |  1  |         | N-2 | N-1 |  N  | N+1 |      cells
    --+-----+-----+-----+-----+-- ... --+-----+-----+-----+-----+--
           -1     0     1     2              N-1    N    N+1           faces
                 r|l                               r|l
               -1   0                            N-1  N

Passes work on whole vectors, so rows have room to spare and its contents mean nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 8
WORD = 8  # bytes in a number
DIRECT_LANES = 4 * LANES  # enough independent sums to keep the processor busy
RUNNING_LANES = 2 * LANES
RK5_STAGES = 6
# A span of ghost cells copies with a stride of 1, 0 or -1, or takes a side's inflow.
FROM_LEFT_INFLOW, FROM_RIGHT_INFLOW = 2, 3


def _record(integers: str, floats: str = "") -> np.dtype[np.void]:
    return np.dtype([(n, "i8") for n in integers.split()] + [(n, "f8") for n in floats.split()])


RUN = _record(
    "cells step periodic left_wall right_wall "
    # Rows, and the bytes from one to the next.
    "rho stage left right A flux source stage_fluxes stage_sources stride "
    # Passes and convolutions; 0 for those that the problem lacks.
    "faces_pass flux_pass source_pass inflow_pass inflow_flux_pass "
    "centre_convolution face_convolution "
    # Face values are made for cells in [faces_from, faces_to), and extended from there.
    "faces_from faces_to face_shift cell_ghosts face_ghosts "
    # What the formulas read: constants, and their parts that depend on x alone.
    "constants face_fields node_fields",
    "time dt ratio viscosity theta cap left_inflow right_inflow "
    # Sizes that follow from the data: see Workspace.start.
    "scale floor A_floor "
    # The loop stops once the solution leaves [stop_below, stop_above].
    "lowest highest stop_below stop_above gained full_dt",
)

# target[i] = Σ_t weights[t] source[i + t] for i < count, from the offsets `source` and `target`.
CONVOLUTION = _record(
    "function count taps weights source target "
    # If `gather` is set, it first makes the row `gathered` of what is convolved.
    "gather gathered constants "
    # For the FFT.
    "rows hop passes pass_count scratch "
    # For running sums.
    "pieces piece_count lone_taps lone_count",
    "floor",
)

# It works on `span` rows at a time, and `legs_apart` counts rows too.
FFT_PASS = _record("radix legs_apart span twiddles")

# The taps between `first` and `last` follow a polynomial; `before` and `after` mend those two.
# `factors` has four numbers for the cells at the ends: a row for each level, one for even cells.
PIECE = _record("first last levels factors restart_every", "before after")


def aligned_zeros(count: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line."""
    spare = np.zeros(count + LANES)
    start = -spare.ctypes.data // WORD % LANES
    return spare[start : start + count]


def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


class Memory:
    """Keeps alive the arrays whose addresses the compiled code holds."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays)

    def address(self, array: NDArray[Any]) -> int:
        self.arrays.append(np.ascontiguousarray(array))
        return int(self.arrays[-1].ctypes.data)

    def vectors(self, numbers: NDArray[np.float64]) -> int:
        """The address of an aligned copy, padded with zeros."""
        copy = aligned_zeros(numbers.size + LANES)
        copy[: numbers.size] = numbers.ravel()
        return self.address(copy)

    def records(self, kind: np.dtype[np.void], *contents: dict[str, float]) -> int:
        rows = [tuple(fields.get(name, 0) for name in kind.names or ()) for fields in contents]
        return self.address(np.array(rows, kind))
