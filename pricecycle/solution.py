"""The result of `Model.solve`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from pricecycle.model import Model

Number = Any  # A float, or an mpmath number where `digits` was given.


@dataclass(frozen=True)
class Solution:
    """A policy, what it earns, and how far it is proved to be the best.

    Attributes:
        profit: V, per unit of time; with a discount rate, the present value.
        upper_bound: No policy of the kind asked for earns more. Infinite where none is known.
        status: "optimal" where `upper_bound` is within 1e-9 of `profit`, and otherwise "local".
        reason: Why the status is what it is.
        order_up_to: S.
        reorder_point: s, which is 0 without backorders.
        prices: p_1 … p_N, in the order in which they are charged. For N = ∞, a sample.
        rates: The demand rate at each price.
        start_levels: The stock level at which each price starts.
        n_prices: N, which may be `math.inf`.
        revenue: The first of the parts of `profit`; the four costs are taken from it.
        ordering_cost: What the orders cost.
        holding_cost: What the stock would cost to hold if demand had no noise.
        backorder_cost: What the backlog would cost if demand had no noise.
        noise_cost: What noise adds to those two.
        arithmetic: "mpmath" where `digits` was given or floats were not enough.
        notes: Things to know, such as that the best policy makes a loss.
        model: The model that was solved.
    """

    profit: Number
    upper_bound: Number
    status: Literal["optimal", "local"]
    reason: str
    order_up_to: Number
    reorder_point: Number
    prices: tuple[Number, ...]
    rates: tuple[Number, ...]
    start_levels: tuple[Number, ...]
    n_prices: int | float
    revenue: Number
    ordering_cost: Number
    holding_cost: Number
    backorder_cost: Number
    noise_cost: Number
    arithmetic: Literal["float64", "mpmath"]
    digits: int | None
    notes: tuple[str, ...]
    model: "Model" = field(repr=False)
