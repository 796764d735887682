"""The best prices for given stock levels, where periods differ in more than their mean stock.

With discounting, backorders or free segments, a cycle is a chain of periods. Let W be the profit
per unit of time (γV with discounting), and J what the periods after this one earn beyond W. Each
price maximises profit − W·duration + survival·J, and policy iteration settles W and J.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.extensions.price_grid import NO_BRANCH, PriceGrid
from pricecycle.numeric.general.concave_piece import Imprecise
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.valuation import not_zero, stable_period
from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, VOLATILITY, Period
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

_ITERATIONS = 60
_RATE_OF_PROFIT, _FOLLOWING = sp.Dummy("W", real=True), sp.Dummy("J", real=True)
_STATE = (PRICE, RATE, VOLATILITY, QUANTITY, END_STOCK)
_COSTS = (economics.HOLDING, economics.BACKORDER, economics.DISCOUNT)


@dataclass(frozen=True)
class PricedCycles:
    """Prices for cycles along the first axis, with periods along the second.

    `offer` is the nearest offer to each price, and `length` the discounted length of the cycle.
    `points` stacks the price, the rate and the volatility.
    """

    offer: Array
    points: Array
    profit: Array
    following: Array
    reached: Array
    length: Array

    @property
    def rates(self) -> Array:
        return self.points[1]


class PolicyIteration:
    """The periods of a form with values, priced from `offers`."""

    def __init__(self, spec: Specification, offers: PriceGrid) -> None:
        self.offers, self._discounted = offers, spec.discount_rate is not None
        arithmetic = self.arithmetic = offers.arithmetic
        rates = (spec.holding_cost, spec.backorder_cost, spec.discount_rate)
        costs = [arithmetic.number(rate or 0) for rate in rates]
        extended = (*_STATE, _RATE_OF_PROFIT, _FOLLOWING)
        flows, in_price, in_levels = _derived(stable_period(spec))
        self._flows = compiled(flows, _STATE, _COSTS, arithmetic)(*costs)
        self._in_price = compiled(in_price, extended, _COSTS, arithmetic)(*costs)
        self._in_levels = compiled(in_levels, extended, _COSTS, arithmetic)(*costs)

    def flows(self, points: Array, quantities: Array, ends: Array) -> Any:
        """Each period's profit, duration and survival."""
        return self._flows(*self._state(points), quantities, ends)

    def offer_flows(self, quantities: Array, ends: Array) -> Any:
        """`flows` for every offer, along a new last axis. One that overflows earns −∞."""
        flows = self.flows(self.offers.points, quantities[..., None], ends[..., None])
        usable = np.isfinite(sum(flows))
        return tuple(
            np.where(usable, f, other) for f, other in zip(flows, (-np.inf, 1, 0), strict=True)
        )

    def on_grid(self, quantities: Array, ends: Array, cost: Array) -> PricedCycles:
        """The best offers, for an order that costs `cost`. Floats only."""
        profit, duration, survival = flows = self.offer_flows(quantities, ends)
        whole = (profit.sum(axis=1) - cost[:, None]) / duration.sum(axis=1)
        offer = np.broadcast_to(np.nanargmax(whole, axis=1)[:, None], ends.shape)
        for _ in range(_ITERATIONS):
            chosen = [np.take_along_axis(f, offer[..., None], -1)[..., 0] for f in flows]
            pricing = self._valued(offer, self.offers.points[:, offer], chosen, cost)
            merit = profit - pricing.profit[:, None, None] * duration
            offer = np.argmax(merit + pricing.following[..., None] * survival, axis=-1)
            if np.array_equal(offer, pricing.offer):
                break
        return pricing

    def at_offers(self, offer: Array, quantities: Array, ends: Array, cost: Array) -> PricedCycles:
        points = self.offers.points[:, offer]
        return self._valued(offer, points, self.flows(points, quantities, ends), cost)

    def refined(self, offer: Array, quantities: Array, ends: Array, cost: Array) -> PricedCycles:
        """The best prices on the curve, on either side of each period's offer."""
        pricing = self.at_offers(offer, quantities, ends, cost)
        if not self.offers.branches:
            return pricing
        last_change = np.inf
        for _ in range(_ITERATIONS):
            context = np.broadcast_arrays(
                quantities, ends, pricing.profit[:, None], pricing.following
            )
            points = self._best_nearby(offer.ravel(), np.array(context).reshape(4, -1))
            points = points.reshape(3, *offer.shape)
            change = np.max(abs(points[1] / pricing.rates - 1))
            pricing = self._valued(offer, points, self.flows(points, quantities, ends), cost)
            if change <= self.arithmetic.unit**0.6 or last_change <= change < 1e-7:
                return pricing
            last_change = change
        raise Imprecise

    def gradient(
        self, pricing: PricedCycles, quantities: Array, ends: Array
    ) -> tuple[Array, Array]:
        """The derivatives of W in each period's quantity and end, by the envelope theorem."""
        state = (*self._state(pricing.points), quantities, ends)
        slopes = self._in_levels(*state, pricing.profit[:, None], pricing.following)
        weight = pricing.reached / pricing.length[:, None]
        return slopes[0] * weight, slopes[1] * weight

    def _state(self, points: Array) -> tuple[Array, Array, Array]:
        return points[0], points[1], not_zero(points[2], self.arithmetic)

    def _valued(self, offer: Array, points: Array, flows: Any, cost: Array) -> PricedCycles:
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
        return PricedCycles(offer, points, rate, following, reached, length)

    def _best_nearby(self, offer: Array, context: Array) -> Array:
        """For flat arrays. The rows of `context` are quantity, end, W and J."""
        points = self.offers.points[:, offer]
        best = np.full(len(offer), -np.inf, dtype=self.arithmetic.dtype)
        for left in (offer - 1, offer):
            branch = np.where(left < 0, NO_BRANCH, self.offers.joins[left])
            rows = np.flatnonzero(branch != NO_BRANCH)
            ends = [self.offers.x[left[rows] + side] for side in (0, 1)]
            slopes = [self._slope(branch[rows], x, context[:, rows]) for x in ends]
            # A slope is nan at an end where the curve is not analytic, and says nothing there.
            turns = ~(slopes[0] < 0) & ~(slopes[1] > 0) & ((slopes[0] > 0) | (slopes[1] < 0))
            rows, brackets = rows[turns], [values[turns] for values in (*ends, *slopes)]
            x = self._turning_point(branch[rows], context[:, rows], *brackets)
            turning = self.offers.along(branch[rows], x)[:3]
            quantity, end, rate_of_profit, following = context[:, rows]
            profit, duration, survival = self.flows(turning, quantity, end)
            merit = profit - rate_of_profit * duration + following * survival
            wins = merit > best[rows]
            rows = rows[wins]
            points[:, rows], best[rows] = turning[:, wins], merit[wins]
        return points

    def _slope(self, branch: Array, x: Array, context: Array) -> Array:
        values = self.offers.along(branch, x)
        partials = self._in_price(*self._state(values), *context)
        return sum(partial * slope for partial, slope in zip(partials, values[3:], strict=True))

    def _turning_point(
        self, branch: Array, context: Array, low: Array, high: Array, before: Array, after: Array
    ) -> Array:
        """Where the slope changes from `before` > 0 to `after` < 0: secants, kept in a bracket."""
        (older, older_slope), (x, slope) = (low, before), (high, after)
        for _ in range(2 * _ITERATIONS):
            step = self.arithmetic.divide(slope * (x - older), older_slope - slope)
            done = ~(abs(x - older) > 4 * self.arithmetic.unit * abs(x)) | (slope == 0)
            done |= abs(step) <= 4 * self.arithmetic.unit * abs(x)
            if done.all():
                break
            inside = (low < x + step) & (x + step < high)
            following = np.where(done, x, np.where(inside, x + step, (low + high) / 2))
            older, older_slope, x = x, slope, following
            slope = self._slope(branch, x, context)
            low, high = np.where(slope > 0, x, low), np.where(slope > 0, high, x)
        return x


@cache
def _derived(period: Period) -> tuple[tuple[sp.Expr, ...], ...]:
    """A period's flows, and the partial derivatives of what its price maximises."""
    merit = period.profit - _RATE_OF_PROFIT * period.duration + _FOLLOWING * period.survival
    partials = tuple(merit.diff(symbol) for symbol in _STATE)
    return (period.profit, period.duration, period.survival), partials[:3], partials[3:]
