"""Locates the prices that the user gave. Call inside `balls.precision`."""

from collections.abc import Iterator

import sympy as sp
from flint import arb

from pricecycle.symbolic.concavity.cells import Breakpoint, Cell, breakpoint_at
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet, feasible_prices
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.rigorous.balls import ball, exact_value
from pricecycle.symbolic.rigorous.charts import Point
from pricecycle.symbolic.rigorous.pieces import settled_chart

_ROUNDING = 2.0**-50


def price_breakpoints(form: Form, field: str, prices: list[sp.Expr]) -> Iterator[Breakpoint]:
    """The knots of given prices, each of which must lie in the range and sell.

    Where inverse demand is flat, a price sells at the highest rate that has it.
    """
    feasible = feasible_prices(form)
    for price in prices:
        inner = (node for cell in feasible.cells if (node := _strictly_inside(cell, price)))
        node = next(inner, None) or _on_a_break(feasible, price)
        if not node or not node.is_known or not node.mu > 0:
            raise ModelError(
                f"{field}: the price {float(price):g} is outside the range, or nothing sells at it."
            )
        yield node


def _strictly_inside(cell: Cell, price: sp.Expr) -> Breakpoint | None:
    form, low, high = cell.branch.form, cell.low.point, cell.high.point
    assert form is not None
    if form.variable == PRICE:
        point = Point.at(price)
        return (
            breakpoint_at(cell.branch, point) if low.before(point) and point.before(high) else None
        )
    chart = settled_chart(form.curve - price, RATE, low, high, until=-1)
    return (
        breakpoint_at(cell.branch, chart[0].high) if chart[0].sign == 1 and len(chart) > 1 else None
    )


def _on_a_break(feasible: FeasibleSet, price: sp.Expr) -> Breakpoint | None:
    """The end of a branch, or the isolated point, that has this price."""
    # A price that was worked out from the end of a range may have been rounded outwards.
    near = ball(price) * arb(1, _ROUNDING)
    nodes = [*feasible.points, *(node for node in feasible.ends if not node.side)]
    for cell in feasible.cells:
        if cell.high.side and not cell.branch.values[2].free_symbols:
            short = exact_value(arb(float(cell.high.point) * (1 - _ROUNDING)))
            nodes.append(breakpoint_at(cell.branch, Point.at(short)))
    found = [node for node in nodes if node.is_known and node.mu > 0 and near.overlaps(node.price)]
    return min(found, key=lambda node: node.mu.mid(), default=None)
