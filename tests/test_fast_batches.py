"""Rows that are not concave, or have tiers, stay on the fast path and match the general solver."""

import numpy as np
import pytest

import pricecycle as pc
from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.options import build_problem
from pricecycle.numeric import solve

COSTS = {"K": 100, "c": 5, "h": 1}
LINEAR = {"demand": "a - b*p", "values": {"a": 50, "b": 1}}
DISCOUNTS = "K + Piecewise((c*S, S < q), (0.9c*S, S < 2q), (0.8c*S, True))"
FAMILIES = {
    "inelastic": {"demand": "a*p^-b", "values": {"a": 200, "b": 0.7}, "price_range": (5, 40)},
    "inelastic, with a cap alone": {
        "demand": "a*p^-b",
        "values": {"a": 200, "b": 0.7, "cap": 40},
        "price_range": (0, "cap"),
    },
    "elastic or not": {"demand": "a*p^-b", "values": {"a": 900, "b": 1}, "price_range": (5, 40)},
    "an inflection": {"demand": "a - b*ln(p)", "values": {"a": 90, "b": 20}},
    "an inflection and a cap": {
        "demand": "a - b*ln(p)",
        "values": {"a": 90, "b": 20},
        "price_range": (7, 15),
    },
    "discounts": {**LINEAR, "order_cost": DISCOUNTS, "more": {"q": 80}},
    "discounts from the top": {
        **LINEAR,
        "order_cost": "Piecewise((K + 0.8c*S, S > 150), (K + 0.9c*S, S >= q), (K + c*S, True))",
        "more": {"q": 140},
    },
    "discounts and a capacity": {
        **LINEAR,
        "order_cost": DISCOUNTS,
        "order_range": ("m", 85),
        "more": {"q": 80, "m": 60},
    },
}


@pytest.mark.filterwarnings("ignore:.*never reaches")
@pytest.mark.parametrize("n_prices", [1, 3])
@pytest.mark.parametrize("volatility", ["sigma", "sigma*lambda/20"])
@pytest.mark.parametrize("family", FAMILIES)
def test_rows_are_proved_in_bulk(family, volatility, n_prices):
    fields = {"order_cost": "K + c*S", **FAMILIES[family]}
    values = COSTS | {"sigma": 4} | fields.pop("values") | fields.pop("more", {})
    model = pc.Model(**fields, volatility=volatility, holding_cost="h", parameters=values)
    rng = np.random.default_rng(1)
    columns = {name: (v * rng.uniform(0.8, 1.2, 200)).round(3) for name, v in values.items()}
    rows = solve.solve_rows(instance_of(model), columns, n_prices)
    assert rows.solved.mean() >= 0.97
    for row in np.flatnonzero(rows.solved)[:6]:
        one = model.with_parameters(**{name: column[row] for name, column in columns.items()})
        general = solve.solve(build_problem(instance_of(one), n_prices))
        assert rows.profit[row] == pytest.approx(general.profit, rel=1e-11)
        assert rows.upper_bound[row] >= general.profit
        given = one.evaluate(rows.prices[row].tolist(), float(rows.order_up_to[row]))
        assert given.profit == pytest.approx(general.profit, rel=1e-11)


def test_noise_that_makes_an_inner_price_best_is_left_to_the_general_solver():
    model = pc.Model(
        demand="a*p^-0.8",
        volatility=300,
        order_cost="100 + 5S",
        holding_cost=1,
        price_range=(1, 99),
    )
    rows = model.solve_many({"a": [1000, 1100]})
    assert rows.prices[0, 0] == pytest.approx(38.764266611) and list(rows.status) == ["optimal"] * 2


def test_a_capacity_on_a_threshold_reaches_only_a_closed_one():
    def level(comparison):
        cost = f"Piecewise((100 + 5S, S {comparison} q), (100 + 3S, True))"
        model = pc.Model(demand="50 - p", order_cost=cost, holding_cost=1, order_range=(0, 100))
        return model.solve_many({"q": [100]}).order_up_to[0]

    assert level("<") == 100 and level("<=") == pytest.approx(65.942, abs=1e-3)
