"""SciPy's optimisers call a function and wait for its value. Here they become generators."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
Result = TypeVar("Result")


class _Closed(BaseException):
    """Unwinds an optimiser whose generator was closed."""


def as_generator(
    optimise: Callable[[Callable[[list[T]], None]], Result],
) -> Generator[list[T], None, Result]:
    """Yield what `optimise` passes to its argument, a function that returns at the next step.

    It runs in a thread, but only while its caller waits, so the two never race.
    """
    to_caller, goes_on = SimpleQueue[tuple[str, Any]](), SimpleQueue[bool]()

    def wait_for(wanted: list[T]) -> None:
        to_caller.put(("wants", wanted))
        if not goes_on.get():
            raise _Closed

    def run() -> None:
        try:
            to_caller.put(("returns", optimise(wait_for)))
        except BaseException as error:
            to_caller.put(("raises", error))

    threading.Thread(target=run, daemon=True, name="nlsweep search").start()
    try:
        while (message := to_caller.get())[0] == "wants":
            yield message[1]
            goes_on.put(True)
    finally:
        goes_on.put(False)
    if message[0] == "raises":
        raise message[1]
    result: Result = message[1]
    return result


def in_turn(
    generators: Iterable[Generator[list[T], None, Any]],
) -> Generator[tuple[list[T], list[T]]]:
    """Step the generators in a fixed order, until all have ended.

    Each step yields what one of them wants now, and what the next one wanted at its last turn. Only
    that need be ready before the next step, so the others' wants can be worked on meanwhile.
    """
    listed = list(generators)
    waiting = deque((generator, list[T]()) for generator in listed)
    try:
        while waiting:
            generator, _ = waiting.popleft()
            if wanted := next(generator, []):
                waiting.append((generator, wanted))
            yield wanted, waiting[0][1] if waiting else []
    finally:
        for generator in listed:
            generator.close()
