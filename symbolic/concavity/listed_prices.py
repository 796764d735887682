"""Locates the prices that the user gave. Call inside `balls.precision`."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp
from flint import arb

from pricecycle.symbolic.concavity.cells import Breakpoint, Cell, breakpoint_at
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet, feasible_prices
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.intervals.balls import ball, exact_value
from pricecycle.symbolic.intervals.pieces import settled_sign_table
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

_ROUNDING = 2.0**-50


def price_breakpoints(
    spec: Specification, field: str, prices: list[sp.Expr]
) -> Iterator[Breakpoint]:
    """The breakpoints of given prices, each of which must lie in the range and sell.

    Where inverse demand is flat, a price sells at the highest rate that has it.
    """
    feasible = feasible_prices(spec)
    for price in prices:
        inner = (node for cell in feasible.cells if (node := _strictly_inside(cell, price)))
        node = next(inner, None) or _on_a_break(feasible, price)
        if not node or not node.is_known or not node.mu > 0:
            raise ModelError(
                f"{field}: the price {float(price):g} is outside the range, or nothing sells at it."
            )
        yield replace(node, price=ball(price))  # An end's own price may differ in the last digit.


def _strictly_inside(cell: Cell, price: sp.Expr) -> Breakpoint | None:
    spec, low, high = cell.branch.spec, cell.low.point, cell.high.point
    assert spec is not None
    if spec.variable == PRICE:
        point = Point.at(price)
        return (
            breakpoint_at(cell.branch, point) if low.before(point) and point.before(high) else None
        )
    table = settled_sign_table(spec.curve - price, RATE, low, high, until=-1)
    return (
        breakpoint_at(cell.branch, table[0].high) if table[0].sign == 1 and len(table) > 1 else None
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
