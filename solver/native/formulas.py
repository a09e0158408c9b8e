"""What the code that is generated from a user's formulas calls."""

from collections.abc import Callable

from ..machine.records import WORD
from ..machine.simd import Record, Vec, floor, get, inline, load, splat, where

# The constants, the table of fields, the numbers from one field to the next, and the time.
Place = tuple[int, int, int, float]
Formula = Callable[[Vec, Vec, Place, int], Vec]


@inline
def at_faces(run: Record) -> Place:
    return run.constants, run.face_fields, run.stride // WORD, run.time


@inline
def at_node(run: Record, node: int) -> Place:
    """At a cell's three Gauss nodes. Node 1 is its centre."""
    return run.constants, run.node_fields + node * run.stride, 3 * run.stride // WORD, run.time


@inline
def constant(at: Place, index: int) -> Vec:
    return splat(get(at[0], index))


@inline
def field(at: Place, index: int, j: int) -> Vec:
    return load(at[1], index * at[2] + j)


@inline
def under_root(value: Vec, slack: float) -> Vec:
    return where((value < 0.0) * (value > -slack), 0.0, value)


@inline
def under_power(base: Vec, exponent: Vec, slack: float) -> Vec:
    return where(exponent == floor(exponent), base, under_root(base, slack))
