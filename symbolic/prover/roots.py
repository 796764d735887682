"""Closed forms for a root, found by undoing operations. Nothing here searches.

Unlike `expressions.inverses.preimages`, each step must be proved valid for every value of the
parameters: no divisor may be zero, and the facts must pick the branch.
"""

import math
from itertools import permutations

import sympy as sp

from pricecycle.symbolic.expressions.calculus import derivative, gathered
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions import record_of
from pricecycle.symbolic.expressions.inverses import undo_outermost
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, factors, tidy
from pricecycle.symbolic.prover.signs import Prover

_MOST_POWERS = 4


def closed_root(expr: sp.Expr, x: sp.Symbol, prover: Prover, direction: int = 0) -> sp.Expr | None:
    """Solve `expr` = 0 for x in closed form, given the prover's facts, or return None.

    `direction`, the way in which it crosses zero, picks the root of a quadratic.
    """
    try:
        return _root(expr, x, prover, direction)
    except Unsettled:
        return None


def _root(expr: sp.Expr, x: sp.Symbol, prover: Prover, direction: int = 0) -> sp.Expr:
    groups = collected(expr, [x])
    if len(groups) == 2:
        (other, b), (part, a) = sorted(groups.items(), key=lambda item: item[0] != 1)
        if prover.decide(a) and prover.strict_sign(other):
            return _undone(part / other, tidy(-b / a), x, prover)
    ordered = sorted(groups.items(), key=lambda item: (item[0] != 1, sp.default_sort_key(item[0])))
    for (unit, c), (part, b), (square, a) in permutations(ordered) if len(groups) == 3 else ():
        ratio = part / unit
        if tidy(square / part / ratio) != 1:
            continue
        turns = (prover.strict_sign(unit), prover.strict_sign(derivative(ratio, x)))
        if direction and all(turns) and prover.decide(a):
            root = direction * math.prod(turns) * build(sp.Pow, tidy(b**2 - 4 * a * c), sp.S.Half)  # type: ignore[arg-type]
            return _undone(ratio, (root - b) / (2 * a), x, prover)
    raise Unsettled


def _undone(expr: sp.Expr, value: sp.Expr, x: sp.Symbol, prover: Prover) -> sp.Expr:
    """Solve `expr` = `value` for x, by undoing one operation at a time."""
    if expr == x:
        return value
    if expr.is_Add:
        return _root(expr - value, x, prover)
    steps = undo_outermost(expr, x, value)
    if len(steps) != 1:
        return _power_undone(expr, value, x, prover)
    ((inner, inner_value),) = steps
    if expr.is_Mul:
        valid = bool(prover.strict_sign(expr.as_independent(x, as_Add=False)[0]))
    else:  # The root must be in functions that the prover can reason about.
        added = inner_value.atoms(sp.Function) - value.atoms(sp.Function)
        function = record_of(expr)
        valid = function is not None and not function.rewrite and all(map(record_of, added))
    if not valid:
        raise Unsettled
    return _undone(inner, inner_value, x, prover)


def _power_undone(expr: sp.Expr, value: sp.Expr, x: sp.Symbol, prover: Prover) -> sp.Expr:
    """Solve for x where a product of exponentials, or of powers of one base, is `value`."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(expr)]
    if not any(base.has(x) for base, _ in powers):
        gap = sp.Add(*(exponent * sp.log(base) for base, exponent in powers)) - sp.log(value)
        return _root(sp.expand_mul(gap), x, prover)
    base, exponent = powers[0][0], sp.Add(*(exponent for _, exponent in powers))
    if any(other != base for other, _ in powers) or exponent.has(x) or base == expr:
        raise Unsettled
    if exponent == -1:
        return _undone(base, 1 / value, x, prover)
    side = prover.strict_sign(base) if exponent.is_Integer else 1
    if not side or not prover.decide(exponent):
        raise Unsettled
    size = value if side == 1 or exponent.is_even else -value
    return _undone(base, side * build(sp.Pow, size, 1 / exponent), x, prover)


def in_one_kernel(
    expr: sp.Expr, x: sp.Symbol, t: sp.Symbol, prover: Prover
) -> tuple[sp.Expr, sp.Expr]:
    """Return a positive kernel t, and a polynomial in it that has the sign of a sum."""
    groups = collected(expr, [x])
    parts = sorted(groups, key=lambda part: (part != 1, sp.default_sort_key(part)))
    if not 3 <= len(parts) <= _MOST_POWERS or expr.is_polynomial(x):
        raise Unsettled
    if any(prover.strict_sign(part) != 1 for part in parts):
        raise Unsettled
    for unit, other in permutations(parts, 2):
        powers = {tidy(unit * (other / unit) ** n): n for n in range(_MOST_POWERS)}
        if all(tidy(part) in powers for part in parts):
            terms = (weight * t ** powers[tidy(part)] for part, weight in groups.items())
            return gathered(other / unit, x), sp.Add(*terms)
    raise Unsettled


def trigonometric_roots(expr: sp.Expr, x: sp.Symbol, prover: Prover) -> list[sp.Expr]:
    """Return the real roots of those factors that are linear in one sine or cosine."""
    found = []
    for factor, _ in factors(expr):
        groups = collected(factor, [x])
        constant = groups.pop(sp.S.One, sp.S.Zero)
        if len(groups) != 1:
            continue
        ((sinusoid, weight),) = groups.items()
        if sinusoid.func not in (sp.sin, sp.cos) or not prover.strict_sign(weight):
            continue
        level = -constant / weight
        if (abs(level) == 1 or prover.decide(1 - level**2) > 0) and level.is_real:
            angle = sp.acos(level) if sinusoid.func is sp.cos else sp.asin(level)
            for point in (angle, sp.pi - angle) if sinusoid.func is sp.sin else (angle,):
                found.append(closed_root(sp.expand_mul(sinusoid.args[0]) - point, x, prover))
    return [root for root in found if root is not None]
