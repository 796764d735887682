"""Proves the shape of a tradeoff cell by cell, in ball arithmetic.

A cell is either proved strictly concave, or is given a roof: corners whose upper hull lies above
the curve. A convex cell's roof is its chord. Call all of this inside `balls.precision`.
"""

from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.rigorous.balls import series, sign_of, taylor_range
from pricecycle.symbolic.rigorous.charts import Point, cell_between, cut_point, too_narrow
from pricecycle.symbolic.rigorous.intervals import INFINITY, Interval
from pricecycle.symbolic.shapes.tradeoffs import Tradeoff

_TERMS = 6
_LONGEST = arb(2) ** 900  # Roofs stop short of this time, so that their corners fit in floats.


@dataclass(frozen=True, eq=False)
class Knot:
    """A point of the curve. `marginal` is not finite where the curve is not analytic.

    `side` is ±1 where the values are only a limit from that side, as at a jump.
    """

    point: Point
    time: arb
    margin: arb
    price: arb
    marginal: arb = field(default_factory=arb.nan)
    side: int = 0

    @cached_property
    def is_known(self) -> bool:
        """Whether the values are finite, and good to well beyond the precision of floats."""
        tiny = arb(2) ** -70
        return bool(
            self.time.rad() <= self.time.mid() * tiny
            and self.margin.rad() <= (abs(self.margin.mid()) + abs(self.point.ball.mid())) * tiny
            and self.time.is_finite()
            and self.margin.is_finite()
        )


@dataclass(frozen=True)
class Roof:
    """Corners (time, margin), and the slope of a ray from the last one if time has no end."""

    corners: tuple[tuple[arb, arb], ...]
    ray: arb | None = None


class Cell:
    """The stretch of a tradeoff between two knots. Its halves are kept, once worked out."""

    def __init__(self, tradeoff: Tradeoff, low: Knot, high: Knot) -> None:
        self.tradeoff, self.low, self.high = tradeoff, low, high
        self.span = cell_between(low.point, high.point)
        self._bend = self._curvature()
        self.concave = (
            bool(self._bend < 0) and low.marginal.is_finite() and high.marginal.is_finite()
        )
        self.divisible = not self._bend >= 0 and not too_narrow(self.span, ctx.prec - 24)

    @cached_property
    def halves(self) -> tuple["Cell", "Cell"]:
        middle = knot_at(self.tradeoff, Point(cut_point(self.span)))
        return Cell(self.tradeoff, self.low, middle), Cell(self.tradeoff, middle, self.high)

    def _curvature(self) -> arb:
        """A ball around d² margin / d time², not finite unless time is strictly monotone."""
        within_reach = all(k.is_known and k.time < _LONGEST for k in (self.low, self.high))
        if not (within_reach and self.span.bounded):
            return arb.nan()
        whole = self.span.low.union(self.span.high)
        # The margin is there to be proved analytic. Terms have already cancelled in the marginal.
        exprs = (self.tradeoff.time, self.tradeoff.marginal, self.tradeoff.margin)
        expansions = []
        for at in (whole, whole.mid()):
            if (found := series(exprs, self.tradeoff.variable, at, _TERMS)) is None:
                return arb.nan()
            expansions.append((found[0].derivative(), found[1].derivative()))
        (speed, bend), (speed_at_centre, bend_at_centre) = expansions
        speeds = taylor_range(speed_at_centre, speed, whole.rad(), _TERMS - 1)
        if not sign_of(speeds):
            return arb.nan()
        bends = taylor_range(bend_at_centre, bend, whole.rad(), _TERMS - 1)
        ratio = Interval.around(bends) * Interval.around(speeds).power(sp.S.NegativeOne)
        # Only the sign and the lower end are used, and a ball of the whole would blur the sign.
        return ratio.low if ratio.sign or ratio.low >= 0 else ratio.low.union(-ratio.low)

    @cached_property
    def roof(self) -> Roof:
        curvature, ends = self._bend, [(knot.time, knot.margin) for knot in (self.low, self.high)]
        if curvature >= 0:
            return Roof(tuple(ends))
        (t0, m0), (t1, m1) = ends
        if self.concave:
            y0, y1 = self.low.marginal, self.high.marginal
            reach = (m1 - m0 - y1 * (t1 - t0)) / (y0 - y1)
            if reach.is_finite():
                return Roof((*ends, (t0 + reach, m0 + y0 * reach)))
        crude = _crude_roof(*self.tradeoff.enclosures(self.span))
        if not curvature.is_finite():
            return crude
        bulge = (-curvature.lower() * (t1 - t0) * (t1 - t0) / 8).upper()
        lifted = Roof(tuple((time, margin + bulge) for time, margin in ends))
        highest = max(margin.mid() for _, margin in crude.corners)
        return lifted if bulge + (m0 + m1) / 2 < highest else crude


def knot_at(tradeoff: Tradeoff, point: Point) -> Knot:
    """The knot at a point where the tradeoff is analytic. Elsewhere its values are not known."""
    finite = point.ball.is_finite()
    expansions = series(tradeoff.values, tradeoff.variable, point.ball, 2) if finite else None
    if expansions is None:
        return Knot(point, arb.nan(), arb.nan(), arb.nan())
    time, margin, price = expansions
    return Knot(point, time[0], margin[0], price[0], margin[1] / time[1])


def _crude_roof(time: Interval, margin: Interval, ratio: Interval) -> Roof:
    """The lower of two lines over the cell's times: the top margin, and the top ratio × time."""
    first = min(max(time.low, arb(0)), _LONGEST)
    endless = not time.high < _LONGEST
    times = [first] if endless else [first, time.high]
    crossing = (margin.high / ratio.high).mid()
    if crossing.is_finite() and first < crossing < (INFINITY if endless else time.high):
        if crossing < _LONGEST:
            times.append(crossing)
        else:
            margin = Interval(margin.low, INFINITY)

    def height(at: arb) -> arb:
        line = (ratio.high * at).upper() if ratio.high.is_finite() else INFINITY
        return min(margin.high, line)

    ray = min(ratio.high, arb(0)) if margin.high.is_finite() else ratio.high
    return Roof(tuple((at, height(at)) for at in times), ray if endless else None)
