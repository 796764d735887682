"""Fits one demand and one volatility, and refuses what the sales do not determine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricecycle.fitting.curves import Curve
from pricecycle.fitting.instruments import first_stage_design
from pricecycle.fitting.persistence import block_length, long_run_variance, variance_inflation
from pricecycle.fitting.scoring import Equations
from pricecycle.fitting.starts import least_squares_fit
from pricecycle.inputs.columns import Array
from pricecycle.inputs.controls import Sales
from pricecycle.inputs.periods import Periods
from pricecycle.symbolic.errors import ModelError

_SPARE_PERIODS = 2
_SAME_PRICE = 2e-3  # Rounded revenue over units moves one price by about this share.
_COLLINEAR = 1e-6  # A design with unit columns is singular if a singular value is below this.
_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solution of the equations, and how each period bears on it."""

    equations: Equations
    mean: Array
    noise: Array

    @cached_property
    def rate(self) -> Array:
        return self.equations.rate(self.mean)

    @cached_property
    def deviation(self) -> Array:
        return self.equations.deviation(self.noise, self.rate)

    @cached_property
    def residuals(self) -> Array:
        """Return the residuals in standard deviations, as expected where a period sold out."""
        return self.equations.residuals(self.rate, self.deviation)[0]

    @cached_property
    def information(self) -> Array:
        return self.equations.residuals(self.rate, self.deviation)[1]

    @cached_property
    def design(self) -> Array:
        return self.equations.jacobian(self.mean) / self.deviation[:, None]

    @cached_property
    def noise_design(self) -> Array:
        volatility = self.equations.volatility
        sigma = volatility(self.noise, self.rate)
        return volatility.gradient(self.noise, self.rate) / sigma[:, None]

    @cached_property
    def influence(self) -> Array:
        """Return the change in each of `mean` for a unit change in each residual."""
        root = np.sqrt(self.information)
        return _pseudoinverse(self.design * root[:, None]) / root

    @cached_property
    def noise_terms(self) -> Array:
        """Return what each period adds to the error in each of `noise`, given the demand."""
        expected_squares = self.equations.periods.censored + self._standardised * self.residuals
        return _pseudoinverse(self.noise_design) * (expected_squares - 1) / 2

    @cached_property
    def indirect_terms(self) -> Array:
        """Return what each period adds to the errors in `mean` and `noise` by way of other steps.

        The first stage moves a control. Periods that sold out tie the demand to the volatility.
        """
        count, periods = len(self.mean), self.equations.periods
        direct = np.r_[self.influence * self.residuals, self.noise_terms]
        terms = direct.copy()
        if periods.instruments is not None:
            regressors = first_stage_design(periods)
            moved = (self.mean[-1] * self.information * self.rate / self.deviation)[:, None]
            first_stage = _pseudoinverse(regressors) * periods.controls[:, -1]
            terms[:count] += self.influence @ (moved * regressors) @ first_stage
        if periods.censored.any():
            least = self._standardised
            cross = self.residuals + least * self.information
            sigmas = [self.equations.deviation(self.noise, self.rate * k) for k in (1, 1 + 1e-6)]
            growth = np.log(sigmas[1] / sigmas[0]) / 1e-6 * self.deviation / self.rate
            # The derivatives of each period's mean, in standard deviations, and of its ln σ.
            level = np.c_[self.design, 0 * self.noise_design].T
            scale = np.c_[self.design * growth[:, None], self.noise_design].T
            slopes = np.r_[
                self.influence @ (self.information * level + cross * scale).T,
                _pseudoinverse(self.noise_design) @ (cross * (level + least * scale) / 2).T,
            ]
            terms = np.linalg.solve(slopes, terms)
        return terms - direct

    @cached_property
    def price_effect(self) -> tuple[float, Array]:
        """Return how far demand falls from low prices to high, and its gradient in `mean`."""
        demand, prices = self.equations.demand, self.equations.periods.price
        signs = prices - prices.mean()
        signs /= np.abs(signs).sum() / 2
        rates, gradient = demand(self.mean, prices), demand.gradient(self.mean, prices)
        fall = -(signs @ rates) / rates.mean()
        slopes = -(signs @ gradient + fall * gradient.mean(axis=0)) / rates.mean()
        return float(fall), np.r_[slopes, np.zeros(len(self.mean) - len(slopes))]

    @cached_property
    def block(self) -> int:
        return block_length(self.residuals, self.terms(self.price_effect[1]))

    def terms(self, gradient: Array) -> Array:
        """Return what each period adds to the error in a function of `mean` with this gradient."""
        indirect = gradient @ self.indirect_terms[: len(gradient)]
        return gradient @ self.influence * self.residuals + indirect

    def variance(self, gradient: Array) -> float:
        """Return the variance of a function of `mean` with this gradient.

        It is the larger of the sandwich estimate and that for AR(1) noise of the fitted size. The
        first holds more widely, but is so noisy that intervals from it alone are too short.
        """
        influence, terms = gradient @ self.influence, self.terms(gradient)
        leverage = np.minimum(self.information * (self.design * self.influence.T).sum(axis=1), 0.99)
        sandwich = long_run_variance(terms / np.sqrt(1 - leverage), self.block)
        size, direct = len(terms), influence * self.residuals
        spread = (
            self.residuals @ self.residuals / self.information.sum() * size / (size - len(gradient))
        )
        modelled = spread * (influence**2 @ self.information)
        modelled *= (terms @ terms) / (direct @ direct) if direct.any() else 1
        return max(sandwich, float(modelled) * variance_inflation(influence, self.residuals))

    def standard_errors(self) -> tuple[Array, Array]:
        """Return the standard errors of `mean` and of `noise`."""
        terms = self.noise_terms + self.indirect_terms[len(self.mean) :]
        noise = [
            max(long_run_variance(own, self.block), row @ row / 2)
            for own, row in zip(terms, _pseudoinverse(self.noise_design), strict=True)
        ]
        return np.sqrt([self.variance(row) for row in np.eye(len(self.mean))]), np.sqrt(noise)

    @cached_property
    def log_likelihoods(self) -> Array:
        share = 1 - len(self.mean) / len(self.rate)
        squares = share * self.equations.squares(self.mean)
        return self.equations.log_likelihood(self.noise, self.rate, squares)

    @property
    def bic(self) -> float:
        """Return Schwarz's criterion, apart from a constant."""
        count = len(self.mean) + len(self.noise)
        return float(count * np.log(len(self.rate)) - 2 * self.log_likelihoods.sum())

    @property
    def _standardised(self) -> Array:
        return self.equations.standardised(self.rate, self.deviation)


def require_variation(periods: Periods) -> None:
    """Refuse sales with too few periods or only one price, among those that did not sell out."""
    price = periods.price
    if len(price) <= _SPARE_PERIODS:
        raise ModelError(f"sales: too few periods to fit a curve: {len(price)}.")
    if np.ptp(price) <= _SAME_PRICE * price.max():
        raise ModelError(
            f"sales: every period has the price {price[0]:.4g}, so they cannot tell how demand "
            "depends on it."
        )
    known = price[~periods.censored]
    if len(known) <= _SPARE_PERIODS or np.ptp(known) <= _SAME_PRICE * price.max():
        raise ModelError(
            f"sales: too many periods sold out: {len(price) - len(known):,} of {len(price):,}. "
            "Those that did not are too few, or have one price, so they cannot tell the demand."
        )


def first_guess(demand: Curve, sales: Sales, start: Mapping[str, float]) -> Array:
    """Return the demand's parameters as least squares finds them, without the controls."""
    periods, count = sales.periods, len(demand.symbols)
    if len(periods.price) < (needed := count + len(sales.terms) + _SPARE_PERIODS):
        raise ModelError(
            f"sales: too few periods: {len(periods.price)}, where {demand.typed}"
            f"{' with the controls' * bool(sales.terms)} needs at least {needed}."
        )
    if (prices := len(np.unique(periods.price))) < count:
        raise ModelError(
            f"sales: {prices} different prices cannot tell the {count} parameters of "
            f"{demand.typed} apart."
        )
    values = least_squares_fit(demand, periods.price, periods.units / periods.length, start)
    if values is None:
        raise ModelError(
            f"demand: no values were found for which {demand.typed} is a number at every price. "
            "Give some with start."
        )
    return values


def estimate(
    equations: Equations, terms: Sequence[str], guess: Array, start: Mapping[str, float]
) -> Estimate:
    """Return the solution that scoring reaches from `first_guess`."""
    demand, volatility = equations.demand, equations.volatility
    mean, noise = _feasible_start(equations, guess, start)
    weights = np.ones((1, len(equations.observed)))
    means, noises, settled = equations.solve(mean[None], noise[None], weights, _TOLERANCE)
    found = Estimate(equations=equations, mean=means[0], noise=noises[0])
    if volatility.expr.has(volatility.variable) and _runs_into_zero(found):
        raise ModelError(
            f"volatility: the fit drives {demand.typed} to 0 at a price that was seen, where "
            f"{volatility.typed} allows no noise. Try a constant volatility, or another demand."
        )
    _require_distinct("demand", found.design, [*demand.names, *terms])
    _require_distinct("volatility", found.noise_design, volatility.names)
    if not settled[0]:
        raise ModelError(
            f"demand: the fit of {demand.typed} with the volatility {volatility.typed} does not "
            "settle. Try fewer parameters, or give start."
        )
    return found


def _runs_into_zero(found: Estimate) -> bool:
    """Return whether the lowest fitted rate is nearly 0, compared with the next lowest."""
    prices = np.unique(found.equations.periods.price)
    rates = np.sort(found.equations.demand(found.mean, prices))
    return bool(0 < rates[0] < 1e-4 * rates[1])


def _feasible_start(
    equations: Equations, guess: Array, start: Mapping[str, float]
) -> tuple[Array, Array]:
    """Return starting values at which σ is positive, flattening the curve if that is needed."""
    observed, periods, volatility = equations.observed, equations.periods, equations.volatility
    for flattening in (0, 0.2, 0.6, 0.95):
        values: Array | None = guess
        if flattening:
            flatter = observed + flattening * (observed.mean() - observed)
            values = least_squares_fit(equations.demand, periods.price, flatter, start)
        if values is None:
            continue
        mean = np.r_[values, np.zeros(periods.controls.shape[1])]
        rate, sizes = equations.rate(mean), np.sqrt(equations.squares(mean) * periods.length)
        for target in (sizes, np.full(len(sizes), sizes.mean())):
            noise = least_squares_fit(volatility, rate, target, start)
            if noise is not None and np.isfinite(equations.deviation(noise, rate)).all():
                return mean, noise
    raise ModelError(
        f"volatility: no values were found that make {volatility.typed} positive in every period."
    )


def _pseudoinverse(design: Array) -> Array:
    size = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    return np.linalg.pinv(design / size) / size[:, None]


def _require_distinct(field: str, design: Array, names: Sequence[str]) -> None:
    """Refuse parameters that can change, alone or together, without moving any fitted value."""
    size = np.linalg.norm(design, axis=0)
    if idle := [name for name, s in zip(names, size, strict=True) if not 0 < s < np.inf]:
        raise ModelError(f"{field}: these sales say nothing of {', '.join(idle)}.")
    if not names:
        return
    _, singular, directions = np.linalg.svd(design / size, full_matrices=False)
    shares = np.linalg.norm(directions[singular < _COLLINEAR], axis=0)
    if tangled := [name for name, share in zip(names, shares, strict=True) if share > 0.01]:
        raise ModelError(
            f"{field}: these sales cannot tell {' and '.join(tangled)} apart: a change in one is "
            "made up for by the rest. Put a number in the place of one, or leave one out."
        )
