"""Searches globally with discounting, backorders or free segments: grids, then Newton's method."""

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Imprecise, multiprecision
from pricecycle.numeric.extensions.free_segments import best_cuts, cuts_by_price
from pricecycle.numeric.extensions.newton import maximise, newton_map, polish
from pricecycle.numeric.extensions.parametrisation import FARTHEST, Parametrisation
from pricecycle.numeric.extensions.policy_iteration import PolicyIteration
from pricecycle.numeric.extensions.price_grid import NO_BRANCH, WINDOW, PriceGrid, price_grid
from pricecycle.numeric.extensions.tiers import Tier, tier_start, tiers
from pricecycle.numeric.general.precision import global_optimum, to_digits
from pricecycle.numeric.general.solver import profit_without_sales
from pricecycle.numeric.grids import Start
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.problem import Optimum, Problem, Schedule
from pricecycle.numeric.tolerances import GAP, NEAR_ZERO
from pricecycle.numeric.valuation import unit_margins
from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.errors import NoOptimumError, PricecycleError
from pricecycle.symbolic.notation import RATE

_COARSE_PRICES = 6
_STARTS = 4
_ORDERS = np.linspace(-8, 6, 43)
_BOTTOMS = -np.array([0.01, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1, 1.3, 2, 4, 10])
_SEARCHED = "This is the best policy of a global search, but the others are not bounded."


def extended_optimum(problem: Problem, digits: int | None = None) -> Optimum:
    with np.errstate(all="ignore"):
        try:
            space, point = _search(problem)
            optimum = _optimum(space, point)
            if digits is not None:
                optimum = to_digits(optimum, digits, lambda a, _: _polished(space, point, a))
            elif abs(optimum.profit) < NEAR_ZERO * _revenue(space, optimum):
                optimum = _polished(space, point, multiprecision(40))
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
    h = FLOAT.number(problem.h)
    no_sales_profit = profit_without_sales(
        replace(problem, level=None).within(0, sp.oo), prices, FLOAT
    )
    starts = [
        (tier, tier_start(tier, prices, h, no_sales_profit)) for tier in tiers(problem, FLOAT)
    ]
    if problem.free_segments and not spec.extension:
        starts += _start_from_equal_segments(problem, starts)
    start = max((start for _, start in starts), key=lambda start: start.profit)
    usual_mu = start.mu
    for _ in range(3):
        iteration = PolicyIteration(spec, price_grid(spec, prices, start, FLOAT))
        excess = _mean_excess(iteration.grid)
        space, point = _best_of(
            [Parametrisation(problem, iteration, t, s.level, excess) for t, s in starts]
        )
        cycles = space.priced(point[None])
        at_edge = iteration.grid.cut_off[cycles.index[0]] & (space.levels(point[None])[1][0] > 0)
        if not at_edge.any():
            break
        # A window that has moved one way may have left other periods behind its far edge.
        slowing = cycles.rates[0][at_edge][0] * usual_mu < 1
        start = replace(start, mu=start.mu * math.exp(WINDOW * (0.7 if slowing else -0.7)))
    else:
        profit = max(cycles.profit[0], no_sales_profit)
        why = _why_unbounded(problem, slowing, profit)
        raise NoOptimumError(why, supremum=0 if slowing and profit <= 0 else math.inf)
    # Under discounting, or with stock that must be held, stopping earns less than that limit.
    may_stop = spec.discount_rate is None and problem.level is None and not problem.quantities[0]
    if may_stop and no_sales_profit > max(cycles.profit[0], 0):
        why = _why_unbounded(problem, True, no_sales_profit)
        raise NoOptimumError(why, supremum=no_sales_profit)
    if _shrinks(space, point):
        limit = cycles.profit[0] / FLOAT.number(spec.discount_rate or 1)
        raise NoOptimumError(
            "The search finds that the best order shrinks to nothing.", supremum=limit
        )
    if point[0] > FARTHEST / 3:
        raise NoOptimumError("The search finds that profit keeps rising as the order grows.")
    return space, point


def _start_from_equal_segments(
    problem: Problem, starts: list[tuple[Tier, Start]]
) -> list[tuple[Tier, Start]]:
    """The proved optimum with equal segments, which free ones must never fall short of."""
    try:
        level = float(global_optimum(replace(problem, free_segments=False)).level)
    except NoOptimumError:
        return []
    return [
        (tier, replace(start, level=level))
        for tier, start in starts
        if tier.least < level < tier.most
    ]


def _mean_excess(grid: PriceGrid) -> float:
    """m = ρ/2, at the grid point whose rate is nearest to the start's."""
    nearest = np.argmin(np.abs(grid.points[1] * grid.start.mu - 1))
    (excess,) = compiled((economics.mean_excess(),), (RATE, VOLATILITY))()(
        *grid.points[1:, nearest]
    )
    return float(excess) if np.isfinite(excess) else 0.0


def _shrinks(space: Parametrisation, point: Array) -> bool:
    """Whether ever smaller orders earn more than this one."""
    limit, least = space.tier.unit_cost_at_zero, max(space.bounds[0][0], -FARTHEST / 3)
    if space.tier.least.is_zero() and point[0] <= least:
        return True
    if limit is None:
        return False
    smallest = np.r_[least, point[1:]]
    here, there = (space(at[None])[0][0] for at in (point, smallest))
    if there >= here - 1e-9 * abs(here):
        return True
    if space.problem.prices or space.problem.level is not None:
        return False
    # Unless its units are cheaper, no order beats staying at the best level with the best price.
    order = space.levels(point[None])[0]
    return not space.cost(order)[0][0] / order[0] < limit * (1 - 1e-12)


def _why_unbounded(problem: Problem, slowing: bool, profit: float) -> str:
    advice = f"Give a {problem.spec.range.field} that bounds the price."
    if slowing and profit <= 0:
        return f"The search finds no profit at any price, and least loss as sales stop. {advice}"
    return f"Profit keeps rising as the price {'rises' if slowing else 'falls'}. {advice}"


def _best_of(spaces: list[Parametrisation]) -> tuple[Parametrisation, Array]:
    """Ascend from the highest peaks of a coarse grid, and from each tier's highest."""
    peaks = [(value, space, point) for space in spaces for value, point in _peaks(space)]
    if not peaks:
        raise Imprecise
    peaks.sort(key=lambda peak: -peak[0])
    promising, results = peaks[0][0] - 0.25 * abs(peaks[0][0]), []
    for rank, (value, space, point) in enumerate(peaks):
        first = not any(other is space for _, other, _ in peaks[:rank])
        if value >= promising and (first or rank < _STARTS):
            results.append(_ascended(space, point))
    _, space, point = max(results, key=lambda result: np.nan_to_num(result[0], nan=-np.inf))
    return space, point


def _peaks(space: Parametrisation) -> list[tuple[float, Array]]:
    count = int(space.problem.n_prices)
    coarse = space.with_prices(count if space.problem.prices else min(count, _COARSE_PRICES))
    low, high = coarse.bounds
    # With a menu or a jump, each set of prices has a peak, and these can lie close together.
    jumps = np.count_nonzero(space.iteration.grid.joins == NO_BRANCH) > 1
    fine = np.linspace(-2, 2, 161 if space.problem.menu else 41 * jumps)
    orders = np.unique(np.clip(np.union1d(_ORDERS, fine), low[0], high[0]))
    bottoms = np.unique(np.clip(_BOTTOMS, low[1], high[1]))
    points = np.stack(np.meshgrid(orders, bottoms, indexing="ij"), axis=-1)
    values = np.nan_to_num(
        [coarse.on_grid(row).profit for row in points], nan=-np.inf, neginf=-np.inf
    )
    padded = np.pad(values, 1, constant_values=-np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
    peak = (values >= around) & np.isfinite(values)
    return list(zip(values[peak], points[peak], strict=True))


def _ascended(space: Parametrisation, point: Array) -> tuple[float, Parametrisation, Array]:
    count = int(space.problem.n_prices)
    best = _local_maximum(space.with_prices(count), point)
    if not space.problem.free_segments:
        return best
    best = _local_maximum(space, np.concatenate([best[2], np.ones(count)]))
    if (cuts := cuts_by_price(*best[1:])) is not None:
        best = max(best, _local_maximum(space, cuts), key=lambda result: result[0])
    for _ in range(3):
        rival = _local_maximum(space, best_cuts(*best[1:]))
        if not rival[0] > best[0] + 1e-12 * abs(best[0]):
            break
        best = rival
    return best


def _local_maximum(space: Parametrisation, start: Array) -> tuple[float, Parametrisation, Array]:
    if space.problem.free_segments:
        space = replace(space, anchor=int(start[2:].argmax()))
        start = np.concatenate([start[:2], start[2:] / start[2:].max()])
    point = maximise(space, np.clip(start, *space.bounds), *space.bounds)
    return space(point[None])[0][0], space, point


def _polished(guide: Parametrisation, point: Array, arithmetic: Arithmetic) -> Optimum:
    problem = guide.problem
    start = guide.iteration.grid.start
    grid = price_grid(problem.spec, problem.feasible_prices(arithmetic), start, arithmetic)
    tier = tiers(problem, arithmetic)[guide.tier.index]
    space = replace(guide, iteration=PolicyIteration(problem.spec, grid), tier=tier, guide=guide)
    inverse = newton_map(guide, point, guide(point[None])[1][0], *guide.bounds)
    (low, high), (exact_low, exact_high) = guide.bounds, space.bounds
    exact = np.where(
        point <= low, exact_low, np.where(point >= high, exact_high, arithmetic.array(point))
    )
    return _optimum(
        space,
        polish(space, exact, inverse, *space.bounds, arithmetic),
    )


def _optimum(space: Parametrisation, point: Array) -> Optimum:
    problem, arithmetic = space.problem, space.iteration.arithmetic
    (order,), (quantities,), (ends,) = space.levels(point[None])
    cycles = space.priced(point[None])
    level = order + ends[-1] if problem.level is None else arithmetic.number(problem.level)
    profit = cycles.profit[0] / arithmetic.number(problem.spec.discount_rate or 1)
    if not arithmetic.finite(profit):
        raise Imprecise
    prices, rates, volatilities = cycles.points[:, 0]
    phi = unit_margins(problem.spec, prices, rates, volatilities, arithmetic)
    return Optimum(
        arithmetic=arithmetic,
        profit=profit,
        upper_bound=math.inf,
        doubt=_SEARCHED,
        level=level,
        reorder_point=ends[-1],
        order_cost=space.cost(np.array([order]))[0][0],
        schedule=Schedule(prices=prices, rates=rates, phi=phi),
        quantities=quantities,
        ends=ends,
    )


def _revenue(space: Parametrisation, optimum: Optimum) -> float:
    revenues = optimum.schedule.prices * optimum.schedule.rates
    return np.max(revenues) / FLOAT.number(space.problem.spec.discount_rate or 1)


def _bounded_by_continuous_prices(problem: Problem, optimum: Optimum) -> Optimum:
    """No choice of segments beats a price that follows the stock continuously."""
    menu = problem.menu or problem.prices
    endless = replace(problem, n_prices=math.inf, prices=None, menu=menu, free_segments=False)
    bound = optimum.arithmetic.number(global_optimum(endless).upper_bound)
    if bound - optimum.profit <= 2 * GAP * abs(optimum.profit):
        return replace(optimum, upper_bound=bound, doubt=None)
    doubt = "This is the best policy of a global search. The upper bound is that of N = ∞."
    return replace(optimum, upper_bound=bound, doubt=doubt if bound < math.inf else _SEARCHED)
