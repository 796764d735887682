"""Finds the scale of a problem, whatever its units, from a crude estimate of the profit.

The estimate takes the stock to stay at half an order. It only says where to put the grids.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.search.objective import Objective
from pricecycle.numeric.search.prices import sells
from pricecycle.numeric.search.regions import ORDER, RESERVE
from pricecycle.numeric.search.values import pick
from pricecycle.symbolic.economics import STOCK, VOLATILITY
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.periods import at
from pricecycle.symbolic.variants.cycle import Cycle, Flow

Scan = tuple[Array, Array, Array]  # As `CurvePiece.scan` returns it.

_HELD_SHARE = 1e-2  # Holding costs this share of revenue at a scale without set-up cost.
_MOST_CANCELLATION = 1e10
_TILT = 1e-3
_TRIALS = np.linspace(-1, 1, 7)[:, None, None]
_PENALTY = sp.Dummy("penalty", positive=True)
_ARGUMENTS = PRICE, RATE, VOLATILITY, LEVEL, _PENALTY


@dataclass(frozen=True)
class Scale:
    """A rough single-price policy in one region.

    Attributes:
        states: Its price, rate and volatility.
        order: Its order.
        profit: The estimate of its profit.
        limit: The estimate as sales stop, or −∞ if the range does not let them.
        unsold: The profit as stock is left to decay unsold for ever, or −∞ if it cannot be.
        endless: The highest estimate at a price whose best order is the largest of all, or −∞.
        unit_cost: The cost of a unit in a vanishing order, or ∞ if there is a set-up cost.
        backlog: The share of an order that would be owed without noise.
        largest: The largest stock for which the cost of stock keeps its accuracy.
    """

    states: Array
    order: Array
    profit: Array
    limit: Array
    unsold: Array
    endless: Array
    unit_cost: Array
    backlog: Array
    largest: Array

    def take(self, rows: Array) -> "Scale":
        return Scale(*(pick(part, rows) for part in vars(self).values()))

    @property
    def money(self) -> Array:
        """The size of the amounts of which a profit is the difference."""
        return np.maximum(self.states[0] * self.states[1], abs(self.profit))


def scales(objectives: list[Objective], scans: list[Scan], octaves: int) -> list[Scale]:
    """Return each region's scale. All have the states of the one that promises most."""
    prices, size = objectives[0].prices, objectives[0].values.size
    points = np.broadcast_to(prices.points[1:], (3, prices.points.shape[1], size))
    points = points[:, :: 1 + points.shape[1] // 500]
    states = np.concatenate([points, *(states for _, states, _ in scans)], axis=1)
    listed = np.ones(points.shape[1:], dtype=bool)
    accurate = np.concatenate([listed, *(accurate for *_, accurate in scans)])
    pairs = zip(prices.pieces, scans, strict=True)
    at_end = np.concatenate([listed, *((x == p.low) | (x == p.high) for p, (x, _, _) in pairs)])
    found = [_scale(o, states, accurate & sells(states), at_end, octaves) for o in objectives]
    best = np.argmax([scale.profit for scale in found], axis=0)
    shared = np.array([scale.states for scale in found])[best, :, np.arange(size)].T
    return [replace(scale, states=shared) for scale in found]


def _scale(objective: Objective, states: Array, valid: Array, at_end: Array, octaves: int) -> Scale:
    """Return one region's scale, from scanned prices.

    `valid` marks the `states` that sell, and `at_end` those that are listed or end a piece.
    """
    unit_cost, rows = _unit_cost(objective), np.arange(objective.values.size)
    largest = _largest_stock(objective, octaves)
    valid = valid & ~(objective.origin(states)[3] > largest)
    top = np.minimum(largest, 2.0**octaves)
    orders, profits = _best_orders(objective, states, np.isfinite(unit_cost), top, 2.0**-octaves)
    is_endless = ~np.isfinite(objective.region.bounds[1, ORDER]) & (orders > top / 2)
    # Where demand has underflowed to 0, stock on display still sells.
    endless = np.where(is_endless & (valid | (states[1] == 0)), profits, -np.inf).max(axis=0)
    profits, revenue = np.where(valid, profits, -np.inf), states[0] * states[1]
    slowest = np.where(valid, states[1], np.inf).argmin(axis=0)
    limit = np.where(at_end[slowest, rows], -np.inf, profits[slowest, rows])
    # Where no price beats stopping sales, the one that comes nearest still has the right scale.
    per_unit = np.where(profits > 0, (profits - limit * (1 + 1e-9)) / states[1], -np.inf)
    # Where the margin levels off as sales stop, as with the elasticity 2, faster sales come first.
    merit = np.where(limit > 0, per_unit, profits / revenue + _TILT * np.log(states[1]))
    beats = np.any(profits - 1e-12 * revenue > np.maximum(limit, 0) * (1 + 1e-9), axis=0)
    merit = np.nan_to_num(np.where(beats, profits, merit), nan=-np.inf, neginf=-np.inf)
    best = np.where(valid, np.maximum(merit, -1e308), -np.inf).argmax(axis=0)
    chosen, order = states[:, best, rows], orders[best, rows]
    # Where the cost of stock levels off, an endless order earns a finite amount, and has a rival.
    if (capped := is_endless[best, rows] & (endless <= revenue[best, rows])).any():
        rival = np.where(capped, _first_peak(objective, chosen, order, octaves), np.nan)
        order, endless = np.fmin(rival, order), np.where(rival < order, -np.inf, endless)
    backlog = objective.constants.function(_estimate(objective.generic.cycle)[2:], *_ARGUMENTS)
    share = np.clip(np.nan_to_num(backlog(*chosen, order, 0)[0], nan=0.5), 1e-100, 1 - 1e-9)
    calm = (limit > -np.inf) & (abs(states[2, slowest, rows]) <= 1e-3 * abs(chosen[2]))
    unsold = np.where(calm, _unsold_profit(objective, states[:, slowest, rows], order), -np.inf)
    profit = profits[best, rows]
    return Scale(chosen, order, profit, limit, unsold, endless, unit_cost, share, largest)


def _unsold_profit(objective: Objective, states: Array, order: Array) -> Array:
    """Return the profit as sales and noise stop while stock decays, or −∞ if none does.

    A cycle then lasts for ever, with next to no stock. Its length grows only as log(1/λ), so no
    window of rates comes near that limit.
    """
    cycle = objective.generic.cycle
    if cycle.depletion == 0 or objective.region.varied != (ORDER, RESERVE):
        return -np.inf
    flows = (f for f in cycle.flows if f.sign < 0 and f.side >= 0 and f.threshold == 0)
    formulas = cycle.depletion, sp.Add(*(flow.rate for flow in flows))
    depletion, cost = objective.constants.function(formulas, *_ARGUMENTS[:4], STOCK)(
        *states, order, 0 * order
    )
    return np.where((depletion > 0) & np.isfinite(cost), 0 - cost, -np.inf)


def _unit_cost(objective: Objective) -> Array:
    """Return the cost of a unit in a vanishing order, or ∞ if there is a set-up cost."""
    branch, tiny = objective.region.order, np.array([1e-200, 1e-100])[:, None]
    cost, slope = (objective.cost(branch, tiny, slope=s) + tiny * 0 for s in (False, True))
    free = (objective.region.bounds[0, ORDER] == 0) & (cost[0] < 1e-150)
    return np.where(free & (slope[0] <= 1.01 * slope[1]), slope[0], np.inf)


def _best_orders(
    objective: Objective, states: Array, without_setup: Array, top: Array, bottom: float
) -> tuple[Array, Array]:
    """Return about the best order at each price, and its estimate, by narrowing in on it."""
    least, most = objective.region.bounds[:, ORDER]
    low = np.log2(np.where(least > 0, least, np.minimum(most / 2, bottom)))
    high = np.log2(np.where(most < np.inf, most, np.maximum(2 * least, top)))
    estimate = objective.constants.function(_estimate(objective.generic.cycle)[:2], *_ARGUMENTS)
    penalty = without_setup * (_HELD_SHARE * states[0] * states[1]) ** 2
    penalty = penalty if np.any(without_setup) else 0
    centre, reach = (low + high) / 2 + np.zeros(states.shape[1:]), (high - low) / 2
    while True:
        trials = np.clip(centre + reach * _TRIALS, low, high)
        orders = np.clip(np.exp2(trials), least, most)
        earned, frequency = estimate(*states, orders, penalty)
        profits = earned - frequency * objective.cost(objective.region.order, orders)
        profits = np.where(np.isnan(profits), -np.inf, profits)
        best = len(profits) - 1 - profits[::-1].argmax(axis=0)[None]  # Of equals, the largest.
        centre, reach = np.take_along_axis(trials, best, 0)[0], reach / 3
        if not np.any(reach > 0.7):
            return np.take_along_axis(orders, best, 0)[0], np.take_along_axis(profits, best, 0)[0]


def _first_peak(objective: Objective, states: Array, most: Array, octaves: int) -> Array:
    """Return the least order beyond which the estimate falls, or `most` if it never does."""
    steps = 2.0 ** np.arange(-octaves, octaves, 0.5)[:, None]
    orders = np.clip(steps, objective.region.bounds[0, ORDER], most)
    estimate = objective.constants.function(_estimate(objective.generic.cycle)[:2], *_ARGUMENTS)
    earned, frequency = estimate(*states, orders, 0)
    profits = earned - frequency * objective.cost(objective.region.order, orders)
    falls = profits[1:] < profits[:-1] - 1e-6 * (abs(profits[1:]) + states[0] * states[1])
    return np.where(falls, orders[:-1], most).min(axis=0)


@lru_cache(maxsize=128)
def _estimate(cycle: Cycle) -> tuple[sp.Expr, ...]:
    """Return about what is earned per unit of time, how often it orders, and the share owed."""
    drift = RATE + cycle.depletion * LEVEL / 2
    noise = VOLATILITY**2 / (2 * drift + VOLATILITY * sp.sqrt(2 * cycle.discount_rate))
    stock = LEVEL / 2 + noise + VOLATILITY * sp.sqrt(cycle.lead_time or 0)

    def total(sign: int, side: int, level: sp.Expr) -> sp.Expr:
        flows = (flow for flow in cycle.flows if (flow.sign, flow.side) == (sign, side))
        return sp.Add(*(f.at(level) if f.threshold != 0 else at(f.rate, level) for f in flows))

    held, owed = total(-1, 1, stock), total(-1, -1, -stock)
    # As in the EOQ model with backorders, the best mix costs less than either.
    cost = 1 / (1 / held + 1 / owed) if owed != 0 and held != 0 else held
    earned = total(1, 0, LEVEL / 2) + total(1, 1, LEVEL / 2) - total(-1, 0, stock) - cost
    earned -= _PENALTY / (
        abs(total(-1, 1, LEVEL) - total(-1, 1, LEVEL / 2)) + sp.Rational(1, 10**300)
    )
    share = held / (held + owed) if owed != 0 else sp.S.Half
    return earned, drift / LEVEL + cycle.discount_rate / 2, share


def _largest_stock(objective: Objective, octaves: int) -> Array:
    """Return a bound on the stock, where flows cancel far above a threshold as in min(x², 9)."""
    flows = tuple(f for f in objective.region.cycle.flows if f.side == 1 and f.sign < 0)
    if all(flow.threshold == 0 for flow in flows):
        return np.inf
    stock = 2.0 ** np.arange(-octaves, octaves)[:, None]
    at_any_price = objective.values.function(_gross_and_net(flows), STOCK, LEVEL, PRICE, RATE)
    threshold, gross, net = at_any_price(stock, stock, 1.0, 1.0)
    cancels = (stock > threshold) & (gross > _MOST_CANCELLATION * abs(net))
    return np.where(cancels, stock, np.inf).min(axis=0)


@lru_cache(maxsize=128)
def _gross_and_net(flows: tuple[Flow, ...]) -> tuple[sp.Expr, ...]:
    """Return the highest threshold, the sum of the flows' sizes above it, and their sum."""
    gross, net = (sp.Add(*map(part, (flow.rate for flow in flows))) for part in (abs, sp.expand))
    return sp.Max(*(flow.threshold for flow in flows)), gross, net
