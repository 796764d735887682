"""Runs Brownian demand under a policy. As a check on the derivation, it shares nothing with it.

Each period is a path that starts at one stock level and ends on first reaching the next. Steps are
Gaussian, and all that happens within a step is drawn from its exact law given the step's ends:
whether the level was reached, when, and where the stock stood at a random moment. So the step's
length affects the variance a little and the mean not at all.

A path is walked in its own units: it starts at height 1, and drifts down at speed 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]

_PATHS_AT_ONCE = 2**14
_STEPS_PER_CYCLE = 16
_STEPS_PER_DRAWN_CYCLE = 400


@dataclass(frozen=True)
class System:
    """A policy in its surroundings. `levels` falls from S to s, with a price between each two."""

    levels: Array
    prices: Array
    rates: Array
    volatilities: Array
    order_cost: float
    holding_cost: float
    backorder_cost: float = 0.0
    discount_rate: float = 0.0

    @property
    def quantities(self) -> Array:
        return -np.diff(self.levels)

    @property
    def time_units(self) -> Array:
        return self.quantities / self.rates

    @property
    def variances(self) -> Array:
        """Of one unit of time, in each period's own units."""
        return (self.volatilities / self.rates) * (self.volatilities / self.quantities)


@dataclass(frozen=True)
class Step:
    """One step of the paths that are still above their level. A path that reached it ends at 0."""

    paths: NDArray[np.intp]
    start: Array
    end: Array
    duration: Array
    variance: Array  # Over the duration.


def cycle_batches(system: System, cycles: int, rng: Generator) -> Iterator[tuple[Array, Array]]:
    """Each cycle's profit and weight, in batches. The objective is the ratio of their means.

    The weight is the cycle's length or, with discounting, the share of value lost over it.
    """
    n, discount = len(system.prices), system.discount_rate
    size = max(1, _PATHS_AT_ONCE // n)
    for done in range(0, cycles, size):
        count = min(size, cycles - done)
        profits, mus = (a.reshape(count, n) for a in _periods(system, count, rng))
        ends = mus.cumsum(axis=1)
        profit = (profits * np.exp(-discount * (ends - mus))).sum(axis=1) - system.order_cost
        yield profit, -np.expm1(-discount * ends[:, -1]) if discount else ends[:, -1]


def ratio_estimate(profits: Array, weights: Array) -> tuple[float, float, float]:
    """The ratio of the means, its standard error, and how many cycles that error rests on."""
    ratio = profits.mean() / weights.mean()
    residuals = (profits - ratio * weights) / weights.mean()
    largest = np.abs(residuals).max()
    if largest == 0:
        return float(ratio), 0.0, len(profits)
    squares = (residuals / largest) ** 2
    error = largest * np.sqrt(squares.mean() / (len(profits) - 1))
    return float(ratio), float(error), float(squares.sum() ** 2 / (squares**2).sum())


def sample_path(system: System, cycles: int, rng: Generator) -> tuple[Array, Array, Array]:
    """Times, the stock at each, and the price that holds from each until the next."""
    n = len(system.prices)
    period = np.tile(np.arange(n), cycles)
    strides = _strides(system, _STEPS_PER_DRAWN_CYCLE)[period]
    steps = [(s.paths, s.start, s.duration) for s in _walk(system.variances[period], strides, rng)]
    # A step of no duration shows the stock at the reorder point, before the order lifts it.
    steps.append((np.arange(n - 1, n * cycles, n), np.zeros(cycles), np.zeros(cycles)))
    paths, heights, durations = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(paths, kind="stable")
    period = period[paths[order]]
    elapsed = np.cumsum(durations[order] * system.time_units[period])
    stock = system.levels[period + 1] + heights[order] * system.quantities[period]
    return np.concatenate([[0.0], elapsed[:-1]]), stock, system.prices[period]


def _periods(system: System, cycles: int, rng: Generator) -> tuple[Array, Array]:
    """The profit, valued at its start, and the length of every period of `cycles` cycles."""
    period = np.tile(np.arange(len(system.prices)), cycles)
    quantity, unit = system.quantities[period], system.time_units[period]
    floor, discount = system.levels[period + 1] / quantity, system.discount_rate * unit
    mu, area, backlog = np.zeros((3, len(period)))
    for step in _walk(system.variances[period], _strides(system, _STEPS_PER_CYCLE)[period], rng):
        at = step.paths
        # Integrate along the chord, and add the path's departure from it at a random moment.
        moment = rng.random(len(at))
        chord = step.start + moment * (step.end - step.start)
        height = height_within(step, moment, chord, rng)
        if system.discount_rate:
            decay = discount[at] * step.duration
            mean = _decayed_chord(step, decay) + np.exp(-decay * moment) * (height - chord)
            mean *= np.exp(-discount[at] * mu[at])
        else:
            mean = (step.start + step.end) / 2 + height - chord
        area[at] += step.duration * mean
        if system.levels[-1] < 0:
            backlog[at] += step.duration * mean_backlog(step, floor[at], height, chord)
        mu[at] += step.duration
    span = -np.expm1(-discount * mu) / discount if system.discount_rate else mu
    sales = 1 - discount * area  # The integral of e^(−γt) dD, by parts.
    stock_cost = system.holding_cost * (floor * span + area + backlog)
    stock_cost += system.backorder_cost * backlog
    return quantity * (system.prices[period] * sales - unit * stock_cost), mu * unit


def _strides(system: System, steps_per_cycle: int) -> Array:
    """Each period's step, in its own units. Without noise, a step of 2 is sure to end it."""
    w = system.quantities / system.quantities.sum()
    return np.minimum(2.0, 1 / (steps_per_cycle * w))


def _walk(variances: Array, strides: Array, rng: Generator) -> Iterator[Step]:
    """Steps of paths from height 1, until every one has reached 0."""
    paths, height = np.arange(len(variances)), np.ones(len(variances))
    while len(paths):
        # Steps grow with the height, so that a long excursion takes few of them.
        duration = strides[paths] * np.maximum(height, 1)
        step, reached = next_step(paths, height, duration, 1.0, variances[paths], rng)
        yield step
        paths, height = paths[~reached], step.end[~reached]


def next_step(
    paths: NDArray[np.intp],
    height: Array,
    duration: Array,
    drift: Array | float,
    variance: Array,
    rng: Generator,
) -> tuple[Step, NDArray[np.bool_]]:
    """One step downwards, cut short at 0, and the paths that reached it. Rates are per time."""
    variance = variance * duration
    end = height - drift * duration + np.sqrt(variance) * rng.standard_normal(len(paths))
    # A bridge between two positive heights touches 0 with probability exp(−2ab/variance).
    reached = 2 * height * end <= variance * rng.standard_exponential(len(paths))
    share = np.ones(len(paths))
    share[reached] = _share_before_zero(height[reached], end[reached], variance[reached], rng)
    end[reached] = 0
    return Step(paths, height, end, duration * share, variance * share), reached


def _share_before_zero(start: Array, end: Array, variance: Array, rng: Generator) -> Array:
    """The share t of a step that passes before a bridge which touches 0 first does so.

    t/(1 − t) is inverse Gaussian. It is drawn as one of two roots, in a form that cannot cancel.
    """
    beyond = np.abs(end)
    spread = variance * rng.standard_normal(len(start)) ** 2 / (2 * start)
    root = beyond + spread + np.sqrt(spread) * np.sqrt(spread + 2 * beyond)
    other = rng.random(len(start)) * (root + beyond) > root
    root[other] = beyond[other] ** 2 / root[other]
    return start / (start + root)


def height_within(step: Step, moment: Array, chord: Array, rng: Generator) -> Array:
    """The height after the share `moment` of a step, given that it has not yet touched 0.

    Such a path is the length of a Brownian bridge in three dimensions, whose end lies in a
    direction with the von Mises–Fisher law.
    """
    size = len(moment)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        stays = np.nan_to_num(-np.expm1(-2 * step.start * step.end / step.variance))
    variance = moment * (1 - moment) * step.variance
    centre = np.sqrt(np.maximum(chord**2 + 2 * variance * np.log1p(-rng.random(size) * stays), 0))
    along = centre + np.sqrt(variance) * rng.standard_normal(size)
    return np.sqrt(along**2 + 2 * variance * rng.standard_exponential(size))


def _decayed_chord(step: Step, decay: Array) -> Array:
    """The mean over 0 ≤ u ≤ 1 of exp(−decay·u) times the chord."""
    small = decay < 1e-4
    z, tiny = np.where(small, 1, decay), np.where(small, decay, 0)
    level = np.where(small, 1 - tiny / 2 + tiny**2 / 6, -np.expm1(-z) / z)
    slope = np.where(small, 1 / 2 - tiny / 3 + tiny**2 / 8, (level - np.exp(-z)) / z)
    return step.start * level + (step.end - step.start) * slope


def mean_backlog(step: Step, floor: Array | float, height: Array, chord: Array) -> Array:
    """Over a step above the level `floor`: along the chord, plus the departure at one moment."""
    departure = _owed(floor + height) - _owed(floor + chord)
    return _mean_owed(floor + step.start, floor + step.end) + departure


def _owed(stock: Array) -> Array:
    return np.maximum(-stock, 0)


def _mean_owed(first: Array, last: Array) -> Array:
    """The mean backlog along a straight line between two stock levels."""
    owed = _owed(first) + _owed(last)
    return owed**2 / (2 * np.maximum(np.abs(first) + np.abs(last), np.finfo(float).tiny))
