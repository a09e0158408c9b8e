"""Code that searches the interval between two face values, for a flux that is not quadratic."""

from collections.abc import Callable

from ..machine.ir import INTEGER, VECTOR, Code, Operand, integer, literal

Formula = Callable[[Operand], Operand]

_PIECES = 64  # into which the data's range is cut
_BISECTIONS = 48
_ZERO = literal(0, VECTOR)


def _pieces(
    code: Code, u: Operand, v: Operand, scale: Operand
) -> tuple[Operand, Operand, Operand, Operand]:
    """The interval's ends, the width of a piece, and how many inner points the longest lane has."""
    low, high = code.apply("min", u, v), code.apply("max", u, v)
    length = code.apply("sub", high, low)
    width = code.apply("mul", code.apply("max", length, scale), literal(1 / _PIECES, VECTOR))
    # Spare lanes may hold NaN.
    most = code.across("max", code.apply("max", code.apply("div", length, width), _ZERO))
    return low, high, width, code.assign(INTEGER, f"fptosi {most} to i64")


def greatest(
    code: Code, u: Operand, v: Operand, scale: Operand, at_ends: Operand, f: Formula
) -> Operand:
    low, high, width, inner = _pieces(code, u, v, scale)

    def piece(_: Operand, carried: list[Operand]) -> list[Operand]:
        point = code.apply("min", code.apply("add", carried[0], width), high)
        return [point, code.apply("max", f(point), carried[1])]

    return code.count(integer(0), inner, 1, piece, [low, at_ends])[1]


def least(
    code: Code, u: Operand, v: Operand, scale: Operand, f: Formula, slope: Formula
) -> Operand:
    """A minimum inside a piece is where the slope turns from falling to rising."""
    low, high, width, inner = _pieces(code, u, v, scale)

    def halve(_: Operand, ends: list[Operand]) -> list[Operand]:
        middle = code.apply("mul", literal(0.5, VECTOR), code.apply("add", *ends))
        past = code.compare("gt", slope(middle), _ZERO)
        return [code.select(past, ends[0], middle), code.select(past, middle, ends[1])]

    def piece(_: Operand, carried: list[Operand]) -> list[Operand]:
        start, falls, best = carried
        end = code.apply("min", code.apply("add", start, width), high)
        best = code.apply("min", best, f(end))
        rises = code.apply("gt", slope(end), _ZERO)
        turns = code.apply("mul", falls, rises)
        any_turns = code.compare("gt", code.across("max", turns), literal(0))

        def at_turn() -> list[Operand]:
            point = code.count(integer(0), integer(_BISECTIONS), 1, halve, [start, end])[0]
            return [code.apply("where", turns, code.apply("min", f(point), best), best)]

        return [
            end,
            code.apply("sub", literal(1, VECTOR), rises),
            *code.only_if(any_turns, at_turn, [best]),
        ]

    first = [low, code.apply("le", slope(low), _ZERO), f(low)]
    return code.count(integer(-1), inner, 1, piece, first)[2]
