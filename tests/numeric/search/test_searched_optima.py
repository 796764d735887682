"""Discounting, backorders and free segments, against objectives written out by hand."""

import math

import numpy as np
import pytest
from oracle import DEMANDS, ORDER_COSTS, product, random_product
from scipy.integrate import quad
from scipy.optimize import differential_evolution

import pricecycle as pc

LINEAR = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)


def present_value(item, gamma, prices, levels):
    total, reached = -item.cost(levels[0]), 1
    for price, top, bottom in zip(prices, levels, levels[1:], strict=False):
        rate = item.rate(price)
        root = np.sqrt(rate**2 + 2 * item.volatility(rate) ** 2 * gamma)
        theta = np.exp(-2 * gamma * (top - bottom) / (root + rate))
        sales = rate * (1 - theta) / gamma
        total += reached * (price * sales - item.holding * (top - theta * bottom - sales) / gamma)
        reached *= theta
    return total / (1 - reached)


def average_profit(item, backorder, prices, levels):
    total, length, h = -item.cost(levels[0] - levels[-1]), 0, item.holding
    for price, top, bottom in zip(prices, levels, levels[1:], strict=False):
        rate = item.rate(price)
        m = item.volatility(rate) ** 2 / rate / 2 + 1e-100

        def integral(z, m=m):
            up, down = np.maximum(z, 0), np.minimum(z, 0)
            owed = (h + backorder) * m**2 * np.expm1(down / m) - backorder * down * (down / 2 + m)
            return h * up * (up / 2 + m) + owed

        total += price * (top - bottom) - (integral(top) - integral(bottom)) / rate
        length += (top - bottom) / rate
    return total / length


def levels_of(solution):
    return np.array([*solution.start_levels, solution.reorder_point])


def best_by_evolution(objective, item, extra=()):
    """The variables are two prices, the logarithm of the order, and `extra`."""
    bounds = [item.prices[[0, -1]]] * 2 + [np.log(item.levels[[0, -1]]), *extra]
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-7}
    return -differential_evolution(lambda x: -objective(*x), bounds, seed=0, **options).fun


CASES = [(seed, name) for seed, name in enumerate(DEMANDS) if seed % 2 == 0]


@pytest.mark.parametrize(("seed", "demand"), CASES)
def test_no_search_beats_the_discounted_optimum(seed, demand):
    item = random_product(seed, DEMANDS[demand], discount_rate=0.2)

    def objective(first, second, size):
        return present_value(item, 0.2, (first, second), np.outer([1, 0.5, 0], np.exp(size)))

    solution = item.model.solve(2)
    earned = present_value(item, 0.2, solution.prices, levels_of(solution))
    assert solution.profit == pytest.approx(earned, rel=1e-9)
    assert best_by_evolution(objective, item) <= earned + 1e-9 * abs(earned)
    assert (solution.status, solution.upper_bound) == ("local", math.inf)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "demand"), CASES)
def test_no_search_beats_the_optimum_with_backorders(seed, demand):
    item = random_product(seed + 20, DEMANDS[demand], backorder_cost="3h")

    def objective(first, second, size, owed):
        levels = np.subtract.outer([1, 0.5, 0], owed) * np.exp(size)
        return average_profit(item, 3 * item.holding, (first, second), levels)

    solution = item.model.solve(2)
    earned = average_profit(item, 3 * item.holding, solution.prices, levels_of(solution))
    assert solution.profit == pytest.approx(earned, rel=1e-9)
    assert best_by_evolution(objective, item, [(0, 1)]) <= earned + 1e-9 * abs(earned)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "demand"), CASES)
def test_free_segments_lie_between_equal_ones_and_continuous_prices(seed, demand):
    item = random_product(seed + 40, DEMANDS[demand], ORDER_COSTS[0])

    def objective(first, second, size, cut):
        return average_profit(item, 0, (first, second), np.exp(size) * [cut * 0 + 1, cut, cut * 0])

    solution = item.model.solve(2, segments="free")
    earned = average_profit(item, 0, solution.prices, levels_of(solution))
    assert solution.profit == pytest.approx(earned, rel=1e-9)
    rival = max(best_by_evolution(objective, item, [(0, 1)]), item.model.solve(2).profit)
    assert rival <= earned + 1e-9 * abs(earned)
    assert solution.profit <= item.model.solve(math.inf).upper_bound <= solution.upper_bound


@pytest.mark.slow
def test_a_short_free_segment_leaves_a_bound_on_which_equal_ones_stay():
    model = LINEAR.replace(price_range=(28.85, 45))
    equal, free = model.solve(3), model.solve(3, segments="free")
    assert set(equal.prices) == {28.85}
    assert free.prices[-1] > 28.85
    assert free.profit > equal.profit * (1 + 1e-8)


def test_the_backlog_formula_is_the_integral_of_its_density():
    solution = LINEAR.replace(backorder_cost=4).evaluate([30], 40, reorder_point=-10)
    m = 100 / 20 / 2
    held = quad(lambda z: z + m, 0, 40)[0]
    owed = quad(lambda z: -4 * (z + m) + 5 * m * math.exp(z / m), -10, 0)[0]
    assert solution.profit == pytest.approx((30 * 50 - 350 - (held + owed) / 20) / 2.5, rel=1e-12)


def test_without_noise_backorders_give_the_textbook_eoq():
    model = pc.Model(demand="1300(101 - p)", order_cost=8, holding_cost=0.225, backorder_cost=5)
    solution = model.solve(prices=[100])
    order = math.sqrt(2 * 8 * 1300 / 0.225 * 5.225 / 5)
    assert solution.order_up_to == pytest.approx(order * 5 / 5.225, rel=1e-9)
    assert solution.reorder_point == pytest.approx(-order * 0.225 / 5.225, rel=1e-9)


def test_prices_fall_again_as_the_backlog_grows():
    steps = np.sign(np.diff(LINEAR.replace(backorder_cost=1).solve(8).prices))
    assert (steps[0], steps[-1]) == (1, -1)


@pytest.mark.parametrize("volatility", [0, 10, "0.4 lambda"])
@pytest.mark.parametrize("gamma", [1e-7, 1e-13])
def test_a_vanishing_discount_rate_gives_the_average_profit(volatility, gamma):
    model = LINEAR.replace(volatility=volatility)
    average, discounted = model.solve(2), model.replace(discount_rate=gamma).solve(2)
    assert gamma * discounted.profit == pytest.approx(average.profit, rel=10 * gamma)
    assert discounted.order_up_to == pytest.approx(average.order_up_to, rel=1e-10 + 10 * gamma)


def test_with_discounting_the_level_for_given_prices_depends_on_noise():
    levels = []
    for sigma in (0, 20):
        values = {"h": 1, "M": 50}
        item = product("50 - p", f"{sigma} + 0*lam", "100 + 5*S", values, (0, 49), discount_rate=1)
        solution = item.model.solve(prices=[28])
        grid = np.linspace(1, 100, 9901)
        assert solution.order_up_to == pytest.approx(
            grid[present_value(item, 1, [28], [grid, 0]).argmax()], abs=0.01
        )
        levels.append(solution.order_up_to)
    assert abs(levels[1] / levels[0] - 1) > 0.02


def test_a_menu_with_backorders_matches_trying_every_choice():
    model, menu = LINEAR.replace(backorder_cost=2), [26, 27.6, 28.4]
    best = max(model.solve(prices=[a, b]).profit for a in menu for b in menu)
    assert model.solve(2, price_menu=menu).profit == pytest.approx(best, rel=1e-12)


def test_any_policy_can_be_valued():
    item = product("50 - p", "10 + 0*lam", "100 + 5*S", {"h": 1, "M": 50}, (0, 49))
    solution = item.model.evaluate([31, 22], 80, start_levels=[80, 15])
    assert solution.profit == pytest.approx(average_profit(item, 0, [31, 22], [80, 15, 0]))
    assert solution.status == "local"


@pytest.mark.parametrize(
    ("fields", "call"),
    [
        ({"discount_rate": 0.1}, lambda model: model.replace(decay_rate=1)),
        ({"discount_rate": 0.1}, lambda model: model.solve(math.inf)),
        ({"discount_rate": 0.1}, lambda model: model.pricing_gain(2)),
        ({"discount_rate": 0.1}, lambda model: model.solve(method="fractional")),
        ({"backorder_cost": 1}, lambda model: model.solve(math.inf)),
        ({"backorder_cost": 1}, lambda model: model.stationary_points()),
        ({"backorder_cost": 1}, lambda model: model.derive().G2),
    ],
)
def test_what_does_not_combine_is_refused_by_name(fields, call):
    with pytest.raises(pc.ModelError, match=next(iter(fields))):
        call(LINEAR.replace(**fields))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "options"),
    [({"backorder_cost": 1}, {}), ({"discount_rate": 0.05}, {}), ({}, {"segments": "free"})],
)
def test_revenue_that_lasts_as_the_price_grows_hides_no_optimum(fields, options):
    costs = {"volatility": "lambda/2", "order_cost": "100 + 5S", "holding_cost": 1} | fields
    mixed = pc.Model(demand="100/(p + 1) + 1000 exp(-p/3)", **costs)
    capped = mixed.replace(price_range=(5, 20)).solve(2, **options)
    assert mixed.solve(2, **options).profit == pytest.approx(capped.profit, rel=1e-9)
    for demand in ("100/p", "100/(p + 1) + 850 exp(-p/2.5)"):
        with pytest.raises(pc.NoOptimumError, match="keeps rising as the price rises"):
            pc.Model(demand=demand, **costs).solve(2, **options)


@pytest.mark.parametrize("top", [33, 37, 40, 41])
def test_an_end_of_the_rates_is_a_price_although_floats_cannot_see_the_curve_move_there(top):
    model = pc.Model(
        demand="Piecewise((200*exp(-p/15), p <= 29.99), (150*exp(-p/15), True))",
        volatility=10,
        order_cost="20 + 2S",
        holding_cost=1,
        rate_range=(20, top),
        discount_rate=0.01,
    )
    best = model.solve()
    assert best.prices[0] == pytest.approx(15 * math.log(200 / top), rel=1e-12)
