"""The outcome of a policy that was given in full."""

import math

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, multiprecision
from pricecycle.numeric.problem import Optimum, Problem, Schedule
from pricecycle.numeric.valuation import Cycle, accounts, breakpoint_values, order_cost
from pricecycle.symbolic.errors import ModelError

_FALLBACK_DIGITS = 60
_LEAST_SHARE = 1e-4  # Floats are trusted with a profit, or an order, of this share of its parts.


def given_policy(problem: Problem, levels: tuple[sp.Expr, ...]) -> Optimum:
    """The given prices of `problem`, from S down to s.

    `levels` are those two, for equal segments, or else each period's first level and then s.
    """
    optimum, revenue = _valued(problem, levels, FLOAT)
    quantity = optimum.level - optimum.reorder_point
    wide = quantity >= _LEAST_SHARE * abs(optimum.reorder_point)
    if not (wide and _LEAST_SHARE * revenue <= abs(optimum.profit) < math.inf):
        optimum, _ = _valued(problem, levels, multiprecision(_FALLBACK_DIGITS))
    if not abs(optimum.profit) < math.inf:
        raise ModelError("order_up_to: the model has no finite value for this policy.")
    return optimum


def _valued(
    problem: Problem, levels: tuple[sp.Expr, ...], arithmetic: Arithmetic
) -> tuple[Optimum, float]:
    """The outcome, and its revenue."""
    spec, stock = problem.spec, arithmetic.array(levels)
    if len(levels) == 2:
        steps = np.arange(problem.n_prices + 1).astype(arithmetic.dtype)
        stock = stock[-1] + (stock[0] - stock[-1]) * steps[::-1] / steps[-1]
    nodes = problem.feasible_prices(arithmetic).points
    prices, rates, volatilities, phi = breakpoint_values(spec, nodes, arithmetic)
    cycle = Cycle(
        prices=prices,
        rates=rates,
        volatilities=volatilities,
        quantities=stock[:-1] - stock[1:],
        ends=stock[1:],
        order_cost=order_cost(spec, levels[0] - levels[-1], arithmetic),
    )
    earned = accounts(spec, cycle, arithmetic)
    optimum = Optimum(
        arithmetic=arithmetic,
        profit=earned.profit,
        upper_bound=math.inf,
        doubt="This policy was given, and not optimised.",
        level=arithmetic.number(levels[0]),
        reorder_point=stock[-1],
        order_cost=cycle.order_cost,
        schedule=Schedule(prices=prices, rates=rates, phi=phi),
        quantities=cycle.quantities,
        ends=cycle.ends,
    )
    return optimum, earned.revenue
