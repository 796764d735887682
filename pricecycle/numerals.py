"""Writes floats and mpmath numbers as text, to a chosen number of digits."""

import math
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal
from itertools import pairwise
from typing import Any


def numeral(value: Any, digits: int = 7, *, upward: bool = False) -> str:
    """`value` for reading. `upward` rounds so that an upper bound stays one.

    >>> numeral(4450075.8718), numeral(-1.5e-9), numeral(1 / 3, 4, upward=True)
    ('4,450,076', '-1.5e-9', '0.3334')
    """
    if value != value or abs(value) == math.inf:
        return str(float(value)).replace("inf", "∞")
    whole_digits = len(str(int(abs(value)))) if abs(value) < 1e12 else 0
    rounded = _rounded(value, max(digits, whole_digits), upward)
    return f"{rounded:,f}" if -5 < rounded.adjusted() < 12 else f"{rounded:e}"


def json_number(value: Any, digits: int | None = None, *, upward: bool = False) -> Any:
    """A float, text that holds all of `digits`, or None for what strict JSON cannot write."""
    if value != value or abs(value) == math.inf:
        return None
    if digits is None:
        return float(value)
    return numeral(value, digits, upward=upward).replace(",", "")


def distinguishing_digits(values: Sequence[float]) -> int:
    """The digits, from 7 to 15, with which neighbouring values look different."""
    gaps = (abs(b - a) / max(abs(a), abs(b)) for a, b in pairwise(values) if a != b)
    return min(15, max(7, 2 - math.floor(math.log10(min(gaps, default=1)))))


def _rounded(value: Any, digits: int, upward: bool) -> Decimal:
    rounding = ROUND_CEILING if upward else ROUND_HALF_EVEN
    context = Context(prec=digits, rounding=rounding, Emin=MIN_EMIN, Emax=MAX_EMAX)
    if hasattr(value, "_mpf_"):
        negative, mantissa, exponent, _ = value._mpf_
        top = int(-mantissa if negative else mantissa) << max(exponent, 0)
        bottom = 1 << max(-exponent, 0)
    else:
        top, bottom = float(value).as_integer_ratio()
    return context.divide(top, bottom).normalize(context)
