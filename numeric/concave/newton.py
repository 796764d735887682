"""Newton's method on (6) and (10), and a certificate on a fixed mesh, for many problems at once.

The Hessian is an arrow: the prices are coupled through S alone. So each step eliminates them, and
solves for S with the Schur complement. The certificate is that of `general/certificate.py`, with
tangents to the convex a(S) on a mesh that is not refined.
"""

import math
from typing import NamedTuple

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.concave.conjugate import (
    PERIODS_AT_ONCE,
    UNIT,
    ConcaveProblems,
    ConjugateBound,
    CurvePoints,
)
from pricecycle.numeric.concave.meshes import Mesh, aimed
from pricecycle.numeric.objective import average_profit, holding_slope, time_cost
from pricecycle.numeric.tolerances import GAP, POLICY_ERROR

_SETTLED = 3e-8  # A step this small leaves an error of its square.
_EDGE = 1e-12  # Relatively this close to the end of a range, floats do not decide the side.


class Stationary(NamedTuple):
    """Where Newton's method stopped. `dx_dS` says how each price follows S."""

    settled: Array
    x: Array
    S: Array
    V: Array
    dx_dS: Array
    d2phi_dx: Array


class Certified(NamedTuple):
    """Policies that are optimal where `proved`. `curve` is the other of price and rate than x.

    For a single problem, `at_bound` says whether some x is at an end of the interval.
    """

    proved: Array
    profit: Array
    upper_bound: Array
    level: Array
    x: Array
    curve: Array
    at_bound: bool


class Newton(ConcaveProblems):
    """Finds a stationary policy for each problem, and tries to prove it optimal."""

    def solve(self, mesh: Mesh) -> Certified | None:
        """Return the policies with their proofs, or None if Newton's method settles for none."""
        policy = self._stationary(mesh)
        return self._certify(policy, mesh) if self._any(policy.settled) else None

    def _stationary(self, mesh: Mesh) -> Stationary:
        curve = self._kernels.price_step(*self._sizes)
        average_cost = self._kernels.order_step(*self._sizes)
        (x, S), mean, hw = self._start(mesh), self._mean, self._hw
        for step in range(mesh.steps):
            mu, phi, dphi, dmu_dx, d2phi_dx = curve(x)
            d2phi_dx = self._signed(d2phi_dx)
            a, da, d2a = average_cost(S)
            held = holding_slope(hw, mu, mean)
            V = average_profit(mean(phi), mean(mu), a, S, held)
            x_free = x + (time_cost(hw, S, V) - dphi) / d2phi_dx  # Newton on (10).
            least, most = self._step_limits(x)
            x_new = self._clip(x_free, least, most)
            dx_dS = hw * (x_new == x_free) / d2phi_dx
            dheld_dx = hw * dmu_dx
            schur = -d2a - mean(dheld_dx * dx_dS)
            if self._limited:  # Far from the free optimum V is convex in S. Still go uphill.
                schur = -abs(schur)
            dS = (held + mean(dheld_dx * (x_new - x)) + da) / schur  # Newton on (6).
            dS = self._clip(dS, -0.6 * S, 2 * S)
            S_new = self._allowed_level(S + dS)
            dS = S_new - S if self._limited else dS
            x, before, S = self._clip(x_new + dx_dS * dS, least, most), x, S_new
            if step > 1:
                moved = abs(dS) / S + self._largest(abs(x - before) / x)
                if not self._any(moved > _SETTLED):
                    break
        settled = self.usable & (moved <= _SETTLED)
        return Stationary(settled=settled, x=x, S=S, V=V, dx_dS=dx_dS, d2phi_dx=d2phi_dx)

    def _certify(self, policy: Stationary, mesh: Mesh) -> Certified:
        """Check that mean ψ(hSw + η) lies under a tangent to a(S) at every level of the mesh."""
        S, gap = policy.S, GAP * abs(policy.V)
        ratios, aims, lifts = (
            a[:, None] if self._many else a for a in (mesh.levels, mesh.aims, mesh.lifts)
        )
        levels, eta = self._allowed_level(ratios * S), policy.V + gap
        if self._limited:
            aims = aimed(levels / S, mesh.shortfall)
        parts = [
            self._summed_bound(policy, levels, aims, lifts, eta, n, mesh.steps)
            for n in _blocks(self._count)
        ]
        total, valid, at = parts[0] if len(parts) == 1 else _joined(parts)
        tangents = self._tangents(total / self._count, levels, levels[mesh.inner])
        cleared = np.logical_and.accumulate((tangents.clear & valid)[1:])
        covered = np.logical_or.reduce(cleared[mesh.above - 1 :] & tangents.final[mesh.above :])
        mean_mu, held = self._mean(at.mu), holding_slope(self._hw, at.mu, self._mean)
        V = average_profit(self._mean(at.phi), mean_mu, tangents.a[0], S, held)
        x_error = UNIT * self._largest(at.dphi_error / abs(policy.d2phi_dx * at.x))
        accurate = (
            (self._mean(at.error) + tangents.a_error[0] < gap / 8 * mean_mu)
            & (x_error < POLICY_ERROR / 10)
            & (tangents.da_error[0] < -POLICY_ERROR / 10 * tangents.da[0])
            & (abs(eta - V - gap) < gap / 8)
        )
        return Certified(
            proved=policy.settled & covered & accurate & self._inside(at.curve, *self._other),
            profit=V,
            upper_bound=eta,
            level=S,
            x=at.x,
            curve=at.curve,
            at_bound=not self._many and not self._inside(at.x, self._low, self._high),
        )

    def _inside(self, values: Array, low: Array, high: Array) -> Array:
        least = np.minimum.reduce(values) if self._count > 1 else values
        return (low <= least * (1 - _EDGE)) & (self._largest(values) * (1 + _EDGE) <= high)

    def _summed_bound(
        self,
        policy: Stationary,
        levels: Array,
        aims: Array,
        lifts: Array,
        eta: Array,
        periods: slice,
        steps: int,
    ) -> ConjugateBound:
        """Sum some periods' bounds on ψ at each level, and keep their points at the policy."""
        x, dx_dS, hw, S, V = policy.x, policy.dx_dS, self._hw, policy.S, policy.V
        if self._count > 1:
            x, dx_dS, hw = x[periods, None], dx_dS[periods, None], hw[periods, None]
        y = time_cost(hw, levels, eta)
        # Each point aims a little below y, so that it bounds ψ(y) without being found exactly.
        aim = time_cost(hw, aims * S, V + lifts * (eta - V) - (aims == 0) * (0.05 * abs(V)))
        window = (y - aim) / 2 + (lifts == 0) * (eta - V)
        x = self._clip_all(x + dx_dS * ((aims - 1) * S), *self._step_limits(x))
        upper, valid, points = self._conjugate_bound(self._approach(x, aim, window, steps), y)
        if self._count == 1:
            return ConjugateBound(upper, valid, CurvePoints._make(row[0] for row in points))
        first = np.array([row[:, 0] for row in points])  # A view would keep the whole mesh alive.
        total, all_valid = np.add.reduce(upper), np.logical_and.reduce(valid)
        return ConjugateBound(total, all_valid, CurvePoints._make(first))

    def _start(self, mesh: Mesh) -> tuple[Array, Array]:
        """Find the best single price on a grid over many scales, and then on a finer one."""
        single_prices, centre = self._single_prices(), 0
        for octaves in mesh.octaves:
            grid = single_prices(centre + (octaves[:, None] if self._many else octaves))
            best = np.fmax(grid.V, -math.inf).argmax(axis=0)
            centre = centre + octaves[best]
        x, S = self._picked(best, grid.x, grid.S)
        return x + 0 * self._hw, S


def _blocks(count: int) -> list[slice]:
    return [slice(n, n + PERIODS_AT_ONCE) for n in range(0, count, PERIODS_AT_ONCE)]


def _joined(parts: list[ConjugateBound]) -> ConjugateBound:
    return ConjugateBound(
        upper=sum(part.upper for part in parts),
        valid=np.all([part.valid for part in parts], axis=0),
        points=CurvePoints._make(np.concatenate([part.points for part in parts], axis=1)),
    )
