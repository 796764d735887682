"""The sequential scheme (13): set the price to maximise revenue, and only then choose the stock."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Number
from pricecycle.numeric.exit_check import CheckedPolicy, checked
from pricecycle.numeric.number_format import NumberFormat, exact
from pricecycle.numeric.optimum import best_optimum
from pricecycle.numeric.problem import Optimum, Problem, compared
from pricecycle.numeric.rounding import rounded_prices
from pricecycle.symbolic import economics
from pricecycle.symbolic.errors import NoOptimumError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.specification import ANY_ORDER, Specification


@dataclass(frozen=True)
class Sequential:
    """The scheme's policy and the joint optimum, with the figures of `SequentialComparison`."""

    scheme: CheckedPolicy
    joint: CheckedPolicy
    figures: dict[str, Number | None]


@np.errstate(all="ignore")
def solve_sequential(problem: Problem, digits: int | None) -> Sequential:
    joint = best_optimum(problem, digits)
    price, interior = _most_revenue(problem.spec, digits)
    priced = replace(problem, n_prices=1, prices=(exact(price),))
    scheme = compared(best_optimum(priced, digits), joint)
    if scheme.doubt:
        scheme = replace(scheme, doubt="The price maximises revenue, and not profit.")
    number, nearest = joint.arithmetic.number, NumberFormat(digits).nearest
    lost = max(joint.profit - number(scheme.profit), 0)
    mean_price = (joint.schedule.prices * joint.quantities).sum() / joint.level
    price_error = number(scheme.schedule.prices[0]) / mean_price - 1 if mean_price else math.inf
    figures = {
        "profit_lost": lost,
        "share_lost": lost / joint.profit if joint.profit > 0 else None,
        "price_error": price_error,
        "stock_error": number(scheme.level) / joint.level - 1,
        "threshold": _threshold(problem.spec, scheme) if interior else None,
    }
    return Sequential(
        scheme=checked(priced, scheme, digits),
        joint=checked(problem, joint, digits),
        figures={
            name: None if value is None else nearest(value) for name, value in figures.items()
        },
    )


def _most_revenue(spec: Specification, digits: int | None) -> tuple[Number, bool]:
    """Return the price that maximises revenue, and whether it is off all bounds and kinks."""
    zero = sp.S.Zero
    free = Problem(
        replace(spec, volatility=zero, order_cost=zero, holding_cost=zero, order_range=ANY_ORDER),
        level=sp.S.One,
    )
    try:
        sales = best_optimum(free, digits)
    except NoOptimumError:
        raise NoOptimumError(
            "No price maximises revenue, so the sequential scheme has none to start from. "
            f"Give a {spec.range.field} with both ends."
        ) from None
    rounded = rounded_prices(free, sales.schedule, sales.arithmetic, NumberFormat(digits))
    return rounded.prices[0], sales.interior


def _threshold(spec: Specification, scheme: Optimum) -> Number:
    """Return the constant volatility σ* at which the scheme is optimal, if σ is constant.

    With r′ = 0, condition (12) holds where the noise saved by selling faster equals a(S).
    """
    if spec.volatility.has(RATE):
        return None
    saved = replace(spec, volatility=sp.S.One).in_rate(-economics.noise_cost().diff(RATE))
    arithmetic = scheme.arithmetic
    slope = arithmetic.number(substitute(saved, {RATE: exact(scheme.schedule.rates[0])}))
    return arithmetic.functions["sqrt"](scheme.order_cost / scheme.level / slope)
