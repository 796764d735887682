"""Starting points for the lengths of free segments, beyond equal ones."""

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.extensions.parametrisation import Parametrisation

_FINE_PRICES = 256


def cuts_by_price(space: Parametrisation, point: Array) -> Array | None:
    """Segments that share out the interval on which a freely moving price would move, if any.

    This finds a short segment that leaves a bound, where equal ones all stay on it.
    """
    if space.problem.prices:
        return None
    rates = space.with_prices(_FINE_PRICES).priced(point[None, :2]).rates[0]
    moved = np.cumsum(np.abs(np.diff(np.log(rates))) ** (2 / 3))
    count = int(space.problem.n_prices)
    if not moved[-1] > 0:
        return None
    cuts = np.searchsorted(moved, moved[-1] * np.arange(1, count) / count) + 1
    return np.concatenate([point[:2], np.diff([0, *cuts, _FINE_PRICES]) + 0.1])


def best_cuts(space: Parametrisation, point: Array) -> Array:
    """The best places on a grid of stock levels to change price, by dynamic programming."""
    count = int(space.problem.n_prices)
    order, _, ends = space.levels(point[None])
    levels = ends[0, -1] + order[0] * np.linspace(0, 1, max(48, count + 16) + 1)
    top, bottom = np.tril_indices(len(levels), 0 if space.problem.prices else -1)
    profit, duration, survival = space.iteration.grid_flows(
        levels[top] - levels[bottom], levels[bottom]
    )
    surplus = profit - space(point[None])[0][0] * duration
    following, choices = np.where(np.arange(len(levels)) == 0, 0, -1e300), []
    for n in reversed(range(count)):
        offered = slice(n, n + 1) if space.problem.prices else slice(None)
        value = np.full((len(levels), len(levels)), -np.inf)
        value[top, bottom] = np.max(
            (surplus + survival * following[bottom, None])[:, offered], axis=1
        )
        following = np.maximum(value.max(axis=1), -1e300)
        choices.append(value.argmax(axis=1))
    path = [len(levels) - 1]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return np.concatenate([point[:2], -np.diff(path)])
