"""Chooses further decisions, from nothing but the best profit at each of their values.

A grid covers their ranges, and Newton's method climbs from its peaks by finite differences. So any
solver can supply the profits, and a decision may move a kink, a threshold or a range.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Array, Imprecise, Number
from pricecycle.numeric.search.grid import peaks
from pricecycle.numeric.search.newton import maximise

#: Takes decisions along a first axis and the row of each column, and gives the best profits.
Profits = Callable[[Array, Array], Array]

# The grid's points for each decision, by the number of decisions. With more decisions there are 3.
_GRID_POINTS = {1: 17, 2: 9, 3: 5, 4: 4}
# These points are added geometrically near the low end, if a range seems far too wide.
_POINTS_NEAR_LOW = {1: 12, 2: 3}
_STARTS = 3
_DIFFERENCE = 1e-4
_KINK_STEPS = np.array([-1, -0.2, -0.04, 0.04, 0.2, 1])


@dataclass(frozen=True)
class _BestProfit:
    """The best profit as a function of the decisions, in the form that `maximise` takes."""

    profits: Profits
    rows: Array
    low: Array
    high: Array
    money: Array

    @property
    def outer(self) -> int:
        return len(self.low)

    def take(self, rows: Array) -> "_BestProfit":
        arrays = {k: getattr(self, k)[..., rows] for k in ("rows", "low", "high", "money")}
        return replace(self, **arrays)

    def units(self, point: Array) -> Array:
        """Return each decision's step. It shrinks near 0, where a logarithm may be steep."""
        width = self.high - self.low
        own = np.where(self.low >= 0, np.maximum(point, width / 1000), width)
        return np.where(width > 0, np.minimum(own, width / 2) / 2, 1)

    def values(self, points: Array) -> Array:
        """Return the profits of points with any leading axes."""
        flat = np.moveaxis(points, -2, 0).reshape(self.outer, -1)
        rows = np.broadcast_to(self.rows, points[..., 0, :].shape)
        return self.profits(flat, rows.ravel()).reshape(rows.shape)

    def around(self, points: Array, steps: Array) -> Array:
        """Return the points with each decision moved by each step, along two new first axes."""
        moves = np.multiply.outer(steps, np.eye(self.outer))[:, :, None, :, None]
        return np.clip(points + moves * self.units(points), self.low, self.high)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        beside = self.around(points, np.array([-_DIFFERENCE, _DIFFERENCE]))
        found = self.values(np.concatenate([points[None], *beside]))
        sides, moves = np.array(np.split(found[1:], 2)), (beside - points).sum(axis=3)
        allowed = np.isfinite(sides)  # Beside a value that is not allowed, one side must do.
        (below, above), (back, forth) = np.where(allowed, sides, found[0]), moves * allowed
        return found[0], ((above - below) / (forth - back)).swapaxes(0, 1)


@np.errstate(all="ignore")
def best_decisions(profits: Profits, low: Array, high: Array) -> Array:
    """Return each row's best decisions in their ranges, or NaN if no profit is finite."""
    count, size = low.shape
    shares = np.linspace(0, 1, _GRID_POINTS.get(count, 3)) ** 2
    shares = np.clip(shares, 1e-6, 1 - 1e-6)  # At an end itself, a formula may be degenerate.
    everywhere = _BestProfit(profits, np.arange(size), low, high, np.zeros(size))
    near_low = np.geomspace(8e-3, 1e-6, _POINTS_NEAR_LOW.get(count, 0), endpoint=False)
    for axis in (shares, np.union1d(shares, near_low)):
        mesh = np.stack(np.meshgrid(*[axis] * count, indexing="ij"), axis=-1)[..., None]
        grid = low + (high - low) * mesh
        heights = everywhere.values(grid)
        highest = np.unravel_index(heights.reshape(-1, size).argmax(axis=0), heights.shape[:-1])
        if not near_low.size or np.min(highest) > 1:
            break
    heights = np.where(peaks(heights), heights, -np.inf).reshape(-1, size)
    top = np.argsort(-heights, axis=0)[:_STARTS]
    rank, rows = np.nonzero(np.isfinite(np.take_along_axis(heights, top, 0)))
    best = np.full((count, size), np.nan)
    if len(rows):
        places = top[rank, rows]
        problems = replace(everywhere.take(rows), money=10 * abs(heights[places, rows]))
        starts = grid.reshape(-1, count, size)[places, :, rows].T
        points, values = maximise(problems, starts, last_step=1e-5)
        _onto_kinks(problems, points, values)
        for k in np.argsort(values):
            best[:, rows[k]] = points[:, k]
    return best


def _onto_kinks(problems: _BestProfit, points: Array, values: Array) -> None:
    """Move points that lie beside a kink or a jump onto it. Differences smooth those over."""
    active, radius = np.arange(len(values)), np.full(len(values), _DIFFERENCE)
    for attempt in range(100):
        some, here = problems.take(active), points[:, active]
        moves = some.around(here[None], _KINK_STEPS * _DIFFERENCE) - here
        trials = here + moves.reshape(-1, *here.shape) * radius[active] / _DIFFERENCE
        found = some.values(trials)
        best, columns = np.nan_to_num(found, nan=-np.inf).argmax(axis=0), np.arange(len(active))
        gains = found[best, columns] > values[active] + 1e-14 * some.money
        points[:, active[gains]] = trials[best, :, columns].T[:, gains]
        values[active[gains]] = found[best, columns][gains]
        radius[active[~gains]] /= 25
        if not len(active := active[(gains | (attempt > 0)) & (radius[active] > 1e-12)]):
            return


def refined_decisions(
    profit: Callable[[Array], Number], point: Array, digits: int, arithmetic: Arithmetic
) -> Array:
    """Return a smooth interior optimum to `digits`, by Newton's method on central differences.

    `profit` and `arithmetic` must have half as many digits again.
    """
    step = np.where(point != 0, abs(point), 1) * arithmetic.number(10) ** -(digits // 2 + 3)
    moves, last_size = np.diag(step), np.inf
    for _ in range(12 + digits // 8):
        centre = profit(point)
        above, below = (np.array([profit(point + s * move) for move in moves]) for s in (1, -1))
        hessian = np.diag(above + below - 2 * centre)
        for i, j in combinations(range(len(point)), 2):
            both = profit(point + moves[i] + moves[j])
            hessian[i, j] = hessian[j, i] = both - above[i] - above[j] + centre
        size = np.max(abs(hessian))
        if not size:
            break
        inverse = np.linalg.pinv((hessian / size).astype(float))
        change = inverse.dot((above - below) / 2 / size)  # In steps.
        point, relative = point - change * step, np.max(abs(change)) / 10 ** (digits // 2 + 3)
        if relative * max(relative, 1e-14) < arithmetic.number(10) ** -(digits + 2):
            return point
        if not relative < min(last_size / 10, 1e-5):
            break
        last_size = relative
    raise Imprecise
