"""Rewrites an expression as an author would: equal in value, and with no clutter."""

from collections.abc import Callable
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.expressions.calculus import equation, rebuilt, size

_LARGEST = 3000


@lru_cache(maxsize=4096)
def readable(expr: sp.Basic) -> sp.Basic:
    """Remove fractions in denominators, common factors in brackets, and double negatives."""
    if not expr.args or not is_rewritable(expr):
        return expr
    if expr.is_Add:
        return rebuilt(expr, _term)
    if isinstance(expr, sp.Eq) and all(is_negated(t) for side in expr.args for t in _terms(side)):
        return equation(*(readable(-side) for side in expr.args))
    return _unsigned(_term(expr))


def is_rewritable(expr: sp.Basic) -> bool:
    """Return whether `expr` is of modest size, and holds nothing that our algebra misreads."""
    return size(expr) <= _LARGEST and not _is_foreign(expr)


@lru_cache(maxsize=8192)
def _is_foreign(expr: sp.Basic) -> bool:
    """Return whether `expr` has a partial derivative, several indices or noncommuting factors."""
    if isinstance(expr, sp.Subs) or (isinstance(expr, sp.Derivative) and expr.expr.is_Function):
        return not is_primed(expr) or any(map(_is_foreign, getattr(expr, "point", ())))
    if expr.is_Indexed:
        return len(expr.indices) > 1
    return (expr.is_Mul and expr.is_commutative is False) or any(map(_is_foreign, expr.args))


def is_primed(expr: sp.Basic) -> bool:
    """Return whether `expr` is a derivative of a function of one argument, such as c'(S)."""
    if isinstance(expr, sp.Subs):
        return is_primed(expr.expr) and expr.variables == expr.expr.variables[:1]
    return (
        isinstance(expr, sp.Derivative)
        and isinstance(expr.expr, AppliedUndef)
        and expr.derivative_count.is_Integer
        and expr.expr.args == tuple(set(expr.variables))
        and len(expr.expr.args) == 1
    )


def without_double_negatives(expr: sp.Basic, may_turn: Callable[[sp.Expr], bool]) -> sp.Basic:
    """Write x − (a − b)/c as x + (b − a)/c, for each bracket that `may_turn` accepts."""
    expr = rebuilt(expr, lambda part: without_double_negatives(part, may_turn))
    if expr.is_Mul and is_negated(expr):
        for factor in expr.args:
            if factor.is_Add and any(map(is_negated, factor.args)) and may_turn(factor):
                return product(sp.S.NegativeOne, *(-f if f is factor else f for f in expr.args))
    return expr


def oriented(expr: sp.Basic, is_usual: Callable[[sp.Expr], bool]) -> sp.Basic:
    """Turn round each bracket that is the negative of a usual one, as M − λ for λ − M."""
    expr = rebuilt(expr, lambda part: oriented(part, is_usual))
    if expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and is_usual(-expr.base):
        return (-1) ** expr.exp * (-expr.base) ** expr.exp
    turned = [f for f in expr.args if expr.is_Mul and f.is_Add and is_usual(-f)]
    if not turned:
        return expr
    return product(sp.S.NegativeOne ** len(turned), *(-f if f in turned else f for f in expr.args))


def is_negated(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _terms(side: sp.Basic) -> tuple[sp.Expr, ...]:
    return sp.Add.make_args(side) if isinstance(side, sp.Expr) else (sp.S.One,)


def denominators(term: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Return the bases below a term's line, other than numbers, with their powers."""
    powers = (factor.args for factor in sp.Mul.make_args(term) if factor.is_Pow)
    return {base: -power for base, power in powers if power.is_Rational and power < 0}


def product(*factors: sp.Expr) -> sp.Expr:
    """Multiply factors but, unlike `Mul`, do not multiply a number into a bracket."""
    parts = [factor.as_coeff_Mul() for factor in factors]
    number, rest = (sp.Mul(*column) for column in zip(*parts, strict=True))
    if rest.is_Add and abs(number) != 1:
        return sp.Mul(number, rest, evaluate=False)
    return number * rest


def _term(expr: sp.Basic) -> sp.Basic:
    if isinstance(expr, sp.Sum) and is_negated(term := readable(expr.function)):
        return -sp.Sum(product(sp.S.NegativeOne, term), *expr.limits)
    if not (expr.is_Mul or expr.is_Pow):
        return rebuilt(expr, readable)
    expr = _cancelled(expr)
    factors = sp.Mul.make_args(expr)
    below = any(denominators(factor) or (factor.is_Rational and factor.q > 1) for factor in factors)
    parts = [part for factor in factors for part in _factors(factor, in_fraction=below)]
    return expr if tuple(parts) == factors else product(*parts)


def _cancelled(term: sp.Expr) -> sp.Expr:
    """Write μ²μ^(−2j) as μ^(2 − 2j), and (λ + κλ²)/λ as 1 + κλ."""
    powers: dict[sp.Expr, list[sp.Expr]] = {}
    for factor in sp.Mul.make_args(term):
        powers.setdefault(factor.as_base_exp()[0], []).append(factor)
    for base, alike in powers.items():
        if len(alike) > 1 and base.is_positive and not base.is_number:
            rest = (factor for factor in term.args if factor not in alike)
            joined = base ** sp.Add(*(factor.as_base_exp()[1] for factor in alike))
            return _cancelled(product(*rest, joined))
    for bracket in (factor for factor in sp.Mul.make_args(term) if factor.is_Add):
        for base in denominators(term):
            if not base.is_Add and all(denominators(1 / t).get(base, 0) >= 1 for t in bracket.args):
                rest = (factor for factor in term.args if factor is not bracket)
                return _cancelled(product(*rest, base, sp.Add(*(t / base for t in bracket.args))))
    return term


def _factors(factor: sp.Expr, *, in_fraction: bool) -> list[sp.Expr]:
    """Split one factor of a product into what its terms share, and the rest."""
    base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
    if not power.is_number and base.is_positive and sp.numer(base) == 1:
        return [readable(1 / base) ** -power]
    if not (base.is_Add and power.is_Integer):
        return [rebuilt(factor, readable)]
    base = readable(base)
    common, terms = _common(sp.Add.make_args(base), clear=bool(power < 0), numbers=in_fraction)
    return [base**power] if common == 1 else [common**power, sp.Add(*terms) ** power]


def _common(
    terms: tuple[sp.Expr, ...], *, clear: bool, numbers: bool
) -> tuple[sp.Expr, list[sp.Expr]]:
    """Return the terms' common factor, and each term over it. `clear` leaves no fraction."""
    below = [denominators(term) for term in terms]
    pick = max if clear else min
    common = sp.Mul(*(b ** -pick(d.get(b, 0) for d in below) for b in set().union(*below)))
    coefficients = [term.as_coeff_Mul()[0] for term in terms]
    if all(c.is_Rational for c in coefficients):
        content = sp.Rational(
            sp.igcd(0, *(c.p for c in coefficients)), sp.ilcm(1, *(c.q for c in coefficients))
        )
        # Decimals stay as they were typed, and so does 1 − λ/2 outside a fraction.
        shared = all(c.q > 1 for c in coefficients)
        if content.q == 1 or (content.q % 25 and content.q < 100 and (numbers or shared)):
            common *= content
    if all(map(is_negated, terms)):
        common = -common
    return common, [term / common for term in terms]


def _unsigned(expr: sp.Basic) -> sp.Basic:
    """Write −(a − b)/c as (b − a)/c."""
    if not (expr.is_Mul and is_negated(expr)):
        return expr
    for factor in sorted(expr.args, key=lambda factor: factor.is_Pow):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base.is_Add and power.is_odd and any(map(is_negated, base.args)):
            rest = (other for other in expr.args if other is not factor)
            return product(sp.S.NegativeOne, *rest, (-base) ** power)
        if factor.func == sp.log and denominators(factor.args[0]):
            return -expr / factor * sp.log(1 / factor.args[0])
    return expr
