"""Reads a user's own SymPy expression, and accepts only the parts that text could have given."""

import re
from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair

from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.exact import LongDecimal, build, rational
from pricecycle.symbolic.expressions.functions import (
    ALL_SPELLINGS,
    STEPPED,
)
from pricecycle.symbolic.expressions.grammar import (
    NAME,
)
from pricecycle.symbolic.expressions.scope import Scope
from pricecycle.symbolic.expressions.unreachable import warn_of_unreachable

_OPERATIONS = (
    sp.Add,
    sp.Mul,
    sp.And,
    sp.Or,
    sp.Lt,
    sp.Le,
    sp.Gt,
    sp.Ge,
    sp.Piecewise,
    ExprCondPair,
)


def adopted(expr: sp.Basic, scope: Scope, budget: Iterator[int], depth: int = 0) -> sp.Basic:
    """Rebuild `expr` in our symbols. Each part takes one item from `budget`, which may run out."""
    if next(budget, None) is None or depth > 2 * limits.NESTING:
        raise ModelError("the expression is too long or too deeply nested.")
    if expr.is_Symbol or isinstance(expr, AppliedUndef):
        if not re.fullmatch(NAME, expr.name):
            raise ModelError(f"the name {quoted(expr.name)} is not letters, digits and _.")
        if expr.is_Symbol:
            return scope.meaning(expr.name)
    elif expr.is_Rational or expr.is_Float:
        return rational(expr)
    elif expr in (sp.E, sp.pi, sp.true, sp.false) or isinstance(expr, LongDecimal):
        return expr
    parts = [adopted(argument, scope, budget, depth + 1) for argument in expr.args]
    return _adopted_operation(expr, parts, scope)


def _adopted_operation(expr: sp.Basic, parts: list[sp.Basic], scope: Scope) -> sp.Basic:
    """Apply the outermost operation of `expr` to `parts`, if formulas may use it."""
    name = type(expr).__name__.lower()
    if isinstance(expr, sp.Piecewise):
        warn_of_unreachable([pair.args for pair in parts])
    if isinstance(expr, AppliedUndef):
        if parts == [scope.variable]:
            return scope.abstract(expr.name)
    elif expr.func in STEPPED:
        return scope.step(expr.func, parts[0])
    elif expr.func in (sp.betainc, sp.betainc_regularized):
        return _beta_between(*parts, regularised=expr.func is sp.betainc_regularized)
    elif name in ALL_SPELLINGS and len(parts) <= ALL_SPELLINGS[name].most:
        return ALL_SPELLINGS[name].make(*parts)
    elif expr.func in _OPERATIONS:
        return build(expr.func, *parts)
    raise ModelError(f"{quoted(expr)} is not among the functions that a formula may use.")


def _beta_between(*arguments: sp.Expr, regularised: bool) -> sp.Expr:
    """Write SymPy's incomplete beta function, which takes both limits of the integral, as ours."""
    a, b, low, high = arguments
    share = ALL_SPELLINGS["betainc"].make
    scale = 1 if regularised else ALL_SPELLINGS["beta"].make(a, b)
    return scale * (share(a, b, high) - share(a, b, low))
