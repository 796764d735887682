"""Each decision problem in the paper's notation: its objective and first-order conditions.

All are ratios, of what a cycle earns to how long it lasts. So each condition says that a decision
has no effect on the net profit: what the periods earn, less V for their time. `glossary` expands
the symbols' definitions.
"""

from dataclasses import dataclass, field, replace

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.cycle import unit_profit
from pricecycle.symbolic.derivation.names import Names, path
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, STOCK, Period
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    equation,
    primed,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

_MU = sp.Dummy("mu", positive=True)


@dataclass(frozen=True)
class Condition:
    """The condition for a decision. With `last`, there is one for each n from 1 to that."""

    decision: str  # "order_up_to", "prices", "reorder_point" or "boundaries".
    variable: sp.Expr
    equation: sp.Eq
    last: sp.Expr | None = None


@dataclass(frozen=True)
class DecisionProblem:
    """V = numerator/denominator. The price of period n maximises its `net_profit`."""

    numerator: sp.Expr
    denominator: sp.Expr
    net_profit: sp.Expr
    conditions: tuple[Condition, ...]
    definitions: dict[sp.Indexed, sp.Expr] = field(default_factory=dict)


def revenue_rate() -> sp.Expr:
    period = economics.average_period()
    return period.revenue / period.duration


def period_of(spec: Specification, survival: sp.Expr | None = None) -> Period:
    if spec.discount_rate is not None:
        return economics.discounted_period(survival)
    if spec.backorder_cost is None:
        return economics.average_period()
    period = economics.backorder_period(noisy=spec.volatility != 0)
    backlogs = {}
    for part in period.profit.atoms(sp.Piecewise):
        value, short = part.args[0]  # A power of the level, where that is negative.
        backlogs[part] = value.xreplace({short.lhs: sp.Min(short.lhs, 0)})
    return Period(period.revenue, period.stock_cost.xreplace(backlogs), period.duration)


def unit_profit_at(spec: Specification, names: Names, mu: sp.Expr, stock: sp.Expr) -> sp.Expr:
    """The profit on the unit that is sold at a stock level, in terms of φ(μ)."""
    profit = unit_profit()
    if spec.backorder_cost is not None:
        marginal = derivative(period_of(spec).profit, QUANTITY)
        profit = substitute_as_written(marginal, {QUANTITY: sp.S.Zero, END_STOCK: STOCK})
    rest = simplified(spec.in_rate(simplified(profit - economics.unit_margin())))
    return names.phi(mu) + substitute_as_written(rest, {RATE: 1 / mu, STOCK: stock})


def total(names: Names, term: sp.Expr) -> sp.Expr:
    """The sum over the periods, with constant factors outside."""
    constant, varying = term.as_independent(names.n, as_Add=False)
    return constant * sp.Sum(varying, (names.n, 1, names.count))


def equal_segments(spec: Specification, names: Names) -> DecisionProblem:
    """The paper's problem: (4), (6) and (10)."""
    S, N, V, n = names.level, names.count, names.profit, names.n
    mu, w = names.mu[n], names.midpoint[n]
    unit = unit_profit_at(spec, names, mu, S * w)
    top, bottom = segment(names, sp.S.Zero, free=False)
    level = equation(primed(names.average_cost, S), total(names, derivative(unit, S)) / N)
    return DecisionProblem(
        numerator=total(names, unit - names.average_cost(S)),
        denominator=total(names, mu),
        net_profit=unit - V * mu,
        conditions=(
            Condition("order_up_to", S, level),
            Condition("prices", mu, equation(derivative(unit, mu), V), last=N),
        ),
        definitions={w: sp.factor_terms((top + bottom) / 2 / S, clear=False)},
    )


def single_price(spec: Specification, names: Names) -> DecisionProblem:
    """The same for N = 1, where V drops out of the conditions: (5) and (12)."""
    S, rate = names.level, names.rate[1]
    noise = economics.noise_cost() / economics.variability() * names.variability(rate)
    margin = (names.revenue(rate) - noise) / rate
    rest = substitute_as_written(
        unit_profit() - economics.unit_margin(), {RATE: rate, STOCK: S / 2}
    )
    profit = spec.in_rate(sp.expand((margin + rest - names.average_cost(S)) * rate))

    def balanced(variable: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        rest, ordering = derivative(profit, variable).as_independent(
            names.average_cost, as_Add=True
        )
        return rest, -ordering

    conditions = (
        Condition("order_up_to", S, equation(*reversed(balanced(S)))),
        Condition("prices", names.mu[1], equation(*balanced(rate))),
    )
    general = equal_segments(spec, names)
    return replace(general, numerator=profit, denominator=sp.S.One, conditions=conditions)


def sequential(spec: Specification, names: Names) -> DecisionProblem:
    """The scheme (13): the price that maximises revenue, and then the best S for it."""
    joint = single_price(spec, names)
    level, price = joint.conditions
    most_revenue = equation(primed(names.revenue, names.rate[1]), sp.S.Zero)
    return replace(joint, conditions=(level, replace(price, equation=most_revenue)))


def free_segments(spec: Specification, names: Names) -> DecisionProblem:
    """The average model, with the levels at which the price changes chosen too."""
    S, N, V, n = names.level, names.count, names.profit, names.n
    mu = names.mu
    top, bottom = segment(names, sp.S.Zero, free=True)
    unit = unit_profit_at(spec, names, mu[n], (top + bottom) / 2)

    def net_profit(index: sp.Expr, stock: sp.Expr) -> sp.Expr:
        return unit_profit_at(spec, names, mu[index], stock) - V * mu[index]

    return DecisionProblem(
        numerator=total(names, (top - bottom) * unit) - names.order_cost(S),
        denominator=total(names, (top - bottom) * mu[n]),
        net_profit=unit - V * mu[n],
        conditions=(
            Condition("order_up_to", S, equation(net_profit(1, S), primed(names.order_cost, S))),
            Condition("prices", mu[n], equation(derivative(unit, mu[n]), V), last=N),
            Condition(
                "boundaries",
                bottom,
                equation(net_profit(n, bottom), net_profit(n + 1, bottom)),
                last=N - 1,
            ),
        ),
    )


def continuum(spec: Specification, names: Names) -> DecisionProblem:
    """N = ∞: a price for each stock level."""
    S, V, z, s = names.level, names.profit, names.stock, reorder_point(spec, names)
    mu, unit = path(names.mu), unit_profit_at(spec, names, _MU, z)

    def along(expr: sp.Expr, stock: sp.Expr = z) -> sp.Expr:
        return substitute_as_written(expr, {_MU: mu(stock), z: stock})

    def at_end(decision: str, end: sp.Expr) -> Condition:
        marginal_cost = primed(names.order_cost, S - s)
        return Condition(decision, end, equation(along(unit - V * _MU, end), marginal_cost))

    prices = Condition("prices", mu(z), equation(along(derivative(unit, _MU)), V))
    return DecisionProblem(
        numerator=sp.Integral(along(unit), (z, s, S)) - names.order_cost(S - s),
        denominator=sp.Integral(mu(z), (z, s, S)),
        net_profit=along(unit - V * _MU),
        conditions=(
            at_end("order_up_to", S),
            prices,
            *([at_end("reorder_point", s)] if s != 0 else []),
        ),
    )


def by_periods(
    spec: Specification, names: Names, decision: sp.IndexedBase, *, free: bool
) -> DecisionProblem:
    """Discounting or backorders, in terms of each period's profit and length."""
    S, N, n, s = names.level, names.count, names.n, reorder_point(spec, names)
    top, bottom = segment(names, s, free=free)
    cycle = _discounted(names) if spec.discount_rate is not None else _averaged(names)
    period = period_of(spec, cycle.timing[n])
    length = period_of(spec).survival if spec.discount_rate is not None else period.duration
    quantity = sp.factor_terms(sp.expand(top - bottom))
    replacements = {
        PRICE: names.price[n],
        RATE: names.rate[n],
        QUANTITY: quantity,
        END_STOCK: bottom,
    }
    own = {cycle.profit[n]: period.profit, cycle.timing[n]: length}

    def effect(index: sp.Expr, variable: sp.Expr) -> sp.Expr:
        """On the period's net profit, with the value of what follows it held fixed."""
        net_profit = substitute_as_written(cycle.net_profit, {n: index})
        parts = (cycle.profit[index], cycle.timing[index])
        return sp.Add(
            *(derivative(net_profit, part) * sp.Derivative(part, variable) for part in parts)
        )

    def at_end(name: str, end: sp.Expr, index: sp.Expr, boundary: sp.Expr) -> Condition:
        whole = effect(index, boundary) if free else total(names, cycle.weight * effect(n, end))
        return Condition(name, end, equation(whole, derivative(names.order_cost(S - s), end)))

    conditions = [
        at_end("order_up_to", S, sp.S.One, names.boundary[0]),
        Condition("prices", decision[n], equation(effect(n, decision[n]), sp.S.Zero), last=N),
    ]
    if s != 0:
        conditions.append(at_end("reorder_point", s, N, names.boundary[N]))
    if free:
        both = effect(n, bottom) + cycle.discount * effect(n + 1, bottom)
        conditions.append(Condition("boundaries", bottom, equation(both, sp.S.Zero), last=N - 1))
    return DecisionProblem(
        numerator=total(names, cycle.weight * cycle.profit[n]) - names.order_cost(S - s),
        denominator=cycle.length,
        net_profit=cycle.net_profit,
        conditions=tuple(conditions),
        definitions={
            name: substitute_as_written(spec.in_rate(body), replacements)
            for name, body in own.items()
        }
        | cycle.definitions,
    )


@dataclass(frozen=True)
class _Cycle:
    """How periods add up. `timing` is each one's expected length, or its discount factor."""

    profit: sp.IndexedBase
    timing: sp.IndexedBase
    length: sp.Expr
    net_profit: sp.Expr
    discount: sp.Expr = sp.S.One
    weight: sp.Expr = sp.S.One
    definitions: dict[sp.Indexed, sp.Expr] = field(default_factory=dict)


def _averaged(names: Names) -> _Cycle:
    v, tau, n = names.family("v", signed=True), names.family("tau"), names.n
    return _Cycle(
        profit=v, timing=tau, length=total(names, tau[n]), net_profit=v[n] - names.profit * tau[n]
    )


def _discounted(names: Names) -> _Cycle:
    N, V, n, j, k = names.count, names.profit, names.n, names.j, names.k
    v, future = (names.family(letter, signed=True) for letter in "vW")
    theta, weight = names.family("theta"), names.family("Theta")

    def factor(first: sp.Expr, last: sp.Expr) -> sp.Expr:
        return sp.Product(theta[k], (k, first, last))

    definitions = {
        weight[n]: factor(1, n - 1),
        future[n]: sp.Sum(factor(n, j - 1) * v[j], (j, n, N)) + factor(n, N) * V,
    }
    net_profit = v[n] + theta[n] * future[n + 1]
    return _Cycle(
        profit=v,
        timing=theta,
        length=1 - weight[N + 1],
        net_profit=net_profit,
        discount=theta[n],
        weight=weight[n],
        definitions=definitions,
    )


def reorder_point(spec: Specification, names: Names) -> sp.Expr:
    """s, which is 0 without backorders."""
    return sp.S.Zero if spec.backorder_cost is None else names.reorder_point


def segment(names: Names, floor: sp.Expr, *, free: bool) -> tuple[sp.Expr, sp.Expr]:
    """The stock levels at which period n starts and ends."""
    S, N, n = names.level, names.count, names.n
    if free:
        return names.boundary[n - 1], names.boundary[n]
    top, bottom = (floor + (S - floor) * (N - index) / N for index in (n - 1, n))
    return top, bottom
