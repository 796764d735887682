"""A cycle's profit as a function of its stock levels, with the prices at their best."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.extensions.policy_iteration import PolicyIteration, PricedCycles
from pricecycle.numeric.extensions.tiers import Tier
from pricecycle.numeric.lambdify import Function, compiled
from pricecycle.numeric.problem import Problem
from pricecycle.symbolic.notation import LEVEL

_SHORTEST_SEGMENT = 1e-4
FARTHEST = 60.0  # The bound on log(Q / size), where the order cost sets none.
_SMALLEST = -8.0  # The same below, without a set-up cost. Smaller orders cancel in floats.


@dataclass(frozen=True)
class Parametrisation:
    """The variables are log(Q / `size`), s / (Q + `excess`), and the lengths of free segments.

    Q = S − s stays on one `tier` of the order cost. `excess` is about how far noise lifts the
    stock. A variable that is not open has equal bounds. `guide` is the same in floats, which picks
    the points of the price grid.
    """

    problem: Problem
    iteration: PolicyIteration
    tier: Tier
    size: float
    excess: float
    guide: "Parametrisation | None" = None
    anchor: int = 0  # The free segment whose length is 1, since only ratios matter.

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        problem, arithmetic = self.problem, self.iteration.arithmetic
        least, most = arithmetic.functions["log"](self._ends / self.size)
        smallest = -FARTHEST if self.tier.unit_cost_at_zero is None else _SMALLEST
        low, high = [max(least, smallest), 0], [min(most, FARTHEST), 0]
        if problem.spec.backorder_cost is not None and problem.level is None:
            low[1] = -math.inf
        if problem.free_segments:
            low += [0 if problem.prices else _SHORTEST_SEGMENT] * int(problem.n_prices)
            high += [math.inf] * int(problem.n_prices)
            low[2 + self.anchor] = high[2 + self.anchor] = 1
        return arithmetic.array(low), arithmetic.array(high)

    def with_prices(self, count: int) -> "Parametrisation":
        """The same with `count` equal segments."""
        return replace(self, problem=replace(self.problem, n_prices=count, free_segments=False))

    def levels(self, points: Array) -> tuple[Array, Array, Array]:
        """Q, and each period's quantity and end, for points along the first axis."""
        arithmetic, problem = self.iteration.arithmetic, self.problem
        order = self.size * arithmetic.functions["exp"](points[:, :1])
        for end in self._ends:  # The logarithm must not move an order off a threshold.
            order = np.where(abs(order - end) <= 256 * arithmetic.unit * order, end, order)
        bottom = (order + self.excess) * points[:, 1:2]
        if problem.level is not None:
            bottom = np.minimum(arithmetic.number(problem.level) - order, 0)
        lengths = (
            points[:, 2:] if problem.free_segments else order * 0 + np.ones(int(problem.n_prices))
        )
        quantities = order * lengths / lengths.sum(axis=1, keepdims=True)
        return order[:, 0], quantities, bottom + _sums_after(quantities)

    def on_grid(self, points: Array) -> PricedCycles:
        order, quantities, ends = self.levels(points)
        cost = self.cost(order)[0]
        if self.problem.prices:
            given = np.broadcast_to(np.arange(ends.shape[1]), ends.shape)
            return self.iteration.at_indices(given, quantities, ends, cost)
        return self.iteration.on_grid(quantities, ends, cost)

    def priced(self, points: Array) -> PricedCycles:
        """The best prices, from the points of the grid that are best at the first point."""
        order, quantities, ends = self.levels(points)
        index = (self.guide or self).on_grid(points[:1].astype(float)).index
        index = np.broadcast_to(index, ends.shape)
        return self.iteration.refined(index, quantities, ends, self.cost(order)[0])

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """W and its gradient."""
        order, quantities, ends = self.levels(points)
        cycles = self.priced(points)
        in_quantity, in_end = self.iteration.gradient(cycles, quantities, ends)
        # A longer period raises the ends of all those before it.
        in_quantity = in_quantity + np.cumsum(in_end, axis=1) - in_end
        in_bottom, stretch = in_end.sum(axis=1), (in_quantity * quantities).sum(axis=1)
        shift = points[:, 1] if self.problem.level is None else -1
        in_order = stretch + order * (shift * in_bottom - self.cost(order)[1] / cycles.length)
        columns = [in_order[:, None], ((order + self.excess) * in_bottom)[:, None]]
        if self.problem.free_segments:
            total = points[:, 2:].sum(axis=1, keepdims=True)
            columns.append((order[:, None] * in_quantity - stretch[:, None]) / total)
        low, high = self.bounds
        return cycles.profit, np.where(low < high, np.hstack(columns), 0)

    @cached_property
    def cost(self) -> Function:
        """Q → (c(Q), c′(Q))."""
        cost = self.tier.cost
        slope = cost.diff(LEVEL) if self.tier.feasible.cells else sp.S.Zero
        return compiled((cost, slope), (LEVEL,), (), self.iteration.arithmetic)()

    @cached_property
    def _ends(self) -> Array:
        return self.iteration.arithmetic.array((self.tier.least, self.tier.most))


def _sums_after(values: Array) -> Array:
    sums = values * 0
    sums[:, :-1] = np.cumsum(values[:, :0:-1], axis=1)[:, ::-1]
    return sums
