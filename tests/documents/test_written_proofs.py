"""What a check writes: its values, its symbols, the key steps, and no more."""

import pickle
import re

import pytest
import sympy as sp

import pricecycle as pc

CONCAVE = "revenue_concave"
PROBIT = "M*(1 - normcdf((p - m)/s))"
MIXTURE = "A*exp(-alpha*p) + B*exp(-beta*p)"


def check(demand, **fields):
    return pc.Model(demand=demand, **{"order_cost": "K + c*S", "holding_cost": 1} | fields).check()


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("values", [{}, {"M": 100, "m": 20, "s": 5}])
def test_a_probit_is_standardised_and_cites_mills(values):
    reason = check(PROBIT, parameters=values)[CONCAVE].reason
    assert "Φ(-z), where z = " in reason and "erfc" not in reason
    assert "ϕ(z) - z·Φ(-z) > 0 by Mills' ratio inequality" in reason
    assert reason.endswith("So revenue is strictly concave.")


def test_the_textbook_logit_is_written_in_its_utility():
    reason = check("M*exp(a - b*p)/(1 + exp(a - b*p))")[CONCAVE].reason
    assert "z = a - b·p" in reason and "Δ(p) = M^2·b^2·exp(2·z)/(1 + exp(z))^3" in reason


@pytest.mark.slow
def test_two_exponentials_take_half_a_page_and_the_trace_has_every_case():
    result = check(MIXTURE)[CONCAVE]
    assert len(words(result)) < 1500 and "sqrt" not in str(result)
    assert "q(1) = Q_2" in result.reason and "discriminant" in result.reason
    cases = int(re.search(r"give (\d+) cases", result.reason)[1])
    assert words(result.trace).count("Case ") == cases


@pytest.mark.slow
def test_the_quadratic_that_is_shown_has_the_sign_of_delta():
    a, b, A, B, t, p = sp.symbols("α β A B t p", positive=True)
    shown = re.search(r"q\(t\) = (.*?)\. ", check(MIXTURE)[CONCAVE].reason)[1]
    q = sp.sympify(shown.replace("·", "*"), {s.name: s for s in (a, b, A, B, t)})
    rate = A * sp.exp(-a * p) + B * sp.exp(-b * p)
    delta = 2 * rate.diff(p) ** 2 - rate * rate.diff(p, 2)
    assert sp.expand(q.subs(t, sp.exp((b - a) * p)) * sp.exp(-2 * b * p) - delta) == 0


@pytest.mark.parametrize(
    ("fields", "scope"),
    [
        ({}, "for all positive a and b."),
        ({"parameters": {"a": 137, "b": 0.5}}, "for a = 137 and b = 0.5 only."),
        ({"parameters": {"a": 137}}, "for a = 137 only, and for all positive b."),
        ({"assume": ["b < 1"]}, "for all positive a and b with b < 1."),
    ],
)
def test_a_verdict_says_for_which_values_it_holds(fields, scope):
    assert scope in words(check("a - b*p", **fields)[CONCAVE])


def test_every_document_states_its_model_also_after_pickling():
    checks = pickle.loads(pickle.dumps(check("a - b*p", parameters={"K": 137})))
    assert str(checks) == str(check("a - b*p", parameters={"K": 137}))
    for result in (checks, checks[CONCAVE], checks[CONCAVE].trace, checks.section("Revenue")):
        assert all(part in result.latex(standalone=True) for part in ("137", "Chen", "a - b p"))


@pytest.mark.parametrize(
    ("name", "defined", "used"),
    [
        (CONCAVE, "Δ(p) = 2·λ'(p)^2", "Δ"),
        ("variability_convex", "ρ(λ) = ", "ρ"),
        ("average_cost_convex", "a(S) = ", "a''"),
    ],
)
def test_a_symbol_is_defined_before_it_is_used(name, defined, used):
    text = words(check("M*exp(-b*p)", volatility="sigma")[name])
    assert 0 <= text.find(defined) <= text.find(used)


def test_no_symbol_of_a_proof_is_one_of_the_parameters():
    checks = check("a*normcdf((z - p)/Delta)", volatility="rho", order_cost="r + c*S")
    text = words(checks)
    assert not re.search(r"(?<![\w·])[acrρΔ]'*\((S|λ|p)\)", text)
    assert "Z = (p - z)/Δ" in text and "C(S) = " in text


@pytest.mark.slow
def test_alternative_conditions_are_listed_apart():
    paragraphs = check(MIXTURE)[CONCAVE].latex().split("\n\n")
    listed = [part for part in paragraphs if part.startswith("(i")]
    assert len(listed) == 3 and not any(" or " in part for part in listed)


def test_a_function_left_abstract_keeps_its_name():
    reasons = {result.reason for result in check("D(p)", volatility="sigma(lambda)").values()}
    assert "There is no formula for D(p)." in reasons and "D_1" not in "".join(reasons)
