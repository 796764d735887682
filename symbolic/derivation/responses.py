"""The derivatives of the paper's optimum in a parameter, by the implicit function theorem.

Let π(λ, w) = r(λ) − hρ(λ)/2 − hSw − λa(S) be the profit per unit of time in a period, so that V is
the mean of π over the time of a cycle. Subscripts are partial derivatives at a fixed demand rate.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation.coordinates import Coordinate, X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.stationarity import MIDPOINT
from pricecycle.symbolic.expressions.calculus import derivative, simplified, substitute_as_written
from pricecycle.symbolic.notation import LEVEL, RATE

#: A derivative, as a numerator and a denominator that is positive at a strict maximum.
Ratio = tuple[sp.Expr, sp.Expr]


def _profit_rate() -> sp.Expr:
    """Return π before the cost of ordering."""
    return sp.expand(economics.unit_profit(LEVEL * MIDPOINT) / economics.unit_time())


@dataclass(frozen=True)
class Partials:
    """The derivatives of π that the responses to one parameter θ are made of, in `X` and w."""

    along: Coordinate
    parameter: sp.Symbol

    def in_parameter(self, expr: sp.Expr, fixed: sp.Expr | None = None) -> sp.Expr:
        """Differentiate in θ while the rate, or else the quantity `fixed`, stays as it is."""
        fixed = self.along.rate if fixed is None else fixed
        drift = derivative(fixed, self.parameter) / derivative(fixed, X)
        return simplified(derivative(expr, self.parameter) - drift * derivative(expr, X))

    def in_rate(self, expr: sp.Expr) -> sp.Expr:
        """Differentiate along the demand curve, per unit of the rate."""
        return simplified(derivative(expr, X) / derivative(self.along.rate, X))

    @cached_property
    def profit_rate(self) -> sp.Expr:
        """The profit π per unit of time."""
        return self.along.value(_profit_rate()) - self.along.rate * self.along.spec.average_cost

    @cached_property
    def on_profit(self) -> sp.Expr:
        """The effect π_θ. It is built from p_θ, so that the terms which cancel never arise."""
        along, free = self.along, Coordinate(self.along.spec, "rate", price=sp.S.Zero, rate=RATE)
        costs = free.value(_profit_rate()) - RATE * along.spec.average_cost
        slope = simplified(derivative(costs, self.parameter))
        return substitute_as_written(slope, {RATE: along.rate}) + simplified(
            along.rate * self.on_price
        )

    @cached_property
    def on_price(self) -> sp.Expr:
        """The effect p_θ on the price at a fixed demand rate."""
        return self.in_parameter(self.along.price)

    @cached_property
    def on_rate(self) -> sp.Expr:
        """The effect π_λθ on the gain from a higher rate. It does not hold w."""
        return self.in_rate(self.on_profit)

    @cached_property
    def on_level(self) -> sp.Expr:
        """The effect π_Sθ on the gain from a larger order."""
        return derivative(self.on_profit, LEVEL)

    @cached_property
    def price_slope(self) -> sp.Expr:
        """The slope p′(λ) of the inverse demand, which is negative."""
        return self.in_rate(self.along.price)

    @cached_property
    def noise_curvature(self) -> sp.Expr:
        """The curvature hρ″(λ)/2 of the cost of noise."""
        return self.along.slope(economics.noise_cost(), RATE, 2)

    @cached_property
    def rate_curvature(self) -> sp.Expr:
        """The curvature −π_λλ, which is positive at a strict maximum."""
        return self.noise_curvature - self.along.slope(economics.revenue_rate(), RATE, 2)

    @cached_property
    def cost_slopes(self) -> tuple[sp.Expr, sp.Expr]:
        """The derivatives a′(S) and a″(S) of the cost per unit ordered."""
        slope = derivative(self.along.spec.average_cost, LEVEL)
        return slope, derivative(slope, LEVEL)

    def at_given_price(self, expr: sp.Expr) -> sp.Expr:
        """Differentiate in θ at a fixed price. For θ = `X`, differentiate in that price."""
        if self.parameter == X:
            return simplified(derivative(expr, X) / derivative(self.along.price, X))
        return self.in_parameter(expr, self.along.price)

    @cached_property
    def on_level_at_given_price(self) -> sp.Expr:
        """The derivative of a period's term in (6), which is −hwμ − a′(S)."""
        return self.at_given_price(
            simplified(derivative(self.profit_rate, LEVEL) / self.along.rate)
        )

    def price_response(self, rate_curvature: sp.Expr) -> sp.Expr:
        """Return −π_λλ·dp/dθ for one price and a given S, with −π_λλ as the caller writes it."""
        return self.price_slope * self.on_rate + self.on_price * rate_curvature


@dataclass(frozen=True)
class Hessian:
    """The second derivatives of V with one price: −V_SS, −V_λλ, V_λS and the determinant."""

    level: sp.Expr
    rate: sp.Expr
    cross: sp.Expr
    determinant: sp.Expr

    @staticmethod
    def of(level: sp.Expr, rate: sp.Expr, cross: sp.Expr) -> "Hessian":
        """Return the Hessian that has these entries, with their determinant."""
        return Hessian(level, rate, cross, level * rate - cross**2)


def exact_hessian(partials: Partials) -> Hessian:
    """Return the Hessian at any point, whether or not it is stationary."""
    slope, curvature = partials.cost_slopes
    return Hessian.of(partials.along.rate * curvature, partials.rate_curvature, -slope)


def joint_response(partials: Partials, outcome: str, hessian: Hessian) -> Ratio:
    """Return the derivative of S or of the price, where one price is chosen together with S."""
    on_level, on_rate = partials.on_level.xreplace({MIDPOINT: sp.S.Half}), partials.on_rate
    if outcome == "order_up_to":
        return hessian.rate * on_level + hessian.cross * on_rate, hessian.determinant
    rate_change = hessian.level * on_rate + hessian.cross * on_level
    change = partials.price_slope * rate_change + partials.on_price * hessian.determinant
    return change, hessian.determinant


@dataclass(frozen=True)
class _Periods:
    """Writes a formula in `X` and w for one period, or adds it up over the cycle."""

    derived: Derived

    def at(self, expr: sp.Expr, index: sp.Expr) -> sp.Expr:
        derived, names = self.derived, self.derived.names
        if derived.count == 1:
            index, expr = sp.S.One, simplified(expr.xreplace({MIDPOINT: sp.S.Half}))
        meanings = {X: derived.decision[index], MIDPOINT: names.midpoint[index], LEVEL: names.level}
        return substitute_as_written(expr, meanings)

    def total(self, term: sp.Expr) -> sp.Expr:
        k, count = self.derived.names.k, self.derived.names.count
        term = self.at(simplified(term), k)
        if self.derived.count == 1 or term == 0:
            return term
        constant, varying = term.as_independent(k, as_Add=False)
        return constant * (count if varying == 1 else sp.Sum(varying, (k, 1, count)))

    def mean(self, term: sp.Expr) -> sp.Expr:
        """Return the mean of a term over the time of a cycle."""
        if self.derived.count == 1:
            return self.total(term)
        mu = self.derived.coordinate.mu
        return self.total(mu * term) / self.total(mu)


@lru_cache(maxsize=512)
def response(derived: Derived, outcome: str, parameter: sp.Symbol) -> Ratio:
    """Return the derivative of an outcome for N equal segments, in the paper's notation."""
    names, periods = derived.names, _Periods(derived)
    partials = Partials(derived.coordinate, parameter)
    if outcome == "profit":
        effect, mu = partials.on_profit, partials.along.mu
        if derived.given in ("prices", "menu"):
            profit = partials.profit_rate
            effect = partials.at_given_price(profit)
            if derived.count != 1:  # The periods' shares of the time change too.
                effect += (profit - names.profit) * partials.at_given_price(mu) / mu
        return periods.mean(effect), sp.S.One
    if derived.given == "prices":
        pull = partials.on_level_at_given_price
        top = periods.at(pull, names.n) if parameter == X else periods.total(pull)
        return top, periods.total(partials.cost_slopes[1])
    if derived.count != 1:
        return _with_several_prices(periods, partials, outcome)
    top, bottom = partials.price_response(partials.rate_curvature), partials.rate_curvature
    if derived.given is None:
        top, bottom = joint_response(partials, outcome, exact_hessian(partials))
    return periods.total(top), periods.total(bottom)


def _with_several_prices(periods: _Periods, partials: Partials, outcome: str) -> Ratio:
    """Solve −λπ_λλ·dλ/dθ = λπ_λθ − π_θ + dV/dθ + hw·dS/dθ, with (6) if S is chosen."""
    derived, at, total = periods.derived, periods.at, periods.total
    names, rate, curvature = derived.names, partials.along.rate, partials.rate_curvature
    index = {"first_price": sp.S.One, "last_price": names.count}.get(outcome, names.n)
    own, profit = rate * partials.on_rate - partials.on_profit, periods.mean(partials.on_profit)
    scale = simplified(-rate * curvature / partials.price_slope)
    pull = at(simplified(partials.on_price * scale - own), index) - profit
    if derived.given:
        return pull, at(scale, index)
    holding = derived.setting.spec.holding_cost * MIDPOINT
    coupling = holding / (rate**3 * curvature)
    top = total(partials.on_level / rate + coupling * own) + total(coupling) * profit
    bottom = total(partials.cost_slopes[1]) - total(coupling * holding)
    if outcome == "order_up_to":
        return top, bottom
    return pull - at(holding, index) * top / bottom, at(scale, index)
