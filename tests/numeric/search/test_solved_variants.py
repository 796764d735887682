"""The variants, against closed forms, published numbers and their own limits."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from usual_model import SEARCHED, best, model

import pricecycle as pc


def test_decay_without_noise_is_the_textbook_model():
    def profit(time):  # Ghare and Schrader's order for a cycle of this length, at λ = 22.
        order = 22 * math.expm1(0.1 * time) / 0.1
        return 28 * 22 - (100 + 5 * order + (order - 22 * time) / 0.1) / time

    time, earned = best(profit, 0.1, 10)
    solution = model(volatility=0, decay_rate=0.1).solve(prices=[28])
    assert solution.profit == pytest.approx(earned, rel=1e-12)
    assert solution.cycle_time == pytest.approx(time, rel=1e-6)


def test_a_finite_rate_of_production_is_a_holding_cost_in_the_rate():
    """The example in stockpyl's manual."""
    fields = {"demand": "1310 - p", "order_cost": 8, "holding_cost": "0.225*(1 - lambda/1700)"}
    solution = model(**fields, volatility=0).solve(prices=[10])
    assert solution.order_up_to == pytest.approx(626.8084945889684, rel=1e-10)


def test_a_service_level_sets_the_safety_stock():
    solution = model(lead_time=2, service_level=0.95).solve()
    assert solution.safety_stock == pytest.approx(norm.ppf(0.95) * 10 * math.sqrt(2), rel=1e-12)
    assert solution.reorder_point == pytest.approx(solution.safety_stock + 2 * solution.rates[0])


@pytest.mark.parametrize("lead_time", [None, 0, 2])
@pytest.mark.parametrize("cost", [0.01, 9, 1e6])
def test_the_share_in_stock_is_the_critical_ratio(lead_time, cost):
    solution = model(lead_time=lead_time, backorder_cost=cost).solve()
    assert 1 - solution.share_in_stock == pytest.approx(1 / (1 + cost), rel=1e-6)


def test_a_given_level_and_a_least_order_can_both_bind_with_a_service_level():
    limited = model(lead_time=2, service_level=0.95, order_range=(70, 400))
    price = brentq(lambda p: 2 * (50 - p) + norm.ppf(0.95) * math.sqrt(200) - 50, 0, 50)
    assert limited.solve(order_up_to=120).prices[0] == pytest.approx(price, rel=1e-10)
    with pytest.raises(pc.ModelError, match="too low for service_level"):
        limited.solve(order_up_to=10)


def test_without_noise_an_order_can_stop_at_a_jump_in_the_cost_of_stock():
    rented = model(volatility=0, stock_cost="Piecewise((0, x <= 60), (50, True))").solve(2)
    held = model(volatility=0).solve(2, order_up_to=60)
    assert rented.order_up_to == 60 and rented.prices == pytest.approx(held.prices, rel=1e-12)


@pytest.mark.parametrize(
    ("fields", "proved"),
    [
        ({"decay_rate": 0}, True),
        ({"decay_rate": "theta", "parameters": {"theta": 0}}, True),
        ({"stock_cost": "x", "holding_cost": None}, True),
        ({"decay_rate": 1e-14}, False),
        ({"stock_cost": "min(x^2, 1e-12)"}, False),
        ({"backorder_cost": 1e30}, False),
    ],
)
def test_the_papers_model_is_a_limit(fields, proved):
    solution = model(**fields).solve(2)
    assert solution.profit == pytest.approx(model().solve(2).profit, rel=1e-10)
    assert (solution.status == "optimal") == proved


@pytest.mark.parametrize("cost", [30, 437, 1000])
@pytest.mark.parametrize("n_prices", [2, math.inf])
def test_a_running_cost_moves_only_the_profit_and_keeps_the_proof(cost, n_prices):
    plain, running = model().solve(n_prices), model(running_cost=cost).solve(n_prices)
    assert running.profit == pytest.approx(plain.profit - cost, abs=1e-9)
    assert running.running_cost == pytest.approx(cost) and running.status == "optimal"
    assert running.noise_cost == pytest.approx(plain.noise_cost)


def test_a_volatility_in_the_price_is_one_in_the_rate():
    in_price, in_rate = (model(volatility=text).solve(3) for text in ("p/2", "(50 - lambda)/2"))
    assert in_price.status == "optimal" and in_price.prices == pytest.approx(in_rate.prices)


@pytest.mark.parametrize(
    "fields", [*SEARCHED, {"decisions": {"A": (1, 9)}, "running_cost": "9/A + A"}]
)
@pytest.mark.slow
def test_rows_single_solves_and_the_exact_search_agree(fields):
    count, values = (1 if "lead_time" in fields else 3), [0.9, 1, 3]
    varied = model(**fields, holding_cost="h", parameters={"h": 1})
    rows = varied.solve_many({"h": [*values, -1]}, count)
    assert rows.status.tolist() == ["local"] * 3 + ["invalid"]
    singles = [varied.with_parameters(h=h).solve(count) for h in values]
    assert rows.profit[:3] == pytest.approx([s.profit for s in singles], rel=1e-13)
    assert rows.prices[:3] == pytest.approx(np.array([s.prices for s in singles]), rel=1e-9)
    exact = varied.replace(order_range=(0, 1e6)).solve(count)
    assert exact.order_up_to == pytest.approx(singles[1].order_up_to, rel=1e-9)


def test_slight_discounting_keeps_both_optima_of_example_6():
    example = {"inverse_demand": "10 - lambda/1000 + 1/lambda", "demand": None, "volatility": 0.243}
    found = model(**example, order_cost="50 + S^2", holding_cost=0.2, discount_rate=1e-8)
    profits = [1e-8 * solution.profit for solution in found.local_optima(2)]
    assert profits == pytest.approx([0.26390021, 0.26380271], abs=1e-6)


@pytest.mark.parametrize("fields", [{"decay_rate": 0.05}, {"stock_cost": "0.2*x^1.5"}])
@pytest.mark.slow
def test_digits_agree_with_floats(fields):
    floats, precise = model(**fields).solve(), model(**fields).solve(digits=18)
    assert float(precise.order_up_to) == pytest.approx(floats.order_up_to, rel=1e-11)
    assert float(precise.profit) == pytest.approx(floats.profit, rel=1e-14)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"demand": "200*exp(-p/12)", "stock_effect": 1e-6}, "as the order grows"),
        ({"stock_effect": 0.023}, "as the order grows"),
        ({"stock_cost": "min(x, 20)", "holding_cost": None}, "as the order grows"),
        ({"order_cost": "5S", "decay_rate": 0.1}, "shrinks to nothing"),
        ({"order_cost": "5S", "discount_rate": 0.1, "order_range": (0, 50)}, "shrinks to nothing"),
        ({"order_cost": "5S", "stock_cost": "max(x - 9, 0)", "backorder_cost": 4}, "shrinks"),
        ({"backorder_cost": 0.01, "discount_rate": 0.3}, "never filled"),
        ({"order_cost": "5000 + 30S", "backorder_cost": 2, "volatility": 0}, "sales stop"),
    ],
)
def test_no_optimum(fields, words):
    with pytest.raises(pc.NoOptimumError, match=words):
        model(**fields).solve(2)


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [
        ({"decay_rate": -0.1}, {}, "decay_rate must be 0 or more"),
        ({"lead_time": 1, "service_level": 95}, {}, "write 0.95"),
        ({"lead_time": 1}, {}, "needs backorder_cost or service_level"),
        ({"service_level": 0.9}, {}, "needs lead_time"),
        ({"lead_time": 1, "backorder_cost": 1}, {"n_prices": 2}, "lead_time cannot be combined"),
        ({"stock_effect": 0.01, "discount_rate": 1}, {}, "stock_effect and discount_rate"),
        ({"stock_cost": "max(x + exp(x) - 9, 0)"}, {}, "stock_cost: the stock level"),
        ({"holding_cost": "c(S)/S"}, {}, "write out the formula"),
        ({"decisions": {"A": (0, 1)}}, {}, "no formula has the parameter"),
        ({"running_cost": "A", "decisions": {"A": (0, math.inf)}}, {}, "finite range"),
        ({}, {"n_prices": "best"}, "needs a positive price_change_cost"),
        ({"price_change_cost": 1}, {"n_prices": math.inf}, "price_change_cost"),
        ({"decay_rate": 1}, {"n_prices": math.inf, "feedback": True}, "decay_rate"),
    ],
)
def test_bad_values_and_combinations_are_refused_by_name(fields, options, words):
    with pytest.raises(pc.ModelError, match=words):
        model(**fields).solve(**options)


def test_a_capped_cost_of_stock_keeps_an_optimum_below_the_cap():
    """At low prices an endless order is best, but it earns only 22.5² − 80."""
    capped = model(volatility=0, holding_cost=None, stock_cost="min(x, 80)").solve()
    assert capped.profit == pytest.approx(model(volatility=0).solve().profit, rel=1e-12)


@pytest.mark.parametrize(
    "fields",
    [{"stock_cost": "k*x^2", "holding_cost": None}, {"stock_cost": "(k - 1)*x"}],
)
def test_stock_that_costs_nothing_has_no_best_order(fields):
    free = model(**fields, parameters={"k": 0})
    with pytest.raises(pc.NoOptimumError, match="as the order grows"):
        free.solve(2)
    assert free.solve_many({"k": [0]}, 2).status.tolist() == ["no optimum"]


@pytest.mark.parametrize(
    "fields", [{"stock_cost": "k*x^2"}, {"holding_cost": "1 + k*p"}, {"decay_rate": "k/2"}]
)
def test_a_parameter_of_zero_gives_back_the_proof(fields):
    varied = model(**fields, parameters={"k": 0})
    assert varied.solve(2).status == "optimal"
    assert varied.solve_many({"k": [0.01, 0]}, 2).status.tolist() == ["local", "optimal"]


def test_a_batch_may_vary_only_a_cost_that_one_price_does_not_pay():
    rows = model(price_change_cost="k").solve_many({"k": [1, 0, -1]})
    assert rows.status.tolist() == ["optimal", "optimal", "invalid"]
    assert rows.profit[:2] == pytest.approx(model().solve().profit, rel=1e-12)


@pytest.mark.parametrize(
    ("cost", "volatility", "words"),
    [
        ("100/(c - x)", 10, "at x = 80. Noise"),
        ("100/(c - x)^2", 0, "at x = 80. Keep"),
        ("sqrt(c - x)", 10, "at x = 80"),
        ("c/x", 0, "as x falls to 0"),
    ],
)
def test_a_cost_of_stock_without_a_finite_total_is_refused(cost, volatility, words):
    broken = model(stock_cost=cost, volatility=volatility, parameters={"c": 80})
    with pytest.raises(pc.ModelError, match=words):
        broken.solve()
    with pytest.raises(pc.ModelError, match=words):
        broken.evaluate([28], 100)
    assert broken.solve_many({"c": [80]}).status.tolist() == ["invalid"]


def test_without_noise_a_cost_of_stock_may_have_a_pole_beyond_the_largest_order():
    def profit(order):
        return 23 * 22 - 2200 / order - order / 2 + 100 * math.log1p(-order / 80) / order

    crowded = model(stock_cost="100/(80 - x)", volatility=0, order_range=(0, 79))
    assert crowded.solve(prices=[28]).profit == pytest.approx(best(profit, 1, 79)[1], rel=1e-11)


def test_leaving_stock_to_decay_unsold_beats_a_loss():
    lossy = model(
        decay_rate=0.2, volatility=0, order_cost="K + 5S", running_cost=3, parameters={"K": 2100}
    )
    with pytest.raises(pc.NoOptimumError, match="sales stop") as caught:
        lossy.solve()
    assert caught.value.supremum == -3
    assert lossy.solve_many({"K": [1900, 2100]}).status.tolist() == ["local", "no optimum"]
    assert lossy.replace(price_range=(0, 49)).solve().profit < -3


def test_a_long_lead_time_can_make_it_best_to_stop():
    """A local optimum loses 22, and the loss falls to hσ²/2λ = 4.5 or less as sales stop."""
    with pytest.raises(pc.NoOptimumError, match="sales stop"):
        model(volatility="3*sqrt(lambda)", lead_time=500, backorder_cost=9).solve()


def test_two_prices_can_make_a_profit_where_one_loses_at_every_scale():
    slim = model(demand="150/p^2", volatility="0.3*lambda", backorder_cost=4)
    assert 0 < slim.evaluate([70.7, 206.4], 1.429, -0.179).profit <= slim.solve(2).profit
