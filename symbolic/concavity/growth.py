"""Rules out very large orders where the demand rate has no bound and a(S) falls to 0.

There ψ stays positive and a(S) gets arbitrarily small, so only their orders of growth can settle
it. If a(S) ≥ αS^−k, then hwSμ + a(S) ≥ (hwμ)^θ α^(1−θ) for every S, with θ = k/(1 + k), by the
inequality of the weighted means. So a period loses money if pλ^θ ≤ (hw)^θ α^(1−θ).

With N = ∞ the last units of any order earn well, so the argument is made unit by unit. The same
test shows that the unit at a level z ≥ L earns at most αz^−k. Adding those up from L bounds what
an order earns beyond its first L units, and α is chosen to keep that within the order's cost.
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

_STEEPER = sp.Rational(1, 20)  # This is k − 1, where the cost grows more slowly than any power.


def large_orders_lose(
    prices: FeasibleSet,
    orders: FeasibleSet,
    level: sp.Expr,
    h: sp.Expr,
    mean: sp.Expr | None = None,
) -> bool:
    """Tell whether every order S ≥ `level` loses money, if holding a unit costs at least `h`·S.

    For N = ∞, `mean` bounds what the first `level` units earn on average, and holding the unit at
    the level z costs at least `h`·z. Call it inside `balls.precision`.
    """
    last = orders.cells[-1]
    breaks = (last.low, *orders.points)
    if prices.points or not all(node.point.before(Point.at(level)) for node in breaks):
        return False
    average = -last.branch.phi
    power = tail_power(average, LEVEL)

    def least(power: sp.Expr) -> arb:
        """Return the greatest α that is found with a(S) ≥ αS^power from `level` on."""
        scaled = average * build(sp.Pow, LEVEL, -power)
        return enclosure(scaled, LEVEL, Interval(ball(level).lower(), INFINITY)).low

    envelopes = []
    if power is not None and ball(power) < 0:
        alpha = least(power)
        if mean is None:
            envelopes.append((alpha, power))
        elif ball(mean) < alpha * ball(level) ** ball(power):
            envelopes.append((alpha * (1 + ball(power)), power))
    if mean is not None:  # With k > 1, all the further units together earn a finite sum.
        margin = least(sp.S.NegativeOne) - ball(mean * level)
        envelopes.append((margin * ball(_STEEPER) * ball(level) ** ball(_STEEPER), -1 - _STEEPER))
    return any(_earns_less(prices, level, h, *pair) for pair in envelopes if pair[0] > 0)


def _earns_less(
    prices: FeasibleSet, level: sp.Expr, h: sp.Expr, alpha: arb, power: sp.Expr
) -> bool:
    """Tell whether p − hzμ ≤ αz^power is proved for every price and every z ≥ `level`."""
    theta = power / (power - 1)
    most = ball(h) ** ball(theta) * alpha ** (arb(1) - ball(theta))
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
