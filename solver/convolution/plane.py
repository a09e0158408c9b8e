"""Convolutions over a plane: the choice of a path, by its cost."""

from collections.abc import Hashable, Sequence
from typing import Any

from ..errors import Fault, InputError
from ..machine.phases import Phase
from ..machine.records import Address, Memory
from .plane_direct import DirectSum
from .plane_fft import FftSum
from .stencils import Box, Periods, Planes, Stencil, compact

__all__ = ["PlaneSum", "Stencil", "choose", "phases"]

PlaneSum = DirectSum | FftSum


def choose(stencils: Sequence[Stencil], writes: Box, periods: Periods, wanted: str) -> PlaneSum:
    """How to apply each stencil to one source, on the cells `writes`.

    The cells `reads` of the result must hold good values. Along x, it may also load LANES cells
    before those and DIRECT_LANES after, and store as far around `writes`.
    """
    if wanted not in ("auto", DirectSum.name, FftSum.name):
        text = f"{wanted} works in one dimension only; use auto, direct or fft"
        raise InputError(Fault("convolution", text))
    stencils = [compact(stencil, periods) for stencil in stencils]
    paths: list[PlaneSum] = [DirectSum(stencils, writes), FftSum(stencils, writes, periods)]
    return min((p for p in paths if wanted in ("auto", p.name)), key=lambda path: path.nanoseconds)


def phases(
    chosen: PlaneSum,
    source: Address,
    targets: Sequence[Address],
    pitch: int,
    memory: Memory,
    shared: dict[Hashable, Any],
    threads: int,
) -> list[Phase]:
    """With a target for each stencil. Sums that never run at once may have `shared` in common."""
    return chosen.phases(Planes(source, targets, pitch, memory, shared, threads))
