"""Searches globally with discounting, backorders or free segments: grids, then Newton's method."""

import math
from dataclasses import replace

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, multiprecision
from pricecycle.numeric.extensions.newton import maximise, newton_map, sharpen
from pricecycle.numeric.extensions.parametrisation import FARTHEST, Parametrisation
from pricecycle.numeric.extensions.policy_iteration import PolicyIteration
from pricecycle.numeric.extensions.price_grid import WINDOW, PriceGrid, offers
from pricecycle.numeric.extensions.tiers import tier_start, tiers
from pricecycle.numeric.general.concave_piece import Imprecise
from pricecycle.numeric.general.precision import global_optimum, to_digits
from pricecycle.numeric.general.solver import profit_without_sales
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.problem import NEAR_ZERO, Optimum, Problem, Schedule
from pricecycle.numeric.valuation import phis
from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.errors import NoOptimumError, PricecycleError
from pricecycle.symbolic.notation import RATE

_SCOUT_PRICES = 6
_FINE_PRICES = 256
_STARTS = 4
_ORDERS = np.linspace(-8, 6, 43)
_BOTTOMS = -np.array([0.01, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1, 1.3, 2, 4, 10])
_SEARCHED = "This is the best policy of a global search, but the others are not bounded."


def extended_optimum(problem: Problem, digits: int | None = None) -> Optimum:
    with np.errstate(all="ignore"):
        try:
            parametrisation, point = _search(problem)
            optimum = _optimum(parametrisation, point)
            if digits is not None:
                optimum = to_digits(
                    optimum, digits, lambda a, _: _sharpened(parametrisation, point, a)
                )
            elif abs(optimum.profit) < NEAR_ZERO * _revenue(parametrisation, optimum):
                optimum = _sharpened(parametrisation, point, multiprecision(40))
        except Imprecise:
            raise PricecycleError(
                "The formulas overflow or cancel too badly to search. Rescale or rewrite them."
            ) from None
    given = problem.prices and problem.level is not None and not problem.free_segments
    if given and problem.spec.backorder_cost is None:  # There is only one policy.
        bound = optimum.profit + 1e-10 * abs(optimum.profit)
        return replace(optimum, upper_bound=bound, doubt=None)
    return optimum if problem.spec.extension else _bounded_by_continuous_prices(problem, optimum)


def _search(problem: Problem) -> tuple[Parametrisation, Array]:
    spec, prices = problem.spec, problem.feasible_prices(FLOAT)
    h = FLOAT.number(spec.holding_cost)
    no_sales_profit = profit_without_sales(replace(problem, level=None), prices, FLOAT)
    starts = [
        (tier, tier_start(tier, prices, h, no_sales_profit)) for tier in tiers(problem, FLOAT)
    ]
    start = max((start for _, start in starts), key=lambda start: start.profit)
    for _ in range(3):
        pricer = PolicyIteration(spec, offers(spec, prices, start, FLOAT))
        excess = _mean_excess(pricer.offers)
        parametrisation, point = _best_of(
            [Parametrisation(problem, pricer, t, s.level, excess) for t, s in starts]
        )
        pricing = parametrisation.priced(point[None])
        stranded = pricer.offers.cut_off[pricing.offer[0]] & (
            parametrisation.levels(point[None])[1][0] > 0
        )
        if not stranded.any():
            break
        slowing = pricing.rates[0][stranded][0] * start.mu < 1
        start = replace(start, mu=start.mu * math.exp(WINDOW * (0.7 if slowing else -0.7)))
    else:
        raise NoOptimumError(_runs_off(problem, slowing, pricing.profit[0]))
    if _shrinks(parametrisation, point):
        raise NoOptimumError("The search finds that the best order shrinks to nothing.")
    if point[0] > FARTHEST / 3:
        raise NoOptimumError("The search finds that profit keeps rising as the order grows.")
    return parametrisation, point


def _mean_excess(grid: PriceGrid) -> float:
    """m = ρ/2, at the offer whose rate is nearest to the start's."""
    nearest = np.argmin(np.abs(grid.points[1] * grid.start.mu - 1))
    (excess,) = compiled((economics.mean_excess(),), (RATE, VOLATILITY))()(
        *grid.points[1:, nearest]
    )
    return float(excess) if np.isfinite(excess) else 0.0


def _shrinks(parametrisation: Parametrisation, point: Array) -> bool:
    """Whether ever smaller orders earn more than this one."""
    limit = parametrisation.tier.unit_cost_at_zero
    if limit is None or point[0] <= parametrisation.bounds[0][0]:
        return parametrisation.tier.least.is_zero() and point[0] <= max(
            parametrisation.bounds[0][0], -FARTHEST / 3
        )
    # Unless its units are cheaper, no order beats staying at the best level with the best price.
    order = parametrisation.levels(point[None])[0]
    cheaper = parametrisation.cost(order)[0][0] / order[0] < limit * (1 - 1e-12)
    return parametrisation.problem.level is None and not cheaper


def _runs_off(problem: Problem, slowing: bool, profit: float) -> str:
    advice = f"Give a {problem.spec.range.field} that bounds the price."
    if slowing and profit <= 0:
        return f"The search finds no profit at any price, and least loss as sales stop. {advice}"
    return f"Profit keeps rising as the price {'rises' if slowing else 'falls'}. {advice}"


def _best_of(parametrisations: list[Parametrisation]) -> tuple[Parametrisation, Array]:
    """Climb from the highest peaks of a coarse grid, and from each tier's highest."""
    peaks = [
        (value, parametrisation, point)
        for parametrisation in parametrisations
        for value, point in _peaks(parametrisation)
    ]
    if not peaks:
        raise Imprecise
    peaks.sort(key=lambda peak: -peak[0])
    promising, results = peaks[0][0] - 0.25 * abs(peaks[0][0]), []
    for rank, (value, parametrisation, point) in enumerate(peaks):
        first = not any(other is parametrisation for _, other, _ in peaks[:rank])
        if value >= promising and (first or rank < _STARTS):
            results.append(_ascended(parametrisation, point))
    _, parametrisation, point = max(
        results, key=lambda result: np.nan_to_num(result[0], nan=-np.inf)
    )
    return parametrisation, point


def _peaks(parametrisation: Parametrisation) -> list[tuple[float, Array]]:
    count = int(parametrisation.problem.n_prices)
    scout = parametrisation.with_prices(
        count if parametrisation.problem.prices else min(count, _SCOUT_PRICES)
    )
    low, high = scout.bounds
    # A menu's profit has a peak for each set of prices, and they can lie close together.
    fine = np.linspace(-2, 2, 161 if parametrisation.problem.menu else 0)
    orders = np.unique(np.clip(np.union1d(_ORDERS, fine), low[0], high[0]))
    bottoms = np.unique(np.clip(_BOTTOMS, low[1], high[1]))
    points = np.stack(np.meshgrid(orders, bottoms, indexing="ij"), axis=-1)
    values = np.nan_to_num(
        [scout.on_grid(row).profit for row in points], nan=-np.inf, neginf=-np.inf
    )
    padded = np.pad(values, 1, constant_values=-np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
    peak = (values >= around) & np.isfinite(values)
    return list(zip(values[peak], points[peak], strict=True))


def _ascended(
    parametrisation: Parametrisation, point: Array
) -> tuple[float, Parametrisation, Array]:
    count = int(parametrisation.problem.n_prices)
    best = _local_maximum(parametrisation.with_prices(count), point)
    if not parametrisation.problem.free_segments:
        return best
    best = _local_maximum(parametrisation, np.concatenate([best[2], np.ones(count)]))
    if (cuts := _cuts_by_price(*best[1:])) is not None:
        best = max(best, _local_maximum(parametrisation, cuts), key=lambda result: result[0])
    for _ in range(3):
        rival = _local_maximum(parametrisation, _best_cuts(*best[1:]))
        if not rival[0] > best[0] + 1e-12 * abs(best[0]):
            break
        best = rival
    return best


def _local_maximum(
    parametrisation: Parametrisation, start: Array
) -> tuple[float, Parametrisation, Array]:
    if parametrisation.problem.free_segments:
        parametrisation = replace(parametrisation, anchor=int(start[2:].argmax()))
        start = np.concatenate([start[:2], start[2:] / start[2:].max()])
    point = maximise(
        parametrisation, np.clip(start, *parametrisation.bounds), *parametrisation.bounds
    )
    return parametrisation(point[None])[0][0], parametrisation, point


def _cuts_by_price(parametrisation: Parametrisation, point: Array) -> Array | None:
    """Segments that share out the stretch on which a freely moving price would move, if any.

    This finds a short segment that leaves a bound, where equal ones all stay on it.
    """
    if parametrisation.problem.prices:
        return None
    rates = parametrisation.with_prices(_FINE_PRICES).priced(point[None, :2]).rates[0]
    moved = np.cumsum(np.abs(np.diff(np.log(rates))) ** (2 / 3))
    count = int(parametrisation.problem.n_prices)
    if not moved[-1] > 0:
        return None
    cuts = np.searchsorted(moved, moved[-1] * np.arange(1, count) / count) + 1
    return np.concatenate([point[:2], np.diff([0, *cuts, _FINE_PRICES]) + 0.1])


def _best_cuts(parametrisation: Parametrisation, point: Array) -> Array:
    """The best places on a grid of stock levels to change price, by dynamic programming."""
    count = int(parametrisation.problem.n_prices)
    order, _, ends = parametrisation.levels(point[None])
    levels = ends[0, -1] + order[0] * np.linspace(0, 1, max(48, count + 16) + 1)
    top, bottom = np.tril_indices(len(levels), 0 if parametrisation.problem.prices else -1)
    profit, duration, survival = parametrisation.pricer.offer_flows(
        levels[top] - levels[bottom], levels[bottom]
    )
    surplus = profit - parametrisation(point[None])[0][0] * duration
    following, choices = np.where(np.arange(len(levels)) == 0, 0, -1e300), []
    for n in reversed(range(count)):
        offered = slice(n, n + 1) if parametrisation.problem.prices else slice(None)
        merit = np.full((len(levels), len(levels)), -np.inf)
        merit[top, bottom] = np.max(
            (surplus + survival * following[bottom, None])[:, offered], axis=1
        )
        following = np.maximum(merit.max(axis=1), -1e300)
        choices.append(merit.argmax(axis=1))
    path = [len(levels) - 1]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return np.concatenate([point[:2], -np.diff(path)])


def _sharpened(guide: Parametrisation, point: Array, arithmetic: Arithmetic) -> Optimum:
    problem = guide.problem
    start = guide.pricer.offers.start
    grid = offers(problem.spec, problem.feasible_prices(arithmetic), start, arithmetic)
    tier = tiers(problem, arithmetic)[guide.tier.index]
    parametrisation = replace(
        guide, pricer=PolicyIteration(problem.spec, grid), tier=tier, guide=guide
    )
    inverse = newton_map(guide, point, guide(point[None])[1][0], *guide.bounds)
    (low, high), (exact_low, exact_high) = guide.bounds, parametrisation.bounds
    exact = np.where(
        point <= low, exact_low, np.where(point >= high, exact_high, arithmetic.array(point))
    )
    return _optimum(
        parametrisation,
        sharpen(parametrisation, exact, inverse, *parametrisation.bounds, arithmetic),
    )


def _optimum(parametrisation: Parametrisation, point: Array) -> Optimum:
    problem, arithmetic = parametrisation.problem, parametrisation.pricer.arithmetic
    (order,), (quantities,), (ends,) = parametrisation.levels(point[None])
    pricing = parametrisation.priced(point[None])
    level = order + ends[-1] if problem.level is None else arithmetic.number(problem.level)
    profit = pricing.profit[0] / arithmetic.number(problem.spec.discount_rate or 1)
    if not arithmetic.finite(profit):
        raise Imprecise
    prices, rates, volatilities = pricing.points[:, 0]
    phi = phis(problem.spec, prices, rates, volatilities, arithmetic)
    return Optimum(
        arithmetic=arithmetic,
        profit=profit,
        upper_bound=math.inf,
        doubt=_SEARCHED,
        level=level,
        reorder_point=ends[-1],
        order_cost=parametrisation.cost(np.array([order]))[0][0],
        schedule=Schedule(prices=prices, rates=rates, phis=phi),
        quantities=quantities,
        ends=ends,
    )


def _revenue(parametrisation: Parametrisation, optimum: Optimum) -> float:
    revenues = optimum.schedule.prices * optimum.schedule.rates
    return np.max(revenues) / FLOAT.number(parametrisation.problem.spec.discount_rate or 1)


def _bounded_by_continuous_prices(problem: Problem, optimum: Optimum) -> Optimum:
    """No choice of segments beats a price that follows the stock continuously."""
    menu = problem.menu or problem.prices
    endless = replace(problem, n_prices=math.inf, prices=None, menu=menu, free_segments=False)
    bound = optimum.arithmetic.number(global_optimum(endless).upper_bound)
    if bound - optimum.profit <= 1e-9 * abs(optimum.profit):
        return replace(optimum, upper_bound=bound, doubt=None)
    doubt = "This is the best policy of a global search. The upper bound is that of N = ∞."
    return replace(optimum, upper_bound=bound, doubt=doubt if bound < math.inf else _SEARCHED)
