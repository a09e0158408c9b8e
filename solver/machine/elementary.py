"""The elementary functions on vectors, within 4 ulp, with C's infinities, NaNs and signed zeros.

Each reduces its argument to a short interval, where a polynomial takes over. There are no tables.
The C library gets the lanes that are rare and hard: see `power` and `_quadrants`. What a lane gives
never depends on the others.
"""

import math
import re
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce

from . import approximations
from .approximations import LN_2, LN_10, PI, parts
from .ir import ON_VECTORS, Code
from .processor import has_fused_multiply_add
from .values import Value, any_lane, either, filled, where

_MANTISSA_BITS, _BIAS = 52, 1023
_SIGN = -(1 << 63)
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # a sum with it is whole, and has that integer in its low bits
_LN_2_HIGH, _LN_2_LOW = parts(LN_2, 2)
_LN_2_LOST = float(LN_2 - Fraction(float(LN_2)))
_HALF_PI = float(PI / 2)
_TINY = 2.0**-60  # below it, a function that starts as x does is x


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """By pairs of terms, which halves the wait for the result."""
    pairs = [
        x * high + low for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)
    ]
    square = x * x
    if len(coefficients) % 2:
        pairs[-1] += square * coefficients[-1]
    return reduce(lambda higher, pair: higher * square + pair, reversed(pairs))


def _signed(size: Value, x: Value) -> Value:
    """Negated where x has a minus sign."""
    return (size.bits() ^ x.bits() & _SIGN).number()


def _clipped(x: Value, low: float | None, high: float) -> Value:
    """NaN stays."""
    x = where(x > high, high, x)
    return x if low is None else where(x < low, low, x)


def _exact_product_plus(p: Value, q: Value, addend: Value) -> Value:
    """For an addend that cancels most of the product."""
    if has_fused_multiply_add():
        return p.intrinsic("fma", q, addend)
    p_high, q_high = ((v.bits() & -(1 << 27)).number() for v in (p, q))
    return (p_high * q_high + addend) + (p_high * (q - q_high) + (p - p_high) * q)


def _or_from_c(name: str, good: Value, result: Value, *arguments: Value) -> Value:
    def mended() -> Value:
        operands = [argument.operand for argument in arguments]
        return where(good, result, Value(result.code, result.code.by_lane(name, operands)))

    return either(any_lane(~good), mended, lambda: result)


# Exponentials: x = k ln 2 + r.


def _multiples_of_ln_2(x: Value, bias: int) -> tuple[Value, Value]:
    """k, and an integer whose low bits are k + bias."""
    shifted = x * float(1 / LN_2) + (_ROUNDER + bias)
    return shifted - (_ROUNDER + bias), shifted.bits()


def _expm1_near_zero(r: Value, terms: int) -> Value:
    return r + (r * r) * _polynomial(r, approximations.exp_tail(terms))


def _two_to_the(biased: Value) -> Value:
    return (biased << _MANTISSA_BITS).number()


def exp(x: Value) -> Value:
    x = _clipped(x, -746, 710)
    k, biased = _multiples_of_ln_2(x, 2 * _BIAS)
    rest = _expm1_near_zero(x - k * _LN_2_HIGH - k * _LN_2_LOW, 10)
    # In two factors, as 2ᵏ itself may be out of range.
    first = _two_to_the(biased >> 1)
    return (rest * first + first) * _two_to_the(biased - (biased >> 1))


def _quarter_expm1(x: Value) -> Value:
    """For −40 ≤ x ≤ 710.6, where a quarter cannot overflow."""
    k, biased = _multiples_of_ln_2(x, _BIAS - 2)
    scale = _two_to_the(biased)
    return scale * _expm1_near_zero(x - k * _LN_2_HIGH - k * _LN_2_LOW, 11) + (scale - 0.25)


def expm1(x: Value) -> Value:
    return where(abs(x) < _TINY, x, 4 * _quarter_expm1(_clipped(x, -40, 710)))


def sinh(x: Value) -> Value:
    quarter = _quarter_expm1(_clipped(abs(x), None, 710.6))
    return where(abs(x) < _TINY, x, _signed(0.5 * (quarter / (quarter + 0.25)) + 2 * quarter, x))


def cosh(x: Value) -> Value:
    quarter = _quarter_expm1(_clipped(abs(x), None, 710.6)) + 0.25
    return 0.125 / quarter + 2 * quarter


def tanh(x: Value) -> Value:
    quarter = _quarter_expm1(2 * _clipped(abs(x), None, 20))
    return where(abs(x) < _TINY, x, _signed(quarter / (quarter + 0.5), x))


# Logarithms: x = 2ᵏ (1 + f) with √½ ≤ 1 + f < √2, and ln(1 + f) = 2 atanh s with s = f/(2 + f).


def _reduced(x: Value) -> tuple[Value, Value, Value, Value]:
    """Of a positive normal number: k, f, s, and the P of ln(1 + f) = f − sf + s³P."""
    lowest = int(math.sqrt(2) * 2**_MANTISSA_BITS) + (_BIAS - 2 << _MANTISSA_BITS)  # the bits of √½
    moved = x.bits() + ((_BIAS << _MANTISSA_BITS) - lowest)
    k = ((moved >> _MANTISSA_BITS) + (_BIAS + _MANTISSA_BITS << _MANTISSA_BITS)).number()
    mantissa = ((moved & (1 << _MANTISSA_BITS) - 1) + lowest).number()
    f = mantissa - 1
    s = f / (mantissa + 1)
    return k - (2.0**_MANTISSA_BITS + _BIAS), f, s, _polynomial(s * s, approximations.log_tail())


def _logarithm(x: Value, combine: Callable[[Value, Value], Value]) -> Value:
    """`combine` gets k and ln(1 + f)."""
    subnormal = x < sys.float_info.min
    k, f, s, tail = _reduced(where(subnormal, x * 2.0**54, x))
    rest = f - s * (f - (s * s) * tail)
    result = where(x < math.inf, combine(where(subnormal, k - 54, k), rest), x)
    return where(x > 0, result, where(x.compared("eq", 0), -math.inf, x * 0 + math.nan))


def _natural(k: Value, rest: Value) -> Value:
    return k * _LN_2_HIGH + (k * _LN_2_LOW + rest)


def log(x: Value) -> Value:
    return _logarithm(x, _natural)


def log2(x: Value) -> Value:
    return _logarithm(x, lambda k, rest: k + rest * float(1 / LN_2))


def log10(x: Value) -> Value:
    high, low = parts(LN_2 / LN_10, 2)
    return _logarithm(x, lambda k, rest: k * high + (k * low + rest * float(1 / LN_10)))


def log1p(x: Value) -> Value:
    rounded = x + 1
    lost = (x - (rounded - 1)) / rounded
    return where(abs(x) < _TINY, x, _logarithm(rounded, lambda k, rest: _natural(k, rest + lost)))


def atanh(x: Value) -> Value:
    size = abs(x)
    return _signed(0.5 * log1p((size + size) / (1 - size)), x)


def _log1p_or_of_twice(x: Value, small: Value) -> Value:
    """ln(1 + small), which is ln(2x) once x is large."""
    large = x > 2.0**60
    result = log1p(where(large, x, small))
    return where(large, result + float(LN_2), result)


def asinh(x: Value) -> Value:
    size = abs(x)
    return _signed(_log1p_or_of_twice(size, size + x * x / ((x * x + 1).intrinsic("sqrt") + 1)), x)


def acosh(x: Value) -> Value:
    over = x - 1
    result = _log1p_or_of_twice(x, over + (over * over + (over + over)).intrinsic("sqrt"))
    return where(x < 1, math.nan, result)


def _plain_power(x: Value, y: Value) -> tuple[Value, Value]:
    """exp(y ln x), of a positive normal x with |y| ≤ 8; and roughly its log₂."""
    k, f, s, tail = _reduced(x)
    # The result's exponent n needs only a rough log₂(1 + f). This one is within 0.002.
    rough = y * (k + s * 2.907)
    shifted = rough + _ROUNDER
    twos = _exact_product_plus(y, k, _ROUNDER - shifted)
    # r = (yk − n) ln 2 + y ln(1 + f), with what the large products lose by rounding.
    large = (y * f).rounded()
    lost = _exact_product_plus(y, f, -large) + twos * _LN_2_LOST
    r = _exact_product_plus(twos, filled(x.code, float(LN_2), x.lanes), large) + lost
    exp_r = _expm1_near_zero(r - (y * s) * (f - (s * s) * tail), 10) + 1
    return (exp_r.bits() + (shifted.bits() << _MANTISSA_BITS)).number(), rough


def power(x: Value, y: Value) -> Value:
    """C gets exponents beyond ±8, results beyond 2^±1000, and subnormal or infinite bases."""
    moderate = abs(y).compared("le", 8)

    def of_any_base() -> Value:
        size, rounded = abs(x), y + _ROUNDER
        result, rough = _plain_power(size, y)
        zero = x.compared("eq", 0)
        result = where(zero, where(y > 0, 0, where(y < 0, math.inf, y * 0 + 1)), result)
        of_whole = _signed(result, (rounded.bits() << 63 & x.bits()).number())
        whole = (rounded - _ROUNDER).compared("eq", y)
        result = where(whole, of_whole, where(x < 0, math.nan, result))
        normal = size.compared("ge", sys.float_info.min) & (size < math.inf)
        return _or_from_c("pow", moderate & (zero | normal & (abs(rough) < 1000)), result, x, y)

    usual = moderate & (x > 2.0**-124) & (x < 2.0**124)
    return either(any_lane(~usual), of_any_base, lambda: _plain_power(x, y)[0])


def cbrt(x: Value) -> Value:
    """A rough root, and one of Newton's steps."""
    size = abs(x)
    root = exp(log(size) * (1 / 3))
    root += (size / (root * root) - root) * (1 / 3)
    return where((size > 0) & (size < math.inf), _signed(root, x), x)


# Circular functions: x = k π/2 + r.


def _quadrants(name: str, x: Value, combine: Callable[[Value, Value, Value], Value]) -> Value:
    """`combine` gets sin r, cos r and the bits of k, for |x|. C gets arguments beyond 10⁶."""
    size = abs(x)
    shifted = size * float(2 / PI) + _ROUNDER
    first, second, third, fourth = ((shifted - _ROUNDER) * part for part in parts(PI / 2, 4))
    rough = size - first - second
    lost = size - first - rough - second
    r = rough + (lost - third) - fourth
    square = r * r
    sine = r + (r * square) * _polynomial(square, approximations.circular_tail(3))
    cosine = square * _polynomial(square, approximations.circular_tail(2)) + 1
    return _or_from_c(name, ~(size > 1e6), combine(sine, cosine, shifted.bits()), x)


def _in_quadrant(sine: Value, cosine: Value, k: Value) -> Value:
    return _signed(where(k << 63 < 0, cosine, sine), (k << 62).number())


def sin(x: Value) -> Value:
    return _quadrants("sin", x, lambda sine, cosine, k: _signed(_in_quadrant(sine, cosine, k), x))


def cos(x: Value) -> Value:
    return _quadrants("cos", x, lambda sine, cosine, k: _in_quadrant(sine, cosine, k + 1))


def tan(x: Value) -> Value:
    def ratio(sine: Value, cosine: Value, k: Value) -> Value:
        odd = k << 63 < 0
        return _signed(where(odd, -cosine, sine) / where(odd, sine, cosine), x)

    return _quadrants("tan", x, ratio)


def atan(x: Value) -> Value:
    """From the nearest of 0, π/4 and π/2."""
    size = abs(x)
    middle, far = size > math.sqrt(2) - 1, size > math.sqrt(2) + 1
    above = where(far, -1, where(middle, size - 1, size))
    t = above / where(far, size, where(middle, size + 1, 1))
    rest = t + (t * (t * t)) * _polynomial(t * t, approximations.atan_tail())
    return _signed(where(far, rest + _HALF_PI, where(middle, rest + _HALF_PI / 2, rest)), x)


def _asin_or_half_acos(x: Value) -> tuple[Value, Value]:
    """Whether |x| ≤ 1/2, and there asin |x|; elsewhere acos |x| / 2."""
    near = abs(x).compared("le", 0.5)
    square = where(near, x * x, 0.5 - 0.5 * abs(x))
    t = where(near, abs(x), square.intrinsic("sqrt"))
    return near, t + (t * square) * _polynomial(square, approximations.asin_tail())


def asin(x: Value) -> Value:
    near, angle = _asin_or_half_acos(x)
    return _signed(where(near, angle, _HALF_PI - 2 * angle), x)


def acos(x: Value) -> Value:
    near, angle = _asin_or_half_acos(x)
    return where(near, _HALF_PI - _signed(angle, x), where(x < 0, math.pi - 2 * angle, 2 * angle))


def erf(x: Value) -> Value:
    size = _clipped(abs(x), None, 6)
    near = size + size * _polynomial(size * size, approximations.erf_near())
    scaled = _polynomial((2.2 * size - 5.2) / (size + 2), approximations.erf_far())
    return _signed(where(size < 1, near, 1 - exp(-size * size) * scaled), x)


_FUNCTIONS: dict[str, Callable[..., Value]] = {
    function.__name__: function
    for function in (
        *(exp, expm1, sinh, cosh, tanh, log, log2, log10, log1p, asinh, acosh, atanh, cbrt),
        *(sin, cos, tan, asin, acos, atan, erf),
    )
} | {"pow": power}
_DECLARATION = re.compile(
    rf"declare .* @(?P<symbol>{re.escape(ON_VECTORS)}(?P<name>\w+)\.\d+)\((?P<kinds>.*)\).*"
)


def with_definitions(text: str) -> str:
    """A pass, with the functions on vectors that it declares. Inlining them gains nothing."""

    def define(declared: re.Match[str]) -> str:
        code = Code(declared["kinds"].split(", "))
        result = _FUNCTIONS[declared["name"]](*(Value(code, one) for one in code.arguments))
        return code.text_returning(declared["symbol"], result.operand)

    lines = _DECLARATION.sub(define, text).splitlines()
    declarations = dict.fromkeys(line for line in lines if line.startswith("declare "))
    return "\n".join([*declarations, *(line for line in lines if line not in declarations)])
