"""Decides the comparisons, ceilings and floors in a formula as exact arithmetic would.

In floats 525·(1/75) exceeds 7, so its ceiling is 8. Each such part is therefore computed with a
bound on its rounding error. Where the bound reaches a discontinuity, the part is computed again
from the decimals that the numbers stand for, in so many digits that only a true tie stays close.
Most ties, such as 525/75, are told sooner: a fraction with a small denominator is 0 or far from it.
"""

import math
import operator
from collections.abc import Callable, Collection, Iterable
from functools import cache, partial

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
_SCALES = (1e6, 1e3, 1e2, 1.0)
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
        values = {k: (rounded | found)[k] for k in needed}
        value, near = _outcome(part, values, arithmetic, partial(_denominator, given=given))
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
    return np.ravel(_outcome(part, values, arithmetic, lambda expr: 0)[0])[order]


def _outcome(
    part: sp.Basic, values: Values, arithmetic: Arithmetic, denominator: Callable[[sp.Expr], Array]
) -> tuple[Array, Array]:
    """Return the part's values, and where rounding may have put them on the wrong side.

    An expression is a whole multiple of one over its `denominator`. Where that step is longer
    than rounding can reach, a near miss is a tie. With a denominator of 0, every near miss is.
    """
    compares = isinstance(part, Relational)
    expr = sp.Add(part.lhs, -part.rhs, evaluate=False) if compares else part.args[0]
    # Parameters count as rounded, unlike arguments.
    bind = compiled((expr,), (), tuple(values), arithmetic, errors=True, broadcast=False)
    value, error = (np.array(x, dtype=arithmetic.dtype) for x in bind(*values.values())())
    floor = _floor(arithmetic)
    nearest = 0 if compares else floor(value + 0.5)
    gap, reach = np.asarray(value - nearest), _MARGIN * arithmetic.unit * error
    near = np.asarray(arithmetic.finite(gap) & np.logical_not(np.abs(gap) > reach))
    if near.any():
        tie = near & (4 * reach * denominator(expr) < 1)
        gap, near = np.where(tie, 0, gap), np.asarray(near & ~tie)
    if compares:
        return np.array(_COMPARISONS[part.rel_op](gap, 0), dtype=bool), near
    step = nearest + (gap > 0) * 1 if part.func is sp.ceiling else nearest - (gap < 0) * 1
    return np.array(step, dtype=arithmetic.dtype), near


def _denominator(expr: sp.Expr, given: Values) -> Array:
    """Return a whole number whose product with `expr` is whole, or infinity if none is found."""
    if expr in given:
        return _decimal_denominator(given[expr])
    if expr.is_Rational or expr.func in STEPPED:
        return float(sp.S(expr.q)) if expr.is_Rational else 1.0
    if expr.is_Add or expr.is_Mul:
        return math.prod(_denominator(part, given) for part in expr.args)
    if expr.is_Pow and expr.exp == -1 and expr.base in given:  # This is the base's numerator.
        return np.abs(np.asarray(given[expr.base], dtype=float)) * _denominator(expr.base, given)
    return math.inf


def _decimal_denominator(numbers: Array) -> Array:
    """Return the denominator of a fraction, or the power of 10 that makes each float whole."""
    if isinstance(numbers, sp.Rational):
        return _denominator(numbers, {})
    array = np.asarray(numbers)
    found = np.full(array.shape, math.inf)
    for scale in _SCALES if array.dtype == float else ():
        whole = np.round(array * scale)
        found = np.where((whole / scale == array) & (np.abs(whole) < 1e15), scale, found)
    return found


def _floor(arithmetic: Arithmetic) -> Callable[[Array], Array]:
    if arithmetic is FLOAT:
        return np.floor
    return np.frompyfunc(lambda x: (x := arithmetic.number(x)).context.floor(x), 1, 1)
