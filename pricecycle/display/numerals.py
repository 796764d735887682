"""Writes floats and mpmath numbers as text, to a chosen number of digits."""

import math
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal
from itertools import pairwise
from typing import Any


def numeral(value: Any, digits: int = 7, *, upward: bool = False) -> str:
    """Write a number for a reader. `upward` rounds up, so that an upper bound stays one.

    >>> numeral(4450075.8718), numeral(-1.5e-9), numeral(1 / 3, 4, upward=True)
    ('4,450,076', '-1.5e-9', '0.3334')
    """
    if value != value or abs(value) == math.inf:
        return str(float(value)).replace("inf", "∞")
    whole_digits = len(str(int(abs(value)))) if abs(value) < 1e12 else 0
    rounded = _rounded(value, max(digits, whole_digits), upward)
    if isinstance(value, float):  # The zeros that end an mpmath number were asked for.
        rounded = rounded.normalize(Context(prec=max(digits, 17)))
    return f"{rounded:,f}" if -5 < rounded.adjusted() < 12 else f"{rounded:e}"


def significant(value: float, digits: int) -> float:
    """Round `value` to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def general(value: float, digits: int = 7) -> str:
    """Write a float in Python's general format, with thousands separated and no sign on zero."""
    return f"{value + 0.0:,.{digits}g}"


def running_text(value: float) -> str:
    """Write a float to 7 digits, but keep all its whole digits if it is below 10¹²."""
    if math.isinf(value):
        return numeral(value)
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e12 else general(value)


def column(values: Sequence[float], digits: int = 7) -> list[str]:
    """Write floats with the same number of decimals, if their sizes are close enough for that.

    >>> column([1127.9381, -55.99183, -1.0]), column([17.5, 18.0]), column([1e20, 1.0])
    (['1,127.938', '-55.992', '-1.000'], ['17.5', '18.0'], ['1e+20', '1'])
    """
    sizes = [math.floor(math.log10(abs(v))) for v in values if v and math.isfinite(v)] or [0]
    if not (min(sizes) > -5 and max(sizes) < min(12, min(sizes) + 8)):
        return [numeral(value, digits) for value in values]
    decimals = max(0, digits - 1 - max(sizes), 3 - min(sizes))
    while decimals and all(f"{value:.{decimals}f}".endswith("0") for value in values):
        decimals -= 1
    return [f"{value + 0.0:,.{decimals}f}" for value in values]


def json_number(value: Any, digits: int | None = None, *, upward: bool = False) -> Any:
    """Return a number for strict JSON: a float, text with `digits`, or None if not finite."""
    if value != value or abs(value) == math.inf:
        return None
    if digits is None:
        return float(value)
    return numeral(value, digits, upward=upward).replace(",", "")


def distinguishing_digits(values: Sequence[float]) -> int:
    """Return how many digits, from 7 to 15, make neighbouring values look different."""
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
    return context.divide(top, bottom)
