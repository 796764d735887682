"""The stock levels that can be chosen, cut into regions on which the profit is smooth.

Three quantities have bounds: the order Q, the level S, and the reserve, which is s less the part
that a lead time and a service level fix. Any two of them give the third. Each region varies two,
whose bounds are then a box, and treats a point beyond the third's bounds as not allowed. Where such
a bound can bind, a further region has it in its box.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from flint import arb

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.numeric.problem import Problem
from pricecycle.numeric.search.values import pick
from pricecycle.numeric.valuation import on_order_branch
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet, feasible_orders
from pricecycle.symbolic.intervals.balls import exact_value, precision
from pricecycle.symbolic.intervals.ownership import ball_at, branch_at
from pricecycle.symbolic.intervals.sign_tables import cell_between, cut_point
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.periods import at
from pricecycle.symbolic.reduction import total_order_cost
from pricecycle.symbolic.variants.cycle import Cycle

ORDER, TOP, RESERVE = range(3)
_MOST_CORNERS = 8  # At most this many periods are tried as starting on each jump of a flow.


@dataclass(frozen=True)
class CostBranch:
    """An order costs `cost` from `least` to `most` units, and `outline_cost` in the outline."""

    cost: sp.Expr
    least: Array
    most: Array
    outline_cost: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Region:
    """A part of the stock levels.

    Attributes:
        cycle: The model's cycle, with its holding cost on the branch for these orders.
        order: The branch of the cost of an order.
        first_order: That of the first order, which is S, if the cycle has one.
        bounds: The lower and upper bounds on `ORDER`, `TOP` and `RESERVE`, in its first two axes.
        varied: The two of those that are the variables.
    """

    cycle: Cycle
    order: CostBranch
    first_order: CostBranch | None
    bounds: Array
    varied: tuple[int, int]

    def take(self, rows: Array) -> "Region":
        return replace(self, bounds=pick(self.bounds, rows))

    def levels(self, first: Array, second: Array, origin: Array) -> tuple[Array, Array]:
        """Return Q and s, for the two variables. `origin` is s less the reserve."""
        if self.varied == (ORDER, TOP):
            return first, second - first
        return first if self.varied[0] == ORDER else first - second - origin, second + origin

    def top(self, point: Array, rounded: Array) -> Array:
        """Return S: the variable itself if it is one, and else `rounded`, which is Q + s."""
        return point[self.varied.index(TOP)] if TOP in self.varied else rounded

    def allows(self, order: Array, bottom: Array, origin: Array) -> Array:
        """Return where Q and s keep the quantity that is not varied within its bounds."""
        (third,) = {ORDER, TOP, RESERVE} - set(self.varied)
        value, (low, high) = (order, order + bottom, bottom - origin)[third], self.bounds[:, third]
        return (low <= value) & (value <= high) & (order > 0)

    def slopes(self, in_order: Array, in_bottom: Array) -> tuple[Array, Array, Array]:
        """Return the slopes in the two variables and in the origin, from those in Q and in s."""
        if self.varied == (ORDER, TOP):
            return in_order - in_bottom, in_bottom, 0
        in_reserve = in_bottom if self.varied[0] == ORDER else in_bottom - in_order
        return in_order, in_reserve, in_reserve


def regions(
    cycle: Cycle, order: CostBranch, first: CostBranch | None, level: Array | None, dtype: type
) -> Iterator[Region]:
    """Yield the regions for one branch of the order cost. `level` is S, if it is given."""
    inf, top = math.inf, (first.least, first.most) if first else (-math.inf, math.inf)
    reserve: tuple[float, float] = (-inf, 0) if cycle.has_backlog else (0, 0)
    if cycle.lead_time is not None:
        reserve = (-inf if cycle.least_safety_stock is None else 0, inf)
    pairs = [(ORDER, RESERVE), *[(ORDER, TOP)] * bool(first)]
    if level is not None and cycle.has_backlog:
        top = level, level
        pairs = [(ORDER, TOP), *[(TOP, RESERVE)] * (cycle.least_safety_stock is not None)]
    ends = (np.atleast_1d(end) for end in (order.least, order.most, *top, *reserve))
    bounds: Array = (
        np.array(np.broadcast_arrays(*ends), dtype=dtype).reshape(3, 2, -1).swapaxes(0, 1)
    )
    return (Region(cycle, order, first, bounds, pair) for pair in pairs)


def exact_regions(problem: Problem, arithmetic: Arithmetic) -> list[Region]:
    """Return the regions of a model with values. They are the same in every arithmetic."""
    spec = problem.spec
    found: list[Region] = []
    level = None if problem.level is None else arithmetic.number(problem.level)
    with precision(arithmetic.ball_bits):
        firsts = _first_orders(problem, arithmetic) if spec.cycle.has_first_order else [None]
        for order, inside in _branches(problem, problem.feasible_orders(arithmetic), arithmetic):
            cycle = on_order_branch(spec, inside).cycle
            for first in (f for f in firsts if f is None or f.least <= order.most):
                found += regions(cycle, order, first, level, arithmetic.dtype)
            for corner in arithmetic.array(_corners(problem)) if firsts == [None] else ():
                least = max(corner, order.least) if cycle.lead_time is None else order.least
                most = order.most if cycle.has_backlog else min(corner, order.most)
                held = replace(order, least=least, most=most)
                found += (
                    regions(cycle, held, None, corner, arithmetic.dtype) if least <= most else ()
                )
    return found


def order_branches(problem: Problem) -> list[CostBranch]:
    """Return each smooth branch and isolated point of a model's order cost, in floats."""
    with precision():
        return [branch for branch, _ in _branches(problem, problem.feasible_orders(FLOAT), FLOAT)]


def _branches(
    problem: Problem, feasible: FeasibleSet, arithmetic: Arithmetic
) -> Iterator[tuple[CostBranch, sp.Expr | arb]]:
    """Yield each smooth branch and isolated point of the order cost, with an order that it owns."""
    spans = [(cell.low.point, cell.high.point) for cell in feasible.cells]
    for low, high in (*spans, *((node.point, node.point) for node in feasible.points)):
        inside = low.value if low is high else exact_value(cut_point(cell_between(low, high)))
        yield _branch(problem, inside, *arithmetic.array((low.ball, high.ball))), inside


def _branch(problem: Problem, inside: sp.Expr | arb, least: Array, most: Array) -> CostBranch:
    costs = total_order_cost(problem.spec, problem.n_prices), problem.outline.order_cost
    cost, outline_cost = (branch_at(formula, {LEVEL: inside}) for formula in costs)
    return CostBranch(cost, least, most, outline_cost)


def _first_orders(problem: Problem, arithmetic: Arithmetic) -> list[CostBranch | None]:
    """Return the branches of the first order's cost. It may be less than any later order."""
    outline, zero = problem.outline, arithmetic.number(0)
    if problem.level is not None:
        return [_branch(problem, problem.level, *arithmetic.array([problem.level] * 2))]
    feasible = feasible_orders(outline, sp.S.Zero, problem.quantities[1])
    found: list[CostBranch | None] = [b for b, _ in _branches(problem, feasible, arithmetic)]
    empty, nearly = _branch(problem, sp.S.Zero, zero, zero), found[0]
    if nearly and empty.cost != nearly.cost and ball_at(empty.cost, {LEVEL: sp.S.Zero}).is_finite():
        found.append(empty)
    return found


def _corners(problem: Problem) -> list[sp.Expr]:
    """Return the S at which a period starts on a jump of a flow. Without noise, those are kinks."""
    cycle, count = problem.spec.cycle, int(problem.n_prices)
    if cycle.noisy or problem.level is not None or cycle.lead_time is not None:
        return []
    jumps = [f.threshold for f in cycle.flows if f.threshold != 0 and at(f.rate, f.threshold) != 0]
    starts = range(1 if cycle.has_backlog else min(count, _MOST_CORNERS))
    return [level * count / (count - n) for level in jumps for n in starts]
