"""Solves the estimating equations by damped Fisher scoring, for many weightings of the periods.

Sales y in a period of length t have mean λt and variance σ(λ)²t, where λ includes the controls'
factor exp(βᵀz). The demand's parameters and β solve Σ (y − λt)∇λ/σ(λ)² = 0, which is Wedderburn's
(1974) quasi-likelihood. The volatility's maximise the Gaussian likelihood given those.

A period that sold out enters both by the conditional mean and square of its demand, given that
this was at least its sales, as in Tobin's (1958) model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pricecycle.fitting.curves import Curve
from pricecycle.fitting.starts import solve_normal
from pricecycle.inputs.columns import Array
from pricecycle.inputs.periods import Periods

Rows = NDArray[np.intp]

_STEPS = 100
_HALVINGS = 20
_SUFFICIENT = 0.2  # A step must gain this share of its slope, or steep data can cycle.
_SETTLED = 1e-4  # A fit has converged if its last step, in standard errors, squares to less.
_AT_A_KINK = 0.1  # The looser limit where no step gains, as the slope at a kink never vanishes.
_RESOLUTION = 1e-9  # The least residual, as a share of mean sales, so that σ stays positive.


@dataclass(frozen=True)
class Equations:
    """The estimating equations of one demand and one volatility.

    `mean` holds the demand's parameters and then β, and `noise` holds the volatility's. Each may
    have a row for each weighting of the periods, and so may the controls.
    """

    demand: Curve
    volatility: Curve
    periods: Periods

    @property
    def observed(self) -> Array:
        """Return the sales per unit of time."""
        return self.periods.units / self.periods.length

    def rate(self, mean: Array) -> Array:
        return self.demand(mean, self.periods.price) * self._factor(mean)

    def jacobian(self, mean: Array) -> Array:
        own = self.demand.gradient(mean, self.periods.price) * self._factor(mean)[..., None]
        if not self.periods.controls.size:
            return own
        return np.concatenate([own, self.rate(mean)[..., None] * self.periods.controls], axis=-1)

    def deviation(self, noise: Array, rate: Array) -> Array:
        """Return the standard deviation of `observed`, or NaN where σ is not positive."""
        sigma = self.volatility(noise, rate)
        return np.where(sigma > 0, sigma, np.nan) / np.sqrt(self.periods.length)

    def standardised(self, rate: Array, deviation: Array) -> Array:
        """Return by how many standard deviations each period's sales exceed their mean."""
        return (self.observed - rate) / deviation

    def residuals(self, rate: Array, deviation: Array) -> tuple[Array, Array]:
        """Return the expected residuals, in standard deviations, and their information.

        The information is 1 where demand was seen. Where it sold out, it is 1 less the variance
        that the residual still has.
        """
        residuals, censored = self.standardised(rate, deviation), self.periods.censored
        information = np.ones_like(residuals)
        if censored.any():
            from scipy.special import erfcx  # Slow to import.

            least = residuals[..., censored]
            hazard = np.sqrt(2 / np.pi) / erfcx(least / np.sqrt(2))
            residuals[..., censored] = hazard
            information[..., censored] = np.clip(hazard * (hazard - least), 1e-12, 1)
        return residuals, information

    def squares(self, mean: Array) -> Array:
        """Return the squared residuals, enlarged for the degrees of freedom that `mean` uses."""
        size, least = len(self.observed), _RESOLUTION * np.abs(self.observed).mean()
        squares = np.maximum((self.observed - self.rate(mean)) ** 2, least**2)
        return squares * size / (size - mean.shape[-1])

    def log_likelihood(self, noise: Array, rate: Array, squares: Array) -> Array:
        """Return each period's Gaussian log-likelihood, apart from a constant."""
        deviation, censored = self.deviation(noise, rate), self.periods.censored
        values = -np.log(deviation) - squares / deviation**2 / 2
        if censored.any():
            from scipy.special import log_ndtr  # Slow to import.

            values[..., censored] = log_ndtr(-self.standardised(rate, deviation)[..., censored])
        return values

    def solve(
        self, mean: Array, noise: Array, weights: Array, tolerance: float
    ) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Solve from a start for each row of `weights`. Return the solutions, and which settled."""
        mean, noise = mean.copy(), noise.copy()
        settled, rows = np.zeros(len(weights), dtype=bool), np.arange(len(weights))
        for _ in range(_STEPS):
            active = self._only(rows)
            noise[rows], noise_gain = active._noise_step(mean[rows], noise[rows], weights[rows])
            mean[rows], gain, promise = active._mean_step(mean[rows], noise[rows], weights[rows])
            at_a_kink = (gain < tolerance) & (promise < _AT_A_KINK)
            settled[rows] = ((promise < _SETTLED) | at_a_kink) & (noise_gain < _SETTLED)
            rows = rows[gain + noise_gain > tolerance]
            if not len(rows):
                break
        return mean, noise, settled

    def _only(self, rows: Rows) -> "Equations":
        """Return the equations for some of the weightings, where each has its own controls."""
        if self.periods.controls.ndim == 2:
            return self
        return replace(self, periods=replace(self.periods, controls=self.periods.controls[rows]))

    def _factor(self, mean: Array) -> Array:
        """Return exp(βᵀz), by which the controls multiply demand in each period."""
        effects, controls = mean[..., len(self.demand.symbols) :], self.periods.controls
        if controls.ndim == 2:
            return np.exp(effects @ controls.T)
        return np.exp((controls @ effects[..., None])[..., 0])

    def _mean_step(self, mean: Array, noise: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Take one scoring step in `mean`. Return the new values, its gain and its slope."""
        rate, jacobian, linear = self.rate(mean), self.jacobian(mean), self.demand.linear
        deviation = self.deviation(noise, rate)
        residuals, information = self.residuals(rate, deviation)
        scale = np.sqrt(weights * information) / deviation
        step, promise = _direction(
            jacobian * scale[..., None], residuals * np.sqrt(weights / information)
        )

        def slope(rows: Rows, at: Array) -> Array:
            deviation = self.deviation(noise[rows], at)
            return weights[rows] * self.residuals(at, deviation)[0] / deviation

        def attempt(rows: Rows, share: float) -> tuple[Array, Array]:
            trial, active = mean[rows] + share * step[rows], self._only(rows)
            if 0 < len(linear) < trial.shape[1]:
                # A scale and an exponent lie in a curved valley, which a straight step would
                # leave. So the linear parameters are solved again, for the rates aimed at.
                aim = rate[rows] + share * (jacobian[rows] @ step[rows, :, None])[..., 0]
                design = active.jacobian(trial)[..., linear] * scale[rows, :, None]
                trial[:, linear] += solve_normal(design, (aim - active.rate(trial)) * scale[rows])
            old, new = rate[rows], active.rate(trial)
            simpson = slope(rows, old) + 4 * slope(rows, (old + new) / 2) + slope(rows, new)
            return trial, ((new - old) * simpson).sum(axis=1) / 6

        return *_damped(mean, promise, attempt), promise

    def _noise_step(self, mean: Array, noise: Array, weights: Array) -> tuple[Array, Array]:
        """Return `noise` after a step in all its parameters and one in each, and the total gain.

        The single steps let the others move on when one parameter is at its limit.
        """
        rate, squares, gains = self.rate(mean), self.squares(mean), np.zeros(len(noise))
        count = noise.shape[1]
        for free in np.eye(count) if count < 2 else [np.ones(count), *np.eye(count)]:
            noise, gain = self._likelihood_step(noise, free, rate, squares, weights)
            gains += gain
        return noise, gains

    def _likelihood_step(
        self, noise: Array, free: Array, rate: Array, squares: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Take one scoring step in the `free` parameters of `noise`. Return it and the gains."""
        deviation, scale = self.deviation(noise, rate), np.sqrt(2 * weights)
        target = (squares / deviation**2 - 1) * scale / 2
        if (censored := self.periods.censored).any():
            # The expected square is 1 + least·residual, and tells less of σ than a seen one does.
            least = self.standardised(rate, deviation)
            residuals, information = self.residuals(rate, deviation)
            root = np.sqrt(np.maximum(least * (residuals + least * information) / 2, 0.01))
            target = np.where(censored, least * residuals * scale / root / 2, target)
            scale = np.where(censored, scale * root, scale)
        design = self.volatility.gradient(noise, rate) / self.volatility(noise, rate)[..., None]
        step, promise = _direction(design * free * scale[..., None], target)
        old = self.log_likelihood(noise, rate, squares)

        def attempt(rows: Rows, share: float) -> tuple[Array, Array]:
            trial = noise[rows] + share * step[rows]
            new = self.log_likelihood(trial, rate[rows], squares[rows])
            return trial, (weights[rows] * (new - old[rows])).sum(axis=1)

        return _damped(noise, promise, attempt)


def _direction(design: Array, residuals: Array) -> tuple[Array, Array]:
    """Return the scoring step, and the objective's slope along it."""
    step = solve_normal(design, residuals)
    return step, ((design @ step[..., None])[..., 0] ** 2).sum(axis=1)


def _damped(
    values: Array, promise: Array, attempt: Callable[[Rows, float], tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Halve each row's step until it gains enough (Armijo's rule). Return values and gains."""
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
