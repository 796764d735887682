"""What a policy earns by the formulas as they were typed. It uses nothing that a solver found.

Formulas are evaluated in bulk, and again exactly wherever rounding could pick the wrong branch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number
from pricecycle.numeric.lambdify import Compiled, compiled
from pricecycle.numeric.number_format import exact, in_arithmetic
from pricecycle.symbolic import economics
from pricecycle.symbolic.concavity.cells import Breakpoint
from pricecycle.symbolic.concavity.points import CurvePoint
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, VOLATILITY, Period
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import ball_at, comparisons
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.specification import ANY_ORDER, Specification

_NEAR = 1e-12  # A comparison whose sides agree this well, given their errors, is made exactly.
_ACCURATE = 1e-11  # So is a curve evaluated whose relative error may be larger.


@dataclass(frozen=True)
class CurveValues:
    """The typed formulas at some values of the typed variable.

    `near` marks those at a break or at an end of the range, to within rounding.
    """

    prices: Array
    rates: Array
    volatilities: Array
    allowed: Array
    near: Array


@dataclass(frozen=True)
class Cycle:
    """The periods of one order, in one arithmetic. Each sells its quantity down to its end."""

    prices: Array
    rates: Array
    volatilities: Array
    quantities: Array
    ends: Array
    order_cost: Number


@dataclass(frozen=True)
class Accounts:
    """The parts of a profit. Holding and backorders are as they would be without noise."""

    revenue: Number
    ordering_cost: Number
    holding_cost: Number
    backorder_cost: Number
    noise_cost: Number

    @property
    def profit(self) -> Number:
        stock_cost = self.holding_cost + self.backorder_cost + self.noise_cost
        return self.revenue - self.ordering_cost - stock_cost

    def converted(self, convert: Callable[[Number], Number]) -> "Accounts":
        return Accounts(*map(convert, vars(self).values()))


def curve_values(spec: Specification, numbers: Array, arithmetic: Arithmetic) -> CurveValues:
    """For a form with values, at the decimals that `numbers` stand for."""
    x, limits = in_arithmetic(numbers, arithmetic), spec.range
    curve, error, near = _with_breaks(spec.curve, spec.variable, x, arithmetic)
    spread = 1 + arithmetic.divide(error, abs(curve))
    prices, rates = (x, curve) if spec.variable == PRICE else (curve, x)
    volatilities, noise_error, at_break = _with_breaks(
        spec.volatility, RATE, rates, arithmetic, spread
    )
    bounded = prices if limits.variable == PRICE else rates
    low, high = arithmetic.array((limits.low, limits.high))
    allowed = (low <= bounded) & (bounded <= high) & (curve > 0) & arithmetic.finite(volatilities)
    for end in (low, high):
        at_break = at_break | (abs(bounded - end) <= _NEAR * spread * abs(bounded))
    near = near | at_break | ~allowed
    rounding = arithmetic.unit * spread
    accurate = (rounding < _ACCURATE) & (rounding * noise_error <= _ACCURATE * abs(volatilities))
    doubtful = near | ~accurate
    columns = [np.array(column) for column in (prices, rates, volatilities, allowed)]
    for number, rows in grouped(numbers, doubtful):
        with precision(arithmetic.ball_bits):
            point = CurvePoint(spec, exact(number))
            row = (*arithmetic.array((point.price, point.rate, point.volatility)), point.allowed)
        for column, value in zip(columns, row, strict=True):
            column[rows] = value
    prices, rates, volatilities, allowed = columns
    return CurveValues(
        prices=prices, rates=rates, volatilities=volatilities, allowed=allowed, near=near
    )


def breakpoint_values(
    spec: Specification, nodes: Sequence[Breakpoint], arithmetic: Arithmetic
) -> Array:
    """Rows of price, rate, volatility and φ, at points that the typed formulas own."""
    with precision(arithmetic.ball_bits):
        rows = {
            node: arithmetic.array(
                (
                    0 if node.price.contains(0) else node.price,
                    1 / node.mu,
                    CurvePoint(spec, node.point.value).volatility,
                    node.phi,
                )
            )
            for node in set(nodes)
        }
    return np.array([rows[node] for node in nodes], dtype=arithmetic.dtype).reshape(-1, 4).T


def unit_margins(
    spec: Specification, prices: Array, rates: Array, volatilities: Array, arithmetic: Arithmetic
) -> Array:
    """φ, for a form with values."""
    state, h = (PRICE, RATE, VOLATILITY), (economics.HOLDING,)
    phi = compiled((economics.unit_margin(),), state, h, arithmetic)
    return phi(arithmetic.number(spec.holding_cost))(prices, rates, volatilities)[0]


def order_cost(spec: Specification, quantity: Fraction | sp.Expr, arithmetic: Arithmetic) -> Number:
    """c(Q), on the branch that owns Q."""
    with precision(arithmetic.ball_bits):
        return arithmetic.number(ball_at(spec.order_cost, {LEVEL: exact(quantity)}))


def is_allowed(spec: Specification, quantity: Fraction) -> bool:
    """Whether an order is not empty, and lies within the range."""
    limits = spec.order_range
    return quantity > 0 and (
        limits == ANY_ORDER or bool(limits.low <= exact(quantity) <= limits.high)
    )


def grouped(numbers: Array, marked: Array) -> list[tuple[Number, list[int]]]:
    """Each different number among those marked, with its places."""
    groups: dict[Number, list[int]] = {}
    for row in np.flatnonzero(marked).tolist():
        groups.setdefault(numbers[row], []).append(row)
    return list(groups.items())


def accounts(
    spec: Specification, cycle: Cycle, arithmetic: Arithmetic = FLOAT, values: Sequence[Number] = ()
) -> Accounts:
    """Per unit of time, or as present values. `values` are those of the form's parameters."""
    volatilities = cycle.volatilities
    if spec.backorder_cost is not None:
        volatilities = not_zero(volatilities, arithmetic)
    *flows, duration, survival, discount = _flows(spec, arithmetic)(*values)(
        cycle.prices, cycle.rates, volatilities, cycle.quantities, cycle.ends
    )
    weights = cycle.ends * 0 + 1
    if spec.discount_rate is not None:
        weights[1:] = np.cumprod(survival[:-1])
    length = np.add.reduce(weights * duration) * discount
    share = arithmetic.divide(1, length)
    revenue, h, backlog, noise = (np.add.reduce(weights * flow) * share for flow in flows)
    return Accounts(
        revenue=revenue,
        ordering_cost=cycle.order_cost * share,
        holding_cost=h,
        backorder_cost=backlog,
        noise_cost=noise,
    )


def stable_period(spec: Specification) -> Period:
    """The period that a form's objective is made of, written so that it does not cancel."""
    if spec.discount_rate is not None:
        return economics.stable_discounted_period()
    if spec.backorder_cost is not None:
        return economics.backorder_period(noisy=spec.volatility != 0)
    return economics.average_period()


def not_zero(volatilities: Array, arithmetic: Arithmetic) -> Array:
    """The backlog's formula is 0/0 at a rate without noise, but has a limit there."""
    faint = arithmetic.number(10) ** -(45 + arithmetic.digits)
    return np.where(volatilities == 0, faint, volatilities)


def _with_breaks(
    expr: sp.Expr, variable: sp.Symbol, at: Array, arithmetic: Arithmetic, spread: Array = 1
) -> tuple[Array, Array, Array]:
    """A formula's values, their errors in roundings, and where a comparison in it is close."""
    tests = comparisons(expr)
    # As a parameter, the point counts as rounded itself.
    bind = compiled((expr, *tests), (), (variable,), arithmetic, errors=True, broadcast=False)
    results = [at * 0 + result for result in bind(at)()]
    values, errors = results[: len(tests) + 1], results[len(tests) + 1 :]
    near = np.zeros(len(at), dtype=bool)
    for difference, error in zip(values[1:], errors[1:], strict=True):
        near |= abs(difference) <= _NEAR * spread * error
    return values[0], errors[0], near


@lru_cache(maxsize=128)
def _flows(spec: Specification, arithmetic: Arithmetic) -> Compiled:
    period = stable_period(spec)
    calm = period if spec.backorder_cost is None else economics.backorder_period(noisy=False)
    calm_cost = calm.stock_cost.xreplace({VOLATILITY: sp.S.Zero})
    h = calm_cost.xreplace({economics.BACKORDER: sp.S.Zero})
    noise = period.stock_cost - calm_cost
    if spec.extension is None:
        noise = sp.expand(noise)
    rates = {
        economics.HOLDING: spec.holding_cost,
        economics.BACKORDER: spec.backorder_cost or sp.S.Zero,
        economics.DISCOUNT: spec.discount_rate or sp.S.One,
    }
    parts = (period.revenue, h, calm_cost - h, noise, period.duration, period.survival)
    return compiled(
        tuple(part.xreplace(rates) for part in (*parts, economics.DISCOUNT)),
        (PRICE, RATE, VOLATILITY, QUANTITY, END_STOCK),
        spec.parameters,
        arithmetic,
        broadcast=False,
    )
