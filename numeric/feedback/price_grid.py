"""A grid of prices for the feedback equation, and the smooth curve between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array, Imprecise, Number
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

    def along(self, branch: Array, x: Array) -> Array:
        """Return rows of price, rate and volatility, with each `x` on its own branch."""
        return by_branch(list(map(_curve, self.branches)), branch, x, 3)


def by_branch(functions: Sequence[Function], branch: Array, x: Array, count: int) -> Array:
    """Return `count` rows of values, with each `x` put into the function of its own branch."""
    rows = np.empty((count, len(x)))
    for index in np.unique(branch):
        on = branch == index
        for row, values in zip(rows, functions[index](x[on]), strict=True):
            row[on] = values
    return rows


def price_grid(spec: Specification, feasible: FeasibleSet, start: Start) -> PriceGrid:
    """Return a grid around `start`, with the ends of every branch and all isolated prices."""
    rows: list[list[Number]] = []
    for index, cell in enumerate(feasible.cells):
        low, high = (
            [FLOAT.number(node.point.ball)] if node.is_known and node.mu > 0 else []
            for node in (cell.low, cell.high)
        )
        x = np.array([*low, *_spread(cell, start), *high])
        if low and rows and _is_continuous(feasible.cells[index - 1].high, cell.low):
            rows.pop()
        rows += [[*row, index, False] for row in zip(x, *_curve(cell.branch)(x), strict=True)]
        if len(x):
            rows[-1][-2] = NO_BRANCH
            rows[-1][-1] = not high and cell is feasible.cells[-1]
            rows[-len(x)][-1] |= not low and index == 0
    isolated = breakpoint_values(spec, feasible.points, FLOAT)[:3].T
    for node, values in zip(feasible.points, isolated, strict=True):
        rows.append([FLOAT.number(node.point.ball), *values, NO_BRANCH, False])
    if not rows:
        raise Imprecise
    x, *points, joins, cut_off = np.array(rows, dtype=float).T
    branches = tuple(cell.branch for cell in feasible.cells)
    return PriceGrid(x, np.array(points), joins.astype(int), cut_off.astype(bool), branches)


def _is_continuous(left: Breakpoint, right: Breakpoint) -> bool:
    return left.point is right.point and left.is_known and not (left.side or right.side)


@lru_cache(maxsize=128)
def _curve(branch: Branch) -> Function:
    return compiled(tuple(map(branch.along, (PRICE, RATE, VOLATILITY))), (branch.variable,))()


def _spread(cell: Cell, start: Start) -> Array:
    """Return points of a branch in the window, evenly spaced in log price, rate and noise."""
    curve, x = _curve(cell.branch), grid(cell, 2)
    usual_price = start.revenue * start.mu
    for attempts_left in range(40, -1, -1):
        prices, rates, volatilities = curve(x)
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
