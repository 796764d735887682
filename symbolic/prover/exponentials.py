"""Exponentials such as exp(−(p − m)²) and exp(−(p + m)²), written through one of them.

The normal form does not multiply an exponent out, so it would miss that their terms can cancel, as
they do in the density of an inverse Gaussian distribution.
"""

from contextlib import suppress
from functools import lru_cache
from itertools import combinations

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative, size
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy

_MOST_EXPONENTS = 4
_LONGEST = 60


@lru_cache(maxsize=1024)
def with_related_exponentials(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return an equal formula with fewer nonlinear exponents, if that shortens it."""
    for kept, other in combinations(_curved_exponents(expr, x), 2):
        with suppress(Unsettled, ModelError):
            if (value := _in_terms_of(kept, other, x)) is not None:
                changed = _replaced(expr, other, value)
                if size(tidy(changed)) < size(tidy(expr)):
                    expr = changed
    return expr


def _curved_exponents(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    terms = {term for power in expr.atoms(sp.exp) for term in sp.Add.make_args(power.exp)}
    units = {term.as_coeff_Mul()[1] for term in terms if size(term) <= _LONGEST}
    return [unit for unit in sp.ordered(units) if derivative(unit, x).has(x)][:_MOST_EXPONENTS]


def _in_terms_of(kept: sp.Expr, other: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Write `other` as a multiple of `kept` plus a term linear in x, or return None."""
    first, second = (derivative(derivative(unit, x), x) for unit in (kept, other))
    ratio = tidy(second / first)
    return ratio * kept + sp.expand(tidy(other - ratio * kept)) if ratio.is_Rational else None


def _replaced(expr: sp.Expr, unit: sp.Expr, value: sp.Expr) -> sp.Expr:
    def changed(term: sp.Expr) -> sp.Expr:
        weight, rest = term.as_coeff_Mul()
        return (
            sp.Add(*(weight * part for part in sp.Add.make_args(value))) if rest == unit else term
        )

    powers = expr.atoms(sp.exp)
    return substitute(
        expr, {p: sp.exp(sp.Add(*map(changed, sp.Add.make_args(p.exp)))) for p in powers}
    )
