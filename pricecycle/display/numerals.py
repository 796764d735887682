"""Writes floats and mpmath numbers as text, to a chosen number of digits."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal
from itertools import pairwise
from typing import Any

_CHOSEN: ContextVar[int | None] = ContextVar("digits", default=None)
_FLOAT_DIGITS = 15


@contextmanager
def significant_digits(digits: int | None) -> Iterator[None]:
    """Within this block, write every number to so many digits. None restores each one's default."""
    token = _CHOSEN.set(digits)
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def digits_are_chosen() -> bool:
    """Return whether a number of digits has been set with `significant_digits`."""
    return _CHOSEN.get() is not None


def numeral(value: Any, digits: int = 7, *, upward: bool = False) -> str:
    """Write a number for a reader. `upward` rounds up, so that an upper bound stays one.

    >>> numeral(4450075.8718), numeral(-1.5e-9), numeral(1 / 3, 4, upward=True)
    ('4,450,076', '-1.5e-9', '0.3334')
    """
    if value != value or abs(value) == math.inf:
        return str(float(value)).replace("inf", "∞")
    chosen = _CHOSEN.get()
    if chosen is None:
        digits = max(digits, len(str(int(abs(value)))) if abs(value) < 1e12 else 0)
    else:
        digits = chosen if hasattr(value, "_mpf_") else min(chosen, _FLOAT_DIGITS)
    rounded = _rounded(value, digits, upward)
    if isinstance(value, float):  # The zeros that end an mpmath number were asked for.
        rounded = rounded.normalize(Context(prec=max(digits, 17)))
    return _written(rounded)


def _written(number: Decimal) -> str:
    """Write a rounded number. With chosen digits, one of four digits has no comma, as in print."""
    if not -5 < number.adjusted() < 12:
        return f"{number:e}"
    return f"{number:f}" if digits_are_chosen() and number.adjusted() < 4 else f"{number:,f}"


def _padded(value: float, digits: int) -> str:
    """Write a float to significant digits, with any zeros at its end."""
    if not value or not math.isfinite(value):
        return numeral(value + 0.0)
    return _written(Decimal(f"{value:.{min(digits, _FLOAT_DIGITS) - 1}e}"))


def significant(value: float, digits: int) -> float:
    """Round `value` to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def general(value: float, digits: int = 7) -> str:
    """Write a float in Python's general format, with thousands separated and no sign on zero."""
    return f"{value + 0.0:,.{digits}g}"


def running_text(value: float) -> str:
    """Write a float to 7 digits, but keep all its whole digits if it is below 10¹²."""
    if math.isinf(value) or digits_are_chosen():
        return numeral(value + 0.0)
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e12 else general(value)


def column(values: Sequence[float], digits: int = 7) -> list[str]:
    """Write floats with the same number of decimals, if their sizes are close enough for that.

    >>> column([1127.9381, -55.99183, -1.0]), column([17.5, 18.0]), column([1e20, 1.0])
    (['1,127.938', '-55.992', '-1.000'], ['17.5', '18.0'], ['1e+20', '1'])
    """
    if chosen := _CHOSEN.get():
        return [_padded(value, chosen) for value in values]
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
