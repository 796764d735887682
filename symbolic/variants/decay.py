"""Stock that leaves in proportion to what is on hand: lost to decay, or sold from the display."""

from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.variants.cycle import REVENUE, Cycle, Flow
from pricecycle.symbolic.variants.variant import Variant

# The formula for a period with depletion is for the average profit, and for orders without delay.
_EXCLUDED = ("discount_rate", "lead_time")


def _with_decay(cycle: Cycle, share: sp.Expr) -> Cycle:
    return replace(cycle, depletion=cycle.depletion + share)


def _with_stock_effect(cycle: Cycle, share: sp.Expr) -> Cycle:
    return _with_decay(cycle, share).with_flows([Flow(REVENUE, PRICE * share * STOCK, side=1)])


DECAY_RATE = Variant(
    name="decay_rate",
    title="Decay rate",
    meaning="the share of the stock on hand that is lost per unit of time",
    change=_with_decay,
    remedy="Write 0.05 where 5% of the stock is lost per unit of time.",
    excludes=_EXCLUDED,
)
STOCK_EFFECT = Variant(
    name="stock_effect",
    title="Stock effect",
    meaning="the further sales per unit of time for each unit on hand",
    statement="Each unit on hand raises the sales per unit of time by {}.",
    change=_with_stock_effect,
    remedy="Write 0.02 where 100 units on display sell 2 more per unit of time.",
    excludes=_EXCLUDED,
)
