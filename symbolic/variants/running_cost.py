"""A cost per unit of time that depends on neither stock nor price, such as that of advertising."""

from pricecycle.symbolic.variants.cycle import Flow
from pricecycle.symbolic.variants.variant import Variant

RUNNING_COST = Variant(
    name="running_cost",
    title="Running cost",
    meaning="a fixed cost per unit of time",
    statement="A running cost of {} is paid per unit of time.",
    change=lambda cycle, cost: cycle.with_flows([Flow("running_cost", cost)]),
    remedy="Add a constant to it: that moves the profit, and no decision.",
)
