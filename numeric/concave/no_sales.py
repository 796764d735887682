"""Proves, for many problems at once, that no policy beats letting sales stop."""

import math

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.concave.conjugate import ConcaveProblems
from pricecycle.numeric.concave.meshes import MESHES
from pricecycle.numeric.problem import NO_SALES_GAP

LEVELS = np.exp([-math.inf, *range(-30, -5), *np.arange(-5, 3, 0.125), *range(3, 8)])[:, None]
_STEPS = 60


class NoSales(ConcaveProblems):
    def is_best(self, *, in_price: bool) -> Array:
        """For each problem, whether that is proved.

        Revenue is never negative, so stopping earns at least minus the cost of noise at rate 0.
        """
        (no_sales_profit,) = self._kernels.no_sales_profit(*self._sizes)()
        slow_end_open = self._high == self._end if in_price else self._low == 0
        possible = (
            self.usable & slow_end_open & (self._other[0] == 0) & (self._other[1] == math.inf)
        )
        if self._kernels.outside or not np.any(possible & np.isfinite(no_sales_profit)):
            return np.zeros(len(self._sizes[0]), dtype=bool)
        # The policy that comes nearest, for its revenue, sets the scale.
        x, level, profit, phi = self._single_prices()(MESHES[1].octaves[0][:, None])
        merit = np.where(
            phi - no_sales_profit > 1e-6 * abs(no_sales_profit),
            (profit - no_sales_profit) / (phi - no_sales_profit),
            np.nan,
        )
        x, level, phi = self._picked(np.fmax(merit, -math.inf).argmax(axis=0), x, level, phi)
        levels, hw = LEVELS * level, self._h * self._w
        hw = hw[:, None] if self._count > 1 else hw
        excess = hw * levels + NO_SALES_GAP * (abs(phi - no_sales_profit) + abs(no_sales_profit))
        points = self._approach(
            x + 0 * excess, no_sales_profit + 0.99 * excess, 0.005 * excess, _STEPS
        )
        upper, valid, _ = self._upper_bound(*points, no_sales_profit + excess)
        height = self._mean(np.where(valid, upper, math.inf))
        # Both ends of each interval go under the tangent at its upper end.
        below = self._against_orders(height[:-1], levels[:-1], levels[1:])[0]
        above, last, *_ = self._against_orders(height[1:], levels[1:], levels[1:])
        return possible & (np.logical_and.accumulate(below & above) & last).any(axis=0)
