"""What one period of any cycle earns and lasts, by one formula.

A period ends when the stock first falls to `END_STOCK`, from `QUANTITY` above it. While the lowest
level so far passes z, a flow f adds up to w(z)dz, where w is the bounded solution of

    (drift + γm)·w − ½σ²w′ = f.

With a constant drift, w(z) = k·E f(z + mE): noise keeps the stock an exponential amount of mean m
above its lowest level, and k is the discounted time that a unit takes to sell. A lead time also
takes the demand in that time from the stock. The formulas here are arranged for floats: they hold
as γ or δ falls to 0, and do not overflow as the noise does.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, STOCK, VOLATILITY, ExpRemainder
from pricecycle.symbolic.expressions.integrals import HalfNormalMoment, NumericIntegral
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.variants.cycle import Cycle, Flow

_HIGHEST_DEGREE = 8  # Beyond it, a quadrature is shorter than the closed form.
_LEVEL, _EXCESS = sp.Dummy("z", real=True), sp.Dummy("u", positive=True)
_START_STOCK = END_STOCK + QUANTITY
_TIME = Flow("time", sp.S.One)


@dataclass(frozen=True)
class PeriodTotals:
    """The expected totals of a period. With discounting, they are present values at its start."""

    cycle: Cycle

    def total(self, flow: Flow) -> sp.Expr:
        """Return what a flow adds up to."""
        raise NotImplementedError

    @cached_property
    def amounts(self) -> dict[str, sp.Expr]:
        """The total of each account's flows."""
        amounts: dict[str, sp.Expr] = {}
        for flow in self.cycle.flows:
            amounts[flow.account] = amounts.get(flow.account, sp.S.Zero) + self._factored(flow)
        return amounts

    @cached_property
    def profit(self) -> sp.Expr:
        return sp.Add(*(flow.sign * self._factored(flow) for flow in self.cycle.flows))

    @cached_property
    def duration(self) -> sp.Expr:
        return self.total(_TIME)

    @cached_property
    def survival(self) -> sp.Expr:
        """θ, the expected factor by which the period discounts all that follows it."""
        return sp.exp(-self.cycle.discount_rate * self.delay * QUANTITY)

    @cached_property
    def delay(self) -> sp.Expr:
        """k, which is 1/λ without discounting or without noise."""
        if not (self.cycle.is_discounted and self.cycle.noisy):
            return economics.unit_time()
        return economics.passage_delay().xreplace({economics.DISCOUNT: self.cycle.discount_rate})

    @cached_property
    def excess(self) -> sp.Expr:
        """m, the mean amount by which the stock lies above its lowest level so far."""
        return VOLATILITY**2 * self.delay / 2 if self.cycle.noisy else sp.S.Zero

    def _factored(self, flow: Flow) -> sp.Expr:
        """Return `total` with the constant factor outside, so that flows share their integrals."""
        factor, rate = flow.rate.as_independent(STOCK, as_Add=False)
        return factor * self.total(replace(flow, rate=rate))

    def _always_flows(self, flow: Flow) -> bool:
        """Whether the stock is never on the other side of the flow's threshold."""
        return not flow.side or (flow.threshold == 0 and not self.cycle.has_backlog)

    def _clipped(self, flow: Flow, level: sp.Expr) -> sp.Expr:
        """Return the nearest level at which a flow flows."""
        return level if self._always_flows(flow) else clipped(level, flow.threshold, flow.side)


class ConstantDrift(PeriodTotals):
    """A period in which the stock falls at the demand rate."""

    def total(self, flow: Flow) -> sp.Expr:
        k, m, gamma = self.delay, self.excess, self.cycle.discount_rate
        if self._always_flows(flow) and is_polynomial(flow.rate):
            bottom = END_STOCK - self._lead_demand
            return k * self._weighted(self._lifted(flow.rate), bottom, QUANTITY)
        if not self.cycle.noisy:
            return k * self._along_path(flow)
        # The mean g satisfies g − mg′ = f, which leaves only the integral of f itself.
        ends = self.mean(flow, _START_STOCK) - self.survival * self.mean(flow, END_STOCK)
        return k * (self._along_path(flow) + m * ends) / (1 + gamma * k * m)

    def mean(self, flow: Flow, level: sp.Expr) -> sp.Expr:
        """Return g: the mean of a flow while the lowest stock so far is `level`."""
        m, threshold = self.excess, flow.threshold
        if not self.cycle.noisy:
            return flow.at(level)
        if flow.side == -1:
            return self.mean_below(flow.rate, clipped(level, threshold, -1))
        # The excess has no memory: if it reaches the threshold, it passes it as from there.
        above = self._clipped(flow, level)
        return at(self._lifted(flow.rate), above) * sp.exp((level - above) / m)

    def mean_below(self, rate: sp.Expr, level: sp.Expr) -> sp.Expr:
        """Return g for a polynomial that flows below 0, at a level that is not above 0."""
        m, slopes = self.excess, enumerate(derivatives(rate), 1)
        return -sp.Add(*(at(f, 0) * level**j / m * ExpRemainder(j, level / m) for j, f in slopes))

    def _lifted(self, rate: sp.Expr) -> sp.Expr:
        """Return E f(x + mE), for a formula f without kinks."""
        m = self.excess
        if m == 0:
            return rate
        if is_polynomial(rate):
            return mean_with_excess(rate, m)
        integrand = at(rate, STOCK + m * _EXCESS) * sp.exp(-_EXCESS)
        return NumericIntegral(integrand, (_EXCESS, 0, sp.oo))

    def _along_path(self, flow: Flow) -> sp.Expr:
        """Return the integral of a flow over the period's levels, each with its discount."""
        start, end = (level - self._lead_demand for level in (_START_STOCK, END_STOCK))
        top, bottom = self._clipped(flow, start), self._clipped(flow, end)
        delay = self.cycle.discount_rate * self.delay * (start - top) if flow.side == -1 else 0
        return sp.exp(-delay) * self._weighted(flow.rate, bottom, top - bottom)

    def _weighted(self, rate: sp.Expr, bottom: sp.Expr, length: sp.Expr) -> sp.Expr:
        """Return the integral of a formula from `bottom` up, discounted from the top."""
        kappa = self.cycle.discount_rate * self.delay
        if not is_polynomial(rate):
            integrand = at(rate, _LEVEL) * sp.exp(-kappa * (bottom + length - _LEVEL))
            return NumericIntegral(integrand, (_LEVEL, bottom, bottom + length))
        return sp.Add(
            *(
                at(slope, bottom)
                * length**j
                * (ExpRemainder(j, -kappa * length) if kappa != 0 else 1 / sp.factorial(j))
                for j, slope in enumerate(derivatives(rate), 1)
            )
        )

    @property
    def _lead_demand(self) -> sp.Expr:
        return RATE * (self.cycle.lead_time or 0)


class NoisyLeadTime(ConstantDrift):
    """A period of the inventory position. The stock is that, less a normal lead-time demand."""

    def total(self, flow: Flow) -> sp.Expr:
        if not flow.rate.has(STOCK) and not flow.side:
            return flow.rate * self.delay * QUANTITY
        if not is_polynomial(flow.rate):
            return self.delay * self._by_occupation(flow)
        integral = replace(flow, rate=antiderivative(flow.rate, flow.threshold))
        return self.delay * (self.mean(integral, _START_STOCK) - self.mean(integral, END_STOCK))

    def mean(self, flow: Flow, level: sp.Expr) -> sp.Expr:
        """Return g, for a flow that is a polynomial."""
        if not flow.side:
            return sp.Add(*(self.mean(Flow(flow.account, flow.rate, s), level) for s in (1, -1)))
        side, spread = flow.side, self.spread
        gap = level - self._lead_demand - flow.threshold
        lifted = self._lifted(flow.rate)
        tail = normal_cdf(side * gap / spread), side * normal_pdf(gap / spread)
        within = normal_mean(lifted, flow.threshold, gap, spread, *tail)
        return within + side * at(lifted, flow.threshold) * self.chance_of_lift(gap)

    @property
    def spread(self) -> sp.Expr:
        """The standard deviation of the demand in the lead time."""
        return VOLATILITY * sp.sqrt(self.cycle.lead_time)

    def chance_of_lift(self, gap: sp.Expr) -> sp.Expr:
        """Return the chance that only the excess lifts the stock above a level, `gap` below it."""
        m, spread = self.excess, self.spread
        score = gap / spread + spread / m
        # Far out, a huge exponential would meet a vanishing tail. Their product is Mills' ratio.
        far = normal_pdf(gap / spread) * HalfNormalMoment(0, score**-2) / score
        near = sp.exp(gap / m + (spread / m) ** 2 / 2) * normal_cdf(-score)
        return sp.Piecewise((far, score > 1), (near, True))

    def _by_occupation(self, flow: Flow) -> sp.Expr:
        """Return the integral of g, as that of the flow against the time spent at each level."""
        above = Flow(flow.account, sp.S.One, side=1)

        def weighted(stock: sp.Expr) -> sp.Expr:
            chances = (self.mean(above, level - stock) for level in (_START_STOCK, END_STOCK))
            return at(flow.rate, stock) * (next(chances) - next(chances))

        # The weight may turn sharply at the two ends, so the integral is cut there.
        low, high = (self._clipped(flow, z - self._lead_demand) for z in (END_STOCK, _START_STOCK))
        scale = self.excess + self.spread
        return (
            NumericIntegral(weighted(_LEVEL), (_LEVEL, flow.threshold, low))
            + NumericIntegral(weighted(_LEVEL), (_LEVEL, low, high))
            + scale * NumericIntegral(weighted(high + scale * _EXCESS), (_EXCESS, 0, sp.oo))
        )


class Depletion(PeriodTotals):
    """A period in which stock on hand also leaves in proportion to itself."""

    def total(self, flow: Flow) -> sp.Expr:
        if flow.side == -1:  # While there is a backlog, the drift is the demand rate.
            return ConstantDrift(self.cycle).total(flow)
        if not flow.side and self.cycle.has_backlog:
            return sp.Add(*(self.total(Flow(flow.account, flow.rate, side)) for side in (1, -1)))
        ends = END_STOCK, _START_STOCK
        total = self.integral_above(flow.rate, *(self._clipped(flow, level) for level in ends))
        if self._always_flows(flow) or not self.cycle.noisy:
            return total
        # Below the threshold, a flow counts as far as noise lifts the stock back to it.
        threshold, m, lifted = flow.threshold, self.excess, sp.S.Zero
        if threshold != 0:
            limits = (clipped(clipped(level, threshold, -1), sp.S.Zero, 1) for level in ends)
            lifted += NumericIntegral(self.chance_of_return(_LEVEL, threshold), (_LEVEL, *limits))
        if self.cycle.has_backlog:
            low, high = (sp.exp(clipped(level, sp.S.Zero, -1) / m) for level in ends)
            lifted += self.chance_of_return(sp.S.Zero, threshold) * m * (high - low)
        return total + self.density_above(flow.rate, threshold) * lifted

    def drift(self, level: sp.Expr) -> sp.Expr:
        """Return the rate at which stock falls, at a level that is not negative."""
        return RATE + self.cycle.depletion * level

    def chance_of_return(self, level: sp.Expr, higher: sp.Expr) -> sp.Expr:
        """Return the factor by which a flow that starts at `higher` counts less at `level`."""
        return sp.exp(-2 * (higher - level) * self.drift((level + higher) / 2) / VOLATILITY**2)

    def integral_above(self, rate: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Return the integral of `density_above` between two levels."""
        return NumericIntegral(self.density_above(rate, _LEVEL), (_LEVEL, low, high))

    def density_above(self, rate: sp.Expr, level: sp.Expr) -> sp.Expr:
        """Return w, at a level above which a flow has no kink."""
        drift = self.drift(level)
        if not self.cycle.noisy:
            return at(rate, level) / drift
        m = VOLATILITY**2 / (2 * drift)
        a = self.cycle.depletion * m / drift
        if not is_polynomial(rate):
            integrand = at(rate, level + m * _EXCESS) * sp.exp(-_EXCESS - a * _EXCESS**2 / 2)
            return NumericIntegral(integrand, (_EXCESS, 0, sp.oo)) / drift
        terms = (
            at(slope, level) * m**j * HalfNormalMoment(j, a) / sp.factorial(j)
            for j, slope in enumerate(derivatives(rate))
        )
        return sp.Add(*terms) / drift


@lru_cache(maxsize=128)
def period_totals(cycle: Cycle) -> PeriodTotals:
    """Return the totals of one period of a cycle."""
    if cycle.depletion != 0:
        return Depletion(cycle)
    return (NoisyLeadTime if cycle.lead_time and cycle.noisy else ConstantDrift)(cycle)


def at(rate: sp.Expr, level: sp.Expr) -> sp.Expr:
    """Return a formula in the stock, at a level."""
    return rate.xreplace({STOCK: sp.S(level)})


def clipped(level: sp.Expr, threshold: sp.Expr, side: int) -> sp.Expr:
    """Return the nearest level that is above (1) or below (−1) a threshold.

    A level at the threshold counts as above it, so that the two slopes always add up to 1.
    """
    below, above = (threshold, level) if side == 1 else (level, threshold)
    return sp.Piecewise((below, sp.Lt(level, threshold, evaluate=False)), (above, True))


def is_polynomial(rate: sp.Expr) -> bool:
    """Whether a formula is a polynomial in the stock, of a degree that has short closed forms."""
    return bool(rate.is_polynomial(STOCK)) and len(derivatives(rate)) <= _HIGHEST_DEGREE


@lru_cache(maxsize=256)
def derivatives(polynomial: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return a polynomial in the stock, and then each of its derivatives that is not zero."""
    found = [polynomial]
    while found[-1].has(STOCK) and len(found) <= _HIGHEST_DEGREE:
        found.append(found[-1].diff(STOCK))
    return tuple(found)


def antiderivative(polynomial: sp.Expr, level: sp.Expr) -> sp.Expr:
    """Return the integral of a polynomial in the stock, from a level up to `STOCK`."""
    slopes = enumerate(derivatives(polynomial), 1)
    return sp.Add(*(at(f, level) * (STOCK - level) ** j / sp.factorial(j) for j, f in slopes))


def mean_with_excess(polynomial: sp.Expr, m: sp.Expr) -> sp.Expr:
    """Return the mean of a polynomial at `STOCK` + mE, where E is exponential with the mean 1."""
    return sp.Add(*(m**j * slope for j, slope in enumerate(derivatives(polynomial))))


def normal_mean(
    polynomial: sp.Expr,
    level: sp.Expr,
    gap: sp.Expr,
    spread: sp.Expr,
    chance: sp.Expr,
    density: sp.Expr,
) -> sp.Expr:
    """Return the mean of a polynomial that counts on one side of a level, for a normal stock.

    The stock has the mean `level` + `gap` and the standard deviation `spread`, and is on that side
    with the given `chance`. `density` is φ(gap/spread), with a minus sign for the lower side.
    """
    slopes, moments = derivatives(polynomial), [chance, gap * chance + spread * density]
    for j in range(2, len(slopes)):
        moments.append(gap * moments[-1] + (j - 1) * spread**2 * moments[-2])
    return sp.Add(*(at(f, level) * moments[j] / sp.factorial(j) for j, f in enumerate(slopes)))


def normal_cdf(score: sp.Expr) -> sp.Expr:
    return sp.erfc(-score / sp.sqrt(2), evaluate=False) / 2


def normal_pdf(score: sp.Expr) -> sp.Expr:
    return sp.exp(-(score**2) / 2) / sp.sqrt(2 * sp.pi)
