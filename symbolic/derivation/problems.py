"""Each decision problem in the paper's notation: its objective and first-order conditions.

All are ratios, of what a cycle earns to how long it lasts. So each condition says that a decision
has no effect on the net profit: what the periods earn, less V for their time. `glossary` expands
the symbols' definitions.
"""

from dataclasses import dataclass, field, replace

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation.names import Names, path
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, STOCK, unit_profit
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
    """The first-order condition for a decision. With `last`, it holds for n from 1 to that."""

    decision: str  # "order_up_to", "prices", "reorder_point", "boundaries" or "decisions".
    variable: sp.Expr
    equation: sp.Eq
    last: sp.Expr | None = None

    @property
    def label(self) -> str:
        """A name that no other condition of the problem has."""
        return f"decision-{self.variable}" if self.decision == "decisions" else self.decision


@dataclass(frozen=True)
class DecisionProblem:
    """An objective V = numerator/denominator. The price of period n maximises `net_profit`.

    `functions` take a stock level and a rate. Their formulas are in `STOCK`, `PRICE` and `RATE`.
    """

    numerator: sp.Expr
    denominator: sp.Expr
    net_profit: sp.Expr
    conditions: tuple[Condition, ...]
    definitions: dict[sp.Expr, sp.Expr] = field(default_factory=dict)
    functions: dict[sp.FunctionClass, sp.Expr] = field(default_factory=dict)


def unit_profit_at(spec: Specification, names: Names, mu: sp.Expr, stock: sp.Expr) -> sp.Expr:
    """Return the profit on the unit that is sold at a stock level, in terms of φ(μ)."""
    rest = simplified(spec.in_rate(simplified(unit_profit() - economics.unit_margin())))
    return names.phi(mu) + substitute_as_written(rest, {RATE: 1 / mu, STOCK: stock})


def total(names: Names, term: sp.Expr) -> sp.Expr:
    """Return the sum of a term over the periods, with its constant factors outside."""
    constant, varying = term.as_independent(names.n, as_Add=False)
    return constant * sp.Sum(varying, (names.n, 1, names.count))


def equal_segments(spec: Specification, names: Names) -> DecisionProblem:
    """Return the paper's problem, with the objective (4) and the conditions (6) and (10)."""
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
    """Return the paper's problem for one price, (5) and (12), whose conditions do not hold V."""
    S, rate = names.level, names.rate[1]
    noise = economics.noise_cost() / economics.variability() * names.variability(rate)
    margin = (names.revenue(rate) - noise) / rate
    holding = unit_profit(S / 2) - economics.unit_margin()
    rest = substitute_as_written(holding, {RATE: rate})
    profit = spec.in_rate(sp.expand((margin + rest - names.average_cost(S)) * rate))

    def balanced(variable: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        slope = derivative(profit, variable)
        rest, ordering = slope.as_independent(names.average_cost, as_Add=True)
        return rest, -ordering

    conditions = (
        Condition("order_up_to", S, equation(*reversed(balanced(S)))),
        Condition("prices", names.mu[1], equation(*balanced(rate))),
    )
    general = equal_segments(spec, names)
    return replace(general, numerator=profit, denominator=sp.S.One, conditions=conditions)


def sequential(spec: Specification, names: Names) -> DecisionProblem:
    """Return the scheme (13): the price that maximises revenue, and then the best S for it."""
    joint = single_price(spec, names)
    level, price = joint.conditions
    most_revenue = equation(primed(names.revenue, names.rate[1]), sp.S.Zero)
    return replace(joint, conditions=(level, replace(price, equation=most_revenue)))


def free_segments(spec: Specification, names: Names) -> DecisionProblem:
    """Return the paper's problem in which the levels where the price changes are chosen too."""
    S, N, V, n = names.level, names.count, names.profit, names.n
    mu = names.mu
    top, bottom = segment(names, sp.S.Zero, free=True)
    unit = unit_profit_at(spec, names, mu[n], (top + bottom) / 2)

    def net_profit(index: sp.Expr, stock: sp.Expr) -> sp.Expr:
        return unit_profit_at(spec, names, mu[index], stock) - V * mu[index]

    indifferent = equation(net_profit(n, bottom), net_profit(n + 1, bottom))
    return DecisionProblem(
        numerator=total(names, (top - bottom) * unit) - names.order_cost(S),
        denominator=total(names, (top - bottom) * mu[n]),
        net_profit=unit - V * mu[n],
        conditions=(
            Condition("order_up_to", S, equation(net_profit(1, S), primed(names.order_cost, S))),
            Condition("prices", mu[n], equation(derivative(unit, mu[n]), V), last=N),
            Condition("boundaries", bottom, indifferent, last=N - 1),
        ),
    )


def continuum(spec: Specification, names: Names) -> DecisionProblem:
    """Return the paper's problem for N = ∞, in which each stock level has its own price."""
    S, V, z = names.level, names.profit, names.stock
    mu, unit = path(names.mu), unit_profit_at(spec, names, _MU, z)

    def along(expr: sp.Expr, stock: sp.Expr = z) -> sp.Expr:
        return substitute_as_written(expr, {_MU: mu(stock), z: stock})

    level = equation(along(unit - V * _MU, S), primed(names.order_cost, S))
    return DecisionProblem(
        numerator=sp.Integral(along(unit), (z, 0, S)) - names.order_cost(S),
        denominator=sp.Integral(mu(z), (z, 0, S)),
        net_profit=along(unit - V * _MU),
        conditions=(
            Condition("order_up_to", S, level),
            Condition("prices", mu(z), equation(along(derivative(unit, _MU)), V)),
        ),
    )


def discounted(
    spec: Specification, names: Names, decision: sp.IndexedBase, *, free: bool
) -> DecisionProblem:
    """Return the problem with discounting alone, in each period's profit and discount factor."""
    S, N, n = names.level, names.count, names.n
    v, future, theta, weight = names.period_profit, names.future, names.discount, names.weight
    top, bottom = segment(names, sp.S.Zero, free=free)
    replacements = {PRICE: names.price[n], RATE: names.rate[n], END_STOCK: bottom}
    replacements[QUANTITY] = sp.factor_terms(sp.expand(top - bottom))
    own = {
        v[n]: economics.discounted_period(theta[n]).profit,
        theta[n]: economics.discounted_period().survival,
    }

    def effect(k: sp.Expr, x: sp.Expr) -> sp.Expr:
        """Return the effect of x on period k's net profit, with all later values held fixed."""
        return sp.Derivative(v[k], x) + future[k + 1] * sp.Derivative(theta[k], x)

    whole = effect(sp.S.One, names.boundary[0]) if free else total(names, weight[n] * effect(n, S))
    conditions = [
        Condition("order_up_to", S, equation(whole, primed(names.order_cost, S))),
        Condition("prices", decision[n], equation(effect(n, decision[n]), sp.S.Zero), last=N),
    ]
    if free:
        both = effect(n, bottom) + theta[n] * effect(n + 1, bottom)
        conditions.append(Condition("boundaries", bottom, equation(both, sp.S.Zero), last=N - 1))
    own = {k: substitute_as_written(spec.in_rate(body), replacements) for k, body in own.items()}
    return DecisionProblem(
        numerator=total(names, weight[n] * v[n]) - names.order_cost(S),
        denominator=1 - weight[N + 1],
        net_profit=v[n] + theta[n] * future[n + 1],
        conditions=tuple(conditions),
        definitions=own | discounts(names, names.profit),
    )


def discounts(names: Names, restart: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Define the discount up to period n, and the value then. `restart` is the value at the end."""
    N, n, j, k = names.count, names.n, names.j, names.k
    v, future = names.period_profit, names.future

    def factor(first: sp.Expr, last: sp.Expr) -> sp.Expr:
        return sp.Product(names.discount[k], (k, first, last))

    return {
        names.weight[n]: factor(1, n - 1),
        future[n]: sp.Sum(factor(n, j - 1) * v[j], (j, n, N)) + factor(n, N) * restart,
    }


def reorder_point(spec: Specification, names: Names) -> sp.Expr:
    """Return s, which is 0 without backorders."""
    return names.reorder_point if spec.cycle.has_backlog else sp.S.Zero


def segment(names: Names, floor: sp.Expr, *, free: bool) -> tuple[sp.Expr, sp.Expr]:
    """Return the stock levels at which period n starts and ends, in a cycle down to `floor`."""
    S, N, n = names.level, names.count, names.n
    if free:
        return names.boundary[n - 1], names.boundary[n]
    top, bottom = (floor + (S - floor) * (N - index) / N for index in (n - 1, n))
    return top, bottom
