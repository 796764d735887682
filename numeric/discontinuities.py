"""Decides the comparisons, ceilings and floors in a formula as exact arithmetic would.

In floats 525·(1/75) exceeds 7, so its ceiling is 8. Each such part is therefore computed with a
bound on its rounding error. Where the bound reaches a discontinuity, the part is computed again
from the decimals that the numbers stand for, in so many digits that only a true tie stays close.
"""

import operator
from collections.abc import Callable, Collection, Iterable
from functools import cache

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number, multiprecision
from pricecycle.numeric.lambdify import compiled
from pricecycle.symbolic.expressions.calculus import free_symbols
from pricecycle.symbolic.expressions.exact import decimal_text
from pricecycle.symbolic.expressions.functions import STEPPED

_TIE_DIGITS = 350  # These reach from 1 down to the smallest float.
_MARGIN = 16  # The bound on the error is of first order, so it is widened by this factor.
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}

Values = dict[sp.Basic, Array]


def discontinuous_parts(
    exprs: Iterable[sp.Basic], symbols: Collection[sp.Basic]
) -> tuple[sp.Basic, ...]:
    """Return the comparisons and steps that depend on `symbols` alone, with inner ones first."""
    found: dict[sp.Basic, None] = {}

    @cache
    def visit(part: sp.Basic) -> None:
        if isinstance(part, sp.ITE | sp.Not):  # The compiler writes these in the same way.
            part = part.to_nnf(simplify=False)
        for argument in part.args:
            visit(argument)
        if isinstance(part, (Relational, *STEPPED)) and free_symbols(part).issubset(symbols):
            found[part] = None

    for expr in exprs:
        visit(expr)
    return tuple(found)


def decided(
    parts: Iterable[sp.Basic], given: Values, rounded: Values, arithmetic: Arithmetic
) -> dict[sp.Basic, Array]:
    """Return the value of each of the `discontinuous_parts`.

    Args:
        parts: The comparisons and steps, with inner ones first.
        given: The numbers of each symbol, as the user gave them.
        rounded: The same numbers in `arithmetic`.
        arithmetic: The kind of number that the steps' values should have.
    """
    found: dict[sp.Basic, Array] = {}
    for part in parts:
        inner = discontinuous_parts(part.args, given)
        needed = [*(symbol for symbol in given if symbol in free_symbols(part)), *inner]
        value, near = _outcome(part, {k: (rounded | found)[k] for k in needed}, arithmetic)
        if near.any():
            columns = {k: np.broadcast_to((given | found)[k], near.shape)[near] for k in needed}
            value[near] = _exact_outcomes(part, columns, arithmetic.digits)
        found[part] = value[()]
    return found


def _exact_outcomes(part: sp.Basic, columns: Values, digits: int) -> Array:
    """Return the part's value in each row of `columns`, working out equal rows only once."""
    arithmetic = multiprecision(_TIE_DIGITS + 2 * digits)
    places: dict[tuple[Number, ...], int] = {}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    order = [places.setdefault(row, len(places)) for row in rows] or [0]

    def precise(number: Number) -> Number:
        if isinstance(number, bool):
            return number
        return arithmetic.number(number if isinstance(number, sp.Expr) else decimal_text(number))

    values = {
        key: np.array([precise(row[place]) for row in places]) for place, key in enumerate(columns)
    }
    return np.ravel(_outcome(part, values, arithmetic, near_is_tie=True)[0])[order]


def _outcome(
    part: sp.Basic, values: Values, arithmetic: Arithmetic, *, near_is_tie: bool = False
) -> tuple[Array, Array]:
    """Return the part's values, and where rounding may have put them on the wrong side."""
    compares = isinstance(part, Relational)
    expr = sp.Add(part.lhs, -part.rhs, evaluate=False) if compares else part.args[0]
    # Parameters count as rounded, unlike arguments.
    bind = compiled((expr,), (), tuple(values), arithmetic, errors=True, broadcast=False)
    value, error = (np.array(x, dtype=arithmetic.dtype) for x in bind(*values.values())())
    floor = _floor(arithmetic)
    nearest = 0 if compares else floor(value + 0.5)
    gap, reach = np.asarray(value - nearest), _MARGIN * arithmetic.unit * error
    near = np.asarray(arithmetic.finite(gap) & np.logical_not(np.abs(gap) > reach))
    if near_is_tie:
        gap = np.where((np.abs(gap) <= reach) & arithmetic.finite(reach), 0, gap)
    if compares:
        return np.array(_COMPARISONS[part.rel_op](gap, 0), dtype=bool), near
    step = nearest + (gap > 0) * 1 if part.func is sp.ceiling else nearest - (gap < 0) * 1
    return np.array(step, dtype=arithmetic.dtype), near


def _floor(arithmetic: Arithmetic) -> Callable[[Array], Array]:
    if arithmetic is FLOAT:
        return np.floor
    return np.frompyfunc(lambda x: (x := arithmetic.number(x)).context.floor(x), 1, 1)
