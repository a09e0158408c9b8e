"""Canonical values written down again: as JSON for a store, and as labels for people."""

from typing import Any

from nlsweep.solver.inputs import PARAMETERS, Absent, Data, Expression, Scheme, readers

Label = int | float | str


def read_value(name: str, raw: Any) -> Any:
    """A parameter's or a constant's value. A constant typed as an integer stays one."""
    if name in PARAMETERS:
        return PARAMETERS[name].read(raw)
    number = readers.number(raw)
    return int(number) if hasattr(raw, "__index__") and abs(number) < 2**53 else number


def to_json(value: Any) -> Any:
    if isinstance(value, Expression):
        return value.text
    if isinstance(value, Scheme):
        return {"name": value.name, **value.definition()}
    if isinstance(value, Data):
        known_by = {"kind": value.kind, "name": value.name, "digest": value.digest}
        closely = {"fingerprint": value.fingerprint._asdict()} if value.fingerprint else {}
        return {**known_by, "names": sorted(value.names), **closely}
    if isinstance(value, readers.Inflow):
        return {"inflow": value.density.text}
    return [to_json(part) for part in value] if isinstance(value, tuple) else value


def from_json(name: str, stored: Any) -> Any:
    if isinstance(stored, dict) and "graph" in stored:
        return Scheme.stored(stored)
    if isinstance(stored, dict) and "digest" in stored:
        return Absent(**stored)
    return stored if isinstance(stored, int | float) else read_value(name, stored)


def spelled(value: Any) -> str:
    """The value as a person would type it."""
    if isinstance(value, Expression):
        return value.text
    if isinstance(value, Data):
        return value.name
    if isinstance(value, readers.Inflow):
        return f"inflow {value.density.text}"
    if isinstance(value, tuple):
        if len(value) == 2 and isinstance(value[0], str) and value[0] == value[1]:
            return value[0]
        return f"[{', '.join(map(spelled, value))}]"
    return "none" if value is None else str(value).removesuffix(".0")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def labels_for(listed: list[Any]) -> list[Label]:
    """Numbers label themselves. Anything else, or a mixture, is labelled by its text."""
    if all(map(is_number, listed)):
        return listed if all(isinstance(v, int) for v in listed) else list(map(float, listed))
    texts = list(map(spelled, listed))
    # Two functions may share a name, and two files too.
    return [
        f"{text} {value.digest[:6]}" if isinstance(value, Data) and texts.count(text) > 1 else text
        for text, value in zip(texts, listed, strict=True)
    ]
