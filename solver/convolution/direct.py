"""A convolution as plain sums, for short kernels."""

from ..machine.records import DIRECT_LANES, LANES, Address
from ..machine.simd import Pass, as_convolution, get, load_wide, store_wide, wide


def convolve() -> Pass:
    def run_pass(address: Address, source: Address, target: Address) -> None:
        plan = as_convolution(address)
        weights, taps = plan.weights, plan.taps
        paired = taps - taps % (2 * LANES)
        for i in range(0, plan.count, DIRECT_LANES):
            sums = wide(0.0)
            # Loads set the pace, and two taps that lie a vector apart share most of theirs.
            for first in range(0, paired, 2 * LANES):
                for lane in range(LANES):
                    tap = first + lane
                    sums += get(weights, tap) * load_wide(source, i + tap)
                    sums += get(weights, tap + LANES) * load_wide(source, i + tap + LANES)
            for tap in range(paired, taps):
                sums += get(weights, tap) * load_wide(source, i + tap)
            store_wide(target, i, sums)

    return run_pass
