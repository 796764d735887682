"""The theorems and closed forms that a derivation states for the user's form."""

import copy
import pickle
from collections.abc import Mapping

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.derivation import closed_forms
from pricecycle.symbolic.derivation.best_price import BestPrice

COSTS = {"order_cost": "K + c*S", "holding_cost": "h"}
VALUES = {"K": 100, "c": 5, "h": 1}
LINEAR = pc.Model(demand="a - b*p", volatility="sigma", **COSTS)


@pytest.mark.parametrize(
    "fields",
    [
        {"demand": "M/(1 + exp((p - m)/s))", "volatility": "sigma*sqrt(lambda)"},
        {"demand": "M*normcdf((m - p)/s)", "volatility": "sigma*lambda"},
        {"inverse_demand": "a - b*lambda^k", "volatility": "sigma"},
        {"demand": "min(60 - p, 90 - 2*p)", "order_cost": "K + c*S^2"},
        {"demand": "a*p^-b", "parameters": {"b": 2}},
    ],
)
def test_the_conditions_suffice(fields):
    assert pc.Model(**COSTS | fields).derive("N").sufficiency.verdict == "proved"


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"inverse_demand": "10 - lambda/1000 + 1/lambda", "order_cost": "50 + S^2"},  # Example 6.
        {"demand": "max(50 - p, 35 - p/2)"},
        {"demand": "50 - p", "order_cost": "min(100 + 5*S, 300 + 3*S)"},
        {"demand": "50 - p", "volatility": "lambda^0.9"},
        {"demand": "a*p^-b", "parameters": {"b": 1.9}},
    ],
)
def test_a_hypothesis_that_fails_is_refuted(fields):
    found = pc.Model(**COSTS | fields).derive(2).sufficiency
    assert found.verdict == "refuted" and found.witness
    assert "need not hold" in found.reason


@pytest.mark.slow
def test_the_conditions_of_several_hypotheses_combine():
    model = pc.Model(demand="a*p^-b", order_cost="K + c*S^d", holding_cost="h")
    derivation = model.derive()
    b, d = (derivation.symbols[name] for name in "bd")
    assert derivation.sufficiency.condition == (b >= 2) & (d >= 1)
    assert model.derive(2, given="order_up_to").sufficiency.condition == (b > 1)
    assert (
        pickle.loads(pickle.dumps(derivation.sufficiency)).latex() == derivation.sufficiency.latex()
    )


def test_of_the_papers_three_stationary_points_only_the_best_makes_a_profit():
    model = pc.Model(demand="50 - p", volatility=0.2, order_cost="500 + 2*S", holding_cost=1)
    assert model.derive().sufficiency.verdict == "proved"
    profits = [point.profit for point in model.stationary_points()]
    assert len(profits) == 3
    assert [x for x in profits if x > 0] == [pytest.approx(model.solve().profit)]


def test_prices_rise_without_concave_revenue():
    model = pc.Model(demand="max(50 - p, 35 - p/2)", **COSTS, parameters=VALUES | {"h": 4})
    assert model.derive("N").rising_prices.verdict == "proved"
    prices = list(model.solve(6).prices)
    assert prices == sorted(prices) and prices[0] < prices[-1]


@pytest.mark.parametrize("name", ["sufficiency", "rising_prices"])
@pytest.mark.parametrize(
    ("fields", "options"),
    [({"backorder_cost": 4}, {}), ({"discount_rate": 0.1}, {}), ({}, {"segments": "free"})],
)
def test_a_theorem_declines_other_models(name, fields, options):
    derivation = LINEAR.replace(**fields).derive(2, **options)
    with pytest.raises(pc.ModelError, match=next(iter(fields | options))):
        getattr(derivation, name)
    assert {outcome for outcome, _ in derivation.comparative_statics} == {"profit"}


@pytest.mark.parametrize(
    ("fields", "values", "level"),
    [
        ({"demand": "a*p^-2"}, {"a": 1000}, None),
        ({"demand": "a*(p + t)^-2", "volatility": "lambda/2"}, {"a": 9e3, "t": 3}, None),
        ({"demand": "a/p^4"}, {"a": 1e7}, None),
        ({"demand": "(a - b*p)^2", "volatility": "2*sqrt(lambda)"}, {"a": 20, "b": 0.5}, None),
        ({"inverse_demand": "a - b*sqrt(lambda)"}, {"a": 40, "b": 2}, None),
        ({"demand": "a*exp(-b*p)", "volatility": "0.4*lambda"}, {"a": 300, "b": 0.1}, None),
        ({"inverse_demand": "a - b*log(lambda)"}, {"a": 50, "b": 9}, None),
        ({"demand": "a*p^-b", "order_cost": "K"}, {"a": 900, "b": 1.5}, None),
        ({"demand": "a - b*p"}, {"a": 50, "b": 1}, 70),
        ({"demand": "M/(1 + exp((p - m)/s))"}, {"M": 100, "m": 20, "s": 4}, 70),
    ],
)  # fmt: skip
def test_the_best_price_in_closed_form_is_the_solvers(fields, values, level):
    values = {k: v for k, v in (VALUES | values).items() if k != "c" or "order_cost" not in fields}
    model = pc.Model(**COSTS | fields, parameters=values)
    derivation, best = model.derive(given=level and "order_up_to"), model.solve(1, level)
    for name, number in (("best_price", best.prices[0]), ("best_rate", best.rates[0])):
        form = derivation.substitute(
            derivation.closed_forms[name].rhs, **{"S": level} if level else {}
        )
        assert float(form) == pytest.approx(number, rel=1e-8)


def test_no_best_price_is_given_where_the_values_leave_none():
    model = pc.Model(demand="a*p^-2", **COSTS, parameters=VALUES | {"a": 150})
    assert "best_price" not in model.derive().closed_forms
    assert "best_price" not in LINEAR.derive().closed_forms


@pytest.mark.slow
def test_the_derivation_check_rejects_the_root_that_is_a_minimum(monkeypatch):
    right = closed_forms.best_price

    def wrong(setting, level):
        best = right(setting, level)
        lower = {w: sp.LambertW(w.args[0], -1) for w in best.price.atoms(sp.LambertW)}
        return BestPrice(best.price.xreplace(lower), best.rate.xreplace(lower), best.provisos)

    monkeypatch.setattr(closed_forms, "best_price", wrong)
    model = pc.Model(demand="317*exp(-p/11)", **COSTS, parameters=VALUES)
    with pytest.warns(UserWarning, match="best_price failed its check"):
        assert "best_price" not in model.derive().closed_forms


@pytest.mark.slow
def test_the_parts_render_and_stay_a_tuple_and_mappings():
    derivation = pc.Model(demand="M*normcdf((m - p)/s)", **COSTS).derive()
    conditions, forms = derivation.first_order_conditions, derivation.closed_forms
    assert isinstance(conditions, tuple) and copy.deepcopy(conditions) == conditions
    assert isinstance(forms, Mapping) and pickle.loads(pickle.dumps(forms)) == dict(forms)
    for part in (conditions, forms):
        assert r"\Phi" in part._repr_markdown_() and "erfc" not in part._repr_markdown_()
    assert "| $K$ | falls |" in derivation.comparative_statics._repr_markdown_()
    assert "eq:probit:" in conditions.latex(label_prefix="probit")
