"""Compiled formulas against SymPy's own evaluation, and their bounds on rounding errors."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, multiprecision
from pricecycle.numeric.lambdify import compiled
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


def spread(low, high):
    return np.random.default_rng(1).uniform(low, high, 150)


LIBRARY = {
    sp.exp: [spread(-740, 700), spread(-1, 1)],
    sp.log: [10 ** spread(-300, 300), spread(0.5, 2)],
    sp.sqrt: [10 ** spread(-300, 300)],
    lambda u: u ** sp.Rational(-237, 100): [10 ** spread(-100, 100), spread(0.5, 2)],
    **{f: [spread(-10, 10), 10 ** spread(0, 15)] for f in (sp.sin, sp.cos, sp.tan)},
    **{f: [spread(-300, 300), spread(-2, 2)] for f in (sp.sinh, sp.cosh, sp.tanh)},
    **{f: [spread(-1, 1)] for f in (sp.asin, sp.acos, sp.atanh)},
    **{f: [spread(-3, 3), 10 ** spread(-9, 99)] for f in (sp.atan, sp.asinh)},
    sp.acosh: [1 + 10 ** spread(-15, 3)],
    sp.erf: [spread(-6, 6), spread(-1.1, 1.1)],
    sp.erfc: [spread(-6, 8), spread(0.8, 1.1), spread(8, 28)],
    sp.LambertW: [10 ** spread(-16, 0) - 1 / np.e, 10 ** spread(-300, 300), [0]],
    **{
        lambda u, n=n: ExpRemainder(n, u): [spread(-1, 0), -(10 ** spread(-3, 3))]
        for n in (1, 2, 3, 4)
    },
}


@pytest.mark.parametrize("function", LIBRARY, ids=lambda function: str(function(x)))
def test_the_error_bound_covers_each_library_function(function):
    z, points = sp.Symbol("z", real=True), np.concatenate(LIBRARY[function])
    with np.errstate(all="ignore"):
        values, errors = compiled((function(z),), (z,), errors=True)()(points)
    formula = function(z)
    truth = sp.lambdify(
        z, formula.rewrite(sp.exp) if formula.has(ExpRemainder) else formula, "mpmath"
    )
    with mpmath.workdps(50):
        for point, value, error in zip(points, values, errors, strict=True):
            assert abs(value - truth(mpmath.mpf(point))) <= mpmath.mpf(error) * FLOAT.unit


def test_lambert_w_is_accurate_up_to_its_branch_point():
    w, points = FLOAT.functions["LambertW"], 10 ** spread(-16, 0) - 1 / np.e
    with mpmath.workdps(50):
        for point, value in zip(points, w(points), strict=True):
            assert abs(value / mpmath.lambertw(point) - 1) < 16 * FLOAT.unit
    assert w(-np.exp(-1)) == -1
    assert np.isnan(w([-0.368, -np.inf, np.nan])).all()
