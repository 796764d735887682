"""Rules out very large orders where the demand rate has no bound and a(S) falls to 0.

There ψ stays positive and a(S) gets arbitrarily small, so only their orders of growth can settle
it. If a(S) ≥ αS^−k, then hwSμ + a(S) ≥ (hwμ)^θ α^(1−θ) for every S, with θ = k/(1 + k), by the
inequality of the weighted means. So a period loses money if pλ^θ ≤ (hw)^θ α^(1−θ).
"""

import sympy as sp
from flint import arb

from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.intervals.arithmetic import INFINITY, Interval
from pricecycle.symbolic.intervals.balls import ball
from pricecycle.symbolic.intervals.sign_tables import Point, cell_between, enclosure, sign_table
from pricecycle.symbolic.intervals.tails import tail_power
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE


def large_orders_lose(prices: FeasibleSet, orders: FeasibleSet, level: sp.Expr, h: sp.Expr) -> bool:
    """Whether every period loses money for all S ≥ `level`, if a unit held costs `h`·S.

    Call it inside `balls.precision`.
    """
    last = orders.cells[-1]
    average = -last.branch.phi
    power = tail_power(average, LEVEL)
    if power is None or not ball(power) < 0 or not last.low.point.before(Point.at(level)):
        return False
    alpha = enclosure(
        average * build(sp.Pow, LEVEL, -power), LEVEL, Interval(ball(level).lower(), INFINITY)
    )
    theta = power / (power - 1)
    most = ball(h) ** ball(theta) * alpha.low ** (arb(1) - ball(theta))
    if prices.points or not most > 0:
        return False
    for cell in prices.cells:
        spec, ends = cell.branch.spec, (cell.low.point, cell.high.point)
        assert spec is not None
        scaled = cell.branch.along(PRICE * build(sp.Pow, RATE, theta))
        # A period whose revenue rate is below its holding cost loses money in any case.
        for interval in sign_table(spec.price * spec.rate - h * level, spec.variable, *ends):
            span = cell_between(interval.low, interval.high)
            if interval.sign != -1 and not enclosure(scaled, spec.variable, span).high < most:
                return False
    return True
