"""A period of any cycle as a paper would write it. `periods` has the same arranged for floats.

The flows that hold no stock make up the `earning` per unit of time, and the others the cost H(x).
While the lowest level so far passes z, H adds up in proportion to g(z, λ), and G is its integral.
"""

from functools import cached_property

import sympy as sp

from pricecycle.symbolic.derivation.named_quantities import NamedQuantities, Slope, at, integral
from pricecycle.symbolic.derivation.names import Names
from pricecycle.symbolic.economics import QUANTITY, STOCK
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.expressions.functions.incomplete_heads import gammaincc
from pricecycle.symbolic.expressions.integrals import NumericIntegral, erfcx
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.periods import (
    antiderivative,
    derivatives,
    is_polynomial,
    mean_with_excess,
    normal_mean,
    normal_pdf,
)
from pricecycle.symbolic.printing.normal import NormalCDF, NormalDensity
from pricecycle.symbolic.specification import Specification

#: The levels at which a period starts and ends. They are `QUANTITY` apart.
TOP, BOTTOM = sp.symbols("top bottom", cls=sp.Dummy, real=True)

_ZERO = sp.S.Zero


class WrittenPeriod:
    """A period in which the stock falls at the demand rate, with or without discounting.

    Attributes:
        earning: What is earned per unit of time, apart from the cost of stock.
        above: H on hand is the sum of these formulas, each from its level upwards.
        below: H while there is a backlog.
        stock, excess: The variables of integration, over levels and over the noise.
    """

    def __init__(self, spec: Specification, names: Names) -> None:
        self.names, self.cycle, self.variance = names, spec.cycle, spec.volatility**2
        self.named = NamedQuantities(names)
        self.g, self.G = map(self.named.function, "gG")
        self.stock, self.excess = names.symbol("x", signed=True), names.symbol("w")
        self.earning, self.below = names.revenue(RATE) - PRICE * RATE, _ZERO
        self.above: dict[sp.Expr, sp.Expr] = {_ZERO: _ZERO}
        for flow in self.cycle.flows:
            cost, level = -flow.sign * flow.rate, flow.threshold
            if not flow.side and not cost.has(STOCK):
                self.earning -= cost
                continue
            if flow.side != -1:
                self.above[level] = self.above.get(level, _ZERO) + cost
            if flow.side != 1:
                self.below += cost
        self._define()

    @property
    def stock_cost(self) -> sp.Expr:
        """H, at the level `STOCK`."""
        pieces = self.above.items()
        return sp.Add(*(self._joined(k, cost, self._below(k)) for k, cost in pieces))

    @property
    def profit(self) -> sp.Expr:
        if self.cycle.is_discounted:
            return self.earning * self.duration - self.cost
        fixed = self.earning - self.names.revenue(RATE)
        return PRICE * QUANTITY + fixed * self.duration - self.cost / RATE

    @property
    def cost(self) -> sp.Expr:
        """The fall of G over the period, which measures its cost of stock."""
        return self.G(TOP, RATE) - self.survival * self.G(BOTTOM, RATE)

    @property
    def duration(self) -> sp.Expr:
        if self.cycle.is_discounted:
            return (1 - self.survival) / self.cycle.discount_rate
        return QUANTITY / RATE

    def density(self, level: sp.Expr, time_cost: sp.Expr) -> sp.Expr:
        """Return the net profit per unit of stock at a level, with time at the given cost."""
        return self.delay * (self.earning - self.g(level, RATE) - time_cost)

    @cached_property
    def root(self) -> sp.Expr:
        """R, which is λ without discounting or without noise."""
        if (noise := self.cycle.discount_rate * self.variance) == 0:
            return RATE
        words = "the root in the Laplace transform of the time to sell a unit"
        root = self.named.constant("R", words, sp.sqrt(RATE**2 + 2 * noise))
        self.named.rules[root] = lambda slope: (RATE * slope(RATE) + slope(noise)) / root
        return root

    @cached_property
    def delay(self) -> sp.Expr:
        """k, the discounted time that a unit takes to sell."""
        if (root := self.root) == RATE:
            return 1 / RATE
        k = self.named.constant("k", "the discounted time to sell a unit", 2 / (root + RATE))

        def implicit(slope: Slope) -> sp.Expr:  # From λk + γσ²k²/2 = 1.
            noise = self.cycle.discount_rate * self.variance
            return -k * (slope(RATE) + k * slope(noise) / 2) / root

        self.named.rules[k] = implicit
        return k

    @cached_property
    def survival(self) -> sp.Expr:
        """θ, the factor by which the period discounts all that follows it."""
        if not self.cycle.is_discounted:
            return sp.S.One
        factor = sp.exp(-self._kappa * QUANTITY)
        return self.named.constant("theta", "a period's expected discount factor", factor)

    @cached_property
    def m(self) -> sp.Expr:
        if self.variance == 0:
            return _ZERO
        words = "the mean amount by which stock lies above its lowest level so far"
        return self.named.constant("m xi", words, self.variance * self.delay / 2)

    @property
    def _kappa(self) -> sp.Expr:
        """The rate of discounting per unit of stock."""
        return self.cycle.discount_rate * self.delay

    def _define(self) -> None:
        mean = sp.Add(*map(self._mean, self.above))
        words = "the mean cost per unit of time while the lowest level so far is "
        self.named.define(self.g, mean, words, STOCK)
        if self.cycle.is_discounted:
            self.named.define(self.G, self._cumulative(mean), "its discounted antiderivative")
        else:
            self.named.define(self.G, self._cumulative(mean), "its antiderivative in ", STOCK)

    def _cumulative(self, mean: sp.Expr) -> sp.Expr:
        """Return G. Its derivative is g, or with discounting k(g − γG).

        Since g − mg′ = H, only H is left to integrate.
        """
        discounted = self.cycle.is_discounted
        if is_polynomial(mean):
            return self._integral(mean, _ZERO) * (self.delay if discounted else 1)
        whole = sp.Add(*map(self._cost_integral, self.above)) + self.m * self.g(STOCK, RATE)
        return whole / self.root if discounted else whole

    def _below(self, level: sp.Expr) -> sp.Expr:
        return self.below if level == 0 else _ZERO

    def _joined(self, level: sp.Expr, above: sp.Expr, below: sp.Expr) -> sp.Expr:
        if level == 0 and not self.cycle.has_backlog:
            return above
        return sp.Piecewise((above, sp.Ge(STOCK, level, evaluate=False)), (below, True))

    def _mean(self, level: sp.Expr) -> sp.Expr:
        """Return the part of g that is due to the cost that starts at a level."""
        above, below = self._lifted(self.above[level]), self._lifted(self._below(level))
        if self.m != 0:  # The excess has no memory: it passes the level as if it started there.
            below += at(above - below, level) * sp.exp((STOCK - level) / self.m)
        return self._joined(level, above, below)

    def _lifted(self, cost: sp.Expr) -> sp.Expr:
        """Return the mean of a formula at z + mE, where E is exponential with the mean 1."""
        m, w = self.m, self.excess
        if m == 0:
            return cost
        polynomial, powers, rest = _sorted_terms(cost)
        mean = mean_with_excess(polynomial, m)
        for factor, base, a in powers:
            mean += factor * m**a * sp.exp(base / m) * sp.gamma(a + 1) * gammaincc(a + 1, base / m)
        return mean + integral(at(rest, STOCK + m * w) * sp.exp(-w), w, _ZERO, sp.oo)

    def _cost_integral(self, level: sp.Expr) -> sp.Expr:
        above, below = (self._integral(f, level) for f in (self.above[level], self._below(level)))
        above += at(below - above, level) * sp.exp(-self._kappa * (STOCK - level))
        return self._joined(level, above, below)

    def _integral(self, cost: sp.Expr, level: sp.Expr) -> sp.Expr:
        """Return a solution F of F′ + γkF = cost. Without discounting, it is 0 at the level."""
        kappa, x = self._kappa, self.stock
        if kappa == 0:
            return self._antiderivative(cost, level)
        polynomial = _sorted_terms(cost)[0]
        terms = (-slope / (-kappa) ** j for j, slope in enumerate(derivatives(polynomial), 1))
        rest = at(cost - polynomial, x) * sp.exp(-kappa * (STOCK - x))
        return sp.Add(*terms) + integral(rest, x, level, STOCK)

    def _antiderivative(self, cost: sp.Expr, level: sp.Expr) -> sp.Expr:
        polynomial, powers, rest = _sorted_terms(cost)
        total = antiderivative(polynomial, level)
        for factor, base, a in powers:
            total += factor * (base ** (a + 1) - at(base, level) ** (a + 1)) / (a + 1)
        return total + integral(at(rest, self.stock), self.stock, level, STOCK)

    def computable(self, formula: sp.Expr) -> sp.Expr:
        """Return a function's formula in a form that can be differentiated and compiled."""
        return formula


class WrittenLeadTime(WrittenPeriod):
    """A period of the inventory position, which exceeds the stock by the lead time's demand."""

    @cached_property
    def spread(self) -> sp.Expr:
        if self.m == 0:
            return _ZERO
        words = "the standard deviation of the demand in a lead time"
        deviation = sp.sqrt(self.variance) * sp.sqrt(self.cycle.lead_time)
        return self.named.constant("nu", words, deviation)

    @property
    def _net(self) -> sp.Expr:
        """The position less the mean demand in a lead time."""
        return STOCK - RATE * self.cycle.lead_time

    def _mean(self, level: sp.Expr) -> sp.Expr:
        if self.spread == 0:
            return at(super()._mean(level), self._net)
        polynomial = _sorted_terms(self.above[level])[0]
        above, below = self._lifted(polynomial), self._lifted(self._below(level))
        lifted = at(above - below, level) * self._chance_of_lift(level)
        # A density at the second score is a multiple of that at the first.
        self.named.identities[NormalDensity(self._second_score(level))] = NormalDensity(
            self._score(level)
        ) * sp.exp((level - STOCK) / self.m)
        rest = self._against(level, self._chance_of_lift(self.stock) / self.m)
        return self._normal_mean(level, above, below) + lifted + rest

    def _cost_integral(self, level: sp.Expr) -> sp.Expr:
        if self.spread == 0:
            return at(super()._cost_integral(level), self._net)
        parts = _sorted_terms(self.above[level])[0], self._below(level)
        rest = self._against(level, NormalCDF(self._score(self.stock)))
        return self._normal_mean(level, *(self._integral(f, level) for f in parts)) + rest

    def _score(self, level: sp.Expr) -> sp.Expr:
        return (self._net - level) / self.spread

    def _second_score(self, level: sp.Expr) -> sp.Expr:
        return -((STOCK - level + RATE * self.cycle.lead_time) / self.spread)

    def _chance_of_lift(self, level: sp.Expr) -> sp.Expr:
        """Return the chance that only the excess lifts the stock above a level."""
        return sp.exp((STOCK - level) / self.m) * NormalCDF(self._second_score(level))

    def _against(self, level: sp.Expr, weight: sp.Expr) -> sp.Expr:
        """Return the weighted integral of what is no polynomial in the cost from a level up."""
        rest = self.above[level] - _sorted_terms(self.above[level])[0]
        return integral(at(rest, self.stock) * weight, self.stock, level, sp.oo)

    def _normal_mean(self, level: sp.Expr, above: sp.Expr, below: sp.Expr) -> sp.Expr:
        """Return the mean of two polynomials that meet at a level, at z less a normal demand."""
        score = self._score(level)

        def mean(polynomial: sp.Expr, *tail: sp.Expr) -> sp.Expr:
            return normal_mean(polynomial, level, self._net - level, self.spread, *tail)

        if level != 0:
            return mean(above, NormalCDF(score), NormalDensity(score))
        owed = mean(below - above, NormalCDF(-score), -NormalDensity(score))
        self.named.identities[NormalDensity(-score)] = NormalDensity(score)
        return mean(above, sp.S.One, _ZERO) + owed

    def computable(self, formula: sp.Expr) -> sp.Expr:
        """Cut each endless integral where its weight starts to fall, and put erfc in place of Φ."""
        x, w, cuts = self.stock, self.excess, {}
        for part in formula.atoms(NumericIntegral):
            if part.limits[0][2] is sp.oo:
                scale = self.variance / RATE / 2 + self.named.constants[self.spread].formula
                middle = sp.Max(low := part.limits[0][1], self._net, evaluate=False)
                tail = substitute_as_written(part.function, {x: middle + scale * w})
                cuts[part] = integral(part.function, x, low, middle)
                cuts[part] += scale * integral(tail, w, _ZERO, sp.oo)
        return _in_error_functions(substitute_as_written(formula, cuts))


class WrittenDepletion(WrittenPeriod):
    """A period in which stock on hand also leaves in proportion to itself.

    Here t(z, λ) and g(z, λ) are the time and the cost per unit of stock. T and G integrate them.
    """

    @cached_property
    def t(self) -> sp.FunctionClass:
        return self.named.function("t")

    @cached_property
    def T(self) -> sp.FunctionClass:
        return self.named.function("T")

    @cached_property
    def delta(self) -> sp.Expr:
        if (share := self.cycle.depletion).is_Atom:
            return share
        words = "the rate at which each unit on hand depletes the stock"
        return self.named.constant("delta", words, share)

    @property
    def profit(self) -> sp.Expr:
        return self.earning * self.duration - self.cost

    @property
    def duration(self) -> sp.Expr:
        return self.T(TOP, RATE) - self.T(BOTTOM, RATE)

    def density(self, level: sp.Expr, time_cost: sp.Expr) -> sp.Expr:
        return (self.earning - time_cost) * self.t(level, RATE) - self.g(level, RATE)

    def _define(self) -> None:
        delta, w, drift = self.delta, self.excess, RATE + self.delta * STOCK
        time, total = 1 / drift, sp.log(1 + delta * STOCK / RATE) / delta
        if self.variance != 0:
            words = "the scale of the noise in the rate of depletion"
            scale = self.named.constant("nu", words, sp.sqrt(delta) * sp.sqrt(self.variance))
            time = sp.sqrt(sp.pi) * erfcx(drift / scale) / scale
            area = NumericIntegral(erfcx(w), (w, RATE / scale, drift / scale))
            total = sp.sqrt(sp.pi) * area / delta
            self.named.identities[area] = self.T(STOCK, RATE) * area / total
            for z in (STOCK, _ZERO):
                self.named.identities[at(erfcx(drift / scale), z)] = (
                    self.t(z, RATE) * scale / sp.sqrt(sp.pi)
                )
        self._define_pair(self.t, self.T, time, total, sp.S.One, "time")
        costs = [self._on_hand(level) for level in self.above]
        cost, total = (sp.Add(*column) for column in zip(*costs, strict=True))
        self._define_pair(self.g, self.G, cost, total, self.below, "cost of stock")

    def _define_pair(
        self,
        density: sp.FunctionClass,
        total: sp.FunctionClass,
        on_hand: sp.Expr,
        integrated: sp.Expr,
        flow: sp.Expr,
        words: str,
    ) -> None:
        """Define a density and its integral, from their formulas on hand and the flow below 0."""
        if self.cycle.has_backlog:
            below = self._lifted(flow) / RATE
            summed = self._antiderivative(below, _ZERO)
            if self.m != 0:
                jump, lift = density(_ZERO, RATE) - at(below, _ZERO), sp.exp(STOCK / self.m)
                below, summed = below + jump * lift, summed + jump * self.m * (lift - 1)
            on_hand = self._joined(_ZERO, on_hand, below)
            integrated = self._joined(_ZERO, integrated, summed)
        meaning = f"the expected {words} per unit by which the lowest level falls at "
        self.named.define(density, on_hand, meaning, STOCK)
        self.named.define(total, integrated, "its integral from 0 to ", STOCK)

    def _on_hand(self, level: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the parts of g and G, at z ≥ 0, that are due to the cost from a level up."""
        delta, variance, x, w = self.delta, self.variance, self.stock, self.excess
        polynomial = _sorted_terms(self.above[level])[0]
        rest, drift = self.above[level] - polynomial, RATE + delta * STOCK
        if variance == 0:
            rest /= drift
        else:
            step = variance / (2 * drift)
            weight = sp.exp(-w - delta * step * w**2 / (2 * drift))
            rest = integral(at(rest, STOCK + step * w) * weight, w, _ZERO, sp.oo) / drift
        plain, share = self._divided(polynomial)
        density = plain + share * self.t(STOCK, RATE) + rest
        total = self._antiderivative(plain, level) + integral(at(rest, x), x, level, STOCK)
        total += share * (self.T(STOCK, RATE) - (self.T(level, RATE) if level != 0 else 0))
        if level == 0:
            return density, total
        # Below its level, a cost counts as far as noise lifts the stock back to it.
        lower = summed = start = _ZERO
        if variance != 0:
            chance = sp.exp((STOCK - level) * (2 * RATE + delta * (STOCK + level)) / variance)
            lower = at(density, level) * chance
            summed = at(density, level) * integral(at(chance, x), x, _ZERO, STOCK)
            start = at(summed, level)
        return self._joined(level, density, lower), self._joined(level, start + total, summed)

    def _divided(self, polynomial: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the polynomial A and constant c that write this as (λ + δz)A − σ²A′/2 + c."""
        slopes = [at(f, _ZERO) / sp.factorial(j) for j, f in enumerate(derivatives(polynomial))]
        a = [_ZERO] * (len(slopes) + 1)

        def left(j: int) -> sp.Expr:
            return slopes[j] - RATE * a[j] + self.variance * (j + 1) * a[j + 1] / 2

        for j in range(len(slopes) - 1, 0, -1):
            a[j - 1] = left(j) / self.delta
        return sp.Add(*(c * STOCK**j for j, c in enumerate(a))), left(0)


def written_period(spec: Specification, names: Names) -> WrittenPeriod:
    """Return one period of a model's cycle."""
    if spec.cycle.depletion != 0:
        return WrittenDepletion(spec, names)
    return (WrittenLeadTime if spec.cycle.lead_time else WrittenPeriod)(spec, names)


def _in_error_functions(formula: sp.Expr) -> sp.Expr:
    """Return a formula with erfc and exp in place of Φ and φ."""
    formula = formula.replace(NormalCDF, lambda u: sp.erfc(-u / sp.sqrt(2)) / 2)
    return formula.replace(NormalDensity, normal_pdf)


def _sorted_terms(cost: sp.Expr) -> tuple[sp.Expr, list[tuple[sp.Expr, ...]], sp.Expr]:
    """Split a cost into a polynomial, powers c(z − b)^a as (c, z − b, a), and what is left."""
    if is_polynomial(cost):
        return cost, [], _ZERO
    polynomial, powers, rest = _ZERO, [], _ZERO
    for term in sp.Add.make_args(sp.expand_mul(cost, deep=False)):
        factor, power = term.as_independent(STOCK, as_Add=False)
        base, a = power.as_base_exp()
        if is_polynomial(term):
            polynomial += term
        elif not (base - STOCK).has(STOCK) and not a.has(STOCK) and (a + 1).is_positive:
            powers.append((factor, base, a))
        else:
            rest += term
    return polynomial, powers, rest
