"""What a period can earn, for all prices in a cell and all stock levels in a box.

A policy earns more than a target η exactly if its surplus, per unit ordered, exceeds c(Q)/Q. The
surplus is built up from the last period to the first. For each price, a function that is convex on
the box is put above the surplus from that period on. The best over all prices is then convex too,
so its values at the corners bound it on the whole box. docs/verification.md derives the formulas.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp
from flint import arb, arb_series

from pricecycle.symbolic.intervals.arithmetic import INFINITY, NOT_NEGATIVE, Interval
from pricecycle.verifier.cells import SmoothCase
from pricecycle.verifier.domain import Demand
from pricecycle.verifier.profit import Costs

_ZERO = arb(0)


@dataclass(frozen=True)
class BoxPeriod:
    """One of `count` equal segments, with its stock levels at each corner of a box.

    An `endless` box reaches from its corners to infinity, in the order or in the backlog. `later`
    bounds the surplus of the periods that follow.
    """

    count: int
    tops: list[arb]
    bottoms: list[arb]
    endless_order: bool
    endless: bool
    later: list[arb]


@dataclass(frozen=True)
class Bound:
    """A bound on one case's surplus at each corner of a box, and the surplus at its cell's centre.

    `time` is about how long a unit takes to sell, discounted. Only `upper` enters the proof.
    """

    case: SmoothCase
    upper: list[arb]
    central: list[arb] | None
    time: arb


def upper(value: arb) -> arb:
    """Return the top of a ball as an exact number, or infinity if the ball is not a number."""
    top = value.upper()
    return INFINITY if top.is_nan() else top


def taylor_bound(case: SmoothCase, at_centre: arb_series, throughout: arb_series) -> arb:
    """Bound a function from above on a cell, by Taylor's theorem of second order."""
    value, slope, curvature = at_centre[0], at_centre[1], upper(throughout[2])
    bend = max(curvature, _ZERO)
    rise = max(upper(d * (slope + bend * d)) for d in case.offsets)
    if curvature < 0:
        rise = min(rise, upper(slope * slope / (-4 * curvature)))
    return upper(value + rise)


def demand_spans(case: SmoothCase) -> Demand[Interval]:
    """Enclose the demand's formulas on a cell in intervals, which may be unbounded."""
    cell = case.cell
    ranges = (
        cell.far_span(formula) if name in ("price", "revenue") else cell.span(formula)
        for name, formula in zip(Demand._fields, case.branches, strict=True)
    )
    spans = Demand(*(span.meet(NOT_NEGATIVE) for span in ranges))
    mu = spans.mu.meet(spans.rate.power(sp.S.NegativeOne))
    m = spans.m.meet(spans.variance * mu * Interval.around(arb(0.5)))
    return spans._replace(mu=mu, m=m, m_mu=spans.m_mu.meet(m * mu))


def _least(factor: arb, span: Interval) -> arb:
    """Return a lower bound on `factor` times any number in `span`, which is not negative."""
    low = -upper(-factor)
    return _ZERO if low.is_zero() else low * (span.low if low > 0 else span.high)


class AverageProfit:
    """Bounds the surplus for average profit, to which each period adds (p − (η + ḡ)μ)/N.

    Here ḡ is the mean of g over the period's segment.

    ḡ is convex in the segment's ends and in m. It is replaced by α + βm, which lies below it and
    is linear in the stock levels. Without backorders the two are equal.
    """

    offset = _ZERO  # What to take from the surplus of the first period.

    def __init__(self, costs: Costs, target: arb) -> None:
        self.costs, self.target = costs, target
        self._spans = cache(demand_spans)

    def bound(self, case: SmoothCase, period: BoxPeriod) -> Bound:
        spans = self._spans(case)
        centre = Demand(*case.at_centre) if case.at_centre else None
        alphas, beta = self._below_stock_cost(period, centre.m[0] if centre else spans.m.low)
        rates = [self.target + alpha for alpha in alphas]
        tops = [self._coarse(spans, y, beta) for y in rates]
        central = None
        if centre:
            margin = centre.price - centre.m_mu * beta
            near = [margin - centre.mu * y for y in rates]
            central = [f[0] / period.count + j for f, j in zip(near, period.later, strict=True)]
            if case.throughout:
                whole = Demand(*case.throughout)
                margin = whole.price - whole.m_mu * beta
                tops = [
                    min(top, taylor_bound(case, f, margin - whole.mu * y))
                    for top, f, y in zip(tops, near, rates, strict=True)
                ]
        total = [upper(top / period.count + j) for top, j in zip(tops, period.later, strict=True)]
        return Bound(case, upper=total, central=central, time=spans.mu.low)

    @staticmethod
    def _coarse(spans: Demand[Interval], y: arb, beta: arb) -> arb:
        """Bound p − yμ − βmμ by intervals, in that form and as (r − y − βm)μ."""
        by_unit = spans.price.high - _least(y, spans.mu) - _least(beta, spans.m_mu)
        loss_rate = y + _least(beta, spans.m) - spans.revenue.high
        return min(upper(by_unit), upper(-_least(loss_rate, spans.mu)))

    def _below_stock_cost(self, period: BoxPeriod, m: arb) -> tuple[list[arb], arb]:
        """Return α at each corner, and β, such that α + βm is at most ḡ."""
        h, ends = self.costs.h, list(zip(period.tops, period.bottoms, strict=True))
        if self.costs.b.is_zero():  # ḡ rises with the order, so this also serves an endless box.
            return [h * (top + bottom) / 2 for top, bottom in ends], h
        if not period.endless:
            by_top, by_bottom, beta = self._tangent(period, m)
            alphas = [by_top * top + by_bottom * bottom for top, bottom in ends]
            if all(alpha + beta * m >= 0 for alpha in alphas):
                return alphas, beta
        return self._floor(period)

    def _tangent(self, period: BoxPeriod, m: arb) -> tuple[arb, arb, arb]:
        """Return the slopes of ḡ in its top, its bottom and m, at the centre of the box.

        Since ḡ is homogeneous, its tangent plane has no constant term.
        """
        g, integral = self.costs.stock_cost, self.costs.stock_cost_integral
        top, bottom = (
            (sum(ends, _ZERO) / len(ends)).mid() for ends in (period.tops, period.bottoms)
        )
        length = top - bottom
        m = m.mid() if m * 2**60 > length else _ZERO
        mean = (integral(top, m) - integral(bottom, m)) / length
        by_top, by_bottom = (g(top, m) - mean) / length, (mean - g(bottom, m)) / length
        if m.is_zero():
            return by_top, by_bottom, by_top + by_bottom
        return by_top, by_bottom, (mean - by_top * top - by_bottom * bottom) / m

    def _floor(self, period: BoxPeriod) -> tuple[list[arb], arb]:
        """Return one α for the whole box, and β.

        They hold on a box without end too, since ḡ grows with the segment's length, the backlog and
        m.
        """
        h, b = self.costs.h, self.costs.b
        ends = list(zip(period.tops, period.bottoms, strict=True))
        log = (1 + h / b).log()
        length = -max(upper(bottom - top) for top, bottom in ends)
        alpha = length * h * b / (2 * (h + b))
        if not period.endless_order:
            backlog = -max(upper(top + bottom) for top, bottom in ends) / 2
            alpha = alpha.max(backlog * b * log / (1 + log))
        if not period.endless:
            alpha = alpha.max(-h * max(upper(-top - bottom) for top, bottom in ends) / 2)
        return [alpha / 2] * len(ends), b * log / 2


class PresentValue:
    """From a period on, the surplus is B·M₀(τ)/N + exp(−τ)·J, where J is that of the later ones.

    Here k = 2/(√(λ² + 2σ²γ) + λ), τ = γkS/N and B = k(λ(p + h/γ) − γη). With J replaced by its
    chord, this is convex in S if B and J are positive and J falls. If not, a remainder is added.
    """

    def __init__(self, costs: Costs, target: arb) -> None:
        self.costs, self.annuity = costs, costs.gamma * target
        self.offset = costs.h / costs.gamma
        self._extremes = cache(self._extremes_of)
        self._series = cache(self._series_of)

    def bound(self, case: SmoothCase, period: BoxPeriod) -> Bound:
        k_least, b_most, rate_most = self._extremes(case)
        # The box has two corners, the smaller order first, or else only one.
        decays = [
            self.costs.gamma * (a - b) for a, b in zip(period.tops, period.bottoms, strict=True)
        ]
        falling = [max(_ZERO, *period.later[j:]) for j in range(len(decays))]
        coarse = []
        for decay, later in zip(decays, falling, strict=True):
            tau = max(-upper(-decay * k_least), _ZERO)
            now = min(upper(b_most * _moments(tau)[0]), upper(rate_most / decay))
            coarse.append(upper(now / period.count + (-tau).exp() * later))
        time = k_least / (1 + tau)
        centre, whole = self._series(case)
        if centre is None:
            return Bound(case, upper=coarse, central=None, time=time)
        steps = list(zip(decays, falling if period.endless else period.later, strict=True))
        near = [_discounted(*centre, decay, later, period.count) for decay, later in steps]
        if whole:
            extra = self._remainder(whole, decays, period)
            fine = [
                upper(taylor_bound(case, f, _discounted(*whole, *step, period.count)) + extra)
                for f, step in zip(near, steps, strict=True)
            ]
            if sum(fine) < sum(coarse):
                extra = self._remainder(centre, decays, period)
                return Bound(case, upper=fine, central=[f[0] + extra for f in near], time=time)
        return Bound(case, upper=coarse, central=[f[0] for f in near], time=time)

    @staticmethod
    def _remainder(
        series: tuple[arb_series, arb_series], decays: list[arb], period: BoxPeriod
    ) -> arb:
        """Bound how far the surplus rises above its chord, or above its start on an endless box."""
        k, deficit = series[0][0], max(upper(-series[1][0]), _ZERO)
        if period.endless:
            return _ZERO if deficit.is_zero() else INFINITY
        first, last = period.later[0], period.later[-1]
        spread = k * (decays[-1] - decays[0])
        deficit = deficit / period.count + max(_ZERO, upper(-first), upper(-last))
        return upper(spread * (spread * deficit + 2 * max(upper(last - first), _ZERO)) / 8)

    def _series_of(self, case: SmoothCase) -> list[tuple[arb_series, arb_series] | None]:
        """Return Taylor series of k and B, at the cell's centre and throughout the cell.

        B is written in a form that does not cancel as γ → 0.
        """

        def of(d: Demand[arb_series]) -> tuple[arb_series, arb_series] | None:
            square = d.rate * d.rate + d.variance * (2 * self.costs.gamma)
            if not (square[0] > 0 and (total := square.sqrt() + d.rate)[0] > 0):
                return None
            k = total.inv() * 2
            noise = d.variance * k * (self.costs.h / 2)
            return k, k * (d.revenue - self.annuity - noise) + self.offset

        return [
            of(Demand(*terms)) if terms else None for terms in (case.at_centre, case.throughout)
        ]

    def _extremes_of(self, case: SmoothCase) -> tuple[arb, arb, arb]:
        """Return a lower bound on k, and upper bounds on B and B/k that are at least 0."""
        d, fixed = demand_spans(case), Interval.around
        root = (d.rate * d.rate + d.variance * fixed(2 * self.costs.gamma)).power(sp.S.Half)
        k = fixed(arb(2)) * (root + d.rate).meet(NOT_NEGATIVE).power(sp.S.NegativeOne)
        rate = d.revenue + d.rate * fixed(self.offset) - fixed(self.annuity)
        noise = d.variance * k * fixed(self.costs.h / 2)
        by_unit = d.price + fixed(self.offset) - k * (fixed(self.annuity) + noise)  # As kλ ≤ 1.
        return k.low, max(min((k * rate).high, by_unit.high), _ZERO), max(rate.high, _ZERO)


def _discounted(k: arb_series, b: arb_series, decay: arb, later: arb, count: int) -> arb_series:
    """Return B·M₀(τ)/N + exp(−τ)·J as a Taylor series in the price, using Mⱼ′ = −Mⱼ₊₁."""
    tau = k * decay
    ends = max(-upper(-tau[0]), _ZERO), upper(tau[0])
    m0, m1, m2 = map(arb.union, *map(_moments, ends))
    mean = arb_series([m0, -m1 * tau[1], m2 * tau[1] * tau[1] / 2 - m1 * tau[2]], prec=3)
    return b * mean / count + (-tau).exp() * later


def _moments(tau: arb) -> list[arb]:
    """Return M₀, M₁ and M₂, where Mⱼ(τ) integrates tʲ·exp(−τt) from 0 to 1 and so falls in τ."""
    if tau < 1e-9:  # Below this, the closed forms cancel.
        return [(-tau).hypgeom_1f1(j + 1, j + 2) / (j + 1) for j in range(3)]
    end = (-tau).exp()
    m0 = (1 - end) / tau
    m1 = (m0 - end) / tau
    return [m0, m1, (2 * m1 - end) / tau]
