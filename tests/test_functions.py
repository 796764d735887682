"""Every part of every function's record, against mpmath."""

from itertools import combinations

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb, arb_series

from pricecycle.numeric.arithmetic import FLOAT, multiprecision
from pricecycle.numeric.lambdify import compiled
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.functions import FUNCTIONS, SPELLINGS, WAVES, UnknownFunction
from pricecycle.symbolic.expressions.functions.record import EndLimit, FunctionRecord, Monotone
from pricecycle.symbolic.intervals.arithmetic import Interval, interval_range
from pricecycle.symbolic.intervals.balls import ball, exact_value, precision, series
from pricecycle.symbolic.intervals.pieces import domain
from pricecycle.symbolic.intervals.tails import limit_range
from pricecycle.symbolic.printing.printers import latex

x = sp.Symbol("x", real=True)
POINTS = [sp.Rational(k, 32) for k in (-290, -75, -37, -21, -7, 3, 19, 41, 99, 350)]
PARAMETERS = (sp.Rational(5, 2), sp.Rational(4, 3))

# A function of the kind with a leading parameter, which exercises that path.
LOWER_GAMMA = FunctionRecord(
    head=sp.lowergamma,
    parameters=1,
    spellings={},
    latex=lambda a: rf"\gamma_{{{a}}}",
    derivative=lambda a, u, y: u ** (a - 1) * sp.exp(-u),
    domain=None,
    inverses=lambda a, y: [],
    series=lambda a, u: arb_series.gamma_lower(a, u),
    shape=lambda a: Monotone(
        value=lambda a, u: u.gamma_lower(a), start=EndLimit(0, 0), stop=EndLimit(sp.oo, 2)
    ),
    float_value=None,
    mpmath_value=None,
    error=0,
)

every_function = pytest.mark.parametrize("f", FUNCTIONS.values(), ids=lambda f: f.name)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120), precision():
        yield


def parameters(f):
    return PARAMETERS[: f.parameters]


def call(f, u=x):
    return f.head(*parameters(f), u)


def value(expr, at=sp.S.Zero):
    return sp.lambdify(x, expr, "mpmath")(mpmath.mpf(at.p) / at.q)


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
        true = mpmath.taylor(sp.lambdify(x, call(f), "mpmath"), value(at), 2)
        assert close(value(derivative(call(f), x), at), true[1])
        assert close(value(f.slope(call(f)), at), true[1])
        (found,) = series((call(f),), x, ball(at), 3)
        assert all(close(number(found[k]), true[k]) for k in range(3))
        assert close(number(ball(call(f), {x: ball(at)})), true[0])
    assert all(series((call(f),), x, ball(at), 3) is None for at in {*POINTS} - {*inside(f)})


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
            assert abs(value(call(f), at) - y) <= error * arithmetic.unit < 1e-12 * abs(y)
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
            assert not far.ratio or value(far.ratio[0], at) <= ratio <= value(far.ratio[1], at)
            errors.append(abs(ratio - 1))
    assert not errors or errors[-1] < errors[0] < 0.5 or far.ratio
    if is_real(f, side * sp.Integer(12)) and not f.periodic:
        t = sp.Symbol("t", positive=True)
        limits = limit_range(call(f, side * t), t, at_zero=False)
        true = ball(call(f, side * sp.oo))
        assert limits.low == true or Interval.around(true).meet(limits).bounded
        assert limits.low == limits.high or limits.high - limits.low < 1e-40


@every_function
def test_name_and_latex(f):
    assert SPELLINGS[f.name.lower()].make(*parameters(f), x) == call(f)
    assert "x" in latex(call(f)) and latex(call(f)) not in map(latex, others(f))


def others(f):
    return [call(other) for other in FUNCTIONS.values() if other is not f]


@pytest.mark.parametrize("name", [name for f in FUNCTIONS.values() for name in f.spellings])
def test_spellings(name):
    special = {"log2": lambda u: mpmath.log(u, 2), "normcdf": mpmath.ncdf}
    true = special.get(name) or getattr(mpmath, name.replace("arc", "a").replace("_", ""))
    for at in (sp.Rational(1, 3), sp.Rational(7, 3)):
        assert close(value(SPELLINGS[name].make(x), at), true(value(at)))


def test_a_record_may_have_leading_parameters(monkeypatch):
    monkeypatch.setitem(FUNCTIONS, sp.lowergamma, LOWER_GAMMA)
    expr, at = sp.lowergamma(sp.Rational(4, 3), 2 * x), sp.Rational(3, 4)
    true = mpmath.taylor(lambda u: mpmath.gammainc(mpmath.mpf(4) / 3, 0, 2 * u), value(at), 1)
    assert close(value(derivative(expr, x), at), true[1])
    assert close(number(series((expr,), x, ball(at), 2)[0][1]), true[1])
    assert close(number(ball(expr, {x: ball(at)})), true[0])
    assert close(number(interval_range(expr, x, Interval(arb(0), ball(at))).high), true[0])
    assert latex(expr) == r"\gamma_{\frac{4}{3}}(2 x)"
    with pytest.raises(UnknownFunction):
        series((sp.lowergamma(x, 2),), x, ball(at), 2)


@pytest.mark.parametrize(
    "use",
    [
        lambda: derivative(sp.Function("f")(2, x), x),
        lambda: derivative(sp.besselj(x, 2), x),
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
