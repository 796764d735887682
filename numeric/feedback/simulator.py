"""Runs Brownian demand under a price that follows the stock. It shares nothing with the derivation.

The price is reviewed at short intervals, and what happens between two reviews is drawn from its
exact law, as in `numeric.brownian`. That is a policy too, which earns slightly less than one that
is reviewed all the time. The loss falls with the square of the stock's move between reviews.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from pricecycle.numeric.brownian import Array, Step, next_step, step_totals
from pricecycle.numeric.simulator import System

Cells = NDArray[np.intp]

_PATHS_AT_ONCE = 2**13
# Between two reviews, the drift moves the stock by at most the order divided by this.
_DRIFT_STEPS = 256
# This divisor limits one standard deviation of the noise in the same way.
_NOISE_STEPS = 16


@dataclass(frozen=True, kw_only=True)
class FeedbackSystem(System):
    """A feedback policy as one price between each two levels, in plain numbers.

    `levels` falls from far above `order_up_to` to s. The first price holds above them too.
    """

    order_up_to: float


def cycle_batches(
    system: FeedbackSystem, cycles: int, rng: Generator
) -> Iterator[tuple[Array, Array]]:
    """Yield each cycle's profit and length, in batches."""

    def cost(cell: Cells, height: Array) -> Array:
        return system.cost_rate(cell, system.levels[-1] + height)

    for done in range(0, cycles, _PATHS_AT_ONCE):
        count = min(_PATHS_AT_ONCE, cycles - done)
        profits, lengths = np.full(count, -system.order_cost), np.zeros(count)
        for step, cell in _walk(system, count, rng):
            fall, spent = step_totals(step, partial(cost, cell), rng)
            profits[step.paths] += system.prices[cell] * fall - spent
            lengths[step.paths] += step.duration
        yield profits, lengths


def sample_path(system: FeedbackSystem, cycles: int, rng: Generator) -> tuple[Array, Array, Array]:
    """Return times, the stock at each, and the price that holds from each until the next."""
    walk = _walk(system, cycles, rng)
    steps = [(s.paths, s.start, s.duration, system.prices[cell]) for s, cell in walk]
    # A step of no duration shows the stock at the reorder point, before the order lifts it.
    last = np.full(cycles, system.prices[-1])
    steps.append((np.arange(cycles), np.zeros(cycles), np.zeros(cycles), last))
    paths, heights, durations, prices = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(paths, kind="stable")
    times = np.concatenate([[0.0], np.cumsum(durations[order])[:-1]])
    return times, system.levels[-1] + heights[order], prices[order]


def _walk(system: FeedbackSystem, count: int, rng: Generator) -> Iterator[tuple[Step, Cells]]:
    """Yield steps from S down to s, in heights above s, with the cells whose prices they charge."""
    order = system.order_up_to - system.levels[-1]
    depths = system.levels[-1] - system.levels[1:-1]

    def longest(cell: Cells, size: Array) -> Array:
        by_noise = (_NOISE_STEPS * system.volatilities[cell] / size) ** 2
        return 1 / np.maximum(_DRIFT_STEPS * system.rates[cell] / size, by_noise)

    paths, height = np.arange(count), np.full(count, order)
    while len(paths):
        # Steps grow with the distance, so that a long excursion takes few of them.
        size = np.maximum(height, order)
        cell = np.searchsorted(depths, -height)
        duration = longest(cell, size)
        # The price is that for where the stock is expected half-way to the next review.
        cell = np.searchsorted(depths, system.rates[cell] * duration / 2 - height)
        duration = np.minimum(duration, longest(cell, size))
        drift, variance = system.rates[cell], system.volatilities[cell] ** 2
        step, reached = next_step(paths, height, duration, drift, variance, rng)
        yield step, cell
        paths, height = paths[~reached], step.end[~reached]
