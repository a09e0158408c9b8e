"""Straight-line code for the Fourier transform of a few complex vectors, lane by lane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

from ..machine.values import Value


@dataclass(frozen=True)
class Complex:
    """In memory, the real parts of all lanes come first."""

    real: Value
    imaginary: Value

    @staticmethod
    def load(address: Value, lanes: int, index: int = 0) -> "Complex":
        return Complex(address.load(lanes, index), address.load(lanes, index + lanes))

    def store(self, address: Value, index: int = 0) -> None:
        address.store(self.real, index)
        address.store(self.imaginary, index + self.real.lanes)

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imaginary + other.imaginary)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imaginary - other.imaginary)

    def __mul__(self, other: "Complex") -> "Complex":
        a, b, c, d = self.real, self.imaginary, other.real, other.imaginary
        return Complex(a * c - b * d, a * d + b * c)

    def scaled(self, factor: Value | float) -> "Complex":
        return Complex(self.real * factor, self.imaginary * factor)

    def swapped(self) -> "Complex":
        """i times the conjugate. Between two swaps, a forward transform is a backward one."""
        return Complex(self.imaginary, self.real)

    def times_minus_i(self) -> "Complex":
        return Complex(self.imaginary, -self.real)


def _turned(z: Complex, part: int, whole: int) -> Complex:
    """z exp(−2πi part/whole). It ends on a product, which fuses with the sum that follows."""
    quarters, rest = divmod(4 * part, whole)
    for _ in range(quarters % 4):
        z = z.times_minus_i()
    if rest == 0:
        return z
    if 2 * rest == whole:
        return (z + z.times_minus_i()).scaled(math.sqrt(0.5))
    angle = math.pi / 2 * rest / whole
    return (z + z.times_minus_i().scaled(math.tan(angle))).scaled(math.cos(angle))


def _of_odd_prime(z: Sequence[Complex]) -> list[Complex]:
    size = len(z)
    pairs = range(1, size // 2 + 1)
    sums, differences = ([z[n] + z[-n] for n in pairs], [z[n] - z[-n] for n in pairs])
    result = [reduce(add, sums, z[0])] * size
    for k in pairs:
        angles = [2 * math.pi * (k * n % size) / size for n in pairs]
        even = reduce(add, map(Complex.scaled, sums, map(math.cos, angles)), z[0])
        sines = [math.sin(angle) / math.sin(angles[0]) for angle in angles]
        odd = reduce(add, map(Complex.scaled, differences[1:], sines[1:]), differences[0])
        odd = odd.times_minus_i()
        result[k] = even + odd.scaled(math.sin(angles[0]))
        result[-k] = even - odd.scaled(math.sin(angles[0]))
    return result


def forward(z: Sequence[Complex]) -> list[Complex]:
    size = len(z)
    if size <= 2:
        return list(z) if size == 1 else [z[0] + z[1], z[0] - z[1]]
    parts = 4 if size == 16 else next(n for n in range(2, size + 1) if size % n == 0)
    if parts == size:
        return _of_odd_prime(z)
    length, result = size // parts, list(z)
    if math.gcd(parts, length) == 1:  # Good and Thomas's order needs no twiddles
        inner = [
            forward([z[(part * length + n * parts) % size] for n in range(length)])
            for part in range(parts)
        ]
        outer = [forward(column) for column in zip(*inner, strict=True)]
        return [outer[k % length][k % parts] for k in range(size)]
    inner = [forward(z[part::parts]) for part in range(parts)]
    for k in range(length):
        result[k::length] = forward([_turned(inner[n][k], n * k, size) for n in range(parts)])
    return result


def backward(z: Sequence[Complex]) -> list[Complex]:
    """Not divided by the size."""
    return [value.swapped() for value in forward([value.swapped() for value in z])]
