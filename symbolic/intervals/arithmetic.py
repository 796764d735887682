"""Intervals with exact, possibly infinite ends, rounded outwards by Arb.

A ball forgets that exp is positive once it is wide, and cannot be infinite on one side. An
interval can do both. It encloses a formula's values *where the formula is real*, and says
nothing of whether it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from itertools import permutations

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.expressions.functions import FUNCTIONS, required_record
from pricecycle.symbolic.expressions.functions.record import Composite, Monotone, UShaped, Wave
from pricecycle.symbolic.heartbeat import tick
from pricecycle.symbolic.intervals.balls import ball

INFINITY = arb.pos_inf()
_ZERO = arb(0)
_U = sp.Dummy("u", real=True)
_HUGE = arb(2) ** 60  # Arb gives up on exp far beyond this, where a one-sided bound is used.


@dataclass(frozen=True, slots=True, eq=False)
class Interval:
    """The numbers from `low` to `high`, each an exact ball or infinite."""

    low: arb
    high: arb

    @staticmethod
    def around(first: arb, last: arb | None = None) -> "Interval":
        """Return the interval from the bottom of `first` to the top of `last`, or of `first`."""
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
        """Return the least interval that holds both."""
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def meet(self, other: "Interval") -> "Interval":
        """Intersect two enclosures. If they do not overlap, the formula is nowhere real."""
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
        """Return the image of the interval under a constant power."""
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

    def apply(self, head: sp.FunctionClass, *parameters: sp.Expr) -> "Interval":
        """Return the image under a smooth function, whose leading arguments are constants."""
        return _image_rule(head, parameters, ctx.prec)(self)


ANYTHING = Interval(-INFINITY, INFINITY)
NOT_NEGATIVE = Interval(_ZERO, INFINITY)
ZERO, ONE = Interval(_ZERO, _ZERO), Interval(arb(1), arb(1))


def interval_range(expr: sp.Expr, variable: sp.Symbol, cell: Interval) -> Interval:
    """Return an enclosure of a kink-free formula on `cell`, operation by operation."""
    return ranges_on(variable, cell)(expr)


def ranges_on(variable: sp.Symbol, cell: Interval) -> Callable[[sp.Expr], Interval]:
    """Return `interval_range` on a cell as a function that works out shared parts once."""
    tick()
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
        if part.func is sp.frac:
            return ZERO.hull(ONE)
        if not part.is_Pow:
            function = required_record(part, "range", variable)
            return image(part.args[-1]).apply(function.head, *part.args[:-1])
        if _if_constant(part.exp, ctx.prec) is not None:
            return image(part.base).power(part.exp)
        return (image(part.base).apply(sp.log) * image(part.exp)).apply(sp.exp)

    return image


def constant_interval(constant: sp.Expr) -> Interval:
    """Return an enclosure of an expression without symbols."""
    return Interval.around(ball(constant))


@lru_cache(maxsize=8192)
def _if_constant(expr: sp.Expr, bits: int) -> Interval | None:
    return None if expr.free_symbols else constant_interval(expr)


@lru_cache(maxsize=8192)
def in_lowest_terms(product: sp.Expr, kind: type[sp.Expr] = sp.Expr) -> sp.Expr:
    """Rewrite E/(1 + E) as 1/(1/E + 1), where E is positive and of the class `kind`.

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


@lru_cache(maxsize=512)
def _image_rule(
    head: sp.FunctionClass, parameters: tuple[sp.Expr, ...], bits: int
) -> Callable[[Interval], Interval]:
    """Return the function that maps an interval to its image, by the shape in `head`'s record."""
    shape = FUNCTIONS[head].shape(*parameters)
    if isinstance(shape, Composite):
        return partial(interval_range, shape.formula(_U), _U)
    if isinstance(shape, Wave):
        return partial(_wave_image, shape)
    if isinstance(shape, UShaped):
        return partial(_u_shaped_image, shape)
    return _monotone_rule(shape, partial(shape.value, *map(ball, parameters)))


def _monotone_rule(shape: Monotone, value: Callable[[arb], arb]) -> Callable[[Interval], Interval]:
    start, at_start, stop, at_stop = (ball(sp.S(x)) for x in (*shape.start, *shape.stop))
    order = 1 if at_start < at_stop else -1
    whole = Interval.around(*(at_start, at_stop)[::order])

    def at(end: arb) -> arb:
        return at_start if end <= start else at_stop if end >= stop else value(end)

    def image(x: Interval) -> Interval:
        x = abs(x) if shape.even else x
        if x.high < start or x.low > stop:
            return ANYTHING
        low, high = x.low, x.high
        if shape.exponential:  # Each end moves outwards, to where Arb can evaluate.
            low = min(low, _HUGE) if low > -_HUGE else -INFINITY
            high = max(high, -_HUGE) if high < _HUGE else INFINITY
        return Interval.around(*(at(low), at(high))[::order]).meet(whole)

    return image


def _u_shaped_image(shape: UShaped, x: Interval) -> Interval:
    whole = Interval(ball(shape.least).lower(), INFINITY)
    first, last = (shape.value(end) if 0 < end < _HUGE else INFINITY for end in (x.low, x.high))
    if 0 < x.low < _HUGE and shape.slope(x.low) > 0:
        return Interval.around(first, last)
    if 0 < x.high < _HUGE and shape.slope(x.high) < 0:
        return Interval.around(last, first)
    return Interval(whole.low, max(Interval.around(end).high for end in (first, last)))


def _wave_image(wave: Wave, x: Interval) -> Interval:
    whole = Interval(arb(-1), arb(1))
    if not x.bounded:
        return whole
    cell = x.low.union(x.high)
    if wave.slope(cell).contains(0):
        return Interval.around(wave.value(cell)).meet(whole)
    first, last = (Interval.around(wave.value(end)) for end in (x.low, x.high))
    return first.hull(last).meet(whole)
