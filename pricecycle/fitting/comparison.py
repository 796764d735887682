"""Fits each pair of forms, ranks them, and says what is doubtful about each."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pricecycle.fitting.curves import USUAL_DEMANDS, Curve, demand_curve
from pricecycle.fitting.estimation import Estimate, estimate, first_guess
from pricecycle.fitting.persistence import block_length, correlation, long_run_variance
from pricecycle.fitting.resampling import critical_value, price_weights, telling_periods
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
_MUCH_WORSE, _CLEAR_BIC = 2, 10  # A ratio of residuals, and a lead in BIC that is beyond doubt.
_EXPECTED_SALES = 12  # Chance leaves a stretch with so many expected sales empty 6 times in 1e6.
_CHANCE = 0.01
_STEADY = 0.2  # Sales whose standard deviation is a smaller share of their mean never reach 0.


@np.errstate(all="ignore")
def compare(
    sales: Sales,
    demands: Sequence[Curve],
    volatilities: Sequence[Curve],
    start: Mapping[str, float],
) -> tuple[tuple[FittedForm, ...], tuple[str, ...]]:
    """Return the forms that can be fitted, best first, and a sentence on each that cannot."""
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
        raise ModelError(f"{sales.refusal} {errors[0]}".strip())
    found.sort(key=lambda fitted: round(fitted.bic, 6))  # Exact ties keep the usual order.
    poor = tuple(_doubts_of_the_form(found[0], sales)) if len(demands) == 1 else ()
    return tuple(_described(fitted, found[0], sales, poor) for fitted in found), tuple(failures)


def _described(fitted: Estimate, best: Estimate, sales: Sales, poor: Sequence[str]) -> FittedForm:
    demand, volatility = fitted.equations.demand, fitted.equations.volatility
    names, count = demand.names + volatility.names, len(demand.symbols)
    mean_errors, noise_errors = fitted.standard_errors()
    values = np.r_[fitted.mean[:count], fitted.noise]
    errors = np.r_[mean_errors[:count], noise_errors]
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
            *poor,
            *(() if sales.gaps == "zero" else _runs_without_sales(fitted)),
            *_doubts_of_the_values(demand.names, values, errors),
            *_doubts_of_the_curve(fitted),
            *_doubts_of_the_sales(fitted),
        ),
    )


def _is_tied(fitted: Estimate, best: Estimate) -> bool:
    """Return whether Vuong's (1989) test, allowing for persistence, cannot tell two fits apart."""
    lead = best.log_likelihoods - fitted.log_likelihoods
    error = 2 * np.sqrt(long_run_variance(lead, block_length(lead)))
    return bool(fitted.bic - best.bic <= max(_NEGLIGIBLE_BIC, _VUONG * error))


def _doubts_of_the_form(typed: Estimate, sales: Sales) -> Iterator[str]:
    """Warn if a usual form of demand leaves residuals of less than half the size."""
    logs = np.log(sales.periods.price)
    powers = np.vander((logs - logs.mean()) / logs.std(), 5)
    left = typed.residuals - powers @ np.linalg.lstsq(powers, typed.residuals)[0]
    if left @ left > 0.5 * (typed.residuals @ typed.residuals):
        return  # The residuals hardly depend on the price, so other forms need not be fitted.
    rivals = []
    for demand in map(demand_curve, USUAL_DEMANDS):
        with suppress(ModelError):
            equations = replace(typed.equations, demand=demand)
            rivals.append(estimate(equations, sales.terms, first_guess(demand, sales, {}), {}))
    best = min(rivals, key=lambda rival: rival.bic, default=typed)
    own, least = (np.linalg.norm(f.residuals * f.deviation) for f in (typed, best))
    exact = own < 1e-6 * np.linalg.norm(typed.rate)
    if own > _MUCH_WORSE * least and typed.bic - best.bic > _CLEAR_BIC and not exact:
        yield (
            f"The form fits badly: the residuals of {typed.equations.demand.typed} are "
            f"{own / max(least, 1e-6 * own):,.1f} times those of {best.equations.demand.typed}. "
            "Leave demand out to compare the usual forms."
        )


def _runs_without_sales(fitted: Estimate) -> Iterator[str]:
    """Warn of empty periods, in a run or apart, that neither slow nor lumpy demand explains."""
    periods = fitted.equations.periods
    empty = (periods.units == 0) & ~periods.censored
    starts, ends = np.flatnonzero(np.diff(np.r_[False, empty, False])).reshape(-1, 2).T
    if not len(starts):
        return
    start, end = max(zip(starts, ends, strict=True), key=lambda run: run[1] - run[0])
    # If empty periods came at random, one would follow another as often as it follows a sale.
    chance = len(starts) * min(1, len(starts) / (~empty).sum()) ** (end - start - 1)
    usual = np.r_[periods.units[max(0, start - 7) : start], periods.units[end : end + 7]]
    units = fitted.rate * periods.length
    expected = min(units[start:end].sum(), usual.mean() * (end - start))
    advice = (
        "They count as zero demand. If there was no stock, leave them out or say so with in_stock."
    )
    odd = np.flatnonzero(empty & (units > max(_EXPECTED_SALES, np.median(units) / 2)))
    shares = (periods.units / units)[periods.units > 0]
    if chance < _CHANCE and expected > _EXPECTED_SALES:
        yield (
            f"A run of {periods.unit}s has no sales: {end - start:,}, from {periods.name(start)} "
            f"to {periods.name(end - 1)}. {advice}"
        )
    elif 1 < len(odd) < len(units) / 4 and shares.std() < _STEADY * np.median(shares):
        yield (
            f"A steady seller has no sales in some {periods.unit}s: {len(odd):,}, the first being "
            f"{periods.name(odd[0])}. {advice}"
        )


def _doubts_of_the_values(names: Sequence[str], values: Array, errors: Array) -> Iterator[str]:
    """Warn if two or more values are smaller than their errors. A single one may just be near 0."""
    if len(vague := [name for k, name in enumerate(names) if errors[k] > abs(values[k])]) > 1:
        yield f"Parameters are barely determined: the errors of {' and '.join(vague)} exceed them."


def _doubts_of_the_curve(fitted: Estimate) -> Iterator[str]:
    seen = fitted.equations.periods.price
    prices = np.linspace(seen.min(), seen.max(), _GRID)
    rates = fitted.equations.demand(fitted.mean, prices)
    if len(rising := np.flatnonzero(np.diff(rates) > 1e-9 * np.abs(rates[1:]))):
        yield (
            f"The fitted demand rises with the price, between {prices[rising[0]]:.4g} and "
            f"{prices[rising[-1] + 1]:.4g}."
        )
    if len(negative := prices[~(rates > 0)]):
        yield f"The fitted demand is not positive, from {negative[0]:.4g} to {negative[-1]:.4g}."
    fall, gradient = fitted.price_effect
    if abs(fall) < 1e-9 + critical_value(fitted) * np.sqrt(fitted.variance(gradient)):
        yield "The effect of price is within the noise: demand may not fall with it at all."


def _doubts_of_the_sales(fitted: Estimate) -> Iterator[str]:
    periods, size = fitted.equations.periods, len(fitted.rate)
    if size < _FEW_PERIODS:
        yield f"There are few periods: with only {size}, the standard errors are rough."
    elif (telling := telling_periods(fitted)) < _FEW_TELLING:
        most = int(np.argmax(price_weights(fitted)))
        yield (
            f"The price seldom changes: its effect rests on about {telling:.0f} of the {size:,} "
            f"periods, and most on {periods.name(most)}, at {periods.price[most]:.6g}."
        )
    if (prices := len(np.unique(periods.price))) == len(fitted.equations.demand.symbols) > 1:
        yield f"There are few prices: only {prices} different prices cannot show the curve's shape."
    worst = int(np.argmax(np.abs(fitted.residuals)))
    others = np.delete(fitted.residuals, worst)
    spread = np.sqrt(others @ others / np.delete(fitted.information, worst).sum())
    distance = abs(fitted.residuals[worst]) / max(spread, 0.01)
    if distance > _OUTLIER and size >= _FEW_PERIODS:
        yield (
            f"There is an outlier: the sales of {periods.name(worst)} lie {distance:.0f} standard "
            f"deviations from the curve, at the price {periods.price[worst]:.6g}. Check both, or "
            "give their cause a control."
        )
