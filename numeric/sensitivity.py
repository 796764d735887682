"""The derivatives of an optimum in the parameters, by the implicit function theorem, in O(N).

The prices are coupled through S and V alone. V's derivative needs only the decisions that a bound
or a kink holds, and eliminating each free price leaves one equation for S.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import groupby

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, multiprecision
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.number_format import exact, in_arithmetic
from pricecycle.symbolic import limits
from pricecycle.symbolic.derivation.stationarity import MIDPOINT, PROFIT, stationarity
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import Values, branch_at
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.specification import Specification

_FALLBACK_DIGITS = 40
_AT_CONSTRAINT = 1e-11  # A decision this near a bound or a kink, relatively, lies on it.
_STATIONARY = 1e-6  # The Newton step, relative to the decision, beyond which it is not at rest.
_X, _S, _V, _PARAMETERS = 0, 1, 2, slice(3, None)

_Policy = tuple[Sequence[float], float, float]


@dataclass(frozen=True)
class Derivatives:
    """The derivatives, with a row for each parameter. `prices` has a column for each segment.

    A parameter in which the optimum has no derivative has NaN throughout.
    `in_level` holds the derivatives of V and the prices in a given S, unless the cost breaks there.
    """

    profit: Array
    level: Array
    prices: Array
    in_level: tuple[float, ...] | None = None


def optimum_derivatives(
    spec: Specification,
    values: Sequence[sp.Expr],
    policy: _Policy,
    *,
    level_given: bool = False,
) -> Derivatives | None:
    """Return the derivatives of an optimum, or None where they do not exist.

    `policy` holds the typed variable in each segment, then S, and then V.
    """
    symbols = dict(zip(spec.parameters, values, strict=True))
    found = _derivatives(spec, symbols, policy, level_given, FLOAT)
    if (found is None or np.isnan(found.profit).any()) and len(policy[0]) <= limits.PRECISE_PRICES:
        precise = multiprecision(_FALLBACK_DIGITS)
        return _derivatives(spec, symbols, policy, level_given, precise) or found
    return found


@dataclass(frozen=True)
class _Tables:
    """The parts of `Stationarity` at a policy, with the segments along the last axis."""

    price: Array
    net_profit: Array
    price_slope: Array
    level_slope: Array
    price_constraints: Array
    order_limits: Array
    cost_breaks: Array


def _tables(
    spec: Specification, values: Values, policy: _Policy, arithmetic: Arithmetic
) -> _Tables:
    count = len(policy[0])
    xs = in_arithmetic(policy[0], arithmetic)
    level, profit = in_arithmetic(policy[1:], arithmetic)
    midpoints = arithmetic.array(np.arange(count, 0, -1) - 0.5) / count
    arguments = (spec.variable, LEVEL, PROFIT, MIDPOINT)
    runs = [(stationarity(branch, spec), rows) for branch, rows in _runs(spec, values, *policy[:2])]

    def at_policy(part: str) -> Array:
        tables = []
        for system, rows in runs:
            exprs = np.array(getattr(system, part), dtype=object)
            function = compiled(
                tuple(exprs.flat) or (sp.S.Zero,), arguments, spec.parameters, arithmetic
            )(*arithmetic.array(values.values()))
            table = function(xs[rows], level, profit, midpoints[rows])
            tables.append(np.array(table[: exprs.size]).reshape(*exprs.shape, len(xs[rows])))
        return np.concatenate(tables, axis=-1)

    return _Tables(**{part.name: at_policy(part.name) for part in fields(_Tables)})


@np.errstate(all="ignore")
def _derivatives(
    spec: Specification, values: Values, policy: _Policy, level_given: bool, arithmetic: Arithmetic
) -> Derivatives | None:
    at = _tables(spec, values, policy, arithmetic)
    net_profit, slope, level_slope = at.net_profit, at.price_slope, at.level_slope
    xs, (level,) = in_arithmetic(policy[0], arithmetic), in_arithmetic(policy[1:2], arithmetic)
    held, moves, parted = _held(at.price_constraints, _X, xs, net_profit, arithmetic)
    on_level = [*at.cost_breaks] if level_given else [*at.order_limits, *at.cost_breaks]
    level_held, level_moves, level_parted = _held(on_level, _S, level, net_profit, arithmetic)
    undefined = parted | level_parted
    if level_given:  # A break in the cost may pass through S.
        undefined |= np.any(level_moves != 0, axis=1)
    effects = (
        net_profit[_PARAMETERS]
        + np.where(held, net_profit[_X], 0) * moves
        + net_profit[_S] * level_moves
    )
    d_profit = -effects.sum(axis=1) / net_profit[_V].sum()
    d2phi_dx = np.where(held, 1, slope[_X])

    def response(shift: Array) -> Array:
        """Return how far each free price moves when its condition shifts."""
        return np.where(held, 0, -arithmetic.divide(shift, d2phi_dx))

    moves = np.where(held, moves, response(slope[_PARAMETERS] + slope[_V] * d_profit[:, None]))
    dx_dS, d_level = response(slope[_S]), level_moves[:, 0]
    steps = list(np.where(held, 0, arithmetic.divide(response(net_profit[_X]), xs)))
    if not (level_given or level_held[0]):
        schur = (level_slope[_S] + level_slope[_X] * dx_dS).sum()
        effects = (level_slope[_PARAMETERS] + level_slope[_X] * moves).sum(axis=1)
        d_level = -arithmetic.divide(effects, schur)
        steps.append(arithmetic.divide(net_profit[_S].sum(), schur * level))
    d_prices = at.price[_PARAMETERS] + at.price[_X] * (moves + dx_dS * d_level[:, None])
    in_level = []
    if level_given and not level_held[0]:
        dV_dS = -net_profit[_S].sum() / net_profit[_V].sum()
        in_level = [dV_dS, *(at.price[_X] * (dx_dS + response(slope[_V] * dV_dS)))]
    found = [np.asarray(part, dtype=float) + 0 for part in (d_profit, d_level, d_prices, in_level)]
    at_rest = np.all(np.abs(np.asarray(steps, dtype=float)) < _STATIONARY)
    if not (at_rest and np.isfinite(found[3]).all()):
        return None
    undefined |= ~np.isfinite(np.column_stack(found[:3])).all(axis=1)
    for part in found[:3]:
        part[undefined] = np.nan
    return Derivatives(
        profit=found[0], level=found[1], prices=found[2], in_level=tuple(found[3].tolist()) or None
    )


def _runs(
    spec: Specification, values: Values, xs: Sequence[float], level: float
) -> list[tuple[Specification, slice]]:
    """Return each run of segments that lie on the same branches, with the model on those."""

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
) -> tuple[Array, Array, Array]:
    """Return the segments in which a bound or a kink holds a decision, and its derivatives there.

    The third result marks the parameters in which it has no derivative, because they move apart two
    bounds or kinks that now coincide.
    """
    held, moves = np.zeros(like.shape[1], dtype=bool), np.zeros_like(like[_PARAMETERS])
    parted = np.zeros(len(moves), dtype=bool)
    for table in constraints:
        value, gradient = table[0], table[1:]
        here = np.abs(value) <= _AT_CONSTRAINT * np.abs(gradient[row] * decision)
        here &= gradient[row] != 0
        shift = -arithmetic.divide(gradient[_PARAMETERS], gradient[row])
        apart = np.abs(shift - moves) > _STATIONARY * (np.abs(shift) + np.abs(moves))
        parted |= np.any(here & held & apart, axis=1)
        held, moves = held | here, np.where(here & ~held, shift, moves)
    return held, moves, parted
