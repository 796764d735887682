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
    prices: FeasibleSet, orders: FeasibleSet, h: float, no_sales_profit: float
) -> Start:
    """Return the best policy on the grids, or the nearest to beating `no_sales_profit`."""
    mu, phi, price = sampled(prices)[:, :, None]
    mu, phi, price = (rows[:: 1 + len(mu) // 2000] for rows in (mu, phi, price))
    level, minus_a, _ = sampled(orders, 0.5)
    profits = average_profit(phi, mu, -minus_a, level, h / 2 * mu)
    revenue = price / mu
    # Lost digits must not pass for profit.
    merit = profits - 1e-12 * (revenue + abs(profits))
    if not np.any(merit > no_sales_profit):
        merit = (merit - no_sales_profit) / revenue
    if not np.any(np.isfinite(merit)):
        return Start()
    row, column = np.unravel_index(
        np.argmax(np.where(np.isfinite(merit), merit, -np.inf)), merit.shape
    )
    return Start(
        level=level[column],
        profit=profits[row, column],
        revenue=revenue[row, 0] or 1.0,
        mu=mu[row, 0],
    )


def selling_start(
    prices: FeasibleSet, orders: FeasibleSet, h: float, no_sales_profit: float
) -> Start:
    """Return a rough policy, for a search whose grid of prices lies around it.

    Where no single price beats a positive `no_sales_profit`, the nearest is a huge one, and its
    grid holds none that sell. The start is then the profitable one that misses by least per unit.
    """
    start, target = rough_start(prices, orders, h, no_sales_profit), no_sales_profit * (1 + 1e-9)
    if not 0 < start.profit <= target:
        return start
    mu, phi, price = sampled(prices)[:, :, None]
    level, minus_a, _ = sampled(orders, 0.5)
    profits = average_profit(phi, mu, -minus_a, level, h / 2 * mu)
    surplus = np.where(profits > 0, (profits - target) * mu, -np.inf)
    n, k = np.unravel_index(surplus.argmax(), surplus.shape)
    revenue = max(price[n, 0] / mu[n, 0], no_sales_profit)
    return Start(level=level[k], profit=profits[n, k], revenue=revenue, mu=mu[n, 0])
