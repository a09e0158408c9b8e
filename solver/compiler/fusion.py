"""Which values are kept in rows, and the few loops that make them.

A value is kept if its neighbours are read and it is dear to work out, or if several loops need it.
Kept values get levels: each comes after those that it reads at other cells. A level is one loop,
then the convolutions, end faces and ghost cells of what the loop made.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ..problem.numerics import Node
from .graph import needed_for
from .lowering import Ghosts, Lowered

_CHEAP = 2  # operations, which cost less to do again than a row does
_DEAR = {"div": 4, "sqrt": 4, "fastest": 50, "least": 50}
_FREE = ("shift", "bounded", "copy")
SEARCHES = ("fastest", "least")

Use = tuple[int, int]  # a node, and the offset in cells at which it is wanted


class Cone(NamedTuple):
    """All that some values are made of."""

    computed: list[Use]  # operands first
    loaded: list[Use]  # from rows


class Level(NamedTuple):
    made: list[int]  # by its loop
    cone: Cone
    kept: list[int]  # those and the level's convolutions, in the order in which they are finished


class Schedule:
    def __init__(self, lowered: Lowered) -> None:
        self.lowered, self.nodes, self.uniform = lowered, lowered.nodes, lowered.uniform
        self.outputs = lowered.result, lowered.gain_in_cells, *lowered.gain_at_ends
        self.order = sorted(needed_for(self.nodes, self.outputs))
        self.on_trial = self._depending_on_trial()
        self.fields = [p for p in self.order if self.nodes[p].operation == "field"]
        self.rho = next((p for p in self.order if self._is_rho(p)), None)
        self._cost: dict[int, int] = {}
        self.level_of: dict[int, int] = {}  # of what is in a row
        self._last = self._assign_levels()
        self._keep_shared()
        self.final = self.cone(self.outputs[:2], self._last)
        if any(node == self.rho and offset for node, offset in self.final.loaded):
            # The result overwrites rho, so it may not be made from rho's neighbours directly.
            for output in self.outputs[:2]:
                if not self.uniform[output]:
                    self.level_of.setdefault(output, self._last)
            self._last += 1
            self.final = self.cone(self.outputs[:2], self._last)
        self.ends = [self.cone([node], self._last) for node in lowered.gain_at_ends]
        self.levels = self._levels()
        self.row_of = self._assign_rows()
        self.rows = 1 + max(self.row_of.values(), default=0)

    def _is_rho(self, position: int) -> bool:
        node = self.nodes[position]
        return node.operation == "bounded" and self.nodes[node.operands[0]].operation == "rho"

    def _depending_on_trial(self) -> set[int]:
        found: set[int] = set()
        for position in self.order:
            operation, operands, _ = self.nodes[position]
            if operation == "trial" or (operation not in SEARCHES and found.intersection(operands)):
                found.add(position)
        return found

    def _read_beyond_domain(self) -> set[int]:
        """A stage that is read only in its own cells needs no ghost cells, and so no row."""
        found: set[int] = set(self.outputs[2:])
        for position in reversed(self.order):
            node = self.nodes[position]
            if _is_stage(node):
                continue
            if position in found or node.operation in ("shift", "convolve", "bounded"):
                found.update(node.operands)
        return found

    def _assign_levels(self) -> int:
        """Returns the level of the last loop."""
        beyond = self._read_beyond_domain()
        shifted = {
            self.nodes[p].operands[0] for p in self.order if self.nodes[p].operation == "shift"
        }
        worth_keeping = (shifted | self.lowered.worth_keeping) - self.on_trial
        # The first level whose loop can use each node at its own cell, and at any other.
        here: dict[int, int] = {}
        anywhere: dict[int, int] = {}
        for position in self.order:
            operation, operands, _ = node = self.nodes[position]
            cost = sum(self._cost[p] for p in operands) + _DEAR.get(
                operation, operation not in _FREE
            )
            self._cost[position] = 0 if self.uniform[position] or not operands else min(cost, 1000)
            anywhere[position] = max((anywhere[p] for p in operands), default=1)
            here[position] = max((here[p] for p in operands), default=1)
            if operation == "shift":
                here[position] = anywhere[position]
            level, finished_later = None, True
            if operation == "field" or position == self.rho:
                level = 0
            elif operation == "convolve":
                level = self.level_of[operands[0]]
            elif operation == "bounded" and (position in beyond or not _is_stage(node)):
                level = here[position]
            elif operation == "copy" or (
                position in worth_keeping and self._cost[position] > _CHEAP
            ):
                level, finished_later = here[position], False
            if level is not None:
                self.level_of[position], self._cost[position] = level, 0
                here[position], anywhere[position] = level + finished_later, level + 1
        return max(here[output] for output in self.outputs)

    def _keep_shared(self) -> None:
        users: dict[int, set[int]] = {position: set() for position in self.order}
        for output in self.outputs[:2]:
            users[output].add(self._last)
        for position in reversed(self.order):
            dear = self._cost[position] > _CHEAP and position not in self.on_trial
            if len(users[position]) > 1 and dear:
                self.level_of[position] = min(users[position])
            levels = {self.level_of[position]} if position in self.level_of else users[position]
            for operand in self.inputs(position):
                users[operand] |= levels

    def inputs(self, position: int) -> tuple[int, ...]:
        """What a loop needs to work the node out. End faces and ghost cells come later."""
        node = self.nodes[position]
        return node.operands[:1] if node.operation == "bounded" else node.operands

    def cone(self, wanted: Iterable[int], level: int) -> Cone:
        computed, loaded = set[Use](), set[Use]()
        waiting = [(position, 0) for position in wanted]
        while waiting:
            use = position, offset = waiting.pop()
            if self.level_of.get(position, level) < level:
                loaded.add(use)
            elif use not in computed:
                computed.add(use)
                if not self.uniform[position]:
                    node = self.nodes[position]
                    offset += node.details[0] if node.operation == "shift" else 0
                    waiting += [(operand, offset) for operand in self.inputs(position)]
        return Cone(sorted(computed), sorted(loaded))

    def end_faces(self, position: int) -> list[tuple[int, int, Cone]]:
        """For each end face that a row has replaced: the side, the value, and what that needs."""
        operation, operands, details = self.nodes[position]
        sides = [side for side in (0, 1) if details[1][side]] if operation == "bounded" else []
        level = self.level_of[position]
        return [
            (side, operands[1 + side], self.cone([operands[1 + side]], level)) for side in sides
        ]

    def reads_of(self, level: Level) -> set[int]:
        cones = [level.cone, *(cone for p in level.kept for _, _, cone in self.end_faces(p))]
        summed = {
            self.nodes[p].operands[0] for p in level.kept if self.nodes[p].operation == "convolve"
        }
        return summed | {position for cone in cones for position, _ in cone.loaded}

    def _levels(self) -> list[Level]:
        """From the last backwards, so that a row that nothing reads is not made."""
        read = {position for cone in (self.final, *self.ends) for position, _ in cone.loaded}
        levels: list[Level] = []
        for number in reversed(range(self._last)):
            kept: list[int] = []
            for position in sorted(
                (p for p, n in self.level_of.items() if n == number), reverse=True
            ):
                node = self.nodes[position]
                if position in read and node.operation != "field":
                    kept.insert(0, position)
                    read.update(node.operands[:1] if node.operation == "convolve" else ())
            made = [p for p in kept if number and self.nodes[p].operation != "convolve"]
            levels.insert(0, Level(made, self.cone(made, number), kept))
            read |= self.reads_of(levels[0])
        return levels

    def _assign_rows(self) -> dict[int, int]:
        """Row 0 is rho, and the fields follow. A row is used again once nothing will read it."""
        row_of = {position: 1 + number for number, position in enumerate(self.fields)}
        last_read = {
            p: number for number, level in enumerate(self.levels) for p in self.reads_of(level)
        }
        last_read |= {p: self._last for cone in (self.final, *self.ends) for p, _ in cone.loaded}
        free: list[int] = []
        count = 1 + len(self.fields)
        for number, level in enumerate(self.levels):
            for position in level.kept:
                row_of[position] = 0 if position == self.rho else free.pop() if free else count
                count = max(count, row_of[position] + 1)
            done = (p for p, last in last_read.items() if last == number)
            free += [row_of[p] for p in sorted(done) if row_of[p] > len(self.fields)]
        return row_of


def _is_stage(node: Node) -> bool:
    return node.operation == "bounded" and node.details[0] is Ghosts.STAGE
