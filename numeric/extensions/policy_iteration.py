"""The best prices for given stock levels, where periods differ in more than their mean stock.

With discounting, backorders or free segments, a cycle is a chain of periods. Let W be the profit
per unit of time (γV with discounting), and J what the periods after this one earn beyond W. Each
price maximises profit − W·duration + survival·J, and policy iteration settles W and J.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array, Imprecise
from pricecycle.numeric.extensions.price_grid import NO_BRANCH, PriceGrid
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.roots import bracketed_root, with_secants
from pricecycle.numeric.valuation import not_zero, stable_period
from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, VOLATILITY, Period
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

Flows = Sequence[Array]  # Profit, duration and survival.

_ITERATIONS = 60
_INSIDE = 1e-10
_RATE_OF_PROFIT, _FOLLOWING = sp.Dummy("W", real=True), sp.Dummy("J", real=True)
_STATE = (PRICE, RATE, VOLATILITY, QUANTITY, END_STOCK)
_COSTS = (economics.HOLDING, economics.BACKORDER, economics.DISCOUNT)


@dataclass(frozen=True)
class PricedCycles:
    """Prices for cycles along the first axis, with periods along the second.

    `index` is the point of the grid nearest to each price, and `points` stacks the price, the rate
    and the volatility. `profit` is W, and `following` is J. `reached` discounts the start of each
    period, and `length` is the discounted length of the cycle.
    """

    index: Array
    points: Array
    profit: Array
    following: Array
    reached: Array
    length: Array

    @property
    def rates(self) -> Array:
        return self.points[1]


class PolicyIteration:
    """Prices the periods of a model with values, on a grid and then on the curve."""

    def __init__(self, spec: Specification, grid: PriceGrid) -> None:
        self.grid, self._discounted = grid, spec.discount_rate is not None
        arithmetic = self.arithmetic = grid.arithmetic
        rates = (spec.holding_cost, spec.backorder_cost, spec.discount_rate)
        costs = [arithmetic.number(rate or 0) for rate in rates]
        extended = (*_STATE, _RATE_OF_PROFIT, _FOLLOWING)
        flows, in_price, in_levels = _derived(stable_period(spec))
        self._flows = compiled(flows, _STATE, _COSTS, arithmetic)(*costs)
        self._in_price = compiled(in_price, extended, _COSTS, arithmetic)(*costs)
        self._in_levels = compiled(in_levels, extended, _COSTS, arithmetic)(*costs)

    def flows(self, points: Array, quantities: Array, ends: Array) -> Flows:
        """Each period's profit, duration and survival."""
        return self._flows(*self._state(points), quantities, ends)

    def grid_flows(self, quantities: Array, ends: Array) -> Flows:
        """`flows` along a new last axis for the grid's points. One that overflows earns −∞."""
        flows = self.flows(self.grid.points, quantities[..., None], ends[..., None])
        usable = np.isfinite(sum(flows))
        return tuple(
            np.where(usable, f, other) for f, other in zip(flows, (-np.inf, 1, 0), strict=True)
        )

    def on_grid(self, quantities: Array, ends: Array, cost: Array) -> PricedCycles:
        """The best prices on the grid, for an order that costs `cost`. Floats only."""
        profit, duration, survival = flows = self.grid_flows(quantities, ends)
        whole = (profit.sum(axis=1) - cost[:, None]) / duration.sum(axis=1)
        single = np.where(np.isnan(whole), -np.inf, whole).argmax(axis=1)
        index = np.broadcast_to(single[:, None], ends.shape)
        for _ in range(_ITERATIONS):
            chosen = [np.take_along_axis(f, index[..., None], -1)[..., 0] for f in flows]
            cycles = self._valued(index, self.grid.points[:, index], chosen, cost)
            value = profit - cycles.profit[:, None, None] * duration
            index = np.argmax(value + cycles.following[..., None] * survival, axis=-1)
            if np.array_equal(index, cycles.index):
                break
        return cycles

    def at_indices(self, index: Array, quantities: Array, ends: Array, cost: Array) -> PricedCycles:
        points = self.grid.points[:, index]
        return self._valued(index, points, self.flows(points, quantities, ends), cost)

    def refined(self, index: Array, quantities: Array, ends: Array, cost: Array) -> PricedCycles:
        """The best prices on the curve, on either side of each period's point of the grid."""
        cycles = self.at_indices(index, quantities, ends, cost)
        if not self.grid.branches:
            return cycles
        last_change = np.inf
        for _ in range(_ITERATIONS):
            context = np.broadcast_arrays(
                quantities, ends, cycles.profit[:, None], cycles.following
            )
            points = self._best_nearby(index.ravel(), np.array(context).reshape(4, -1))
            points = points.reshape(3, *index.shape)
            change = np.max(abs(points[1] / cycles.rates - 1))
            cycles = self._valued(index, points, self.flows(points, quantities, ends), cost)
            if change <= self.arithmetic.unit**0.6 or last_change <= change < 1e-7:
                return cycles
            last_change = change
        raise Imprecise

    def gradient(self, cycles: PricedCycles, quantities: Array, ends: Array) -> tuple[Array, Array]:
        """The derivatives of W in each period's quantity and end, by the envelope theorem."""
        state = (*self._state(cycles.points), quantities, ends)
        slopes = self._in_levels(*state, cycles.profit[:, None], cycles.following)
        weight = cycles.reached / cycles.length[:, None]
        return slopes[0] * weight, slopes[1] * weight

    def _state(self, points: Array) -> tuple[Array, Array, Array]:
        return points[0], points[1], not_zero(points[2], self.arithmetic)

    def _valued(self, index: Array, points: Array, flows: Flows, cost: Array) -> PricedCycles:
        profit, duration, survival = flows
        reached = np.ones_like(survival)
        reached[:, 1:] = np.cumprod(survival[:, :-1], axis=1)
        length = (reached * duration).sum(axis=1)
        rate = self.arithmetic.divide((reached * profit).sum(axis=1) - cost, length)
        following = np.zeros_like(survival)
        if self._discounted:
            surplus = profit - rate[:, None] * duration
            for n in range(survival.shape[1] - 1, 0, -1):
                following[:, n - 1] = surplus[:, n] + survival[:, n] * following[:, n]
        return PricedCycles(
            index=index,
            points=points,
            profit=rate,
            following=following,
            reached=reached,
            length=length,
        )

    def _best_nearby(self, index: Array, context: Array) -> Array:
        """For flat arrays. The rows of `context` are quantity, end, W and J."""
        points = self.grid.points[:, index]
        best = np.full(len(index), -np.inf, dtype=self.arithmetic.dtype)
        for left in (index - 1, index):
            branch = np.where(left < 0, NO_BRANCH, self.grid.joins[left])
            rows = np.flatnonzero(branch != NO_BRANCH)
            ends, slopes = self._brackets(branch[rows], left[rows], context[:, rows])
            turns = ~(slopes[0] < 0) & ~(slopes[1] > 0) & ((slopes[0] > 0) | (slopes[1] < 0))
            rows, brackets = rows[turns], [values[turns] for values in (*ends, *slopes)]
            x = self._turning_point(branch[rows], context[:, rows], *brackets)
            turning = self.grid.along(branch[rows], x)[:3]
            quantity, end, rate_of_profit, following = context[:, rows]
            profit, duration, survival = self.flows(turning, quantity, end)
            value = profit - rate_of_profit * duration + following * survival
            wins = value > best[rows]
            rows = rows[wins]
            points[:, rows], best[rows] = turning[:, wins], value[wins]
        return points

    def _brackets(self, branch: Array, left: Array, context: Array) -> tuple[list[Array], ...]:
        """The points of the grid at `left` and after it, and the slopes there."""
        ends = [self.grid.x[left], self.grid.x[left + 1]]
        slopes = [self._slope(branch, x, context) for x in ends]
        for side, inwards in enumerate((ends[1] - ends[0], ends[0] - ends[1])):
            singular = ~self.arithmetic.finite(slopes[side])  # The curve is not analytic there.
            if singular.any():
                ends[side] = np.where(singular, ends[side] + _INSIDE * inwards, ends[side])
                slopes[side] = self._slope(branch, ends[side], context)
        return ends, slopes

    def _slope(self, branch: Array, x: Array, context: Array) -> Array:
        values = self.grid.along(branch, x)
        partials = self._in_price(*self._state(values), *context)
        return sum(partial * slope for partial, slope in zip(partials, values[3:], strict=True))

    def _turning_point(
        self, branch: Array, context: Array, low: Array, high: Array, before: Array, after: Array
    ) -> Array:
        """Where the slope changes from `before` > 0 to `after` < 0, by the secant method."""
        arithmetic = self.arithmetic
        start = high - arithmetic.divide(after * (high - low), after - before)
        start = np.where((low < start) & (start < high), start, (low + high) / 2)
        slope = with_secants(lambda x: self._slope(branch, x, context), high, after, arithmetic)
        tolerance = (high - low) * arithmetic.unit**0.75
        return bracketed_root(slope, high, low, start, tolerance, arithmetic)[0]


@cache
def _derived(period: Period) -> tuple[tuple[sp.Expr, ...], ...]:
    """A period's flows, and the partial derivatives of what its price maximises."""
    value = period.profit - _RATE_OF_PROFIT * period.duration + _FOLLOWING * period.survival
    partials = tuple(value.diff(symbol) for symbol in _STATE)
    return (period.profit, period.duration, period.survival), partials[:3], partials[3:]
