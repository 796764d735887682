"""Signs of parameters and of bases in a derivation, and the derivation check."""

import pickle

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.derivation import closed_forms, setting


def model(**fields):
    return pc.Model(**{"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1} | fields)


def value(expr, **values):
    return expr.subs({s: sp.S(values[s.name]) for s in expr.free_symbols}).evalf()


def test_declared_signs_survive_copies():
    b = sp.Symbol("b", negative=True)
    first = model(demand=sp.Symbol("a") + b * sp.Symbol("p"))
    copies = (pickle.loads(pickle.dumps(first)), first.replace(volatility=1))
    for copy in (*copies, first.with_parameters(a=50)):
        assert copy.check()["demand_decreasing"].verdict == "proved"
        with pytest.raises(pc.ModelError, match="b < 0"):
            copy.with_parameters(b=1)
    assert value(first.derive("N").G2, b=-2, mu_N="1/10") == pytest.approx(1000)


@pytest.mark.parametrize(("demand", "k"), [("(p - v)^k", 2), ("-(p - v)^k", 3)])
def test_a_negative_base_under_a_whole_exponent(demand, k):
    derivation = model(demand=demand, parameters={"v": 50, "k": k}).derive("N")
    price = derivation.closed_forms["inverse_demand"].rhs
    assert value(price, v=50, k=k, **{"lambda": 20**k}) == pytest.approx(30)
    curvature = (1 / k) * (1 / k + 1) * 100 ** (1 / k + 2)  # Of μ^(−1/k).
    assert value(derivation.G2, v=50, k=k, mu_N="1/100") == pytest.approx(curvature)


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
