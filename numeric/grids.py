"""Grids that span a range at every scale, and a starting point from them. Nothing here proves."""

from dataclasses import dataclass

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.objective import average_profit
from pricecycle.symbolic.concavity.cells import Cell
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet

_OCTAVES = 340


def grid(cell: Cell, per_octave: float = 1) -> Array:
    """Return points strictly inside a branch: evenly spread, and geometric towards both ends."""
    low, high = float(cell.low.point), float(cell.high.point)
    powers = 2.0 ** np.arange(-_OCTAVES, _OCTAVES, 1 / per_octave)
    if high < np.inf:
        near = powers[powers < 0.5]
        shares = np.concatenate([near, np.linspace(0, 1, int(64 * per_octave)), 1 - near])
        width = high - low  # In a very wide range, even the least share is a huge number.
        powers = np.concatenate([width * shares, powers[powers < width * near[0]]])
    x = np.unique(low + powers)
    return x[(low < x) & (x < high)]


def sampled(feasible: FeasibleSet, per_octave: float = 1) -> Array:
    """Return rows of μ, φ and the price in floats, wherever rounding leaves them meaningful."""
    nodes = [*feasible.points, *feasible.ends]
    rows = [FLOAT.array((k.mu, k.phi, k.price))[:, None] for k in nodes if k.is_known]
    for cell in feasible.cells:
        branch = cell.branch
        evaluate = compiled(branch.values, (branch.variable,), errors=True)()
        *values, mu_error, _, _ = evaluate(grid(cell, per_octave))
        rows.append(np.array(values)[:, mu_error * FLOAT.unit < 1e-4 * values[0]])
    table = np.concatenate(rows, axis=1)
    return table[:, np.isfinite(table).all(axis=0) & (table[0] > 0)]


@dataclass(frozen=True)
class Start:
    """A rough single-price policy. `revenue` gives the problem a scale."""

    level: float = 1.0
    profit: float = 0.0
    revenue: float = 1.0
    mu: float = 1.0


def rough_start(
    prices: FeasibleSet,
    orders: FeasibleSet,
    h: float,
    no_sales_profit: float,
    *,
    selling: bool = False,
) -> Start:
    """Return the best policy on the grids, or the nearest to beating `no_sales_profit`.

    Where no single price beats a positive `no_sales_profit`, the nearest is a huge one, around
    which nothing sells. `selling` then asks for the profitable one that misses by least per unit.
    """
    table = sampled(prices)
    mu, phi, price = table[:, :: 1 + table.shape[1] // 2000, None]
    level, minus_a, _ = sampled(orders, 0.5)
    profits = average_profit(phi, mu, -minus_a, level, h / 2 * mu)
    revenue, target = price / mu, no_sales_profit * (1 + 1e-9)
    # Lost digits must not pass for profit.
    merit = profits - 1e-12 * (revenue + abs(profits))
    if not np.any(merit > no_sales_profit):
        merit = (merit - no_sales_profit) / revenue
    if not np.any(finite := np.isfinite(merit)):
        return Start()
    best = np.argmax(np.where(finite, merit, -np.inf))
    if selling and 0 < profits.flat[best] <= target:
        best = np.argmax(np.where(profits > 0, (profits - target) * mu, -np.inf))
        revenue = np.maximum(revenue, no_sales_profit)
    row, column = np.unravel_index(best, merit.shape)
    return Start(level[column], profits[row, column], revenue[row, 0] or 1.0, mu[row, 0])
