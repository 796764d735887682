"""What the columns of a table set in a model: its parameters, the letter e, and its fields."""

import pickle

import numpy as np
import pandas as pd
import pytest
from catalogues import best, model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_column_sets_e():
    elastic = model(demand="a*p^(-e)")
    profit = elastic.solve_many({"a": [9000], "e": [1.5]}).profit
    assert profit.tolist() == [best(demand=lambda p: 9000 * p**-1.5)]
    with pytest.warns(UserWarning, match="Euler"):
        model(demand="a*e^(-p/10)").solve_many({"e": [2]})
    frame = pd.DataFrame({"a": [900], "e": [2]})
    profit = model(demand="a*exp(-p/10)").solve_many(frame).profit
    assert profit.tolist() == [best(demand=lambda p: 900 * np.exp(-p / 10))]


@pytest.mark.parametrize(
    ("field", "value"),
    [("holding_cost", 4), ("discount_rate", 0.1), ("backorder_cost", 3), ("volatility", 8)],
)
def test_a_column_sets_a_field(batch, field, value):
    expected = pytest.approx(model(**{field: value}).solve().profit, rel=1e-9)
    assert model().solve_many({field: [value, -1e400]}).profit[0] == expected
    assert batch(f"sku,{field.replace('_', ' ').title()}\nA,{value}\n").profits == [expected]


@pytest.mark.parametrize("field", ["lead_time", "decay_rate", "stock_cost", "running_cost"])
def test_a_column_adds_no_variant_that_the_model_lacks(field):
    with pytest.warns(UserWarning, match=f"The model has no {field}"):
        found = model().solve_many(pd.DataFrame({"c": [6], field: [3]}))
    assert found.profit.tolist() == [best(c=6)]


def test_a_column_replaces_a_variant_that_the_model_has():
    found = model(decay_rate=0.5).solve_many(pd.DataFrame({"Decay rate": [0.1]}))
    assert found.profit[0] == pytest.approx(model(decay_rate=0.1).solve().profit, rel=1e-7)


def test_a_field_replaces_a_formula_and_may_hold_one():
    rated = model(holding_cost="i*c", parameters={"a": 60, "c": 5, "i": 0.2})
    solutions = rated.solve_many({"holding_cost": [4, "0.4*c", "soon"], "c": [5, 9, 5]})
    assert solutions.profit[:2].tolist() == [best(h=4), best(c=9, h=3.6)]
    assert pickle.loads(pickle.dumps(solutions)).status[2] == "invalid"
    assert solutions.to_frame()["holding_cost"].tolist() == [4, "0.4*c", "soon"]
    with pytest.warns(UserWarning, match="replaces the formula that has i"):
        assert rated.solve_many({"holding_cost": 4, "i": 1}).profit == best(h=4)


def test_formulas_for_demand(batch):
    result = batch("sku,demand,a\nA,70-2p,\nB,a-2*p,80\nC,b-p,60\nTotal,,140\n")
    assert result.profits == [best(a=70), best(a=80), "invalid", "skipped"]
    assert "no value is given for b" in result.err


@pytest.mark.parametrize(
    ("text", "profit", "warning"),
    [
        ("a,demand\n70,900", best(a=70), "holds no formulas"),
        ("a,C\n70,France", best(a=70), "holds no numbers"),
        ("a,A\n70,80", best(a=70), "a is read from 'a'"),
        ("h,holding_cost\n4,2", best(h=4), "another column sets"),
        ("a,holding_cots\n70,4", best(a=70), "Did you mean 'holding_cost'"),
        ("a,price_range\n70,5-9", best(a=70), "cannot set this field"),
        ("a (thousands)\n70", best(a=70), "'thousands' is not applied"),
        ("h (%)\n50", best(h=0.5), "5 means 0.05"),
        ("h,4\n\nsku,a,c\nA,70,5", best(a=70), "above the header"),
        ("sku,a,c,stock\nA,70,9", best(a=70, c=9), "matched from the left"),
        ("sku,a\nTotal Care 50 ml,70", best(a=70), "may be a total"),
    ],
)
def test_a_second_reading_is_named(batch, text, profit, warning):
    result = batch(text)
    assert result.profits == [profit]
    assert warning in result.err
