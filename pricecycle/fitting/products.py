"""Fits and decides for each of many products. One that fails costs no other."""

from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any

from pricecycle.analysis.executors import completed
from pricecycle.display.progress import progress_bar
from pricecycle.fitting.fit import Method
from pricecycle.inputs.sales import Rows
from pricecycle.results.decision import Outcome
from pricecycle.symbolic.errors import PricecycleError
from pricecycle.symbolic.expressions.notices import already_warned


def fit_products(
    products: Mapping[str, Rows],
    method: Method,
    deciding: Mapping[str, Any] | None,
    executor: Executor | None,
) -> dict[str, Outcome]:
    """In the order of `products`. `deciding` holds the arguments of `Fit.decide`, if any."""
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


def _outcome(rows: Rows, method: Method, deciding: Mapping[str, Any] | None) -> Outcome:
    fit = None
    try:
        fit = method.apply(rows)
        with already_warned():  # The costs were read once before, for all products.
            return Outcome(
                fit, None if deciding is None else fit.decide(**deciding, progress=False)
            )
    except PricecycleError as error:
        return Outcome(fit, message=str(error))
    except Exception as error:  # Whatever befalls one product, the others are kept.
        return Outcome(fit, message=f"{type(error).__name__}: {error}")
