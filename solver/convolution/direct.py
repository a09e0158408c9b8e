"""A convolution as plain sums, for short kernels."""

from ..formulas.trees import Array
from ..machine.cache import compiled
from ..machine.ir import Code
from ..machine.processor import register_lanes
from ..machine.records import DIRECT_LANES, WORD, Convolution, Memory
from ..machine.values import Value, filled, fold, loop, new_pass
from .costs import costs

_MOST_REGISTERS = 8  # of sums


def _block(lanes: int) -> int:
    """The cells that are summed at once."""
    return min(DIRECT_LANES, _MOST_REGISTERS * lanes)


def nanoseconds(taps: int, count: int) -> float:
    lanes, cost = register_lanes(), costs()
    single = taps % (2 * lanes)
    per_cell = cost.direct_cell + cost.direct_tap * single + cost.paired_tap * (taps - single)
    return -(-count // _block(lanes)) * _block(lanes) * per_cell


def tables(weights: Array, memory: Memory) -> Convolution:
    function = compiled(_convolve, register_lanes())
    return Convolution(weights=memory.vectors(weights), taps=weights.size, function=function)


def _convolve(lanes: int) -> Code:
    code, address, source, target = new_pass()
    plan, registers = address.view(Convolution), _block(lanes) // lanes
    weights, end, paired = plan.weights, WORD * plan.taps, WORD * (plan.taps & -2 * lanes)

    @loop(0, WORD * plan.count, WORD * _block(lanes))
    def _(place: Value) -> None:
        here = source + place

        def add_taps(tap: Value, sums: list[Value], together: int = 1) -> list[Value]:
            """Loads set the pace, and taps that lie a vector apart share most of theirs."""
            factors = [(weights + tap).spread(lanes, lanes * n) for n in range(together)]
            for vector in range(registers + together - 1):
                cells = (here + tap).load(lanes, lanes * vector)
                for n, factor in enumerate(factors):
                    if 0 <= vector - n < registers:
                        sums[vector - n] += factor * cells
            return sums

        def add_pairs(first: Value, sums: list[Value]) -> list[Value]:
            return fold(first, first + WORD * lanes, WORD, lambda t, s: add_taps(t, s, 2), sums)

        sums = fold(0, paired, 2 * WORD * lanes, add_pairs, [filled(code, 0, lanes)] * registers)
        for n, total in enumerate(fold(paired, end, WORD, add_taps, sums)):
            (target + place).store(total, lanes * n)

    return code
