"""What one policy earns, by the paper's formulas and those for backorders and discounting."""

from dataclasses import dataclass
from itertools import pairwise

from flint import arb

from pricecycle.symbolic.intervals.balls import ball
from pricecycle.verifier.cells import to_ball
from pricecycle.verifier.domain import SearchSpace
from pricecycle.verifier.problem import Formulas, Policy


@dataclass(frozen=True)
class Costs:
    """The rates of holding cost h, backorder cost b and discount γ. One that is absent is 0."""

    h: arb
    b: arb
    gamma: arb

    @staticmethod
    def of(formulas: Formulas) -> "Costs":
        b, gamma = (
            arb(0) if value is None else ball(value)
            for value in (formulas.backorder_cost, formulas.discount_rate)
        )
        return Costs(h=ball(formulas.holding_cost), b=b, gamma=gamma)

    def stock_cost(self, z: arb, m: arb) -> arb:
        """Return g(z), the cost of stock per unit of time while z is the lowest level so far.

        The stock then exceeds z by an exponential amount with mean m = σ²/2λ.
        """
        if z >= 0:
            return self.h * (z + m)
        noise = 0 if m.is_zero() else (self.h + self.b) * m * (z / m).exp()
        return noise - self.b * (z + m)

    def stock_cost_integral(self, z: arb, m: arb) -> arb:
        """Return the integral of g from 0 to z."""
        if z >= 0:
            return self.h * z * (z / 2 + m)
        noise = 0 if m.is_zero() else (self.h + self.b) * m * m * (z / m).expm1()
        return noise - self.b * z * (z / 2 + m)


@dataclass(frozen=True)
class Earnings:
    """A policy's profit and revenue: per unit of time, or with discounting as present values."""

    profit: arb
    revenue: arb


def earnings(domain: SearchSpace, policy: Policy) -> Earnings | None:
    """Return what a policy earns, or None if one of its prices or its order is not allowed."""
    costs = Costs.of(domain.formulas)
    unit_cost = domain.unit_cost_at(policy.quantity)
    if unit_cost is None:
        return None
    revenue, cost = arb(0), unit_cost * to_ball(policy.quantity)
    time, discount = arb(0), arb(1)
    for choice, ends in zip(policy.choices, pairwise(policy.levels), strict=True):
        demand = domain.demand_at(choice)
        if demand is None:
            return None
        top, bottom, sold = to_ball(ends[0]), to_ball(ends[1]), to_ball(ends[0] - ends[1])
        if domain.formulas.discount_rate is None:
            carried = [costs.stock_cost_integral(z, demand.m) for z in (top, bottom)]
            revenue += demand.price * sold
            cost += (carried[0] - carried[1]) * demand.mu
            time += sold * demand.mu
        else:
            root = (demand.rate**2 + 2 * demand.variance * costs.gamma).sqrt()
            theta = (-2 * costs.gamma * sold / (root + demand.rate)).exp()  # E exp(−γ·length)
            sales = demand.rate * (1 - theta) / costs.gamma
            revenue += discount * demand.price * sales
            cost += discount * costs.h * (top - theta * bottom - sales) / costs.gamma
            discount *= theta
    divisor = time if domain.formulas.discount_rate is None else 1 - discount
    profit = (revenue - cost) / divisor - fixed_cost(domain.formulas)
    return Earnings(profit=profit, revenue=revenue / divisor)


def fixed_cost(formulas: Formulas) -> arb:
    """Return what the running cost takes from every policy's profit or present value."""
    return ball(formulas.running_cost / (formulas.discount_rate or 1))
