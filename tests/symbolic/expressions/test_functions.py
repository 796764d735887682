"""Every part of every function's record, against mpmath."""

from itertools import combinations

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb

from pricecycle.numeric.arithmetic import FLOAT, multiprecision
from pricecycle.numeric.lambdify import compiled
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.functions import (
    ALL_SPELLINGS,
    FUNCTIONS,
    WAVES,
    UnknownFunction,
)
from pricecycle.symbolic.intervals.arithmetic import Interval, interval_range
from pricecycle.symbolic.intervals.balls import ball, exact_value, precision, series
from pricecycle.symbolic.intervals.pieces import domain
from pricecycle.symbolic.intervals.tails import limit_range
from pricecycle.symbolic.printing.printers import latex

x = sp.Symbol("x", real=True)
POINTS = [sp.Rational(k, 32) for k in (-290, -75, -37, -21, -7, 3, 19, 41, 99, 350)]
PARAMETERS = (sp.Rational(5, 2), sp.Rational(4, 3))

every_function = pytest.mark.parametrize("f", FUNCTIONS.values(), ids=lambda f: f.name)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120), precision():
        yield


def parameters(f):
    return (sp.S.One,) if f.head is sp.polygamma else PARAMETERS[: f.parameters]


def call(f, u=x):
    return f.head(*parameters(f), u)


def on(low, high, function):
    """mpmath's own function, which is not real outside the domain that formulas give it."""
    return lambda *args: function(*args) if low <= args[-1] <= high else mpmath.j


ORACLE = {
    "gamma": on(0, mpmath.inf, mpmath.gamma),
    "polygamma": on(0, mpmath.inf, mpmath.psi),
    "erfinv": on(-1, 1, mpmath.erfinv),
    "gammainc": on(0, mpmath.inf, lambda a, u: mpmath.gammainc(a, 0, u, regularized=True)),
    "gammaincc": on(0, mpmath.inf, lambda a, u: mpmath.gammainc(a, u, regularized=True)),
    "betainc": on(0, 1, lambda a, b, u: mpmath.betainc(a, b, 0, u, regularized=True)),
}


def oracle(expr):
    return sp.lambdify(x, expr, [ORACLE, "mpmath"], use_imps=False)


def value(expr, at=sp.S.Zero):
    return oracle(expr)(mpmath.mpf(at.p) / at.q)


def between(number, bounds, at):
    low, high = sorted(value(bound, at) for bound in bounds)
    return low <= number <= high


def is_real(f, at):
    return mpmath.im(value(call(f), at)) == 0


def inside(f):
    return [at for at in POINTS if is_real(f, at)]


def close(found, true):
    return abs(found - true) <= 1e-40 * abs(true)


def number(end):
    return value(exact_value(end)) if end.is_finite() else mpmath.mpf(float(end))


@every_function
def test_domain(f):
    found = domain(call(f))
    for at in POINTS:
        assert is_real(f, at) == (not found or mpmath.sign(value(found[0], at)) in found[1])


@every_function
def test_derivatives_and_series(f):
    for at in inside(f):
        true = mpmath.taylor(oracle(call(f)), value(at), 2)
        assert close(value(derivative(call(f), x), at), true[1])
        assert close(value(f.slope(call(f)), at), true[1])
        (found,) = series((call(f),), x, ball(at), 3)
        assert all(close(number(found[k]), true[k]) for k in range(3))
        assert close(number(ball(call(f), {x: ball(at)})), true[0])
    assert all(series((call(f),), x, ball(at), 3) is None for at in {*POINTS} - {*inside(f)})


@pytest.mark.slow
@every_function
def test_image_holds_the_values_and_is_tight_at_a_point(f):
    values = {at: value(call(f), at) for at in inside(f)}
    for low, high in combinations([-sp.oo, *POINTS, sp.oo], 2):
        image = interval_range(call(f), x, Interval(ball(low), ball(high)))
        within = [y for at, y in values.items() if low <= at <= high]
        assert all(number(image.low) <= y <= number(image.high) for y in within)
    for at, y in values.items():
        image = interval_range(call(f), x, Interval.around(ball(at)))
        assert close(number(image.low), y) and close(number(image.high), y)


@every_function
@pytest.mark.parametrize("digits", [None, 30])
def test_compiled_values_are_within_their_allowance(f, digits):
    arithmetic = multiprecision(digits) if digits else FLOAT
    function = compiled((call(f),), (x,), (), arithmetic, errors=True)()
    with np.errstate(all="ignore"):
        found, errors = function(arithmetic.array(POINTS))
    for at, y, error in zip(POINTS, found, errors, strict=True):
        if is_real(f, at):
            assert (
                abs(value(call(f), at) - y)
                <= error * arithmetic.unit
                < (1e-11 if f.parameters else 1e-12) * abs(y)
            )
        else:
            assert not arithmetic.finite(y)


@every_function
def test_inverses(f):
    for at in (at for at in inside(f) if not f.periodic or abs(at) < 1):
        found = [value(u, at) for u in f.inverses(*parameters(f), call(f))]
        assert not found or any(close(u, value(at)) for u in found)


@every_function
def test_equal_forms_and_sign_facts(f):
    arguments = (*parameters(f), x)
    for at in inside(f):
        y = value(call(f), at)
        assert y > 0 or not f.positive
        assert not f.rewrite or close(value(f.rewrite(*arguments), at), y)
        assert not f.same_sign or value(f.same_sign(*arguments), at) * y > 0
        assert f.periodic == close(value(call(f, x + 2 * sp.pi), at), y) or abs(at) > 2
        assert f.head not in WAVES or close(value(sp.sin(x + WAVES[f.head]), at), y)
        for lemma in f.lemmas(*arguments, call(f), lambda _: 1) if f.lemmas else ():
            assert value(lemma.expr, at) > 0


@every_function
@pytest.mark.parametrize("side", [1, -1])
def test_tails(f, side):
    arguments, errors = (*parameters(f), x, side), []
    for at in (side * sp.Integer(k) for k in (3, 6, 12) if is_real(f, side * sp.Integer(k))):
        y = value(call(f), at)
        assert not f.tail_form or close(value(f.tail_form(*arguments), at), y)
        if f.asymptote and (far := f.asymptote(*arguments)):
            ratio = (y - value(far.limit)) / value(far.term, at)
            assert not far.ratio or between(ratio, far.ratio, at)
            errors.append(abs(ratio - 1))
    assert not errors or errors[-1] < errors[0] < 0.5 or far.ratio
    if is_real(f, side * sp.Integer(12)) and not f.periodic and f.typed:
        t = sp.Symbol("t", positive=True)
        limits = limit_range(call(f, side * t), t, at_zero=False)
        true = ball(call(f, side * sp.oo))
        assert limits.low == true or Interval.around(true).meet(limits).bounded
        assert limits.low == limits.high or limits.high - limits.low < 1e-40


@every_function
def test_name_and_latex(f):
    assert not f.typed or ALL_SPELLINGS[f.name.lower()].make(*parameters(f), x) == call(f)
    assert "x" in latex(call(f)) and latex(call(f)) not in map(latex, others(f))


def others(f):
    return [call(other) for other in FUNCTIONS.values() if other is not f]


@pytest.mark.parametrize("name", [n for f in FUNCTIONS.values() if f.reserved for n in f.spellings])
def test_spellings(name):
    special = {"log2": lambda u: mpmath.log(u, 2), "normcdf": mpmath.ncdf}
    true = special.get(name) or getattr(mpmath, name.replace("arc", "a").replace("_", ""))
    for at in (sp.Rational(1, 3), sp.Rational(7, 3)):
        assert close(value(ALL_SPELLINGS[name].make(x), at), true(value(at)))


@every_function
def test_edges(f):
    for at, side, near in f.edges(*parameters(f), x) if f.edges else ():
        errors = []
        for d in (sp.Rational(9, 10), sp.Rational(1, 10), sp.Rational(1, 10**20)):
            ratio = (value(call(f), at + side * d) - value(near.limit)) / value(near.term, d)
            assert between(ratio, near.ratio, d)
            errors.append(abs(ratio - 1))
        assert errors[2] < errors[1] and errors[2] < 0.05


@pytest.mark.parametrize(
    "use",
    [
        lambda: derivative(sp.Function("f")(2, x), x),
        lambda: derivative(sp.besselj(x, 2), x),
        lambda: series((sp.polygamma(x, 2),), x, arb(2), 2),
        lambda: domain(sp.zeta(x)),
        lambda: series((sp.zeta(x),), x, arb(2), 2),
        lambda: interval_range(sp.zeta(x), x, Interval(arb(2), arb(3))),
        lambda: compiled((sp.zeta(x),), (x,)),
        lambda: compiled((sp.LambertW(x, -1),), (x,)),
    ],
)
def test_what_is_missing_fails_loudly(use):
    with pytest.raises(UnknownFunction):
        use()


def test_the_chain_rule_reaches_every_argument():
    assert derivative(sp.besselj(2, 3 * x), x).equals(sp.besselj(2, 3 * x).diff(x))
