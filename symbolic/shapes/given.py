"""Locates the prices that the user gave. Call inside `balls.precision`."""

from collections.abc import Iterator

import sympy as sp
from flint import arb

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.rigorous.balls import ball, exact_value
from pricecycle.symbolic.rigorous.charts import Point
from pricecycle.symbolic.rigorous.pieces import settled_chart
from pricecycle.symbolic.shapes.cells import Cell, Knot, knot_at
from pricecycle.symbolic.shapes.surveys import Survey, price_survey

_ROUNDING = 2.0**-50


def price_knots(form: Form, field: str, prices: list[sp.Expr]) -> Iterator[Knot]:
    """The knots of given prices, each of which must lie in the range and sell.

    Where inverse demand is flat, a price sells at the highest rate that has it.
    """
    survey = price_survey(form)
    for price in prices:
        inner = (knot for cell in survey.cells if (knot := _strictly_inside(cell, price)))
        knot = next(inner, None) or _on_a_break(survey, price)
        if not knot or not knot.is_known or not knot.time > 0:
            raise ModelError(
                f"{field}: the price {float(price):g} is outside the range, or nothing sells at it."
            )
        yield knot


def _strictly_inside(cell: Cell, price: sp.Expr) -> Knot | None:
    form, low, high = cell.tradeoff.form, cell.low.point, cell.high.point
    assert form is not None
    if form.variable == PRICE:
        point = Point.at(price)
        return knot_at(cell.tradeoff, point) if low.before(point) and point.before(high) else None
    chart = settled_chart(form.curve - price, RATE, low, high, until=-1)
    return knot_at(cell.tradeoff, chart[0].high) if chart[0].sign == 1 and len(chart) > 1 else None


def _on_a_break(survey: Survey, price: sp.Expr) -> Knot | None:
    """The end of a branch, or the isolated point, that has this price."""
    # A price that was worked out from the end of a range may have been rounded outwards.
    near = ball(price) * arb(1, _ROUNDING)
    knots = [*survey.points, *(knot for knot in survey.ends if not knot.side)]
    for cell in survey.cells:
        if cell.high.side and not cell.tradeoff.values[2].free_symbols:
            short = exact_value(arb(float(cell.high.point) * (1 - _ROUNDING)))
            knots.append(knot_at(cell.tradeoff, Point.at(short)))
    found = [
        knot for knot in knots if knot.is_known and knot.time > 0 and near.overlaps(knot.price)
    ]
    return min(found, key=lambda knot: knot.time.mid(), default=None)
