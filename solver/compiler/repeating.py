"""A time loop run many times over, so that a short one is timed with no Python between runs."""

from ..machine.ir import Code, integer
from ..machine.records import LANES, WORD, Address, Record, Run, record
from ..machine.values import Value, loop, new_pass


@record
class Repetition(Record):
    time_loop: Address
    run: Address
    first_state: Address
    state: Address
    size: int  # of a state, in whole vectors


def repeating_pass() -> Code:
    """Its arguments are a Repetition, the steps of a run, and the number of runs."""
    code, address, steps, runs = new_pass()
    plan, zero = address.view(Repetition), Value(code, integer(0))
    run, first_state, state, size = plan.run, plan.first_state, plan.state, plan.size

    def restore(place: Value) -> None:
        (state + place).store((first_state + place).load(LANES))

    @loop(0, runs)
    def _(_run: Value) -> None:
        loop(0, WORD * size, WORD * LANES)(restore)
        (run + Run.offset_of("step")).store(zero)
        plan.time_loop.call(run, steps, zero)

    return code
