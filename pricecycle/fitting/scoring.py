"""Solves the estimating equations by damped Fisher scoring, for many weightings of the periods.

Sales y in a period of length t have mean λt and variance σ(λ)²t, where λ includes the controls'
factor exp(βᵀz). The demand's parameters and β solve Σ (y − λt)∇λ/σ(λ)² = 0, which is Wedderburn's
(1974) quasi-likelihood. The volatility's maximise the Gaussian likelihood given those.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecycle.fitting.curves import Curve
from pricecycle.fitting.starts import solve_normal
from pricecycle.inputs.columns import Array
from pricecycle.inputs.periods import Periods

Rows = NDArray[np.intp]

_STEPS = 100
_HALVINGS = 20
_SUFFICIENT = 0.2  # Of the gain that a step promises. Less damping lets steep data cycle.
_SETTLED = 1e-4  # The squared length of the last step, in standard errors, that still counts.
_AT_A_KINK = 0.1  # The same, where no step gains: the slope of a kinked curve never vanishes.
_RESOLUTION = 1e-9  # The least residual, as a share of mean sales, so that σ stays positive.


@dataclass(frozen=True)
class Equations:
    """`mean` holds the demand's parameters and then β, and `noise` holds the volatility's."""

    demand: Curve
    volatility: Curve
    periods: Periods

    @property
    def observed(self) -> Array:
        """Sales per unit of time."""
        return self.periods.units / self.periods.length

    def rate(self, mean: Array) -> Array:
        return self.demand(mean, self.periods.price) * self._factor(mean)

    def jacobian(self, mean: Array) -> Array:
        own = self.demand.gradient(mean, self.periods.price) * self._factor(mean)[..., None]
        if not self.periods.controls.size:
            return own
        return np.concatenate([own, self.rate(mean)[..., None] * self.periods.controls], axis=-1)

    def deviation(self, noise: Array, rate: Array) -> Array:
        """The standard deviation of `observed`, or NaN where the volatility is not positive."""
        sigma = self.volatility(noise, rate)
        return np.where(sigma > 0, sigma, np.nan) / np.sqrt(self.periods.length)

    def squares(self, mean: Array) -> Array:
        """The squared residuals, enlarged for the degrees of freedom that the mean has used."""
        size, least = len(self.observed), _RESOLUTION * np.abs(self.observed).mean()
        squares = np.maximum((self.observed - self.rate(mean)) ** 2, least**2)
        return squares * size / (size - mean.shape[-1])

    def log_likelihood(self, noise: Array, rate: Array, squares: Array) -> Array:
        """Of each period, but for a constant."""
        deviation = self.deviation(noise, rate)
        return -np.log(deviation) - squares / deviation**2 / 2

    def solve(
        self, mean: Array, noise: Array, weights: Array, tolerance: float
    ) -> tuple[Array, Array, NDArray[np.bool_]]:
        """From a start for each row of `weights`: the solutions, and which have settled."""
        mean, noise = mean.copy(), noise.copy()
        settled, rows = np.zeros(len(weights), dtype=bool), np.arange(len(weights))
        for _ in range(_STEPS):
            noise[rows], noise_gain = self._noise_step(mean[rows], noise[rows], weights[rows])
            mean[rows], gain, promise = self._mean_step(mean[rows], noise[rows], weights[rows])
            at_a_kink = (gain < tolerance) & (promise < _AT_A_KINK)
            settled[rows] = ((promise < _SETTLED) | at_a_kink) & (noise_gain < _SETTLED)
            rows = rows[gain + noise_gain > tolerance]
            if not len(rows):
                break
        return mean, noise, settled

    def _factor(self, mean: Array) -> Array:
        return np.exp(mean[..., len(self.demand.symbols) :] @ self.periods.controls.T)

    def _mean_step(self, mean: Array, noise: Array, weights: Array) -> tuple[Array, Array, Array]:
        """The new values, what the step gained, and what it promised."""
        rate, observed, linear = self.rate(mean), self.observed, self.demand.linear
        scale = np.sqrt(weights) / self.deviation(noise, rate)
        step, promise = _direction(
            self.jacobian(mean) * scale[..., None], (observed - rate) * scale
        )

        def slope(rows: Rows, at: Array) -> Array:
            return weights[rows] * (observed - at) / self.deviation(noise[rows], at) ** 2

        def attempt(rows: Rows, share: float) -> tuple[Array, Array]:
            trial = mean[rows] + share * step[rows]
            if 0 < len(linear) < trial.shape[1]:
                # Follow the curved valley between a scale and an exponent, to the rates aimed at.
                aim = rate[rows] + share * (self.jacobian(mean[rows]) @ step[rows, :, None])[..., 0]
                design = self.jacobian(trial)[..., linear] * scale[rows, :, None]
                trial[:, linear] += solve_normal(design, (aim - self.rate(trial)) * scale[rows])
            old, new = rate[rows], self.rate(trial)
            simpson = slope(rows, old) + 4 * slope(rows, (old + new) / 2) + slope(rows, new)
            return trial, ((new - old) * simpson).sum(axis=1) / 6

        return *_damped(mean, promise, attempt), promise

    def _noise_step(self, mean: Array, noise: Array, weights: Array) -> tuple[Array, Array]:
        """In all parameters and then in each, so that one at its limit does not stop the rest."""
        rate, squares, gains = self.rate(mean), self.squares(mean), np.zeros(len(noise))
        count = noise.shape[1]
        for free in np.eye(count) if count < 2 else [np.ones(count), *np.eye(count)]:
            noise, gain = self._likelihood_step(noise, free, rate, squares, weights)
            gains += gain
        return noise, gains

    def _likelihood_step(
        self, noise: Array, free: Array, rate: Array, squares: Array, weights: Array
    ) -> tuple[Array, Array]:
        scale = np.sqrt(2 * weights)
        ratio = squares / self.deviation(noise, rate) ** 2
        design = self.volatility.gradient(noise, rate) / self.volatility(noise, rate)[..., None]
        step, promise = _direction(design * free * scale[..., None], (ratio - 1) * scale / 2)
        old = self.log_likelihood(noise, rate, squares)

        def attempt(rows: Rows, share: float) -> tuple[Array, Array]:
            trial = noise[rows] + share * step[rows]
            new = self.log_likelihood(trial, rate[rows], squares[rows])
            return trial, (weights[rows] * (new - old[rows])).sum(axis=1)

        return _damped(noise, promise, attempt)


def _direction(design: Array, residuals: Array) -> tuple[Array, Array]:
    """The scoring step, and the objective's slope along it."""
    step = solve_normal(design, residuals)
    return step, ((design @ step[..., None])[..., 0] ** 2).sum(axis=1)


def _damped(
    values: Array, promise: Array, attempt: Callable[[Rows, float], tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Each row after the longest halved step that gains enough (Armijo's rule), and its gain."""
    gains = np.zeros(len(values))
    values, rows = values.copy(), np.flatnonzero(np.isfinite(promise))
    for share in 0.5 ** np.arange(_HALVINGS):
        if not len(rows):
            break
        trial, gain = attempt(rows, share)
        # Rounding hides the gain of a step that is all but zero.
        good = gain >= _SUFFICIENT * share * promise[rows] - 1e-11
        values[rows[good]], gains[rows[good]] = trial[good], gain[good]
        rows = rows[~good]
    return values, gains
