"""Which ends of the ranges that the user gave decide a policy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array, Number
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.problem import Problem
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

_AT_BOUND = 1e-11


class BindingBound(NamedTuple):
    """The upper or lower end of the range on `variable`, and whether all periods are on it."""

    variable: sp.Symbol
    upper: bool
    value: float
    throughout: bool


def binding_bounds(
    problem: Problem, values: Sequence[float], prices: Array, rates: Array, quantity: Number
) -> tuple[BindingBound, ...]:
    """Return the bounds on which an open decision lies. `values` are those of the parameters."""
    spec, found = problem.spec, []
    decisions = {PRICE: prices, RATE: rates, LEVEL: quantity}
    open_ranges = [] if problem.prices or problem.menu else [spec.range]
    if problem.level is None or spec.cycle.has_backlog:
        open_ranges.append(spec.order_range)
    for limits in open_ranges:
        for upper, end in enumerate((limits.low, limits.high)):
            if end is not sp.S.Zero and end is not sp.oo:
                (value,) = compiled((end,), (), spec.parameters, broadcast=False)(*values)()
                on = abs(np.asarray(decisions[limits.variable], float) - value) <= _AT_BOUND * value
                if on.any():
                    found.append(BindingBound(limits.variable, bool(upper), value, bool(on.all())))
    return tuple(found)
