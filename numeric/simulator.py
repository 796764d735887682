"""Runs Brownian demand under a policy. As a check on the derivation, it shares nothing with it.

The stock follows dX = −(λ + (θ + β)X⁺)dt − σ dW, where θX⁺ decays and the rest is sold. Each
period is a path that starts at one stock level and ends on first reaching the next. A path is
walked in its own units: it starts at height 1, and drifts down at speed 1 as it nears 0.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from pricecycle.numeric.brownian import Array, Step, next_step, step_totals

_PATHS_AT_ONCE = 2**14
_STEPS_PER_CYCLE = 16
_STEPS_PER_DRAWN_CYCLE = 400
_NOISELESS_PERIODS = 2**16
_DECAY_PER_STEP = 1 / 64  # The largest share of the stock that θ and β may take in one step.
_MOST_STEPS = 5_000  # This limits one period with decay, whose steps cannot grow.
_MOST_ORDERS_UNDER_WAY = 100_000


class TooManySteps(Exception):
    """The simulation would not end in a reasonable time. The message names the cause."""


@dataclass(frozen=True)
class System:
    """A policy in its surroundings. `levels` falls from S to s, with a price between each two.

    Attributes:
        order_cost: All that is paid for each order.
        holding_cost: One number, or one for each price.
        stock_cost: A further cost per unit of time, as a function of a positive stock.
        first_order_cost: What the first order costs, if it differs. Only discounting feels it.
        lead_time: With one, the levels are those of the inventory position, and the price is fixed.
    """

    levels: Array
    prices: Array
    rates: Array
    volatilities: Array
    order_cost: float
    holding_cost: Array | float
    backorder_cost: float = 0.0
    discount_rate: float = 0.0
    stock_cost: Callable[[Array], Array] | None = None
    running_cost: float = 0.0
    decay_rate: float = 0.0
    stock_effect: float = 0.0
    lead_time: float = 0.0
    first_order_cost: float | None = None

    @property
    def quantities(self) -> Array:
        return -np.diff(self.levels)

    @property
    def depletion(self) -> float:
        """The share of the stock on hand that decays or sells itself, per unit of time."""
        return self.decay_rate + self.stock_effect

    @property
    def speeds(self) -> Array:
        """The drift of the stock at the end of each period."""
        return self.rates + self.depletion * np.maximum(self.levels[1:], 0)

    @property
    def time_units(self) -> Array:
        return self.quantities / self.speeds

    @property
    def variances(self) -> Array:
        """The variance of one unit of time, in each period's own units."""
        return (self.volatilities / self.speeds) * (self.volatilities / self.quantities)

    def cost_rate(self, period: NDArray[np.intp], stock: Array) -> Array:
        """Return the cost per unit of time at a stock, with the price of what decays unsold."""
        per_unit = (self.holding_cost + self.decay_rate * self.prices)[period]
        if self.levels[-1] < 0 or self.lead_time:
            per_unit = np.where(stock > 0, per_unit, -self.backorder_cost)
        cost = stock * per_unit
        cost += self.running_cost
        if self.stock_cost is not None:
            cost[stock > 0] += self.stock_cost(stock[stock > 0])
        return cost


def cycle_batches(system: System, cycles: int, rng: Generator) -> Iterator[tuple[Array, Array]]:
    """Yield each cycle's profit and weight, in batches. The objective is the ratio of their means.

    The weight is the cycle's length or, with discounting, the share of value lost over it.
    """
    if not system.volatilities.any():
        system = _subdivided(system)
    n, discount = len(system.prices), system.discount_rate
    size = max(1, _PATHS_AT_ONCE // n)
    for done in range(0, cycles, size):
        batch = min(size, cycles - done)
        profits, lengths = (a.reshape(batch, n) for a in _periods(system, batch, rng))
        ends = lengths.cumsum(axis=1)
        profit = (profits * np.exp(-discount * (ends - lengths))).sum(axis=1) - system.order_cost
        weight = -np.expm1(-discount * ends[:, -1]) if discount else ends[:, -1]
        if discount and system.first_order_cost is not None:
            profit += (system.order_cost - system.first_order_cost) * weight
        yield profit, weight


def ratio_estimate(profits: Array, weights: Array) -> tuple[float, float, float]:
    """Return the ratio of the means, its standard error, and how many cycles that rests on."""
    ratio = profits.mean() / weights.mean()
    residuals = (profits - ratio * weights) / weights.mean()
    largest = np.abs(residuals).max()
    if largest == 0:
        return float(ratio), 0.0, len(profits)
    squares = (residuals / largest) ** 2
    error = largest * np.sqrt(squares.mean() / (len(profits) - 1))
    return float(ratio), float(error), float(squares.sum() ** 2 / (squares**2).sum())


def sample_path(system: System, cycles: int, rng: Generator) -> tuple[Array, ...]:
    """Return times, the stock at each, and the price that holds from each until the next.

    With a lead time, a fourth array holds the inventory position.
    """
    n = len(system.prices)
    period = np.tile(np.arange(n), cycles)
    walk = _walk(system, period, _STEPS_PER_DRAWN_CYCLE, rng)
    steps = [(step.paths, step.start, step.duration) for step in walk]
    # A step of no duration shows the stock at the reorder point, before the order lifts it.
    steps.append((np.arange(n - 1, n * cycles, n), np.zeros(cycles), np.zeros(cycles)))
    paths, heights, durations = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(paths, kind="stable")
    period, heights = period[paths[order]], heights[order]
    times = np.append(0.0, np.cumsum(durations[order] * system.time_units[period])[:-1])
    stock = system.levels[period + 1] + heights * system.quantities[period]
    if system.lead_time:
        return _with_deliveries(system, times, stock, np.flatnonzero(heights == 0), rng)
    return times, stock, system.prices[period]


def _with_deliveries(
    system: System, times: Array, position: Array, ordered: NDArray[np.intp], rng: Generator
) -> tuple[Array, ...]:
    """Return the sample path for a path of the position, which orders at the points `ordered`."""
    placed = np.append(-_earlier_orders(system, rng)[::-1], times[ordered])
    due = placed + system.lead_time
    shown = due[(due > 0) & (due < times[-1])]
    # Each delivery adds two points: just before it, and just after.
    every = np.concatenate([shown, times, shown])
    position = np.concatenate([at := np.interp(shown, times, position), position, at])
    before, after = np.searchsorted(due, shown), np.searchsorted(due, every[len(shown) :], "right")
    since = np.searchsorted(placed, shown, "right")
    orders = len(placed) - len(ordered) + np.searchsorted(ordered, np.arange(len(times)))
    under_way = np.concatenate([since, orders, since]) - np.append(before, after)
    order = np.argsort(every, kind="stable")
    stock = position - under_way * system.quantities.sum()
    return every[order], stock[order], np.full(len(order), system.prices[0]), position[order]


def _earlier_orders(system: System, rng: Generator) -> Array:
    """Draw how long ago each order was placed, from the one just placed to one that has arrived."""
    ages = np.zeros(1)
    while ages[-1] < system.lead_time:
        if len(ages) > _MOST_ORDERS_UNDER_WAY:
            raise TooManySteps("lead_time: too many orders are under way at once to draw a path.")
        lengths = np.zeros(len(ages))
        for step in _walk(system, np.zeros(len(ages), dtype=np.intp), 1, rng):
            lengths[step.paths] += step.duration * system.time_units[0]
        ages = np.append(ages, ages[-1] + np.cumsum(lengths))
    return ages


def _subdivided(system: System) -> System:
    """Return the same policy in thin periods, which integrate a path without noise closely."""
    top, bottom = system.levels[[0, -1]]
    cuts = np.linspace(bottom, top, _NOISELESS_PERIODS)
    empty = np.clip(system.rates[0] * system.lead_time, bottom, top)  # The costs have a kink here.
    levels = np.unique(np.concatenate([system.levels, cuts, [empty]]))[::-1]
    period = np.searchsorted(-system.levels, -levels[1:]) - 1
    return replace(
        system,
        levels=levels,
        prices=system.prices[period],
        rates=system.rates[period],
        volatilities=system.volatilities[period],
        holding_cost=np.broadcast_to(system.holding_cost, system.prices.shape)[period],
    )


def _periods(system: System, cycles: int, rng: Generator) -> tuple[Array, Array]:
    """Return the profit, valued at its start, and the length of each period of `cycles` cycles."""
    period = np.tile(np.arange(len(system.prices)), cycles)
    quantity, unit = system.quantities[period], system.time_units[period]
    takings, floor = system.prices[period] * quantity, system.levels[period + 1]
    length, profit = np.zeros((2, len(period)))

    def cost(at: NDArray[np.intp], height: Array) -> Array:
        stock = quantity[at] * height
        stock += floor[at]
        if lead := system.lead_time:
            # One lead time from now, all that is on order has arrived, and nothing else has.
            noise = system.volatilities[0] * np.sqrt(lead) * rng.standard_normal(len(at))
            stock -= system.rates[0] * lead + noise
        return system.cost_rate(period[at], stock)

    for step in _walk(system, period, _STEPS_PER_CYCLE, rng):
        at = step.paths
        discount = system.discount_rate * unit[at] if system.discount_rate else None
        fall, spent = step_totals(step, partial(cost, at), rng, discount)
        earned = takings[at] * fall - unit[at] * spent
        profit[at] += earned if discount is None else earned * np.exp(-discount * length[at])
        length[at] += step.duration
    return profit, length * unit


def _walk(
    system: System, period: NDArray[np.intp], steps_per_cycle: int, rng: Generator
) -> Iterator[Step]:
    """Yield the steps of one path for each entry of `period`, until every path has reached 0."""
    # Without noise, a step of 2 is sure to end a period.
    strides = np.minimum(2.0, system.quantities.sum() / system.quantities / steps_per_cycle)[period]
    variances, slopes = system.variances[period], system.depletion * system.time_units[period]
    empty = np.maximum(-system.levels[1:] / system.quantities, 0)[period]
    paths, height = np.arange(len(period)), np.ones(len(period))
    for taken in count():
        if not len(paths):
            return
        # Steps grow with the height, so that a long excursion takes few of them.
        duration, variance = strides[paths] * np.maximum(height, 1), variances[paths]
        drift: Array | float = 1.0
        slope = None
        if system.depletion:
            if taken > _MOST_STEPS:
                field = "decay_rate" if system.decay_rate else "stock_effect"
                raise TooManySteps(f"{field}: it is too fast beside the cycle to be simulated.")
            duration, drift, slope = _depleting(
                height, empty[paths], duration, variance, slopes[paths]
            )
        step, reached = next_step(paths, height, duration, drift, variance, rng, slope)
        yield step
        paths, height = paths[~reached], step.end[~reached]


def _depleting(
    height: Array, empty: Array, duration: Array, variance: Array, slope: Array
) -> tuple[Array, Array, Array]:
    """Return a step's duration, the drift at its start, and the drift's slope in the height.

    The drift grows by `slope` for each unit above the height `empty`, at which no stock is left. A
    path that may cross that kink gets the straight line that fits best over its step.
    """
    from scipy.special import ndtr

    stock, tiny = height - empty, np.finfo(float).tiny
    with np.errstate(over="ignore", divide="ignore"):
        in_backlog = np.minimum(stock, 0) ** 2 / np.maximum(25 * variance, tiny)
        duration = np.minimum(duration, np.maximum(_DECAY_PER_STEP / slope, in_backlog))
        if not empty.any():
            return duration, 1 + slope * stock, slope
        fall = (1 + slope * np.maximum(stock, 0)) * duration
        middle, spread = stock - fall / 2, np.sqrt(variance * duration / 2 + fall**2 / 12)
        score = np.where(empty > 0, middle / np.maximum(spread, tiny), np.inf)
        on_hand, density = ndtr(score), np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    return duration, 1 + slope * (stock * on_hand + spread * density), slope * on_hand
