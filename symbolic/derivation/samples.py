"""Numbers at which to try a derivation: values for the parameters, and points within the range."""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, islice

import sympy as sp
from flint import arb

from pricecycle.symbolic.derivation.bases import symbolic_powers
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.intervals.balls import ball, exact_value, precision
from pricecycle.symbolic.intervals.ranges import variable_range
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.prover.parameters import allowed_values, satisfied
from pricecycle.symbolic.specification import Specification

_DRAWS = 6
_SHARES = tuple(sp.Rational(k, 101) for k in (3, 19, 43, 67, 97))
_OFFSETS = tuple(sp.Rational(k, 101) for k in (13, 97, 433, 2003, 15013))

GivenValues = tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True, eq=False)
class Sample:
    """A value for each parameter, and the typed formulas with those put in.

    `bases` are those of the demand curve's powers whose exponent has no value of the user's.
    """

    values: Mapping[sp.Basic, sp.Basic]
    spec: Specification
    bases: tuple[sp.Expr, ...]

    @cached_property
    def points(self) -> list[sp.Expr]:
        """Some rising values of the typed variable, at which the curve and `bases` are positive."""
        with suppress(ModelError), precision():
            low, high = variable_range(self.spec)
            start = exact_value(low.ball)
            steps = _OFFSETS
            if high.ball.is_finite():
                steps = tuple((exact_value(high.ball) - start) * share for share in _SHARES)
            return [start + step for step in steps if self._is_regular(ball(start + step))]
        return []

    def _is_regular(self, point: arb) -> bool:
        rate, *bases = (
            ball(f, {self.spec.variable: point}) for f in (self.spec.curve, *self.bases)
        )
        return bool(1e-30 < rate < 1e30) and all(base > 0 for base in bases)


@lru_cache(maxsize=128)
def samples(spec: Specification, values: GivenValues) -> tuple[Sample, ...]:
    """Return samples at the given values, with a few allowed draws for the other parameters."""
    given = dict(values)
    if spec.curve_field in spec.abstract_fields:
        return ()
    powers = symbolic_powers(spec.curve, PRICE, RATE, LEVEL)
    bases = [power.base for power in powers if substitute_as_written(power.exp, given).free_symbols]
    found = []
    for draw in islice(_draws(spec, given), _DRAWS):
        with suppress(ModelError):
            valued = tuple(substitute_as_written(base, draw) for base in bases)
            found.append(Sample(values=draw, spec=spec.substituted(draw), bases=valued))
    return tuple(found)


def _draws(
    spec: Specification, given: dict[sp.Symbol, sp.Expr]
) -> Iterator[dict[sp.Basic, sp.Basic]]:
    unknown = [symbol for symbol in spec.parameters if symbol not in given]
    if not unknown:
        yield dict(given)
        return
    assume = tuple(substitute_as_written(claim, given) for claim in spec.assume)
    generator = random.Random(0)

    def drawn(symbol: sp.Symbol) -> sp.Expr:
        size = sp.Rational(round(2 ** generator.uniform(1, 6)), 8)
        return size if symbol.is_positive else size * generator.choice((1, -1))

    spread = ({symbol: drawn(symbol) for symbol in unknown} for _ in range(8 * _DRAWS))
    for draw in chain(spread, allowed_values(unknown, assume)):
        if satisfied(assume, draw):
            yield {**draw, **given}
