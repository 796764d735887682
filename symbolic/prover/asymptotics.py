"""The limit and leading term of a formula with parameters, at one end of an interval.

The variable is replaced by one, t, that runs to infinity. Orders of growth are compared through the
leading term of the difference of their logarithms, down to the scale t, log t, log log t.
"""

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from pricecycle.symbolic.expressions.exact import build, substitute
from pricecycle.symbolic.expressions.functions import WAVES, applied_to, argument_of, record_of
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, tidy
from pricecycle.symbolic.prover.even_roots import without_even_roots
from pricecycle.symbolic.prover.signs import Prover

_T = sp.Dummy("t", positive=True)
_U = sp.Dummy("u", real=True)
_ZERO, _ONE = sp.S.Zero, sp.S.One
_MOST_OPERATIONS = 30


@dataclass(frozen=True)
class _LeadingTerm:
    """limit + (lead + o(1))·exp(size), as t → ∞. The limit is 0 if exp(size) grows.

    `lead` is not zero unless it is written 0. Without a `size`, the formula is a constant.
    """

    limit: sp.Expr
    lead: sp.Expr = _ZERO
    size: sp.Expr | None = None


def sign_near(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, side: int, prover: Prover) -> int:
    """Return the sign just to the right (1) or left (-1) of `point`, which may be infinite.

    It is 0 if all that is known is that the limit is zero.
    """
    near = _Asymptotics(prover)
    term = near.at(expr, variable, point, side)
    value = near.limit(term)
    sign = 0 if value.is_infinite else prover.decide(value)
    if not sign and term.size is not None and term.lead == 0:
        near.ask()
    return sign or prover.decide(term.lead)


def limit(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, side: int, prover: Prover) -> sp.Expr:
    """Return the limit from the right (1) or left (-1) of `point`."""
    near = _Asymptotics(prover)
    return near.limit(near.at(expr, variable, point, side))


class _Asymptotics:
    """Works out leading terms from the inside of a formula, and remembers those of its parts."""

    def __init__(self, prover: Prover) -> None:
        self._prover = prover
        self._passed_over: list[sp.Expr] = []  # Open signs that hid a leading term.
        self._scale = [_T]
        for _ in range(3):
            self._scale.append(sp.log(self._scale[-1], evaluate=False))
        self._seen: dict[sp.Expr, _LeadingTerm | None] = {
            low: _LeadingTerm(_ZERO, _ONE, high)
            for low, high in zip(self._scale, self._scale[1:], strict=False)
        }

    def at(self, expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, side: int) -> _LeadingTerm:
        self._prover.budget.spend_on(expr)
        if point is not sp.oo:
            plain = without_even_roots(expr, self._prover.given([side * (variable - point)]))
            expr = expr if plain == expr else tidy(plain)
        try:
            return self.leading_term(
                substitute(expr, {variable: _T if point is sp.oo else point + side / _T})
            )
        except Unsettled:
            self.ask()
            raise

    def limit(self, term: _LeadingTerm) -> sp.Expr:
        return self._direction(term) * sp.oo if self._grows(term) else term.limit

    def ask(self) -> None:
        """Offer the signs that were left open as questions for a case split."""
        for constant in self._passed_over:
            self._prover.ask(constant)

    def _is_open(self, constant: sp.Expr) -> bool:
        if is_open := self._prover.strict_sign(constant) is None:
            self._passed_over.append(constant)
        return is_open

    def leading_term(self, expr: sp.Expr) -> _LeadingTerm:
        if not expr.has(_T):
            return _LeadingTerm(expr)
        if expr not in self._seen:
            self._prover.budget.spend()
            self._seen[expr] = None
            self._seen[expr] = self._fresh(expr)
        if (term := self._seen[expr]) is None:
            raise Unsettled
        return term

    def growth(self, size: sp.Expr) -> tuple[int, sp.Expr]:
        """Return whether exp(size) tends to ∞ (1), 0 (-1) or a constant (0), and that constant."""
        groups = collected(sp.expand_mul(size, deep=False), [_T])
        if set(groups) <= {_ONE, *self._scale}:
            signs = (self._prover.decide(groups.get(level, _ZERO)) for level in self._scale)
            sign = next(filter(None, signs), 0)
            return sign, _ZERO if sign else build(sp.exp, groups.get(_ONE, _ZERO))
        term = self.leading_term(size)
        if not self._grows(term):
            return 0, build(sp.exp, term.limit)
        return self._direction(term), _ZERO

    def _grows(self, term: _LeadingTerm) -> bool:
        return term.size is not None and self.growth(term.size)[0] > 0

    def _direction(self, term: _LeadingTerm) -> int:
        if term.lead == 0:
            raise Unsettled
        return self._prover.decide(term.lead)

    def _fresh(self, expr: sp.Expr) -> _LeadingTerm:
        if expr.is_Add:
            return self._of_terms(expr)
        if expr.is_Mul:
            return reduce(self._product, map(self.leading_term, expr.args))
        if expr.is_Pow and expr.exp.has(_T):
            return self._exponential(expr.exp * sp.log(expr.base))
        if expr.func is sp.exp:
            return self._exponential(expr.exp)
        if not expr.is_Pow and (not record_of(expr) or any(a.has(_T) for a in expr.args[:-1])):
            raise Unsettled
        return self._at_an_edge(expr) or self._composition(expr)

    def _of_terms(self, expr: sp.Expr) -> _LeadingTerm:
        """Return the leading term of a sum.

        If its terms cancel, as in 1 − t/(1 + t) or (t + 1)² − t², the sum is rewritten first.
        """
        term = self._sum([self._summand(part) for part in expr.args])
        if not term.limit == 0 == term.lead:
            return term
        if expr.is_rational_function(_T) and not (joined := tidy(expr)).is_Add:
            return self.leading_term(joined)
        expanded = sp.Add(*map(_multiplied_out, expr.args))
        return term if expanded == expr else self.leading_term(expanded)

    def _summand(self, expr: sp.Expr) -> _LeadingTerm:
        """Return the leading term of one term of a sum.

        If it grows, the sign of its coefficient is left open, since another term may outgrow it.
        """
        weight, rest = expr.as_independent(_T, as_Add=False)
        if rest != 1 and self._prover.strict_sign(weight) is None:
            term = self.leading_term(rest)
            if self._grows(term):
                return _LeadingTerm(_ZERO, weight * term.lead, term.size)
        return self.leading_term(expr)

    def _at_an_edge(self, expr: sp.Expr) -> _LeadingTerm | None:
        """Return the leading term of a call whose argument tends to a finite edge of its domain.

        The result is None if the argument tends to no such edge.
        """
        record = record_of(expr)
        for at, side, near in record.edges(*expr.args[:-1], _U) if record and record.edges else ():
            distance = tidy(side * (expr.args[-1] - at))
            gap = self.leading_term(distance)
            if not self._grows(gap) and not self._prover.decide(gap.limit):
                term = self.leading_term(substitute(near.term, {_U: distance}))
                return term if self._grows(term) else self._sum([_LeadingTerm(near.limit), term])
        return None

    def _composition(self, expr: sp.Expr) -> _LeadingTerm:
        """Return the leading term of a constant power, or of a function other than exp."""
        inner = self.leading_term(argument_of(expr))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0 and self._is_open(inner.limit):
            return _LeadingTerm(inner.limit**expr.exp, _ZERO, _ZERO)
        if (expr.is_Pow or expr.func is sp.log) and not self._prover.decide(inner.limit):
            return self._of_leading_term(expr, inner)
        if self._grows(inner):
            return self._at_infinity(expr, self._direction(inner))
        return self._mean_value(applied_to(expr, _U), inner)

    def _of_leading_term(self, expr: sp.Expr, inner: _LeadingTerm) -> _LeadingTerm:
        """Return the leading term of a power or logarithm of what tends to 0 or to ∞."""
        whole = expr.is_Pow and expr.exp.is_Integer
        if inner.size is None or (self._direction(inner) < 0 and not whole):
            raise Unsettled
        if expr.is_Pow:
            return self._term(build(sp.Pow, inner.lead, expr.exp), expr.exp * inner.size)
        return self._sum(
            [self.leading_term(inner.size), _LeadingTerm(sp.log(inner.lead), _ZERO, _ZERO)]
        )

    def _term(self, lead: sp.Expr, size: sp.Expr) -> _LeadingTerm:
        direction, ratio = self.growth(size)
        return (
            _LeadingTerm(_ZERO, lead, size)
            if direction
            else _LeadingTerm(lead * ratio, _ZERO, _ZERO)
        )

    def _mean_value(self, function: sp.Expr, inner: _LeadingTerm) -> _LeadingTerm:
        """Return the leading term of a smooth function whose argument has a finite limit.

        It follows from the mean value theorem.
        """
        record = record_of(function)
        if record and record.domain and record.domain.at_edge and not record.edges:
            # A limit in the parameters could touch an edge of the domain unseen.
            edge = 1 / function.diff(_U) ** 2
            if not self._prover.decide(substitute(edge, {_U: inner.limit})):
                if record.domain.at_edge == "infinite":
                    raise Unsettled
                return _LeadingTerm(substitute(function, {_U: inner.limit}), _ZERO, _ZERO)
        value = substitute(function, {_U: inner.limit})
        value = self._without_abs(value)
        value = tidy(value) if value.func is sp.log else value
        slope = record.slope(function) if record else function.diff(_U)
        slope = self._without_abs(substitute(slope, {_U: inner.limit}))
        if sp.Tuple(value, slope).has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise Unsettled
        if inner.lead != 0 and self._is_open(slope):
            return _LeadingTerm(value, _ZERO, _ZERO)
        return _LeadingTerm(
            value, slope * inner.lead if self._prover.strict_sign(slope) else _ZERO, inner.size
        )

    def _without_abs(self, constant: sp.Expr) -> sp.Expr:
        """Replace each |u| by u or −u. SymPy writes √(u²) so, and the prover has no rule for it."""
        return constant.replace(sp.Abs, lambda inside: self._prover.decide(inside) * inside)

    def _exponential(self, exponent: sp.Expr) -> _LeadingTerm:
        inner = self.leading_term(exponent)
        if self._grows(inner):
            return self._term(_ONE, exponent)
        return self._mean_value(sp.exp(_U), inner)

    def _at_infinity(self, expr: sp.Expr, side: int) -> _LeadingTerm:
        """Return the leading term of a function whose argument tends to `side`·∞."""
        head, record = expr.func, record_of(expr)
        if record and record.asymptote and (far := record.asymptote(*expr.args, side)):
            term = self.leading_term(far.term)
            return term if self._grows(term) else self._sum([_LeadingTerm(far.limit), term])
        if head in WAVES:  # What is bounded is small beside anything that grows.
            return _LeadingTerm(_ZERO, _ZERO, self._scale[-1])
        if (rewritten := tidy(expr)).has(head):
            raise Unsettled
        return self.leading_term(rewritten)

    def _sum(self, terms: list[_LeadingTerm]) -> _LeadingTerm:
        total = sp.Add(*(term.limit for term in terms))
        lead, size = _ZERO, None
        for term in terms:
            if term.size is None:
                continue
            direction, ratio = (1, _ZERO) if size is None else self.growth(term.size - size)
            if direction > 0:
                lead, size = term.lead, term.size
            elif direction == 0:
                lead += term.lead * ratio
        if size is None:
            return _LeadingTerm(total)
        grows = self.growth(size)[0] > 0
        if not grows and self._is_open(lead):
            return _LeadingTerm(total, _ZERO, _ZERO)
        return _LeadingTerm(
            _ZERO if grows else total, lead if self._prover.decide(lead) else _ZERO, size
        )

    def _product(self, first: _LeadingTerm, second: _LeadingTerm) -> _LeadingTerm:
        parts = [_LeadingTerm(first.limit * second.limit)]
        for one, other in ((first, second), (second, first)):
            if one.size is None:
                continue
            if not self._grows(one) and self._is_open(other.limit):
                parts.append(_LeadingTerm(_ZERO, _ZERO, _ZERO))
            elif self._prover.decide(other.limit):
                parts.append(_LeadingTerm(_ZERO, one.lead * other.limit, one.size))
        if first.size is not None and second.size is not None:
            parts.append(self._term(first.lead * second.lead, first.size + second.size))
        return self._sum(parts)


def _multiplied_out(term: sp.Expr) -> sp.Expr:
    """Return a term multiplied out if it is short and holds the square of a sum."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    squares = any(base.is_Add and base.has(_T) and power == 2 for base, power in powers)
    plain = all(p.exp in (1, 2) or not p.base.is_Add for p in term.atoms(sp.Pow))
    short = sp.count_ops(term) <= _MOST_OPERATIONS and not term.has(sp.Function)
    return sp.expand(term) if squares and plain and short else term
