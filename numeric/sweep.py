"""Newton's method and a fixed mesh of bounds, on one concave stretch, for many problems at once.

Arrays run over (periods, mesh, problems). One period or one problem drops its axis, so that a
single solve runs on scalars where it can. Whatever this cannot prove is left to `search`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.meshes import Mesh
from pricecycle.numeric.plans import Plan
from pricecycle.numeric.problem import GAP
from pricecycle.numeric.rules import equal_segments

_UNIT = FLOAT.unit
_SETTLED = 3e-8
_POLICY_ERROR = 1e-10
_PERIODS_AT_ONCE = 512


@dataclass(frozen=True)
class Swept:
    """`x` is the typed variable in each period, and `curve` the other of price and rate."""

    proved: Array
    profit: Array
    upper_bound: Array
    level: Array
    x: Array
    curve: Array


class Sweep:
    """Problems that share a plan. `sizes` are NumPy scalars, or arrays with one axis."""

    def __init__(self, plan: Plan, sizes: Sequence[Array], count: int, *, many: bool) -> None:
        self._plan, self._sizes, self._count, self._many = plan, sizes, count, many
        usable, self._holding, self._least, low, high, end, *self._other = plan.constants(*sizes)()
        self._low_binds, self._high_binds = low > 0, high < end * (1 - 1e-9)
        self._low, self._high = low, np.minimum(high, end)
        self.usable = usable & (low < self._high)
        # A step may go all the way to a bound that is a price, and part of the way to an open end.
        endless = self._high == math.inf
        self._down = 0.25 * ~self._low_binds
        self._up = 4.0 * endless + 0.25 * ~(self._high_binds | endless)
        self._top = np.minimum(self._high, 1e300) * ~endless * (1 - self._up)
        self._shares = _shares(count, many)

    def climb(self, mesh: Mesh) -> bool:
        """Find a stationary policy. Returns whether there is one for any of the problems."""
        prices, order = self._plan.price_step(*self._sizes), self._plan.order_step(*self._sizes)
        x, level = self._start(order, mesh)
        mean, carrying = self._mean, self._holding * self._shares
        for step in range(mesh.steps):
            time, margin, marginal, speed, bend = prices(x)
            saving, slope, curvature = order(level)
            mean_time = mean(time)
            held = mean(carrying * time)
            profit = (mean(margin) + saving - level * held) / mean_time
            # First each price for the present level, then the level with the prices following.
            alone = x + (carrying * level + profit - marginal) / bend
            least, most = self._reach(x)
            inside = self._clip(alone, least, most)
            following = (inside == alone) * carrying / bend
            pull = carrying * speed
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
        self._policy = x, level, profit, following, bend
        return self._any(self._settled)

    def certify(self, mesh: Mesh) -> Swept:
        """Check that mean ψ(hSw + η) lies under a tangent to a(S) at every level of the mesh."""
        x, level, profit, _, bend = self._policy
        ratios = mesh.levels[:, None] if self._many else mesh.levels
        levels, gap = ratios * level, GAP * abs(profit)
        bound = profit + gap
        parts = [self._ceilings(mesh, levels, bound, periods) for periods in _blocks(self._count)]
        height, valid, *policy = parts[0] if len(parts) == 1 else _joined(parts)
        x, curve, time, margin, error, y_error = policy
        touching = levels[mesh.inner]
        saving, slope, saving_error, slope_error = self._plan.order_checked(*self._sizes)(touching)
        run = levels - touching
        rounding = saving_error + abs(run) * (slope_error + 4 * abs(slope)) + 4 * abs(saving)
        height = height / self._count
        clear = valid & (height + saving + slope * run + _UNIT * rounding <= 0)
        # The proof may stop at any level above S* where a(S) has its floor above the height, or is
        # rising, since the height only falls.
        last = (height < self._least * (1 - 1e-12)) | (slope < -_UNIT * slope_error)
        covered = (np.logical_and.accumulate(clear[1:]) & last[1:])[mesh.above - 1 :].any(axis=0)
        mean_time = self._mean(time)
        held = self._mean(self._holding * self._shares * time)
        profit = (self._mean(margin) + saving[0] - level * held) / mean_time
        accurate = (
            (self._mean(error) + _UNIT * rounding[0] < gap / 8 * mean_time)
            & (_UNIT * self._largest(y_error / abs(bend * x)) < _POLICY_ERROR)
            & (_UNIT * slope_error[0] < _POLICY_ERROR * slope[0])
            & (abs(bound - profit - gap) < gap / 8)
        )
        within = (self._other[0] <= -self._largest(-curve)) & (
            self._largest(curve) <= self._other[1]
        )
        proved = self._settled & covered & accurate & within
        return Swept(proved, profit, bound, level, x, curve)

    def _ceilings(self, mesh: Mesh, levels: Array, bound: Array, periods: slice) -> tuple[Any, ...]:
        """The sum over some periods of a ceiling on ψ at each level, and their part of the policy.

        A point whose marginal is ŷ maximises at ŷ, and ψ falls, so it bounds ψ(y) for all y ≥ ŷ.
        """
        x, level, profit, following, _ = self._policy
        carrying, several = self._holding * self._shares, self._count > 1
        if several:
            x, following, carrying = (
                x[periods, None],
                following[periods, None],
                carrying[periods, None],
            )
        aims, lifts = (
            (mesh.aims[:, None], mesh.lifts[:, None]) if self._many else (mesh.aims, mesh.lifts)
        )
        y = carrying * levels + bound
        empty = (aims == 0) * (0.05 * abs(profit))
        aim = carrying * (aims * level) + (profit + lifts * (bound - profit) - empty)
        window = (y - aim) / 2 + (lifts == 0) * (bound - profit)
        x = self._clip_all(x + following * ((aims - 1) * level), *self._reach(x))
        marginal_at = self._plan.price_marginal(*self._sizes)
        for _ in range(mesh.steps):
            marginal, bend = marginal_at(x)
            miss = aim - marginal
            x, before = self._clip_all(x + miss / bend, *self._reach(x)), x
            # The next miss is about this one times the step's share of the scale of x.
            if not (abs(miss * (x - before)) > 0.02 * window * x).any():
                break
        time, margin, marginal, curve, time_error, margin_error, y_error, _ = (
            self._plan.price_checked(*self._sizes)(x)
        )
        valid, tangent = marginal + _UNIT * (y_error + 4 * abs(y)) <= y, marginal
        if self._any(self._low_binds | self._high_binds):
            at_bound = (x == self._low) & self._low_binds | (x == self._high) & self._high_binds
            if at_bound.any():
                # The fastest price holds for all y above its marginal, the slowest for all below.
                slowest = at_bound & ((x == self._high) == (bend < 0))
                tangent = np.where(
                    at_bound & ~slowest, y, np.where(slowest, np.minimum(y, marginal), marginal)
                )
                valid |= slowest
                y_error = y_error * ~((tangent == y) & (abs(marginal - y) > 2 * _UNIT * y_error))
        sums = min(self._count, _PERIODS_AT_ONCE) + self._count // _PERIODS_AT_ONCE + 8
        size = abs(tangent)
        error = _UNIT * (
            margin_error + size * time_error + (y_error + sums * size) * time + sums * abs(margin)
        )
        ceiling = margin - tangent * time + error
        if self._plan.rivals:
            ceiling = np.maximum(ceiling, self._plan.rivals.ceiling(y))
        policy = (x, curve, time, margin, error, y_error + 0 * x)
        if not several:
            return ceiling, valid, *(row[0] for row in policy)
        first = np.array([row[:, 0] for row in policy])  # A view would keep the whole mesh alive.
        return ceiling.sum(axis=0), valid.all(axis=0), *first

    def _start(self, order: Any, mesh: Mesh) -> tuple[Array, Array]:
        """The best single price on a grid over many scales, and then on a finer one around it."""
        prices, saving = (
            self._plan.price_values(*self._sizes),
            self._plan.order_values(*self._sizes),
        )
        _, slope, curvature = order(np.float64(1))
        # The best level for each price, were a′ a power of S, as it is for K + cS.
        exponent, scale = slope / curvature, self._holding / (2 * slope)
        endless = self._high == math.inf
        span = np.minimum(self._high - self._low, 1e300) * ~endless + endless
        centre = 0
        for octaves in mesh.octaves:
            odds = np.exp2(centre + (octaves[:, None] if self._many else octaves))
            x = self._low + span * odds / (1 + odds * ~endless)
            time, margin = prices(x)
            level = (scale * time) ** exponent
            profit = (margin + saving(level)[0]) / time - self._holding / 2 * level
            best = np.fmax(profit, -math.inf).argmax(axis=0)
            centre = centre + octaves[best]
        if self._many:
            x, level = (
                np.broadcast_to(a, profit.shape)[best, np.arange(len(best))] for a in (x, level)
            )
        else:
            x, level = x[best], level[best]
        return x + 0 * self._shares, level

    def _reach(self, x: Array) -> tuple[Array, Array]:
        return self._low + self._down * x, self._top + self._up * x

    def _clip(self, value: Array, least: Array, most: Array) -> Array:
        if isinstance(value, float):
            return min(max(value, least), most)
        return self._clip_all(value, least, most)

    @staticmethod
    def _clip_all(value: Array, least: Array, most: Array) -> Array:
        return np.minimum(np.maximum(value, least), most)

    def _mean(self, values: Array) -> Array:
        return np.add.reduce(values) / self._count if self._count > 1 else values

    def _largest(self, values: Array) -> Array:
        return np.maximum.reduce(values) if self._count > 1 else values

    def _any(self, flags: Array) -> bool:
        return bool(flags.any() if self._many else flags)


@cache
def _shares(count: int, many: bool) -> Array:
    shares = equal_segments(count, FLOAT).shares
    return shares[0] if count == 1 else shares[:, None] if many else shares


def _blocks(count: int) -> list[slice]:
    return [slice(n, n + _PERIODS_AT_ONCE) for n in range(0, count, _PERIODS_AT_ONCE)]


def _joined(parts: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    heights, valid, *policy = zip(*parts, strict=True)
    return sum(heights), np.all(valid, axis=0), *map(np.concatenate, policy)
