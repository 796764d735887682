"""The derivation check: inverses and closed forms are tried against the formulas as typed.

The typed side is valued in ball arithmetic and differentiated by differences, so it shares none of
the algebra that it checks. A sample at which that side has no value shows nothing.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise

import sympy as sp
from flint import arb

from pricecycle.symbolic.derivation.samples import Sample
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.intervals.balls import ball, exact_value, precision
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

_BITS, _DIGITS = 700, 150
_STEP = sp.Rational(1, 2**100)  # Relative, for differences.
_TOLERANCE = 1e-12
_FLAT = 1e-20  # Below this elasticity, a value does not fix the point that it came from.
_LEVELS = (sp.Rational(7, 10), sp.Integer(13), sp.Integer(310))

BallFunction = Callable[[arb], arb]
#: Values for the other symbols of a closed form, and what it must then be.
Trial = tuple[Mapping[sp.Basic, arb], arb]
Trials = Callable[[Sample], Iterator[Trial]]


def failure(closed_form: sp.Expr, trials: Trials, samples: Sequence[Sample]) -> str | None:
    """Describe the first trial that a closed form fails, or return None if it passes all."""
    with precision(_BITS):
        for sample in samples:
            for point, wanted in trials(sample):
                found = _value(closed_form, sample, point) if wanted.is_finite() else None
                if found is None or not (
                    abs(found - wanted) > _TOLERANCE * abs(wanted) or not found.is_finite()
                ):
                    continue
                shown = found.str(6, radius=False) if found.is_finite() else "no real number"
                at = ", ".join(f"{symbol} = {value}" for symbol, value in sample.values.items())
                return (
                    f"it gives {shown} where the typed formulas give "
                    f"{wanted.str(6, radius=False)}{f', for {at}' if at else ''}"
                )
    return None


def _value(expr: sp.Expr, sample: Sample, point: Mapping[sp.Basic, arb]) -> arb | None:
    """Evaluate `expr`, or return None where it has no value, as when it divides by zero."""
    try:
        expr = substitute_as_written(expr, sample.values)
    except ModelError:
        return None
    if expr.has(sp.zoo, sp.nan) or not all(value.is_finite() for value in point.values()):
        return None
    if not expr.has(sp.LambertW, sp.erfinv) and (found := ball(expr, point)).is_finite():
        return found
    floats = {symbol: sp.Float(exact_value(value), _DIGITS) for symbol, value in point.items()}
    number = expr.xreplace(floats).evalf(_DIGITS)
    if not number.is_number or not all(part.is_Number for part in number.as_real_imag()):
        return None
    return arb(str(number)) if number.is_Number and number.is_finite else arb.nan()


def _function(expr: sp.Expr, variable: sp.Symbol) -> BallFunction:
    return lambda at: ball(expr, {variable: at})


def _slope(top: BallFunction, bottom: BallFunction = lambda x: x) -> BallFunction:
    """Return the derivative of `top` with respect to `bottom`, by central differences."""

    def slope(x: arb) -> arb:
        left, right = x * (1 - ball(_STEP)), x * (1 + ball(_STEP))
        return (top(right) - top(left)) / (bottom(right) - bottom(left))

    return slope


def _is_steep(function: BallFunction, x: arb) -> bool:
    return bool(abs(x * _slope(function)(x)) > _FLAT * abs(function(x)))


def inverse_trials(sample: Sample) -> Iterator[Trial]:
    """Yield the curve's value at each point, from which the inverse must lead back to it."""
    spec = sample.spec
    curve, other = _function(spec.curve, spec.variable), RATE if spec.variable == PRICE else PRICE
    for x in map(ball, sample.points):
        if _is_steep(curve, x):
            yield {other: curve(x)}, x


def level_trials(rate: sp.Expr, sample: Sample) -> Iterator[Trial]:
    """Yield some levels, each with the `rate` at which it is best: there a′(S) = −h/(2λ)."""
    cost = _function(sample.spec.order_cost / LEVEL, LEVEL)
    for level in map(ball, _LEVELS):
        best_at = -ball(sample.spec.holding_cost) / (2 * _slope(cost)(level))
        if 1e-30 < best_at < 1e30 and _is_steep(_slope(cost), level):
            yield {rate: best_at}, level


def revenue_trials(generic: sp.Expr, sample: Sample) -> Iterator[Trial]:
    """Yield the value of `generic`, a formula in p and λ, wherever revenue is stationary."""
    spec = sample.spec
    slope = _slope(_function(spec.price * spec.rate, spec.variable))
    for low, high in pairwise(map(ball, sample.points)):
        if not slope(low) * slope(high) < 0:
            continue
        side, size = slope(low), abs(slope(low))
        for _ in range(80):
            middle = ((low + high) / 2).mid()
            low, high = (middle, high) if slope(middle) * side > 0 else (low, middle)
        if abs(slope(low)) < _TOLERANCE * size:  # It may have turned at a pole.
            yield {}, ball(spec.in_variable(generic), {spec.variable: low})


def best_price_trials(
    start: sp.Expr, level: sp.Expr, provisos: Sequence[sp.Expr], sample: Sample
) -> Iterator[Trial]:
    """Yield the price that one step uphill leads to, from the closed form of the typed variable.

    The order `level` is a given symbol, or a formula in the rate. At a maximum, the step is zero.
    """
    spec = sample.spec

    def profit(point: Mapping[sp.Basic, arb], x: arb) -> arb:
        price, rate = (ball(part, {spec.variable: x}) for part in (spec.price, spec.rate))
        order = _value(level, sample, {**point, RATE: rate})
        order = arb.nan() if order is None else order
        stock = (order + ball(spec.volatility, {RATE: rate}) ** 2 / rate) / 2
        ordering = ball(spec.order_cost, {LEVEL: order}) * rate / order
        return price * rate - ball(spec.holding_cost) * stock - ordering

    for point in [{level: ball(given)} for given in _LEVELS] if level.is_Symbol else [{}]:
        x, *needed = (_value(part, sample, point) for part in (start, *provisos))
        if x is None or not x > 0 or not all(part is not None and part > 0 for part in needed):
            continue
        slope = _slope(partial(profit, point))
        bend = _slope(slope)(x)
        step = -slope(x) / bend if not bend > 0 else x / 100
        yield point, ball(spec.price, {spec.variable: x + step})


def curvature_trials(
    part: sp.Expr, generic: sp.Expr, ends: tuple[sp.Symbol, sp.Symbol], sample: Sample
) -> Iterator[Trial]:
    """Yield some spans, each with the least second derivative in μ at its sample points.

    The `ends` are values of `generic`, which is in the price and the rate.
    """
    spec = sample.spec
    value, time, end_value = (
        _function(spec.in_variable(expr), spec.variable) for expr in (part, 1 / RATE, generic)
    )
    points = sorted(map(ball, sample.points), key=lambda x: float(time(x)))
    curvatures = [(x, _slope(_slope(value, time), time)(x)) for x in points if _is_steep(time, x)]
    for k, (last, at_last) in enumerate(curvatures[1:], 1):
        first, least = curvatures[0][0], at_last
        for _, curvature in curvatures[:k]:
            least = least.min(curvature)
        if abs(least) > _FLAT:
            yield {ends[0]: end_value(first), ends[1]: end_value(last)}, least
