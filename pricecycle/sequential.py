"""The sequential scheme (13): set the price to maximise revenue, and only then choose the stock."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from pricecycle.display.numerals import json_number, numeral
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.options import digit_count, posed, require_base_model
from pricecycle.numeric.general.precision import global_optimum
from pricecycle.numeric.number_format import NumberFormat, exact
from pricecycle.numeric.problem import Optimum, Problem, compared
from pricecycle.numeric.rounding import rounded_prices
from pricecycle.solution import Number, Solution
from pricecycle.solving import presented
from pricecycle.symbolic import economics
from pricecycle.symbolic.errors import NoOptimumError
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.formulas.exact import substitute
from pricecycle.symbolic.notation import RATE

if TYPE_CHECKING:
    from pricecycle.model import Model

_FIGURES = ("profit_lost", "share_lost", "price_error", "stock_error", "threshold")


@dataclass(frozen=True, repr=False)
class SequentialComparison(Displayed):
    """The sequential scheme beside the joint optimum.

    Attributes:
        sequential: The price that maximises revenue, with its best S.
        joint: The joint optimum.
        profit_lost: The difference in profit.
        share_lost: That, as a share of the joint profit. None unless that is positive.
        price_error: The sequential price relative to the joint (mean) price, less 1.
        stock_error: The same for S.
        threshold: σ*, the constant volatility at which the scheme meets the joint conditions for
            one price. None unless the volatility is constant and the price is off its bounds.
    """

    sequential: Solution
    joint: Solution
    profit_lost: Number
    share_lost: Number | None
    price_error: Number
    stock_error: Number
    threshold: Number | None

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in _FIGURES}
        return {"sequential": self.sequential.to_dict(), "joint": self.joint.to_dict()} | {
            name: None if value is None else json_number(value, self.joint.digits)
            for name, value in figures.items()
        }

    def _report(self) -> list[Block]:
        one, both = self.sequential, self.joint
        lost = None if self.share_lost is None else -self.share_lost
        rows = (
            ("Price", one.prices[0], _mean(both.prices), self.price_error),
            ("Order up to", one.order_up_to, both.order_up_to, self.stock_error),
            ("Profit", one.profit, both.profit, lost),
        )
        cells = [(*row, "" if error is None else f"{float(error):+.1%}") for *row, error in rows]
        blocks: list[Block] = [
            Heading("Price first, then stock"),
            Table(("", "Sequential", "Joint", "Error"), cells),
        ]
        if self.threshold is not None:
            threshold = numeral(self.threshold, both.digits or 7)
            blocks.append(
                Paragraph(
                    f"The scheme meets the joint conditions for one price at a volatility of "
                    f"{threshold}. Below that, a higher price earns more, and above it a lower."
                )
            )
        return blocks if both.status == "optimal" else [*blocks, Paragraph(both.reason)]


def sequential(model: "Model", n_prices: Any, digits: Any) -> SequentialComparison:
    """See `Model.sequential`."""
    require_base_model(model._instance, "the sequential scheme")
    digits = digit_count(digits)
    problem = posed(model._instance, n_prices, digits=digits)
    joint = global_optimum(problem, digits)
    price, interior = _most_revenue(problem.form, digits)
    priced = Problem(problem.form, prices=(exact(price),))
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
        _threshold(problem.form, scheme) if interior else None,
    )
    return SequentialComparison(
        presented(model, scheme, priced, digits),
        presented(model, joint, problem, digits),
        *(None if figure is None else NumberFormat(digits).nearest(figure) for figure in figures),
    )


def _most_revenue(form: Form, digits: int | None) -> tuple[Any, bool]:
    """The price that maximises revenue, and whether it is off all bounds and kinks."""
    zero = sp.S.Zero
    free = Problem(
        replace(form, volatility=zero, order_cost=zero, holding_cost=zero), level=sp.S.One
    )
    try:
        sales = global_optimum(replace(free, decimals_only=True), digits)
    except NoOptimumError:
        raise NoOptimumError(
            "No price maximises revenue, so the sequential scheme has none to start from. "
            f"Give a {form.range.field} with both ends."
        ) from None
    with np.errstate(all="ignore"):
        rounded = rounded_prices(free, sales.schedule, sales.arithmetic, NumberFormat(digits))
    return rounded.prices[0], sales.interior


def _threshold(form: Form, scheme: Optimum) -> Any:
    """With r′ = 0, condition (12) holds where the noise saved by selling faster equals a(S)."""
    if form.volatility.has(RATE):
        return None
    saved = replace(form, volatility=sp.S.One).in_rate(-economics.noise_cost().diff(RATE))
    arithmetic = scheme.arithmetic
    slope = arithmetic.number(substitute(saved, {RATE: exact(scheme.schedule.rates[0])}))
    return arithmetic.functions["sqrt"](scheme.order_cost / scheme.level / slope)


def _mean(values: tuple[Number, ...]) -> Number:
    return sum(values) / len(values)
