"""The range of the typed variable, for a model whose curve and range have values.

This is the solvers' range, which must always be found. `assumptions.demand_range` follows the same
rule for proofs, where a range that is in doubt must be left unsettled instead. Call all of this
inside `balls.precision`.
"""

from collections.abc import Iterator

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.functions import PERIODIC
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.intervals.balls import ball, sign_of
from pricecycle.symbolic.intervals.one_sided import value_beside
from pricecycle.symbolic.intervals.pieces import Piece, each_piece, is_known, settled_sign_table
from pricecycle.symbolic.intervals.sign_tables import Point, SignInterval
from pricecycle.symbolic.specification import Specification


def variable_range(spec: Specification) -> tuple[Point, Point]:
    """Return the range from 0 until the curve first falls to zero, cut to the user's bounds.

    Where bisection cannot tell whether the curve reaches zero, the range goes on.
    """
    given, own = spec.range, spec.range.variable == spec.variable
    low, high = map(Point.at, spec.variable_bounds)
    with about(spec.curve_field):
        high = past_a_zero(spec.curve, spec.variable, low, high) or high
        high = _first_zero(spec, high) or high
        if not own and given.high != sp.oo:
            low = _first_below(spec, given.high, high, (-1, 0)) or high
        if not own and given.low != 0:
            high = _first_below(spec, given.low, high, (-1,)) or high
    if not low.before(high):
        what = "demand" if spec.curve_field == "demand" else "the price"
        cause = f"{what} falls to zero at {spec.variable} = {float(high):g}" if own else ""
        raise ModelError(
            f"{given.field}: nothing sells in this range: "
            f"{cause or f'{spec.curve_field} does not pass through it'}."
        )
    return low, high


def past_a_zero(curve: sp.Expr, variable: sp.Symbol, low: Point, high: Point) -> Point | None:
    """Return a point by which an oscillating curve has turned negative, or else None."""
    sold = False
    for k in range(-80, 160) if curve.has(*PERIODIC) else ():
        point = Point.at(sp.Rational(round(2 ** (k / 4 + 30)), 2**30))
        sign = sign_of(ball(curve, {variable: point.ball}))
        if sold and sign == -1 and low.before(point) and point.before(high):
            return point
        sold |= sign == 1
    return None


def _signs_from_zero(
    spec: Specification, level: sp.Expr, high: Point
) -> Iterator[tuple[Piece, SignInterval]]:
    """Yield the signs of the curve less `level`, from 0 on. They are None where it is not real."""
    for piece in each_piece(spec.curve, spec.variable, Point.at(sp.S.Zero), high):
        if not is_known(piece.branch):
            yield piece, SignInterval(piece.low, piece.high, None)
            continue
        for interval in settled_sign_table(
            piece.branch - level, spec.variable, piece.low, piece.high
        ):
            yield piece, interval


def _first_zero(spec: Specification, high: Point) -> Point | None:
    positive: sp.Expr | None = None  # The branch just to the left, if it is positive.
    for piece, interval in _signs_from_zero(spec, sp.S.Zero, high):
        if positive is not None and interval.sign in (0, -1):
            return interval.low
        if positive is not None and (interval.sign == 1 or piece.branch is sp.nan):
            left = value_beside(positive, spec.variable, interval.low, -1)
            if left.bounded and left.sign != 1:
                return interval.low
        positive = piece.branch if interval.sign == 1 else None
    return None


def _first_below(
    spec: Specification, level: sp.Expr, high: Point, signs: tuple[int, ...]
) -> Point | None:
    return next((s.low for _, s in _signs_from_zero(spec, level, high) if s.sign in signs), None)
