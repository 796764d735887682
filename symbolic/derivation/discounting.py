"""The first-order conditions with discounting alone, with each period's derivatives worked out.

A decision changes a period's profit directly, and through its discount factor θ. The second effect
and that on all later periods have the one factor ∂θ, whose coefficient gets a name.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation import problems
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.economics import DISCOUNT, END_STOCK, HOLDING, QUANTITY, passage_root
from pricecycle.symbolic.expressions.calculus import (
    as_primed,
    derivative,
    primed,
    rebuilt,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.notation import PRICE, RATE

_THETA, _ROOT, _REVENUE = sp.symbols("theta R r", cls=sp.Dummy, positive=True)
_START_STOCK = sp.Dummy("y", real=True)


@dataclass(frozen=True)
class Discounting:
    """The worked-out conditions of `problems.discounted`, and the symbols that they need."""

    derived: Derived

    @cached_property
    def root(self) -> sp.IndexedBase:
        """The name of the square root in the transform of the passage time."""
        return self.derived.names.family("R")

    @cached_property
    def coefficient(self) -> sp.IndexedBase:
        """The name of the coefficient of ∂θ."""
        return self.derived.names.family("B", "Y", signed=True)

    @cached_property
    def definitions(self) -> dict[sp.Indexed, sp.Expr]:
        """The formulas for period n's root, discount factor, profit and coefficient."""
        names, n = self.derived.names, self.derived.names.n
        later = names.future[n + 1]
        return {
            self.root[n]: self._in_period(passage_root(), n),
            names.discount[n]: sp.exp(self._in_period(_exponent(), n)),
            names.period_profit[n]: self._in_period(_profit(), n),
            self.coefficient[n]: later + self._in_period(_profit().diff(_THETA), n),
        }

    def worked_out(self, part: sp.Basic) -> sp.Basic:
        """Return a condition with its derivatives worked out. A price's is taken in its rate."""
        derived = self.derived
        if isinstance(part, sp.Derivative) and part.expr.is_Indexed:
            return self._slope(part.expr, part.variables[0])
        if part.is_Indexed and part.base == derived.names.future:
            return self.coefficient[part.indices[0] - 1]
        if (call := as_primed(part)) and call[0] == derived.names.order_cost:
            return derived.glossary.expand(part)
        return rebuilt(part, self.worked_out)

    def _slope(self, quantity: sp.Indexed, variable: sp.Expr) -> sp.Expr:
        """Return the derivative of a period's θ, or that of its profit with θ held fixed."""
        derived, n = self.derived, quantity.indices[0]
        names, is_theta = derived.names, quantity.base == derived.names.discount
        if variable != derived.decision[n]:
            own = self._in_period(_exponent() if is_theta else _profit(), n)
            return derivative(own, variable) * (quantity if is_theta else 1)
        if is_theta:
            radical = derived.setting.spec.in_rate(passage_root())
            root_slope = simplified(derivative(radical**2, RATE) / 2) / _ROOT
            log_slope = simplified(_exponent().diff(RATE) * (1 + root_slope))
            return quantity * self._in_period(log_slope, n)
        marginal = derived.for_any_count().glossary.expand(primed(names.revenue, names.rate[n]))
        per_revenue = self._in_period(_profit().diff(_REVENUE), n)
        return per_revenue * (marginal + self._in_period(HOLDING / DISCOUNT, n))

    def _in_period(self, generic: sp.Expr, n: sp.Expr) -> sp.Expr:
        derived, names = self.derived, self.derived.names
        top, bottom = (
            simplified(substitute_as_written(level, {names.n: n}))
            for level in problems.segment(names, sp.S.Zero, free=derived.free)
        )
        meanings = {_START_STOCK: top, END_STOCK: bottom, QUANTITY: simplified(top - bottom)}
        meanings |= {RATE: names.rate[n], _REVENUE: names.price[n] * names.rate[n]}
        meanings |= {_THETA: names.discount[n], _ROOT: self.root[n]}
        return substitute_as_written(derived.setting.spec.in_rate(generic), meanings)


def _exponent() -> sp.Expr:
    """Return ln θ, in terms of the root."""
    return -DISCOUNT * QUANTITY * economics.passage_delay().xreplace({passage_root(): _ROOT})


def _profit() -> sp.Expr:
    """Return a period's profit, in its revenue rate, its θ and the levels at its two ends."""
    profit = economics.discounted_period(_THETA).profit
    return profit.xreplace({PRICE: _REVENUE / RATE, QUANTITY: _START_STOCK - END_STOCK})
