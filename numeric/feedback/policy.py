"""The price at any stock level, from the few numbers that determine a feedback policy."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.extensions.price_grid import PriceGrid, price_grid
from pricecycle.numeric.feedback.best_response import BestResponse, Response
from pricecycle.numeric.feedback.marginal_value import Equation, MarginalValue
from pricecycle.numeric.grids import Start
from pricecycle.numeric.number_format import NumberFormat
from pricecycle.numeric.problem import Problem, Schedule
from pricecycle.numeric.rounding import RoundedPrices, rounded_prices
from pricecycle.numeric.valuation import unit_margins

#: m is kept above this share of an order. Where that binds, the policy moves by about as much.
LEAST_EXCESS = 1e-8

_BAND = 8.0  # Each band of stock levels reaches this many times as high as the last.
_BANDS = 24  # Above the last, the price stays as it is.


@dataclass(frozen=True)
class FeedbackPolicy:
    """V in the equation, S, s, and the scales of the search. Prices are found again from these."""

    profit: float
    level: float
    reorder_point: float
    start: Start


def equation(problem: Problem, start: Start, size: float) -> Equation:
    """The equation for stock levels of about this size."""
    response = BestResponse(_grid(problem, start), LEAST_EXCESS * size)
    return Equation(problem.spec, response, start.revenue * start.mu)


def responses(problem: Problem, policy: FeedbackPolicy, stock: Array) -> Response:
    """At a flat array of stock levels. Below s, they are as at s."""
    # The choice of the order plays no part, and is kept out of the cache's key.
    problem = replace(problem, level=None, decimals_only=True).within(0, sp.oo)
    first = _first_top(policy)
    stock = np.clip(stock, policy.reorder_point, first * _BAND**_BANDS)
    bands = np.searchsorted(first * _BAND ** np.arange(_BANDS), stock)
    points, cut_off = np.empty((3, len(stock))), np.empty(len(stock), dtype=bool)
    for band in np.unique(bands).tolist():
        (solved, w), within = _band(problem, policy, band), bands == band
        y = solved.time_cost(policy.profit, stock[within])
        response = solved.response.respond(w(stock[within]), y)
        points[:, within], cut_off[within] = response.points, response.cut_off
    return Response(points=points, cut_off=cut_off)


def schedule(problem: Problem, policy: FeedbackPolicy, stock: Array) -> Schedule:
    prices, rates, volatilities = responses(problem, policy, stock).points
    phi = unit_margins(problem.spec, prices, rates, volatilities, FLOAT)
    return Schedule(prices=prices, rates=rates, phi=phi)


def prices_at(problem: Problem, policy: FeedbackPolicy, stock: Array) -> RoundedPrices:
    """The prices that the user gets, each on the right side of every break."""
    return rounded_prices(problem, schedule(problem, policy, stock), FLOAT, NumberFormat())


def _first_top(policy: FeedbackPolicy) -> float:
    return _BAND * (policy.level - policy.reorder_point)


@lru_cache(maxsize=16)
def _grid(problem: Problem, start: Start) -> PriceGrid:
    return price_grid(problem.spec, problem.feasible_prices(FLOAT), start, FLOAT)


@lru_cache(maxsize=64)
def _band(problem: Problem, policy: FeedbackPolicy, band: int) -> tuple[Equation, MarginalValue]:
    top = _first_top(policy) * _BAND**band
    solved = equation(problem, policy.start, top / _BAND)
    above = solved.above(policy.profit, top / _BAND if band else 0.0, top)
    if band or not policy.reorder_point:
        return solved, MarginalValue(above)
    below = solved.below(policy.profit, float(above.value(0.0)), policy.reorder_point, 0.0)
    return solved, MarginalValue(above, below)
