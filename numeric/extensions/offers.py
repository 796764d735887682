"""A grid of prices for the solvers that search without ψ, and the smooth curve between them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.numeric.compiler import compiled
from pricecycle.numeric.scan import Start, grid
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.shapes.cells import Cell
from pricecycle.symbolic.shapes.surveys import Survey
from pricecycle.symbolic.shapes.tradeoffs import volatility_along

WINDOW = 9.0  # The grid spans this far each way from the start's log μ.
_SPACING = 0.06
NO_BRANCH = -1


@dataclass(frozen=True)
class Offers:
    """Prices in order. Offers k and k + 1 are joined by the curve `branches[joins[k]]`, if any.

    `cut_off` marks the first and last offers where the range goes on beyond them.
    """

    x: Array
    prices: Array
    rates: Array
    joins: Array
    cut_off: Array
    branches: tuple[Form, ...]
    start: Start
    arithmetic: Arithmetic

    def along(self, branch: Array, x: Array) -> Array:
        """Rows of price, rate and volatility at `x`, and then their slopes."""
        rows = np.empty((6, len(x)), dtype=self.arithmetic.dtype)
        for index in np.unique(branch):
            rows[:, branch == index] = _curve(self.branches[index], self.arithmetic)(
                x[branch == index]
            )
        return rows


def offers(survey: Survey, start: Start, arithmetic: Arithmetic) -> Offers:
    """The same offers in every arithmetic, with the ends of the branches to its full precision."""
    number = arithmetic.number
    rows: list[list[Any]] = []
    nudge = min(2.0**-51, arithmetic.unit * 1e10)
    for index, cell in enumerate(survey.cells):
        assert cell.tradeoff.form is not None
        inner = _spread(cell, start)
        low, high = (
            [number(knot.point.ball) * (1 + knot.side * number(nudge))] if knot.is_known else []
            for knot in (cell.low, cell.high)
        )
        x = np.array([*low, *map(number, inner), *high], dtype=arithmetic.dtype)
        prices, rates, *_ = _curve(cell.tradeoff.form, arithmetic)(x)
        if rows and low and rows[-1][0] == low[0]:
            rows.pop()
        rows += [[*row, index, False] for row in zip(x, prices, rates, strict=True)]
        if len(x):
            rows[-1][3] = NO_BRANCH
            rows[-len(x)][4], rows[-1][4] = not low, not high
    for knot in survey.points:
        price, rate = number(knot.price), 1 / number(knot.time)
        rows.append([number(knot.point.ball), price, rate, NO_BRANCH, False])
    x, prices, rates, joins, cut_off = np.array(rows, dtype=arithmetic.dtype).T
    forms = tuple(cell.tradeoff.form for cell in survey.cells if cell.tradeoff.form)
    return Offers(
        x, prices, rates, joins.astype(int), cut_off.astype(bool), forms, start, arithmetic
    )


@lru_cache(maxsize=128)
def _curve(form: Form, arithmetic: Arithmetic) -> Any:
    values = (form.price, form.rate, volatility_along(form))
    slopes = tuple(sp.diff(value, form.variable) for value in values)
    return compiled(values + slopes, (form.variable,), (), arithmetic)()


def _spread(cell: Cell, start: Start) -> Array:
    """Points of a branch within the window, evenly spaced in the logarithms of price and rate."""
    assert cell.tradeoff.form is not None
    curve, x = _curve(cell.tradeoff.form, FLOAT), grid(cell, 2)
    usual_price = start.revenue * start.time
    for attempts_left in range(40, -1, -1):
        prices, rates, *_ = curve(x)
        height = np.nan_to_num(np.log(rates * start.time), nan=-np.inf)
        clipped = np.clip(height, -WINDOW, WINDOW)
        dearness = np.clip(np.nan_to_num(np.log1p(prices / usual_price)), 0, WINDOW)
        steps = np.abs(np.diff(clipped)) + 2 * np.abs(np.diff(dearness))
        finer = np.union1d(x, ((x[1:] + x[:-1]) / 2)[steps > _SPACING])
        if len(finer) == len(x) or len(finer) > 20_000 or not attempts_left:
            break
        x = finer
    if not len(x):
        return x
    bins = np.concatenate([[0], np.cumsum(steps)]) // _SPACING
    kept = np.concatenate([[False], np.diff(bins) > 0]) | (np.arange(len(x)) == len(x) // 2)
    return x[kept & (np.abs(height) <= WINDOW)]
