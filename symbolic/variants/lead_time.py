"""A lead time between an order and its arrival, and a service level that sets the safety stock."""

from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.variants.cycle import Cycle
from pricecycle.symbolic.variants.variant import Allowed, Variant


def _with_service_level(cycle: Cycle, chance: sp.Expr) -> Cycle:
    """Require a safety stock that covers a quantile of the normal demand in the lead time."""
    score = sp.sqrt(2) * sp.erfinv(2 * chance - 1)
    safety_stock = score * VOLATILITY * sp.sqrt(cycle.lead_time) if cycle.noisy else sp.S.Zero
    return replace(cycle, least_safety_stock=safety_stock)


LEAD_TIME = Variant(
    name="lead_time",
    title="Lead time",
    meaning="the time from an order to its arrival",
    change=lambda cycle, time: replace(cycle, lead_time=time, has_backlog=True),
    remedy="Give it in the unit of time that the demand rate has.",
    needs=("backorder_cost", "service_level"),
    excludes=("discount_rate",),
    zero_counts=True,
)
SERVICE_LEVEL = Variant(
    name="service_level",
    title="Service level",
    meaning="the least chance that nothing is owed when an order arrives",
    change=_with_service_level,
    allowed=Allowed("between 0 and 1", lambda chance: (chance > 0) & (chance < 1)),
    remedy="It is a probability: write 0.95 for 95%.",
    needs=("lead_time",),
)
