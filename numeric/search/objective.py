"""The profit of policies in one region, and its gradient, for arrays of them.

The profit W is per unit of time, which is γV with discounting. It is what the periods earn less the
order's cost, over their length. So a period adds its profit, less W + γJ for each unit of its
duration, where J is what the later periods earn beyond W. Policies run along the first axis of an
array, and periods along the second.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from pricecycle.numeric.accounts import STATE, GenericCycle, generic_cycle
from pricecycle.numeric.arithmetic import Arithmetic, Array
from pricecycle.numeric.search.prices import PriceChoices
from pricecycle.numeric.search.regions import CostBranch, Region
from pricecycle.numeric.search.values import ParameterRows
from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.periods import period_totals
from pricecycle.symbolic.variants.cycle import Cycle

_CURVE_SLOPES = sp.symbols("dp dlambda dsigma", cls=sp.Dummy, real=True)
_LOUDEST = 1e10  # Noise may move the stock by at most this many times the order.


class StockLevels(NamedTuple):
    """Q and s, whether they are allowed, and each period's quantity and end."""

    order: Array
    bottom: Array
    allowed: Array
    quantities: Array
    ends: Array


class CycleValue(NamedTuple):
    """W apart from any first order, and what each period weighs and pays for a unit of its time."""

    profit: Array
    weights: Array
    length: Array
    time_cost: Array


@dataclass(frozen=True)
class Objective:
    """A policy is a point: the region's two variables, any lengths of free segments, and `x`.

    `x` is the typed variable in each of the `count` periods.
    """

    values: ParameterRows
    prices: PriceChoices
    region: Region
    count: int
    free: bool = False

    def take(self, rows: Array) -> "Objective":
        parts = {k: getattr(self, k).take(rows) for k in ("values", "prices", "region")}
        return replace(self, **parts)

    def in_arithmetic(self, arithmetic: Arithmetic) -> "Objective":
        return replace(self, values=replace(self.values, arithmetic=arithmetic))

    @property
    def outer(self) -> int:
        """The number of variables before `x`."""
        return 2 + self.count * self.free

    @cached_property
    def generic(self) -> GenericCycle:
        return generic_cycle(self.region.cycle, self.values.symbols)

    @cached_property
    def constants(self) -> ParameterRows:
        """The values of the generic cycle's symbols, which its formulas take as parameters."""
        found = self.generic.constants(self.values.values, self.values.arithmetic)
        return ParameterRows(
            self.generic.symbols, tuple(found), self.values.size, self.values.arithmetic
        )

    @cached_property
    def discount_rate(self) -> Array:
        return self.constants.function((self.generic.cycle.discount_rate,))()[0]

    def cost(self, branch: CostBranch, order: Array, *, slope: bool = False) -> Array:
        """Return what an order costs on a branch, or the slope of that."""
        formula = derivative(branch.cost, LEVEL) if slope else branch.cost
        return self.values.function((formula,), LEVEL)(order)[0]

    def origin(self, states: Array) -> tuple[Array, ...]:
        """Return s less the reserve, its slopes in λ and σ, and how far noise moves the stock."""
        return self.constants.function(_origin(self.generic.cycle), RATE, VOLATILITY)(*states[1:3])

    def levels(self, outer: Array, states: Array) -> StockLevels:
        """Return the levels for the outer variables, which run along the second axis."""
        origin = 0 if self.region.cycle.lead_time is None else self.origin(states)[0]
        order, bottom = self.region.levels(outer[:, :1], outer[:, 1:2], origin)
        if self.free:
            shares = outer[:, 2:] / outer[:, 2:].sum(axis=1, keepdims=True)
            below = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1] - shares
        else:
            count, dtype = self.values.arithmetic.number(self.count), outer.dtype
            steps = np.arange(self.count - 1, -1, -1).astype(dtype)
            shares, below = 1 / count, steps.reshape(-1, *[1] * (outer.ndim - 2)) / count
        allowed = self.region.allows(order, bottom, origin)
        return StockLevels(order, bottom, allowed, order * shares, bottom + order * below)

    def totals(self, states: Array, quantities: Array, ends: Array, order: Array) -> list[Array]:
        """Return each period's profit, duration and survival, which is its mean discount factor.

        If `states` holds slopes too, those of the profit and of the duration follow in pairs: in x,
        in the quantity, in the end and in Q.
        """
        price, rate, volatility, *slopes = states
        volatility = self.generic.audible(volatility, rate, self.values.arithmetic)
        formulas, arguments = _totals(self.generic.cycle), STATE
        if slopes:
            varies = any(piece.formulas[2].has(piece.variable) for piece in self.prices.pieces)
            formulas, arguments = _with_slopes(formulas, varies), STATE + _CURVE_SLOPES
        found = self.constants.function(formulas, *arguments)
        return list(found(price, rate, volatility, quantities, ends, order, *slopes))

    def ranked_totals(self, states: Array, levels: StockLevels) -> list[Array]:
        """Return `totals`, with NaN for a profit that rounding may have spoilt.

        Flows with thresholds can cancel each other, and any flow's total can cancel in loud noise.
        """
        cycle, arithmetic = self.generic.cycle, self.values.arithmetic
        segments = levels.quantities, levels.ends, levels.order
        if all(flow.threshold == 0 for flow in cycle.flows):
            profit, *others = self.totals(states, *segments)
            resolved = self.origin(states)[3] < _LOUDEST * levels.order
        else:
            price, rate, volatility = states
            volatility = self.generic.audible(volatility, rate, arithmetic)
            totals = self.constants.function(_totals(cycle), *STATE, errors=True)
            profit, *others, error, _, _ = totals(price, rate, volatility, *segments)
            resolved = ~(error * arithmetic.unit > (abs(profit) + price * levels.quantities) / 2)
        return [np.where(resolved, profit, np.nan), *others]

    def cycle_value(self, totals: Sequence[Array], cost: Array) -> CycleValue:
        """Return the value of a cycle from its periods' `totals`, broadcast to one shape."""
        profit, duration, survival = totals
        weights, discounted = 1, self.region.cycle.is_discounted and self.count > 1
        if discounted:
            weights = np.ones_like(profit)
            weights[:, 1:] = np.cumprod((survival + weights * 0)[:, :-1], axis=1)
        length = (weights * duration).sum(axis=1, keepdims=True)
        earned = (weights * profit).sum(axis=1, keepdims=True) - cost
        rate = self.values.arithmetic.divide(earned, length)
        if not discounted:
            return CycleValue(rate, weights, length, rate)
        surplus, following = profit - rate * duration, np.zeros_like(weights)
        survival = survival + following
        for n in range(self.count - 1, 0, -1):
            following[:, n - 1] = surplus[:, n] + survival[:, n] * following[:, n]
        return CycleValue(rate, weights, length, rate + self.discount_rate * following)

    def whole_profit(self, rate: Array, levels: StockLevels) -> Array:
        """Return W with the saving on any first order, and −∞ where the levels are not allowed."""
        if first := self.region.first_order:
            later = self.cost(self.region.order, levels.order)
            saving = later - self.cost(first, np.maximum(levels.order + levels.bottom, 0))
            rate = rate + self.discount_rate * saving
        return np.where(levels.allowed & (abs(rate) < np.inf), rate, -np.inf)

    def __call__(self, points: Array, choice: Array) -> tuple[Array, Array]:
        """Return W and its gradient. `choice` is the piece or point that each period is on."""
        region, outer = self.region, points[:, : self.outer]
        states = self.prices.states(self.values, choice, points[:, self.outer :])
        order, bottom, _, quantities, ends = levels = self.levels(outer, states)
        totals = self.totals(states, quantities, ends, order)
        totals = list(np.broadcast_arrays(*totals, states[0]))
        slopes = totals[3:-1]
        value = self.cycle_value(totals[:3], self.cost(region.order, order))
        weight = self.values.arithmetic.divide(value.weights, value.length)
        in_x, in_quantity, in_end, in_order = (
            weight * (slopes[k] - value.time_cost * slopes[k + 1]) for k in range(0, 8, 2)
        )
        if not region.cycle.has_backlog:  # The last end is 0, where a flow may be singular.
            in_end[:, -1] = 0
        # A longer period raises the ends of all those before it.
        in_quantity = in_quantity + np.cumsum(in_end, axis=1) - in_end
        stretch, in_order, in_bottom = (
            part.sum(axis=1, keepdims=True) for part in (in_quantity * quantities, in_order, in_end)
        )
        marginal = self.cost(region.order, order, slope=True)
        in_order = in_order + stretch / order - marginal / value.length
        if region.first_order:
            first = self.cost(region.first_order, np.maximum(order + bottom, 0), slope=True)
            in_order = in_order + self.discount_rate * (marginal - first)
            in_bottom = in_bottom - self.discount_rate * first
        *columns, in_origin = region.slopes(in_order, in_bottom)
        if self.free:
            columns.append(
                (order * in_quantity - stretch) / outer[:, 2:].sum(axis=1, keepdims=True)
            )
        if region.cycle.lead_time is not None:
            _, per_rate, per_volatility, _ = self.origin(states)
            in_x = in_x + in_origin * (per_rate * states[4] + per_volatility * states[5])
        profit = self.whole_profit(value.profit, levels)
        return profit[:, 0], np.concatenate([*columns, in_x], axis=1)


@lru_cache(maxsize=128)
def _totals(cycle: Cycle) -> tuple[sp.Expr, ...]:
    totals = period_totals(cycle)
    return totals.profit, totals.duration, totals.survival


@lru_cache(maxsize=128)
def _with_slopes(totals: tuple[sp.Expr, ...], volatility_varies: bool) -> tuple[sp.Expr, ...]:
    along = list(zip(STATE, _CURVE_SLOPES[: 2 + volatility_varies], strict=False))
    in_x = (sp.Add(*(derivative(total, v) * slope for v, slope in along)) for total in totals[:2])
    return (*totals, *in_x, *(derivative(total, v) for v in STATE[3:] for total in totals[:2]))


@lru_cache(maxsize=128)
def _origin(cycle: Cycle) -> tuple[sp.Expr, ...]:
    """Return the formulas that `Objective.origin` evaluates."""
    lead_time = cycle.lead_time or sp.S.Zero
    origin = RATE * lead_time + (cycle.least_safety_stock or 0)
    spread = period_totals(cycle).excess + VOLATILITY * sp.sqrt(lead_time)
    return origin, derivative(origin, RATE), derivative(origin, VOLATILITY), spread
