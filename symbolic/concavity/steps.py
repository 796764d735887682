"""Order costs with `ceil` or `floor`, which have endlessly many branches.

A solver takes a few steps at a time, and bounds all the others by a cost without steps.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import sympy as sp
from flint import arb

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.functions import STEPPED
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import ball_at
from pricecycle.symbolic.intervals.pieces import each_piece, settled_sign_table
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.notation import LEVEL

_RISING = (sp.exp, sp.tanh, sp.atan, sp.erf, sp.Min, sp.Max)
_MOST_STEPS = 100  # The narrowest window may hold at most this many steps.


class _Unbounded(Exception):
    """A step stands where the rules below cannot follow it."""


def has_steps(order_cost: sp.Expr) -> bool:
    return any(step.has(LEVEL) for step in order_cost.atoms(*STEPPED))


def relaxed_cost(order_cost: sp.Expr) -> sp.Expr | None:
    """Return a cost without steps that is never higher, from u ≤ ceil(u) ≤ u + 1, or None.

    Solvers take no negative cost, so it is clipped at 0. It is therefore a bound only where
    `first_doubt` finds that the true cost is not negative.
    """
    if (bounds := _found_bounds(order_cost)) is None:
        return None
    return bounds[0] if bounds[0].is_nonnegative else sp.Max(0, bounds[0], evaluate=False)


def smoothed_cost(order_cost: sp.Expr) -> sp.Expr:
    """Return the cost with each step replaced by its argument. It is a guide, and no bound."""
    return order_cost.replace(lambda part: part.func in STEPPED, lambda step: step.args[0])


def first_doubt(order_cost: sp.Expr, least: sp.Expr, most: sp.Expr) -> float | None:
    """Return a quantity in the span at which the cost may be negative, or None if there is none."""
    bounds = _found_bounds(order_cost)
    if bounds is None or order_cost.is_nonnegative or bounds[0].is_nonnegative:
        return None
    with precision():
        ends = Point.at(least), Point.at(most)
        doubt = next((float(low) for low, _ in _not_positive(bounds[0], *ends)), None)
        if doubt is None:
            return None
        certain = (float(low) for low, sign in _not_positive(bounds[1], *ends) if sign == -1)
        return next(certain, doubt)


def _not_positive(expr: sp.Expr, low: Point, high: Point) -> Iterator[tuple[Point, int | None]]:
    """Yield the start and the sign of each interval on which a formula is or may be negative."""
    try:
        for piece in each_piece(expr, LEVEL, low, high):
            if piece.branch is None or piece.branch is sp.nan:
                yield piece.low, None
            elif not piece.branch.is_nonnegative:
                table = settled_sign_table(piece.branch, LEVEL, piece.low, piece.high)
                yield from ((part.low, part.sign) for part in table if part.sign not in (0, 1))
    except ModelError:  # It has too many pieces.
        yield low, None


@lru_cache(maxsize=64)
def _found_bounds(order_cost: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    try:
        return _bounds(order_cost)
    except _Unbounded:
        return None


def window(order_cost: sp.Expr, centre: float, steps: int) -> tuple[sp.Expr, sp.Expr]:
    """Return short decimals on either side of `centre`, each at most about `steps` steps away."""
    low, high = (_reach(order_cost, centre, side, steps) for side in (-1, 1))
    unit = sp.Integer(10) ** (math.floor(math.log10(high - low)) - 2)
    return unit * math.floor(low / unit), unit * math.ceil(high / unit)


def _reach(order_cost: sp.Expr, centre: float, side: int, steps: int) -> float:
    """Return about the farthest quantity on one side that passes no more than `steps` steps."""

    def passed(distance: float) -> float:
        ends = [{LEVEL: arb(max(end, 1e-300))} for end in (centre, centre + side * distance)]
        with precision():
            moves = [
                float(abs(ball_at(step, ends[1]) - ball_at(step, ends[0])))
                for step in order_cost.atoms(*STEPPED)
            ]
        return sum(move for move in moves if move == move)

    distance = centre if centre > 1e-15 else 1.0
    while passed(2 * distance) <= steps and side > 0 and distance < 1e100:
        distance *= 2
    while passed(distance) > steps and distance > 1e-13 * centre + 1e-290:
        distance /= 2
    if passed(distance) > _MOST_STEPS:
        raise ModelError(
            f"order_cost: its steps lie too close together near S = {centre:.6g}. Write it without "
            "ceil and floor, or keep the order away from there with order_range."
        )
    return max(centre + side * distance, 0)


def _bounds(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return formulas without steps below and above `expr`, by interval arithmetic on formulas."""
    if not has_steps(expr):
        return expr, expr
    if isinstance(expr, sp.Piecewise):
        return _piecewise_bounds(expr)
    lows, highs = zip(*map(_bounds, expr.args), strict=True)
    if expr.func in STEPPED:
        return (lows[0], highs[0] + 1) if expr.func is sp.ceiling else (lows[0] - 1, highs[0])
    if expr.is_Add or expr.func in _RISING or (expr.func is sp.log and lows[0].is_positive):
        return expr.func(*lows), expr.func(*highs)
    if expr.is_Mul:
        low, high = lows[0], highs[0]
        for factor in zip(lows[1:], highs[1:], strict=True):
            low, high = _product_bounds((low, high), factor)
        return low, high
    if expr.is_Pow and expr.base.is_number and expr.base.is_positive:
        ends = expr.base ** lows[1], expr.base ** highs[1]
        return ends if expr.base > 1 else ends[::-1]
    if expr.is_Pow and expr.exp.is_number and expr.base.is_nonnegative:
        low = lows[0] if lows[0].is_nonnegative else sp.Max(0, lows[0])
        if expr.exp > 0 or low.is_positive:
            ends = low**expr.exp, highs[0] ** expr.exp
            return ends if expr.exp > 0 else ends[::-1]
    raise _Unbounded


def _product_bounds(
    first: tuple[sp.Expr, sp.Expr], second: tuple[sp.Expr, sp.Expr]
) -> tuple[sp.Expr, sp.Expr]:
    if first[0].is_nonnegative and second[0].is_nonnegative:
        return first[0] * second[0], first[1] * second[1]
    for (factor, same), (low, high) in ((first, second), (second, first)):
        if factor == same and (factor.is_nonnegative or factor.is_nonpositive):
            ends = factor * low, factor * high
            return ends if factor.is_nonnegative else ends[::-1]
    corners = [a * b for a in first for b in second]
    return sp.Min(*corners), sp.Max(*corners)


def _piecewise_bounds(expr: sp.Piecewise) -> tuple[sp.Expr, sp.Expr]:
    lows, highs = zip(*(_bounds(value) for value, _ in expr.args), strict=True)
    conditions = [condition for _, condition in expr.args]
    if any(map(has_steps, conditions)):
        return sp.Min(*lows), sp.Max(*highs)
    low, high = (sp.Piecewise(*zip(ends, conditions, strict=True)) for ends in (lows, highs))
    return low, high
