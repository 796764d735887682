"""What is asked of a solver, and what it answers."""

from dataclasses import dataclass, replace

import sympy as sp

from pricecycle.numeric.arithmetic import Arithmetic, Array, Number
from pricecycle.numeric.number_format import exact
from pricecycle.numeric.tolerances import GAP
from pricecycle.symbolic.concavity.feasible_sets import (
    FeasibleSet,
    feasible_orders,
    feasible_prices,
)
from pricecycle.symbolic.concavity.listed_prices import price_breakpoints
from pricecycle.symbolic.economics import holding_rate
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.reduction import outline, paper_form
from pricecycle.symbolic.specification import Range, Specification


@dataclass(frozen=True)
class Problem:
    """A model with values, and the decisions that are left open. `n_prices` may be infinite.

    With `decimals_only`, an isolated point without an exact decimal form, such as 100/3, cannot be
    chosen.
    """

    spec: Specification
    n_prices: int | float = 1
    level: sp.Expr | None = None
    prices: tuple[sp.Expr, ...] | None = None
    menu: tuple[sp.Expr, ...] | None = None
    free_segments: bool = False
    decimals_only: bool = False

    @property
    def outline(self) -> Specification:
        """A model of the paper's kind with the same choices and breaks. See `reduction.outline`."""
        return outline(self.spec, self.n_prices)

    @property
    def paper_form(self) -> "Problem | None":
        """The same problem as one of the paper's, if it is one. Only that can get a proof."""
        form = paper_form(self.spec, self.n_prices)
        return None if form is None else self if form is self.spec else replace(self, spec=form)

    @property
    def h(self) -> sp.Expr:
        """The h of (4)."""
        return self.spec.in_rate(holding_rate())

    def feasible_prices(self, arithmetic: Arithmetic) -> FeasibleSet:
        """Return the prices on offer. Given prices are the set's points, one for each period."""
        with precision(arithmetic.ball_bits):
            listed = self.prices or self.menu
            if listed is None:
                return self._writable(feasible_prices(self.outline))
            distinct = list(dict.fromkeys(listed))
            field = "prices" if self.prices else "price_menu"
            nodes = dict(
                zip(distinct, price_breakpoints(self.outline, field, distinct), strict=True)
            )
            return FeasibleSet(points=tuple(nodes[price] for price in listed))

    @property
    def quantities(self) -> tuple[sp.Expr, sp.Expr]:
        """The least and the most that can be ordered, which is Q = S − s."""
        least, most = self.spec.order_range.low, self.spec.order_range.high
        if self.level is None or self.spec.cycle.lead_time is not None:
            return least, most
        return max(least, self.level), most if self.spec.cycle.has_backlog else self.level

    def within(self, least: sp.Expr | int, most: sp.Expr) -> "Problem":
        """Return the same problem with another range for the order."""
        return replace(self, spec=replace(self.spec, order_range=Range(LEVEL, sp.S(least), most)))

    def feasible_orders(self, arithmetic: Arithmetic) -> FeasibleSet:
        """Return the quantities that can be ordered, on the branches of the order cost."""
        with precision(arithmetic.ball_bits):
            feasible = feasible_orders(self.outline, *self.quantities)
        return self._writable(feasible) if feasible.cells else feasible

    def _writable(self, feasible: FeasibleSet) -> FeasibleSet:
        """Return the set without the isolated points that `decimals_only` rules out."""
        if not self.decimals_only:
            return feasible
        points = (node for node in feasible.points if node.point.exact == exact(float(node.point)))
        return replace(feasible, points=tuple(points))


@dataclass(frozen=True)
class Schedule:
    """Each period's price, demand rate and φ, on the branches that a solver chose."""

    prices: Array
    rates: Array
    phi: Array

    def __getitem__(self, index: int) -> "Schedule":
        return Schedule(prices=self.prices[index], rates=self.rates[index], phi=self.phi[index])


@dataclass(frozen=True)
class Optimum:
    """A policy, and what is known of it. For N = ∞, the periods are the nodes of a quadrature rule.

    Each period sells its quantity down to its end. `doubt` says why the policy is not proved
    optimal, and is None if it is. `order_cost` is c(S − s), on the branch that the solver chose,
    and `first_order_cost` is c(S) where that counts too. Both costs, and the schedule's φ, are
    those of the problem's `outline`.
    """

    arithmetic: Arithmetic
    profit: Number
    upper_bound: Number
    doubt: str | None
    level: Number
    reorder_point: Number
    order_cost: Number
    schedule: Schedule
    quantities: Array
    ends: Array
    interior: bool = True  # Whether every price is a stationary point, off all bounds and kinks.
    first_order_cost: Number | None = None

    @property
    def order(self) -> Number:
        """The quantity ordered, S − s."""
        return self.level - self.reorder_point


def compared(optimum: Optimum, best: Optimum | None) -> Optimum:
    """Return `optimum` with the bound of the global optimum `best`, and any doubt that follows."""
    if best is None:
        return replace(optimum, doubt="This is a local optimum, and there is no global one.")
    bound = optimum.arithmetic.number(best.upper_bound)
    doubt = best.doubt
    if doubt is None and bound - optimum.profit > 2 * GAP * abs(optimum.profit):
        doubt = f"This is a local optimum. The global one earns {float(best.profit):.10g}."
    return replace(optimum, upper_bound=bound, doubt=doubt)
