"""Sign tables: one variable's axis, cut into spans on which a formula has one sign.

`Axis` factors a formula and cuts it at its kinks, which is the same for numbers and for parameters.
Its subclasses find the signs of a single factor: `NumericAxis` in ball arithmetic, and
`SymbolicAxis` by Rolle's theorem.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Generic, TypeVar

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.normal_form import Unsettled, factors
from pricecycle.symbolic.intervals.pieces import next_switch, with_outcome
from pricecycle.symbolic.prover.even_roots import without_even_roots
from pricecycle.symbolic.prover.exponentials import with_related_exponentials
from pricecycle.symbolic.prover.roots import trigonometric_roots
from pricecycle.symbolic.prover.signs import ProofStep, Prover

#: An end of a span: a `Point` for numbers, and a `SymbolicEndpoint` for parameters.
End = TypeVar("End")


class EmptyDomain(Exception):
    """No values meet the hypotheses: a range is empty, or a constant is not real."""


@dataclass(frozen=True)
class Span(Generic[End]):
    """An open interval, with the sign that a formula has on it. A sign table is a list of these.

    Two spans whose signs are both settled meet at a zero of the formula.

    Attributes:
        facts: Expressions that are positive on the interval.
        sign: None where it was not settled.
        has_zeros: Whether the formula may also vanish at isolated points inside.
        steps: The proof of the sign.
    """

    low: End
    high: End
    facts: tuple[sp.Expr, ...] = ()
    sign: int | None = 1
    has_zeros: bool = False
    steps: tuple[ProofStep, ...] = ()

    def unsigned(self) -> "Span[End]":
        """Return the same interval and facts, with the sign, zeros and steps at their defaults."""
        return Span(self.low, self.high, self.facts)


#: A span, and the analytic formula that holds on it: nan where it is not real, None if unsettled.
BranchOnSpan = tuple[Span, sp.Expr | None]


@lru_cache(maxsize=4096)
def as_line(expr: sp.Expr, variable: sp.Symbol) -> tuple[int, sp.Rational] | None:
    """Return the sign of the slope and the root of a line with rational coefficients, or None."""
    constant, term = expr.as_coeff_Add()
    slope, rest = term.as_coeff_Mul()
    if rest != variable or not (constant.is_Rational and slope.is_Rational):
        return None
    return 1 if slope.p > 0 else -1, -constant / slope


class Axis(ABC, Generic[End]):
    """The positive values of `variable`, with a prover for what is known of the other symbols."""

    #: Whether a power with parameters in its exponent counts only where its base is positive.
    positive_bases = False

    def __init__(self, variable: sp.Symbol, prover: Prover) -> None:
        self.variable, self.prover = variable, prover
        self._provers: dict[tuple[sp.Expr, ...], Prover] = {}

    @abstractmethod
    def end(self, exact: sp.Expr) -> End:
        """Return the end of a span at a known value, in the form that this axis uses."""

    @abstractmethod
    def exact(self, end: End) -> sp.Expr | None:
        """Return the closed form of an end, if it has one."""

    @abstractmethod
    def jump(self, left: sp.Expr, right: sp.Expr, at: End, whole: sp.Expr | None = None) -> int:
        """Return the sign of the jump from one branch to the next, both of which are from `whole`.

        Two infinite limits count as a jump towards the second.
        """

    @abstractmethod
    def limit(self, expr: sp.Expr, at: End, side: int) -> sp.Expr:
        """Return the exact limit of a branch from the right (1) or left (-1) of an end."""

    @abstractmethod
    def image(self, monotone: list[BranchOnSpan]) -> Span:
        """Return the span of a curve's values, given the sign table of its slope."""

    @abstractmethod
    def _find_crossings(
        self, factor: sp.Expr, span: Span, unexpanded: sp.Expr | None
    ) -> list[Span]:
        """Return the sign table of one factor whose sign is not evident.

        `unexpanded` has the same signs but is not multiplied out, so its terms may cancel less.
        """

    def along(self, variable: sp.Symbol) -> "Axis[End]":
        """Return an axis of the same kind for another variable, which shares this one's budget."""
        return type(self)(variable, self.prover)

    def vanishes(self, branch: sp.Expr, at: End) -> bool:
        """Return whether a branch tends to zero on the way up to `at`."""
        return self.jump(branch, sp.S.Zero, at) == 0

    def between(self, low: sp.Expr, high: sp.Expr) -> Span[End]:
        return Span(self.end(low), self.end(high))

    def prover_on(self, span: Span) -> Prover:
        """Return a prover that also knows that the variable lies within a span."""
        low, high = self.exact(span.low), self.exact(span.high)
        facts = span.facts
        if low is not None and low != 0:
            facts += (self.variable - low,)
        if high is not None and high is not sp.oo:
            facts += (high - self.variable,)
        if facts not in self._provers:
            self._provers[facts] = self.prover.given(facts)
        return self._provers[facts]

    def sign_table(self, expr: sp.Expr, span: Span) -> list[Span]:
        """Return spans that tile `span`, with the signs of a formula that is analytic on it."""
        self.prover.budget.spend_on(expr)
        expr = without_even_roots(expr, self.prover_on(span))
        expr = with_related_exponentials(expr, self.variable)
        try:
            parts = factors(expr)
        except (Unsettled, ModelError):
            parts = ((expr, 1),)
        spans = [span.unsigned()]
        evident = self.prover_on(span).strict_sign
        doubtful = [part for part in parts if evident(part[0]) is None]
        lone = len(doubtful) == 1 and doubtful[0][1] == 1
        for factor, power in sorted(parts, key=lambda part: part in doubtful):
            spans = [
                new
                for old in spans
                for new in self._times(old, factor, power, expr if lone else None)
            ]
        return spans

    def strictly_signed(self, expr: sp.Expr, span: Span) -> Span | None:
        """Return `span` with the sign of a formula that has one all over it, or else None."""
        only, *others = self.sign_table(expr, span)
        return only if only.sign and not others and not only.has_zeros else None

    def _times(
        self, span: Span, factor: sp.Expr, power: int, whole: sp.Expr | None
    ) -> Iterator[Span]:
        """Multiply a span's sign by that of one more factor, which may cut the span further."""
        if not span.sign:
            yield span
            return
        unexpanded = None if whole is None else span.sign * whole
        for part in self._factor_table(factor, span.unsigned(), unexpanded):
            if part.sign is None or (part.sign == 0 and power < 0):
                yield replace(part, sign=None)
            else:
                sign = span.sign * part.sign ** (2 - power % 2)
                has_zeros, steps = span.has_zeros or part.has_zeros, span.steps + part.steps
                yield replace(part, sign=sign, has_zeros=has_zeros, steps=steps)

    def _factor_table(self, factor: sp.Expr, span: Span, unexpanded: sp.Expr | None) -> list[Span]:
        self.prover.budget.spend()
        moving = factor.has(self.variable)
        found = (self.prover_on(span) if moving else self.prover).sign(factor)
        if found and found.strict:
            return [replace(span, sign=found.sign, steps=found.steps)]
        if not moving:
            self.prover.ask(factor)
            return [replace(span, sign=None)]
        return [
            replace(part, facts=(*span.facts, part.sign * factor))
            if part.sign and not part.has_zeros
            else part
            for part in self._find_crossings(
                factor, span, None if unexpanded == factor else unexpanded
            )
        ]

    def _table_of_a_line(self, expr: sp.Expr, span: Span) -> list[Span] | None:
        """Return the sign table of a rational line between rational ends, and otherwise None.

        It spends no steps and adds no facts, both of which would pile up over many tiers.
        """
        line, low, high = as_line(expr, self.variable), self.exact(span.low), self.exact(span.high)
        if not line or not all(
            e is not None and (e.is_Rational or e is sp.oo) for e in (low, high)
        ):
            return None
        (slope, root), span = line, span.unsigned()
        if root <= low or root >= high:
            return [replace(span, sign=slope if root <= low else -slope)]
        cut = self.end(root)
        return [replace(span, high=cut, sign=-slope), replace(span, low=cut, sign=slope)]

    def branches(
        self,
        expr: sp.Expr,
        span: Span,
        cleared: frozenset[sp.Basic] = frozenset(),
        *,
        positive_bases: bool = False,
    ) -> Iterator[BranchOnSpan]:
        """Cut a formula at its kinks, poles and the edges of its domain, from left to right."""
        positive_bases |= self.positive_bases
        switch = next_switch(expr, cleared)
        if switch is None:
            yield span.unsigned(), expr
            return
        part, guard, outcome = switch
        for inner in self._table_of_a_line(guard, span) or self.sign_table(guard, span):
            if inner.sign is None or inner.has_zeros:
                yield inner.unsigned(), None
            elif (result := outcome(inner.sign)) is not sp.nan:
                rest = with_outcome(expr, part, result)
                yield from self.branches(
                    rest, inner, cleared | {part}, positive_bases=positive_bases
                )
            elif part.is_Pow and not positive_bases and self._may_be_whole(part.exp):
                yield inner.unsigned(), None  # A negative base has whole powers.
            elif part.has(self.variable):
                yield inner.unsigned(), sp.nan
            else:
                raise EmptyDomain

    def _may_be_whole(self, exponent: sp.Expr) -> bool:
        if exponent.has(self.variable) or not exponent.free_symbols:
            return False
        sign = self.prover.strict_sign
        return not any(sign(exponent - n) == 1 == sign(n + 1 - exponent) for n in range(-3, 4))

    def oscillation_bound(self, expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Return `high`, or an earlier point by which a trigonometric formula has reached zero.

        Such a formula has endless roots, so a search for the first needs an end.
        """
        for root in trigonometric_roots(expr, self.variable, self.prover):
            inside = self.prover.strict_sign(root - low) == 1
            if inside and (high is sp.oo or self.prover.decide(high - root) > 0):
                ahead = self.prover_on(self.between(sp.S.Zero, root))
                high = root if ahead.strict_sign(expr) == 1 else high
        return high
