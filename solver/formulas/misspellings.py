"""Formulas as MATLAB, LaTeX, C or a blackboard spell them, and the spelling that works here."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_OPERAND = r"(?:[\w.]+|\([^()]*\))"
_MOST_PASSES = 8  # for what nests


class Slip(NamedTuple):
    pattern: str
    mended: str | Callable[[re.Match[str]], str]
    cause: str


@lru_cache
def _slips(functions: frozenset[str]) -> list[Slip]:
    """In the order in which they are mended."""
    function = rf"\b(?:{'|'.join(sorted(functions))})\b"
    word = r"(?!(?:and|or|not|if|else)\b)"
    name = rf"\b{word}(?!{function})[A-Za-z_]\w*\b"
    latex, brackets = "LaTeX is not understood", "only round brackets group"
    matlab = "MATLAB's .*, ./ and .^ are plain *, / and ^ here"
    product = "a product needs a *"
    return [
        Slip(r"^(@\([^()]*\)|lambda [\w ,]*:) *", "", "give the formula alone, with no arguments"),
        Slip(r"^\w+ ?(\([\w ,]*\))? ?:?=(?!=) *", "", "give only what follows the ="),
        Slip(r" *;$", "", "a formula does not end with ;"),
        Slip(r"\$|\\(left|right|[bB]igg?)\b|\\[,;! ]", "", latex),
        Slip(r"\\(mathrm|operatorname|text)\{(\w+)\}", r"\2", latex),
        Slip(r"\\[dt]?frac ?\{([^{}]*)\} ?\{([^{}]*)\}", r"((\1)/(\2))", latex),
        Slip(r"\^\{([^{}]*)\}", r"^(\1)", latex),
        Slip(r"_\{(\w+)\}", r"_\1", latex),
        Slip(r"\\sqrt\{([^{}]*)\}", r" sqrt(\1)", latex),
        Slip(r"\\(cdot|times)\b", "*", latex),
        Slip(r"\\([lg])eq?\b", lambda m: "<=" if m[1] == "l" else ">=", latex),
        Slip(r"\\infty\b", "inf", latex),
        Slip(r"\\(?![dt]?frac|sqrt\{)(?:var)?([A-Za-z]+)", r" \1", latex),
        Slip(r"\.([*/^])", r"\1", matlab),
        Slip(r" *&& *", " and ", "&& is spelled and"),
        Slip(r" *\|\| *", " or ", "|| is spelled or"),
        Slip(r"~=|<>", "!=", "≠ is spelled !="),
        Slip(r"=([<>])", r"\1=", "≤ and ≥ are spelled <= and >="),
        Slip(r"(?<![<>=!])=(?!=)", "==", "a test of equality is spelled =="),
        Slip(r"(?<![\w)])!(?!=)", "not ", "! is spelled not"),
        Slip(r"^([^?:]+?) *\? *([^?:]+?) *: *([^?:]+)$", r"where(\1, \2, \3)", "there is no ? :"),
        Slip(r"\|([^|]*[\w)] ?)\|", r" abs(\1)", "bars do not give an absolute value"),
        Slip(rf"√ ?({_OPERAND})", r" sqrt(\1)", "√ is spelled sqrt"),
        Slip(r"\[([^][,]*)\]", r"(\1)", brackets),
        Slip(r"(?<![}\w])\{([^{},]*)\}(?!\{)", r"(\1)", brackets),
        Slip(rf"(?i)(?!(?-i:{function}))({function})(?= ?\()", lambda m: m[1].lower(),
             "functions are in lower case"),
        Slip(rf"({function}) ?(?:\^|\*\*) ?(\d+) ?({_OPERAND})", r"\1(\3)^\2",
             "a power follows the function's brackets"),
        Slip(rf"({function}) ((?:[\w.]+)(?:(?:\*| (?!{function}){word})[\w.]+)*)", r"\1(\2)",
             "a function's argument needs brackets"),
        Slip(r"(?<![\w.])(\d+\.?\d*)[dD]([-+]\d+|0\b)", r"\1e\2", "an exponent is written with e"),
        Slip(rf"({_NUMBER}) *(?={word}[A-Za-z(])", r"\1*", product),
        Slip(rf"(\)|{name}) +(?={word}[\w(])|(\))(?=[\w(])", lambda m: f"{m[1] or m[2]}*", product),
        Slip(r"\b(rho|A|x|t|pi)\(", r"\1*(", product),
    ]  # fmt: skip


def mended(text: str, functions: Iterable[str]) -> tuple[str, list[str]]:
    """The text without the slips that are known, and what they were. It is only a suggestion."""
    causes: dict[str, None] = {}
    slips = _slips(frozenset(functions))
    for _ in range(_MOST_PASSES):
        before = text
        for slip in slips:
            text, count = re.subn(slip.pattern, slip.mended, text)
            causes |= dict.fromkeys([slip.cause] if count else [])
            text = re.sub(r"(?<=\S[-*/^]) (?=abs|sqrt)|(?<=\() ", "", " ".join(text.split()))
        if text == before:
            break
    return text, list(causes)
