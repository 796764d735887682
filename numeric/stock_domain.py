"""Finds the stock levels at which a cost of stock has no finite value.

A quadrature would step over a pole, and return a number that means nothing.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.lambdify import Function, compiled
from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.specification import Specification
from pricecycle.symbolic.variants.cycle import Cycle

_STEPS = 2.0 ** np.arange(-60, 60, 0.25)[:, None]
_NEAR_ZERO = np.array([1e-200, 1e-100])[:, None]


def require_defined_flows(spec: Specification, highest: sp.Expr) -> None:
    """Refuse a model with values whose stock reaches such a level. S is at most `highest`."""
    level = float(np.min(first_undefined_stock(spec, ())))
    if level == np.inf or (not spec.cycle.noisy and highest < level):
        return
    if level == 0:
        raise ModelError("stock_cost: it grows too fast as x falls to 0 to have a finite total.")
    remedy = "Keep the order below that with order_range."
    if spec.cycle.noisy:
        remedy = "Noise can lift the stock to any level, so use a formula that holds for all x > 0."
    raise ModelError(f"stock_cost: its formula has no finite value at x = {level:.6g}. {remedy}")


@np.errstate(all="ignore")
def first_undefined_stock(spec: Specification, values: Sequence[Array]) -> Array:
    """Return, for each row of values, the lowest level at which a flow is seen to fail, or ∞."""

    def function(formula: sp.Expr) -> Function:
        return compiled((formula,), (STOCK,), spec.parameters)(*values)

    level: Array = np.inf
    for threshold, rate, bases in _risks(spec.cycle):
        start = function(threshold)(np.zeros(1))[0] * (1 + 1e-9)
        for base in bases:
            level = np.fmin(level, _first_root(function(base), start + _STEPS))
        nearer, near = abs(function(STOCK * rate)(_NEAR_ZERO)[0])
        level = np.where((start == 0) & ((nearer > near / 2) | (nearer == np.inf)), 0, level)
    return level


def _first_root(function: Function, levels: Array) -> Array:
    """Return the first level at which a function leaves its first sign, or ∞."""
    signs = np.nan_to_num(np.sign(function(levels)[0]))
    levels, rows = np.broadcast_to(levels, signs.shape), np.arange(signs.shape[1])
    first = signs[(signs != 0).argmax(axis=0), rows]
    turned = signs * first < 0
    low, high = levels[0], levels[turned.argmax(axis=0), rows]
    for _ in range(60 * bool(turned.any())):
        stays = function(middle := (low + high) / 2)[0] * first > 0
        low, high = np.where(stays, middle, low), np.where(stays, high, middle)
    return np.where(turned.any(axis=0), high, np.inf)


@lru_cache(maxsize=128)
def _risks(cycle: Cycle) -> list[tuple[sp.Expr, sp.Expr, list[sp.Expr]]]:
    """Return each flow that may fail: its threshold, its rate, and what must keep its sign."""
    found = []
    for flow in cycle.flows:
        powers = (p for p in flow.rate.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0))
        bases = {part.args[0] for part in (*powers, *flow.rate.atoms(sp.log))}
        if bases := {base for base in bases if base.has(STOCK)}:
            found.append((flow.threshold, flow.rate, list(sp.ordered(bases))))
    return found
