"""The equation solved for w′, and the price that attains it.

With y = V + H(x), the equation w = max [p − yμ + mw′] says that w′ = min (w − p + yμ)/m. That ratio
is linear in (w, y, 1), so a grid of prices is screened by one product. Every local minimum between
neighbours is then found as a root, so the curve need not be concave.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array, Imprecise
from pricecycle.numeric.feedback.price_grid import NO_BRANCH, PriceGrid, by_branch
from pricecycle.numeric.lambdify import Function, compiled
from pricecycle.numeric.roots import secant_root
from pricecycle.symbolic.concavity.branches import Branch
from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.hamiltonian import unit_terms
from pricecycle.symbolic.notation import PRICE, RATE

# Slopes are taken this share inside an interval, as they may be infinite at an end.
_INSIDE = 1e-10
_TABLE_ENTRIES = 2**20


@dataclass(frozen=True)
class Response:
    """The best prices for some states.

    `points` has rows of price, rate and volatility. `cut_off` marks the prices that lie at an end
    of the grid, beyond which the range goes on.
    """

    points: Array
    cut_off: Array


class BestResponse:
    """Finds the best price on and between the points of one grid.

    `added_excess` is added to m, so that w′ exists without noise.
    """

    def __init__(self, grid: PriceGrid, added_excess: float) -> None:
        self.grid, self._added_excess = grid, added_excess
        self._curves = [_terms_along(branch) for branch in grid.branches]
        self._terms = compiled(unit_terms(), (PRICE, RATE, VOLATILITY))()(*grid.points)
        self._ratios = np.array(self._ratio(*self._terms))
        if not np.isfinite(self._ratios).all():
            raise Imprecise
        first = np.flatnonzero(grid.joins != NO_BRANCH)
        self._branches = grid.joins[first]
        inset = _INSIDE * (grid.x[first + 1] - grid.x[first])
        self._ends = np.array([grid.x[first] + inset, grid.x[first + 1] - inset])
        self._end_slopes = np.array([self._along(self._branches, x)[3:] for x in self._ends])

    def steady_value(self, y: Array | float, y_slope: float) -> Array:
        """Return the best w on the grid, if one price held at all higher stock levels."""
        price, mu, excess = self._terms
        return np.max(price - np.add.outer(y, y_slope * excess) * mu, axis=-1)

    def slope(self, w: float, y: float) -> tuple[float, float]:
        """Return w′ and its derivative in w, which is 1/m. This is `respond` for one state."""
        from scipy.optimize import brentq

        state = np.array([w, y, 1.0])
        ratios = state @ self._ratios
        nearest = ratios.argmin()
        best = ratios[nearest], self._ratios[0, nearest]
        before, after = state @ self._end_slopes

        def gradient(x: float, curve: Function) -> float:
            in_w, in_y, rest = self._coefficients(curve, np.float64(x))[3:]
            return w * in_w + y * in_y + rest

        for k in np.flatnonzero((before < 0) & (after > 0)):
            curve, (low, high) = self._curves[self._branches[k]], self._ends[:, k]
            try:
                x = brentq(gradient, low, high, (curve,), xtol=1e-8 * (high - low), disp=False)
            except ValueError:  # The slope at an end is 0 to within rounding.
                continue
            in_w, in_y, rest = self._coefficients(curve, np.float64(x))[:3]
            best = min(best, (w * in_w + y * in_y + rest, in_w))
        return best

    def respond(self, w: Array, y: Array) -> Response:
        """Return the best prices for flat arrays of w and y."""
        states = np.column_stack([w, y, np.ones(len(w))])
        batches = np.array_split(states, 1 + len(w) * len(self.grid.x) // _TABLE_ENTRIES)
        responses = [self._respond(batch) for batch in batches]
        return Response(
            points=np.concatenate([response.points for response in responses], axis=1),
            cut_off=np.concatenate([response.cut_off for response in responses]),
        )

    def _respond(self, states: Array) -> Response:
        ratios = states @ self._ratios
        nearest, least = ratios.argmin(axis=1), ratios.min(axis=1)
        points, cut_off = self.grid.points[:, nearest], self.grid.cut_off[nearest]
        before, after = states @ self._end_slopes
        rows, k = np.nonzero((before < 0) & (after > 0))
        branches, (low, high), state = self._branches[k], self._ends[:, k], states[rows].T

        def gradient(x: Array) -> Array:
            return (state * self._along(branches, x)[3:]).sum(axis=0)

        x = secant_root(gradient, low, high, before[rows, k], 1e-10 * (high - low))
        found = (state * self._along(branches, x)[:3]).sum(axis=0)
        np.fmin.at(least, rows, found)
        wins = found == least[rows]
        points[:, rows[wins]] = self.grid.along(branches[wins], x[wins])
        cut_off[rows[wins]] = False
        return Response(points=points, cut_off=cut_off)

    def _ratio(self, price: Array, mu: Array, excess: Array) -> tuple[Array, Array, Array]:
        """Return the coefficients of w, y and 1 in the ratio."""
        scale = 1 / (excess + self._added_excess)
        return scale, mu * scale, -price * scale

    def _coefficients(self, curve: Function, x: Array) -> tuple[Array, ...]:
        """Return `_ratio` on a branch, followed by its derivative in the typed variable."""
        price, mu, excess, d_price, d_mu, d_excess = curve(x)
        in_w, in_y, rest = self._ratio(price, mu, excess)
        growth = d_excess * in_w
        slopes = -growth * in_w, d_mu * in_w - growth * in_y, -d_price * in_w - growth * rest
        return in_w, in_y, rest, *slopes

    def _along(self, branches: Array, x: Array) -> Array:
        """Return `_coefficients` as rows, with each `x` on its own branch."""
        return by_branch([partial(self._coefficients, c) for c in self._curves], branches, x, 6)


@lru_cache(maxsize=128)
def _terms_along(branch: Branch) -> Function:
    terms = tuple(map(branch.along, unit_terms()))
    slopes = tuple(sp.diff(term, branch.variable) for term in terms)
    return compiled(terms + slopes, (branch.variable,), broadcast=False)()
