"""Finds a branch of a formula that holds only where the formula's variable is exactly 0.

The variables are positive symbols, so SymPy drops a branch such as p <= 0. That is harmless where
the branch only fills in the limit at 0, or says that nothing is sold or paid there.
"""

from collections.abc import Mapping

import sympy as sp
from sympy.core.relational import Relational

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import build, substitute
from pricecycle.symbolic.expressions.notices import warn
from pricecycle.symbolic.notation import PRICE, VARIABLES

#: Stands for a variable while a formula is read again, so that no branch is dropped.
UNSIGNED = sp.Dummy("v", real=True)
_LARGE = sp.Dummy("t", positive=True)

_Values = Mapping[sp.Basic, sp.Basic]


def require_no_lost_branch(expr: sp.Expr, variable: sp.Symbol, as_typed: sp.Expr) -> None:
    """Refuse `expr`, or warn, if its limit at 0 is not the value that `as_typed` has there.

    `as_typed` is the same formula read in `UNSIGNED`. A price of 0 may be charged, so a higher
    value there could change the optimum, and is refused.
    """
    _compare(expr, variable, _value(as_typed, dict.fromkeys((variable, UNSIGNED), sp.S.Zero)))


def require_no_lost_branch_at(formula: sp.Basic, values: _Values) -> None:
    """Refuse or warn if `values` leave a branch that holds at 0 alone, as r = 0 does in p <= r."""
    gaps = [r.lhs - r.rhs for r in formula.atoms(Relational) if r.free_symbols & values.keys()]
    for variable in {s for gap in gaps for s in gap.free_symbols if s in VARIABLES.values()}:
        point = {**values, variable: sp.S.Zero}
        if any(_value(gap, point) == 0 for gap in gaps):
            _compare(substitute(formula, values), variable, _value(formula, point))


def _compare(expr: sp.Expr, variable: sp.Symbol, typed: sp.Expr) -> None:
    if typed in (0, sp.nan) or typed == _value(expr, {variable: sp.S.Zero}):
        return
    symbols = (expr.free_symbols | typed.free_symbols) - {variable}
    positive = {symbol: sp.Dummy(positive=True) for symbol in symbols}
    near = _value(expr, {**positive, variable: 1 / _LARGE})
    limit = _value(sp.expand_log(near), {_LARGE: sp.oo})
    excess = _value(typed, positive) - limit
    if excess == 0:
        return
    remedy = f"Remove the branch, or give it some width, as in {variable} <= 0.01."
    if variable == PRICE and excess is not sp.nan and not excess.is_extended_negative:
        raise ModelError(
            "a branch holds at p = 0 alone, but the value there must be the limit as p falls to 0. "
            + remedy
        )
    warn(
        f"the branch that holds at {variable} = 0 alone is left out, since the formula is read for "
        f"{variable} > 0. {remedy}"
    )


def _value(expr: sp.Basic, values: _Values) -> sp.Basic:
    """Return `expr` with `values` in place, or nan where that is not defined."""
    try:
        found = substitute(_without_idle_cases(expr, values), values)
    except (ModelError, TypeError, ValueError):
        return sp.nan
    return sp.nan if found.has(sp.nan, sp.zoo, sp.AccumBounds) else found


def _without_idle_cases(expr: sp.Basic, values: _Values) -> sp.Basic:
    """Drop the cases that do not apply at `values`, since they need not be defined there."""
    if not expr.has(sp.Piecewise):
        return expr
    if not isinstance(expr, sp.Piecewise):
        return build(expr.func, *(_without_idle_cases(part, values) for part in expr.args))
    cases = []
    for value, condition in expr.args:
        if (holds := substitute(condition, values)) is not sp.false:
            cases.append((_without_idle_cases(value, values), holds))
        if holds is sp.true:
            break
    return sp.Piecewise(*cases) if cases else sp.nan
