"""Balls, intervals and tails hold the values that mpmath computes at 80 digits."""

import random
from functools import cache

import mpmath
import pytest
import sympy as sp
from flint import arb

from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.functions import FUNCTIONS
from pricecycle.symbolic.expressions.normal_form import tidy
from pricecycle.symbolic.intervals.arithmetic import INFINITY, Interval
from pricecycle.symbolic.intervals.balls import exact_value, precision, series
from pricecycle.symbolic.intervals.sign_tables import enclosure

x = sp.Symbol("x", positive=True)
NUMBERS = [sp.Rational(n, 4) for n in (-8, -4, -1, 1, 2, 4, 6, 12)]


def random_formula(draw, depth=3):
    if depth == 0:
        return draw.choice(NUMBERS) * x ** draw.choice([1, 1, -1, 2]) + draw.choice([0, *NUMBERS])
    first, second = (random_formula(draw, draw.randrange(depth)) for _ in range(2))
    function = draw.choice(
        [*(h for h, f in FUNCTIONS.items() if f.reserved and f.typed), sp.exp, sp.log, sp.erfc]
    )
    return draw.choice(
        [
            first + second,
            first * second,
            first / second,
            first ** draw.choice(NUMBERS),
            function(first) * x,
            function(first) + second,
        ]
    )


@cache
def formulas():
    found = (random_formula(random.Random(seed)) for seed in range(120))
    return [f for f in found if f.has(x) and not f.has(sp.I, sp.zoo, sp.nan)]


def true_value(expr, point):
    """None where some part is not real, or is too large to take further."""
    if not expr.has(x) or expr == x:
        return point if expr == x else expr._to_mpmath(300)
    parts = [true_value(part, point) for part in expr.args]
    if None in parts or (expr.is_Function and abs(parts[0]) > 1e12):
        return None
    names = {sp.Add: mpmath.fsum, sp.Mul: mpmath.fprod, sp.Pow: lambda pair: pair[0] ** pair[1]}
    try:
        value = (
            names[expr.func](parts)
            if expr.func in names
            else getattr(mpmath, expr.func.__name__.lower())(*parts)
        )
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


def as_ball(value):
    """With room for mpmath's own rounding."""
    return arb(mpmath.nstr(value, 70)) * arb(1, 1e-40) + arb(0, 1e-50)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("low", "high", "points"),
    [
        (0.25, 0.375, [0.25, 0.3, 0.375]),
        (0.5, 7, [0.5, 0.9, 2.1, 4.4, 7]),
        (0, 0.125, [1e-9, 1e-3, 0.03, 0.125]),
        (6, float("inf"), [6, 11, 300, 1e9]),
    ],
)
def test_enclosures_hold_every_value(low, high, points):
    compared = 0
    with mpmath.workdps(80), precision():
        cell = Interval(arb(low), INFINITY if high == float("inf") else arb(high))
        for expr in formulas():
            found = enclosure(expr, x, cell)
            for value in (true_value(expr, mpmath.mpf(point)) for point in points):
                if value is not None:
                    assert not (as_ball(value) < found.low or as_ball(value) > found.high), expr
                    compared += found.low.is_finite() or found.high.is_finite()
    assert compared > 150


@pytest.mark.slow
def test_series_derivatives_and_the_normal_form_agree_with_mpmath():
    compared = 0
    with mpmath.workdps(80), precision():
        point = mpmath.mpf(13) / 16
        for expr in formulas():
            found = series((expr,), x, arb(13) / 16, 3)
            assert (found is None) == (true_value(expr, point) is None), expr
            if found is not None:
                slope = mpmath.diff(lambda t, expr=expr: true_value(expr, t), point, h=1e-25)
                for value, order in (
                    (true_value(tidy(expr), point), 0),
                    (slope, 1),
                    (true_value(derivative(expr, x), point), 1),
                ):
                    assert float(exact_value(found[0][order])) == pytest.approx(value, rel=1e-14), (
                        expr
                    )
                compared += 1
    assert compared > 60
