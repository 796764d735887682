"""Newton's method and a fixed mesh of bounds, for many problems at once.

Whatever this cannot prove is left to the careful solver.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.concave.conjugate import PERIODS_AT_ONCE, UNIT, ConcaveProblems
from pricecycle.numeric.concave.meshes import Mesh
from pricecycle.numeric.problem import GAP

_SETTLED = 3e-8
_POLICY_ERROR = 1e-10
_EDGE = 1e-12


@dataclass(frozen=True)
class Certified:
    """`x` is the typed variable in each period, and `curve` the other of price and rate."""

    proved: Array
    profit: Array
    upper_bound: Array
    level: Array
    x: Array
    curve: Array
    at_bound: bool  # Whether any x is at an end of the stretch, to within rounding.


class Newton(ConcaveProblems):
    def ascend(self, mesh: Mesh) -> bool:
        """Find a stationary policy. Returns whether there is one for any of the problems."""
        prices, order = (
            self._kernels.price_step(*self._sizes),
            self._kernels.order_step(*self._sizes),
        )
        x, level = self._start(mesh)
        mean, hw = self._mean, self._h * self._w
        for step in range(mesh.steps):
            mu, phi, dphi, dmu_dx, d2phi_dx = prices(x)
            saving, slope, curvature = order(level)
            mean_mu = mean(mu)
            held = mean(hw * mu)
            profit = (mean(phi) + saving - level * held) / mean_mu
            # First each price for the present level, then the level with the prices following.
            alone = x + (hw * level + profit - dphi) / d2phi_dx
            least, most = self._reach(x)
            inside = self._clip(alone, least, most)
            following = (inside == alone) * hw / d2phi_dx
            pull = hw * dmu_dx
            shift = (held + mean(pull * (inside - x)) - slope) / (
                curvature - mean(pull * following)
            )
            shift = self._clip(shift, -0.6 * level, 2 * level)
            x, before, level = self._clip(inside + following * shift, least, most), x, level + shift
            if step > 1:
                moved = abs(shift) / level + self._largest(abs(x - before) / x)
                if not self._any(moved > _SETTLED):
                    break
        self._settled = self.usable & (moved <= _SETTLED)
        self._policy = x, level, profit, following, d2phi_dx
        return self._any(self._settled)

    def certify(self, mesh: Mesh) -> Certified:
        """Check that mean ψ(hSw + η) lies under a tangent to a(S) at every level of the mesh."""
        x, level, profit, _, d2phi_dx = self._policy
        ratios = mesh.levels[:, None] if self._many else mesh.levels
        levels, gap = ratios * level, GAP * abs(profit)
        bound = profit + gap
        parts = [
            self._upper_bounds(mesh, levels, bound, periods) for periods in _blocks(self._count)
        ]
        height, valid, *policy = parts[0] if len(parts) == 1 else _joined(parts)
        x, curve, mu, phi, error, y_error = policy
        clear, last, saving, slope, saving_error, slope_error = self._against_orders(
            height / self._count, levels, levels[mesh.inner]
        )
        cleared = np.logical_and.accumulate((clear & valid)[1:])
        covered = (cleared & last[1:])[mesh.above - 1 :].any(axis=0)
        mean_mu = self._mean(mu)
        held = self._mean(self._h * self._w * mu)
        profit = (self._mean(phi) + saving[0] - level * held) / mean_mu
        accurate = (
            (self._mean(error) + saving_error[0] < gap / 8 * mean_mu)
            & (UNIT * self._largest(y_error / abs(d2phi_dx * x)) < _POLICY_ERROR)
            & (slope_error[0] < _POLICY_ERROR * slope[0])
            & (abs(bound - profit - gap) < gap / 8)
        )
        # A price on the edge of the other variable's range is left to exact arithmetic.
        least, most = -self._largest(-curve) * (1 - _EDGE), self._largest(curve) * (1 + _EDGE)
        within = (self._other[0] <= least) & (most <= self._other[1])
        proved = self._settled & covered & accurate & within
        at_bound = not self._many and (
            -self._largest(-x) < self._low * (1 + _EDGE)
            or self._largest(x) > self._high * (1 - _EDGE)
        )
        return Certified(proved, profit, bound, level, x, curve, at_bound)

    def _upper_bounds(
        self, mesh: Mesh, levels: Array, bound: Array, periods: slice
    ) -> tuple[Any, ...]:
        """Some periods' summed ceilings on ψ at each level, and their part of the policy."""
        x, level, profit, following, _ = self._policy
        hw, several = self._h * self._w, self._count > 1
        if several:
            x, following, hw = (
                x[periods, None],
                following[periods, None],
                hw[periods, None],
            )
        aims, lifts = (
            (mesh.aims[:, None], mesh.lifts[:, None]) if self._many else (mesh.aims, mesh.lifts)
        )
        y = hw * levels + bound
        empty = (aims == 0) * (0.05 * abs(profit))
        aim = hw * (aims * level) + (profit + lifts * (bound - profit) - empty)
        window = (y - aim) / 2 + (lifts == 0) * (bound - profit)
        x = self._clip_all(x + following * ((aims - 1) * level), *self._reach(x))
        upper, valid, policy = self._upper_bound(*self._approach(x, aim, window, mesh.steps), y)
        if not several:
            return upper, valid, *(row[0] for row in policy)
        first = np.array([row[:, 0] for row in policy])  # A view would keep the whole mesh alive.
        return upper.sum(axis=0), valid.all(axis=0), *first

    def _start(self, mesh: Mesh) -> tuple[Array, Array]:
        """The best single price on a grid over many scales, and then on a finer one around it."""
        single_prices, centre = self._single_prices(), 0
        for octaves in mesh.octaves:
            grid = centre + (octaves[:, None] if self._many else octaves)
            x, level, profit, _ = single_prices(grid)
            best = np.fmax(profit, -math.inf).argmax(axis=0)
            centre = centre + octaves[best]
        x, level = self._picked(best, x, level)
        return x + 0 * self._w, level


def _blocks(count: int) -> list[slice]:
    return [slice(n, n + PERIODS_AT_ONCE) for n in range(0, count, PERIODS_AT_ONCE)]


def _joined(parts: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    heights, valid, *policy = zip(*parts, strict=True)
    return sum(heights), np.all(valid, axis=0), *map(np.concatenate, policy)
