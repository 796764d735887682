"""Chooses the levels at which the price changes, from the best policy with equal segments."""

from dataclasses import replace

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.search.ascent import Ascent

_FINE_PRICES = 256
_ROUNDS = 3


def with_free_segments(equal: Ascent) -> Ascent:
    """Return the best of several ascents from one policy, which earns no less than that does."""
    count, free = equal.objective.count, replace(equal.objective, free=True)

    def from_lengths(start: Ascent, lengths: Array) -> Ascent:
        outer = np.r_[start.point[:2], lengths[:, None] / lengths.max()]
        return Ascent.starting(free, equal.scale, equal.table, outer, np.zeros(1, int)).settled()

    point = np.r_[equal.point[:2], np.ones((count, 1)), equal.point[2:]]
    best = replace(equal, objective=free, point=point).settled()
    if (lengths := _cuts_by_price(best)) is not None:
        best = max(best, from_lengths(best, lengths), key=lambda ascent: ascent.profit[0])
    for _ in range(_ROUNDS):
        rival = from_lengths(best, _best_cuts(best))
        if not rival.profit[0] > best.profit[0] + 1e-12 * abs(best.profit[0]):
            break
        best = rival
    return best


def _cuts_by_price(ascent: Ascent) -> Array | None:
    """Return segments that share out the interval on which a freely moving price would move.

    This finds a short segment that leaves a bound, where equal ones all stay on it.
    """
    if ascent.objective.prices.given:
        return None
    count, many = ascent.objective.count, replace(ascent.objective, count=_FINE_PRICES, free=False)
    fine = Ascent.starting(many, ascent.scale, ascent.table, ascent.point[:2], np.zeros(1, int))
    fine = replace(fine, held=True).climbed()
    moved = np.cumsum(np.abs(np.diff(np.log(fine.states(fine.point)[1].ravel()))) ** (2 / 3))
    if not moved[-1] > 0:
        return None
    cuts = np.searchsorted(moved, moved[-1] * np.arange(1, count) / count) + 1
    return np.diff([0, *cuts, _FINE_PRICES]) + 0.1


def _best_cuts(ascent: Ascent) -> Array:
    """Return the best segments on a grid of stock levels, by dynamic programming."""
    objective, given = ascent.objective, ascent.objective.prices.given
    order = ascent.levels.order[0]
    levels = ascent.levels.bottom[0] + order * np.linspace(0, 1, max(48, objective.count + 16) + 1)
    top, bottom = np.tril_indices(len(levels), 0 if given else -1)
    spans = (levels[top] - levels[bottom])[:, None], levels[bottom, None]
    profit, duration, survival = objective.totals(ascent.table.states[..., 0], *spans, order)
    surplus = np.nan_to_num(profit - ascent.profit[0] * duration, nan=-np.inf, neginf=-np.inf)
    following, choices = np.where(np.arange(len(levels)) == 0, 0, -1e300), []
    for n in reversed(range(objective.count)):
        offered = slice(n, n + 1) if given else slice(None)
        value = np.full((len(levels), len(levels)), -np.inf)
        later = np.nan_to_num(survival) * following[bottom, None]
        value[top, bottom] = np.max((surplus + later)[:, offered], axis=1)
        following = np.maximum(value.max(axis=1), -1e300)
        choices.append(value.argmax(axis=1))
    path = [len(levels) - 1]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return -np.diff(path).astype(float)
