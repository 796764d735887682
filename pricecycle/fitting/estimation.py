"""Fits one demand and one volatility, and refuses what the sales cannot tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricecycle.fitting.curves import Curve
from pricecycle.fitting.persistence import block_length, correlation, long_run_variance
from pricecycle.fitting.scoring import Equations
from pricecycle.fitting.starts import least_squares_fit
from pricecycle.inputs.columns import Array
from pricecycle.inputs.controls import Sales
from pricecycle.inputs.periods import Periods
from pricecycle.symbolic.errors import ModelError

_SPARE_PERIODS = 2
_SAME_PRICE = 2e-3  # Rounded revenue over units moves one price by about this share.
_COLLINEAR = 1e-6  # The least singular value of a design whose columns have length 1.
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
        """In standard deviations."""
        return (self.equations.observed - self.rate) / self.deviation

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
        """The change in each of `mean` for a unit change in each residual."""
        return _pseudoinverse(self.design)

    @cached_property
    def price_effect(self) -> tuple[float, Array]:
        """How far demand falls from the lower prices seen to the higher, and its influence."""
        demand, prices = self.equations.demand, self.equations.periods.price
        signs = prices - prices.mean()
        signs /= np.abs(signs).sum() / 2
        rates, gradient = demand(self.mean, prices), demand.gradient(self.mean, prices)
        fall = -(signs @ rates) / rates.mean()
        slopes = -(signs @ gradient + fall * gradient.mean(axis=0)) / rates.mean()
        return float(fall), slopes @ self.influence[: len(slopes)]

    @cached_property
    def block(self) -> int:
        return block_length(self.residuals, self.price_effect[1] * self.residuals)

    def variance(self, influence: Array) -> float:
        """The sandwich estimate, or where it is larger the one for AR(1) noise of the fitted size.

        The first holds more widely, but is so noisy that intervals from it alone are too short.
        """
        leverage = np.minimum((self.design * self.influence.T).sum(axis=1), 0.99)
        terms = influence * self.residuals / np.sqrt(1 - leverage)
        spread = self.residuals @ self.residuals / (len(terms) - len(self.mean))
        size = float(influence @ influence)
        smoothness = max(0.0, float(influence[1:] @ influence[:-1]) / size) if size else 0.0
        rho = smoothness * correlation(self.residuals)
        modelled = spread * size * (1 + rho) / (1 - rho)
        return max(long_run_variance(terms, self.block), float(modelled))

    def standard_errors(self) -> tuple[Array, Array]:
        """Of `mean` and of `noise`."""
        excess = (self.residuals**2 - 1) / 2
        noise = [
            max(long_run_variance(row * excess, self.block), row @ row / 2)
            for row in _pseudoinverse(self.noise_design)
        ]
        return np.sqrt([self.variance(row) for row in self.influence]), np.sqrt(noise)

    @cached_property
    def log_likelihoods(self) -> Array:
        return -np.log(self.deviation) - self._relative_squares / 2

    @property
    def bic(self) -> float:
        """Schwarz's criterion, but for a constant."""
        count = len(self.mean) + len(self.noise)
        return float(count * np.log(len(self.rate)) - 2 * self.log_likelihoods.sum())

    @property
    def _relative_squares(self) -> Array:
        share = 1 - len(self.mean) / len(self.rate)
        return share * self.equations.squares(self.mean) / self.deviation**2


def require_variation(periods: Periods) -> None:
    price = periods.price
    if len(price) <= _SPARE_PERIODS:
        raise ModelError(f"sales: too few periods to fit a curve: {len(price)}.")
    if np.ptp(price) <= _SAME_PRICE * price.max():
        raise ModelError(
            f"sales: every period has the price {price[0]:.4g}, so they cannot tell how demand "
            "depends on it."
        )


def first_guess(demand: Curve, sales: Sales, start: Mapping[str, float]) -> Array:
    """The demand's parameters by least squares, with no controls."""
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
    """The solution that scoring reaches from `first_guess`."""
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
    """Whether the least rate is all but 0, even beside that at the next price."""
    prices = np.unique(found.equations.periods.price)
    rates = np.sort(found.equations.demand(found.mean, prices))
    return bool(0 < rates[0] < 1e-4 * rates[1])


def _feasible_start(
    equations: Equations, guess: Array, start: Mapping[str, float]
) -> tuple[Array, Array]:
    """Where the volatility needs a positive rate, a flatter curve may have to serve."""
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
    size = np.linalg.norm(design, axis=0)
    return np.linalg.pinv(design / size) / size[:, None]


def _require_distinct(field: str, design: Array, names: Sequence[str]) -> None:
    """Refuse parameters of which some change leaves every fitted value as it is."""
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
