"""Roots of many functions at once, by Newton's method kept inside a bracket."""

from collections.abc import Callable

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.symbolic.heartbeat import tick

#: A function that returns its value and its slope. Where the slope is NaN, the bracket is halved.
Differentiable = Callable[[Array], tuple[Array, Array]]

_STEPS = 120


def bracketed_root(
    function: Differentiable,
    negative: Array,
    positive: Array,
    start: Array,
    tolerance: Array,
    arithmetic: Arithmetic,
) -> tuple[Array, Array]:
    """Return where a function changes sign between two points, and its last slope.

    It ends when every step is within `tolerance`, or its bracket can shrink no further.
    """
    x, unit = start, arithmetic.unit
    for _ in range(_STEPS):
        tick()
        value, slope = function(x)
        below = value < 0
        negative, positive = np.where(below, x, negative), np.where(below, positive, x)
        step = arithmetic.divide(-value, slope)
        x, before = x + step, x
        done = (abs(step) <= tolerance + 4 * unit * abs(before)) | (value == 0)
        inside = (np.minimum(negative, positive) <= x) & (x <= np.maximum(negative, positive))
        x = np.where(inside, x, np.where(done, before, (negative + positive) / 2))
        if np.all(done | (abs(positive - negative) <= 4 * unit * abs(x))):
            break
    return x, slope


def secant_root(
    function: Callable[[Array], Array], low: Array, high: Array, at_low: Array, tolerance: Array
) -> Array:
    """Return where a function without a known slope rises through 0, in floats.

    `at_low` is its negative value at `low`. Each step takes the secant from the last point.
    """
    last_x, last_value, slope = low, at_low, low * np.nan

    def with_slope(x: Array) -> tuple[Array, Array]:
        nonlocal last_x, last_value, slope
        value, run = function(x), x - last_x
        # A shorter secant would be mostly rounding error.
        fresh = ~(abs(run) <= FLOAT.unit**0.75 * abs(x)) | (slope != slope)
        slope = np.where(fresh, (value - last_value) / run, slope)
        last_x, last_value = x, value
        return value, slope

    return bracketed_root(with_slope, low, high, (low + high) / 2, tolerance, FLOAT)[0]
