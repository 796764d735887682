"""Proves the curvature of a branch cell by cell, in ball arithmetic.

A cell is either proved strictly concave, or has an overestimator: corners whose upper hull lies
above the curve. A convex cell's is its chord. Call all of this inside `balls.precision`.
"""

from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.concavity.branches import Branch
from pricecycle.symbolic.intervals.arithmetic import INFINITY, Interval
from pricecycle.symbolic.intervals.balls import series, sign_of, taylor_range
from pricecycle.symbolic.intervals.one_sided import Beside
from pricecycle.symbolic.intervals.sign_tables import Point, cell_between, cut_point, too_narrow

_TERMS = 6
_LONGEST = arb(2) ** 900  # Overestimators stop at this μ, so that their corners fit in floats.


@dataclass(frozen=True, eq=False)
class Breakpoint:
    """A point of the curve. `dphi` is not finite where the curve is not analytic.

    `side` is ±1 where the values are only a limit from that side, as at a jump.
    """

    point: Point
    mu: arb
    phi: arb
    price: arb
    dphi: arb = field(default_factory=arb.nan)
    side: int = 0

    @cached_property
    def is_known(self) -> bool:
        """Whether the values are finite, and good to well beyond the precision of floats."""
        tiny = arb(2) ** -70
        return bool(
            self.mu.rad() <= self.mu.mid() * tiny
            and self.phi.rad() <= (abs(self.phi.mid()) + abs(self.point.ball.mid())) * tiny
            and self.mu.is_finite()
            and self.phi.is_finite()
        )


@dataclass(frozen=True)
class Overestimator:
    """Corners (μ, φ), and the slope of a ray from the last one if μ has no end."""

    corners: tuple[tuple[arb, arb], ...]
    ray: arb | None = None


class Cell:
    """The part of a branch between two breakpoints. Its halves are kept, once worked out."""

    def __init__(self, branch: Branch, low: Breakpoint, high: Breakpoint) -> None:
        self.branch, self.low, self.high = branch, low, high
        self.span = cell_between(low.point, high.point)
        self._d2phi = self._curvature()
        self.concave = bool(self._d2phi < 0) and low.dphi.is_finite() and high.dphi.is_finite()
        self.divisible = not self._d2phi >= 0 and not too_narrow(self.span, ctx.prec - 24)

    @cached_property
    def halves(self) -> tuple["Cell", "Cell"]:
        middle = breakpoint_at(self.branch, Point(cut_point(self.span)))
        return Cell(self.branch, self.low, middle), Cell(self.branch, middle, self.high)

    @property
    def is_out_of_reach(self) -> bool:
        """Whether μ is too large for an overestimator throughout, so no part is ever concave."""
        return not self.concave and all(mu >= _LONGEST for mu, _ in self.overestimator.corners)

    def _curvature(self) -> arb:
        """Return a ball around φ″(μ), which is not finite unless μ is strictly monotone."""
        within_reach = all(k.is_known and k.mu < _LONGEST for k in (self.low, self.high))
        if not (within_reach and self.span.bounded):
            return arb.nan()
        whole = self.span.low.union(self.span.high)
        # φ is there only to be proved analytic. In φ′, terms have already cancelled.
        exprs = (self.branch.mu, self.branch.dphi, self.branch.phi)
        expansions = []
        for at in (whole, whole.mid()):
            if (found := series(exprs, self.branch.variable, at, _TERMS)) is None:
                return arb.nan()
            expansions.append((found[0].derivative(), found[1].derivative()))
        (dmu_dx, d2phi_dx), (dmu_dx_at_centre, d2phi_dx_at_centre) = expansions
        dmu_dx_range = taylor_range(dmu_dx_at_centre, dmu_dx, whole.rad(), _TERMS - 1)
        if not sign_of(dmu_dx_range):
            return arb.nan()
        d2phi_dx_range = taylor_range(d2phi_dx_at_centre, d2phi_dx, whole.rad(), _TERMS - 1)
        ratio = Interval.around(d2phi_dx_range) * Interval.around(dmu_dx_range).power(
            sp.S.NegativeOne
        )
        # Only the sign and the lower end are used, and a ball of the whole would blur the sign.
        return ratio.low if ratio.sign or ratio.low >= 0 else ratio.low.union(-ratio.low)

    @cached_property
    def overestimator(self) -> Overestimator:
        curvature, ends = self._d2phi, [(node.mu, node.phi) for node in (self.low, self.high)]
        if curvature >= 0:
            return Overestimator(tuple(ends))
        (mu0, phi0), (mu1, phi1) = ends
        if self.concave:
            y0, y1 = self.low.dphi, self.high.dphi
            reach = (phi1 - phi0 - y1 * (mu1 - mu0)) / (y0 - y1)
            if reach.is_finite():
                return Overestimator((*ends, (mu0 + reach, phi0 + y0 * reach)))
        sides = Beside(self.low.point, 1), Beside(self.high.point, -1)
        crude = _interval_overestimator(*self.branch.enclosures(self.span, *sides))
        if not curvature.is_finite():
            return crude
        bulge = (-curvature.lower() * (mu1 - mu0) * (mu1 - mu0) / 8).upper()
        lifted = Overestimator(tuple((mu, phi + bulge) for mu, phi in ends))
        highest = max(phi.mid() for _, phi in crude.corners)
        return lifted if bulge + (phi0 + phi1) / 2 < highest else crude


def breakpoint_at(branch: Branch, point: Point) -> Breakpoint:
    """Return the breakpoint where the branch is analytic. Elsewhere its values are not known."""
    finite = point.ball.is_finite()
    expansions = series(branch.values, branch.variable, point.ball, 2) if finite else None
    if expansions is None:
        return Breakpoint(point, mu=arb.nan(), phi=arb.nan(), price=arb.nan())
    mu, phi, price = expansions
    return Breakpoint(point, mu=mu[0], phi=phi[0], price=price[0], dphi=phi[1] / mu[1])


def _interval_overestimator(mu: Interval, phi: Interval, ratio: Interval) -> Overestimator:
    """Bound a cell by the lower of two lines: the greatest φ, and the greatest φ/μ times μ."""
    first = min(max(mu.low, arb(0)), _LONGEST)
    endless = not mu.high < _LONGEST
    mus = [first] if endless else [first, mu.high]
    crossing = (phi.high / ratio.high).mid()
    if crossing.is_finite() and first < crossing < (INFINITY if endless else mu.high):
        if crossing < _LONGEST:
            mus.append(crossing)
        else:
            phi = Interval(phi.low, INFINITY)

    def height(at: arb) -> arb:
        line = (ratio.high * at).upper() if ratio.high.is_finite() else INFINITY
        return min(phi.high, line)

    ray = min(ratio.high, arb(0)) if phi.high.is_finite() else ratio.high
    return Overestimator(tuple((at, height(at)) for at in mus), ray if endless else None)
