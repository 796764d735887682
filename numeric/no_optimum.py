"""The reasons why a model can have no best policy, worded once for all the solvers."""

import math
from enum import Enum

from pricecycle.symbolic.errors import NoOptimumError
from pricecycle.symbolic.specification import Specification

#: The `doubt` of a solver that bounds nothing.
SEARCHED = "it is what a numerical search finds"


class NoOptimum(Enum):
    """The direction in which profit keeps improving. Each value is the message for the user."""

    SALES_STOP = (
        "No price makes a profit, and the loss is least as sales stop. "
        "Give a {range} that keeps demand above zero."
    )
    PRICE_RISES = (
        "Profit keeps rising as the price rises, because revenue lasts while sales stop.{towards} "
        "Give a {range} that bounds the price."
    )
    REVENUE_GROWS = (
        "Profit grows without limit as the price rises, because revenue does. "
        "Give a {range} that bounds the price."
    )
    PRICE_FALLS = (
        "Profit keeps rising as the price falls, because some stock is best sold at once. "
        "Give a {range} that bounds the price, or allow a smaller order if you set a large one."
    )
    ORDER_SHRINKS = (
        "The best order shrinks to nothing, because smaller and more frequent orders always earn "
        "more. Add a set-up cost to order_cost, or give a lowest quantity in order_range."
    )
    ORDER_GROWS = (
        "Profit keeps rising as the order grows. Give a highest quantity in order_range, "
        "a cost for each further unit, or a {range} that bounds the price."
    )
    BACKLOG_GROWS = (
        "Profit is highest if the backlog is never filled, because owing a unit for ever costs "
        "less than buying it. Raise backorder_cost, or give a highest quantity in order_range."
    )

    @classmethod
    def as_sales_stop(cls, profit: float) -> "NoOptimum":
        """Return the reason for a model whose best `profit` is approached as sales stop."""
        return cls.PRICE_RISES if profit > 0 else cls.SALES_STOP

    def message(self, spec: Specification, limit: float = math.inf) -> str:
        """Return the sentences that say what happens in this model, and what to do about it."""
        towards = f" It rises towards {limit:g}." if limit < math.inf else ""
        return self.value.format(range=spec.range.field, towards=towards)

    def error(
        self,
        spec: Specification,
        *,
        supremum: float = math.inf,
        limit: float | None = None,
        doubt: str | None = None,
    ) -> NoOptimumError:
        """Return the error for a solver to raise.

        Args:
            spec: The model's formulas.
            supremum: A profit that no policy beats, if the solver found one.
            limit: The profit that policies approach, if that is not `supremum`.
            doubt: A clause that says why the finding is not proved, or None if it is proved.
        """
        caveat = f" This is not proved: {doubt}." if doubt else ""
        limit = float(supremum if limit is None else limit)
        return NoOptimumError(self.message(spec, limit) + caveat, supremum=supremum, limit=limit)
