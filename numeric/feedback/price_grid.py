"""A grid of prices for the feedback equation, and the smooth curve between them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Imprecise, Number
from pricecycle.numeric.grids import Start, grid
from pricecycle.numeric.lambdify import Function, compiled
from pricecycle.numeric.valuation import breakpoint_values
from pricecycle.symbolic.concavity.branches import Branch
from pricecycle.symbolic.concavity.cells import Breakpoint, Cell
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet
from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

WINDOW = 9.0  # The grid spans this far each way from the start's log μ.
_SPACING = 0.06
NO_BRANCH = -1


@dataclass(frozen=True)
class PriceGrid:
    """Prices in order. Points k and k + 1 are joined by the curve `branches[joins[k]]`, if any.

    `points` has rows of price, rate and volatility. `cut_off` marks the first and last points where
    the range goes on beyond them.
    """

    x: Array
    points: Array
    joins: Array
    cut_off: Array
    branches: tuple[Branch, ...]
    start: Start
    arithmetic: Arithmetic

    def along(self, branch: Array, x: Array) -> Array:
        """Return rows of price, rate and volatility at `x`, and then rows of their slopes."""
        rows = np.empty((6, len(x)), dtype=self.arithmetic.dtype)
        for index in np.unique(branch):
            rows[:, branch == index] = _curve(self.branches[index], self.arithmetic)(
                x[branch == index]
            )
        return rows


def price_grid(
    spec: Specification, feasible: FeasibleSet, start: Start, arithmetic: Arithmetic
) -> PriceGrid:
    """Return the grid. Its points are the same in every arithmetic, but for their precision."""
    number = arithmetic.number
    rows: list[list[Number]] = []
    for index, cell in enumerate(feasible.cells):
        low, high = (
            [number(node.point.ball)] if node.is_known and node.mu > 0 else []
            for node in (cell.low, cell.high)
        )
        x = np.array([*low, *map(number, _spread(cell, start)), *high], dtype=arithmetic.dtype)
        values = _curve(cell.branch, arithmetic)(x)[:3]
        if low and rows and _is_continuous(feasible.cells[index - 1].high, cell.low):
            rows.pop()
        rows += [[*row, index, False] for row in zip(x, *values, strict=True)]
        if len(x):
            rows[-1][-2] = NO_BRANCH
            rows[-1][-1] = not high and cell is feasible.cells[-1]
            rows[-len(x)][-1] |= not low and index == 0
    isolated = breakpoint_values(spec, feasible.points, arithmetic)[:3].T
    for node, values in zip(feasible.points, isolated, strict=True):
        rows.append([number(node.point.ball), *values, NO_BRANCH, False])
    if not rows:
        raise Imprecise
    x, prices, rates, volatilities, joins, cut_off = np.array(rows, dtype=arithmetic.dtype).T
    return PriceGrid(
        x=x,
        points=np.array([prices, rates, volatilities]),
        joins=joins.astype(int),
        cut_off=cut_off.astype(bool),
        branches=tuple(cell.branch for cell in feasible.cells),
        start=start,
        arithmetic=arithmetic,
    )


def _is_continuous(left: Breakpoint, right: Breakpoint) -> bool:
    return left.point is right.point and left.is_known and not (left.side or right.side)


@lru_cache(maxsize=128)
def _curve(branch: Branch, arithmetic: Arithmetic) -> Function:
    values = tuple(map(branch.along, (PRICE, RATE, VOLATILITY)))
    slopes = tuple(sp.diff(value, branch.variable) for value in values)
    return compiled(values + slopes, (branch.variable,), (), arithmetic)()


def _spread(cell: Cell, start: Start) -> Array:
    """Return points of a branch in the window, evenly spaced in log price, rate and noise."""
    curve, x = _curve(cell.branch, FLOAT), grid(cell, 2)
    usual_price = start.revenue * start.mu
    for attempts_left in range(40, -1, -1):
        prices, rates, volatilities, *_ = curve(x)
        height = np.nan_to_num(np.log(rates * start.mu), nan=-np.inf)
        clipped = np.clip(height, -WINDOW, WINDOW)
        dearness = np.clip(np.nan_to_num(np.log1p(prices / usual_price)), 0, WINDOW)
        noise = np.clip(np.nan_to_num(np.log1p((volatilities * start.mu) ** 2)), 0, WINDOW)
        steps = abs(np.diff(clipped)) + 2 * abs(np.diff(dearness)) + abs(np.diff(noise))
        finer = np.union1d(x, ((x[1:] + x[:-1]) / 2)[steps > _SPACING])
        if len(finer) == len(x) or len(finer) > 20_000 or not attempts_left:
            break
        x = finer
    if not len(x):
        return x
    bins = np.concatenate([[0], np.cumsum(steps)]) // _SPACING
    kept = np.concatenate([[False], np.diff(bins) > 0]) | (np.arange(len(x)) == len(x) // 2)
    return x[kept & (np.abs(height) <= WINDOW)]
