"""What a policy earns by the formulas as they were typed. It uses nothing that a solver found.

Formulas are evaluated in bulk, and again exactly wherever rounding could pick the wrong branch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import arb

from pricecycle.numeric.accounts import Accounts, PolicyPeriods, accounts, charge_formulas
from pricecycle.numeric.arithmetic import Arithmetic, Array, Number
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.number_format import exact, in_arithmetic
from pricecycle.symbolic import economics
from pricecycle.symbolic.concavity.cells import Breakpoint
from pricecycle.symbolic.concavity.points import CurvePoint
from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import ball_at, branch_at, comparisons
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.reduction import flow_kinks
from pricecycle.symbolic.specification import ANY_ORDER, Specification

_NEAR = 1e-12  # A comparison whose sides agree this well, given their errors, is made exactly.
_ACCURATE = 1e-11  # A curve whose relative error may exceed this is evaluated exactly.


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


def curve_values(spec: Specification, numbers: Array, arithmetic: Arithmetic) -> CurveValues:
    """Evaluate a model with values at the decimals that `numbers` stand for."""
    x, limits = in_arithmetic(numbers, arithmetic), spec.range
    curve, error, near = _with_breaks(spec.curve, {spec.variable: x}, arithmetic)
    spread = 1 + arithmetic.divide(error, abs(curve))
    prices, rates = (x, curve) if spec.variable == PRICE else (curve, x)
    volatilities, noise_error, at_break = _with_breaks(
        spec.volatility, {RATE: rates, PRICE: prices}, arithmetic, spread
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
    """Return rows of price, rate, volatility and φ, at points that the typed formulas own."""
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
    """Return φ, the price less what noise costs for each unit sold, in a model with values."""
    state, h = (PRICE, RATE, VOLATILITY), (economics.HOLDING,)
    phi = compiled((economics.unit_margin(),), state, h, arithmetic)
    return phi(arithmetic.number(spec.holding_cost))(prices, rates, volatilities)[0]


def order_cost(spec: Specification, quantity: Fraction | sp.Expr, arithmetic: Arithmetic) -> Number:
    """Return c(Q), on the branch that owns Q."""
    with precision(arithmetic.ball_bits):
        return arithmetic.number(ball_at(spec.order_cost, {LEVEL: exact(quantity)}))


def policy_accounts(
    spec: Specification,
    count: int | float,
    points: tuple[Array, Array, Array],
    segments: tuple[Array, Array],
    levels: tuple[sp.Expr, sp.Expr],
    arithmetic: Arithmetic,
) -> Accounts:
    """Return the accounts of a policy, in a model with values.

    Args:
        count: The number of prices.
        points: Each period's price, rate and volatility.
        segments: Each period's quantity, and the level at which it ends.
        levels: The exact S and s, which decide the branches of the costs of an order.
    """
    order = levels[0] - levels[1]

    def charges(quantity: sp.Expr) -> dict[str, Number]:
        with precision(arithmetic.ball_bits):
            formulas = charge_formulas(spec, count).items()
            return {k: arithmetic.number(ball_at(f, {LEVEL: quantity})) for k, f in formulas}

    first = charges(levels[0]) if spec.cycle.has_first_order else None
    periods = PolicyPeriods(*points, *segments, arithmetic.number(order), charges(order), first)
    with precision(arithmetic.ball_bits):
        return accounts(on_order_branch(spec, order), periods, arithmetic)


def on_order_branch(spec: Specification, order: sp.Expr | arb) -> Specification:
    """Return the model with its holding cost on the branch that owns an order."""
    branches = {kink: branch_at(kink, {LEVEL: order}) for kink in flow_kinks(spec)[0]}
    return replace(spec, holding_cost=spec.holding_cost.xreplace(branches)) if branches else spec


def is_allowed(spec: Specification, quantity: Fraction) -> bool:
    """Tell whether an order is not empty, and lies within the range."""
    limits = spec.order_range
    return quantity > 0 and (
        limits == ANY_ORDER or bool(limits.low <= exact(quantity) <= limits.high)
    )


def grouped(numbers: Array, marked: Array) -> list[tuple[Number, list[int]]]:
    """Return each distinct number among those that are marked, with its indices."""
    groups: dict[Number, list[int]] = {}
    for row in np.flatnonzero(marked).tolist():
        groups.setdefault(numbers[row], []).append(row)
    return list(groups.items())


def _with_breaks(
    expr: sp.Expr, point: dict[sp.Symbol, Array], arithmetic: Arithmetic, spread: Array = 1
) -> tuple[Array, Array, Array]:
    """Return a formula's values, their errors in roundings, and where a comparison is close."""
    tests = comparisons(expr)
    # As a parameter, the point counts as rounded itself.
    bind = compiled((expr, *tests), (), tuple(point), arithmetic, errors=True, broadcast=False)
    at = next(iter(point.values()))
    results = [at * 0 + result for result in bind(*point.values())()]
    values, errors = results[: len(tests) + 1], results[len(tests) + 1 :]
    near = np.zeros(len(at), dtype=bool)
    for difference, error in zip(values[1:], errors[1:], strict=True):
        near |= abs(difference) <= _NEAR * spread * error
    return values[0], errors[0], near
