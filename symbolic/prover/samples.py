"""Values of positive symbols at which some expressions may all be positive."""

import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.intervals.balls import ball, exact_value, precision
from pricecycle.symbolic.intervals.sign_tables import Point, sign_table

_PLAIN = ("1", "2", "1/2", "3", "3/2", "3/4", "5", "1/4", "10", "1/10", "50", "1/100", "1000")
_DRAWS, _SEARCHES, _CELLS = 400, 6, 200

#: A value for each of some symbols.
Assignment = Mapping[sp.Basic, sp.Basic]


def all_positive(facts: Sequence[sp.Expr], values: Assignment) -> bool:
    with precision():
        balls = {symbol: ball(value) for symbol, value in values.items()}
        return all(ball(fact, balls) > 0 for fact in facts)


def candidates(symbols: list[sp.Symbol], facts: Sequence[sp.Expr]) -> Iterator[Assignment]:
    """Yield values to try: simple ones first, and last those between the roots of `facts`."""
    draw = random.Random(0)
    for attempt in range(_DRAWS if symbols else 1):
        values = {s: sp.Rational(draw.choice(_PLAIN[: 1 + attempt // 2])) for s in symbols}
        if attempt >= 100:  # Further afield, and between the plain values.
            scale = sp.Rational(draw.randrange(10, 100), 10) * sp.S(10) ** draw.randint(-9, 6)
            values[draw.choice(symbols)] = (
                scale if attempt % 2 else sp.Rational(draw.randrange(1, 100), 20)
            )
        yield values
    for _ in range(_SEARCHES if symbols else 0):
        with suppress(ModelError):
            yield _one_by_one(draw.sample(symbols, len(symbols)), facts, draw)


def _one_by_one(
    symbols: list[sp.Symbol], facts: Sequence[sp.Expr], draw: random.Random
) -> Assignment:
    """Choose values in turn, each to meet the facts in which it is the last open symbol."""
    values: dict[sp.Basic, sp.Basic] = {}
    for symbol in symbols:
        filled = (substitute(fact, values) for fact in facts)
        own = [fact for fact in filled if fact.free_symbols == {symbol}]
        cuts = sorted({sp.S.Zero, *(root for fact in own for root in _roots(fact, symbol))})
        points = [_between(*gap) for gap in pairwise([*cuts, 2 * cuts[-1] + 2])]
        values[symbol] = draw.choice(
            [x for x in points if all_positive(own, {symbol: x})] or points
        )
    return values


def _roots(expr: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    with precision():
        table = sign_table(expr, symbol, Point.at(sp.S.Zero), Point.at(sp.oo), budget=_CELLS)
        return [exact_value(interval.low.ball) for interval in table[1:]]


def _between(low: sp.Rational, high: sp.Rational) -> sp.Rational:
    """Return a short decimal near the middle of an interval."""
    step = sp.S.One
    while 4 * step > high - low:
        step /= 10
    return (low + high) / 2 // step * step
