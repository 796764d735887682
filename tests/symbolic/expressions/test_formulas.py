"""Formulas as people type them."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic import limits
from pricecycle.symbolic.expressions.parser import parse_formula
from pricecycle.symbolic.notation import PRICE, RATE

FIELDS = {"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1}


def model(**fields):
    return pc.Model(**FIELDS | fields)


@pytest.mark.parametrize(
    ("text", "at_two"),
    [
        ("100 - 5p", 90),
        ("100(1 - p/50)", 96),
        ("(p + 1)(p + 2)", 12),
        ("-p^2 + 100", 96),
        ("2^p^3", 256),
        ("100p^-2", 25),
        ("100/p²", 25),
        ("100p⁻²", 25),
        ("100 p^{-2}", 25),
        ("1/2*p", 1),
        ("1/(2p)", 0.25),
        ("12/2/p", 3),
        ("10 - 3 - p", 5),
        ("200 e^(-p/12)", 200 * math.exp(-1 / 6)),
        ("200·exp(−p/12)", 200 * math.exp(-1 / 6)),
        ("2e2 × EXP(–p\u00a0÷ 12)", 200 * math.exp(-1 / 6)),
        ("Exp[-.5p]", math.exp(-1)),
        ("ln p", math.log(2)),
        ("log(p)", math.log(2)),
        ("log10(50p) + log(4p, 2)", 5),
        ("3√p", 3 * math.sqrt(2)),
        ("√(7 + p) - √4", 1),
        ("sin(p)^2", math.sin(2) ** 2),
        ("arctan(p) + sech(p)", math.atan(2) + 1 / math.cosh(2)),
        ("erfc(p) + erf(p)", 1),
        ("LambertW(p e^p)", 2),
        ("|p - 50| + Abs(-p)", 50),
        ("max(0,50-p) + MIN(p, 1, 3)", 49),
        ("Piecewise((1, p < 1), (7p, 1 <= p < 3), (0, True))", 14),
        ("1_000 - 007p", 986),
        ("2πp", 4 * math.pi),
    ],
)
def test_spellings(text, at_two):
    value = float(parse_formula(text, PRICE).subs(PRICE, 2))
    assert value == pytest.approx(at_two, rel=1e-14)


@pytest.mark.parametrize("text", ["2√λ", "2*lam^0.5", "2 sqrt(lambda)", "2λ^.5", "2lambda**(1/2)"])
def test_spellings_of_the_rate(text):
    assert parse_formula(text, RATE) == 2 * sp.sqrt(RATE)


@pytest.mark.parametrize("name", ["N", "E", "I", "Q", "O", "gamma", "beta", "e", "pi", "α", "a_1"])
def test_any_name_may_be_a_parameter(name):
    named = model(demand=f"{name} - p", parameters={name: 50})
    assert named._instance.valued == model()._instance.valued


@pytest.mark.parametrize(
    "tenth",
    ["0.1", "1/10", "1e-1", 0.1, np.float32(0.1), Decimal("0.1"), Fraction(1, 10), sp.Float(0.1)],
)
def test_a_decimal_means_what_it_says(tenth):
    assert parse_formula(tenth) == sp.Rational(1, 10)
    assert model(holding_cost="h", parameters={"h": tenth}).parameters["h"] == sp.Rational(1, 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("50 - 0,4*p", "comma is ambiguous"),
        ("1,000 - p", "comma is ambiguous"),
        ("max(0,5, 50 - p)", "comma is ambiguous"),
        ("1 000 - p", "operator is missing"),
        ("1/2p", "division is ambiguous"),
        ("100e^-0.1p", "ambiguous whether the power"),
        ("√2p", "ambiguous whether the power or root"),
        ("ln 2p", "argument is ambiguous"),
        ("50 - 5%*p", "percentage"),
        ("2λ = 50 - p", "left side may only be a name"),
        (r"\sum p", "LaTeX"),
        ("epx(-p)", "Did you mean 'exp'"),
        ("exp(p, 2)", "takes 1 argument"),
        ("(50 - p", "bracket is not closed"),
        ("50 - p +", "ends too early"),
        (" ", "empty"),
        ("p < 50", "comparison"),
        ("50 - S", "may depend on p"),
        ("1/0 - p", "divides by zero"),
        ("sqrt(-1) - p", "not real"),
        ("len(__import__('os').sep)", "not expected"),
        ("p.real", "."),
        ("9**9**9**9 - p", "too large"),
        ("1e301 - p", "too large"),
        (f"p^{limits.EXPONENT + 1}", "exponent"),
        ("(" * (limits.NESTING + 1) + "p" + ")" * (limits.NESTING + 1), "nested"),
        ("p+" * limits.FORMULA_LENGTH + "p", "characters"),
        ("0." + "3" * limits.LITERAL_DIGITS + " - p", "digits"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_field_and_the_cause(text, message):
    with pytest.raises(pc.ModelError, match=f"(?s)^demand: .*{message}"):
        model(demand=text)


def test_input_at_the_limits_is_read():
    assert parse_formula("(" * limits.NESTING + "p" + ")" * limits.NESTING, PRICE) == PRICE
    assert parse_formula("p+" * 999 + "p", PRICE) == 1000 * PRICE
    assert parse_formula("1e300 p^-1000", PRICE) == 10**300 / PRICE**1000


def test_a_syntax_error_points_at_its_place():
    with pytest.raises(pc.ModelError) as caught:
        model(demand="50 − 2 * / p")
    _, shown, caret = str(caught.value).splitlines()
    assert shown[caret.index("^")] == "/"


def test_sympy_input_means_the_same_as_text():
    p, a = sp.Symbol("p"), sp.Symbol("a", integer=True)
    assert model(demand=a * sp.exp(-0.1 * p), parameters={a: 3}) == model(
        demand="a e^(-p/10)", parameters={"a": 3}
    )
    kinked = sp.Piecewise((50 - p, p < 30), (80 - 2 * p, True))
    assert model(demand=kinked) == model(demand=str(kinked))
    for refused in (sp.zeta(p), sp.Integral(p, p), sp.I * p, sp.Symbol(r"\input{x}") - p):
        with pytest.raises(pc.ModelError, match=r"^demand"):
            model(demand=refused)
