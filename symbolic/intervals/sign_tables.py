"""Where a kink-free formula in one variable is positive, negative or zero, proved by bisection.

Call all of this inside `balls.precision`. Variables are never negative.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import record_of
from pricecycle.symbolic.intervals.arithmetic import INFINITY, Interval, interval_range, ranges_on
from pricecycle.symbolic.intervals.balls import (
    ball,
    exact_value,
    series,
    sign_of,
    taylor_range,
    value_at,
)
from pricecycle.symbolic.intervals.tails import tail_range

TAYLOR_TERMS = 6
_FARTHEST = arb(2) ** 1100
_VAST = arb(2) ** 50  # An end beyond this, or its reciprocal, says nothing of the units.
# Off centre, so that cuts miss the round numbers at which formulas tend to vanish.
_CUT = arb(0.48437237739562988)


@dataclass(frozen=True, eq=False)
class Point:
    """A point of the axis: a ball around it, and its exact value where that is known."""

    ball: arb
    exact: sp.Expr | None = None

    @staticmethod
    def at(exact: sp.Expr) -> "Point":
        return Point(ball(exact), exact)

    @property
    def value(self) -> sp.Expr | arb:
        """The exact value, or else the ball."""
        return self.ball if self.exact is None else self.exact

    def __float__(self) -> float:
        return float(self.ball.mid())

    def before(self, other: "Point") -> bool:
        """Return whether this point is certainly to the left of `other`."""
        return bool(self.ball < other.ball)


@dataclass(frozen=True, eq=False)
class SignInterval:
    """The sign of a formula strictly between two points. None means that it was not settled."""

    low: Point
    high: Point
    sign: int | None

    @property
    def is_sliver(self) -> bool:
        """Whether the interval is as narrow as bisection goes, as around a double root."""
        return too_narrow(cell_between(self.low, self.high), ctx.prec // 4)


def cell_between(low: Point, high: Point) -> Interval:
    """Return the interval that holds both points and all between them."""
    return Interval.around(low.ball, high.ball)


def is_tail(cell: Interval) -> bool:
    """Return whether a cell reaches 0 or ∞."""
    return cell.low.is_zero() or not cell.high.is_finite()


def too_narrow(cell: Interval, bits: int) -> bool:
    """Return whether a cell's ends agree to `bits`, or it lies beyond all numbers of interest."""
    if cell.low > _FARTHEST or cell.high * _FARTHEST < 1:
        return True
    return bool(cell.high - cell.low < cell.low * arb(2) ** -bits)


def cut_point(cell: Interval) -> arb:
    """Return where to split a cell. Wide cells and tails are split by magnitude, for any units."""
    low, high = cell.low, cell.high
    if is_tail(cell) and low * _VAST < 1 and high > _VAST:
        cut = 2 * _CUT
    elif not high.is_finite():
        cut = max((low * 8 * _CUT).mid(), (low * low.sqrt()).mid())
    elif low.is_zero():
        cut = min((high * _CUT / 2).mid(), (high * high.sqrt()).mid())
    elif high > 8 * low:
        cut = low * (high / low) ** _CUT
    else:
        cut = low + (high - low) * _CUT
    # A float wherever one will do, so that solvers can use the very same point.
    rounded = arb(float(cut.mid()))
    close = abs(rounded - cut) * 16 < min((cut - low).mid(), (high - cut).mid())
    return rounded if close else cut.mid()


def enclosure(expr: sp.Expr, variable: sp.Symbol, cell: Interval) -> Interval:
    """Return an enclosure of a formula's real values on a cell, which may be a tail."""
    crude = interval_range(expr, variable, cell)
    if is_tail(cell):
        return crude.meet(tail_range(expr, variable, cell)[0])
    ranges = _value_and_slope(expr, variable, cell)
    if ranges is None:
        return crude
    if sign_of(ranges[1]):
        first, last = (Interval.around(value_at(expr, variable, x)) for x in (cell.low, cell.high))
        return crude.meet(first.hull(last))
    return crude.meet(Interval.around(ranges[0]))


def sign_table(
    expr: sp.Expr,
    variable: sp.Symbol,
    low: Point,
    high: Point,
    *,
    budget: int = 2000,
    until: int | None = None,
    tally: Callable[[], object] = lambda: None,
) -> list[SignInterval]:
    """Return intervals that cover (low, high), with the signs of a formula analytic there.

    Two settled intervals meet at a simple root. `budget` caps the number of cells. With `until`,
    nothing is settled beyond the first interval of that sign. `tally` is called for each cell.
    """
    found: list[SignInterval] = []
    pending = deque([(low, high)])
    tails: deque[tuple[Point, Point]] = deque()  # Tails wait, since they can be split for ever.
    horizon = INFINITY
    while pending or tails:
        left, right = (pending or tails).popleft()
        cell = cell_between(left, right)
        budget -= 1
        hopeless = budget < 0 or cell.low >= horizon
        tally()
        settled = [] if hopeless else _settled(expr, variable, left, right)
        if not settled and not hopeless and not too_narrow(cell, ctx.prec // 3):
            cut = Point(cut_point(cell))
            # Where rounding hides the sign at single points, smaller cells will not show it.
            if any(sign_of(value_at(expr, variable, x.ball)) for x in (cut, left, right)):
                for half in ((left, cut), (cut, right)):
                    (tails if is_tail(cell_between(*half)) else pending).append(half)
                continue
        found += settled or [SignInterval(left, right, None)]
        if settled and until in (interval.sign for interval in settled):
            horizon = min(horizon, cell.high)
    found.sort(key=lambda interval: (interval.low.ball.mid(), interval.high.ball.mid()))
    return _merged(found)


def _merged(found: list[SignInterval]) -> list[SignInterval]:
    """Join the neighbouring intervals that have the same sign."""
    merged = found[:1]
    for interval in found[1:]:
        if interval.sign == merged[-1].sign:
            merged[-1] = replace(merged[-1], high=interval.high)
        else:
            merged.append(interval)
    return merged


def exact_root(expr: sp.Expr, variable: sp.Symbol, cell: Interval) -> Point | None:
    """Return the exact root in a narrow cell, if it is a plain fraction or the root of a line."""
    if not cell.bounded or not _FARTHEST > cell.low > 1 / _FARTHEST:
        return None
    middle = exact_value((cell.low + cell.high) / 2)
    width = (cell.high - cell.low + cell.high * arb(2) ** -ctx.prec).upper()
    largest = max(1, math.isqrt(int(1 / exact_value(width))) // 2)
    guess = sp.Rational(Fraction(int(middle.p), int(middle.q)).limit_denominator(largest))
    whole = cell.low.union(cell.high)
    if ball(guess).overlaps(whole) and vanishes_at(expr, variable, guess):
        return Point.at(guess)
    constant, term = expr.as_independent(variable, as_Add=True)
    slope = term / variable
    if slope.is_number and not (root := -constant / slope).is_Rational:
        return Point.at(root) if ball(root).overlaps(whole) else None
    return None


def vanishes_at(expr: sp.Expr, variable: sp.Symbol, exact: sp.Expr | None) -> bool:
    """Return whether exact algebra shows a formula to be zero at a point."""
    try:
        return exact is not None and substitute(expr, {variable: exact}) == 0
    except ModelError:
        return False


def _settled(expr: sp.Expr, variable: sp.Symbol, left: Point, right: Point) -> list[SignInterval]:
    """Return the sign table of one cell, if it needs no splitting."""
    cell = cell_between(left, right)
    sign = _plain_sign(expr, variable, cell, ranges_on(variable, cell))
    if sign is not None:
        return [SignInterval(left, right, sign)]
    ranges = None if is_tail(cell) else _value_and_slope(expr, variable, cell)
    if ranges is None:
        return []
    if sign := sign_of(ranges[0]):
        return [SignInterval(left, right, sign)]
    if not (slope := sign_of(ranges[1])):
        return []
    first, last = (
        sign_of(value_at(expr, variable, end.ball))
        or (0 if vanishes_at(expr, variable, end.exact) else None)
        for end in (left, right)
    )
    if first in (0, slope):
        return [SignInterval(left, right, slope)]
    if last in (0, -slope):
        return [SignInterval(left, right, -slope)]
    if first is None or last is None:
        return []
    root = _simple_root(expr, variable, cell, ranges[1])
    return [SignInterval(left, root, first), SignInterval(root, right, last)]


def _plain_sign(
    expr: sp.Expr, variable: sp.Symbol, cell: Interval, ranges: Callable[[sp.Expr], Interval]
) -> int | None:
    """Return the sign that the formula's structure, plain intervals or its tail show, if any."""
    if expr == variable or ((function := record_of(expr)) and function.positive):
        return 1
    if expr.is_Mul:
        product = 1
        for factor in expr.args:
            if (sign := _plain_sign(factor, variable, cell, ranges)) is None:
                return None
            product *= sign
        return product
    if expr.is_Pow and _plain_sign(expr.base, variable, cell, ranges) == 1:
        return 1
    sign = ranges(expr).sign
    if sign is None and expr.is_Add:
        first = next(signs := (_plain_sign(term, variable, cell, ranges) for term in expr.args))
        sign = first if first is not None and all(other == first for other in signs) else None
    return tail_range(expr, variable, cell)[1] if sign is None and is_tail(cell) else sign


def _value_and_slope(expr: sp.Expr, variable: sp.Symbol, cell: Interval) -> tuple[arb, arb] | None:
    whole = cell.low.union(cell.high)
    wide = series((expr,), variable, whole, TAYLOR_TERMS)
    centre = wide and series((expr,), variable, whole.mid(), TAYLOR_TERMS)
    if not wide or not centre:
        return None
    return (
        taylor_range(centre[0], wide[0], whole.rad(), TAYLOR_TERMS),
        taylor_range(centre[0].derivative(), wide[0].derivative(), whole.rad(), TAYLOR_TERMS - 1),
    )


def _simple_root(expr: sp.Expr, variable: sp.Symbol, cell: Interval, slope: arb) -> Point:
    """Find the only root in a cell on which the slope lies in `slope`, by interval Newton steps."""
    for _ in range(ctx.prec):
        whole = cell.low.union(cell.high)
        local = series((expr,), variable, whole, 2)
        if local and sign_of(local[0][1]) and local[0][1].rad() < slope.rad():
            slope = local[0][1]
        middle = ((cell.low + cell.high) / 2).mid()
        step = Interval.around(value_at(expr, variable, middle)) * Interval.around(slope).power(
            sp.S.NegativeOne
        )
        narrower = cell.meet(Interval(middle, middle) - step)
        stalled = not narrower.high - narrower.low < (cell.high - cell.low) * 0.75
        cell = narrower
        if stalled:
            break
    return exact_root(expr, variable, cell) or Point(cell.low.union(cell.high))
