"""Searches globally with discounting, backorders or free segments: grids, then Newton's method."""

import math
from dataclasses import replace

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, multiprecision
from pricecycle.numeric.careful.arcs import Imprecise
from pricecycle.numeric.careful.precision import global_optimum, to_digits
from pricecycle.numeric.careful.search import idle_profit
from pricecycle.numeric.compiler import compiled
from pricecycle.numeric.extensions.chain import Chain
from pricecycle.numeric.extensions.layout import FARTHEST, Layout
from pricecycle.numeric.extensions.newton import maximise, newton_map, sharpen
from pricecycle.numeric.extensions.offers import WINDOW, Offers, offers
from pricecycle.numeric.extensions.tiers import tier_start, tiers
from pricecycle.numeric.problem import NEAR_ZERO, Outcome, Problem, Schedule
from pricecycle.numeric.valuation import margins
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


def extended_optimum(problem: Problem, digits: int | None = None) -> Outcome:
    with np.errstate(all="ignore"):
        try:
            layout, point = _search(problem)
            outcome = _outcome(layout, point)
            if digits is not None:
                outcome = to_digits(outcome, digits, lambda a, _: _sharpened(layout, point, a))
            elif abs(outcome.profit) < NEAR_ZERO * _revenue(layout, outcome):
                outcome = _sharpened(layout, point, multiprecision(40))
        except Imprecise:
            raise PricecycleError(
                "The formulas overflow or cancel too badly to search. Rescale or rewrite them."
            ) from None
    given = problem.prices and problem.level is not None and not problem.free_segments
    if given and problem.form.backorder_cost is None:  # There is only one policy.
        bound = outcome.profit + 1e-10 * abs(outcome.profit)
        return replace(outcome, upper_bound=bound, doubt=None)
    return outcome if problem.form.extension else _bounded_by_continuous_prices(problem, outcome)


def _search(problem: Problem) -> tuple[Layout, Array]:
    form, prices = problem.form, problem.price_survey(FLOAT)
    holding = FLOAT.number(form.holding_cost)
    idle = idle_profit(replace(problem, level=None), prices, FLOAT)
    starts = [(tier, tier_start(tier, prices, holding, idle)) for tier in tiers(problem, FLOAT)]
    start = max((start for _, start in starts), key=lambda start: start.profit)
    for _ in range(3):
        chain = Chain(form, offers(form, prices, start, FLOAT))
        excess = _mean_excess(chain.offers)
        layout, point = _best_of([Layout(problem, chain, t, s.level, excess) for t, s in starts])
        pricing = layout.priced(point[None])
        stranded = chain.offers.cut_off[pricing.offer[0]] & (layout.levels(point[None])[1][0] > 0)
        if not stranded.any():
            break
        slowing = pricing.rates[0][stranded][0] * start.time < 1
        start = replace(start, time=start.time * math.exp(WINDOW * (0.7 if slowing else -0.7)))
    else:
        raise NoOptimumError(_runs_off(problem, slowing, pricing.profit[0]))
    if _shrinks(layout, point):
        raise NoOptimumError("The search finds that the best order shrinks to nothing.")
    if point[0] > FARTHEST / 3:
        raise NoOptimumError("The search finds that profit keeps rising as the order grows.")
    return layout, point


def _mean_excess(grid: Offers) -> float:
    """m = ρ/2, at the offer whose rate is nearest to the start's."""
    nearest = np.argmin(np.abs(grid.points[1] * grid.start.time - 1))
    (excess,) = compiled((economics.mean_excess(),), (RATE, VOLATILITY))()(
        *grid.points[1:, nearest]
    )
    return float(excess) if np.isfinite(excess) else 0.0


def _shrinks(layout: Layout, point: Array) -> bool:
    """Whether ever smaller orders earn more than this one."""
    limit = layout.tier.unit_cost_at_zero
    if limit is None or point[0] <= layout.bounds[0][0]:
        return layout.tier.least.is_zero() and point[0] <= max(layout.bounds[0][0], -FARTHEST / 3)
    # Unless its units are cheaper, no order beats staying at the best level with the best price.
    order = layout.levels(point[None])[0]
    cheaper = layout.cost(order)[0][0] / order[0] < limit * (1 - 1e-12)
    return layout.problem.level is None and not cheaper


def _runs_off(problem: Problem, slowing: bool, profit: float) -> str:
    advice = f"Give a {problem.form.range.field} that bounds the price."
    if slowing and profit <= 0:
        return f"The search finds no profit at any price, and least loss as sales stop. {advice}"
    return f"Profit keeps rising as the price {'rises' if slowing else 'falls'}. {advice}"


def _best_of(layouts: list[Layout]) -> tuple[Layout, Array]:
    """Climb from the highest peaks of a coarse grid, and from each tier's highest."""
    peaks = [(value, layout, point) for layout in layouts for value, point in _peaks(layout)]
    if not peaks:
        raise Imprecise
    peaks.sort(key=lambda peak: -peak[0])
    promising, results = peaks[0][0] - 0.25 * abs(peaks[0][0]), []
    for rank, (value, layout, point) in enumerate(peaks):
        first = not any(other is layout for _, other, _ in peaks[:rank])
        if value >= promising and (first or rank < _STARTS):
            results.append(_climbed(layout, point))
    _, layout, point = max(results, key=lambda result: np.nan_to_num(result[0], nan=-np.inf))
    return layout, point


def _peaks(layout: Layout) -> list[tuple[float, Array]]:
    count = int(layout.problem.n_prices)
    scout = layout.with_prices(count if layout.problem.prices else min(count, _SCOUT_PRICES))
    low, high = scout.bounds
    # A menu's profit has a peak for each set of prices, and they can lie close together.
    fine = np.linspace(-2, 2, 161 if layout.problem.menu else 0)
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


def _climbed(layout: Layout, point: Array) -> tuple[float, Layout, Array]:
    count = int(layout.problem.n_prices)
    best = _local_maximum(layout.with_prices(count), point)
    if not layout.problem.free_segments:
        return best
    best = _local_maximum(layout, np.concatenate([best[2], np.ones(count)]))
    if (cuts := _cuts_by_price(*best[1:])) is not None:
        best = max(best, _local_maximum(layout, cuts), key=lambda result: result[0])
    for _ in range(3):
        rival = _local_maximum(layout, _best_cuts(*best[1:]))
        if not rival[0] > best[0] + 1e-12 * abs(best[0]):
            break
        best = rival
    return best


def _local_maximum(layout: Layout, start: Array) -> tuple[float, Layout, Array]:
    if layout.problem.free_segments:
        layout = replace(layout, anchor=int(start[2:].argmax()))
        start = np.concatenate([start[:2], start[2:] / start[2:].max()])
    point = maximise(layout, np.clip(start, *layout.bounds), *layout.bounds)
    return layout(point[None])[0][0], layout, point


def _cuts_by_price(layout: Layout, point: Array) -> Array | None:
    """Segments that share out the stretch on which a freely moving price would move, if any.

    This finds a short segment that leaves a bound, where equal ones all stay on it.
    """
    if layout.problem.prices:
        return None
    rates = layout.with_prices(_FINE_PRICES).priced(point[None, :2]).rates[0]
    moved = np.cumsum(np.abs(np.diff(np.log(rates))) ** (2 / 3))
    count = int(layout.problem.n_prices)
    if not moved[-1] > 0:
        return None
    cuts = np.searchsorted(moved, moved[-1] * np.arange(1, count) / count) + 1
    return np.concatenate([point[:2], np.diff([0, *cuts, _FINE_PRICES]) + 0.1])


def _best_cuts(layout: Layout, point: Array) -> Array:
    """The best places on a grid of stock levels to change price, by dynamic programming."""
    count = int(layout.problem.n_prices)
    order, _, ends = layout.levels(point[None])
    levels = ends[0, -1] + order[0] * np.linspace(0, 1, max(48, count + 16) + 1)
    top, bottom = np.tril_indices(len(levels), 0 if layout.problem.prices else -1)
    profit, duration, survival = layout.chain.offer_flows(
        levels[top] - levels[bottom], levels[bottom]
    )
    surplus = profit - layout(point[None])[0][0] * duration
    following, choices = np.where(np.arange(len(levels)) == 0, 0, -1e300), []
    for n in reversed(range(count)):
        offered = slice(n, n + 1) if layout.problem.prices else slice(None)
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


def _sharpened(guide: Layout, point: Array, arithmetic: Arithmetic) -> Outcome:
    problem = guide.problem
    start = guide.chain.offers.start
    grid = offers(problem.form, problem.price_survey(arithmetic), start, arithmetic)
    tier = tiers(problem, arithmetic)[guide.tier.index]
    layout = replace(guide, chain=Chain(problem.form, grid), tier=tier, guide=guide)
    inverse = newton_map(guide, point, guide(point[None])[1][0], *guide.bounds)
    (low, high), (exact_low, exact_high) = guide.bounds, layout.bounds
    exact = np.where(
        point <= low, exact_low, np.where(point >= high, exact_high, arithmetic.array(point))
    )
    return _outcome(layout, sharpen(layout, exact, inverse, *layout.bounds, arithmetic))


def _outcome(layout: Layout, point: Array) -> Outcome:
    problem, arithmetic = layout.problem, layout.chain.arithmetic
    (order,), (quantities,), (ends,) = layout.levels(point[None])
    pricing = layout.priced(point[None])
    level = order + ends[-1] if problem.level is None else arithmetic.number(problem.level)
    profit = pricing.profit[0] / arithmetic.number(problem.form.discount_rate or 1)
    if not arithmetic.finite(profit):
        raise Imprecise
    prices, rates, volatilities = pricing.points[:, 0]
    phi = margins(problem.form, prices, rates, volatilities, arithmetic)
    return Outcome(
        arithmetic=arithmetic,
        profit=profit,
        upper_bound=math.inf,
        doubt=_SEARCHED,
        level=level,
        reorder_point=ends[-1],
        order_cost=layout.cost(np.array([order]))[0][0],
        schedule=Schedule(prices=prices, rates=rates, margins=phi),
        quantities=quantities,
        ends=ends,
    )


def _revenue(layout: Layout, outcome: Outcome) -> float:
    revenues = outcome.schedule.prices * outcome.schedule.rates
    return np.max(revenues) / FLOAT.number(layout.problem.form.discount_rate or 1)


def _bounded_by_continuous_prices(problem: Problem, outcome: Outcome) -> Outcome:
    """No choice of segments beats a price that follows the stock continuously."""
    menu = problem.menu or problem.prices
    endless = replace(problem, n_prices=math.inf, prices=None, menu=menu, free_segments=False)
    bound = outcome.arithmetic.number(global_optimum(endless).upper_bound)
    if bound - outcome.profit <= 1e-9 * abs(outcome.profit):
        return replace(outcome, upper_bound=bound, doubt=None)
    doubt = "This is the best policy of a global search. The upper bound is that of N = ∞."
    return replace(outcome, upper_bound=bound, doubt=doubt if bound < math.inf else _SEARCHED)
