"""Finds the V at which the best order has no surplus."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Imprecise
from pricecycle.numeric.feedback.levels import Order, Orders
from pricecycle.numeric.feedback.marginal_value import MarginalValue, ValuePiece
from pricecycle.numeric.feedback.policy import FeedbackPolicy, equation, responses, schedule
from pricecycle.numeric.general.solver import profit_without_sales
from pricecycle.numeric.grids import Start, rough_start
from pricecycle.numeric.no_optimum import SEARCHED, NoOptimum
from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.numeric.search.regions import CostBranch, order_branches
from pricecycle.symbolic.notation import PRICE

_INTEGRATED = (
    "This policy solves the optimality equation numerically, but the others are not bounded."
)
# One search covers the orders between these multiples of its start.
_SMALLEST, _LARGEST = 1e-3, 8.0
_SEARCHES = 8
_SIMPLER_PRICES = 32
_ANCHORS = 5
_SCREENED = 1e9  # Orders are screened up to this many times beyond those that are searched.
# Without a set-up cost, the search starts where holding costs this share of revenue.
_HELD_SHARE = 1e-2


@dataclass(frozen=True, kw_only=True)
class FeedbackOptimum(Optimum):
    """An optimum whose schedule holds the price at s alone. `policy` gives all the others."""

    policy: FeedbackPolicy


def simpler_count(problem: Problem) -> int:
    """Return a number of prices whose optimum is quick to find, and near that of feedback."""
    return 1 if problem.spec.cycle.has_backlog else _SIMPLER_PRICES


def feedback_optimum(problem: Problem, simpler: Optimum | None) -> FeedbackOptimum:
    """Return the best policy, for an order cost without endless steps. Use it in `np.errstate`.

    `simpler` is the optimum with `simpler_count` prices. Its order and its prices join the grids,
    so that the search cannot miss a narrow peak on which it lies.
    """
    offered = order_branches(problem)
    start, no_sales_profit = _start(problem, offered)
    known = rival = 0.0
    anchors: tuple[float, ...] = ()
    if simpler is not None:
        known, anchors = float(simpler.order), _anchors(problem, simpler)
    for _ in range(_SEARCHES):
        searching = partial(_OrderSearch, problem, offered, start, anchors, known)
        search = searching(rival)
        profit, order = search.run(no_sales_profit)
        if (rival := max(rival, search.screened(profit))) > search.most:
            search = searching(rival)
            profit, order = search.run(no_sales_profit)
        if profit == no_sales_profit:
            reason = NoOptimum.as_sales_stop(profit)
            raise reason.error(problem.spec, supremum=profit, doubt=SEARCHED)
        top = order.reorder_point + order.quantity if problem.level is None else problem.level
        policy = FeedbackPolicy(
            profit=profit,
            level=float(top),
            reorder_point=order.reorder_point,
            start=start,
            anchors=anchors,
        )
        _require_prices(problem, policy)
        if order.quantity not in (search.least, search.most):
            return _optimum(problem, policy, order)
        if order.quantity == search.least and _without_set_up_cost(problem):
            break
        start = replace(start, level=order.quantity, profit=profit)
    if order.quantity == search.least:
        raise NoOptimum.ORDER_SHRINKS.error(problem.spec, supremum=profit, doubt=SEARCHED)
    raise NoOptimum.ORDER_GROWS.error(problem.spec, doubt=SEARCHED)


def _anchors(problem: Problem, simpler: Optimum) -> tuple[float, ...]:
    """Return a few of a policy's values of the typed variable, from the least to the greatest."""
    typed = simpler.schedule.prices if problem.spec.variable == PRICE else simpler.schedule.rates
    values = np.quantile(typed.astype(float), np.linspace(0, 1, _ANCHORS), method="nearest")
    return tuple(np.unique(values).tolist())


def _without_set_up_cost(problem: Problem) -> bool:
    """Tell whether orders may shrink to 0, at a cost for each unit that stays finite."""
    ends = problem.feasible_orders(FLOAT).ends
    return bool(ends) and ends[0].is_known and ends[0].point.ball.is_zero()


def _start(problem: Problem, offered: list[CostBranch]) -> tuple[Start, float]:
    """Return a rough single-price policy, and the profit that is approached as sales stop."""
    prices, h = problem.feasible_prices(FLOAT), FLOAT.number(problem.h)
    no_sales_profit = profit_without_sales(problem, prices, FLOAT)
    start = rough_start(prices, problem.feasible_orders(FLOAT), h, no_sales_profit, selling=True)
    if problem.level is not None and problem.level < 0 and problem.spec.volatility == 0:
        # Only noise could lift the stock to 0, where stopping costs least.
        no_sales_profit += float(problem.spec.get("backorder_cost") * problem.level)
    if _without_set_up_cost(problem):
        most = max(tier.most for tier in offered)
        start = replace(start, level=max(start.level, min(_HELD_SHARE * start.revenue / h, most)))
    return Start(*map(float, vars(start).values())), float(no_sales_profit)


class _OrderSearch:
    """A search over the orders from `least` to `most`.

    These take in each tier's start, and the orders `known` and `rival` unless they are 0.
    """

    def __init__(
        self,
        problem: Problem,
        offered: list[CostBranch],
        start: Start,
        anchors: tuple[float, ...],
        known: float,
        rival: float,
    ) -> None:
        self._offered = offered
        self._start, self._equation = start, equation(problem, start, anchors, start.level)
        self._level = None if problem.level is None else float(problem.level)
        ends = np.ravel([(tier.least, tier.most) for tier in offered])
        self.least = _SMALLEST * min(start.level, ends[ends > 0].min(), known or math.inf)
        self.most = _LARGEST * max(
            start.level, ends[::2].max(), rival, known * (known <= ends.max())
        )
        self._reach = min(self.most, ends.max())
        self._orders = Orders(offered, self.least, self.most, self._level, known)
        self._above: tuple[float, ValuePiece] | None = None

    def run(self, floor: float) -> tuple[float, Order]:
        """Return V, or `floor` if that is more, and its order. The surplus's slope in V is near −μ.

        Below the profit without sales, w is limited only by the end of the grid, and BDF stalls.
        """
        from scipy.optimize import brentq

        start = self._start

        @cache
        def order(profit: float) -> Order:
            return self._orders.best(self._marginal_value(profit))

        near, tolerance = max(start.profit, floor), 1e-12 * (start.revenue + abs(start.profit))
        surplus = order(near).surplus
        step = math.copysign(min(2 * abs(surplus) / start.mu, start.revenue) + tolerance, surplus)
        for _ in range(40):
            far = max(near + step, floor)
            if order(far).surplus * surplus <= 0:
                root = brentq(lambda v: order(v).surplus, near, far, xtol=tolerance)
                return root, order(root)
            if far == floor:
                return floor, order(floor)
            near, step = far, 4 * step
        raise Imprecise

    def screened(self, profit: float) -> float:
        """Return an order beyond `most` that may be better, or else 0."""
        orders = Orders(self._offered, self.least, self.most * _SCREENED, self._level)
        return orders.promising(self._equation, profit, self.most)

    def _marginal_value(self, profit: float) -> MarginalValue:
        """Return w for a profit. Above 0 it depends on V + hx alone, so integrations are reused."""
        solved, reach = self._equation, self._reach
        if self._above is None or not 0 <= profit - self._above[0] <= solved.holding * reach:
            self._above = profit, solved.above(profit, 0.0, 2 * reach)
        w = MarginalValue(self._above[1], shift=(profit - self._above[0]) / solved.holding)
        if solved.backorder is None:
            return w
        bottom, beyond = (0.0, reach) if self._level is None else (min(self._level, 0) - reach, 0.0)
        return replace(w, below=solved.below(profit, float(w(0.0)), bottom, beyond))


def _require_prices(problem: Problem, policy: FeedbackPolicy) -> None:
    """Refuse a policy that only approaches the best profit, as it runs off the grid of prices."""
    stock = np.linspace(policy.reorder_point, policy.level, 65)
    response = responses(problem, policy, np.append(stock, min(policy.level, 0)))
    rates = response.points[1, response.cut_off]
    if not len(rates):
        return
    if rates.min() * policy.start.mu < 1:
        reason = NoOptimum.as_sales_stop(policy.profit)
        raise reason.error(problem.spec, supremum=policy.profit, doubt=SEARCHED)
    raise NoOptimum.PRICE_FALLS.error(problem.spec, doubt=SEARCHED)


def _optimum(problem: Problem, policy: FeedbackPolicy, order: Order) -> FeedbackOptimum:
    bottom = np.array([policy.reorder_point])
    return FeedbackOptimum(
        arithmetic=FLOAT,
        profit=policy.profit,
        upper_bound=math.inf,
        doubt=_INTEGRATED,
        level=policy.level,
        reorder_point=policy.reorder_point,
        order_cost=order.cost,
        schedule=schedule(problem, policy, bottom),
        quantities=np.array([order.quantity]),
        ends=bottom,
        policy=policy,
    )
