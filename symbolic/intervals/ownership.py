"""Which branch of a formula with kinks or jumps owns a point. All other code asks here.

A point maps symbols to exact numbers, to balls, or to kink-free formulas in earlier symbols, as
in {p: 29.99, λ: 60 − p}. Call all of this inside `balls.precision`.
"""

from collections.abc import Mapping
from functools import reduce
from itertools import combinations

import sympy as sp
from flint import arb, ctx
from sympy.core.relational import Relational

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import build, substitute
from pricecycle.symbolic.expressions.functions import KINKED, STEPPED
from pricecycle.symbolic.intervals.balls import ball, exact_value, precision, sign_of

Values = Mapping[sp.Symbol, sp.Expr | arb]

# Two sides that agree to this many further bits, far more than can be typed, are equal.
_TIE_BITS = 8192


class _NotReal(Exception):
    """A comparison has a side that is not a real number."""


def branch_at(expr: sp.Expr, point: Values) -> sp.Expr:
    """Return the kink-free formula that `expr` equals at a point.

    It is nan where no case applies.
    """
    try:
        return _branch(expr, point)
    except (_NotReal, ModelError):
        return sp.nan


def ball_at(expr: sp.Expr, point: Values) -> arb:
    """Enclose a formula's value at a point. The ball is finite only if the value is real."""
    branch = branch_at(expr, point)
    balls: dict[sp.Basic, arb] = {}
    for symbol, value in point.items():
        balls[symbol] = value if isinstance(value, arb) else ball(value, balls)
    result = ball(branch, balls)
    if result.is_finite() or any(isinstance(value, arb) for value in point.values()):
        return result
    try:  # At the edge of a domain, as in √0, only exact algebra finds the value.
        for symbol in reversed(list(point)):
            branch = substitute(branch, {symbol: point[symbol]})
    except ModelError:
        return result
    return ball(branch)


def sign_at(expr: sp.Expr, point: Values) -> int | None:
    """Return the sign of a formula at a point, or None where it is not real."""
    sign = sign_of(ball_at(expr, point))
    if sign is not None:
        return sign
    with precision(ctx.prec + _TIE_BITS):
        value = ball_at(expr, point)
    return (sign_of(value) or 0) if value.is_finite() else None


def comparisons(expr: sp.Basic) -> tuple[sp.Expr, ...]:
    """Return expressions of which one is zero wherever `expr` changes its branch."""
    found = {part.lhs - part.rhs for part in expr.atoms(Relational)}
    found |= {part.args[0] for part in expr.atoms(sp.Abs)}
    found |= {sp.sin(sp.pi * part.args[0]) for part in expr.atoms(*STEPPED)}
    for part in expr.atoms(sp.Min, sp.Max):
        found |= {first - second for first, second in combinations(part.args, 2)}
    return tuple(sp.ordered(found))


def _branch(expr: sp.Expr, point: Values) -> sp.Expr:
    if not expr.has(*KINKED):
        return expr
    if isinstance(expr, sp.Piecewise):
        value = next((value for value, case in expr.args if _holds(case, point)), sp.nan)
        return _branch(value, point)
    parts = [_branch(part, point) for part in expr.args]
    if expr.func is sp.Abs:
        return -parts[0] if _sign(parts[0], point) < 0 else parts[0]
    if expr.func in STEPPED:
        value = ball_at(parts[0], point)
        nearest = round(exact_value(value)) if value.is_finite() else sp.S.Zero
        return nearest + expr.func(sp.Rational(_sign(parts[0] - nearest, point), 2))
    if expr.func in KINKED:
        side = 1 if expr.func is sp.Max else -1
        return reduce(lambda best, new: new if _sign(new - best, point) == side else best, parts)
    result = build(expr.func, *parts)
    # SymPy writes the root of a square as an absolute value.
    return _branch(result, point) if result != expr else result


def _holds(condition: sp.Basic, point: Values) -> bool:
    if isinstance(condition, Relational):
        return bool(condition.func(_sign(condition.lhs - condition.rhs, point), 0))
    if condition.func in (sp.And, sp.Or):
        # A clause need not be real where another one settles the matter.
        deciding, unreal = condition.func is sp.Or, False
        for clause in condition.args:
            try:
                if _holds(clause, point) == deciding:
                    return deciding
            except _NotReal:
                unreal = True
        if unreal:
            raise _NotReal
        return not deciding
    parts = [_holds(part, point) for part in condition.args]
    return bool(condition.func(*parts) if parts else condition)


def _sign(expr: sp.Expr, point: Values) -> int:
    sign = sign_at(expr, point)
    if sign is None:
        raise _NotReal
    return sign
