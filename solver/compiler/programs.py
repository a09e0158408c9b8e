"""The two passes that are made of loops: many time steps, and the measures after one."""

import ctypes
import math
from collections.abc import Hashable
from functools import lru_cache, partial, reduce
from typing import NamedTuple

from ..formulas.trees import Tree
from ..machine.ir import NUMBER, Operand, integer, literal
from ..machine.records import History, Run
from .fusion import Schedule
from .loops import NEUTRAL, Loops
from .lowering import CHECK, HIGHEST, LOWEST, TOTALS, Recipe, lower
from .measuring import MeasureRecipe, lower_measures

_TIME_UTC = 1


class Program(NamedTuple):
    schedule: Schedule
    code: str
    entries: list[Hashable]  # of the table
    constants: list[Tree]


def _program(loops: Loops) -> Program:
    return Program(loops.schedule, loops.code.text(), list(loops.entries), list(loops.constants))


@lru_cache(maxsize=256)
def schedule_for(recipe: Recipe | MeasureRecipe) -> Schedule:
    return Schedule(lower(recipe) if isinstance(recipe, Recipe) else lower_measures(recipe))


@lru_cache(maxsize=256)
def time_loop(schedule: Schedule) -> Program:
    """It runs on to the given step, or until an unknown leaves its allowed range."""
    loops = Loops(schedule)
    code, unknowns = loops.code, schedule.lowered.unknowns

    def goes_on(carried: list[Operand]) -> Operand:
        return code.whole("and", code.compare("slt", carried[0], loops.given_step), carried[1])

    def is_allowed(unknown: int) -> Operand:
        lowest, highest, check = (
            loops.total(len(TOTALS) * unknown + n) for n in (LOWEST, HIGHEST, CHECK)
        )
        low, high = (
            code.load(NUMBER, loops.read("allowed"), integer(2 * unknown + n)) for n in (0, 1)
        )
        tests = code.compare("le", low, lowest), code.compare("le", highest, high)
        is_finite = code.compare("lt", code.apply("abs", check), literal(math.inf))
        return code.whole("and", is_finite, code.whole("and", *tests))

    def step(carried: list[Operand]) -> list[Operand]:
        loops.begin_step(carried[0])
        loops.all_levels()
        loops.last_loop()
        loops.wait_for_team()
        taken = code.whole("add", carried[0], integer(1))
        fastest = code.load(NUMBER, loops.read("allowed"), integer(2 * unknowns))
        is_slow = code.compare("le", loops.total(len(TOTALS) * unknowns), fastest)
        all_allowed = reduce(partial(code.whole, "and"), map(is_allowed, range(unknowns)), is_slow)

        def measure() -> list[Operand]:
            code.call_pass(loops.read("measure"), loops.read("measure_run"), taken, loops.thread)
            return []

        code.only_if(code.compare("ne", loops.read("measure"), integer(0)), measure)
        return [taken, all_allowed]

    taken, _ = code.repeat_while(goes_on, step, [loops.read("step"), Operand("i1", "true")])
    loops.by_leader(lambda: loops.write("step", taken))
    return _program(loops)


@lru_cache(maxsize=256)
def measuring_pass(schedule: Schedule) -> Program:
    """It adds the state after the given step to each history, and notes how long that took."""
    loops = Loops(schedule)
    code, totals = loops.code, schedule.lowered.totals

    def spend(sign: int) -> None:
        """Nanoseconds since some time, times `sign`."""
        timespec = code.whole("add", loops.run, integer(Run.offset_of("seconds")))
        code.call_pass(loops.read("clock"), timespec, integer(_TIME_UTC), integer(0))
        seconds = code.whole("mul", loops.read("seconds"), integer(10**9))
        now = code.whole(
            "add", seconds, code.whole("and", loops.read("nanoseconds"), integer(2**32 - 1))
        )
        spent = code.whole(
            "add", loops.read("nanoseconds_spent"), code.whole("mul", now, integer(sign))
        )
        loops.write("nanoseconds_spent", spent)

    def begin() -> None:
        spend(-2)
        spend(1)  # so that a reading of the clock counts too
        for total in totals:
            code.store(literal(NEUTRAL[total.operation]), loops.read("totals"), integer(total.slot))

    def end() -> None:
        for number in range(len(totals) // 2):
            # The second total is a plain sum, which shows any NaN.
            value, check = loops.total(2 * number), loops.total(2 * number + 1)
            is_number = code.compare("eq", check, check)
            _record(loops, number, code.select(is_number, value, literal(math.nan)))
        spend(1)

    loops.by_leader(begin)
    loops.begin_step(loops.given_step)
    loops.all_levels()
    loops.last_loop()
    loops.by_leader(end)
    loops.wait_for_team()
    return _program(loops)


def _record(loops: Loops, number: int, value: Operand) -> None:
    """By the trapezoidal rule, and by a straight line between two steps."""
    code, apply = loops.code, loops.code.apply
    history = code.whole("add", loops.read("histories"), integer(number * ctypes.sizeof(History)))
    old = {name: loops.read(name, History, history) for name in History.__annotations__}
    is_first = code.compare("eq", loops.given_step, integer(0))
    dt = code.select(is_first, literal(0), loops.read("full_dt"))
    mean = apply("mul", literal(0.5), apply("add", value, old["latest"]))
    excess = apply("sub", value, old["threshold"])
    share = code.select(
        is_first, literal(0), apply("div", excess, apply("sub", value, old["latest"]))
    )
    is_past = code.compare("gt", apply("mul", excess, old["direction"]), literal(0))
    passes = code.whole("and", is_past, code.compare("ne", old["passed_at"], old["passed_at"]))
    time = apply("sub", loops.time_of(loops.given_step), apply("mul", share, dt))
    new = {
        "latest": value,
        "integral": apply("add", old["integral"], apply("mul", dt, mean)),
        "least": apply("min", value, old["least"]),
        "greatest": apply("max", value, old["greatest"]),
        "passed_at": code.select(passes, time, old["passed_at"]),
    }
    for name, changed in new.items():
        loops.write(name, changed, History, history)
