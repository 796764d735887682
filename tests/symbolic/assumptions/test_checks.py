"""Verdicts, conditions, intervals and witnesses for families whose answers are known by algebra."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import pricecycle as pc

CONCAVE, FALLING, SMOOTH = "revenue_concave", "demand_decreasing", "demand_smooth"
CONVEX_COST, CONVEX_NOISE = "average_cost_convex", "variability_convex"


def check(text, **fields):
    """`text` is a demand, or starts with the name of another field and a colon."""
    field, _, formula = text.rpartition(": ")
    fields = {"order_cost": "K + c0*S", "holding_cost": 1} | fields | {field or "demand": formula}
    if not fields.keys() & {"demand", "inverse_demand"}:
        fields["demand"] = "a - b*p"
    return pc.Model(**fields).check()


def holds(condition, values):
    return condition.subs({s: sp.nsimplify(values[s.name]) for s in condition.free_symbols})


@pytest.mark.parametrize(
    "text",
    [
        "a - b*p - c*p^2",
        "a/p - b",
        "a*exp(-b*p) - c",
        "a*(1 + b*p + (b*p)^2/2)*exp(-b*p)",
        "a*exp(-p) + c*exp(-2*p)",
        "a*(1 - exp(-exp(-b*(p - m))))",
        "a*(1 - tanh(b*(p - m)))",
        "a/cosh(b*p)^k",
        "a*(pi/2 - atan((p - m)/s))",
        "a*cos(b*p)^2",
        "a*acos(p/b)",
        "a*log(1 + exp(b - p))",
        "LambertW(a*exp(-b*p))",
        "a*(sqrt(p^2 + b) - p)",
        "max(a - b*p, 0)",
        "M*(1 - (1 - exp(-b*p))^2.5)",
        "(a - b*p)*erfc(p/s)",
        "a*normcdf((m - p)/s) - c",
        "100*(1/2 - (p - 20)/(2*sqrt(2 + (p - 20)^2)))",
        "100*sin(p)/p",
        "100*normcdf((3 - log(p))/0.5)",
        "100*(1 - (1 - exp(-p/10))^2.5)",
        "1e-6/(1 + exp((p - 4000)/0.5))",
        "1000*p^(-1.0001)",
        "100*p/(exp(p) - 1)",
        "1/(p^4 - 4*p^3 + 6*p^2 + p + 1)",  # r″ touches zero at p = 1.
        "inverse_demand: m + s*log((M - lambda)/lambda)",
        "inverse_demand: a*log(1 + lambda)/lambda",
        "inverse_demand: 10 - lambda/1000 + 1/lambda",
        "volatility: sqrt(s + t*lambda + u*lambda^2)",
        "volatility: abs(lambda - 20)",
        "order_cost: K + c*log(1 + S)",
        "order_cost: K + c*S + d*max(S - Q, 0)^3",
    ],
)
def test_admissible_families(text):
    checks = check(text)
    assert {name: c.verdict for name, c in checks.items()} == dict.fromkeys(checks, "proved")
    assert checks.all_proved
    assert all(
        c.reason and c.witness is c.condition is c.consequence is None for c in checks.values()
    )


@pytest.mark.parametrize(
    ("text", "name", "passing", "failing"),
    [
        ("beta*p^(-delta)", CONCAVE, ["delta=1.01"], ["delta=1", "delta=0.5"]),
        ("M*exp(-(p/s)^k)", CONCAVE, ["k=1", "k=2.5"], ["k=0.99"]),
        ("a*(1 - exp(-(b/p)^k))", CONCAVE, ["k=1", "k=1.5", "k=3"], ["k=0.99"]),
        ("a - b*p^k", CONCAVE, ["k=1"], ["k=0.99"]),
        ("a*k^p", FALLING, ["k=0.9"], ["k=1", "k=2"]),
        ("a/(1 + (p/s)^k)^j", CONCAVE, ["k=2 j=0.5", "k=1 j=1.1"], ["k=1 j=1", "k=0.9 j=9"]),
        ("a - b*log(1 + p)", CONCAVE, ["a=2 b=1"], ["a=2.01 b=1"]),
        ("a - b*asinh(p)", CONCAVE, ["a=3.59 b=1", "a=1 b=1"], ["a=3.6 b=1"]),  # √6 + asinh √2.
        ("a*normcdf((m - log(p))/s)", CONCAVE, ["s=1", "s=1.517"], ["s=1.518", "s=4"]),
        ("a - b*p + c*p^2", FALLING, ["a=1 b=2 c=1"], ["a=1 b=2 c=1.01"]),
        ("a*exp(-p) + exp(-d*p)", CONCAVE, ["a=1 d=5.8", "a=100 d=6"], ["a=1 d=5.9"]),  # 3 + √8.
        ("max(a - 2*p, b - p)", CONCAVE, ["a=3 b=3", "a=6 b=3"], ["a=4 b=3"]),
        ("a - b*p - c*max(p - r, 0)", SMOOTH, ["a=2 b=1 r=2"], ["a=3 b=1 r=2"]),
        ("inverse_demand: (a - b*lambda)^k", CONCAVE, ["k=1"], ["k=1.01"]),
        ("volatility: s*lambda^k", CONVEX_NOISE, ["k=0.5", "k=1"], ["k=0.51", "k=0.99"]),
        ("volatility: min(s, t*lambda)", CONVEX_NOISE, ["a=2 t=1 s=2"], ["a=3 t=1 s=2"]),
        ("order_cost: K + c*S^d", CONVEX_COST, ["d=1", "d=2"], ["d=1.01", "d=1.99"]),
        ("order_cost: c*S^d", "average_cost_diverges", ["d=0.99"], ["d=1"]),
        ("order_cost: K + c*atan(S)", CONVEX_COST, ["K=0.0177 c=1"], ["K=0.0176 c=1"]),
        ("order_cost: K + c*S + d*max(S - Q, 0)", CONVEX_COST, ["K=7 Q=2 d=3"], ["K=6 Q=2 d=3"]),
        (
            "order_cost: K + c*S - d*max(S - Q, 0)",
            "order_cost_increasing",
            ["c=1 d=1"],
            ["c=1 d=2"],
        ),
    ],
)
def test_exact_conditions(text, name, passing, failing):
    result = check(text)[name]
    assert (result.verdict, result.exact) == ("conditional", True)
    assert "if and only if" in str(result)
    for sample in passing + failing:
        values = dict(pair.split("=") for pair in sample.split())
        assert holds(result.condition, values) is sp.S(sample in passing), sample


@pytest.mark.slow
def test_a_threshold_with_no_closed_form():
    # Minus the least slope of √S·exp(−S)/(1 + S), by mpmath, is 0.21384785.
    result = check("order_cost: 1 + c*S + sqrt(S)*exp(-S)/(1 + S)")["order_cost_increasing"]
    assert result.exact and str(result.condition) == "c >= 0.2138478505"
    assert holds(result.condition, {"c": "0.213848"}) and not holds(
        result.condition, {"c": "0.213847"}
    )
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.slow
def test_a_range_with_parameters_of_its_own():
    result = check("a - b*log(p)", price_range=("L", "U"))[CONCAVE]
    assert result.exact
    for low, expected in ((7.4, True), (7.38, False)):  # e² is 7.389.
        assert holds(result.condition, {"a": 4, "b": 1, "L": low, "U": 30}) is sp.S(expected)


def test_a_case_that_is_empty_is_not_offered_as_a_condition():
    assert check("a - b*p - c*sqrt(p)")[CONCAVE].verdict == "refuted"


@pytest.mark.slow
def test_a_condition_is_as_short_as_one_would_write_it():
    assert str(check("a - b*p + c*p^2")[CONCAVE].condition) == "4*a*c <= b**2"
    assert "Case 1 < d < 2: it fails." in check("order_cost: K + c*S^d")[CONVEX_COST].reason


@pytest.mark.slow
def test_a_condition_that_is_only_sufficient_says_so():
    result = check("9 - p + c*sin(p)")[SMOOTH]
    assert (result.verdict, result.exact) == ("conditional", False)
    assert "sufficient" in str(result) and "only if" not in str(result)
    assert holds(result.condition, {"c": 0.9}) and not holds(result.condition, {"c": 1})


@pytest.mark.parametrize(
    ("text", "name", "holds_on", "witness"),
    [
        ("80 - 20*log(p)", CONCAVE, [(math.e**2, math.e**4)], (0, math.e**2)),
        ("100*p*exp(-p/5)", FALLING, [(5, math.inf)], (0, 5)),
        ("1000/p", CONCAVE, [], (0, math.inf)),
        ("100*exp(-p/10) + 1", CONCAVE, [(0, 10 * math.log(100))], (46.06, math.inf)),
        ("1000 - (p - 10)^3", SMOOTH, [(0, 10), (10, 20)], (10, 10)),
        ("min(60 - p, 90 - 2*p)", SMOOTH, [(0, 30), (30, 45)], (30, 30)),
        ("max(50 - p, 35 - p/2)", CONCAVE, [(0, 30), (30, 70)], (30, 30)),
        ("Piecewise((100 - p, p < 20), (110 - p, True))", FALLING, [(0, 20), (20, 110)], (20, 20)),
        (
            "Piecewise((100 - p^2/40, p < 20), (110 - p, True))",
            SMOOTH,
            [(0, 20), (20, 110)],
            (20, 20),
        ),
        ("100*exp(-abs(p - 3))", FALLING, [(3, math.inf)], (0, 3)),
        ("100/(p - 5)^2", FALLING, [(5, math.inf)], (0, 5)),
        ("inverse_demand: 50*exp(-lambda/20)", CONCAVE, [(0, 40)], (40, math.inf)),
        ("order_cost: 100 + 5*S^1.5", CONVEX_COST, [(0, 160 ** (2 / 3))], (29.5, math.inf)),
        ("order_cost: 100 + min(5*S, 50 + 4*S)", CONVEX_COST, [(0, 50), (50, math.inf)], (50, 50)),
        ("order_cost: 5*S", "average_cost_diverges", [], (0, 0)),
    ],
)
def test_refutations_with_their_intervals(text, name, holds_on, witness):
    result = check(text, order_cost="1 + S")[name]
    assert result.verdict == "refuted" and result.exact
    assert list(result.holds_on) == [pytest.approx(pair, rel=1e-12) for pair in holds_on]
    point = next(iter(result.witness.values()))
    assert witness[0] <= point <= witness[1]
    assert result.consequence


@pytest.mark.slow
def test_a_dent_too_narrow_for_any_grid_is_found():
    result = check("50 - p + exp(-(1000*(p - 23.4567))^2)/10000")[CONCAVE]
    assert result.verdict == "refuted"
    assert result.witness["p"] == pytest.approx(23.4567, abs=0.005)


def test_two_customer_groups():
    result = check("100/(1 + exp(p - 10)) + 30/(1 + exp((p - 30)/2))", price_range=(1, 40))[CONCAVE]
    ends = [end for pair in result.holds_on for end in pair]
    assert ends == pytest.approx([1, 11.466735528291208, 18.39188844335266, 40], rel=1e-12)


def test_a_family_is_refuted_with_values_for_all_its_parameters():
    result = check("a - b*log(p)", assume=["K > 7"])[CONCAVE]
    point = result.witness
    assert result.verdict == "refuted" and set(point) == {"p", "a", "b", "K", "c0"}
    assert point["a"] - point["b"] * math.log(point["p"]) > 2 * point["b"] and point["K"] > 7


@pytest.mark.slow
def test_a_range_that_ends_at_a_root_with_no_closed_form():
    checks = check("a - b*(p - m)^3")
    assert [(checks[n].verdict, checks[n].exact) for n in (FALLING, SMOOTH)] == [
        ("proved", True),
        ("refuted", True),
    ]


@pytest.mark.slow
def test_assume_values_and_ranges_narrow_the_claim():
    assert check("beta*p^(-delta)", assume=["delta > 1"]).all_proved
    assert check("beta*p^(-delta)", assume=["delta < 1"])[CONCAVE].verdict == "refuted"
    assert check("beta*p^(-delta)", parameters={"delta": 2}).all_proved
    assert check("a + b*p", parameters={"b": -1}).all_proved
    assert check("80 - 20*log(p)", price_range=(8, 50)).all_proved
    assert check("80 - 20*log(p)", rate_range=(0, 40)).all_proved
    assert check("volatility: min(5, lambda)", demand="4 - p").all_proved
    with pytest.raises(pc.ModelError, match="assume"):
        check("a - b*p", assume=["a < b", "b < a"])


def test_a_failure_says_what_it_costs():
    assert "Nothing is lost" in check("order_cost: K + c*S^1.5")[CONVEX_COST].consequence
    assert "Theorems 2 and 3" in check("1000/sqrt(p)")[CONCAVE].consequence


def test_a_function_without_a_formula_is_unknown_and_named():
    checks = check("order_cost: c(S)")
    assert checks[CONVEX_COST].verdict == "unknown" and "c(S)" in checks[CONVEX_COST].reason
    assert checks[CONCAVE].verdict == "proved" and not checks.all_proved


def test_the_root_of_a_square_that_was_multiplied_out_is_not_taken_for_smooth():
    # It is |p - 2| + 5 - 2p, with a kink at 2.
    assert check("sqrt(4 - 4*p + p^2) + 5 - 2*p")[SMOOTH].verdict in ("refuted", "unknown")


@pytest.mark.slow
def test_threads_get_the_same_verdicts():
    texts = [f"{size}/(1 + (p/7)^k)" for size in (11, 12)] + ["9 - p + sin(3*p)/7"]
    with ThreadPoolExecutor(3) as pool:
        results = [checks[CONCAVE] for checks in pool.map(check, texts, timeout=60)]
    assert [str(result.condition) for result in results] == ["k > 1", "k > 1", "None"]
    assert results[2].verdict == "refuted"


def test_checks_are_immutable_and_can_be_saved():
    checks = check("M*exp(-(p/s)^k)", order_cost="5*S")
    assert pickle.loads(pickle.dumps(checks)) == checks
    saved = json.loads(json.dumps(checks.to_dict(), allow_nan=False))
    assert saved[CONCAVE]["condition"] == "k >= 1"
    assert saved["average_cost_diverges"]["witness"]["S"] == 0
    with pytest.raises(AttributeError):
        checks.title = "other"


def test_a_negative_variance_is_not_proved_convex():
    model = pc.Model(demand="50 - p", volatility="sqrt(s - λ)", order_cost=9, holding_cost=1)
    assert model.with_parameters(s=60).check()["variability_convex"].verdict == "proved"
    assert model.with_parameters(s=9).check()["variability_convex"].holds_on == ((0, 9),)
    assert str(model.check()["variability_convex"].condition) == "s >= 50"
