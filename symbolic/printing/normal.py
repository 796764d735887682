"""The normal distribution as Φ, φ and Φ⁻¹, where the algebra has error functions."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from pricecycle.symbolic.expressions.calculus import rebuilt, simplified, size
from pricecycle.symbolic.printing.readable import is_rewritable, readable

_ROOT_2 = sp.sqrt(2)


class NormalCDF(sp.Function):
    """Φ, for printing."""

    is_positive = True

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return (sp.erfc(-self.args[0] / _ROOT_2) / 2)._eval_evalf(precision)


class NormalDensity(sp.Function):
    """φ, for printing."""

    is_positive = True

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return (sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi))._eval_evalf(precision)


class NormalQuantile(sp.Function):
    """Φ⁻¹, for printing."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / NormalDensity(self)

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return (_ROOT_2 * sp.erfinv(2 * self.args[0] - 1))._eval_evalf(precision)


NORMAL = (NormalCDF, NormalDensity, NormalQuantile)


def normal_scores(formulas: Iterable[sp.Basic]) -> tuple[sp.Expr, ...]:
    """Return each z, up to its sign, for which the formulas hold Φ(z) as an error function."""
    found = set()
    for formula in formulas:
        calls = formula.atoms(sp.erf, sp.erfc, sp.erfinv)
        found |= {_score(call) for call in calls if call.func != sp.erfinv or formula.has(_ROOT_2)}
    return tuple(sp.ordered(found - {None}))


def in_normal_notation(expr: sp.Basic, scores: tuple[sp.Expr, ...] | None = None) -> sp.Basic:
    """Write `expr` with Φ and φ at `scores`, which by default are its own."""
    scores = normal_scores([expr]) if scores is None else scores
    if not scores or not is_rewritable(expr):
        return expr
    changed = _converted(expr, scores)
    return expr if changed == expr else readable(changed)


@lru_cache(maxsize=1024)
def _score(call: sp.Expr) -> sp.Expr | None:
    """Return an error function's normal score, or None if it was typed as an error function."""
    if call.func == sp.erfinv:
        return NormalQuantile(sp.expand_mul((1 + call.args[0]) / 2))
    score = sp.Add(*(_ROOT_2 * term for term in sp.Add.make_args(call.args[0])))
    return None if score.has(_ROOT_2) else score


@lru_cache(maxsize=4096)
def _converted(expr: sp.Basic, scores: tuple[sp.Expr, ...]) -> sp.Basic:
    score = _score(expr) if expr.func in (sp.erf, sp.erfc, sp.erfinv) else None
    if score is not None and score in scores:
        if expr.func == sp.erfinv:
            return score / _ROOT_2
        return 2 * NormalCDF(-score) if expr.func == sp.erfc else 2 * NormalCDF(score) - 1
    changed = rebuilt(expr, lambda part: _converted(part, scores))
    if changed.is_Add:
        return _with_tails(changed)
    if changed.func == sp.exp:
        return _with_densities(changed, scores)
    # The factors of one exponential may have been spread over a product and its brackets.
    if changed != expr and changed.is_Mul and changed.has(NormalDensity):
        return min(changed, simplified(changed), key=size) if changed.has(sp.exp) else changed
    return changed


def _with_tails(total: sp.Expr) -> sp.Expr:
    """Write 1 − Φ(z) as Φ(−z)."""
    for term in sp.Add.make_args(total):
        for call in (factor for factor in sp.Mul.make_args(term) if factor.func == NormalCDF):
            if (weight := -term / call) in sp.Add.make_args(total):
                return _with_tails(total - term - weight + weight * NormalCDF(-call.args[0]))
    return total


def _with_densities(power: sp.Expr, scores: tuple[sp.Expr, ...]) -> sp.Expr:
    """Write exp(−kz²/2 + rest) as (√(2π)·φ(z))^k·exp(rest)."""
    exponent, densities = sp.expand(power.exp), sp.S.One
    for score in scores:
        square = sp.expand(-(score**2) / 2)
        terms = square.as_coefficients_dict()
        present = exponent.as_coefficients_dict()
        leading = max(sp.ordered(terms), key=lambda term: (term in present, size(term)))
        count = sp.S(present.get(leading, 0)) / terms[leading]
        rest = sp.expand(exponent - count * square)
        if count.is_Integer and count != 0 and leading != 1 and _is_less(rest, exponent):
            exponent = rest
            densities *= (sp.sqrt(2 * sp.pi) * NormalDensity(score)) ** count
    return power if densities == 1 else densities * sp.exp(exponent)


def _is_less(rest: sp.Expr, exponent: sp.Expr) -> bool:
    """Return whether `rest` is zero, or holds fewer squares than `exponent`."""

    def squares(expr: sp.Expr) -> int:
        return sum(power.exp == 2 for power in expr.atoms(sp.Pow))

    return squares(rest) < squares(exponent) or rest == 0
