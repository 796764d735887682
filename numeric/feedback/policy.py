"""The price at any stock level, from the few numbers that determine a feedback policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.feedback.best_response import BestResponse, Response
from pricecycle.numeric.feedback.marginal_value import BellmanEquation, MarginalValue
from pricecycle.numeric.feedback.price_grid import PriceGrid, price_grid
from pricecycle.numeric.grids import Start
from pricecycle.numeric.number_format import NumberFormat
from pricecycle.numeric.problem import Problem, Schedule
from pricecycle.numeric.rounding import RoundedPrices, rounded_prices
from pricecycle.numeric.valuation import unit_margins
from pricecycle.symbolic.concavity.cells import Cell, breakpoint_at
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.sign_tables import Point

#: This share of an order is added to m in the equation. The policy moves by about as much.
ADDED_EXCESS = 1e-9

# Where m is small, the price is lost in the error of w. Adding δ to m and δw′ to w leaves the best
# price as it is, and mends that. This is δ, as a share of an order.
_CONDITIONING = 1e-2
_APART = 1e-4  # An anchor that is relatively closer than this to another point adds nothing.
_BAND = 8.0  # Each band of stock levels reaches this many times as high as the last.
# Above the last band the price stays as it is, since floats would lose it beside V + H.
_BANDS = 9


@dataclass(frozen=True)
class FeedbackPolicy:
    """The few numbers from which a policy's prices are found again: V, S, s and the scales.

    `anchors` are values of the typed variable that the grid of prices must hold.
    """

    profit: float
    level: float
    reorder_point: float
    start: Start
    anchors: tuple[float, ...] = ()


def equation(
    problem: Problem, start: Start, anchors: tuple[float, ...], size: float
) -> BellmanEquation:
    """Return the equation, scaled for stock levels of about `size`."""
    response = BestResponse(_grid(problem, start, anchors), ADDED_EXCESS * size)
    return BellmanEquation(problem.spec, response, start.revenue * start.mu)


def responses(problem: Problem, policy: FeedbackPolicy, stock: Array) -> Response:
    """Return the best prices at a flat array of stock levels. Below s, they are those at s."""
    # The choice of the order plays no part, and is kept out of the cache's key.
    problem = replace(problem, level=None, decimals_only=True).within(0, sp.oo)
    first = _first_top(policy)
    stock = np.clip(stock, policy.reorder_point, first * _BAND**_BANDS)
    bands = np.searchsorted(first * _BAND ** np.arange(_BANDS), stock)
    points, cut_off = np.empty((3, len(stock))), np.empty(len(stock), dtype=bool)
    for band in np.unique(bands).tolist():
        within = bands == band
        response = _band(problem, policy, band)(stock[within])
        points[:, within], cut_off[within] = response.points, response.cut_off
    return Response(points=points, cut_off=cut_off)


def schedule(problem: Problem, policy: FeedbackPolicy, stock: Array) -> Schedule:
    prices, rates, volatilities = responses(problem, policy, stock).points
    phi = unit_margins(problem.spec, prices, rates, volatilities, FLOAT)
    return Schedule(prices=prices, rates=rates, phi=phi)


def prices_at(problem: Problem, policy: FeedbackPolicy, stock: Array) -> RoundedPrices:
    """Return the prices that the user gets, each on the right side of every break."""
    return rounded_prices(problem, schedule(problem, policy, stock), FLOAT, NumberFormat())


def _first_top(policy: FeedbackPolicy) -> float:
    return _BAND * (policy.level - policy.reorder_point)


@lru_cache(maxsize=16)
def _grid(problem: Problem, start: Start, anchors: tuple[float, ...]) -> PriceGrid:
    feasible = problem.feasible_prices(FLOAT)
    with precision():
        cells = tuple(part for cell in feasible.cells for part in _cut(cell, anchors))
    return price_grid(problem.spec, replace(feasible, cells=cells), start)


def _cut(cell: Cell, anchors: tuple[float, ...]) -> list[Cell]:
    """Return the parts into which the anchors that lie well inside a cell divide it."""
    ends = [cell.low]
    for x in anchors:
        if float(ends[-1].point) < x * (1 - _APART) and x * (1 + _APART) < float(cell.high.point):
            node = breakpoint_at(cell.branch, Point(arb(x)))
            ends += [node] if node.is_known else []
    return [Cell(cell.branch, low, high) for low, high in pairwise([*ends, cell.high])]


@lru_cache(maxsize=64)
def _band(problem: Problem, policy: FeedbackPolicy, band: int) -> Callable[[Array], Response]:
    """Return a function for the prices in one band of stock levels, which is integrated alone."""
    top = _first_top(policy) * _BAND**band
    size = top / _BAND
    solved = equation(problem, policy.start, policy.anchors, size)
    w = MarginalValue(solved.above(policy.profit, size if band else 0.0, top))
    if policy.reorder_point and not band:
        w = replace(w, below=solved.below(policy.profit, float(w(0.0)), policy.reorder_point, 0.0))
    response = BestResponse(solved.response.grid, (ADDED_EXCESS + _CONDITIONING) * size)

    def respond(stock: Array) -> Response:
        lifted = w(stock) + _CONDITIONING * size * w(stock, 1)
        return response.respond(lifted, solved.time_cost(policy.profit, stock))

    return respond
