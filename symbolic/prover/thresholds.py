"""Solves a condition on one parameter for its thresholds, where it has no closed form."""

from contextlib import suppress
from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.expressions.functions import PERIODIC
from pricecycle.symbolic.expressions.normal_form import Unsettled, factors, tidy
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.computed import computed
from pricecycle.symbolic.prover.axis import Span
from pricecycle.symbolic.prover.bisection import NumericAxis
from pricecycle.symbolic.prover.relations import as_intervals
from pricecycle.symbolic.prover.signs import UNDECIDED, Budget, Prover

_WORK = 1500
_RISING = [(-1, False), (1, False)]  # Each span's sign and `has_zeros`, for one upward crossing.


def with_thresholds(condition: Boolean) -> Boolean:
    """Return an equivalent condition, such as s ≤ 1.5176 for an inequality in erfc.

    A comparison may change where it is not real, since other clauses decide there.
    """
    atoms = condition.atoms(Relational)
    if len(condition.free_symbols) != 1 or all(map(_is_algebraic, atoms)):
        return condition
    with suppress(*UNDECIDED), precision():
        return as_intervals(condition.xreplace({atom: _solved(atom) for atom in atoms}))
    return condition


@lru_cache(maxsize=256)
def constant_sign(expr: sp.Expr) -> int | None:
    """Return the sign of a transcendental formula in one positive parameter, if it has only one."""
    if len(expr.free_symbols) != 1 or _is_algebraic(expr) or expr.has(*PERIODIC):
        return None
    (x,) = expr.free_symbols
    axis = NumericAxis(x, Prover(Budget(_WORK)), Budget(_WORK // 5))
    with suppress(*UNDECIDED), precision():
        if axis.prover.is_analytic(expr):
            only, *others = axis.sign_table(expr, axis.between(sp.S.Zero, sp.oo))
            return None if others or only.has_zeros else only.sign
    return None


def _is_algebraic(atom: sp.Basic) -> bool:
    powers = [*atom.atoms(sp.Function), *(power.exp for power in atom.atoms(sp.Pow))]
    return not any(part.free_symbols for part in powers)


def _solved(atom: Relational) -> Boolean:
    """Return a comparison as a threshold, if it is real on one interval and turns once there."""
    (x,) = atom.free_symbols
    if atom.lhs == x and atom.rhs.is_number:
        return atom
    axis = NumericAxis(x, Prover(Budget(_WORK)), Budget(_WORK))
    pieces = axis.branches(atom.lhs - atom.rhs, axis.between(sp.S.Zero, sp.oo))
    real = [(span, branch) for span, branch in pieces if branch is not sp.nan]
    if len(real) != 1 or real[0][1] is None:
        raise Unsettled
    table = axis.sign_table(_rationalised(real[0][1], x), real[0][0])
    if [(span.sign, span.has_zeros) for span in table] not in (_RISING, _RISING[::-1]):
        raise Unsettled
    return (atom if table[1].sign == 1 else atom.reversed).func(x, _root(table[1]))


def _rationalised(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Rewrite a factor such as x − √(x² − 2), which cancels far out, as 2/(x + √(x² − 2))."""
    constant, rest = expr.as_independent(x, as_Add=True)
    parts = []
    for factor, power in factors(rest):
        first, *others = sp.Add.make_args(plain := factor)
        if len(others) == 1 and Prover(Budget(_WORK)).strict_sign(first - others[0]):
            squares = tidy(first**2 - others[0] ** 2)
            plain = factor if squares.has(x) else squares / (first - others[0])
        parts.append(plain**power)
    return constant + sp.Mul(*parts)


def _root(span: Span) -> sp.Expr:
    root = computed(span.low.ball) if span.low.exact is None else span.low.exact
    if root is None:
        raise Unsettled
    return root
