"""For each variant and for their combinations, simulation agrees with the derived formulas."""

import json
import math
import pickle
from dataclasses import replace

import pytest

import pricecycle as pc
from pricecycle.symbolic.variants import VARIANTS

NOISY = pc.Model(demand="20 - p", volatility=5, order_cost="10 + S", holding_cost=6)
BACKLOG, LEAD = {"backorder_cost": 9}, {"lead_time": 0.8}
SEVERAL = {"prices": [9, 12, 10], "order_up_to": 6, "start_levels": [6, 3.5, 1]}
OWING = SEVERAL | {"reorder_point": -3}
AHEAD = {"prices": [9], "order_up_to": 16, "reorder_point": 10}
CASES = [
    ({"stock_cost": "x^2"}, SEVERAL),
    ({"stock_cost": "3*sqrt(x) + 20*max(x - 4, 0)", "discount_rate": 0.8}, SEVERAL),
    ({"stock_cost": "8*log(2 + x)", **BACKLOG}, OWING),
    ({"holding_cost": "p*lambda/20 + 30/S", "volatility": "0.6*p", **BACKLOG}, OWING),
    ({"demand": None, "inverse_demand": "20 - lambda", "holding_cost": "p/2"}, SEVERAL),
    ({"decay_rate": 0.9, "stock_cost": "x^2"}, SEVERAL),
    ({"decay_rate": 0.9, "stock_effect": 0.1, **BACKLOG}, OWING),
    ({"discount_rate": 0.8, "price_change_cost": 2, "running_cost": 7, **BACKLOG}, OWING),
    ({"stock_cost": "x^2", "holding_cost": "p/2", **LEAD, **BACKLOG}, AHEAD),
    ({"service_level": 0.6, "running_cost": 7, **LEAD}, AHEAD),
    (
        {"decay_rate": "2/A", "running_cost": "A^2", "decisions": {"A": (1, 9)}},
        SEVERAL | {"decisions": {"A": 3}},
    ),
]


def test_the_cases_take_in_every_optional_field():
    assert set(VARIANTS) <= {field for fields, _ in CASES for field in fields}


@pytest.mark.slow
@pytest.mark.parametrize(("fields", "policy"), CASES, ids=[" ".join(f) for f, _ in CASES])
def test_with_noise_and_without(fields, policy):
    model = NOISY.replace(**fields)
    solution = model.evaluate(**policy)
    run = model.simulate(solution, 20_000, seed=0, path=True)
    assert abs(run.profit - solution.profit) < 3.5 * run.standard_error < 2.5
    assert run.expected_profit == solution.profit
    calm = model.replace(volatility=0).simulate(solution)
    assert calm.profit == pytest.approx(calm.expected_profit, rel=1e-8)
    assert abs(run.profit - calm.profit) > 5 * run.standard_error


def test_another_model_charges_for_every_price_even_if_two_are_equal():
    solution = NOISY.evaluate([9, 9, 12], 6)
    run = NOISY.replace(price_change_cost=2, volatility=0).simulate(solution)
    time = 4 / 11 + 2 / 8
    assert run.profit == pytest.approx((60 - 16 - 3 * 2 - 6 * (16 / 11 + 2 / 8)) / time)


@pytest.mark.slow
def test_continuous_prices_under_a_model_with_decay():
    run = NOISY.replace(decay_rate=0.5).simulate(NOISY.solve(math.inf), 300, seed=0)
    assert abs(run.profit - run.expected_profit) < 3.5 * run.standard_error


def test_a_path_with_a_lead_time_has_the_position():
    model = NOISY.replace(**LEAD, **BACKLOG)
    run = pickle.loads(pickle.dumps(model.simulate(model.evaluate(**AHEAD), 10, 0, path=True)))
    assert run.path.position[0] == 16 and (run.path.stock <= run.path.position).all()
    assert json.loads(json.dumps(run.to_dict()))["path"]["position"][-1] == 10


@pytest.mark.slow
def test_what_cannot_be_run_is_refused_by_name(monkeypatch):
    with pytest.raises(pc.ModelError, match="lead_time"):
        NOISY.replace(**LEAD, **BACKLOG).simulate(NOISY.solve(2))
    with pytest.raises(pc.ModelError, match="decay_rate"):
        NOISY.replace(decay_rate=0.1).simulate(NOISY.solve(math.inf, feedback=True))
    monkeypatch.setitem(VARIANTS, "rent", replace(VARIANTS["running_cost"], name="rent"))
    model = NOISY.replace()
    instance = model._instance
    vars(model)["_instance"] = replace(
        instance, spec=replace(instance.spec, optional=(("rent", instance.spec.holding_cost),))
    )
    with pytest.raises(pc.ModelError, match="simulate cannot be combined with rent"):
        model.simulate(NOISY.solve())
