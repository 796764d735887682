"""Fits and decides for each of many products. A failure of one does not stop the others."""

from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pricecycle.analysis.executors import completed
from pricecycle.display.numerals import significant
from pricecycle.display.progress import progress_bar
from pricecycle.fitting.decision import Outcome
from pricecycle.fitting.fit import Fit, Method
from pricecycle.inputs.sales import Product, Rows
from pricecycle.symbolic.errors import ModelError, PricecycleError
from pricecycle.symbolic.expressions.notices import already_warned


def fit_products(
    products: Mapping[Product, Rows],
    method: Method,
    deciding: Mapping[str, Any] | None,
    executor: Executor | None,
) -> dict[Product, Outcome]:
    """Return each product's outcome, in order. `deciding` holds the arguments of `Fit.decide`."""
    tasks = ((name, partial(_outcome, rows, method, deciding)) for name, rows in products.items())
    outcomes = {}
    with (
        progress_bar("Fitting", len(products), None) as advance,
        closing(completed(tasks, executor)) as answers,
    ):
        for name, outcome in answers:
            outcomes[name] = outcome
            advance(1)
    return {name: outcomes[name] for name in products}


def assessed(fit: Fit) -> Outcome:
    """Return a fit with its backtest, if one can be made, and any reason not to decide from it."""
    outcome = Outcome(fit=fit)
    with suppress(ModelError):
        outcome = replace(outcome, backtest=fit.backtest())
    try:
        fit._require_decidable()
    except ModelError as error:
        return replace(outcome, refusal=str(error))
    return outcome


def latest_costs(rows: Rows) -> dict[str, float]:
    """Return the latest value in each column of costs, or the mean if several rows are latest."""
    time = np.arange(len(rows.units)) if rows.time is None else np.nan_to_num(rows.time)
    costs = {}
    for name, values in rows.costs.items():
        if not (known := np.isfinite(values)).any():
            raise ModelError(f"sales: the column {name} holds no number, and a cost needs one.")
        costs[name] = significant(values[known & (time == time[known].max())].mean(), 12)
    return costs


def with_costs(deciding: Mapping[str, Any], costs: Mapping[str, float]) -> dict[str, Any]:
    """Return the arguments of `Fit.decide`, with the values from columns among its parameters."""
    return {**deciding, "parameters": {**deciding.get("parameters", {}), **costs}}


def _outcome(rows: Rows, method: Method, deciding: Mapping[str, Any] | None) -> Outcome:
    outcome = Outcome()
    try:
        outcome = assessed(fit := method.apply(rows))
        if deciding is None:
            return outcome
        outcome = replace(outcome, costs=latest_costs(rows))
        with already_warned():  # The costs were read once before, for all products.
            decision = fit.decide(**with_costs(deciding, outcome.costs), progress=False)
        _ = decision.gain  # This solves a model, which is best done here in the worker.
        return replace(outcome, decision=decision)
    except PricecycleError as error:
        return replace(outcome, message=str(error))
    except Exception as error:  # Whatever happens to one product, the others are kept.
        return replace(outcome, message=f"{type(error).__name__}: {error}")
