"""A model refuses bad fields by name, and cannot be changed once it is made."""

import copy
import math
import pickle

import numpy as np
import pytest
import sympy as sp

import pricecycle as pc

FIELDS = {"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1}


def model(**fields):
    return pc.Model(**FIELDS | fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"holding_costs": 1}, "Did you mean 'holding_cost'"),
        ({"inverse_demand": "50 - lambda"}, "either demand"),
        ({"order_cost": None}, "order_cost is missing"),
        ({"holding_cost": 0}, "holding_cost must be positive"),
        ({"volatility": math.nan}, "volatility: nan"),
        ({"volatility": True}, "volatility: True"),
        ({"demand": lambda p: 50 - p}, "demand"),
        ({"price_range": (30, 10)}, "price_range"),
        ({"price_range": (-1, 10)}, "price_range"),
        ({"price_range": 5}, "price_range must be a pair"),
        ({"price_range": (1, 2), "rate_range": (1, 2)}, "not both"),
        ({"discount_rate": 0.1, "decay_rate": 1}, "cannot be combined"),
        ({"volatility": "sigma", "parameters": {"sgima": 1}}, "Did you mean 'sigma'"),
        ({"demand": "a - bp", "parameters": {"a": 1, "b": 1}}, r"Did you mean b\*p"),
        ({"demand": "a - p", "parameters": {"a": "1,5"}}, "parameter a: a comma"),
        ({"demand": "a - p", "parameters": {"a": 1}, "assume": ["a > 2"]}, "assume"),
        ({"demand": "50 - p/a", "parameters": {"a": 0}}, "demand: .*divides by zero"),
    ],
)
def test_bad_fields(fields, message):
    with pytest.raises(pc.ModelError, match=message):
        model(**fields)


@pytest.mark.parametrize("ends", [(0, None), [0, "inf"], (0, math.inf), np.array([0, np.inf])])
def test_endless_ranges(ends):
    assert model(price_range=ends) == model()


def test_a_model_is_immutable_and_keeps_nothing_of_its_callers():
    parameters, ends = {"a": 50}, [1, 40]
    original = model(demand="a - p", parameters=parameters, price_range=ends)
    twin = copy.deepcopy(original)
    parameters["a"], ends[1] = 1, 2
    assert original.with_parameters(a=60).parameters["a"] == 60
    assert original.replace(name="other") != original == original.replace() == twin
    with pytest.raises(AttributeError, match="immutable"):
        original.name = "other"
    with pytest.raises(TypeError):
        original.parameters["a"] = 1


def test_a_model_pickles_with_its_exact_values():
    original = model(demand="a p^-2.3456789", assume=["a > 1"], name="x").with_parameters(a="√2")
    restored = pickle.loads(pickle.dumps(original))
    assert restored == original
    assert hash(restored) == hash(original)
    assert restored.parameters["a"] == sp.sqrt(2)
