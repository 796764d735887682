"""The global optimum of the average profit, against brute force and closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracle import DEMANDS, ORDER_COSTS, product, random_product
from scipy.integrate import quad
from scipy.optimize import minimize

import pricecycle as pc
from pricecycle.inputs.options import build_problem
from pricecycle.numeric.concave.batch import solve_rows
from pricecycle.numeric.general.precision import global_optimum

TWO_GROUPS = "100/(1 + exp(p - 10)) + 30/(1 + exp((p - 30)/2))"


def model(demand="50 - p", **fields):
    usual = {"volatility": 3, "order_cost": "100 + 5S", "holding_cost": 1}
    return pc.Model(**{"demand": demand} | usual | fields)


def assert_proved(item, solution, rival):
    """The policy earns what it says, the bound is close, and brute force stays under it."""
    assert solution.status == "optimal"
    earned = item.profit(solution.prices, solution.order_up_to)
    assert solution.profit == pytest.approx(earned, rel=1e-10)
    assert 0 < solution.upper_bound - solution.profit <= 1e-9 * abs(solution.profit)
    assert rival <= solution.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_no_policy_beats_the_upper_bound(seed):
    demands, count = list(DEMANDS.values()), 1 + seed % 5
    item = random_product(seed, demands[seed % len(demands)])
    solution = item.model.solve(count)
    assert_proved(item, solution, item.best_on_grids(count))
    rng, low, high = np.random.default_rng(seed), item.prices[0], item.prices[-1]
    for size in np.geomspace(1e-8, 0.3, 60):
        nudge = 1 + size * rng.uniform(-1, 1, count + 1)
        prices = np.clip(solution.prices * nudge[1:], low, high)
        assert item.profit(prices, solution.order_up_to * nudge[0]) <= solution.upper_bound


@pytest.mark.parametrize("seed", range(100, 112))
def test_given_level_given_prices_and_menus_are_proved(seed):
    item, rng = random_product(seed), np.random.default_rng(seed)
    level, prices = float(rng.choice(item.levels[60:200])), rng.choice(item.prices[1:-1], 3)

    solution = item.model.solve(4, order_up_to=level)
    assert solution.order_up_to == level
    assert_proved(item, solution, item.best_on_grids(4, levels=[level]))

    solution = item.model.solve(prices=prices)
    assert solution.prices == pytest.approx(prices, rel=1e-15)
    assert_proved(item, solution, max(item.profit(prices, S) for S in item.levels))

    solution = item.model.solve(5, price_menu=prices)
    assert set(solution.prices) <= set(prices)
    assert_proved(item, solution, item.best_on_grids(5, prices=prices))


@pytest.mark.parametrize("demand", ["linear", "exponential", "power", "logit", "two groups"])
@pytest.mark.parametrize("count", [1, 6, 700])
def test_the_fast_path_and_the_general_solver_agree(demand, count):
    item = random_product(count, DEMANDS[demand], ORDER_COSTS[0])
    fast, general = (
        item.model.solve(count),
        global_optimum(build_problem(item.model._instance, count)),
    )
    assert fast.profit == pytest.approx(general.profit, rel=1e-12)
    assert fast.order_up_to == pytest.approx(general.level, rel=1e-9)
    assert fast.prices == pytest.approx(general.schedule.prices, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("demand", ["M*exp(-p/m)", "M*(p/m)^-k", "M*exp(-(p/m)^k)"])
def test_rows_that_need_the_finer_meshes_agree_with_the_general_solver(demand):
    rng = np.random.default_rng(0)
    spans = {"M": (1, 1e6), "m": (0.5, 2), "K": (0.1, 0.5), "h": (0.05, 0.2), "k": (1.05, 1.5)}
    form = model(demand, volatility="λ/10", order_cost="K*M + S/5", holding_cost="h")
    names = [symbol.name for symbol in form._instance.spec.parameters]
    columns = {name: rng.uniform(*spans[name], 6) for name in names}
    rows = solve_rows(form._instance, columns, 2)
    assert rows.solved.sum() >= 5
    for row in np.flatnonzero(rows.solved):
        one = form.with_parameters(**{name: values[row] for name, values in columns.items()})
        assert rows.profit[row] == pytest.approx(
            global_optimum(build_problem(one._instance, 2)).profit, rel=1e-11
        )


@pytest.mark.parametrize(
    ("fields", "count"),
    [
        ({"demand": "50 - p", "volatility": "λ/2"}, 1),
        ({"demand": "60 exp(-p/12)", "volatility": "3√λ"}, 4),
        ({"demand": None, "inverse_demand": "50 - λ", "volatility": 0}, 3),
    ],
)
def test_a_batch_and_the_general_solver_agree_on_where_profit_ends(fields, count):
    form, costs = model(**fields, order_cost="300 + c*S"), np.linspace(1, 80, 400)
    rows = solve_rows(form._instance, {"c": costs}, count)
    assert (rows.solved | rows.no_optimum).mean() > 0.9
    assert form.with_parameters(c=costs[rows.solved].max()).solve(count).status == "optimal"
    with pytest.raises(pc.NoOptimumError) as error:
        form.with_parameters(c=costs[rows.no_optimum].min()).solve(count)
    batch = form.solve_many({"c": [1, 80]}, count)
    assert batch.status.tolist() == ["optimal", "no optimum"]
    assert batch.message.tolist() == ["", str(error.value)]


def test_a_price_cap_leaves_an_optimum_where_there_was_none():
    form = model(volatility=0, order_cost="300 + c*S", price_range=(0, "cap"))
    result = form.solve_many({"c": 60, "cap": [49.99999999, 50, 70]})
    assert result.status.tolist() == ["optimal", "no optimum", "no optimum"]


def test_a_batch_may_vary_only_a_bound_on_the_other_variable():
    result = model(rate_range=(0, "most")).solve_many({"most": [10, 30, 40]})
    assert result.prices[:, 0] == pytest.approx([40, *model().solve().prices * 2])


@pytest.mark.slow
def test_a_local_solver_misses_what_the_global_one_finds():
    item = product(TWO_GROUPS, "3 + 0*lam", "60 + S", {"h": 1, "M": 100}, (1, 40))
    bounds = [(1, 1000), (1, 40)]
    local = -minimize(lambda x: -item.profit(x[1:], x[0]), [60, 20.5], bounds=bounds).fun
    solution = item.model.solve()
    assert_proved(item, solution, item.best_on_grids(1))
    assert 1 - local / solution.profit == pytest.approx(0.16, abs=0.01)


def test_one_given_price_gives_the_eoq():
    solution = model("1300(101 - p)", order_cost=8, holding_cost=0.225).solve(prices=[100])
    assert solution.order_up_to == pytest.approx(math.sqrt(2 * 8 * 1300 / 0.225), rel=1e-13)


def test_the_level_is_the_weighted_eoq():
    solution = model().solve(5)
    weights = (5 - np.arange(5) - 0.5) / 5
    rate = 1 / (2 * np.mean(weights / solution.rates))
    assert solution.order_up_to == pytest.approx(math.sqrt(2 * 100 * rate), rel=1e-12)


def test_the_parts_add_up_to_the_profit():
    solution = model(volatility=10).solve(prices=[30], order_up_to=50)
    parts = (solution.revenue, solution.ordering_cost, solution.holding_cost, solution.noise_cost)
    assert parts == pytest.approx((600, 140, 25, 2.5), rel=1e-13)
    assert solution.profit == pytest.approx(432.5, rel=1e-13)


@pytest.mark.parametrize(
    ("demand", "fields", "price"),
    [
        ("Min(60 - p, 120 - 3p)", {}, 30),
        ("Piecewise((100, p <= 20), (40, p <= 45), (0, True))", {}, 45),
        ("50 - p", {"price_range": (0, 20)}, 20),
        ("50 - p", {"price_range": (35, 45)}, 35),
        ("50 - p", {"rate_range": (1, 10)}, 40),
        ("6161000 p^-0.68", {"price_range": (0.67, 1.78), "order_cost": "40000 + 0.55S"}, 1.78),
    ],
)
def test_an_optimum_on_a_kink_or_a_bound(demand, fields, price):
    solution = model(demand, **fields).solve(3)
    assert solution.status == "optimal"
    assert solution.prices == pytest.approx([price] * 3, rel=1e-14)


def test_an_optimum_just_short_of_a_jump_is_on_the_right_side():
    solution = model("Piecewise((60 - p, p < 25), (50 - p, True))").solve()
    assert 25 - 1e-12 < solution.prices[0] < 25
    assert solution.rates[0] == pytest.approx(35)
    assert "jump" in solution.notes[0]


def test_an_all_units_discount_pulls_the_order_to_its_threshold():
    solution = model(order_cost="Piecewise((100 + 6S, S < 80), (100 + 5S, True))").solve(2)
    assert (solution.status, solution.order_up_to) == ("optimal", 80)


@pytest.mark.parametrize(
    ("demand", "top"),
    [
        ("200 exp(-p/12)", 100),
        ("20000/p^2.5", 100),
        ("100/(1 + p)", 2000),
        ("100 exp(2(400 - p))/(1 + exp(2(400 - p)))", 410),
        ("100/(1 + exp(500(p - 400)))", 400.1),
        ("100 erfc(log(p/20))", 100),
        ("100 LambertW(exp(3 - p/10))", 100),
        ("100(pi/2 - atan(p/5 - 4))", 100),
        ("100 sech(p/10)", 100),
        ("sqrt(2500 - p^2)", 49),
        ("50 - p + sin(p)", 45),
        (TWO_GROUPS, 60),
    ],
)
def test_an_open_range_has_the_optimum_of_a_wide_one(demand, top):
    free, bounded = model(demand).solve(2), model(demand, price_range=(1, top)).solve(2)
    assert free.status == bounded.status == "optimal"
    assert free.profit == pytest.approx(bounded.profit, rel=1e-12)


@pytest.mark.parametrize(
    ("demand", "inverse"),
    [("50 - p", "50 - λ"), ("100 exp(-p/20)", "20 log(100/λ)"), ("10000/p^2", "100/√λ")],
)
def test_demand_may_be_given_in_either_direction(demand, inverse):
    forward, backward = model(demand).solve(3), model(None, inverse_demand=inverse).solve(3)
    assert backward.prices == pytest.approx(forward.prices, rel=1e-10)


@pytest.mark.parametrize(("units", "money"), [(1e-30, 1), (1e30, 1e-20), (1e-9, 1e40)])
@pytest.mark.parametrize("demand", ["50 - p", TWO_GROUPS])
def test_units_do_not_matter(demand, units, money):
    scaled = model(
        f"u*({demand.replace('exp', 'EXP').replace('p', '(p/m)')})",
        volatility="3u",
        order_cost="100 u*m + 5 m*S",
        holding_cost="m",
        parameters={"u": units, "m": money},
    ).solve(2)
    plain = model(demand).solve(2)
    assert scaled.status == "optimal"
    assert scaled.profit == pytest.approx(plain.profit * units * money, rel=1e-11)
    assert scaled.order_up_to == pytest.approx(plain.order_up_to * units, rel=1e-9)


@pytest.mark.slow
def test_an_endless_rate_with_a_vanishing_unit_cost_is_still_proved():
    values = {"h": 0.002, "M": 3}
    item = product("-3*log(2*p)", "0*lam", "4 + 0.01*S**0.7", values, (0.001, 0.499))
    assert_proved(item, item.model.replace(price_range=None).solve(2), item.best_on_grids(2))


def test_many_prices_approach_continuous_pricing():
    few, many, endless = (model().solve(n) for n in (100, 100_000, math.inf))
    assert many.status == endless.status == "optimal"
    assert few.profit < many.profit <= endless.upper_bound
    assert many.profit == pytest.approx(endless.profit, rel=1e-12)
    assert many.price_at(20) == pytest.approx(endless.price_at(20), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(200, 208), 1182])
def test_continuous_pricing_is_proved_and_beats_any_steps(seed):
    item = random_product(seed)
    endless, steps = item.model.solve(math.inf), item.model.solve(3000)
    assert (endless.status, endless.arithmetic) == ("optimal", "float64")
    assert steps.profit <= endless.upper_bound
    assert steps.profit == pytest.approx(endless.profit, rel=1e-6)


@pytest.mark.slow
def test_continuous_prices_earn_what_quadrature_says():
    solution = model(volatility=10).solve(math.inf)
    level = solution.order_up_to

    def margin(stock):
        time = 1 / solution.rate_at(stock)
        return solution.price_at(stock) - stock * time - 50 * time**2

    length = quad(lambda stock: 1 / solution.rate_at(stock), 0, level)[0]
    earned = (quad(margin, 0, level)[0] - 100 - 5 * level) / length
    assert solution.profit == pytest.approx(earned, rel=1e-10)


def test_a_loss_is_returned_with_a_note():
    solution = model("20 - p", volatility=10, order_cost="100 + 12S").solve()
    assert solution.status == "optimal"
    assert solution.profit < 0
    assert "loss" in solution.notes[0]


@pytest.mark.parametrize(
    ("demand", "fields", "cause"),
    [
        ("100/sqrt(p)", {"volatility": 0}, "without limit as the price rises"),
        (None, {"inverse_demand": 30}, "keeps rising as the price falls"),
        ("100/p", {"volatility": 0}, "rises towards 100"),
        ("100/(1 + exp(p - 3))", {"volatility": "13√λ", "order_cost": 900}, "above zero.$"),
        ("50 - p", {"order_cost": "5S"}, "shrinks to nothing"),
        ("50 - p", {"order_cost": "S^2"}, "shrinks to nothing"),
        ("10 - p", {"volatility": "lambda", "order_cost": "100 + 20S"}, "as sales stop"),
        ("100 exp(-p/2)", {"volatility": "√λ", "order_cost": "100 + 20S"}, "as sales stop"),
    ],
)
def test_without_an_optimum_the_error_says_why(demand, fields, cause):
    with pytest.raises(pc.NoOptimumError, match=cause):
        model(demand, **fields).solve(2)


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({}, {"order_up_to": 300}),
        ({"order_range": (300, 500)}, {}),
        ({}, {"order_up_to": 300, "n_prices": math.inf}),
        ({}, {"order_up_to": 300, "digits": 20}),
        ({}, {"order_up_to": 300, "segments": "free"}),
        ({"discount_rate": 0.01}, {"order_up_to": 300}),
        ({"inverse_demand": None, "demand": "25 ln(60/p)"}, {"order_up_to": 300}),
    ],
)
def test_stock_that_is_best_given_away_at_once_leaves_no_optimum(fields, options):
    """Holding the upper half of 300 units costs 450 a unit of time, and revenue is 552 at most."""
    costs = {"volatility": 0, "order_cost": "20 + 1.9S", "holding_cost": 2}
    overstocked = pc.Model(**{"inverse_demand": "60 exp(-lam/25)"} | costs | fields)
    with pytest.raises(pc.NoOptimumError, match="keeps rising as the price falls"):
        overstocked.solve(**{"n_prices": 2} | options)
    capped = overstocked.replace(rate_range=(0, 500)).solve(2, options.get("order_up_to"))
    assert capped.rates[0] == pytest.approx(500)


def test_a_given_price_at_the_end_of_a_rate_range_comes_back_as_given():
    fading = model(None, inverse_demand="60 exp(-lam/30)", rate_range=(15, 22))
    for price in (36.391839582758, 36.39183958275801):
        assert fading.evaluate([price], 100).prices == (price,)


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({"demand": "50 + p", "price_range": (0, 9)}, {}, "demand: it must not rise"),
        ({"demand": "50 - p + 2 sin(p)"}, {}, "demand: it must not rise"),
        ({"demand": "Piecewise((40 - p, p < 9), (50 - p, True))"}, {}, "jumps up"),
        ({"demand": "a - p"}, {}, "no value is given for a"),
        ({"price_range": (60, 70)}, {}, "price_range"),
        ({"order_cost": "100 - S"}, {}, "order_cost: it is negative"),
        ({"volatility": "sqrt(lambda - 30)"}, {}, "volatility"),
        ({"volatility": "sqrt(9 + j*lambda)", "parameters": {"j": -1}}, {}, "volatility"),
        ({"volatility": "sqrt(s - lambda)", "parameters": {"s": 9}}, {}, "volatility"),
        ({}, {"n_prices": 0}, "n_prices"),
        ({}, {"n_prices": 2.5}, "n_prices"),
        ({}, {"n_prices": 10**9}, "n_prices"),
        ({}, {"digits": 10**4}, "digits"),
        ({}, {"order_up_to": -1}, "order_up_to"),
        ({}, {"prices": [60]}, "prices: the price 60 is outside"),
        ({}, {"prices": [20, 30], "n_prices": 3}, "n_prices is 3"),
        ({}, {"prices": [20], "price_menu": [20]}, "not both"),
        ({}, {"price_menu": []}, "price_menu"),
        ({}, {"segments": "even"}, "segments"),
    ],
)
def test_bad_input_is_refused_by_name(fields, options, message):
    with pytest.raises(pc.ModelError, match=message):
        model(**fields).solve(**options)


@pytest.mark.slow
def test_threads_get_the_answers_that_one_thread_does():
    def profit(k):
        return model(f"Max(60 - 2p, {30 + k} - p/2)").solve(2, digits=20 if k % 2 else None).profit

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(profit, range(4))) == list(map(profit, range(4)))
