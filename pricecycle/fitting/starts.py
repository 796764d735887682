"""Least squares without starting values, by variable projection (Golub and Pereyra, 1973).

The parameters that enter linearly are solved for. The others are screened at random at the scales
of the data, and the best few trials are refined by SciPy's Levenberg–Marquardt.
"""

from collections.abc import Mapping

import numpy as np

from pricecycle.fitting.curves import Curve
from pricecycle.inputs.columns import Array

_TRIALS = (1, 200, 1000, 3000)  # For 0, 1, 2 and more parameters that are not linear.
_REFINED = (1, 3, 6, 16)
_SCREENED_POINTS = 250
_EVALUATIONS = 150
_RIDGE = 1e-14
_FAR = 1e6  # Where the formula has no value, a residual is this many times the largest y.


def solve_normal(design: Array, target: Array) -> Array:
    """Solve a stack of linear least-squares problems. One that is not finite gives NaN."""
    size = np.sqrt(np.einsum("...nk,...nk->...k", design, design))
    size = np.where(size > 0, size, 1)
    transposed = np.swapaxes(design / size[..., None, :], -1, -2)
    gram, right = transposed @ np.swapaxes(transposed, -1, -2), transposed @ target[..., None]
    sound = np.isfinite(gram).all(axis=(-1, -2), keepdims=True)
    identity = np.eye(design.shape[-1])
    solution = np.linalg.solve(np.where(sound, gram + _RIDGE * identity, identity), right)
    return np.where(sound, solution, np.nan)[..., 0] / size


def least_squares_fit(curve: Curve, x: Array, y: Array, start: Mapping[str, float]) -> Array | None:
    """Return the values with the least sum of squares found, or None if none gives numbers."""
    free = [k for k in range(len(curve.symbols)) if k not in curve.linear]
    effort = min(len(free), len(_TRIALS) - 1)
    trials = _trials(x, y, (_TRIALS[effort], len(curve.symbols)))
    given = [k for k in free if curve.names[k] in start]
    own = trials.copy()
    own[:, given] = [start[curve.names[k]] for k in given]
    chosen = [*_screened(curve, own, x, y)[: bool(given)], *_screened(curve, trials, x, y)]
    best, least = None, np.inf
    for trial in chosen[: _REFINED[effort] + bool(given)]:
        values = _refined(curve, trial, free, x, y) if free else trial
        values, residuals = _projected(curve, values, x, y)
        if (squares := float(residuals @ residuals)) < least * (1 - 1e-7):
            best, least = values, squares
    return best


def _trials(x: Array, y: Array, shape: tuple[int, int]) -> Array:
    """Return random values near powers of the data's sizes, or within the range of x."""
    random = np.random.default_rng(0)
    level, spread, height = np.abs(x).mean(), x.std() or 1.0, np.abs(y).mean() or 1.0
    scales = [1, 1, level, spread, 1 / level, 1 / level, 1 / spread, level**2, level**-2]
    scales += [level**-3, height, 1 / height, height / level]
    sizes = random.choice(scales, shape) * np.exp(random.normal(0, 1.2, shape))
    values = sizes * random.choice([1, 1, 1, -1], shape)
    return np.where(random.random(shape) < 0.2, random.uniform(x.min(), x.max(), shape), values)


def _screened(curve: Curve, trials: Array, x: Array, y: Array) -> Array:
    """Return the trials at which the formula gives numbers, best first."""
    some = np.argsort(x)[np.linspace(0, len(x) - 1, min(len(x), _SCREENED_POINTS)).astype(int)]
    values, residuals = _projected(curve, trials, x[some], y[some])
    squares = (residuals**2).sum(axis=-1)
    return values[np.argsort(squares)[: np.isfinite(squares).sum()]]


def _projected(curve: Curve, values: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Return the values with their linear parameters solved for, and the residuals."""
    values = values.copy()
    values[..., curve.linear] = 0
    residuals = y - curve(values, x)
    if curve.linear:
        design = curve.gradient(values, x)[..., curve.linear]
        values[..., curve.linear] = solve_normal(design, residuals)
        residuals = residuals - (design @ values[..., curve.linear, None])[..., 0]
    return values, residuals


def _refined(curve: Curve, trial: Array, free: list[int], x: Array, y: Array) -> Array:
    from scipy.optimize import least_squares  # Slow to import.

    height = np.abs(y).max() or 1.0

    def filled(point: Array) -> Array:
        values = trial.copy()
        values[free] = point
        return values

    def residuals(point: Array) -> Array:
        found = _projected(curve, filled(point), x, y)[1] / height
        return found if np.isfinite(found).all() else np.full(len(x), _FAR)

    def jacobian(point: Array) -> Array:  # Kaufman's (1975) form.
        gradient = curve.gradient(_projected(curve, filled(point), x, y)[0], x)
        design, slopes = gradient[:, curve.linear], gradient[:, free]
        if curve.linear:
            slopes = slopes - design @ solve_normal(design, slopes.T).T
        return np.nan_to_num(-slopes / height, posinf=0, neginf=0)

    options = {"method": "lm", "x_scale": "jac", "ftol": 1e-11, "max_nfev": _EVALUATIONS}
    return filled(least_squares(residuals, trial[free], jacobian, **options).x)
