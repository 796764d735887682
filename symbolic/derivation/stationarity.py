"""The equations that an optimum of the base model satisfies, differentiated in every parameter."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.intervals.ownership import comparisons
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.specification import Specification

PROFIT, MIDPOINT = sp.Dummy("V", real=True), sp.Dummy("w", positive=True)

Gradient = tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Stationarity:
    """The gradients of those equations, in the typed variable, S, V and then each parameter.

    A segment's `net_profit` is its profit on a unit, less V for the time taken. At an optimum these
    sum to zero, as do the `level_slope`s, and each `price_slope` is zero. Where a decision is held
    at a bound or a kink, one of its constraints is zero instead: for S, an order limit or a break
    in the cost. A constraint is given as its value, followed by its gradient.
    """

    price: Gradient
    net_profit: Gradient
    price_slope: Gradient
    level_slope: Gradient
    price_constraints: tuple[Gradient, ...]
    order_limits: tuple[Gradient, ...]
    cost_breaks: tuple[Gradient, ...]


@lru_cache(maxsize=64)
def stationarity(spec: Specification, typed: Specification) -> Stationarity:
    """Return the gradients for `spec`, a smooth branch of `typed`, whose breaks are constraints."""
    unit = economics.unit_profit(LEVEL * MIDPOINT)
    net_profit = spec.in_variable(unit - PROFIT * economics.unit_time()) - spec.average_cost

    def gradient(expr: sp.Expr) -> Gradient:
        return tuple(derivative(expr, x) for x in (spec.variable, LEVEL, PROFIT, *typed.parameters))

    bounded = spec.in_variable(spec.range.variable)
    ends = [bounded - end for end in (spec.range.low, spec.range.high) if end is not sp.oo]
    limits = [
        LEVEL - end for end in (spec.order_range.low, spec.order_range.high) if end is not sp.oo
    ]
    kinks = [*comparisons(typed.curve), *map(spec.in_variable, comparisons(typed.volatility))]
    return Stationarity(
        price=gradient(spec.price),
        net_profit=gradient(net_profit),
        price_slope=gradient(derivative(net_profit, spec.variable)),
        level_slope=gradient(derivative(net_profit, LEVEL)),
        price_constraints=tuple((gap, *gradient(gap)) for gap in (*ends, spec.price, *kinks)),
        order_limits=tuple((gap, *gradient(gap)) for gap in limits),
        cost_breaks=tuple((gap, *gradient(gap)) for gap in comparisons(typed.order_cost)),
    )
