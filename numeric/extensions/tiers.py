"""The smooth branches of the order cost, each with the scale on which to search it."""

from dataclasses import dataclass, replace

import sympy as sp
from flint import arb

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic
from pricecycle.numeric.grids import Start, selling_start
from pricecycle.numeric.problem import Problem
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import branch_at
from pricecycle.symbolic.notation import LEVEL

_HELD_SHARE = 1e-2  # Without a set-up cost, the search starts where holding costs this of revenue.


@dataclass(frozen=True)
class Tier:
    """The order cost is `cost` for Q from `least` to `most`, which are equal at an isolated point.

    `unit_cost_at_zero` is the limit of a(Q), if the tier starts at 0 and has no set-up cost.
    """

    index: int
    cost: sp.Expr
    least: arb
    most: arb
    feasible: FeasibleSet
    unit_cost_at_zero: float | None = None


def tiers(problem: Problem, arithmetic: Arithmetic) -> list[Tier]:
    """The same tiers, in the same order, in every arithmetic."""
    feasible = problem.feasible_orders(arithmetic)
    found: list[Tier] = []
    for cell in feasible.cells:
        free = cell.low.is_known and cell.low.point.ball.is_zero()
        found.append(
            Tier(
                index=len(found),
                cost=sp.expand_mul(-cell.branch.phi * LEVEL, deep=False),
                least=cell.low.point.ball,
                most=cell.high.point.ball,
                feasible=FeasibleSet(cells=(cell,)),
                unit_cost_at_zero=-float(cell.low.phi.mid()) if free else None,
            )
        )
    for node in feasible.points:
        with precision(arithmetic.ball_bits):
            cost = branch_at(problem.spec.order_cost, {LEVEL: node.point.value})
        ball = node.point.ball
        found.append(
            Tier(len(found), cost, least=ball, most=ball, feasible=FeasibleSet(points=(node,)))
        )
    return found


def tier_start(tier: Tier, prices: FeasibleSet, h: float, no_sales_profit: float) -> Start:
    """A rough single-price policy on a tier, whose order is never vanishingly small."""
    start = selling_start(prices, tier.feasible, h, no_sales_profit)
    least, most = FLOAT.array((tier.least, tier.most))
    if tier.unit_cost_at_zero is not None:
        least = _HELD_SHARE * start.revenue / h
    return replace(start, level=min(max(start.level, least), most))
