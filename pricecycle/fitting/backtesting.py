"""Refits to the earlier periods and predicts the later ones, with the price and without it."""

from dataclasses import replace

import numpy as np

from pricecycle.fitting.curves import CONSTANT_DEMAND, Curve, volatility_curve
from pricecycle.fitting.estimation import estimate, first_guess, require_variation
from pricecycle.fitting.instruments import reweighted
from pricecycle.fitting.scoring import Equations
from pricecycle.inputs.columns import Array
from pricecycle.inputs.controls import Sales
from pricecycle.results.fit import Backtest
from pricecycle.symbolic.errors import ModelError

_FEWEST_LATER = 3


@np.errstate(all="ignore")
def backtest(sales: Sales, demand: Curve, volatility: Curve, start: dict[str, float]) -> Backtest:
    """Fit to the first three quarters of the periods, and return the errors on the rest."""
    size = len(sales.periods.units)
    later = np.arange(size) >= size - size // 4
    scored = later & ~sales.periods.censored
    if scored.sum() < _FEWEST_LATER:
        raise ModelError(
            f"backtest: the last quarter of the sales has {scored.sum()} periods whose demand is "
            f"known, and a backtest needs {_FEWEST_LATER}."
        )
    priced = replace(sales, periods=reweighted(sales.periods, (~later).astype(float)))
    # The first stage's residual is made from the price, so it is left out with the price.
    kept = len(sales.terms) - (sales.periods.instruments is not None)
    plain = replace(sales.periods, controls=sales.periods.controls[:, :kept], instruments=None)
    unpriced = replace(sales, periods=plain, terms=sales.terms[:kept])
    try:
        require_variation(sales.periods.only(~later))
        with_price = _predicted(priced, demand, volatility, start, int(later.argmax()))
        # A constant demand determines only one parameter of the volatility.
        noise = volatility if len(volatility.symbols) < 2 else volatility_curve("sigma")
        without = _predicted(unpriced, CONSTANT_DEMAND, noise, {}, int(later.argmax()))
    except ModelError as error:
        raise ModelError(f"backtest: the earlier periods alone cannot be fitted. {error}") from None
    errors = [np.abs(sales.periods.units - units)[scored].mean() for units in (with_price, without)]
    return Backtest(
        error=float(errors[0]),
        error_without_price=float(errors[1]),
        n_periods=int(scored.sum()),
        period=sales.periods.unit,
    )


def _predicted(
    sales: Sales, demand: Curve, volatility: Curve, start: dict[str, float], count: int
) -> Array:
    """Return the units that a fit to the first `count` periods predicts for every period."""
    varied = np.ptp(sales.periods.controls[:count], axis=0) > 0  # The others have no known effect.
    periods = replace(sales.periods, controls=sales.periods.controls[:, varied])
    terms = tuple(term for term, used in zip(sales.terms, varied, strict=True) if used)
    earlier = replace(sales, periods=periods.only(np.arange(count)), terms=terms)
    equations = Equations(demand=demand, volatility=volatility, periods=earlier.periods)
    found = estimate(equations, terms, first_guess(demand, earlier, start), start)
    return np.maximum(replace(equations, periods=periods).rate(found.mean), 0) * periods.length
