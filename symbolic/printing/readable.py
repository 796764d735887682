"""Rewrites an expression as an author would: equal in value, and with no clutter."""

from functools import lru_cache

import sympy as sp

from pricecycle.symbolic.expressions.calculus import rebuilt, size

_LARGEST = 3000


@lru_cache(maxsize=4096)
def readable(expr: sp.Basic) -> sp.Basic:
    """With no fraction in a denominator, no common factor in a bracket and no double negative."""
    if not expr.args or size(expr) > _LARGEST:
        return expr
    if expr.is_Add:
        return rebuilt(expr, _term)
    return _unsigned(_term(expr))


def is_negated(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def denominators(term: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The bases below a term's line, other than numbers, with their powers."""
    powers = (factor.args for factor in sp.Mul.make_args(term) if factor.is_Pow)
    return {base: -power for base, power in powers if power.is_Rational and power < 0}


def product(*factors: sp.Expr) -> sp.Expr:
    """Unlike `Mul`, it does not multiply a number into a bracket."""
    parts = [factor.as_coeff_Mul() for factor in factors]
    number, rest = (sp.Mul(*column) for column in zip(*parts, strict=True))
    if rest.is_Add and abs(number) != 1:
        return sp.Mul(number, rest, evaluate=False)
    return number * rest


def _term(expr: sp.Basic) -> sp.Basic:
    if not (expr.is_Mul or expr.is_Pow):
        return rebuilt(expr, readable)
    factors = sp.Mul.make_args(expr)
    below = any(denominators(factor) or (factor.is_Rational and factor.q > 1) for factor in factors)
    parts = [part for factor in factors for part in _factors(factor, in_fraction=below)]
    return expr if tuple(parts) == factors else product(*parts)


def _factors(factor: sp.Expr, *, in_fraction: bool) -> list[sp.Expr]:
    """A factor of a product, with what its terms share taken out of it."""
    base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
    if not (base.is_Add and power.is_Integer):
        return [rebuilt(factor, readable)]
    base = readable(base)
    common, terms = _common(sp.Add.make_args(base), clear=bool(power < 0), numbers=in_fraction)
    return [base**power] if common == 1 else [common**power, sp.Add(*terms) ** power]


def _common(
    terms: tuple[sp.Expr, ...], *, clear: bool, numbers: bool
) -> tuple[sp.Expr, list[sp.Expr]]:
    """A factor of the terms, and what it leaves of each. With `clear`, it leaves no fraction."""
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
    """(b − a)/c for −(a − b)/c."""
    if not (expr.is_Mul and is_negated(expr)):
        return expr
    for factor in sorted(expr.args, key=lambda factor: factor.is_Pow):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base.is_Add and power.is_odd and any(map(is_negated, base.args)):
            rest = (other for other in expr.args if other is not factor)
            return product(sp.S.NegativeOne, *rest, (-base) ** power)
    return expr
