"""The ways in which a model can depart from the paper's. Start with `cycle`, then `variant`.

Each other file defines optional fields, and says how they change the cycle. To add one, write such
a file and list it in `VARIANTS`.
"""

from pricecycle.symbolic.variants.backorders import BACKORDER_COST
from pricecycle.symbolic.variants.decay import DECAY_RATE, STOCK_EFFECT
from pricecycle.symbolic.variants.discounting import DISCOUNT_RATE
from pricecycle.symbolic.variants.lead_time import LEAD_TIME, SERVICE_LEVEL
from pricecycle.symbolic.variants.price_changes import PRICE_CHANGE_COST
from pricecycle.symbolic.variants.running_cost import RUNNING_COST
from pricecycle.symbolic.variants.stock_cost import STOCK_COST
from pricecycle.symbolic.variants.variant import Variant

#: The optional fields by name, in the order in which they change the cycle.
VARIANTS: dict[str, Variant] = {
    variant.name: variant
    for variant in (
        *(STOCK_COST, BACKORDER_COST, DISCOUNT_RATE, DECAY_RATE, STOCK_EFFECT),
        *(LEAD_TIME, SERVICE_LEVEL, PRICE_CHANGE_COST, RUNNING_COST),
    )
}
