"""Compiled formulas against SymPy's own evaluation, and their bounds on rounding errors."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, multiprecision
from pricecycle.numeric.compiler import compiled
from pricecycle.symbolic.economics import ExpRemainder

x, a = sp.symbols("x a", positive=True)
FORMULAS = [
    sp.Integer(10) ** 20 + 0 * x,
    sp.log(10**20) * x,
    (a - x) ** 7 / (a + x) ** 2,
    x ** sp.Rational(-237, 100) + a**x,
    sp.sqrt(x + 1) - sp.sqrt(x),
    sp.exp(x / 10**9) - 1,
    100 / (1 + sp.exp(20 * (x - a))),
    sp.erfc(x - a) / sp.erf(x),
    sp.LambertW(a * x) - sp.log(x),
    sp.tanh(x - a) + sp.cosh(x) - sp.sinh(x),
    sp.cos(a * x) * sp.atan(x) + sp.cot(x),
    sp.Max(a - x, x / 3) + sp.Abs(x - 2) - sp.Min(x, 1),
    sp.Piecewise((a - x, x < 2), (1 / x, True)),
]
POINTS = np.random.default_rng(0).uniform(0.01, 9, 40)


def exact(formula, point):
    return mpmath.mpf(formula.subs({x: sp.Rational(point), a: sp.Rational(37, 10)}).evalf(70))


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
@pytest.mark.parametrize("arithmetic", [FLOAT, multiprecision(40)], ids=["floats", "mpmath"])
def test_the_error_bound_holds_and_is_close(formula, arithmetic):
    function = compiled((formula,), (x,), (a,), arithmetic, errors=True)
    with np.errstate(all="ignore"):
        values, errors = function(arithmetic.number(sp.Rational(37, 10)))(arithmetic.array(POINTS))
    with mpmath.workdps(70):
        for point, value, error in zip(POINTS, values, errors, strict=True):
            assert abs(mpmath.mpf(value) - exact(formula, point)) <= error * arithmetic.unit
            assert error <= 1e6 * max(1, abs(value))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("arithmetic", [FLOAT, multiprecision(40)], ids=["floats", "mpmath"])
def test_the_exponential_remainder_does_not_cancel(order, arithmetic):
    z = sp.Symbol("z", real=True)
    points = [0, -1e-60, -1e-30, -1e-9, -0.49, -0.51, -30, -1e4]
    with np.errstate(all="ignore"):
        function = compiled((ExpRemainder(order, z),), (z,), (), arithmetic)()
        (values,) = function(arithmetic.array(points))
    with mpmath.workdps(70):
        for point, value in zip(points, values, strict=True):
            expected = mpmath.hyp1f1(1, order + 1, point) / mpmath.factorial(order)
            assert abs(mpmath.mpf(value) / expected - 1) < 100 * arithmetic.unit
