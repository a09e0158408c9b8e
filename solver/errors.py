"""What the solver raises and warns of."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple


class Fault(NamedTuple):
    """One thing wrong with the input. `key` is the parameter to mend, `place` its file and line."""

    key: str
    text: str
    place: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, self.key, self.text) if part)


class InputError(ValueError):
    """Input that is refused, with every fault that was found in it."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = [Fault("", fault) if isinstance(fault, str) else fault for fault in faults]

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))

    def under(self, key: str) -> list[Fault]:
        """The faults, with `key` given to those that have none."""
        return [fault._replace(key=fault.key or key) for fault in self.faults]


class DivergedError(ArithmeticError):
    """The solution blew up at `time`, in step number `step`."""

    def __init__(self, message: str, time: float, step: int, dt: float, cfl_ok: bool) -> None:
        super().__init__(message, time, step, dt, cfl_ok)
        self.time, self.step, self.dt, self.cfl_ok = time, step, dt, cfl_ok

    def __str__(self) -> str:
        return str(self.args[0])


class NlsweepWarning(UserWarning):
    """The run goes on, but its numbers need care."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else all of them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(str(word).lower()[:100], by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return "use one of " + ", ".join(list(by_lower_case.values())[:40])


def shown(value: object) -> str:
    """A value as a message quotes it."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
