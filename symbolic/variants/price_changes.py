"""A cost for each price in the cycle, which a single price avoids."""

from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.variants.cycle import COUNT, Cycle, LumpCost
from pricecycle.symbolic.variants.variant import Variant


def _with_price_change_cost(cycle: Cycle, cost: sp.Expr) -> Cycle:
    changes = LumpCost("price_change_cost", sp.Piecewise((COUNT * cost, COUNT > 1), (0, True)))
    return replace(cycle, lump_costs=(*cycle.lump_costs, changes))


PRICE_CHANGE_COST = Variant(
    name="price_change_cost",
    title="Cost of a price change",
    meaning="the cost of each change of the price",
    statement="A cycle with several prices pays {} for each of them.",
    change=_with_price_change_cost,
    remedy="Leave it out if prices change at no cost.",
)
