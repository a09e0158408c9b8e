"""The pass that fills a row's ghost cells from a table of ghosts.py."""

from ..machine.records import FROM_LEFT_INFLOW, LANES, Address
from ..machine.simd import Pass, as_run, get, get_integer, load, put, splat, store


def extend() -> Pass:
    def run_pass(run: Address, spans: Address, row: Address) -> None:
        for span in range(1, 4 * get_integer(spans, 0), 4):
            target, origin = get_integer(spans, span), get_integer(spans, span + 1)
            length, stride = get_integer(spans, span + 2), get_integer(spans, span + 3)
            whole = length - length % LANES
            if stride == 1:
                for i in range(0, whole, LANES):
                    store(row, target + i, load(row, origin + i))
                for i in range(whole, length):
                    put(row, target + i, get(row, origin + i))
            elif stride == -1:
                for i in range(length):
                    put(row, target + i, get(row, origin - i))
            else:
                fed = as_run(run)
                inflow = fed.left_inflow if stride == FROM_LEFT_INFLOW else fed.right_inflow
                value = inflow if stride else get(row, origin)
                for i in range(0, whole, LANES):
                    store(row, target + i, splat(value))
                for i in range(whole, length):
                    put(row, target + i, value)

    return run_pass
