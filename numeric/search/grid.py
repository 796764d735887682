"""A grid of prices around the problem's scale, and the best prices on it for given stock levels."""

from dataclasses import dataclass

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.search.objective import Objective
from pricecycle.numeric.search.prices import CurvePiece, PriceChoices, sells
from pricecycle.numeric.search.scale import Scan
from pricecycle.numeric.search.values import ParameterRows, pick
from pricecycle.symbolic.heartbeat import tick

WINDOW = 14.0  # The grid spans this far each way from the scale's log rate.
_NEAR_ENDS = np.array([1e-6, 1e-4, 1e-2])[:, None]
_REFINEMENTS = 8
_ITERATIONS = 60


@dataclass(frozen=True)
class PriceTable:
    """Points of the demand curve, along the second axis from the end.

    Attributes:
        choice: The piece or the listed point that each is on.
        x: The typed variable.
        states: The price, the rate and the volatility, which are NaN where nothing sells.
        box: The least and the greatest `x` of each one's piece, within the window.
        cut_off: Whether the piece goes on beyond those two.
    """

    choice: Array
    x: Array
    states: Array
    box: Array
    cut_off: Array

    def take(self, rows: Array) -> "PriceTable":
        return PriceTable(*(pick(part, rows) for part in vars(self).values()))

    def thinned(self, step: int) -> "PriceTable":
        return PriceTable(*(part[..., ::step, :] for part in vars(self).values()))

    def where(self, chosen: Array, other: "PriceTable") -> "PriceTable":
        """Return this table's points where `chosen`, and elsewhere those of `other`."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return PriceTable(*(np.where(chosen, own, rest) for own, rest in pairs))

    def at(self, index: Array, rows: Array) -> "PriceTable":
        """Return the points with an index for each period, in each of `rows`."""
        parts = vars(self).values()
        return PriceTable(*(p[..., index, np.minimum(rows, p.shape[-1] - 1)] for p in parts))

    def has_concave_revenue(self) -> Array:
        """Return the rows in which marginal revenue is seen to fall with the rate."""
        price, rate, _ = self.states
        marginal = np.diff(price * rate, axis=0) / np.diff(rate, axis=0)
        rise = np.diff(marginal, axis=0) * np.sign(rate[-1] - rate[0])
        return ~np.any(rise > 1e-6 * (abs(marginal[1:]) + price[1:-1]), axis=0)


def price_table(
    values: ParameterRows, prices: PriceChoices, scans: list[Scan], centre: Array, count: int
) -> PriceTable:
    """Return `count` points on each piece, densest around the states `centre`, and all points."""
    x = np.broadcast_to(prices.points[0], (prices.points.shape[1], values.size))
    states = prices.points[1:] + 0 * x
    choice, box = -1 - np.arange(len(x))[:, None], np.array([x, x])
    parts = [PriceTable(choice, x, np.where(sells(states), states, np.nan), box, box > np.inf)]
    for k, (piece, scan) in enumerate(zip(prices.pieces, scans, strict=True)):
        x = _spread(values, piece, scan, centre, count)
        if len(prices.pieces) > 1:  # A better price may lie just across a kink.
            first, last = x[0] + _NEAR_ENDS * (x[1] - x[0]), x[-1] - _NEAR_ENDS * (x[-1] - x[-2])
            x = np.r_[x[:1], first, x[1:-1], last[::-1], x[-1:]]
        states, ends = piece.states(values, x), x[[0, -1]]
        cut_off = np.array([ends[0] != piece.low, ends[1] != piece.high])
        box, cut_off = (np.repeat(part[:, None], len(x), axis=1) for part in (ends, cut_off))
        states = np.where(sells(states), states, np.nan)
        parts.append(PriceTable(np.full((len(x), 1), k), x, states, box, cut_off))
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return PriceTable(*(np.concatenate(column, axis=-2) for column in columns))


def _spread(
    values: ParameterRows, piece: CurvePiece, scan: Scan, centre: Array, count: int
) -> Array:
    """Return points of a piece, evenly spaced along its curve in log price, rate and noise."""
    x, states, accurate = scan
    rows, targets = np.arange(values.size), np.linspace(0, 1, count)[:, None]
    for _ in range(_REFINEMENTS):
        height = np.log(np.where(accurate & (states[1] > 0), states[1], 0) / centre[1])
        inside = sells(states) & (abs(height) <= WINDOW)
        dearness, noise = (
            np.fmin(np.log1p(ratio), WINDOW)
            for ratio in (states[0] / (centre[0] + 1e-300), (states[2] / centre[1]) ** 2)
        )
        rises = abs(np.diff(np.arcsinh(2 * np.clip(height, -WINDOW, WINDOW)), axis=0))
        others = 2 * abs(np.diff(dearness, axis=0)) + abs(np.diff(noise, axis=0)) / 4
        steps = rises + others * (inside[1:] & inside[:-1])
        length = np.r_[np.zeros((1, values.size)), np.cumsum(steps, axis=0)]
        if len(x) == count and np.all(steps.max(axis=0) <= 3 * length[-1] / count):
            break
        moves = steps > 0
        # An end of the piece is kept even if, in floats, the curve stands still beside it.
        moves[0] |= inside[0] & (x[0] == piece.low)
        moves[-1] |= inside[-1] & (x[-1] == piece.high)
        ends = x[moves.argmax(axis=0), rows], x[len(x) - 1 - moves[::-1].argmax(axis=0), rows]
        # With each row shifted beyond the last, one interpolation serves them all.
        along = length / np.maximum(length[-1], 1e-300) + 2 * rows
        x = np.interp((targets + 2 * rows).T, along.T.ravel(), x.T.ravel()).T
        x = np.r_[[ends[0]], np.clip(x[1:-1], *ends), [ends[1]]]
        states, accurate = piece.states(values, x), True
    inside = sells(states) & (abs(np.log(states[1] / centre[1])) <= WINDOW)
    first, last = inside.argmax(axis=0), count - 1 - inside[::-1].argmax(axis=0)
    return np.where(inside.any(axis=0), np.clip(x, x[first, rows], x[last, rows]), np.nan)


def best_prices(
    objective: Objective, outer: Array, states: Array, start: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return the best policy for each set of levels, among prices that run along a third axis.

    It is found by policy iteration, from the indices `start` or else from the best single price.
    The results are its profit, its index in each period, and the profit of each single price.
    """
    tick()
    levels = objective.levels(outer[:, :, None], states)
    shape = len(outer), objective.count, states.shape[-2], outer.shape[-1]
    totals = objective.ranked_totals(states, levels)
    usable = np.isfinite(totals[0] + totals[1])
    totals = [
        np.broadcast_to(np.where(usable, total, other), shape)
        for total, other in zip(totals, (-np.inf, 1, 1), strict=True)
    ]
    cost = objective.cost(objective.region.order, levels.order)
    singles = objective.whole_profit(objective.cycle_value(totals, cost).profit, levels)
    index = singles.argmax(axis=2, keepdims=True)
    profit = np.take_along_axis(singles, index, 2)
    index = np.broadcast_to(
        index if start is None else start[:, :, None], (*shape[:2], 1, shape[3])
    )
    for _ in range(_ITERATIONS if objective.count > 1 and shape[2] > 1 else 0):
        value = objective.cycle_value([np.take_along_axis(t, index, 2) for t in totals], cost)
        profit, before = objective.whole_profit(value.profit, levels), index
        surplus = totals[0] - np.nan_to_num(value.time_cost, neginf=0) * totals[1]
        index = surplus.argmax(axis=2, keepdims=True)
        better = np.take_along_axis(surplus, index, 2) > np.take_along_axis(surplus, before, 2)
        if not better.any():
            index = before
            break
        index = np.where(better, index, before)
    return profit[:, 0, 0], index[:, :, 0], singles[:, 0]


def peaks(values: Array) -> Array:
    """Return where values are local maxima in all axes but the last. A plateau has just one."""
    ranks = np.isfinite(values)
    highest = values
    for axis in range(values.ndim - 1):
        edge = np.full_like(np.take(values, [0], axis), -np.inf)
        ranks &= np.diff(values, axis=axis, prepend=edge) > 0
        padded = np.moveaxis(np.concatenate([edge, highest, edge], axis), axis, 0)
        highest = np.moveaxis(
            np.maximum(np.maximum(padded[:-2], padded[2:]), padded[1:-1]), 0, axis
        )
    return ranks & (values >= highest)
