"""One concave stretch of prices, for many problems at once: grids on it, and ceilings on ψ.

Arrays run over (periods, mesh, problems). One period or one problem drops its axis, so that a
single solve runs on scalars where it can.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.concave.kernels import Kernels
from pricecycle.numeric.general.quadrature import equal_segments

UNIT = FLOAT.unit
PERIODS_AT_ONCE = 512


class ConcaveProblems:
    """Problems that share a plan. `sizes` are NumPy scalars, or arrays with one axis."""

    def __init__(self, kernels: Kernels, sizes: Sequence[Array], count: int, *, many: bool) -> None:
        self._kernels, self._sizes, self._count, self._many = kernels, sizes, count, many
        usable, self._h, self._least, low, high, end, *self._other = kernels.constants(*sizes)()
        if many:  # Every problem gets its own points, whichever parameters differ.
            low = np.broadcast_to(low, sizes[0].shape)
        self._low_binds, self._high_binds = low > 0, high < end * (1 - 1e-9)
        self._low, self._high, self._end = low, np.minimum(high, end), end
        self.usable = usable & (low < self._high)
        # A step may go all the way to a bound that is a price, and part of the way to an open end.
        endless = self._high == math.inf
        self._down = 0.25 * ~self._low_binds
        self._up = 4.0 * endless + 0.25 * ~(self._high_binds | endless)
        self._top = np.minimum(self._high, 1e300) * ~endless * (1 - self._up)
        self._w = _w(count, many)

    def _single_prices(self) -> Callable[[Array], tuple[Array, ...]]:
        """From log-odds along the stretch to x, a level, the profit, and the margin per time."""
        kernels, sizes, endless = self._kernels, self._sizes, self._high == math.inf
        prices, saving = kernels.price_values(*sizes), kernels.order_values(*sizes)
        span = np.minimum(self._high - self._low, 1e300) * ~endless + endless
        # The best level for each price, were a′ a power of S, as it is for K + cS.
        _, slope, curvature = kernels.order_step(*sizes)(np.float64(1))
        scale, exponent = self._h / (2 * slope), slope / curvature

        def at(octaves: Array) -> tuple[Array, ...]:
            odds = np.exp2(octaves)
            x = self._low + span * odds / (1 + odds * ~endless)
            mu, phi = prices(x)
            level, rate = (scale * mu) ** exponent, 1 / mu
            profit = (phi + saving(level)[0]) * rate - self._h / 2 * level
            return x, level, profit, phi * rate

        return at

    def _approach(self, x: Array, aim: Array, window: Array, steps: int) -> tuple[Array, Array]:
        """Points whose marginals are likely within `window` of `aim`, and the marginals' slopes."""
        marginal_at = self._kernels.price_slope(*self._sizes)
        for _ in range(steps):
            dphi, d2phi_dx = marginal_at(x)
            miss = aim - dphi
            x, before = self._clip_all(x + miss / d2phi_dx, *self._reach(x)), x
            # The next miss is about this one times the step's share of the scale of x.
            if not (abs(miss * (x - before)) > 0.02 * window * x).any():
                break
        return x, d2phi_dx

    def _upper_bound(
        self, x: Array, d2phi_dx: Array, y: Array
    ) -> tuple[Array, Array, tuple[Any, ...]]:
        """A ceiling on ψ(y) from the point x, whether it is valid, and the values behind it.

        A point whose marginal is ŷ maximises at ŷ, and ψ falls, so it bounds ψ(y) for all y ≥ ŷ.
        """
        mu, phi, dphi, curve, mu_error, phi_error, y_error, _ = self._kernels.price_checked(
            *self._sizes
        )(x)
        valid, tangent = dphi + UNIT * (y_error + 4 * abs(y)) <= y, dphi
        if self._any(self._low_binds | self._high_binds):
            at_bound = (x == self._low) & self._low_binds | (x == self._high) & self._high_binds
            if at_bound.any():
                # The fastest price holds for all y above its marginal, the slowest for all below.
                slowest = at_bound & ((x == self._high) == (d2phi_dx < 0))
                tangent = np.where(
                    at_bound & ~slowest, y, np.where(slowest, np.minimum(y, dphi), dphi)
                )
                valid |= slowest
                y_error = y_error * ~((tangent == y) & (abs(dphi - y) > 2 * UNIT * y_error))
        sums = min(self._count, PERIODS_AT_ONCE) + self._count // PERIODS_AT_ONCE + 8
        size = abs(tangent)
        error = UNIT * (
            phi_error + size * mu_error + (y_error + sums * size) * mu + sums * abs(phi)
        )
        upper = phi - tangent * mu + error
        if self._kernels.outside:
            upper = np.maximum(upper, self._kernels.outside.upper(y))
        return upper, valid, (x, curve, mu, phi, error, y_error + 0 * x)

    def _against_orders(self, height: Array, levels: Array, touching: Array) -> tuple[Array, ...]:
        """Whether `height` at `levels` is under the tangents to a(S) at `touching`, and whether a
        proof may stop there. Then −a(S) and its slope, and the rounding errors of both.

        The height only falls, so a proof may stop where it is under a's floor, or a is rising.
        """
        saving, slope, saving_error, slope_error = self._kernels.order_checked(*self._sizes)(
            touching
        )
        run = levels - touching
        rounding = saving_error + abs(run) * (slope_error + 4 * abs(slope)) + 4 * abs(saving)
        clear = height + saving + slope * run + UNIT * rounding <= 0
        floor = self._least - 1e-12 * abs(self._least)
        last = (height < floor) | (slope < -UNIT * slope_error)
        return clear, last, saving, slope, UNIT * rounding, UNIT * slope_error

    def _reach(self, x: Array) -> tuple[Array, Array]:
        return self._low + self._down * x, self._top + self._up * x

    def _clip(self, value: Array, least: Array, most: Array) -> Array:
        if isinstance(value, float):
            return min(max(value, least), most)
        return self._clip_all(value, least, most)

    @staticmethod
    def _clip_all(value: Array, least: Array, most: Array) -> Array:
        return np.minimum(np.maximum(value, least), most)

    def _picked(self, best: Array, *grids: Array) -> list[Array]:
        """Each problem's entry at `best`."""
        index = (best, np.arange(len(best))) if self._many else best
        return [grid[index] for grid in grids]

    def _mean(self, values: Array) -> Array:
        return np.add.reduce(values) / self._count if self._count > 1 else values

    def _largest(self, values: Array) -> Array:
        return np.maximum.reduce(values) if self._count > 1 else values

    def _any(self, flags: Array) -> bool:
        return bool(flags.any() if self._many else flags)


@cache
def _w(count: int, many: bool) -> Array:
    w = equal_segments(count, FLOAT).w
    return w[0] if count == 1 else w[:, None] if many else w
