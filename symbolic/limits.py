"""Limits on input. They lie above real use, and keep every call finite."""

from numbers import Integral, Real

from pricecycle.symbolic.errors import ModelError, quoted

FORMULA_LENGTH = 2000
NESTING = 30
LITERAL_DIGITS = 600
LITERAL_DECADES = 300  # A typed number lies within 1e±300, or is 0.
CONSTANT_DECADES = 1000  # The same for a constant part of a formula, such as exp(800).
EXPONENT = 1000
PRICES = 1_000_000
LISTED_PRICES = 100_000  # Given prices, or a menu.
EXTENDED_PRICES = 2000  # Where the optimum is searched for.
FREE_PRICES = 64  # With free segments.
PRECISE_PRICES = 10_000  # With `digits`.
PRECISE_EXTENDED_PRICES = 64  # With `digits` and one of the three extensions above.
SCANNED_PRICES = 100  # For the local optima, and for the paper's algorithm.
DIGITS = 500
DECISIONS = 6


def whole_number(field: str, value: object, least: int, most: int) -> int:
    """Return `value` as an int, or raise an error that names `field`."""
    if (
        isinstance(value, int | Integral | Real)
        and not isinstance(value, bool)
        and least <= value <= most  # type: ignore[operator]
        and value % 1 == 0
    ):
        return int(value)  # type: ignore[arg-type]
    raise ModelError(
        f"{field} must be a whole number from {least:,} to {most:,}, not {quoted(value)}."
    )


def one_of(field: str, value: object, allowed: tuple[str, ...]) -> str:
    """Return `value` if it is among the allowed words, or raise an error that names `field`."""
    if not isinstance(value, str) or value not in allowed:
        raise ModelError(f"{field} must be {' or '.join(map(repr, allowed))}, not {quoted(value)}.")
    return value
