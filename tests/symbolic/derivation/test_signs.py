"""Signs of parameters and of bases, values at single points, and the derivation check."""

import pickle

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.derivation import closed_forms, setting


def model(**fields):
    return pc.Model(**{"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1} | fields)


def value(expr, **values):
    return expr.subs({s: sp.S(values[s.name]) for s in expr.free_symbols}).evalf()


@pytest.mark.parametrize(
    ("demand", "assume", "verdict"),
    [
        ("a + b*p", ["b < 0"], "proved"),
        ("a - b*p", ["b < 0"], "refuted"),
        ("a + b*p", ["b <= 0"], "conditional"),
        ("a - b*p", ["-1 < b < 1"], "conditional"),
        ("a - b*p", ["b < 1"], "proved"),
        ("a + b*p", ["b < c", "c < 0"], "proved"),
        ("a + b*p", ["b < -a"], "proved"),
        ("a*p^k", ["k < -1"], "proved"),
    ],
)
def test_assumed_signs(demand, assume, verdict):
    assert model(demand=demand, assume=assume).check()["demand_decreasing"].verdict == verdict


def test_conditions_and_witnesses_keep_the_sign():
    result = model(demand="a*p^k", assume=["k < 0"]).check()["revenue_concave"]
    (k,) = result.condition.free_symbols
    assert [bool(result.condition.subs(k, x)) for x in (-2, -1, -0.5)] == [True, False, False]
    checks = model(demand="a - b*p", volatility="s", assume=["b < -3", "s < 0"]).check()
    witness = checks["demand_decreasing"].witness
    assert witness["b"] < -3 and witness["s"] < 0


@pytest.mark.parametrize(
    "assume", [["b < 0", "b > 1"], ["a < b", "b < a"], ["a + b < 0"], ["h < 0"], ["2 < 1"]]
)
def test_contradictions_are_refused(assume):
    with pytest.raises(pc.ModelError, match="assume"):
        model(demand="a - b*p", holding_cost="h", assume=assume)


def test_declared_signs_survive_copies():
    b = sp.Symbol("b", negative=True)
    first = model(demand=sp.Symbol("a") + b * sp.Symbol("p"))
    copies = (pickle.loads(pickle.dumps(first)), first.replace(volatility=1))
    for copy in (*copies, first.with_parameters(a=50)):
        assert copy.check()["demand_decreasing"].verdict == "proved"
        with pytest.raises(pc.ModelError, match="b < 0"):
            copy.with_parameters(b=1)
    assert value(first.derive("N").G2, b=-2, mu_N="1/10") == pytest.approx(1000)


def test_a_narrow_assumption_gets_a_witness():
    result = model(demand="b*p^-k", assume=["1/1000 < k < 1/999"]).check()["revenue_concave"]
    assert 1 / 1000 < result.witness["k"] < 1 / 999


@pytest.mark.slow
def test_whole_exponents_are_not_overlooked():
    result = model(order_cost="K + c*S + d*(S - Q)^n").check()["average_cost_convex"]
    assert not (result.verdict == "refuted" and result.exact)  # It holds at n = 2.
    rising = model(demand="50 - (a - b)^k*p")  # At k = 1, if a < b.
    assert rising.check()["demand_decreasing"].verdict != "proved"


@pytest.mark.parametrize(("demand", "k"), [("(p - v)^k", 2), ("-(p - v)^k", 3)])
def test_a_negative_base_under_a_whole_exponent(demand, k):
    derivation = model(demand=demand, parameters={"v": 50, "k": k}).derive("N")
    price = derivation.closed_forms["inverse_demand"].rhs
    assert value(price, v=50, k=k, **{"lambda": 20**k}) == pytest.approx(30)
    curvature = (1 / k) * (1 / k + 1) * 100 ** (1 / k + 2)  # Of μ^(−1/k).
    assert value(derivation.G2, v=50, k=k, mu_N="1/100") == pytest.approx(curvature)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("demand_decreasing", {"demand": "Piecewise((50-p, p<10), (80, p<=10), (50-p, True))"}),
        ("demand_decreasing", {"demand": "Piecewise((50-p, p<9), (80, True))"}),
        ("demand_decreasing", {"demand": "Piecewise((50-p, p>2), (1, True))"}),
        ("variability_convex", {"volatility": "Piecewise((1, λ<45), (9, λ<=45), (1, True))"}),
        ("variability_smooth", {"volatility": "Piecewise((1, λ<48), (9, True))"}),
        ("order_cost_increasing", {"order_cost": "Piecewise((S, S<7), (1, S<=7), (S, True))"}),
    ],
)
def test_a_value_at_a_single_point_counts(name, fields):
    ends = (2, 20) if "80, p<=10" in fields.get("demand", "") else (2, 9)
    assert model(**fields, price_range=ends).check()[name].verdict == "refuted"


def test_a_point_between_its_neighbours_keeps_demand_falling():
    checks = model(demand="Piecewise((50-p, p<10), (38, p<=10), (45-p, True))").check()
    assert checks["demand_decreasing"].verdict == "proved"


@pytest.mark.parametrize(
    "demand",
    [
        "1/(30 + (p - 3)^3)",
        "Piecewise((50 - p, p <= 3), (45 - p, True))",
        "Piecewise((50 - p, p < 4), (45 - p, True))",
        "50 - 2p + sqrt(p^2 - 6p + 9)",
    ],
)
def test_g2_is_not_positive_across_a_break(demand):
    found = value(model(demand=demand).derive("N").G2, p_1=2, p_N=4, mu_1=29, mu_N=31)
    assert not found.is_Number or found < 0


@pytest.mark.parametrize("fields", [{"order_cost": "5S"}, {"demand": "50"}])
def test_a_condition_without_a_solution_is_still_shown(fields):
    for _ in range(2):  # The second time, our caches hold equal numbers that SymPy's has dropped.
        derivation = model(**fields).derive(given="sequential")
        assert all(isinstance(c, sp.Eq) for c in derivation.first_order_conditions)
        sp.core.cache.clear_cache()
    assert "order-up-to level" in str(derivation)


def test_a_root_that_squaring_made_up_is_not_offered():
    assert "order_up_to" not in model(order_cost="S^1.5").derive().closed_forms


@pytest.mark.slow
def test_a_wrong_inverse_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr(setting, "inverse_curve", lambda form, _: sp.Integer(7))
    with pytest.warns(UserWarning, match="inverse"):
        derivation = model(demand="51.37 - p").derive()
    assert derivation.variable == "price" and "inverse_demand" not in derivation.closed_forms
    assert "failed its check" in " ".join(str(derivation).split())


def test_a_wrong_order_quantity_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr(closed_forms, "_only_root", lambda *_: sp.Integer(7))
    with pytest.warns(UserWarning, match="order_up_to"):
        assert "order_up_to" not in model(order_cost="101.37 + S").derive().closed_forms
