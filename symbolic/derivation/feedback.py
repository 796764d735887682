"""The decision problem for a price that follows the stock on hand, in the paper's notation."""

from collections.abc import Iterator

import sympy as sp

from pricecycle.symbolic import economics, hamiltonian
from pricecycle.symbolic.derivation.coordinates import Coordinate, X, coordinate
from pricecycle.symbolic.derivation.names import Names, path
from pricecycle.symbolic.derivation.problems import Condition, DecisionProblem, reorder_point
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    equation,
    primed,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.hamiltonian import MARGINAL_SLOPE, MARGINAL_VALUE
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.periods import at
from pricecycle.symbolic.specification import Specification


def marginal_value(names: Names) -> sp.FunctionClass:
    """Return the name of w, the marginal value of stock as a function of the stock."""
    return names.function("w", "u")


def value_drift(spec: Specification, names: Names, rate: sp.Expr) -> sp.Expr:
    """Return the expected change in the stock's value per unit of time, at a demand rate."""
    drift = _at_stock(names, spec.in_rate(hamiltonian.value_drift()))
    return substitute_as_written(drift, {RATE: rate})


def stock_cost(spec: Specification, names: Names) -> sp.Expr:
    """Return H, the cost of the stock per unit of time."""
    z = names.stock
    above, below = (at(rate, z) for rate in hamiltonian.stock_cost_rates(spec.cycle))
    return sp.Piecewise((above, z >= 0), (below, True)) if spec.cycle.has_backlog else above


def decision_problem(spec: Specification, names: Names) -> DecisionProblem:
    """Return the problem, whose objective is the Hamiltonian less H. That is V at every level."""
    S, s, z, w = names.level, reorder_point(spec, names), names.stock, marginal_value(names)
    rate, earned = path(names.rate)(z), _hamiltonian(spec, names, RATE)

    def at_end(decision: str, end: sp.Expr) -> Condition:
        return Condition(decision, end, equation(w(end), primed(names.order_cost, S - s)))

    marginal_revenue = primed(names.revenue, RATE)
    balance = equation(marginal_revenue, marginal_revenue - derivative(earned, RATE))
    prices = Condition("prices", rate, substitute_as_written(balance, {RATE: rate}))
    reorder = [at_end("reorder_point", s)] if s != 0 else []
    net_profit = substitute_as_written(earned, {RATE: rate})
    return DecisionProblem(
        numerator=net_profit - stock_cost(spec, names),
        denominator=sp.S.One,
        net_profit=net_profit,
        conditions=(at_end("order_up_to", S), prices, *reorder),
    )


def equations(setting: Setting, names: Names, *, menu: bool) -> Iterator[tuple[str, sp.Eq]]:
    """Yield by name the equation for w, the one that fixes V, and the price if it is explicit."""
    spec, z = setting.spec, names.stock
    S, s = names.level, reorder_point(spec, names)
    time_cost = names.profit + stock_cost(spec, names)
    yield "optimality", equation(_hamiltonian(spec, names, path(names.rate)(z)), time_cost)
    ordered = sp.Integral(marginal_value(names)(z), (z, s, S))
    yield "order_value", equation(ordered, names.order_cost(S - s))
    if menu:
        pair = (_hamiltonian(spec, names, names.rate[index]) for index in (names.j, names.k))
        yield "switching", equation(*pair)
        return
    for kind in ("price", "rate"):
        along = coordinate(spec, kind, setting.inverse)
        if along and (best := _stationary_point(along)) is not None:
            price, most = (
                _at_stock(names, simplified(substitute_as_written(expr, {X: best})))
                for expr in (along.price, along.value(hamiltonian.hamiltonian()))
            )
            yield "feedback_price", equation(path(names.price)(z), price)
            yield "marginal_value", equation(most, time_cost)
            return


def _hamiltonian(spec: Specification, names: Names, rate: sp.Expr) -> sp.Expr:
    return names.revenue(rate) + value_drift(spec, names, rate)


def _at_stock(names: Names, generic: sp.Expr) -> sp.Expr:
    w, z = marginal_value(names), names.stock
    return substitute_as_written(generic, {MARGINAL_VALUE: w(z), MARGINAL_SLOPE: primed(w, z)})


def _stationary_point(along: Coordinate) -> sp.Expr | None:
    """Return the `X` at which the Hamiltonian is stationary, if the condition is linear in `X`."""
    if sp.Tuple(along.price, along.rate, along.spec.volatility).has(*KINKED):
        return None
    noise = derivative(along.spec.in_rate(hamiltonian.value_drift()), RATE)
    condition = along.slope(economics.revenue_rate(), RATE) + substitute_as_written(
        noise, {RATE: along.rate}
    )
    factor = simplified(derivative(condition, X))
    if factor == 0 or factor.has(X):
        return None
    root = simplified(X - condition / factor)
    return None if root.has(X) else root
