"""Locates the prices that the user gave. Call inside `balls.precision`."""

from dataclasses import replace

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.concavity.cells import Breakpoint, Cell, breakpoint_at
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet, feasible_prices
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.intervals.balls import ball, exact_value, series
from pricecycle.symbolic.intervals.pieces import settled_sign_table
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

_ROUNDING = 2.0**-50
_NEWTON_STEPS = 16


def price_breakpoints(spec: Specification, field: str, prices: list[sp.Expr]) -> list[Breakpoint]:
    """Return the breakpoints of given prices, each of which must lie in the range and sell.

    Where inverse demand is flat, a price sells at the highest rate that has it.
    """
    feasible, found = feasible_prices(spec), {}
    last: tuple[Cell, Point] | None = None
    for price in sorted(prices, key=float):  # So each rate is a good start for the next.
        if last and spec.variable == RATE and (rate := _rate_near(*last, price)):
            last = last[0], rate
        else:
            inner = ((cell, x) for cell in feasible.cells if (x := _strictly_inside(cell, price)))
            last = next(inner, None)
        node = breakpoint_at(last[0].branch, last[1]) if last else _on_a_break(feasible, price)
        if not node or not node.is_known or not node.mu > 0:
            raise ModelError(
                f"{field}: the price {float(price):g} is outside the range, or nothing sells at it."
            )
        # The price at the end of a branch may differ from the listed one in the last digit.
        found[price] = replace(node, price=ball(price))
    return [found[price] for price in prices]


def _strictly_inside(cell: Cell, price: sp.Expr) -> Point | None:
    """Return the typed variable's value at a price, if that lies strictly inside the cell."""
    spec, low, high = cell.branch.spec, cell.low.point, cell.high.point
    assert spec is not None
    if spec.variable == PRICE:
        point = Point.at(price)
        return point if low.before(point) and point.before(high) else None
    table = settled_sign_table(spec.curve - price, RATE, low, high, until=-1)
    return table[0].high if table[0].sign == 1 and len(table) > 1 else None


def _rate_near(cell: Cell, start: Point, price: sp.Expr) -> Point | None:
    """Return the rate at a price, if Newton's method from `start` encloses it inside the cell."""
    curve, target, x = cell.branch.values[2:], ball(price), start.ball.mid()
    for _ in range(_NEWTON_STEPS):
        if not (here := series(curve, RATE, x, 2)):
            return None
        excess = here[0][0] - target
        step = (excess / here[0][1]).mid()
        if abs(step) < x * arb(2) ** (-ctx.prec // 2):
            # A ball that an interval Newton step maps into itself holds exactly one root.
            around = arb(x, x * arb(2) ** (2 - ctx.prec // 2))
            slopes = series(curve, RATE, around, 2)
            root = Point(x - excess / slopes[0][1] if slopes and slopes[0][1] < 0 else arb.nan())
            inside = cell.low.point.before(root) and root.before(cell.high.point)
            return root if inside and root.ball.is_finite() and root.ball in around else None
        x = (x - step).mid()
    return None


def _on_a_break(feasible: FeasibleSet, price: sp.Expr) -> Breakpoint | None:
    """Return the end of a branch, or the isolated point, that has this price."""
    # A price that was worked out from the end of a range may have been rounded outwards.
    near = ball(price) * arb(1, _ROUNDING)
    nodes = [*feasible.points, *(node for node in feasible.ends if not node.side)]
    for cell in feasible.cells:
        if cell.high.side and not cell.branch.values[2].free_symbols:
            short = exact_value(arb(float(cell.high.point) * (1 - _ROUNDING)))
            nodes.append(breakpoint_at(cell.branch, Point.at(short)))
    found = [node for node in nodes if node.is_known and node.mu > 0 and near.overlaps(node.price)]
    return min(found, key=lambda node: node.mu.mid(), default=None)
