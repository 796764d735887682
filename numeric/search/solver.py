"""Searches one model with values, on the exact branches of its formulas."""

import math
from dataclasses import replace

import numpy as np

from pricecycle.numeric.arithmetic import (
    FLOAT,
    Arithmetic,
    Array,
    Imprecise,
    failing_as,
    multiprecision,
)
from pricecycle.numeric.general.precision import global_optimum, to_digits
from pricecycle.numeric.general.solver import profit_without_sales
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.no_optimum import SEARCHED, NoOptimum
from pricecycle.numeric.problem import Optimum, Problem, Schedule
from pricecycle.numeric.search.ascent import Ascent
from pricecycle.numeric.search.free_segments import with_free_segments
from pricecycle.numeric.search.grid import WINDOW
from pricecycle.numeric.search.newton import polish, probe
from pricecycle.numeric.search.objective import Objective
from pricecycle.numeric.search.prices import exact_choices
from pricecycle.numeric.search.regions import CostBranch, exact_regions
from pricecycle.numeric.search.search import EXHAUSTIVE, FINE, Survey
from pricecycle.numeric.search.values import ParameterRows
from pricecycle.numeric.stock_domain import require_defined_flows
from pricecycle.numeric.tolerances import GAP, NEAR_ZERO
from pricecycle.symbolic.errors import ModelError, NoOptimumError
from pricecycle.symbolic.notation import LEVEL

NOT_BOUNDED = "This is the best policy of a global search, but the others are not bounded."

_OCTAVES = 340
_POINTS, _LEAST_POINTS = 200, 24  # The most and the fewest prices on one piece of the curve.
_FREE_STARTS = 4


@failing_as("The formulas overflow or cancel too badly to search. Rescale or rewrite them.")
def searched_optimum(problem: Problem, digits: int | None = None) -> Optimum:
    """Return the best policy that a global search finds, for any cycle or with free segments."""
    best = _best(problem)
    optimum = _optimum(problem, best)
    revenue = np.max(optimum.schedule.prices * optimum.schedule.rates)
    if digits is not None:
        optimum = to_digits(optimum, digits, lambda a, _: _optimum(problem, best, a))
    elif abs(best.profit[0]) < NEAR_ZERO * revenue:
        optimum = _optimum(problem, best, multiprecision(40))
    given = problem.prices and problem.level is not None and not problem.free_segments
    if given and not problem.spec.cycle.has_backlog:  # There is only one policy.
        bound = optimum.profit + 1e-10 * abs(optimum.profit)
        return replace(optimum, upper_bound=bound, doubt=None)
    paper = problem.paper_form
    return optimum if paper is None else _bounded_by_continuous_prices(paper, optimum)


@np.errstate(all="ignore")
def searched_local_optima(problem: Problem) -> list[Optimum]:
    """Return the local optima that a fine grid leads to. Some may be the same."""
    policies = _each(_survey(problem).ascents(EXHAUSTIVE))
    return [_optimum(problem, p) for p in policies if not (p.runaway_rates() | p.runaway_orders())]


def _survey(problem: Problem, shift: float = 0) -> Survey:
    """Return the regions and the prices of a problem, with the window of rates moved by `shift`."""
    require_defined_flows(
        problem.spec, problem.quantities[1] if problem.level is None else problem.level
    )
    prices, regions = exact_choices(problem, FLOAT), exact_regions(problem, FLOAT)
    objectives = [Objective(ParameterRows(), prices, r, int(problem.n_prices)) for r in regions]
    points = int(np.clip(2 * _POINTS // max(len(prices.pieces), 1), _LEAST_POINTS, _POINTS))
    return Survey.of(objectives, _OCTAVES, points, shift)


def _each(ascents: list[Ascent]) -> list[Ascent]:
    """Return each policy by itself, best first."""
    single = (a.take(np.array([k])) for a in ascents for k in np.flatnonzero(np.isfinite(a.profit)))
    return sorted(single, key=lambda ascent: -ascent.profit[0])


def _best(problem: Problem) -> Ascent:
    """Return the best policy found, or raise the reason why the model has none."""
    spec, prices = problem.spec, problem.feasible_prices(FLOAT)
    # This refuses a revenue that grows without limit as the price does.
    profit_without_sales(Problem(problem.outline), prices, FLOAT)
    survey = _survey(problem)
    if survey.order_grows()[0]:
        raise NoOptimum.ORDER_GROWS.error(spec, doubt=SEARCHED)
    best, limit = _highest(problem, survey), survey.highest("limit")[0]
    # If the loss grows without limit as sales stop, the optimum lies at rates below the window.
    if best.runaway_rates() < 0 and limit < -1e6 * best.money[0]:
        best = _highest(problem, _survey(problem, 2 - WINDOW))
    profit, to_value = best.profit[0], 1 / FLOAT.number(spec.cycle.discount_rate or 1)
    # Under discounting, or with stock that must be held, stopping earns less than that limit.
    may_stop = not (spec.cycle.is_discounted or problem.quantities[0]) and problem.level is None
    unsold, rounding = survey.highest("unsold")[0], 1e-12 * best.money[0]
    rates_run = best.runaway_rates()
    if rates_run < 0 or unsold > profit or (may_stop and limit > max(profit, 0) + rounding):
        most = max(profit, limit, unsold) * to_value
        most = most if limit > rounding else min(most, 0)
        reason, known = NoOptimum.as_sales_stop(most), most <= 0 or may_stop
        raise reason.error(spec, supremum=most if known else math.inf, doubt=SEARCHED)
    if rates_run:
        raise NoOptimum.PRICE_FALLS.error(spec, doubt=SEARCHED)
    if (runaway := best.runaway_orders()) < 0:
        raise NoOptimum.ORDER_SHRINKS.error(spec, supremum=profit * to_value, doubt=SEARCHED)
    if runaway and spec.cycle.has_first_order:
        raise NoOptimum.BACKLOG_GROWS.error(spec, supremum=profit * to_value, doubt=SEARCHED)
    if runaway:
        raise NoOptimum.ORDER_GROWS.error(spec, doubt=SEARCHED)
    return best


def _highest(problem: Problem, survey: Survey) -> Ascent:
    """Return the highest local optimum in a survey, with free segments if the problem has them."""
    policies = _each(survey.ascents(FINE))
    if not policies and problem.level is not None and problem.spec.get("service_level"):
        raise ModelError(
            "order_up_to: it is too low for service_level, since no allowed price and order leave "
            "the safety stock that is needed. Raise it."
        )
    if not policies:
        raise Imprecise
    if not problem.free_segments:
        return policies[0]
    starts: list[Ascent] = []
    for policy in (*_from_equal_segments(problem, survey), *policies):
        regions = [start.objective.region.order for start in starts]
        first = not any(order is policy.objective.region.order for order in regions)
        new = not any(np.isclose(policy.profit, start.profit, rtol=1e-11) for start in starts)
        starts += [policy] * bool(new and (first or len(starts) < _FREE_STARTS))
    return max(map(with_free_segments, starts), key=lambda ascent: ascent.profit[0])


def _from_equal_segments(problem: Problem, survey: Survey) -> list[Ascent]:
    """Return the proved optimum with equal segments, which free ones must never fall short of."""
    try:
        if (paper := problem.paper_form) is None:
            return []
        level = float(global_optimum(replace(paper, free_segments=False)).level)
    except NoOptimumError:
        return []
    outer, row = np.array([[level], [0.0]]), np.zeros(1, dtype=int)
    return [
        Ascent.starting(objective, scale, survey.table, outer, row).settled()
        for objective, scale in zip(survey.objectives, survey.scales, strict=True)
        if objective.region.order.least <= level <= objective.region.order.most
    ]


def _polished(problem: Problem, ascent: Ascent, arithmetic: Arithmetic) -> tuple[Objective, Array]:
    """Return a policy's objective in another arithmetic, and its point to that precision."""
    floats, choice = ascent.objective.region, ascent.own.choice
    regions = zip(exact_regions(problem, FLOAT), exact_regions(problem, arithmetic), strict=True)
    region = next(
        exact
        for rough, exact in regions
        if rough.varied == floats.varied and np.array_equal(rough.bounds, floats.bounds)
        if rough.order.cost == floats.order.cost
    )
    prices = exact_choices(problem, arithmetic)
    objective = replace(ascent.objective.in_arithmetic(arithmetic), prices=prices, region=region)
    point = arithmetic.array(ascent.point.ravel())[:, None]
    # A variable that lies on a bound in floats is put on it exactly.
    for side, ends in enumerate((ascent.low, ascent.high)):
        on_curve = [
            (prices.pieces[k].low, prices.pieces[k].high)[side]
            if k >= 0
            else prices.points[0, -1 - k]
            for k in choice.ravel()
        ]
        exact = np.r_[region.bounds[side, list(region.varied)], point[2 : ascent.outer], on_curve]
        point = np.where(ascent.point == ends, exact, point)
    units = ascent.units(ascent.point)
    rule = probe(ascent, ascent.point, units)[2]
    return objective, polish(
        lambda at: objective(at[None], choice)[1][0], point, rule, units, arithmetic
    )


def _optimum(problem: Problem, ascent: Ascent, arithmetic: Arithmetic = FLOAT) -> Optimum:
    """Return a policy as an `Optimum`, polished first unless the arithmetic is that of floats."""
    objective, point, choice = ascent.objective, ascent.point, ascent.own.choice
    if arithmetic is not FLOAT:
        objective, point = _polished(problem, ascent, arithmetic)
    region, x = objective.region, point[objective.outer :]
    states = objective.prices.states(objective.values, choice, x[None])
    levels = objective.levels(point[None, : objective.outer], states)
    rate = objective(point[None], choice)[0][0, 0]
    if not arithmetic.finite(rate):
        raise Imprecise
    order, bottom = levels.order.item(), levels.bottom.item()
    top = region.top(point[:, 0], order + bottom)
    feasible = problem.feasible_prices(arithmetic)

    def phi(k: int, at: Array) -> Array:
        if k < 0:
            return arithmetic.number(feasible.points[-1 - k].phi)
        branch = feasible.cells[k].branch
        return compiled((branch.phi,), (branch.variable,), (), arithmetic)()(at)[0]

    def outline_cost(branch: CostBranch, quantity: Array) -> Array:
        return compiled((branch.outline_cost,), (LEVEL,), (), arithmetic)()(quantity)[0]

    phis = np.array(list(map(phi, choice.ravel(), x.ravel())), dtype=arithmetic.dtype)
    return Optimum(
        arithmetic=arithmetic,
        profit=rate / arithmetic.number(problem.spec.cycle.discount_rate or 1),
        upper_bound=math.inf,
        doubt=NOT_BOUNDED,
        level=top,
        reorder_point=bottom,
        order_cost=outline_cost(region.order, order),
        first_order_cost=region.first_order and outline_cost(region.first_order, top),
        schedule=Schedule(prices=states[0].ravel(), rates=states[1].ravel(), phi=phis),
        quantities=np.broadcast_to(levels.quantities, levels.ends.shape).ravel(),
        ends=levels.ends.ravel(),
    )


def _bounded_by_continuous_prices(problem: Problem, optimum: Optimum) -> Optimum:
    """Return an optimum with the bound for N = ∞, which no choice of segments can beat."""
    menu = problem.menu or problem.prices
    endless = replace(problem, n_prices=math.inf, prices=None, menu=menu, free_segments=False)
    bound = optimum.arithmetic.number(global_optimum(endless).upper_bound)
    if bound - optimum.profit <= 2 * GAP * abs(optimum.profit):
        return replace(optimum, upper_bound=bound, doubt=None)
    doubt = "This is the best policy of a global search. The upper bound is that of N = ∞."
    return replace(optimum, upper_bound=bound, doubt=doubt if bound < math.inf else NOT_BOUNDED)
