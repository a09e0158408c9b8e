"""A time loop run many times over, so that a short one is timed with no Python between runs."""

from ..machine.ir import INTEGER, VECTOR, Code, Operand, integer
from ..machine.records import LANES, WORD, Address, Record, Run, record


@record
class Repetition(Record):
    time_loop: Address
    run: Address
    first_state: Address
    state: Address
    size: int  # of a state, in whole vectors


def repeating_pass() -> Code:
    """Its arguments are a Repetition, the steps of a run, and the number of runs."""
    code = Code()
    repetition, steps, runs = code.arguments
    time_loop, run, first_state, state, size = (
        code.load(INTEGER, repetition, integer(Repetition.offset_of(name) // WORD))
        for name in Repetition.__annotations__
    )

    def restore(index: Operand, _: list[Operand]) -> list[Operand]:
        code.store(code.load(VECTOR, first_state, index), state, index)
        return []

    def run_once(*_: object) -> list[Operand]:
        code.count(integer(0), size, LANES, restore)
        code.store(integer(0), run, integer(Run.offset_of("step") // WORD))
        code.call_pass(time_loop, run, steps, integer(0))
        return []

    code.count(integer(0), runs, 1, run_once)
    return code
