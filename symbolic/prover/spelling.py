"""One standard spelling for equal formulas, so that a proof does not depend on how one was typed.

The normal form already joins exponentials, powers and hyperbolic functions. It keeps erfc(u) apart
from erfc(−u), and log(p/v) from log(p). Each identity here holds wherever its left side is real.
"""

from contextlib import suppress
from itertools import product

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative, rebuilt, size
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy

_MOST_REFLECTED = 3
_LONGEST = 200


def standard_spelling(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return an equal formula with logarithms split, and error functions written as tails."""
    if size(expr) <= _LONGEST:
        with suppress(Unsettled, ModelError):
            return _with_tails(_with_split_logarithms(_without_atanh(expr), x), x)
    return expr


def _without_atanh(expr: sp.Expr) -> sp.Expr:
    """Write atanh as two logarithms, which have the same domain and roots in closed form."""
    return expr.replace(sp.atanh, lambda u: (sp.log(1 + u) - sp.log(1 - u)) / 2)


def _with_split_logarithms(expr: sp.Basic, x: sp.Symbol) -> sp.Basic:
    expr = rebuilt(expr, lambda part: _with_split_logarithms(part, x))
    if expr.func is not sp.log or not expr.has(x):
        return expr
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(expr.args[0])]
    if not all(base.is_Atom and base.is_positive and power.is_real for base, power in powers):
        return expr
    return sp.Add(*(power * sp.log(base) for base, power in powers))


def _with_tails(expr: sp.Basic, x: sp.Symbol) -> sp.Basic:
    """Write each error function as erfc(u) or 2 − erfc(−u), whichever lets more cancel."""
    if expr.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs):
        return rebuilt(expr, lambda part: _with_tails(part, x))
    calls = list(sp.ordered(expr.atoms(sp.erf, sp.erfc)))
    if not 0 < len(calls) <= _MOST_REFLECTED or not expr.has(x):
        return expr
    spellings = [
        _constants_joined(substitute(expr, dict(zip(calls, choice, strict=True))))
        for choice in product(*map(_tails, calls))
    ]
    return min(spellings, key=lambda spelling: _length(spelling, x))


def _tails(call: sp.Expr) -> list[sp.Expr]:
    upper, lower = (sp.erfc(_bracketed(side * call.args[0])) for side in (1, -1))
    return [upper, 2 - lower] if call.func is sp.erfc else [1 - upper, lower - 1]


def _bracketed(u: sp.Expr) -> sp.Expr:
    """Move any minus sign of `u` into its bracket, so that SymPy does not reflect erfc(u)."""
    common, rest = sp.factor_terms(sp.expand_mul(u)).as_independent(sp.Add, as_Add=False)
    if not rest.is_Add:
        return u
    return -common * -rest if common.could_extract_minus_sign() else common * rest


def _constants_joined(expr: sp.Basic) -> sp.Basic:
    """Multiply out each sum that is linear in the error functions, if that shortens it."""
    expr = rebuilt(expr, _constants_joined) if expr.has(sp.erfc) else expr
    if not (expr.is_Add and expr.has(sp.erfc)):
        return expr
    terms = (sp.expand_mul(term, deep=False) for term in expr.args)
    return min(expr, sp.Add(*terms), key=size)


def _length(expr: sp.Expr, x: sp.Symbol) -> tuple[int, int, tuple[object, ...]]:
    """Return a key that prefers fewer terms, and then the upper tails that lemmas are about."""
    normal = tidy(expr)
    sums = (part for part in sp.preorder_traversal(normal) if part.is_Add and part.has(sp.erfc))
    slopes = (derivative(call.args[0], x) for call in normal.atoms(sp.erfc))
    lower = sum(slope.could_extract_minus_sign() for slope in slopes)
    return sum(len(part.args) for part in sums), lower, sp.default_sort_key(normal)
