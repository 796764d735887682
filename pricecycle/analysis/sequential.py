"""The sequential scheme (13): set the price to maximise revenue, and only then choose the stock."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from pricecycle.analysis.solving import make_solution
from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.options import build_problem, digit_count, require_base_model
from pricecycle.numeric.general.precision import global_optimum
from pricecycle.numeric.number_format import NumberFormat, exact
from pricecycle.numeric.problem import Optimum, Problem, compared
from pricecycle.numeric.rounding import rounded_prices
from pricecycle.results.sequential import SequentialComparison
from pricecycle.symbolic import economics
from pricecycle.symbolic.errors import NoOptimumError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.specification import Specification

if TYPE_CHECKING:
    from pricecycle.model import Model


def sequential(model: "Model", n_prices: Any, digits: Any) -> SequentialComparison:
    """See `Model.sequential`."""
    require_base_model(instance_of(model), "the sequential scheme")
    digits = digit_count(digits)
    problem = build_problem(instance_of(model), n_prices, digits=digits)
    joint = global_optimum(problem, digits)
    price, interior = _most_revenue(problem.spec, digits)
    priced = Problem(problem.spec, prices=(exact(price),))
    scheme = compared(global_optimum(priced, digits), joint)
    if scheme.doubt:
        scheme = replace(scheme, doubt="The price maximises revenue, and not profit.")
    number = joint.arithmetic.number
    lost = max(joint.profit - number(scheme.profit), 0)
    mean_price = (joint.schedule.prices * joint.quantities).sum() / joint.level
    figures = (
        lost,
        lost / joint.profit if joint.profit > 0 else None,
        number(scheme.schedule.prices[0]) / mean_price - 1 if mean_price else math.inf,
        number(scheme.level) / joint.level - 1,
        _threshold(problem.spec, scheme) if interior else None,
    )
    return SequentialComparison(
        make_solution(model, scheme, priced, digits),
        make_solution(model, joint, problem, digits),
        *(None if figure is None else NumberFormat(digits).nearest(figure) for figure in figures),
    )


def _most_revenue(spec: Specification, digits: int | None) -> tuple[Any, bool]:
    """The price that maximises revenue, and whether it is off all bounds and kinks."""
    zero = sp.S.Zero
    free = Problem(
        replace(spec, volatility=zero, order_cost=zero, holding_cost=zero), level=sp.S.One
    )
    try:
        sales = global_optimum(replace(free, decimals_only=True), digits)
    except NoOptimumError:
        raise NoOptimumError(
            "No price maximises revenue, so the sequential scheme has none to start from. "
            f"Give a {spec.range.field} with both ends."
        ) from None
    with np.errstate(all="ignore"):
        rounded = rounded_prices(free, sales.schedule, sales.arithmetic, NumberFormat(digits))
    return rounded.prices[0], sales.interior


def _threshold(spec: Specification, scheme: Optimum) -> Any:
    """With r′ = 0, condition (12) holds where the noise saved by selling faster equals a(S)."""
    if spec.volatility.has(RATE):
        return None
    saved = replace(spec, volatility=sp.S.One).in_rate(-economics.noise_cost().diff(RATE))
    arithmetic = scheme.arithmetic
    slope = arithmetic.number(substitute(saved, {RATE: exact(scheme.schedule.rates[0])}))
    return arithmetic.functions["sqrt"](scheme.order_cost / scheme.level / slope)
