"""Which value each ghost cell takes, and the pass that copies them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..machine.ir import INTEGER, NUMBER, VECTOR, Code, Operand, integer
from ..machine.records import LANES, WORD, Address, Memory
from .reach import Extension, Span

_LINES_AT_ONCE = 32
_FEW_CELLS = 4  # cost less one by one than a call of the pass does


class Copy(NamedTuple):
    """target[i] = origin[stride · i] for i < length, on each of some lines."""

    target: Address
    origin: Address
    length: int
    stride: int  # 1, 0 or -1
    lines: int
    target_bytes: int  # from one line to the next
    origin_bytes: int


def copies(
    extensions: Sequence[Extension], row: Address, line_bytes: int
) -> list[list[list[Copy]]]:
    """For each axis in turn, groups of copies that do not depend on each other."""
    along_x, *others = extensions
    spans = list(_spans(along_x))
    groups = []
    for line, count in _blocks(others[0].known if others else Span(0, 1)) if spans else ():
        start = row + line * line_bytes
        groups.append(
            [
                Copy(
                    start + WORD * target,
                    start + WORD * origin,
                    length,
                    stride,
                    count,
                    line_bytes,
                    line_bytes,
                )
                for target, origin, length, stride in spans
            ]
        )
    start, length = row + WORD * along_x.needed.start, along_x.needed.size
    whole_lines = [
        [
            Copy(
                start + (target + line) * line_bytes,
                start + (origin + stride * line) * line_bytes,
                length,
                1,
                count,
                line_bytes,
                stride * line_bytes,
            )
        ]
        for along_y in others
        for target, origin, lines, stride in _spans(along_y)
        for line, count in _blocks(Span(0, lines))
    ]
    return [found for found in (groups, whole_lines) if found]


def short_and_long(group: list[Copy]) -> tuple[list[tuple[Address, Address]], list[Copy]]:
    """On a line: the target and the origin of each cell of the short copies, and the others."""
    cells = [
        (copy.target + WORD * n, copy.origin + WORD * n * copy.stride)
        for copy in group
        if copy.length <= _FEW_CELLS
        for n in range(copy.length)
    ]
    return cells, [copy for copy in group if copy.length > _FEW_CELLS]


def _blocks(lines: Span) -> Iterator[tuple[int, int]]:
    return (
        (line, min(_LINES_AT_ONCE, lines.stop - line)) for line in range(*lines, _LINES_AT_ONCE)
    )


def table(groups: list[list[Copy]], memory: Memory) -> Address:
    """The address of each group, which is a count and then its copies."""
    flat = ([len(group), *(word for copy in group for word in copy)] for group in groups)
    addresses = [memory.address(np.array(words, np.int64)) for words in flat]
    return memory.address(np.array(addresses, np.int64))


def _spans(extension: Extension) -> Iterator[tuple[int, int, int, int]]:
    """The target, origin, length and stride of each run of ghost cells."""
    known, needed, sides, on_faces = extension
    size = known.size
    for target, stop in (needed.start, known.start), (known.stop, needed.stop):
        while target < stop:
            # Follow the rules inwards from `target`, and see for how long they stay the same.
            cell, stride, length = target - known.start, 1, stop - target
            if sides[0] == "periodic":
                cell %= size
            elif sides == ("wall", "wall"):
                cell %= 2 * (size - on_faces)
            while not 0 <= cell < size:
                on_right = cell >= size
                if (stride > 0) != on_right:
                    length = min(length, cell - size + 1 if on_right else -cell)
                if sides[on_right] != "wall":
                    cell, stride = (size - 1) * on_right, 0
                    break
                # A mirror stands between two cells, or on the end face itself.
                cell = 2 * size - 1 - on_faces - cell if on_right else on_faces - 1 - cell
                stride = -stride
            else:
                length = min(length, size - cell if stride > 0 else cell + 1)
            yield target, known.start + cell, length, stride
            target += length


def copying_pass() -> Code:
    """The pass (table, group, _)."""
    code = Code()
    group = code.load(INTEGER, *code.arguments[:2])
    words = len(Copy._fields)

    def one_copy(first: Operand, _: list[Operand]) -> list[Operand]:
        target, origin, length, stride, lines, *bytes_on = (
            code.load(INTEGER, group, code.whole("add", first, integer(n))) for n in range(words)
        )
        forwards = code.compare("sgt", stride, integer(0))
        whole = code.whole("and", length, integer(-LANES))
        whole = code.select(code.compare("slt", stride, integer(0)), integer(0), whole)

        def one_line(_: Operand, ends: list[Operand]) -> list[Operand]:
            def some(kind: str, index: Operand) -> list[Operand]:
                value = code.load(kind, ends[1], code.whole("mul", index, stride))
                if kind == VECTOR:
                    value = code.select(forwards, value, code.splat(code.lane(value, 0)))
                code.store(value, ends[0], index)
                return []

            code.count(integer(0), whole, LANES, lambda index, _: some(VECTOR, index))
            code.count(whole, length, 1, lambda index, _: some(NUMBER, index))
            return [code.whole("add", *pair) for pair in zip(ends, bytes_on, strict=True)]

        code.count(integer(0), lines, 1, one_line, [target, origin])
        return []

    count = code.load(INTEGER, group, integer(0))
    code.count(integer(1), code.whole("mul", count, integer(words)), words, one_copy)
    return code
