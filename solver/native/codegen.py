"""Python source for a formula's tree. Of the user's text only numbers reach it."""

import itertools
import math

from ..formulas import trees
from ..formulas.trees import Tree

_PATTERNS = {
    **{"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "{} * -1.0"},
    **{"lt": "{} < {}", "le": "{} <= {}", "gt": "{} > {}", "ge": "{} >= {}"},
    **{"eq": "{} == {}", "ne": "{} != {}", "where": "simd.where({}, {}, {})"},
    **{"min": "simd.minimum({}, {})", "max": "simd.maximum({}, {})", "abs": "simd.absolute({})"},
    **{"floor": "simd.floor({})", "ceil": "simd.ceil({})", "sign": "({0} > 0.0) - ({0} < 0.0)"},
    "sqrt": "simd.sqrt(formulas.under_root({}, SLACK))",
    "pow": "c_pow(formulas.under_power({0}, {1}, SLACK), {1})",
}
_STATE = {"rho": "rho", "A": "A", "t": "simd.splat(at[3])"}
_LARGEST_UNROLLED_POWER = 64
_ROUND_OFF = 1e-10  # a convolution that should be 0 can come out as −1e-17


def function_source(
    name: str, tree: Tree, constants: list[Tree], fields: list[Tree], slack: float = _ROUND_OFF
) -> str:
    """The definition of a `formulas.Formula`.

    Parts that do not change during a run are left to NumPy. They are added to `fields` if they
    depend on x, else to `constants`, and are read from there. Under a root, a value that is
    negative by less than `slack` counts as 0.
    """
    lines: list[str] = []
    known: dict[Tree, str] = {}
    from_c: dict[str, int] = {}
    counter = itertools.count()

    def assign(code: str) -> str:
        variable = f"v{next(counter)}"
        lines.append(f"    {variable} = {code}".replace("SLACK", repr(slack)))
        return variable

    def power(base: str, exponent: float) -> str:
        if exponent < 0:
            return assign(f"1.0 / {power(base, -exponent)}")
        if exponent in (0, 0.5, 1):
            return {0: "simd.splat(1.0)", 0.5: _PATTERNS["sqrt"].format(base), 1: base}[exponent]
        if exponent % 2:
            part = exponent % 1 or 1
            return assign(f"{power(base, exponent - part)} * {power(base, part)}")
        half = power(base, exponent / 2)
        return assign(f"{half} * {half}")

    def code(node: Tree) -> str:
        used = trees.names(node)
        if node[0] == "num":
            return f"simd.splat({node[1]!r})".replace("inf", "math.inf")
        if not used & set(_STATE):
            table = fields if "x" in used else constants
            if node not in table:
                table.append(node)
            index = table.index(node)
            return (
                f"formulas.field(at, {index}, j)"
                if "x" in used
                else f"formulas.constant(at, {index})"
            )
        if node[0] == "var":
            return _STATE[node[1]]
        if node[0] == "pow" and node[2][0] == "num" and _unrolls(node[2][1]):
            return power(value(node[1]), node[2][1])
        if node[0] == "pow" or node[0] not in _PATTERNS:
            from_c[node[0]] = len(node) - 1
        return _PATTERNS.get(node[0], f"c_{node[0]}({{}})").format(*map(value, node[1:]))

    def value(node: Tree) -> str:
        if node not in known:
            known[node] = assign(code(node))
        return known[node]

    result = value(tree)
    head = [
        f"c_{function} = simd.lane_by_lane({function!r}, {n})" for function, n in from_c.items()
    ]
    return "\n".join(
        [*head, "@simd.inline", f"def {name}(rho, A, at, j):", *lines, f"    return {result}\n"]
    )


def _unrolls(exponent: float) -> bool:
    return (
        math.isfinite(exponent) and abs(exponent) <= _LARGEST_UNROLLED_POWER and exponent % 0.5 == 0
    )
