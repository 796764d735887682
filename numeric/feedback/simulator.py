"""Runs Brownian demand under a price that follows the stock. It shares nothing with the derivation.

The price is reviewed at short intervals, and what happens between two reviews is drawn from its
exact law, as in `numeric.simulator`. That is a policy too, which earns slightly less than one that
is reviewed all the time. The loss falls with the square of the stock's move between reviews.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from pricecycle.numeric.simulator import Array, Step, System, height_within, mean_backlog, next_step

_PATHS_AT_ONCE = 2**13
_DRIFT_STEPS = 256  # Between reviews, drift moves the stock by at most the order over this.
_NOISE_STEPS = 16  # The same for one standard deviation of the noise.


@dataclass(frozen=True, kw_only=True)
class FeedbackSystem(System):
    """`levels` falls from far above `order_up_to` to s. The first price holds above it too."""

    order_up_to: float


def cycle_batches(
    system: FeedbackSystem, cycles: int, rng: Generator
) -> Iterator[tuple[Array, Array]]:
    """Each cycle's profit and length, in batches."""
    bottom, h, b = system.levels[-1], system.holding_cost, system.backorder_cost
    for done in range(0, cycles, _PATHS_AT_ONCE):
        count = min(_PATHS_AT_ONCE, cycles - done)
        profits, lengths = np.full(count, -system.order_cost), np.zeros(count)
        for step, prices in _walk(system, count, rng):
            # Integrate along the chord, and add the path's departure from it at a random moment.
            moment = rng.random(len(prices))
            chord = step.start + moment * (step.end - step.start)
            height = height_within(step, moment, chord, rng)
            cost = h * (bottom + (step.start + step.end) / 2 + height - chord)
            if bottom < 0:
                cost += (h + b) * mean_backlog(step, bottom, height, chord)
            profits[step.paths] += prices * (step.start - step.end) - step.duration * cost
            lengths[step.paths] += step.duration
        yield profits, lengths


def sample_path(system: FeedbackSystem, cycles: int, rng: Generator) -> tuple[Array, Array, Array]:
    """Times, the stock at each, and the price that holds from each until the next."""
    steps = [(s.paths, s.start, s.duration, prices) for s, prices in _walk(system, cycles, rng)]
    # A step of no duration shows the stock at the reorder point, before the order lifts it.
    last = np.full(cycles, system.prices[-1])
    steps.append((np.arange(cycles), np.zeros(cycles), np.zeros(cycles), last))
    paths, heights, durations, prices = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(paths, kind="stable")
    times = np.concatenate([[0.0], np.cumsum(durations[order])[:-1]])
    return times, system.levels[-1] + heights[order], prices[order]


def _walk(system: FeedbackSystem, count: int, rng: Generator) -> Iterator[tuple[Step, Array]]:
    """Steps from S until every path has reached s, in heights above s, with their prices."""
    order = system.order_up_to - system.levels[-1]
    depths = system.levels[-1] - system.levels[1:-1]

    def longest(cell: NDArray[np.intp], size: Array) -> Array:
        by_noise = (_NOISE_STEPS * system.volatilities[cell] / size) ** 2
        return 1 / np.maximum(_DRIFT_STEPS * system.rates[cell] / size, by_noise)

    paths, height = np.arange(count), np.full(count, order)
    while len(paths):
        size = np.maximum(height, order)  # So that a long excursion takes few steps.
        cell = np.searchsorted(depths, -height)
        duration = longest(cell, size)
        # The price is that for where the stock is expected half-way to the next review.
        cell = np.searchsorted(depths, system.rates[cell] * duration / 2 - height)
        duration = np.minimum(duration, longest(cell, size))
        drift, variance = system.rates[cell], system.volatilities[cell] ** 2
        step, reached = next_step(paths, height, duration, drift, variance, rng)
        yield step, system.prices[cell]
        paths, height = paths[~reached], step.end[~reached]
