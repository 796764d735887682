"""A check respects the signs that are assumed, and values at single points."""

import pytest

import pricecycle as pc


def model(**fields):
    return pc.Model(**{"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1} | fields)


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


def test_a_narrow_assumption_gets_a_witness():
    result = model(demand="b*p^-k", assume=["1/1000 < k < 1/999"]).check()["revenue_concave"]
    assert 1 / 1000 < result.witness["k"] < 1 / 999


@pytest.mark.slow
def test_whole_exponents_are_not_overlooked():
    result = model(order_cost="K + c*S + d*(S - Q)^n").check()["average_cost_convex"]
    assert not (result.verdict == "refuted" and result.exact)  # It holds at n = 2.
    rising = model(demand="50 - (a - b)^k*p")  # At k = 1, if a < b.
    assert rising.check()["demand_decreasing"].verdict != "proved"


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
