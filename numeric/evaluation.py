"""The outcome of a policy that was given in full."""

import math

import numpy as np
import sympy as sp

from pricecycle.numeric.accounts import accounts, periods_in_floats
from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, multiprecision
from pricecycle.numeric.number_format import decimal
from pricecycle.numeric.parameter_values import Columns, column_values
from pricecycle.numeric.problem import Optimum, Problem, Schedule
from pricecycle.numeric.stock_domain import require_defined_flows
from pricecycle.numeric.valuation import breakpoint_values, order_cost, policy_accounts
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.specification import Instance, Specification

_FALLBACK_DIGITS = 60
_LEAST_SHARE = 1e-4  # Floats are trusted with a profit, or an order, of this share of its parts.


def given_policy(problem: Problem, levels: tuple[sp.Expr, ...]) -> Optimum:
    """Return the outcome of charging the problem's given prices from S down to s.

    `levels` are S and s for equal segments, or else each period's first level and then s.
    """
    require_defined_flows(problem.spec, levels[0])
    optimum, revenue = _valued(problem, levels, FLOAT)
    wide = optimum.order >= _LEAST_SHARE * abs(optimum.reorder_point)
    if not (wide and _LEAST_SHARE * revenue <= abs(optimum.profit) < math.inf):
        optimum, _ = _valued(problem, levels, multiprecision(_FALLBACK_DIGITS))
    if not abs(optimum.profit) < math.inf:
        raise ModelError("order_up_to: the model has no finite value for this policy.")
    return optimum


def _valued(
    problem: Problem, levels: tuple[sp.Expr, ...], arithmetic: Arithmetic
) -> tuple[Optimum, float]:
    """Return the policy's outcome in one arithmetic, and its revenue."""
    spec, stock = problem.spec, arithmetic.array(levels)
    if len(levels) == 2:
        steps = np.arange(problem.n_prices + 1).astype(arithmetic.dtype)
        stock = stock[-1] + (stock[0] - stock[-1]) * steps[::-1] / steps[-1]
    nodes = problem.feasible_prices(arithmetic).points
    prices, rates, volatilities, phi = breakpoint_values(spec, nodes, arithmetic)
    segments = stock[:-1] - stock[1:], stock[1:]
    points, ends = (prices, rates, volatilities), (levels[0], levels[-1])
    earned = policy_accounts(spec, problem.n_prices, points, segments, ends, arithmetic)
    first = problem.spec.cycle.has_first_order
    optimum = Optimum(
        arithmetic=arithmetic,
        profit=earned.profit,
        upper_bound=math.inf,
        doubt="This policy was given, and not optimised.",
        level=arithmetic.number(levels[0]),
        reorder_point=stock[-1],
        order_cost=order_cost(problem.outline, levels[0] - levels[-1], arithmetic),
        first_order_cost=order_cost(problem.outline, levels[0], arithmetic) if first else None,
        schedule=Schedule(prices=prices, rates=rates, phi=phi),
        quantities=segments[0],
        ends=segments[1],
    )
    return optimum, earned.revenue


@np.errstate(all="ignore")
def typed_profits(instance: Instance, columns: Columns, prices: Array, levels: Array) -> Array:
    """Return what one policy earns in each row, for a demand that is typed in the price.

    `levels` are each period's first stock level, and then s. A policy that sells nothing at some
    price earns nothing.
    """
    spec, values = instance.spec, column_values(instance, columns)
    prices, levels = (np.array(part, dtype=float)[:, None] for part in (prices, levels))
    order = decimal(levels[0, 0]) - decimal(levels[-1, 0])
    periods = periods_in_floats(
        spec, values, prices, -np.diff(levels, axis=0), levels[1:], (levels[0, 0], float(order))
    )
    return np.where(
        np.all(periods.rates > 0, axis=0), accounts(spec, periods, FLOAT, values).profit, 0
    )


@np.errstate(all="ignore")
def single_price_profits(spec: Specification, x: Array, order: Array, end: Array) -> Array:
    """Return the profits of single prices, in a model with values. The arrays broadcast.

    `x` is the typed variable, `order` the quantity ordered, and `end` the reorder point.
    """
    shape = np.broadcast_shapes(x.shape, order.shape, end.shape)
    x, order, end = (np.broadcast_to(part, shape).ravel() for part in (x, order, end))
    periods = periods_in_floats(spec, (), x[None], order[None], end[None], (order + end, order))
    return np.reshape(accounts(spec, periods).profit, shape)
