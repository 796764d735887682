"""Upper bounds on ψ, and tangents to a(S), for many problems whose φ is concave on an interval.

Arrays run over (periods, mesh, problems). One period or one problem drops its axis, so that a
single solve runs on scalars where it can. x is the typed variable: the price or the rate.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.concave.kernels import Kernels
from pricecycle.numeric.general.quadrature import equal_segments
from pricecycle.numeric.objective import average_profit

UNIT = FLOAT.unit
PERIODS_AT_ONCE = 512
# NumPy's floats multiply its booleans many times faster than Python's floats do.
_QUARTER, _FOURFOLD = np.float64(0.25), np.float64(4)


class SinglePrices(NamedTuple):
    """Single-price policies. `net_revenue` is φ/μ: revenue less the cost of noise."""

    x: Array
    S: Array
    V: Array
    net_revenue: Array


class CurvePoints(NamedTuple):
    """Points of the curve. `error` bounds the rounding of φ − yμ, and `dphi_error` that of φ′."""

    x: Array
    curve: Array
    mu: Array
    phi: Array
    error: Array
    dphi_error: Array


class ConjugateBound(NamedTuple):
    """An upper bound on ψ(y) wherever `valid`, and the points that it was taken from."""

    upper: Array
    valid: Array
    points: CurvePoints


class Tangents(NamedTuple):
    """A mean of ψ set against tangents to a(S), with the rounding errors of a and a′.

    `clear` says that it lies under them, and `final` that it does so for all larger S too.
    """

    clear: Array
    final: Array
    a: Array
    da: Array
    a_error: Array
    da_error: Array


class ConcaveProblems:
    """Problems that share their kernels.

    `sizes` are the parameters' absolute values: NumPy scalars, or with `many` arrays of one axis.
    """

    def __init__(self, kernels: Kernels, sizes: Sequence[Array], count: int, *, many: bool) -> None:
        self._kernels, self._sizes, self._count, self._many = kernels, sizes, count, many
        usable, self._h, self._least_a, low, high, end, *ranges = kernels.constants(*sizes)()
        self._other, self._orders = ranges[:2], ranges[2:]
        self._outside = kernels.outside and kernels.outside.bind(sizes)
        self._limited = self._any((ranges[2] != 0) | (ranges[3] != math.inf))
        if many:  # Every problem gets its own points, whichever parameters differ.
            low = np.broadcast_to(low, sizes[0].shape)
        self._low_binds, self._high_binds = low > 0, high < end * (1 - 1e-9)
        self._low, self._high, self._end = low, np.minimum(high, end), end
        self.usable = usable & (kernels.at_one_price | (low < self._high))
        # A step may go all the way to a bound that is a price, and part of the way to an open end.
        endless = self._high == math.inf
        self._down = _QUARTER * ~self._low_binds
        self._up = _FOURFOLD * endless + _QUARTER * ~(self._high_binds | endless)
        self._top = np.minimum(self._high, 1e300) * ~endless * (1 - self._up)
        self._open_below, self._open_above = self._any(self._down), self._any(self._up)
        self._hw = self._h * _midpoints(count, many)

    def _single_prices(self) -> Callable[[Array], SinglePrices]:
        """Return the function that gives single-price policies along the interval.

        Its argument is log₂ of the odds of a point's place in the interval.
        """
        kernels, sizes, endless = self._kernels, self._sizes, self._high == math.inf
        curve, average_cost = kernels.price_values(*sizes), kernels.order_values(*sizes)
        bounded = np.float64(1) * ~endless
        span = np.minimum(self._high - self._low, 1e300) * bounded + endless
        # (6) solved for S as if a′ were a power of S, which it is for K + cS.
        _, da, d2a = kernels.order_step(*sizes)(np.float64(1))
        scale, exponent = self._h / (-2 * da), da / d2a

        def at(octaves: Array) -> SinglePrices:
            odds = np.exp2(octaves)
            x = self._low + span * odds / (1 + odds * bounded)
            mu, phi = curve(x)
            S = self._allowed_level((scale * mu) ** exponent)
            V = average_profit(phi, mu, average_cost(S)[0], S, self._h / 2 * mu)
            return SinglePrices(x=x, S=S, V=V, net_revenue=phi / mu)

        return at

    def _approach(self, x: Array, aim: Array, window: Array, steps: int) -> Array:
        """Take Newton steps until φ′ is likely within `window` of `aim`."""
        slopes, nearly = self._kernels.price_slope(*self._sizes), 0.02 * window
        for _ in range(steps):
            dphi, d2phi_dx = slopes(x)
            miss = aim - dphi
            x, before = self._clip_all(x + miss / self._signed(d2phi_dx), *self._step_limits(x)), x
            # The next miss is about this one times the step's share of the scale of x.
            if not np.count_nonzero(abs(miss * (x - before)) > nearly * x):
                break
        return x

    def _signed(self, d2phi_dx: Array) -> Array:
        """Give a curvature its concave sign, which rounding loses at an inflection."""
        if not self._outside:
            return d2phi_dx
        return (abs(d2phi_dx) + 1e-200) * (-1 if self._kernels.in_price else 1)

    def _conjugate_bound(self, x: Array, y: Array) -> ConjugateBound:
        """Bound ψ(y) from the point `x`. Where φ′ = ŷ, it attains ψ(ŷ), and ψ falls beyond ŷ."""
        evaluate = self._kernels.price_checked(*self._sizes)
        mu, phi, dphi, curve, mu_error, phi_error, dphi_error, _ = evaluate(x)
        valid, slope = dphi + UNIT * (dphi_error + 4 * abs(y)) <= y, dphi
        if self._kernels.at_one_price:
            valid, slope = y == y, y
        elif self._any(self._low_binds | self._high_binds):
            at_bound = (x == self._low) & self._low_binds | (x == self._high) & self._high_binds
            if np.count_nonzero(at_bound):
                # The fastest price is best for all y above its φ′, and the slowest for all below.
                slowest = at_bound & ((x == self._high) == self._kernels.in_price)
                slope = np.where(
                    at_bound & ~slowest, y, np.where(slowest, np.minimum(y, dphi), dphi)
                )
                valid |= slowest
                dphi_error = dphi_error * ~((slope == y) & (abs(dphi - y) > 2 * UNIT * dphi_error))
        sums = min(self._count, PERIODS_AT_ONCE) + self._count // PERIODS_AT_ONCE + 8
        size = abs(slope)
        error = UNIT * (
            phi_error + size * mu_error + (dphi_error + sums * size) * mu + sums * abs(phi)
        )
        upper = phi - slope * mu + error
        if self._outside:
            upper = np.maximum(upper, self._outside(y))
        points = CurvePoints(
            x=x, curve=curve, mu=mu, phi=phi, error=error, dphi_error=dphi_error + 0 * x
        )
        return ConjugateBound(upper=upper, valid=valid, points=points)

    def _tangents(self, mean_psi: Array, levels: Array, touching: Array) -> Tangents:
        """Compare `mean_psi` at `levels` with the tangents to a(S) at `touching`.

        The mean only falls, so it stays clear once it is under a's least value, or a is rising,
        or no larger S is allowed.
        """
        a, da, a_error, da_error = self._kernels.order_checked(*self._sizes)(touching)
        run = levels - touching
        rounding = UNIT * (a_error + abs(run) * (da_error + 4 * abs(da)) + 4 * abs(a))
        least, da_error = self._least_a - 1e-12 * abs(self._least_a), UNIT * da_error
        return Tangents(
            clear=mean_psi - a - da * run + rounding <= 0,
            final=(mean_psi < least) | (da > da_error) | (levels >= self._orders[1]),
            a=a,
            da=da,
            a_error=rounding,
            da_error=da_error,
        )

    def _allowed_level(self, S: Array) -> Array:
        return self._clip_all(S, *self._orders) if self._limited else S

    def _step_limits(self, x: Array) -> tuple[Array, Array]:
        least = self._low + self._down * x if self._open_below else self._low
        return least, self._top + self._up * x if self._open_above else self._top

    def _clip(self, value: Array, least: Array, most: Array) -> Array:
        if isinstance(value, float):
            return min(max(value, least), most)
        return self._clip_all(value, least, most)

    @staticmethod
    def _clip_all(value: Array, least: Array, most: Array) -> Array:
        return np.minimum(np.maximum(value, least), most)

    def _picked(self, best: Array, *grids: Array) -> list[Array]:
        """Return each problem's entry at the index `best`, from each grid."""
        index = (best, np.arange(len(best))) if self._many else best
        return [grid[index] for grid in grids]

    def _mean(self, values: Array) -> Array:
        return np.add.reduce(values) / self._count if self._count > 1 else values

    def _largest(self, values: Array) -> Array:
        return np.maximum.reduce(values) if self._count > 1 else values

    def _any(self, flags: Array) -> bool:
        return bool(np.count_nonzero(flags) if self._many else flags)


@cache
def _midpoints(count: int, many: bool) -> Array:
    w = equal_segments(count, FLOAT).w
    return w[0] if count == 1 else w[:, None] if many else w
