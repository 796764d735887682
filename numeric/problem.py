"""What is asked of a solver, and what it answers."""

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from pricecycle.numeric.arithmetic import Arithmetic, Array
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.rigorous.balls import precision
from pricecycle.symbolic.shapes.given import level_knot, price_knots
from pricecycle.symbolic.shapes.surveys import Survey, order_survey, price_survey

GAP = 5e-10  # The bound is set this far above the profit, relatively.
NEAR_ZERO = 1e-6  # A profit below this share of revenue is measured against that share.
IDLE_GAP = 1e-12  # Of revenue: how far above the profit of stopping a policy must be to count.


@dataclass(frozen=True)
class Problem:
    """A form with values, and the decisions that are left open. `n_prices` may be infinite."""

    form: Form
    n_prices: int | float = 1
    level: sp.Expr | None = None
    prices: tuple[sp.Expr, ...] | None = None
    menu: tuple[sp.Expr, ...] | None = None
    free_segments: bool = False

    def price_survey(self, arithmetic: Arithmetic) -> Survey:
        """The prices on offer. Given prices are its points, one for each period."""
        with precision(arithmetic.ball_bits):
            listed = self.prices or self.menu
            if listed is None:
                return price_survey(self.form)
            distinct = list(dict.fromkeys(listed))
            field = "prices" if self.prices else "price_menu"
            knots = dict(zip(distinct, price_knots(self.form, field, distinct), strict=True))
            return Survey(points=tuple(knots[price] for price in listed))

    def order_survey(self, arithmetic: Arithmetic) -> Survey:
        with precision(arithmetic.ball_bits):
            if self.level is None:
                return order_survey(self.form)
            return Survey(points=(level_knot(self.form, self.level),))


@dataclass(frozen=True)
class Outcome:
    """A policy and its standing. For N = ∞, the periods are the nodes of a quadrature rule.

    Each period sells `quantities` (which may be one number) at `prices`, down to `ends`. `doubt`
    says why the policy is not proved optimal, and is None if it is.
    """

    arithmetic: Arithmetic
    profit: Any
    upper_bound: Any
    doubt: str | None
    level: Any
    reorder_point: Any
    prices: Array
    rates: Array
    quantities: Array
    ends: Array
    notes: tuple[str, ...] = ()
    interior: bool = True  # Whether every price is a stationary point, off all bounds and kinks.


def why_sales_stop(form: Form, idle: float = 0) -> str:
    """Why there is no optimum, where no policy beats the profit `idle` of stopping."""
    advice = f"Give a {form.range.field} that keeps demand above zero."
    if idle > 0:
        return (
            f"No price is best: profit rises towards {idle:g} "
            f"as the price grows without limit. {advice}"
        )
    return f"No price makes a profit, and the loss is least as sales stop. {advice}"


def compared(outcome: Outcome, best: Outcome | None) -> Outcome:
    """`outcome` with the bound of the global search, and the standing that this gives it."""
    if best is None:
        return replace(outcome, doubt="This is a local optimum, and there is no global one.")
    bound = outcome.arithmetic.number(best.upper_bound)
    doubt = best.doubt
    if doubt is None and bound - outcome.profit > 2 * GAP * abs(outcome.profit):
        doubt = f"This is a local optimum. The global one earns {float(best.profit):.10g}."
    return replace(outcome, upper_bound=bound, doubt=doubt)
