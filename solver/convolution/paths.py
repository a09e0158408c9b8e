"""Convolutions along a line: the choice of a path, by its cost."""

from typing import NamedTuple

from ..errors import Fault, InputError
from ..formulas.trees import Array
from ..machine.records import Convolution, Memory
from . import direct, fft, running
from .costs import costs
from .pieces import Piece, lone_taps, polynomial_pieces

_FEW_TAPS = 16


class Path(NamedTuple):
    name: str
    nanoseconds: float
    rows: int = 0
    pieces: tuple[Piece, ...] = ()


def choose_path(weights: Array, count: int, wanted: str) -> Path:
    """How to work out Σ_t weights[t] u[i + t] for i < count. Running sums need an even count."""
    taps = weights.size
    paths = [
        Path("direct", direct.nanoseconds(taps, count)),
        Path("fft", *fft.cheapest(taps, count)),
    ]
    may_gain = min(path.nanoseconds for path in paths) > count * min(costs().running_cell)
    if wanted == "running" or (wanted == "auto" and taps > 4 and may_gain):
        if pieces := polynomial_pieces(weights):
            nanoseconds = running.nanoseconds(pieces, lone_taps(weights, pieces).size, count)
            paths.append(Path("running", nanoseconds, pieces=pieces))
        elif wanted == "running" and taps <= _FEW_TAPS:
            wanted = "direct"
        elif wanted == "running":
            text = (
                "running needs a constant, linear or parabolic kernel over enough cells; use auto"
            )
            raise InputError(Fault("convolution", text))
    return min((p for p in paths if wanted in ("auto", p.name)), key=lambda path: path.nanoseconds)


def tables(path: Path, weights: Array, memory: Memory) -> Convolution:
    """The record of a convolution, but for where it reads and writes."""
    if path.name == "fft":
        return fft.tables(weights, path.rows, memory)
    if path.name == "running":
        return running.tables(weights, path.pieces, memory)
    return direct.tables(weights, memory)
