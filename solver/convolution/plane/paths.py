"""The choice of a path, by its cost."""

from collections.abc import Sequence

from ...errors import Fault, InputError
from .direct import DirectSum
from .fft import FftSum
from .stencils import Box, Periods, Stencil, compact

PlaneSum = DirectSum | FftSum


def choose(stencils: Sequence[Stencil], writes: Box, periods: Periods, wanted: str) -> PlaneSum:
    """How to apply each stencil to one source, on the cells `writes`.

    The cells `reads` of the result must hold good values. If its `reads_ghost_cells` is false, only
    their origins must. Along x, it may also load LANES cells before those and MOST_CELLS_AT_ONCE
    after, and store as far around `writes`.
    """
    if wanted not in ("auto", DirectSum.name, FftSum.name):
        text = f"{wanted} works in one dimension only; use auto, direct or fft"
        raise InputError(Fault("convolution", text))
    stencils = [compact(stencil, periods) for stencil in stencils]
    paths: list[PlaneSum] = [DirectSum(stencils, writes), FftSum(stencils, writes, periods)]
    return min((p for p in paths if wanted in ("auto", p.name)), key=lambda path: path.nanoseconds)
