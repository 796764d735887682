"""Limits and signs at the ends of spans, where those ends depend on the parameters."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import sympy as sp

from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.normal_form import Unsettled, collected, factors, tidy
from pricecycle.symbolic.prover.asymptotics import limit, sign_near
from pricecycle.symbolic.prover.axis import Axis, BranchOnSpan, Span
from pricecycle.symbolic.prover.signs import Prover

_HIGHEST_ORDER = 5


@dataclass(frozen=True, eq=False)
class SymbolicEndpoint:
    """An end of a span: a closed form, or the only root of a factor `within` a wider span.

    The sign of that span is the factor's to the right of the root.
    """

    exact: sp.Expr | None = None
    root_of: sp.Expr | None = None
    within: "Span[SymbolicEndpoint] | None" = None


class EndpointAxis(Axis[SymbolicEndpoint]):
    """An axis whose ends are symbolic, with the limits and signs beside them.

    `_depth` counts the derivatives that a subclass has taken on the way to a sign table.
    """

    def __init__(self, variable: sp.Symbol, prover: Prover) -> None:
        super().__init__(variable, prover)
        self._depth, self._is_locating = 0, False
        self._nearby: dict[tuple[sp.Expr, object, int], int | None] = {}

    def end(self, exact: sp.Expr) -> SymbolicEndpoint:
        return SymbolicEndpoint(exact)

    def exact(self, end: SymbolicEndpoint) -> sp.Expr | None:
        return end.exact

    def limit(self, expr: sp.Expr, at: SymbolicEndpoint, side: int) -> sp.Expr:
        if at.exact is not None:
            return limit(expr, self.variable, at.exact, side, self.prover)
        powers = [(*f.as_base_exp(), n) for f, n in factors(expr) if f.has(self.variable)]
        if not powers:
            return tidy(expr)
        if at.root_of is None or any(tidy(b / at.root_of).has(self.variable) for b, _, _ in powers):
            raise Unsettled
        if self.prover.decide(sp.Add(*(exponent * n for _, exponent, n in powers))) <= 0:
            raise Unsettled
        return sp.S.Zero

    def jump(
        self, left: sp.Expr, right: sp.Expr, at: SymbolicEndpoint, whole: sp.Expr | None = None
    ) -> int:
        if (
            at.exact is None
            and at.within
            and (sign := self._jump_at_root(left, right, at, at.within)) is not None
        ):
            return sign
        before, after = self.limit(left, at, -1), self.limit(right, at, 1)
        if after.is_infinite or before.is_infinite:
            return int(sp.sign(after if after.is_infinite else -before))
        return self.prover.decide(after - before)

    def _jump_at_root(
        self, left: sp.Expr, right: sp.Expr, at: SymbolicEndpoint, within: Span
    ) -> int | None:
        """Return the sign of the jump between two branches, at a root that has no closed form."""
        prover, step = self.prover_on(within.unsigned()), right - left
        if not (prover.is_analytic(left) and prover.is_analytic(right)):
            return None
        if prover.is_analytic(tidy(step / at.root_of)):
            return 0
        ratio = tidy(step / derivative(at.root_of, self.variable))
        if (
            not within.has_zeros
            and prover.is_analytic(ratio)
            and (sign := prover.strict_sign(ratio))
        ):
            return sign * (within.sign or 0)
        sign = prover.strict_sign(step) or self._at_root(step, at.root_of, within.unsigned())
        return sign or self._by_position(step, at.root_of, within, 0)

    def image(self, monotone: list[BranchOnSpan]) -> Span:
        if any(span.sign != -1 for span, _ in monotone):
            raise Unsettled
        if any(self.jump(a[1], b[1], b[0].low) > 0 for a, b in pairwise(monotone)):
            raise Unsettled
        (first, opening), (last, closing) = monotone[0], monotone[-1]
        least, most = self.limit(closing, last.high, -1), self.limit(opening, first.low, 1)
        return self.between(*(end if end.is_infinite else tidy(end) for end in (least, most)))

    def _near(self, expr: sp.Expr, end: SymbolicEndpoint, side: int) -> int | None:
        """Return the sign beside an end, or 0 if all that is known is that the limit is zero."""
        key = (expr, end if end.exact is None else end.exact, side)
        if key not in self._nearby:
            self._nearby[key] = None
            with suppress(Unsettled):
                self._nearby[key] = self._sign_near(expr, end, side)
        return self._nearby[key]

    def _sign_near(self, expr: sp.Expr, end: SymbolicEndpoint, side: int) -> int | None:
        plain = end.exact is not None and end.exact.is_rational_function()
        if end.within and not plain and self.prover_on(end.within.unsigned()).is_analytic(expr):
            if sign := self._at_root(expr, end.root_of, end.within.unsigned()):
                return sign
            if end.exact is None or expr == end.root_of:
                return self._by_position(expr, end.root_of, end.within, side)
        if end.exact is None:
            return None
        return sign_near(expr, self.variable, end.exact, side, self.prover)

    def _at_root(self, expr: sp.Expr, zero: sp.Expr, span: Span) -> int | None:
        """Return the sign at a root of `zero`, whose equation serves to eliminate a parameter."""
        prover = self.prover_on(span)
        for symbol in sorted(zero.free_symbols & expr.free_symbols - {self.variable}, key=str):
            groups = collected(zero, [symbol])
            if set(groups) == {symbol, 1} and prover.strict_sign(groups[symbol]):
                value = -groups[sp.S.One] / groups[symbol]
                if sign := prover.strict_sign(substitute(expr, {symbol: value})):
                    return sign
        return None

    def _by_position(self, expr: sp.Expr, zero: sp.Expr, within: Span, side: int) -> int | None:
        """Return the sign beside a root of `zero` (at it, if `side` is 0), by ordering roots."""
        if expr == zero:
            return side * (within.sign or 0)
        if self._is_locating:
            return None
        depth, self._depth, self._is_locating = self._depth, 1, True
        try:
            table = self.sign_table(expr, within.unsigned())
        finally:
            self._depth, self._is_locating = depth, False
        for part in table:
            if (
                part.sign is None
                or part.has_zeros
                or (part is not table[-1] and part.high.exact is None)
            ):
                return None
            beyond = (
                1 if part is table[-1] else self._value_sign(zero, part.high) * (within.sign or 0)
            )
            if beyond > 0 or (beyond == 0 and side <= 0):
                return part.sign if beyond or side else 0
        return None

    def _beside(self, expr: sp.Expr, end: SymbolicEndpoint, side: int) -> int | None:
        """Return the sign beside an end. A formula that tends to 0 takes it from its slope."""
        turns = 1
        for _ in range(_HIGHEST_ORDER):
            if (sign := self._near(expr, end, side)) != 0:
                return sign and sign * turns
            expr, turns = derivative(expr, self.variable), turns * side
        return None

    def _cut_to(self, span: Span, table: list[Span], roots: list[sp.Expr | None]) -> list[Span]:
        """Return the part within `span` of a wider sign table, whose spans meet at `roots`."""
        if None in roots or any(part.sign is None for part in table):
            raise Unsettled
        first = sum(self._offset(root, span.low, 1) <= 0 for root in roots)
        inside = list(takewhile(lambda root: self._offset(root, span.high, -1) < 0, roots[first:]))
        endpoints = [span.low, *map(SymbolicEndpoint, inside), span.high]
        return [
            replace(part, low=low, high=high, facts=span.facts)
            for part, (low, high) in zip(table[first:], pairwise(endpoints), strict=False)
        ]

    def _offset(self, root: sp.Expr, end: SymbolicEndpoint, inside: int) -> int:
        """Return the sign of `root` − `end`. The span lies right (`inside` 1) or left of `end`."""
        if end.exact in (sp.S.Zero, sp.oo):
            return inside
        if end.exact is not None:
            return self.prover.decide(root - end.exact)
        if not (sign := self._near(self.variable - root, end, inside)):
            raise Unsettled
        return -sign

    def _value_sign(self, expr: sp.Expr, at: SymbolicEndpoint) -> int:
        return self.prover.decide(self.limit(expr, at, 1))
