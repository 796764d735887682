"""Rows that are not concave, or have tiers, stay on the fast path and match the general solver."""

import numpy as np
import pytest

import pricecycle as pc
from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.options import build_problem
from pricecycle.numeric import solve
from pricecycle.numeric.concave.dominance import Dominance
from pricecycle.numeric.concave.kernels import kernels_for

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
    "an inflection in an inverse demand": {
        "inverse_demand": "exp((a - lambda)/b)",
        "values": {"a": 90, "b": 20},
    },
    "an inverse demand kept to its convex part": {
        "inverse_demand": "exp((a - lambda)/b)",
        "values": {"a": 120, "b": 20},
        "rate_range": (50, 70),
    },
    "discounts on the set-up cost too": {
        **LINEAR,
        "order_cost": "Piecewise((K, S < q), (K/2, True)) + S*Piecewise((c, S < 2q), (c/2, True))",
        "more": {"q": 80},
    },
    "nested discounts": {
        **LINEAR,
        "order_cost": "K + S*Piecewise((c, S < q), (Piecewise((3, S < 2q), (2, True)), True))",
        "more": {"q": 80},
    },
    "tiers with both ends, and a minimum order": {
        **LINEAR,
        "order_cost": "K + c*Piecewise((S, (0 <= S) & (S < 80)), (0.9S, S >= 80))",
        "order_range": (10, 500),
    },
    "incremental discounts": {
        **LINEAR,
        "order_cost": "K + c*min(S, q) + 0.8c*max(S - q, 0)",
        "more": {"q": 80},
    },
    "discounts": {**LINEAR, "order_cost": DISCOUNTS, "more": {"q": 80}},
    "discounts far above the usual order": {**LINEAR, "order_cost": DISCOUNTS, "more": {"q": 400}},
    "an inflection, and discounts out of reach": {
        "demand": "a - b*ln(p)",
        "values": {"a": 90, "b": 20},
        "order_cost": DISCOUNTS,
        "more": {"q": 1500},
    },
    "a large minimum order": {**LINEAR, "order_range": ("m", "inf"), "more": {"m": 500}},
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


@pytest.mark.slow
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


@pytest.mark.parametrize("n_prices", [1, 3])
@pytest.mark.parametrize("demand", ["a - p", "a - 12ln(p)"])
def test_a_tier_is_beaten_only_by_more_than_it_can_earn(demand, n_prices):
    model = pc.Model(
        demand=demand,
        order_cost="1 + 5S",
        holding_cost=1,
        order_range=(100, "inf"),
        parameters={"a": 50},
    )
    profits = model.solve(n_prices).profit + np.array([-1e3, -50, -1, -1e-6, 20])
    kernels = next(kernels_for(instance_of(model).spec, (1,), [None]))
    with np.errstate(all="ignore"):
        beaten = Dominance(kernels, [np.full(5, 50.0)], n_prices, many=True).earns_at_most(profits)
    assert beaten.tolist() == [False] * 4 + [True]


@pytest.mark.slow
def test_a_price_that_overshoots_to_an_inflection_is_not_taken_for_the_best():
    model = pc.Model(
        demand="a - b*ln(p)", order_cost="K + c*S", holding_cost=1, order_range=("q", "inf")
    )
    table = {
        "a": [68.2, 95.5, 40.55],
        "b": [28.79, 23.26, 28.78],
        "c": [0.691, 3.923, 0.099],
        "K": [0.23, 2.87, 346.91],
        "q": [21.1, 98.6, 51.2],
    }
    rows = model.solve_many(table, 3)
    assert list(rows.status) == ["optimal", "optimal", "no optimum"]
    assert rows.profit[:2] == pytest.approx([84.18919068259, 386.13040535312], rel=1e-11)


def test_a_gap_between_tiers_is_left_to_the_general_solver():
    cost = "Piecewise((K + 5S, S <= 49), (K + 4S, S >= 50))"
    model = pc.Model(demand="50 - p", order_cost=cost, holding_cost=1)
    assert not solve.solve_rows(instance_of(model), {"K": np.array([100.0])}, 1).solved.any()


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
