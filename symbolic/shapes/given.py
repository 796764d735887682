"""Locates prices and order quantities that the user gave. Call inside `balls.precision`."""

from collections.abc import Iterator

import sympy as sp
from flint import arb

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.rigorous.balls import ball
from pricecycle.symbolic.rigorous.charts import Point
from pricecycle.symbolic.rigorous.intervals import Interval
from pricecycle.symbolic.rigorous.pieces import settled_chart
from pricecycle.symbolic.rigorous.ranges import value_beside
from pricecycle.symbolic.shapes.cells import Knot, knot_at
from pricecycle.symbolic.shapes.surveys import Survey, exact_knot, price_survey
from pricecycle.symbolic.shapes.tradeoffs import Tradeoff, order_tradeoff, price_tradeoff


def price_knots(form: Form, field: str, prices: list[sp.Expr]) -> Iterator[Knot]:
    """The knots of given prices, each of which must lie in the range and sell."""
    survey, whole = price_survey(form), price_tradeoff(form)
    for price in prices:
        point = Point.at(price) if form.variable != RATE else _rate_at(survey, price)
        knot = point and _knot_within(survey, whole, point)
        if not knot or not knot.is_known or not knot.time > 0:
            raise ModelError(
                f"{field}: the price {float(price):g} is outside the range, or nothing sells at it."
            )
        yield knot


def level_knot(form: Form, level: sp.Expr) -> Knot:
    """The knot of a given order quantity."""
    knot = exact_knot(order_tradeoff(form.order_cost), Point.at(level))
    if not knot.is_known:
        raise ModelError(f"order_cost: it has no real value at S = {float(level):g}.")
    return knot


def _knot_within(survey: Survey, whole: Tradeoff, point: Point) -> Knot | None:
    # A solution's price at an irrational bound has been rounded, perhaps outwards.
    near = point.ball * arb(1, 2.0**-50)
    for cell in survey.cells:
        if cell.low.point.before(point) and point.before(cell.high.point):
            return knot_at(cell.tradeoff, point)
    for cell in survey.cells:
        for end in (cell.low, cell.high):
            if end.point.ball.is_finite() and near.overlaps(end.point.ball):
                return exact_knot(whole, point) if end.side and point.exact else end
    return None


def _rate_at(survey: Survey, price: sp.Expr) -> Point | None:
    """The highest rate that sells at a price, where the curve gives the price from the rate."""
    near = Interval.around(ball(price) * arb(1, 2.0**-50))
    for cell in reversed(survey.cells):
        assert cell.tradeoff.form is not None
        curve, ends = cell.tradeoff.form.curve, (cell.low.point, cell.high.point)
        chart = settled_chart(curve - price, RATE, *ends, until=-1)
        if chart[0].sign == 1 and len(chart) > 1:
            return chart[0].high
        for end, side in zip(reversed(ends), (-1, 1), strict=True):
            inside = end.ball.is_finite() and end.ball > 0
            if inside and (value_beside(curve, RATE, end, side) - near).sign in (None, 0):
                return end
    return None
