"""Backorders: demand that finds no stock is owed, at a cost for each unit and unit of time."""

from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.variants.cycle import Cycle, Flow
from pricecycle.symbolic.variants.variant import POSITIVE, Variant


def _with_backorders(cycle: Cycle, cost: sp.Expr) -> Cycle:
    owed = Flow("backorder_cost", -cost * STOCK, side=-1)
    return replace(cycle, has_backlog=True).with_flows([owed])


BACKORDER_COST = Variant(
    name="backorder_cost",
    title="Backorder cost",
    meaning="the cost of owing a unit for a unit of time",
    statement="Demand that finds no stock is owed, at a cost of {} per unit and unit of time.",
    change=_with_backorders,
    allowed=POSITIVE,
    remedy="Leave it out to allow no backorders.",
)
