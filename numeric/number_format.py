"""The numbers that users get: floats, or mpmath numbers where digits were asked for.

Each stands for the decimal that it prints as, so the float 9.99 is 999/100.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import mpmath
import numpy as np
import sympy as sp
from mpmath import libmp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number
from pricecycle.numeric.portable import from_parts
from pricecycle.symbolic.expressions.exact import decimal_text

_GUARD_DIGITS = 5


@dataclass(frozen=True)
class NumberFormat:
    """The kind of number that a user gets: floats, or with `digits` mpmath's own numbers."""

    digits: int | None = None

    @property
    def bits(self) -> int:
        if self.digits is None:
            return 53
        return libmp.dps_to_prec(max(self.digits, FLOAT.digits) + _GUARD_DIGITS)

    @property
    def decimals(self) -> int:
        """A decimal with this many significant digits is held exactly."""
        return FLOAT.digits if self.digits is None else libmp.prec_to_dps(self.bits) - 2

    def nearest(self, value: Number) -> Number:
        """Return the nearest number to a float, an mpmath number or a fraction."""
        if self.digits is None:
            try:
                return float(value)
            except OverflowError:  # Only a fraction raises it.
                return math.inf if value > 0 else -math.inf
        if isinstance(value, Fraction):
            raw = libmp.from_rational(value.numerator, value.denominator, self.bits, "n")
        else:
            raw = value._mpf_ if hasattr(value, "_mpf_") else libmp.from_float(float(value))
        return from_parts(libmp.mpf_pos(raw, self.bits, "n"))

    def at_least(self, value: Number) -> Number:
        """Return the nearest number that is not below `value`."""
        number = self.nearest(value)
        if not number < value:
            return number
        return self.nearest(binary(number) + self.spacing(number))

    def array(self, values: Array) -> Array:
        if self.digits is None:
            return np.array(values, dtype=float)
        return np.array([self.nearest(value) for value in values], dtype=object)

    def readings(self, number: Number) -> list[Fraction]:
        """Return the decimal that a number stands for, and the values a program may take it as."""
        if self.digits is None:
            return [decimal(number)]
        printed = (libmp.to_str(number._mpf_, self.decimals + extra) for extra in range(3))
        return [decimal(number), binary(number), *map(Fraction, printed)]

    def spacing(self, size: Number) -> Fraction:
        """Return the distance between neighbouring numbers of this size."""
        return Fraction(2) ** (mpmath.frexp(size)[1] - self.bits)


def decimal(number: Number) -> Fraction:
    """Return the decimal that a finite number stands for."""
    return Fraction(decimal_text(number))


def binary(number: Number) -> Fraction:
    """Return the exact value of a finite number's bits."""
    if hasattr(number, "_mpf_"):
        return Fraction(*map(int, libmp.to_rational(number._mpf_)))
    return Fraction(number)


def exact(number: Number) -> sp.Expr:
    """Return the decimal that a number stands for, in SymPy. An exact number stays as it is."""
    if isinstance(number, sp.Expr):
        return number
    return sp.Rational(number if isinstance(number, Fraction) else decimal(number))


def in_arithmetic(numbers: Array, arithmetic: Arithmetic) -> Array:
    """Return the decimals that `numbers` stand for, rounded to an arithmetic."""
    if arithmetic is FLOAT:
        return np.asarray(numbers, dtype=float)
    return arithmetic.array(map(exact, numbers))


@lru_cache(maxsize=256)
def float_within(bound: sp.Expr, side: int) -> float:
    """Return the nearest float whose decimal is at least `bound` (side 1) or at most (−1)."""
    number = float(FLOAT.number(bound))
    while math.isfinite(number) and side * (exact(number) - bound) < 0:
        number = math.nextafter(number, side * math.inf)
    return number
