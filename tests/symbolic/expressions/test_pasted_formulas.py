"""Formulas pasted from other programs, and warnings of what those would read differently."""

import math
import pickle
import sys
import unicodedata

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.expressions.parser import parse_formula
from pricecycle.symbolic.notation import PRICE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FIELDS = {"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1}


def model(**fields):
    return pc.Model(**FIELDS | fields)


def at_two(text):
    return float(parse_formula(text, PRICE).subs(PRICE, 2))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("900 exp\u2061(-𝑝/10)", 900 * math.exp(-0.2)),
        ("3\u2062𝑝\u2062ln\u2061𝑝", 6 * math.log(2)),
        ("ⅇ^〖−𝑝〗", math.exp(-2)),
        ("max(1\u2063 p)", 2),
        ("\u202a1\u00ad00\u200e ➖\ufe0f pˆ2\u202c", 96),
        ("∛(4p) ⨯ ∜16 + p⁺²", 8),
        ("Piecewise((1, p ⩽ 1), (5, p ⩾ 2 ∧ p < 3), (7, p > 1 && p < 9))", 5),
        ("=900*POWER(EXP(1), -p/10)", 900 * math.exp(-0.2)),
        (" = +POWER(p,3)^2 - PI()*LOG10(50*p) - LOG(p, 2)", 63 - 2 * math.pi),
        ("=50-p^2", 46),
        ("900.*exp(-p./10);", 900 * math.exp(-0.2)),
        ("p.^3.*p ./ 2.^p + 1./p + 1.5.*p", 7.5),
        ("2·10^3 + 1.5·2 + 2·0.5 + 2 · 3 + 2×3 + 5·p", 2026),
        ("log(p, 2) + Log[p] - ln(p) - p^2^1", -3),
    ],
)
def test_pasted_formulas_are_read_without_a_warning(text, value):
    assert at_two(text) == pytest.approx(value, rel=1e-14)


@pytest.mark.slow
def test_every_space_and_format_character_is_passed_over_or_refused():
    refused = set()
    for character in map(chr, range(sys.maxunicode + 1)):
        if unicodedata.category(character) in ("Cf", "Zs", "Zl", "Zp"):
            try:
                assert at_two(f"{character}50 -{character}p{character}") == 48
            except pc.ModelError:
                refused.add(unicodedata.name(character))
    assert refused == {"INVISIBLE PLUS", "INVISIBLE SEPARATOR", "RIGHT-TO-LEFT OVERRIDE"}


def test_a_name_is_the_same_with_its_accent_apart():
    assert model(demand="gro\u0308ße - p", parameters={"größe\u200e": 50}).parameters["größe"] == 50


def test_power_is_still_a_name_for_a_parameter():
    assert str(parse_formula("power p + POWER(p, power)", PRICE)) == "p*power + p**power"


@pytest.mark.parametrize(
    ("text", "message"),
    [("=POWER(p;2)", "separate arguments"), ("=$A$1-p", "address"), ("1./2p", "ambiguous")],
)
def test_what_cannot_be_read_gets_a_hint(text, message):
    with pytest.raises(pc.ModelError, match=message):
        model(demand=text)


@pytest.mark.parametrize(
    ("text", "value", "message"),
    [
        ("Log[4, p + 14]", 0.5, "base first"),
        ("log(8, p)", 3, "base first"),
        ("LOG(p)", math.log(2), "base 10"),
        ("=log(p)", math.log(2), "base 10"),
        ("60 - 1·5p", 50, "1.5 for a decimal"),
        ("60 - 0⋅25p", 60, "0.25 for a decimal"),
        ("=EXP(-p^2)", math.exp(-4), r"\(-a\)\^b"),
        ("=p^3^2", 512, r"\(a\^b\)\^c"),
        ("p.^3.^2", 512, r"\(a\^b\)\^c"),
    ],
)
def test_another_reading_is_named_and_the_value_kept(text, value, message):
    with pytest.warns(UserWarning, match=message):
        assert at_two(text) == pytest.approx(value)


def test_a_warning_names_the_field_and_the_callers_line_once():
    with pytest.warns(UserWarning, match="^demand: LOG") as caught:
        pickle.loads(pickle.dumps(model(demand="50 - LOG(p)")))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("branches", "values", "lost"),
    [
        ("(5S, S>=0), (4.8S, S>=300), (4.5S, S>=1000)", {}, "S>=300 or for S>=1000"),
        ("(4S, S < 1000), (5S, 2S < 600), (3S, True)", {}, "2S < 600"),
        ("(5S, S <= 9), (4S, S > 9), (3S, S > 99)", {}, "S > 99"),
        ("(5S, 30 < S < 20), (4S, True)", {}, "30 < S < 20"),
        ("(5S, S > √2), (4S, S > 2 or S > 3), (6S, True)", {}, "S > 2 or S > 3"),
        ("(5S, True), (4S, S > q)", {}, "S > q"),
        ("(5S, S > q), (4S, S > q), (6S, True)", {}, "S > q"),
        ("(5S, S >= q), (4S, S >= r), (6S, True)", {"q": 300, "r": 1000}, "S >= r with these"),
        ("(5S, S >= q), (4S, S >= 300), (6S, True)", {"q": 300}, "S >= 300 with these"),
    ],
)
def test_a_branch_that_is_never_reached(branches, values, lost):
    with pytest.warns(UserWarning, match=f"^order_cost: .* branch for {lost}") as caught:
        model(order_cost=f"40 + Piecewise({branches})", parameters=values)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("branches", "values"),
    [
        ("(4.5S, S>=1000), (4.8S, S>=300), (5S, S>=0)", {}),
        ("(0, S <= 0), (5S, S < 9), (4S, S >= 9), (0, True)", {}),
        ("(5S, S < 9), (4S, S <= 9), (3S, True)", {}),
        ("(5S, S > q), (4S, S > r), (6S, True)", {}),
        ("(5S, sin(S) > 0), (4S, S > 1), (6S, True)", {}),
        ("(5S, k > 1), (4S, True)", {"k": 2}),
    ],
)
def test_reachable_branches_get_no_warning(branches, values):
    cost = model(order_cost=f"40 + Piecewise({branches})", parameters=values)
    assert cost.parameters == values


def test_new_values_and_sympy_input_are_checked_for_branches():
    cost = "40 + Piecewise((4S, S >= q), (5S, S >= 300), (6S, True))"
    tiers = model(order_cost=cost, parameters={"q": 1000})
    with pytest.warns(UserWarning, match="S >= 300"):
        tiers.with_parameters(q=100)
    with pytest.warns(UserWarning, match="S >= 300"):
        tiers.solve_many({"q": [100, 1000]})
    S = sp.Symbol("S")
    with pytest.warns(UserWarning, match="S >= 300"):
        model(order_cost=40 + sp.Piecewise((5 * S, S >= 1), (4 * S, S >= 300), (6 * S, True)))
