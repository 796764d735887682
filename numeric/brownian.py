"""One step of many Brownian paths that fall towards 0, for the simulators.

What happens within a step is drawn from its exact law given the step's two ends: whether 0 was
reached, when, and where the path stood at a random moment. So with a constant drift, the step's
length affects the variance of an estimate a little, and its mean not at all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]

_NODES = 0.5 - 12**-0.5, 0.5 + 12**-0.5  # The two-point Gauss rule on [0, 1] has these nodes.


@dataclass(frozen=True)
class Step:
    """One step of the paths that are still above their level. A path that reached it ends at 0."""

    paths: NDArray[np.intp]
    start: Array
    end: Array
    duration: Array
    variance: Array  # Over the duration.
    sag: Array | None  # After the share u of the step, the path is lower by sag·u(1 − u).


def next_step(
    paths: NDArray[np.intp],
    height: Array,
    duration: Array,
    drift: Array | float,
    variance: Array,
    rng: Generator,
    slope: Array | None = None,
) -> tuple[Step, NDArray[np.bool_]]:
    """Return one step downwards, cut short at 0, and a mask of the paths that reached 0.

    `drift` and `variance` are per unit of time. If the drift grows by `slope` for each unit of
    height, the path is an Ornstein–Uhlenbeck process, and `slope` times `duration` must be small.
    """
    variance = variance * duration
    fall, spread = drift * duration, variance
    if slope is not None:
        fall = fall * mean_discount(slope * duration)
        spread = spread * mean_discount(2 * slope * duration)
    end = height - fall + np.sqrt(spread) * rng.standard_normal(len(paths))
    # A bridge between two positive heights touches 0 with probability exp(−2ab/variance).
    reached = 2 * height * end <= variance * rng.standard_exponential(len(paths))
    share = np.ones(len(paths))
    share[reached] = _share_before_zero(height[reached], end[reached], variance[reached], rng)
    sag = None
    if slope is not None:  # Such a path sags below the bridge, and so reaches 0 a little sooner.
        share *= 1 - slope * duration * (1 - share) / 2
        sag = slope * drift * (duration * share) ** 2 / 2
    end[reached] = 0
    return Step(paths, height, end, duration * share, variance * share, sag), reached


def step_totals(
    step: Step, flow: Callable[[Array], Array], rng: Generator, discount: Array | None = None
) -> tuple[Array, Array]:
    """Return unbiased estimates of each path's fall, and of the integral of `flow` over the step.

    `flow` takes heights, with one column for each path. Both totals are discounted to the start of
    the step, at the rate `discount`. The integral is a Gauss rule along the step's chord, plus the
    amount by which the real path departs from that rule at one random moment.
    """
    size, fall = len(step.paths), step.start - step.end
    low, high = _NODES
    drawn = rng.random(size) if step.variance.any() else np.full(size, low)
    moments, span = np.empty((3, size)), step.duration
    moments[0], moments[1], moments[2] = low, high, drawn
    if discount is not None:  # Each moment is then drawn in proportion to its discount factor.
        exponent = np.maximum(discount * step.duration, 1e-100)
        moments = -np.log1p(moments * np.expm1(-exponent)) / exponent
    heights = step.start - moments * fall
    chord = heights[2].copy()
    heights[2] = _height_within(step, moments[2], chord, rng)
    if step.sag is not None:
        heights -= step.sag * moments * (1 - moments)
    if discount is not None:  # The integral of −e^(−γt) dX, by parts.
        weight = mean_discount(exponent)
        fall, span = weight * (fall - exponent * (heights[2] - chord)), weight * span
    first, second, real = flow(heights)
    mean = real + (second - first) * (0.5 - drawn) / (high - low)
    return fall, mean * span


def mean_discount(exponent: Array) -> Array:
    """Return the mean of exp(−exponent·u) over 0 ≤ u ≤ 1."""
    exponent = np.maximum(exponent, 1e-100)
    return -np.expm1(-exponent) / exponent


def _share_before_zero(start: Array, end: Array, variance: Array, rng: Generator) -> Array:
    """Draw the share t of a step that passes before a bridge which touches 0 first does so.

    t/(1 − t) is inverse Gaussian. It is drawn as one of two roots, in a form that cannot cancel.
    """
    beyond = np.abs(end)
    spread = variance * rng.standard_normal(len(start)) ** 2 / (2 * start)
    root = beyond + spread + np.sqrt(spread) * np.sqrt(spread + 2 * beyond)
    other = rng.random(len(start)) * (root + beyond) > root
    root[other] = beyond[other] ** 2 / root[other]
    return start / (start + root)


def _height_within(step: Step, moment: Array, chord: Array, rng: Generator) -> Array:
    """Draw the height after the share `moment` of a step, given that it has not yet touched 0.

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
