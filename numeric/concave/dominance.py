"""Proves, for many problems at once, that no policy earns more than a given profit."""

import math

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.concave.conjugate import ConcaveProblems
from pricecycle.numeric.concave.meshes import MESHES
from pricecycle.numeric.objective import time_cost

_STEPS = 60


class Dominance(ConcaveProblems):
    """For a tier whose own optimum is hard to prove, but whose orders are plainly too large."""

    def earns_at_most(self, profit: Array) -> Array:
        """Return where it is proved that no policy earns more than `profit`.

        The mean of ψ falls with S, so it is enough that it starts under the floor of a(S).
        """
        grid = self._single_prices()(MESHES[0].octaves[0][:, None])
        (x,) = self._picked(np.fmax(grid.V, -math.inf).argmax(axis=0), grid.x)
        y = time_cost(self._hw, self._orders[0], profit)
        # The allowance covers the rounding of the least order.
        y = y - 1e-9 * (abs(y) + abs(profit))
        points = self._approach(x + 0 * y, y - 0.01 * abs(y), 0.005 * abs(y), _STEPS)
        bound = self._conjugate_bound(points, y)
        mean_psi = self._mean(np.where(bound.valid, bound.upper, math.inf))
        return self.usable & (mean_psi < self._least_a - 1e-12 * abs(self._least_a))
