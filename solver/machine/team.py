"""Threads that run one pass together. Each takes a fixed share of every loop, and then waits."""

import ctypes
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from .ir import INTEGER, Code, Operand, integer
from .phases import Phase
from .records import WORD, Address, Record, record

_SPINS = 4000  # before a waiting thread offers its core to others
_C_LIBRARY = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


@record
class Team(Record):
    threads: int
    give_way: Address  # C's sched_yield
    arrivals: int = 0  # at all barriers so far


def c_function(name: str) -> Address:
    """0 if this system lacks it."""
    return Address(ctypes.cast(getattr(_C_LIBRARY, name, 0), ctypes.c_void_p).value or 0)


def team_of(threads: int) -> Team:
    give_way = c_function("sched_yield")
    return Team(threads=threads if give_way else 1, give_way=give_way)


def field(code: Code, kind: type[Record], address: Operand, name: str) -> Operand:
    """A whole number or an address in a record."""
    return code.load(INTEGER, address, integer(kind.offset_of(name) // WORD))


def share(
    code: Code, team: Operand, thread: Operand, start: Operand, stop: Operand
) -> list[Operand]:
    """This thread's part of a range."""
    size, threads = code.whole("sub", stop, start), field(code, Team, team, "threads")
    turns = thread, code.whole("add", thread, integer(1))
    parts = (code.whole("sdiv", code.whole("mul", size, turn), threads) for turn in turns)
    return [code.whole("add", start, part) for part in parts]


def _barrier(code: Code, team: Operand) -> None:
    threads = field(code, Team, team, "threads")

    def wait() -> list[Operand]:
        address = code.whole("add", team, integer(Team.offset_of("arrivals")))
        arrivals = code.assign("i64*", f"inttoptr {address} to i64*")
        ticket = code.assign(INTEGER, f"atomicrmw add {arrivals}, i64 1 seq_cst")
        all_here = code.whole(
            "add", code.whole("sub", ticket, code.whole("srem", ticket, threads)), threads
        )

        def some_lag(_: list[Operand]) -> Operand:
            arrived = code.assign(INTEGER, f"load atomic i64, {arrivals} acquire, align 8")
            return code.compare("slt", arrived, all_here)

        def give_way() -> list[Operand]:
            code.call_pass(field(code, Team, team, "give_way"), *[integer(0)] * 3)
            return []

        def spin(carried: list[Operand]) -> list[Operand]:
            code.only_if(code.compare("sgt", carried[0], integer(_SPINS)), give_way)
            return [code.whole("add", carried[0], integer(1))]

        code.repeat_while(some_lag, spin, [integer(0)])
        return []

    code.only_if(code.compare("sgt", threads, integer(1)), wait)


def share_out() -> Code:
    """The pass (team, phases, thread). It waits for all, and again after each phase.

    `phases` is 0, or the address of Phase records that end in one with no function.
    """
    code = Code()
    team, phases, thread = code.arguments
    _barrier(code, team)

    def run_phase(carried: list[Operand]) -> list[Operand]:
        function, data, items = (
            field(code, Phase, carried[0], name) for name in Phase.__annotations__
        )

        def run_item(item: Operand, _: list[Operand]) -> list[Operand]:
            code.call_pass(function, data, item, thread)
            return []

        start, stop = share(code, team, thread, integer(0), items)
        code.count(start, stop, 1, run_item)
        _barrier(code, team)
        return [code.whole("add", carried[0], integer(ctypes.sizeof(Phase)))]

    def has_function(carried: list[Operand]) -> Operand:
        return code.compare("ne", field(code, Phase, carried[0], "function"), integer(0))

    code.only_if(
        code.compare("ne", phases, integer(0)),
        lambda: code.repeat_while(has_function, run_phase, [phases])[:0],
    )
    return code


def _timed(work: Callable[[int], object], thread: int) -> float:
    started = time.thread_time()
    work(thread)
    return time.thread_time() - started


def run_together(work: Callable[[int], object], threads: int) -> float:
    """Call `work` with each thread's number. Returns the CPU time of all."""
    if threads == 1:
        return _timed(work, 0)

    def lead() -> float:
        with ThreadPoolExecutor(threads - 1) as others:
            times = others.map(partial(_timed, work), range(1, threads))
            return _timed(work, 0) + sum(times)

    # Ctrl-C reaches only the main thread, and must not leave half a team waiting for the rest.
    with ThreadPoolExecutor(1) as leader:
        return leader.submit(lead).result()
