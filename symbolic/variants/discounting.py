"""Discounting: the objective is the present value of all profit, starting without stock."""

from dataclasses import replace

from pricecycle.symbolic.variants.variant import POSITIVE, Variant

DISCOUNT_RATE = Variant(
    name="discount_rate",
    title="Discount rate",
    meaning="the rate at which money is discounted",
    statement="Money is discounted at the rate {}.",
    change=lambda cycle, rate: replace(cycle, discount_rate=rate),
    allowed=POSITIVE,
    remedy="Leave it out for the long-run average profit.",
)
