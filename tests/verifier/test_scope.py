"""The verifier proves the variants that it lists, and declines every other field by name."""

import math
from dataclasses import dataclass, replace

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.specification import Specification
from pricecycle.verifier.scope import outside_scope

BASE = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)
INVERSE = {"demand": None, "inverse_demand": "50 - lambda"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "n_prices"),
    [
        ({"volatility": "0.5*p"}, 2),
        ({"volatility": "Piecewise((3, p <= 27.5), (40, True))", **INVERSE}, 1),
        ({"volatility": "p*lambda/50", "discount_rate": 0.1}, 1),
        ({"running_cost": 30}, 2),
        ({"running_cost": 600, "price_range": (20, 40)}, 1),
        ({"running_cost": 30, "discount_rate": 0.1, "price_change_cost": 5}, 2),
        ({"running_cost": 30, "backorder_cost": 4}, 1),
        ({"price_change_cost": 5}, 1),
        ({"price_change_cost": 5}, 3),
        ({"decay_rate": 0, "stock_cost": 0}, 1),
    ],
    ids=str,
)
def test_it_proves_the_optimum_and_refutes_what_is_worse(fields, n_prices):
    model = BASE.replace(**fields)
    best = model.solve(n_prices)
    proof = best.verify(1e-5)
    assert proof.verdict == "proved", proof.reason
    assert 0 < proof.upper_bound - best.profit <= 1e-5 * abs(best.profit)
    worse = model.evaluate(best.prices, 1.1 * best.order_up_to, best.reorder_point).verify(1e-5)
    assert worse.verdict == "refuted" and "One earns" in worse.reason


@pytest.mark.parametrize(
    "fields", [{"volatility": "0.5*p"}, {"running_cost": 30}, {"price_change_cost": 5}], ids=str
)
def test_a_profit_that_leaves_the_field_out_is_refuted(fields):
    proof = replace(BASE.solve(2), model=BASE.replace(**fields)).verify()
    assert proof.verdict == "refuted" and "The policy earns" in proof.reason


@pytest.mark.slow
def test_the_best_number_of_prices_is_proved_only_among_its_own_kind():
    proof = BASE.replace(price_change_cost=0.05).solve("best").verify(1e-4)
    assert proof.verdict == "proved" and "Other numbers of prices were not" in proof.reason


@pytest.mark.parametrize(
    "fields",
    [
        {"stock_cost": "x^2/50"},
        {"decay_rate": 1e-12},
        {"stock_effect": 0.01},
        {"lead_time": 2, "backorder_cost": 9},
        {"service_level": 0.9, "lead_time": 2},
        {"holding_cost": "0.04*p"},
        {"holding_cost": "1 + 1/S"},
        {"discount_rate": 0.1, "backorder_cost": 4},
        {"decisions": {"A": (1, 200)}, "demand": "(50 - p)*A^0.1", "running_cost": "A"},
    ],
    ids=str,
)
def test_other_fields_are_declined_by_name(fields):
    proof = BASE.replace(**fields).solve().verify()
    assert (proof.verdict, proof.upper_bound) == ("unknown", math.inf)
    assert next(iter(fields)) in proof.reason


def test_a_field_that_is_added_later_is_declined():
    assert outside_scope([("holding_cost", sp.S.One), ("rent", sp.S.Zero)]) == "rent"

    @dataclass(frozen=True)
    class Later(Specification):
        seasons: int = 4

    model = BASE.replace()
    spec = Later(**model._instance.spec.__getstate__())
    vars(model)["_instance"] = replace(model._instance, spec=spec)
    proof = replace(BASE.solve(), model=model).verify()
    assert proof.verdict == "unknown" and "seasons" in proof.reason
