"""Differentiates any optimum in a parameter, by solving again at nearby values."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.symbolic.errors import PricecycleError

# These steps are relative. The second is tried where the first crosses a kink.
_STEPS = (sp.Rational(1, 1000), sp.Rational(1, 100_000))
_AT_ZERO = sp.Rational(1, 1000)  # The size that a value of 0 is taken to have.
_NOISE = 1e-12  # The relative error of an outcome.

Outcomes = NDArray[np.float64]


def slopes(
    outcomes_at: Callable[[sp.Expr], Outcomes], value: sp.Expr, centre: Outcomes, sizes: Outcomes
) -> Outcomes:
    """Return the derivatives of some outcomes at a value, or NaN if the two sides disagree.

    At an end of the allowed values, they are taken from the one side. `centre` holds the outcomes
    at the value itself, and `sizes` their magnitudes.
    """
    for relative in _STEPS:
        step = relative * (abs(value) or _AT_ZERO)
        sides = []
        for side in (-1, 1):
            try:
                near, far = (outcomes_at(value + side * k * step) - centre for k in (1, 2))
            except PricecycleError:
                continue
            sides.append((side * near / float(step), side * far / float(2 * step)))
        noise = _NOISE * sizes / float(step)
        estimates = [2 * near - far for near, far in sides]
        if len(sides) == 2:
            left, right = estimates
            if not np.all(abs(left - right) <= 1e-3 * (abs(left) + abs(right)) + 1000 * noise):
                continue
            near, far = np.mean(sides, axis=0)
            estimates = [(4 * near - far) / 3]  # The errors of second order cancel.
        if estimates:
            return np.where(abs(estimates[0]) < noise, 0.0, estimates[0])
    return centre * np.nan
