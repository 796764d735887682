"""Proves, for many problems at once, that no policy beats letting sales stop."""

import math

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.concave.conjugate import ConcaveProblems
from pricecycle.numeric.concave.meshes import MESHES
from pricecycle.numeric.objective import time_cost
from pricecycle.numeric.tolerances import NO_SALES_GAP

LEVELS = np.exp([-math.inf, *range(-30, -5), *np.arange(-5, 3, 0.125), *range(3, 8)])[:, None]
_STEPS = 60


class NoSales(ConcaveProblems):
    """The certificate of `newton`, with η just above V₀, the profit approached as sales stop."""

    def is_best(self) -> Array:
        """Return, for each problem, whether it is proved that no policy beats letting sales stop.

        Revenue is never negative, so V₀ is at least minus the cost of noise at a rate of 0.
        """
        (V0,) = self._kernels.no_sales_profit(*self._sizes)()
        slow_end_open = self._high == self._end if self._kernels.in_price else self._low == 0
        unrestricted = (self._other[0] == 0) & (self._other[1] == math.inf)
        possible = self.usable & slow_end_open & unrestricted & (self._orders[0] == 0)
        if self._kernels.outside or not np.any(possible & np.isfinite(V0)):
            return np.zeros(len(self._sizes[0]), dtype=bool)
        # The policy that comes nearest, for its revenue, sets the scale.
        grid = self._single_prices()(MESHES[1].octaves[0][:, None])
        scale = grid.net_revenue - V0
        merit = np.where(scale > 1e-6 * abs(V0), (grid.V - V0) / scale, np.nan)
        x, S, scale = self._picked(np.fmax(merit, -math.inf).argmax(axis=0), grid.x, grid.S, scale)
        levels, hw = LEVELS * S, self._hw[:, None] if self._count > 1 else self._hw
        excess = time_cost(hw, levels, NO_SALES_GAP * (abs(scale) + abs(V0)))
        points = self._approach(x + 0 * excess, V0 + 0.99 * excess, 0.005 * excess, _STEPS)
        bound = self._conjugate_bound(points, V0 + excess)
        mean_psi = self._mean(np.where(bound.valid, bound.upper, math.inf))
        # Both ends of each interval go under the tangent at its upper end.
        lower = self._tangents(mean_psi[:-1], levels[:-1], levels[1:])
        upper = self._tangents(mean_psi[1:], levels[1:], levels[1:])
        cleared = np.logical_and.accumulate(lower.clear & upper.clear)
        return possible & (cleared & upper.final).any(axis=0)
