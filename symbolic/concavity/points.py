"""The typed formulas of a model with values, at one price or rate.

Call all of this inside `balls.precision`.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import arb

from pricecycle.symbolic import economics
from pricecycle.symbolic.intervals.balls import ball
from pricecycle.symbolic.intervals.ownership import Values, ball_at, branch_at, sign_at
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification


@dataclass(frozen=True)
class CurvePoint:
    """The point of the demand curve at which the typed variable is `x`."""

    spec: Specification
    x: sp.Expr | arb

    @cached_property
    def values(self) -> Values:
        """The exact price and rate, by their symbols."""
        typed = {self.spec.variable: self.x}
        other = RATE if self.spec.variable == PRICE else PRICE
        return {**typed, other: branch_at(self.spec.curve, typed)}

    @cached_property
    def price(self) -> arb:
        return ball_at(PRICE, self.values)

    @cached_property
    def rate(self) -> arb:
        return ball_at(RATE, self.values)

    @cached_property
    def volatility_branch(self) -> sp.Expr:
        return branch_at(self.spec.volatility, self.values)

    @cached_property
    def volatility(self) -> arb:
        return ball_at(self.volatility_branch, self.values)

    @cached_property
    def phi(self) -> arb:
        """The margin φ: the price less what noise costs for each unit sold."""
        values = {
            PRICE: self.price,
            RATE: self.rate,
            economics.VOLATILITY: self.volatility,
            economics.HOLDING: ball(self.spec.holding_cost),
        }
        return ball(economics.unit_margin(), values)

    @cached_property
    def allowed(self) -> bool:
        """Whether the point lies in the range, sells, and has a real volatility."""
        limits = self.spec.range
        slacks = [PRICE, limits.variable - limits.low]
        slacks += [limits.high - limits.variable] if limits.high != sp.oo else []
        return (
            sign_at(RATE, self.values) == 1
            and all(sign_at(slack, self.values) in (0, 1) for slack in slacks)
            and self.volatility.is_finite()
        )
