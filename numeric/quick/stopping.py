"""Proves, for many problems at once, that no policy beats letting sales stop."""

import math

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.problem import IDLE_GAP
from pricecycle.numeric.quick.meshes import MESHES
from pricecycle.numeric.quick.stretch import Stretch

LEVELS = np.exp([-math.inf, *range(-30, -5), *np.arange(-5, 3, 0.125), *range(3, 8)])[:, None]
_STEPS = 60


class Stopping(Stretch):
    def is_best(self, *, in_price: bool) -> Array:
        """For each problem, whether that is proved.

        Revenue is never negative, so stopping earns at least minus the cost of noise at rate 0.
        """
        (idle,) = self._plan.idle(*self._sizes)()
        slow_end_open = self._high == self._end if in_price else self._low == 0
        possible = (
            self.usable & slow_end_open & (self._other[0] == 0) & (self._other[1] == math.inf)
        )
        if self._plan.rivals or not np.any(possible & np.isfinite(idle)):
            return np.zeros(len(self._sizes[0]), dtype=bool)
        # The policy that comes nearest, for its revenue, sets the scale.
        x, level, profit, margin = self._single_prices()(MESHES[1].octaves[0][:, None])
        merit = np.where(
            margin - idle > 1e-6 * abs(idle), (profit - idle) / (margin - idle), np.nan
        )
        x, level, margin = self._picked(np.fmax(merit, -math.inf).argmax(axis=0), x, level, margin)
        levels, carrying = LEVELS * level, self._holding * self._shares
        carrying = carrying[:, None] if self._count > 1 else carrying
        excess = carrying * levels + IDLE_GAP * (abs(margin - idle) + abs(idle))
        points = self._approach(x + 0 * excess, idle + 0.99 * excess, 0.005 * excess, _STEPS)
        ceiling, valid, _ = self._ceiling(*points, idle + excess)
        height = self._mean(np.where(valid, ceiling, math.inf))
        # Both ends of each interval go under the tangent at its upper end.
        below = self._against_orders(height[:-1], levels[:-1], levels[1:])[0]
        above, last, *_ = self._against_orders(height[1:], levels[1:], levels[1:])
        return possible & (np.logical_and.accumulate(below & above) & last).any(axis=0)
