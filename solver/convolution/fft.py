"""A convolution by FFT, overlap-save, for any number of cells.

It is faster than two calls of a general FFT because a convolution needs less:

- Two stretches of the real data travel as the real and the imaginary part of one transform.
- The data is read as rows of 8 lanes, and only the columns are transformed, so there are no
  shuffles. What is left for each row is a product with an 8 × 8 Toeplitz matrix.
- The way back undoes the passes in reverse, so the spectrum is never put in order.
"""

import ctypes

from ..machine.records import LANES, WORD, Address, Convolution, FftPass
from ..machine.simd import (
    Pass,
    as_convolution,
    as_fft_pass,
    get,
    inline,
    join,
    load,
    splat,
    store_complex,
    times_i,
)
from .butterflies import INNER, MIDDLE, OUTER, ROW, Butterfly, Stretches, run_butterflies

_PASS_BYTES = ctypes.sizeof(FftPass)


@inline
def _multiply(data: Address, first: int, rows: int, spectrum: Address) -> None:
    """Each row times its Toeplitz matrix, whose diagonals `spectrum` holds."""
    for row in range(first, first + rows):
        by_real = by_imaginary = join(splat(0.0), splat(0.0))
        for lane in range(LANES):
            diagonal = 2 * ROW * row + LANES - lane
            column = join(load(spectrum, diagonal), load(spectrum, diagonal + ROW))
            by_real += column * get(data, ROW * row + lane)
            by_imaginary += column * get(data, ROW * row + LANES + lane)
        store_complex(data, ROW * row, by_real + times_i(by_imaginary))


@inline
def _pass(
    plan: Convolution, index: int, forward: bool, kind: int, edge: int, outside: Stretches
) -> None:
    """It runs on its span that starts (forward) or ends (backward) at the row `edge`, if any."""
    step = as_fft_pass(plan.passes + index * _PASS_BYTES)
    if kind != MIDDLE or edge % step.span == 0:
        start = edge if forward else edge - step.span
        first = Butterfly(
            forward, kind, plan.scratch, start, step.legs_apart, step.twiddles, outside
        )
        run_butterflies(first, step.radix, step.span)


def convolve() -> Pass:
    def run_pass(address: Address, source: Address, target: Address) -> None:
        plan = as_convolution(address)
        hop, left, inner = plan.hop, plan.count, plan.pass_count - 1
        block = as_fft_pass(plan.passes + inner * _PASS_BYTES).span
        while left > 0:
            valid = left + plan.taps - 1
            outside = Stretches(source, hop, valid, valid - hop)
            _pass(plan, 0, True, OUTER, 0, outside)
            # Depth first, so that each block is finished while it is in the cache.
            row = 0
            while row < plan.rows:
                for index in range(1, inner):
                    _pass(plan, index, True, MIDDLE, row, outside)
                _pass(plan, inner, True, INNER, row, outside)
                _multiply(plan.scratch, row, block, plan.weights)
                row += block
                _pass(plan, inner, False, INNER, row, outside)
                for index in range(inner - 1, 0, -1):
                    _pass(plan, index, False, MIDDLE, row, outside)
            outside = Stretches(target, hop, min(hop, left), min(hop, left - hop))
            _pass(plan, 0, False, OUTER, row, outside)
            source, target, left = source + 2 * WORD * hop, target + 2 * WORD * hop, left - 2 * hop

    return run_pass
