"""Intervals with exact, possibly infinite ends, rounded outwards by Arb.

A ball forgets that exp is positive once it is wide, and cannot be infinite on one side. An
interval can do both. It encloses a formula's values *where the formula is real*, and says
nothing of whether it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import permutations
from typing import Any

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.intervals.balls import ball

INFINITY = arb.pos_inf()
_ZERO = arb(0)
_HUGE = arb(2) ** 60  # Arb gives up on exp far beyond this, where a one-sided bound will do.


@dataclass(frozen=True, slots=True, eq=False)
class Interval:
    low: arb
    high: arb

    @staticmethod
    def around(first: arb, last: arb | None = None) -> "Interval":
        """From the bottom of the ball `first` to the top of `last`, or of `first`."""
        low, high = first.lower(), (first if last is None else last).upper()
        return Interval(-INFINITY if low.is_nan() else low, INFINITY if high.is_nan() else high)

    @property
    def sign(self) -> int | None:
        if self.low > 0 or self.high < 0:
            return 1 if self.low > 0 else -1
        return 0 if self.low == self.high else None

    @property
    def bounded(self) -> bool:
        return self.low.is_finite() and self.high.is_finite()

    def hull(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def meet(self, other: "Interval") -> "Interval":
        """The common part of two enclosures. If there is none, the formula is nowhere real."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Interval(low, high) if low <= high else ANYTHING

    def __neg__(self) -> "Interval":
        return Interval(self.high.neg(exact=True), self.low.neg(exact=True))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval.around(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        if self.low >= 0 and other.low >= 0:
            return Interval.around(_times(self.low, other.low), _times(self.high, other.high))
        corners = [_times(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval(min(c.lower() for c in corners), max(c.upper() for c in corners))

    def __abs__(self) -> "Interval":
        if self.low >= 0:
            return self
        return -self if self.high <= 0 else Interval(_ZERO, max((-self).high, self.high))

    def power(self, exponent: sp.Expr) -> "Interval":
        """A constant power."""
        if exponent.is_Integer and self.low < 0:
            if exponent % 2 == 0:
                return abs(self).power(exponent)
            below = -(-Interval(self.low, min(self.high, _ZERO))).power(exponent)
            above = Interval(_ZERO, self.high)
            return below.hull(above.power(exponent)) if self.high > 0 else below
        k = ball(exponent)
        if not (k > 0 or k < 0) or self.high < 0:
            return ANYTHING
        at_zero, at_infinity = (_ZERO, INFINITY) if k > 0 else (INFINITY, _ZERO)
        ends = [
            at_zero if end <= 0 else end**k if end.is_finite() else at_infinity
            for end in (self.low, self.high)
        ]
        return Interval.around(*(ends if k > 0 else ends[::-1])).meet(NOT_NEGATIVE)

    def apply(self, function: Any) -> "Interval":
        """The image under one of the smooth functions of one argument."""
        return _IMAGES[function](self)


ANYTHING = Interval(-INFINITY, INFINITY)
NOT_NEGATIVE = Interval(_ZERO, INFINITY)
ZERO, ONE = Interval(_ZERO, _ZERO), Interval(arb(1), arb(1))


def interval_range(expr: sp.Expr, variable: sp.Symbol, cell: Interval) -> Interval:
    """An enclosure of a kink-free formula on `cell`, operation by operation."""
    return ranges_on(variable, cell)(expr)


def ranges_on(variable: sp.Symbol, cell: Interval) -> Callable[[sp.Expr], Interval]:
    """`interval_range` for formulas that share parts, each of which is worked out once."""
    seen = {variable: cell}

    def image(part: sp.Expr) -> Interval:
        if part not in seen:
            seen[part] = fresh(part)
        return seen[part]

    def fresh(part: sp.Expr) -> Interval:
        if (known := _if_constant(part, ctx.prec)) is not None:
            return known
        if part.is_Mul and (reduced := in_lowest_terms(part)) is not part:
            return image(reduced)
        if part.is_Add or part.is_Mul:
            return reduce(
                Interval.__add__ if part.is_Add else Interval.__mul__, map(image, part.args)
            )
        if not part.is_Pow:
            return image(part.args[0]).apply(part.func)
        if _if_constant(part.exp, ctx.prec) is not None:
            return image(part.base).power(part.exp)
        return (image(part.base).apply(sp.log) * image(part.exp)).apply(sp.exp)

    return image


def constant_interval(constant: sp.Expr) -> Interval:
    return Interval.around(ball(constant))


@lru_cache(maxsize=8192)
def _if_constant(expr: sp.Expr, bits: int) -> Interval | None:
    return None if expr.free_symbols else constant_interval(expr)


@lru_cache(maxsize=8192)
def in_lowest_terms(product: sp.Expr, kind: type[sp.Expr] = sp.Expr) -> sp.Expr:
    """E/(1 + E) as 1/(1/E + 1), for a positive E of some `kind`.

    An interval is exact for a quantity that occurs only once.
    """
    for above, below in permutations(product.args, 2):
        shared = isinstance(above, kind) and above.free_symbols and above.is_positive
        if shared and below.is_Pow and below.exp == -1:
            terms = sp.Add.make_args(below.base)
            if len(terms) > 1 and any(above in sp.Mul.make_args(term) for term in terms):
                others = (factor for factor in product.args if factor not in (above, below))
                shares = (sp.powsimp(term / above, combine="exp") for term in terms)
                return sp.Mul(*others) / sp.Add(*shares)
    return product


def _times(a: arb, b: arb) -> arb:
    if a.is_zero() or b.is_zero():
        return _ZERO
    return a * b


def _monotone(
    function: Callable[[arb], arb], first: tuple[Any, Any], last: tuple[Any, Any]
) -> Callable[[Interval], Interval]:
    """A monotone function's image, given (argument, limit) at both ends of its domain."""
    start, stop = ball(sp.S(first[0])), ball(sp.S(last[0]))
    limits = sp.S(first[1]), sp.S(last[1])
    rising = bool(limits[0] < limits[1])

    def image(x: Interval) -> Interval:
        if x.high < start or x.low > stop:
            return ANYTHING
        at_start, at_stop = ball(limits[0]), ball(limits[1])
        ends = [
            at_start if end <= start else at_stop if end >= stop else function(end)
            for end in (x.low, x.high)
        ]
        whole = Interval.around(at_start, at_stop) if rising else Interval.around(at_stop, at_start)
        return Interval.around(*(ends if rising else ends[::-1])).meet(whole)

    return image


def _exp(x: Interval) -> Interval:
    low = min(x.low, _HUGE).exp() if x.low > -_HUGE else _ZERO
    high = max(x.high, -_HUGE).exp() if x.high < _HUGE else INFINITY
    return Interval.around(low, high).meet(NOT_NEGATIVE)


def _sinh(x: Interval) -> Interval:
    return (_exp(x) - _exp(-x)) * constant_interval(sp.S.Half)


def _cosh(x: Interval) -> Interval:
    size = abs(x)
    high = size.high.cosh() if size.high < _HUGE else INFINITY
    return Interval.around(min(size.low, _HUGE).cosh(), high)


def _wave(function: Callable[[arb], arb], slope: Callable[[arb], arb]) -> Callable[..., Interval]:
    def image(x: Interval) -> Interval:
        whole = Interval(arb(-1), arb(1))
        if not x.bounded:
            return whole
        cell = x.low.union(x.high)
        if slope(cell).contains(0):
            return Interval.around(function(cell)).meet(whole)
        ends = [Interval.around(function(end)) for end in (x.low, x.high)]
        return ends[0].hull(ends[1]).meet(whole)

    return image


def _lambert(x: Interval) -> Interval:
    low = x.low.lambertw() if x.low > -arb(-1).exp() else arb(-1)
    return Interval.around(low, x.high.lambertw() if x.high.is_finite() else INFINITY)


_MINUS_ONE = sp.S.NegativeOne
_IMAGES: dict[Any, Callable[[Interval], Interval]] = {
    sp.exp: _exp,
    sp.log: _monotone(arb.log, (0, -sp.oo), (sp.oo, sp.oo)),
    sp.erf: _monotone(arb.erf, (-sp.oo, -1), (sp.oo, 1)),
    sp.erfc: _monotone(arb.erfc, (-sp.oo, 2), (sp.oo, 0)),
    sp.LambertW: _lambert,
    sp.sin: _wave(arb.sin, arb.cos),
    sp.cos: _wave(arb.cos, arb.sin),
    sp.tan: lambda x: x.apply(sp.sin) * x.apply(sp.cos).power(_MINUS_ONE),
    sp.cot: lambda x: x.apply(sp.cos) * x.apply(sp.sin).power(_MINUS_ONE),
    sp.asin: _monotone(arb.asin, (-1, -sp.pi / 2), (1, sp.pi / 2)),
    sp.acos: _monotone(arb.acos, (-1, sp.pi), (1, 0)),
    sp.atan: _monotone(arb.atan, (-sp.oo, -sp.pi / 2), (sp.oo, sp.pi / 2)),
    sp.sinh: _sinh,
    sp.cosh: _cosh,
    sp.tanh: _monotone(arb.tanh, (-sp.oo, -1), (sp.oo, 1)),
    sp.coth: lambda x: x.apply(sp.tanh).power(_MINUS_ONE),
    sp.asinh: _monotone(arb.asinh, (-sp.oo, -sp.oo), (sp.oo, sp.oo)),
    sp.acosh: _monotone(arb.acosh, (1, 0), (sp.oo, sp.oo)),
    sp.atanh: _monotone(arb.atanh, (-1, -sp.oo), (1, sp.oo)),
}
