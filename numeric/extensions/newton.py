"""Newton's method for a maximum in a box, from exact gradients."""

from collections.abc import Callable

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Array, Imprecise

#: Points along the first axis → (values, gradients). The first point leads; the others are close.
Objective = Callable[[Array], tuple[Array, Array]]

_STEPS = 150
_MOST_STALLS = 12  # Steps in a row that neither gain nor converge.
_DIFFERENCE = 1e-5
_FLAT = 1e-7


def maximise(objective: Objective, start: Array, low: Array, high: Array) -> Array:
    """A local maximum in floats. Variables should be of order 1."""
    point, last_move, stalled = start, np.inf, 0
    (value,), (gradient,) = objective(point[None])
    for _ in range(_STEPS):
        step = newton_map(objective, point, gradient, low, high) @ gradient
        step /= max(1, np.max(np.abs(step)))
        for _ in range(40):
            trial = np.clip(point + step, low, high)
            move = np.max(np.abs(trial - point))
            (trial_value,), (trial_gradient,) = objective(trial[None])
            if trial_value >= value - 1e-13 * abs(value) * (move < 1e-3) or move < 1e-9:
                break
            step /= 4
        stalled = (
            0 if trial_value > value + 1e-13 * abs(value) or move < last_move / 2 else stalled + 1
        )
        point, value, gradient = trial, trial_value, trial_gradient
        if move < 1e-13 or last_move / 2 <= move < 1e-8 or stalled > _MOST_STALLS:
            break
        last_move = move
    return point


def polish(
    objective: Objective,
    point: Array,
    inverse: Array,
    low: Array,
    high: Array,
    arithmetic: Arithmetic,
) -> Array:
    """Take a float maximum to full precision, with `inverse` from `newton_map` held fixed."""
    last_move = np.inf
    for _ in range(_STEPS + arithmetic.digits):
        trial = np.minimum(np.maximum(point + inverse.dot(objective(point[None])[1][0]), low), high)
        point, move = trial, np.max(abs(trial - point))
        if move <= 1000 * arithmetic.unit or last_move <= move < arithmetic.unit**0.5:
            return point
        last_move = move
    raise Imprecise


def newton_map(
    objective: Objective, point: Array, gradient: Array, low: Array, high: Array
) -> Array:
    """The matrix that turns the gradient into an uphill step, and leaves binding bounds alone."""
    free = np.flatnonzero(~((point <= low) & (gradient <= 0) | (point >= high) & (gradient >= 0)))
    result = np.zeros((len(point), len(point)))
    if not len(free):
        return result
    shifts = _DIFFERENCE * np.eye(len(point))[free]
    above, below = np.minimum(point + shifts, high), np.maximum(point - shifts, low)
    gradients = objective(np.vstack([point, above, below]))[1][1:, free]
    widths = (above - below).sum(axis=1)
    hessian = (gradients[: len(free)] - gradients[len(free) :]) / widths[:, None]
    if not np.isfinite(hessian).all():
        raise Imprecise
    size = np.abs(np.diag(hessian))
    scale = np.sqrt(np.maximum(size, max(1e-9 * size.max(), np.abs(gradient[free]).max())) + 1e-300)
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2 / np.outer(scale, scale))
    # Steps go uphill also where the curvature is wrong, and stay short where there is none.
    inverse = (axes / np.maximum(np.abs(curvatures), _FLAT)) @ axes.T
    result[np.ix_(free, free)] = inverse / np.outer(scale, scale)
    return result
