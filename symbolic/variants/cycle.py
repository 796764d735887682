"""The record of an order cycle: how stock moves, and what is earned and paid on the way.

A `Cycle` states a model apart from its demand curve and its order cost. Its formulas hold the
user's parameters, the period's `PRICE` and `RATE`, the quantity ordered `LEVEL`, and the `STOCK`.
The objective, the accounts, the search and the exit check are all generated from it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import sympy as sp

from pricecycle.symbolic.economics import STOCK, VOLATILITY
from pricecycle.symbolic.expressions.calculus import free_symbols, in_cases, rebuilt
from pricecycle.symbolic.expressions.functions import STEPPED
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

COUNT = sp.Dummy("N", positive=True)  # The number of prices.
REVENUE = "revenue"

_STATE = frozenset((PRICE, RATE, LEVEL, STOCK, VOLATILITY))


@dataclass(frozen=True)
class Flow:
    """Money per unit of time, which is income in the account `REVENUE` and a cost in any other.

    Attributes:
        account: The key under which a solution's `to_dict` reports it.
        rate: A formula without kinks in the stock, or in the order unless it is the holding cost.
            It is a polynomial in the stock unless `side` is 1.
        side: It flows while the stock is above (1) or below (−1) `threshold`, or always (0).
        threshold: A stock level that is not negative. It is 0 unless `side` is 1.
    """

    account: str
    rate: sp.Expr
    side: Literal[-1, 0, 1] = 0
    threshold: sp.Expr = sp.S.Zero

    @property
    def sign(self) -> int:
        return 1 if self.account == REVENUE else -1

    def at(self, stock: sp.Expr) -> sp.Expr:
        """Return the money per unit of time at a stock level."""
        rate = self.rate.xreplace({STOCK: stock})
        if not self.side:
            return rate
        return sp.Piecewise((rate, self.side * (stock - self.threshold) > 0), (0, True))

    def fault(self) -> str | None:
        """Say how the flow goes beyond what the formula for a period covers, if it does."""
        if any(kink.has(STOCK, LEVEL) for kink in in_cases(self.rate).atoms(sp.Rel, *STEPPED)):
            return "a flow may have no kink in the stock or the order. Give it a threshold instead"
        if self.side != 1 and (self.threshold != 0 or not self.rate.is_polynomial(STOCK)):
            return "a flow that has a threshold, or is no polynomial in the stock, needs side=1"
        if self.rate.has(COUNT) or free_symbols(self.threshold) & {COUNT, *_STATE}:
            return "a flow may not depend on the number of prices, nor its threshold on the policy"
        return None


@dataclass(frozen=True)
class LumpCost:
    """A further cost of each order. `amount` may hold the quantity ordered and `COUNT`."""

    account: str
    amount: sp.Expr

    def at(self, count: int | float | sp.Expr) -> sp.Expr:
        """Return the amount in a cycle with this many prices."""
        return self.amount.xreplace({COUNT: sp.S(count)})

    def fault(self) -> str | None:
        """Say why the amount cannot be added to the order cost, if it cannot."""
        if self.account == REVENUE:
            return "a lump cost is no revenue. Give it a negative amount in an account of its own"
        if free_symbols(self.amount) & _STATE - {LEVEL}:
            return "a lump cost may depend on the quantity ordered and the number of prices alone"
        return None


@dataclass(frozen=True)
class Cycle:
    """One order cycle. The defaults are those of the paper's model.

    Attributes:
        flows: What is earned and paid while the stock falls.
        lump_costs: What is paid with each order, beside the order cost.
        noisy: False if the volatility is 0.
        depletion: δ. While x units are on hand, the stock falls at the rate λ + δx.
        discount_rate: γ, or 0 for the long-run average profit.
        has_backlog: Whether demand that finds no stock is owed, so that s need not be 0.
        lead_time: L. With it, levels are those of the inventory position, and s may be positive.
        least_safety_stock: A lower bound on s − λL, which may hold `VOLATILITY`.
    """

    flows: tuple[Flow, ...] = ()
    lump_costs: tuple[LumpCost, ...] = ()
    noisy: bool = True
    depletion: sp.Expr = sp.S.Zero
    discount_rate: sp.Expr = sp.S.Zero
    has_backlog: bool = False
    lead_time: sp.Expr | None = None
    least_safety_stock: sp.Expr | None = None

    @classmethod
    def of_paper(cls, holding_cost: sp.Expr, *, noisy: bool) -> "Cycle":
        """Return the cycle that earns pλ, and pays the holding cost on the stock on hand."""
        flows = Flow(REVENUE, PRICE * RATE), Flow("holding_cost", holding_cost * STOCK, side=1)
        return cls(noisy=noisy).with_flows(flows)

    def with_flows(self, flows: Iterable[Flow]) -> "Cycle":
        """Return the same cycle with further flows."""
        return replace(self, flows=(*self.flows, *(flow for flow in flows if flow.rate != 0)))

    @cached_property
    def is_discounted(self) -> bool:
        return self.discount_rate != 0

    @property
    def has_first_order(self) -> bool:
        """Whether it counts that the first order is S, where each later one is S − s."""
        return self.is_discounted and self.has_backlog

    @property
    def chooses_reorder_point(self) -> bool:
        """Whether s is a decision. It is none if only a service level keeps it up."""
        return any(flow.side == -1 for flow in self.flows)

    def lump_total(self, count: int | float | sp.Expr) -> sp.Expr:
        """Return the sum of the lump costs of an order, with this many prices."""
        return sp.Add(*(cost.at(count) for cost in self.lump_costs))

    def lumps_rise_from(self, count: int) -> bool:
        """Whether it is proved that an order never costs less with more prices than these."""
        more = self.lump_total(count + sp.Dummy(positive=True))
        return bool(sp.expand_mul(more - self.lump_total(count)).is_nonnegative)

    def without_idle_flows(self) -> "Cycle":
        """Return the cycle without the flows on a backlog, if it never has one."""
        return replace(self, flows=tuple(f for f in self.flows if self.has_backlog or f.side != -1))

    @cached_property
    def linear_costs(self) -> tuple[sp.Expr, sp.Expr] | None:
        """Constants h and R such that the cycle is the paper's and earns pλ − hx − R, if any.

        The proofs of optimality need this structure. Any field that is not named here must be at
        its default, so that no proof accepts a cycle that it does not know.
        """
        if replace(self, flows=(), lump_costs=(), noisy=True) != Cycle():
            return None
        if any(flow.side == -1 or flow.threshold != 0 for flow in self.flows):
            return None
        cost = PRICE * RATE - sp.Add(*(flow.sign * flow.rate for flow in self.flows))
        h = cost.diff(STOCK)
        if h == 0 or free_symbols(h) & _STATE or not cost.is_polynomial(STOCK):
            return None
        running = cost.xreplace({STOCK: sp.S.Zero})
        return None if free_symbols(running) & _STATE else (h, running)

    def generic(self) -> tuple["Cycle", dict[sp.Symbol, sp.Expr]]:
        """Return the cycle with a symbol for each constant, and what those symbols stand for.

        Models that differ only in their constants then share the derived and compiled work. The
        lump costs are left out, since no period holds them.
        """
        constants: dict[sp.Symbol, sp.Expr] = {}

        def abstracted(expr: sp.Basic) -> sp.Basic:
            if expr is None or expr == 0 or expr is sp.true or expr in _STATE:
                return expr
            if isinstance(expr, sp.Expr) and not free_symbols(expr) & _STATE:
                constants[symbol := sp.Symbol(f"#{len(constants)}", real=True)] = expr
                return symbol
            if expr.is_Add or expr.is_Mul:
                fixed, moving = sp.sift(expr.args, _is_constant, binary=True)
                parts = [expr.func(*fixed), *moving] if fixed else moving
                return expr.func(*map(abstracted, parts))
            if expr.is_Pow and expr.exp.is_Integer:
                return abstracted(expr.base) ** expr.exp
            return rebuilt(expr, abstracted)

        return replace(self._merged().changed(abstracted), lump_costs=()), constants

    def _merged(self) -> "Cycle":
        """Return the cycle with one flow for those that differ by a factor, and so may cancel."""
        factors: dict[Flow, sp.Expr] = {}
        for flow in self.flows:
            factor, rate = flow.rate.as_independent(STOCK, as_Add=False)
            shape = replace(flow, rate=rate)
            factors[shape] = factors.get(shape, sp.S.Zero) + factor
        return replace(self, flows=tuple(replace(f, rate=c * f.rate) for f, c in factors.items()))

    def changed(self, change: Callable[[sp.Expr], sp.Expr]) -> "Cycle":
        """Return the cycle with `change` applied to each formula that a period depends on."""
        flows = (replace(f, rate=change(f.rate), threshold=change(f.threshold)) for f in self.flows)
        formulas = {k: change(v) for k, v in vars(self).items() if k in _FORMULAS and v is not None}
        return replace(self, flows=tuple(flows), **formulas)


_FORMULAS = ("depletion", "discount_rate", "lead_time", "least_safety_stock")


def _is_constant(expr: sp.Basic) -> bool:
    return not free_symbols(expr) & _STATE
