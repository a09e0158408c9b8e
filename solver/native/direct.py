"""A convolution as plain sums, for short kernels."""

from .records import DIRECT_LANES
from .simd import Pass, as_convolution, get, inline, load_wide, store_wide


def convolve() -> Pass:
    @inline
    def run_pass(address: int, source: int, target: int) -> None:
        plan = as_convolution(address)
        weights, taps = plan.weights, plan.taps
        for i in range(0, plan.count, DIRECT_LANES):
            sums = get(weights, 0) * load_wide(source, i)
            for tap in range(1, taps):
                sums += get(weights, tap) * load_wide(source, i + tap)
            store_wide(target, i, sums)

    return run_pass
