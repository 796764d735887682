"""Fits each pair of forms, ranks them, and says what is doubtful about each."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pricecycle.fitting.curves import Curve
from pricecycle.fitting.estimation import Estimate, estimate, first_guess, require_variation
from pricecycle.fitting.persistence import block_length, correlation, long_run_variance
from pricecycle.fitting.resampling import critical_value, telling_periods
from pricecycle.fitting.scoring import Equations
from pricecycle.inputs.columns import Array
from pricecycle.inputs.controls import Sales
from pricecycle.results.fit import ControlEffect, FittedForm
from pricecycle.symbolic.errors import ModelError

_NEGLIGIBLE_BIC = 2
_VUONG = 1.645  # A two-sided test at 10%.
_FEW_PERIODS = 20
_FEW_TELLING = 5
_OUTLIER = 6  # Standard deviations of the other periods.
_GRID = 200


@np.errstate(all="ignore")
def compare(
    sales: Sales,
    demands: Sequence[Curve],
    volatilities: Sequence[Curve],
    start: Mapping[str, float],
) -> tuple[tuple[FittedForm, ...], tuple[str, ...]]:
    """The forms that can be fitted, best first, and those that cannot."""
    require_variation(sales.periods)
    found: list[Estimate] = []
    errors: list[ModelError] = []
    failures = []
    for demand in demands:
        guess, failed = None, []
        for volatility in volatilities:
            try:
                guess = first_guess(demand, sales, start) if guess is None else guess
                equations = Equations(demand=demand, volatility=volatility, periods=sales.periods)
                found.append(estimate(equations, sales.terms, guess, start))
            except ModelError as error:
                errors.append(error)
                failed.append(str(volatility.typed))
        if failed:
            which = f" with {' or '.join(failed)}" * (len(failed) < len(volatilities))
            failures.append(f"{demand.typed}{which}, which these sales do not determine.")
    if not found:
        raise errors[0]
    found.sort(key=lambda fitted: round(fitted.bic, 6))  # Exact ties keep the usual order.
    return tuple(_described(fitted, found[0], sales) for fitted in found), tuple(failures)


def _described(fitted: Estimate, best: Estimate, sales: Sales) -> FittedForm:
    demand, volatility = fitted.equations.demand, fitted.equations.volatility
    names, count = demand.names + volatility.names, len(demand.symbols)
    mean_errors, noise_errors = fitted.standard_errors()
    values, errors = (
        np.r_[fitted.mean[:count], fitted.noise],
        np.r_[mean_errors[:count], noise_errors],
    )
    effects = zip(sales.terms, fitted.mean[count:], mean_errors[count:], strict=True)
    return FittedForm(
        demand=demand.typed,
        volatility=volatility.typed,
        formulas=(demand.expr, volatility.expr),
        parameters=dict(zip(names, values.tolist(), strict=True)),
        standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        effects={
            term: ControlEffect(coefficient=float(value), standard_error=float(error))
            for term, value, error in effects
        },
        bic=max(0.0, fitted.bic - best.bic),
        tied=_is_tied(fitted, best),
        persistence=correlation(fitted.residuals),
        rates=tuple(fitted.rate.tolist()),
        doubts=(
            *_doubts_of_the_values(demand.names, values, errors),
            *_doubts_of_the_curve(fitted),
            *_doubts_of_the_sales(fitted),
        ),
    )


def _is_tied(fitted: Estimate, best: Estimate) -> bool:
    """By Vuong's (1989) test, allowing for persistence."""
    lead = best.log_likelihoods - fitted.log_likelihoods
    error = 2 * np.sqrt(long_run_variance(lead, block_length(lead)))
    return bool(fitted.bic - best.bic <= max(_NEGLIGIBLE_BIC, _VUONG * error))


def _doubts_of_the_values(names: Sequence[str], values: Array, errors: Array) -> Iterator[str]:
    """One value may just be near 0. Two with such errors stand in for each other."""
    if len(vague := [name for k, name in enumerate(names) if errors[k] > abs(values[k])]) > 1:
        yield f"These sales barely tell {' and '.join(vague)}, which their errors exceed."


def _doubts_of_the_curve(fitted: Estimate) -> Iterator[str]:
    seen = fitted.equations.periods.price
    prices = np.linspace(seen.min(), seen.max(), _GRID)
    rates = fitted.equations.demand(fitted.mean, prices)
    if len(rising := np.flatnonzero(np.diff(rates) > 1e-9 * np.abs(rates[1:]))):
        yield (
            f"The fitted demand rises with the price between {prices[rising[0]]:.4g} and "
            f"{prices[rising[-1] + 1]:.4g}."
        )
    if len(negative := prices[~(rates > 0)]):
        yield f"The fitted demand is not positive from {negative[0]:.4g} to {negative[-1]:.4g}."
    fall, influence = fitted.price_effect
    if abs(fall) < 1e-9 + critical_value(fitted) * np.sqrt(fitted.variance(influence)):
        yield "The effect of price is within the noise: demand may not fall with it at all."


def _doubts_of_the_sales(fitted: Estimate) -> Iterator[str]:
    periods, size = fitted.equations.periods, len(fitted.rate)
    if size < _FEW_PERIODS:
        yield f"There are only {size} periods, so the standard errors are rough."
    elif (telling := telling_periods(fitted)) < _FEW_TELLING:
        yield f"The effect of price rests on about {telling:.0f} of the {size:,} periods."
    if (prices := len(np.unique(periods.price))) == len(fitted.equations.demand.symbols) > 1:
        yield f"There are only {prices} different prices, which cannot show the curve's shape."
    worst = int(np.argmax(np.abs(fitted.residuals)))
    others = np.delete(fitted.residuals, worst)
    distance = abs(fitted.residuals[worst]) / max(np.sqrt(np.mean(others**2)), 0.01)
    if distance > _OUTLIER and size >= _FEW_PERIODS:
        yield (
            f"The sales of {periods.name(worst)} lie {distance:.0f} standard deviations from the "
            "curve. Check them, or give their cause a control."
        )
