"""Enclosures beside a point at which a formula is not analytic, such as 2 for exp(−1/(p − 2)).

Rounding makes an interval that ends at such a point spill over to its other side, where the formula
may be unbounded. So the formula is written in the distance from the point, which is exact. Call all
of this inside `balls.precision`.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import rebuilt
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy
from pricecycle.symbolic.intervals.arithmetic import Interval
from pricecycle.symbolic.intervals.balls import value_at
from pricecycle.symbolic.intervals.sign_tables import Point, enclosure

_DISTANCE = sp.Dummy("d", positive=True)


class Beside(NamedTuple):
    """The numbers to the right (`side` 1) or to the left (−1) of a point."""

    point: Point
    side: int

    def at(self, bits: int) -> arb:
        """Return the number on this side that differs from the point by a share of 2^−bits."""
        return self.point.ball * (1 + self.side * arb(2) ** -bits)

    @property
    def sliver(self) -> Interval:
        """The narrowest interval that holds the point and some numbers on this side of it."""
        return Interval.around(self.point.ball.union(self.at(ctx.prec - 8)))


def enclosure_within(
    expr: sp.Expr, variable: sp.Symbol, cell: Interval, ends: Sequence[Beside]
) -> Interval:
    """Enclose a kink-free formula on the part of `cell` that lies on the inner side of `ends`."""
    found = enclosure(expr, variable, cell)
    for point, side in ends:
        inner = point.exact is not None and point.ball.is_finite() and point.ball > 0
        if inner and not value_at(expr, variable, point.ball).is_finite():
            reach = (cell.high - point.ball if side == 1 else point.ball - cell.low).upper()
            if (moved := _in_distance(expr, variable, point.exact, side)) is not None:
                found = found.meet(enclosure(moved, _DISTANCE, Interval(arb(0), reach)))
    return found


def value_beside(branch: sp.Expr, variable: sp.Symbol, point: Point, side: int) -> Interval:
    """Enclose a branch just to the right (1) or left (−1) of a finite point, with its limit."""
    end = Beside(point, side)
    return enclosure_within(branch, variable, end.sliver, [end])


@lru_cache(maxsize=512)
def _in_distance(expr: sp.Expr, variable: sp.Symbol, at: sp.Expr, side: int) -> sp.Expr | None:
    def factored(part: sp.Basic) -> sp.Basic:
        """Factor each polynomial, so that one which vanishes at the point shows the distance."""
        if part.is_Add and part.has(_DISTANCE) and part.is_polynomial(_DISTANCE):
            return tidy(part)
        return rebuilt(part, factored)

    try:
        return factored(substitute(expr, {variable: at + side * _DISTANCE}))
    except (ModelError, Unsettled):
        return None
