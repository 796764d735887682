"""Proves that a polynomial is positive wherever some others, the facts, are positive.

It searches for a certificate. Each move subtracts a multiple of a fact, or replaces a variable by
the fact's slack, until all terms are positive.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flint import fmpq_mpoly

#: A quantity has any sign, is not negative, or is positive. A product has its factors' least.
ANY, WEAK, STRICT = range(3)
_HIGHEST_DEGREE = 8
_MOST_TERMS = 300


class Fact(NamedTuple):
    """A polynomial that is positive (STRICT) or not negative (WEAK)."""

    poly: fmpq_mpoly
    strength: int
    source: int


@dataclass(frozen=True)
class Goal:
    """The claim that `poly` is positive, given `facts` and the strength of each variable."""

    poly: fmpq_mpoly
    facts: Callable[[], Sequence[Fact]]  # Most goals are dropped before these are needed.
    variables: tuple[int, ...]
    used: tuple[int, ...] = ()
    floor: int = WEAK  # STRICT once something positive has been set aside.

    def evident(self, poly: fmpq_mpoly) -> int:
        """Return STRICT, WEAK or ANY, for what the signs of its terms show of a polynomial."""
        if any(coefficient < 0 for coefficient in poly.coeffs()):
            return ANY
        strengths = [self._term(*term) for term in poly.terms()]
        return ANY if ANY in strengths else max(strengths, default=WEAK)

    def strength(self) -> int:
        strength = self.evident(self.poly)
        return strength and max(strength, self.floor)

    def moves(self) -> Iterator["Goal"]:
        present, facts = self.poly.degrees(), self.facts()
        for fact in facts:
            yield from self._cancellations(fact)
            for index, degree in enumerate(fact.poly.degrees()):
                if degree == 1 and 0 < present[index] <= _HIGHEST_DEGREE:
                    yield from self._with_slack(fact, index, facts)

    def _term(self, degrees: Sequence[int], coefficient: object) -> int:
        if coefficient < 0:  # type: ignore[operator]
            return ANY
        pairs = zip(self.variables, degrees, strict=True)
        return min((v if d % 2 else max(v, WEAK) for v, d in pairs if d), default=STRICT)

    def _cancellations(self, fact: Fact) -> Iterator["Goal"]:
        """Take off the multiple of a fact that cancels the first doubtful term."""
        context = self.poly.context()
        degrees, coefficient = next(t for t in self.poly.terms() if not self._term(*t))
        for other, share in fact.poly.terms():
            if self._term(other, share) and coefficient < 0:
                continue
            up = [max(d - o, 0) for d, o in zip(degrees, other, strict=True)]
            down = [max(o - d, 0) for d, o in zip(degrees, other, strict=True)]
            weight = self._term(up, coefficient / share)
            if weight and self._term(down, 1) == STRICT:
                rest = self.poly * context.term(1, down)
                rest -= fact.poly * context.term(coefficient / share, up)
                if len(rest) <= len(self.poly):
                    floor = max(self.floor, min(weight, fact.strength))
                    yield replace(self, poly=rest, used=(*self.used, fact.source), floor=floor)

    def _with_slack(self, fact: Fact, index: int, facts: Sequence[Fact]) -> Iterator["Goal"]:
        """Solve slope·y + rest > 0 for y, in a new positive variable that takes y's place."""
        slack = fact.poly.context().gen(index)
        slope = fact.poly.derivative(index)
        rest = fact.poly - slope * slack
        kept: list[Fact] = []
        if self.evident(slope) == STRICT:
            top, bottom = slack - rest, slope
            if self.variables[index] and not self.evident(top):
                kept.append(Fact(top, self.variables[index], fact.source))
        elif self.evident(-slope) != STRICT:
            return
        elif self.variables[index] == STRICT:
            top, bottom = rest, -slope * (1 + slack)
            if not self.evident(rest):
                kept.append(Fact(rest, STRICT, fact.source))
        else:
            top, bottom = rest - slack, -slope
        if len(top) * len(bottom) > 16:
            return

        def others() -> list[Fact]:
            return kept + [
                other._replace(poly=_composed(other.poly, index, top, bottom))
                for other in facts
                if other is not fact and other.poly.degrees()[index] <= _HIGHEST_DEGREE
            ]

        variables = (*self.variables[:index], fact.strength, *self.variables[index + 1 :])
        poly = _composed(self.poly, index, top, bottom)
        yield replace(
            self, poly=poly, facts=others, variables=variables, used=(*self.used, fact.source)
        )


def search(goal: Goal, spend: Callable[[], None], tries: int = 40) -> Goal | None:
    """Search breadth first for a goal whose sign is evident, and prefer a strict sign."""
    queue, weak = [goal], None
    for current in queue:
        strength = current.strength()
        if strength == STRICT:
            return current
        if strength:
            weak = weak or current
        elif len(queue) < tries and len(current.used) < 4 and len(current.poly) < _MOST_TERMS:
            spend()
            queue += current.moves()
    return weak


def _composed(poly: fmpq_mpoly, index: int, top: fmpq_mpoly, bottom: fmpq_mpoly) -> fmpq_mpoly:
    """Return `poly` with top/bottom for one variable, times a power of `bottom`.

    The spare variable of the context stands for `bottom` on the way.
    """
    context, degree = poly.context(), poly.degrees()[index]
    if degree <= 0:
        return poly
    even = context.from_dict({(*d[:-1], degree - d[index]): c for d, c in poly.terms()})
    arguments = [*context.gens()[:-1], bottom]
    arguments[index] = top
    return even.compose(*arguments)
