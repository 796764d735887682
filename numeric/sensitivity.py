"""The derivatives of an optimum in the parameters, by the implicit function theorem, in O(N).

The prices are coupled through S and V alone. V's derivative needs only the decisions that a bound
or a kink holds, and eliminating each free price leaves one equation for S.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, multiprecision
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.number_format import exact, in_arithmetic
from pricecycle.symbolic import limits
from pricecycle.symbolic.derivation.stationarity import (
    MIDPOINT,
    PROFIT,
    Gradient,
    Stationarity,
    stationarity,
)
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import Values, branch_at
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.specification import Specification

_FALLBACK_DIGITS = 40
_AT_STOP = 1e-11  # Relative to the decision.
_STATIONARY = 1e-6  # The Newton step, relative to the decision, beyond which it is not at rest.
_X, _S, _V, _PARAMETERS = 0, 1, 2, slice(3, None)


@dataclass(frozen=True)
class Derivatives:
    """One row for each of the form's parameters. `prices` has a column for each segment."""

    profit: Array
    level: Array
    prices: Array


def optimum_derivatives(
    spec: Specification, values: Sequence[sp.Expr], policy: tuple[Sequence[float], float, float]
) -> Derivatives | None:
    """At `policy`: the typed variable in each segment, S and V. None where they do not exist."""
    found = _derivatives(spec, values, policy, FLOAT)
    if found is None and len(policy[0]) <= limits.PRECISE_PRICES:
        return _derivatives(spec, values, policy, multiprecision(_FALLBACK_DIGITS))
    return found


def _derivatives(
    spec: Specification,
    values: Sequence[sp.Expr],
    policy: tuple[Sequence[float], float, float],
    arithmetic: Arithmetic,
) -> Derivatives | None:
    count, symbols = len(policy[0]), dict(zip(spec.parameters, values, strict=True))
    xs, (level, profit) = (
        in_arithmetic(policy[0], arithmetic),
        in_arithmetic(policy[1:], arithmetic),
    )
    midpoints = arithmetic.array(np.arange(count, 0, -1) - 0.5) / count
    arguments = (spec.variable, LEVEL, PROFIT, MIDPOINT)
    runs = [
        (stationarity(branch, spec), rows) for branch, rows in _runs(spec, symbols, *policy[:2])
    ]

    def at_policy(part: Callable[[Stationarity], Gradient | tuple[Gradient, ...]]) -> Array:
        """A part of the equations, with the segments along the last axis."""
        tables = []
        for system, rows in runs:
            exprs = np.array(part(system), dtype=object)
            function = compiled(
                tuple(exprs.flat) or (sp.S.Zero,), arguments, spec.parameters, arithmetic
            )
            table = function(*arithmetic.array(values))(xs[rows], level, profit, midpoints[rows])
            tables.append(np.array(table[: exprs.size]).reshape(*exprs.shape, len(xs[rows])))
        return np.concatenate(tables, axis=-1)

    with np.errstate(all="ignore"):
        net_profit, slope = at_policy(lambda s: s.net_profit), at_policy(lambda s: s.price_slope)
        level_slope, price = at_policy(lambda s: s.level_slope), at_policy(lambda s: s.price)
        held, moves = _held(
            at_policy(lambda s: s.price_constraints), _X, xs, net_profit, arithmetic
        )
        level_constraints = at_policy(lambda s: s.level_constraints)
        level_held, level_moves = _held(level_constraints, _S, level, net_profit, arithmetic)
        effects = (
            net_profit[_PARAMETERS]
            + np.where(held, net_profit[_X], 0) * moves
            + net_profit[_S] * level_moves
        )
        d_profit = -effects.sum(axis=1) / net_profit[_V].sum()
        # Each price moves by `moves` plus `dx_dS` times the move of S.
        d2phi_dx = np.where(held, 1, slope[_X])
        free_moves = -arithmetic.divide(
            slope[_PARAMETERS] + slope[_V] * d_profit[:, None], d2phi_dx
        )
        moves = np.where(held, moves, free_moves)
        dx_dS = np.where(held, 0, -arithmetic.divide(slope[_S], d2phi_dx))
        schur = (level_slope[_S] + level_slope[_X] * dx_dS).sum()
        d_level = level_moves[:, 0]
        steps = list(np.where(held, 0, arithmetic.divide(net_profit[_X], d2phi_dx * xs)))
        if not level_held[0]:
            effects = (level_slope[_PARAMETERS] + level_slope[_X] * moves).sum(axis=1)
            d_level = -arithmetic.divide(effects, schur)
            steps.append(arithmetic.divide(net_profit[_S].sum(), schur * level))
        d_prices = price[_PARAMETERS] + price[_X] * (moves + dx_dS * d_level[:, None])
        found = [np.asarray(part, dtype=float) for part in (d_profit, d_level, d_prices)]
        at_rest = np.all(np.abs(np.asarray(steps, dtype=float)) < _STATIONARY)
    return Derivatives(*found) if at_rest and all(np.isfinite(f).all() for f in found) else None


def _runs(
    spec: Specification, values: Values, xs: Sequence[float], level: float
) -> list[tuple[Specification, slice]]:
    """The form on the branches that own the policy, for each run of segments that share them."""

    @cache
    def owner(x: float) -> Specification:
        point = {**values, spec.variable: exact(x)}
        curve = branch_at(spec.curve, point)
        volatility = branch_at(spec.volatility, point | {RATE: point.get(RATE, curve)})
        return replace(spec, curve=curve, volatility=volatility, order_cost=cost)

    runs, start = [], 0
    with precision():
        cost = branch_at(spec.order_cost, {**values, LEVEL: exact(level)})
        kinked = spec.curve.has(*KINKED) or spec.volatility.has(*KINKED)
        owners = list(map(owner, xs)) if kinked else [owner(xs[0])] * len(xs)
    for branch, run in groupby(owners):
        runs.append((branch, slice(start, start := start + len(list(run)))))
    return runs


def _held(
    constraints: Array, row: int, decision: Array, like: Array, arithmetic: Arithmetic
) -> tuple[Array, Array]:
    """In which segments a stop holds the decision, and how far each parameter then moves it."""
    held, moves = np.zeros(like.shape[1], dtype=bool), np.zeros_like(like[_PARAMETERS])
    for table in constraints:
        value, gradient = table[0], table[1:]
        here = (np.abs(value) <= _AT_STOP * np.abs(gradient[row] * decision)) & (gradient[row] != 0)
        shift = -arithmetic.divide(gradient[_PARAMETERS], gradient[row])
        held, moves = held | here, np.where(here & ~held, shift, moves)
    return held, moves
