"""Roots of even powers, such as √((p − m)²), written without the absolute value that they hide."""

from contextlib import suppress
from functools import lru_cache

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.normal_form import Unsettled, factors
from pricecycle.symbolic.prover.signs import Prover


def without_even_roots(expr: sp.Expr, prover: Prover) -> sp.Expr:
    """Take squared factors out of roots, wherever the prover's facts give their signs."""
    changes = {}
    for power in sp.ordered(expr.atoms(sp.Pow)):
        for factor, times in () if power.exp.is_Integer else _squared_factors(power.base):
            if sign := prover.strict_sign(factor):
                rest = sp.Mul(*(f**n for f, n in factors(power.base) if f != factor))
                root = build(sp.Pow, sign * factor, times * power.exp)
                changes[power] = root * build(sp.Pow, rest, power.exp)
    return expr.xreplace(changes)


@lru_cache(maxsize=2048)
def _squared_factors(base: sp.Expr) -> tuple[tuple[sp.Expr, int], ...]:
    """Return the factors that have an even power and are not evidently positive."""
    with suppress(Unsettled, ModelError):
        return tuple((f, n) for f, n in factors(base) if n % 2 == 0 and not f.is_positive)
    return ()
