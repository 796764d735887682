"""The examples of Chen, Wu and Yao (2006). Each number must agree in every digit that is quoted.

Only numbers in `printed` are the paper's. Those in `computed` are ours, from a separate solver.
"""

import math
from decimal import Decimal
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from folders import EXAMPLES

import pricecycle as pc

LINEAR = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)
# S, μ_1, μ_2 and V at the global optimum, and then at the local one.
EXAMPLE_6_PRINTED = {
    0.243: ("4.917 0.401 41.51 0.2639", "4.464 5.637 43.44 0.2638"),
    0.244: ("4.425 6.248 43.41 0.261908", "4.918 0.448 41.33 0.261903"),
}
EXAMPLE_6 = {
    0.243: ("4.91733 0.400629 41.5108 0.26390021", "4.46441 5.63664 43.4366 0.26380271"),
    0.244: ("4.42479 6.24826 43.4068 0.26190804", "4.91836 0.447713 41.3346 0.26190314"),
}


def example(number, **values):
    return pc.Model.load(EXAMPLES / f"paper_example_{number}.toml").with_parameters(**values)


def quoted(numbers):
    """Each of these numbers, give or take half a unit in its last place."""
    return [
        pytest.approx(float(number), abs=0.5 * 10.0 ** Decimal(number).as_tuple().exponent)
        for number in numbers.split()
    ]


printed = computed = quoted


def policy(solution):
    return [solution.order_up_to, *(1 / rate for rate in solution.rates), solution.profit]


@pytest.mark.parametrize(
    ("volatility", "variability"),
    [("3", lambda r: 9 / r), ("3*lambda", lambda r: 9 * r), ("3*sqrt(lambda)", lambda r: 9)],
    ids=["constant", "proportional", "root"],
)
def test_example_2_the_best_order_for_a_given_price(volatility, variability):
    for price in (5, 20, 27.5, 49):
        solution = LINEAR.replace(volatility=volatility).solve(prices=[price])
        rate, level = 50 - price, 10 * math.sqrt(100 - 2 * price)
        assert solution.status == "optimal"
        assert solution.order_up_to == pytest.approx(level, rel=1e-10)
        profit = rate * (price - 5) - level - variability(rate) / 2
        assert solution.profit == pytest.approx(profit, rel=1e-12)


def test_example_3_the_highest_price_falls_with_constant_noise():
    """The constants are our reading of the paper's."""
    model = pc.Model(
        inverse_demand="50 - 10*lambda",
        rate_range=(0.5, 5),
        volatility="sigma",
        order_cost="50 + 5S",
        holding_cost=2,
    )
    prices = np.array([model.with_parameters(sigma=s).solve(4, 100).prices for s in (0, 2, 5)])
    assert list(prices[:, 0]) == computed("11.80 12.25 12.75")
    assert list(prices[:, 3]) == computed("45.00 43.97 37.55")


def test_example_4_has_three_stationary_points():
    points = example(4).stationary_points()
    assert [point.kind for point in points] == ["local maximum", "saddle", "global maximum"]
    assert [point.rate for point in points[:2]] == printed("0.0162 0.101")
    assert [point.profit for point in points[:2]] == printed("-4.48 -5.41")
    assert [point.rate for point in points] == computed("0.0161910 0.1009672 22.326905")
    assert [point.profit for point in points] == computed("-4.48215 -5.41010 423.777955")


def test_example_4_is_solved_to_the_global_one():
    solution = example(4).solve()
    assert solution.status == "optimal"
    found = [solution.rates[0], solution.order_up_to, solution.profit]
    assert found == computed("22.326905 149.42190 423.777955")


@pytest.mark.parametrize(
    ("sigma", "profits", "errors"),
    [(0, "5.27864 19.36263", "-0.28 0.28"), (10, "0.27864 11.54138", "-0.25 0.22")],
)
def test_example_5_the_sequential_scheme(sigma, profits, errors):
    result = example(5, sigma=sigma).sequential()
    scheme = result.sequential
    assert [*scheme.prices, result.threshold] == printed("10 38")
    assert [*scheme.prices, scheme.order_up_to, result.threshold] == computed(
        "10.00000 44.72 38.04"
    )
    assert [scheme.profit, result.joint.profit] == computed(profits)
    assert [result.price_error, result.stock_error] == printed(errors)
    assert (scheme.status, result.joint.status) == ("local", "optimal")


def test_example_5_loses_73_percent_without_noise():
    assert [example(5, sigma=0).sequential().share_lost] == printed("0.73")


def test_example_5_the_scheme_is_right_only_at_the_threshold():
    threshold = 10 * math.sqrt(2 * (5 + 100 / math.sqrt(2000)))
    below, at, above = (example(5, sigma=threshold + d).sequential() for d in (-1, 0, 1))
    assert at.threshold == pytest.approx(threshold, rel=1e-12)
    assert [at.profit_lost, at.price_error, at.stock_error] == pytest.approx([0, 0, 0], abs=1e-9)
    assert below.price_error < 0 < below.stock_error
    assert above.price_error > 0 > above.stock_error


@pytest.mark.parametrize("volatility", ["sigma*lambda", "sigma*sqrt(lambda)"])
@pytest.mark.parametrize("sigma", [0.1, 1.5])
def test_example_5_with_other_noise_always_underprices_and_overstocks(volatility, sigma):
    result = example(5, sigma=sigma).replace(volatility=volatility).sequential()
    assert result.price_error < 0 < result.stock_error
    assert result.threshold is None


@pytest.mark.slow
@pytest.mark.parametrize("sigma", EXAMPLE_6)
def test_example_6_the_two_optima_change_places(sigma):
    model, expected = example(6, sigma=sigma), [computed(row) for row in EXAMPLE_6[sigma]]
    optima = model.local_optima(2)
    assert [policy(optimum) for optimum in optima] == expected
    assert [policy(optimum) for optimum in optima] == list(map(printed, EXAMPLE_6_PRINTED[sigma]))
    assert [optimum.status for optimum in optima] == ["optimal", "local"]
    assert policy(model.solve(2)) == expected[0]


@pytest.mark.slow
@pytest.mark.parametrize(("start", "reached", "status"), [(4, 1, "local"), (5, 0, "optimal")])
def test_example_6_the_fractional_algorithm_depends_on_its_start(start, reached, status):
    solution = example(6, sigma=0.243).solve(2, method="fractional", start=start)
    assert policy(solution) == computed(EXAMPLE_6[0.243][reached])
    assert solution.status == status
    assert solution.upper_bound >= 0.26390021
    profits = [iterate.profit for iterate in solution.iterates]
    assert len(profits) > 1
    assert all(later > earlier - 1e-14 for earlier, later in pairwise(profits))


def test_example_7_two_prices_give_most_of_the_gain():
    one, two, eight = (LINEAR.solve(n).profit for n in (1, 2, 8))
    assert [one, eight] == computed("437.4361 437.6245")
    assert 0.75 < (two - one) / (eight - one) < 0.77


def test_example_7_the_prices_for_successive_counts_interleave():
    for fewer, more in pairwise(LINEAR.solve(n).prices for n in range(1, 9)):
        assert all(a < b < c for a, b, c in zip(more, fewer, more[1:], strict=False))


def test_example_8_the_gain_rises_with_the_holding_cost_and_falls_with_noise():
    model = pc.Model(demand="50 - p", volatility="sigma", order_cost="100 + S", holding_cost="h")
    steps = np.linspace(1, 50, 8)
    one, eight = (model.solve_many({"h": steps, "sigma": steps[:, None]}, n) for n in (1, 8))
    assert {*one.status.flat, *eight.status.flat} == {"optimal"}
    gain = eight.profit - one.profit
    assert (np.diff(gain, axis=1) > 0).all()
    assert (np.diff(gain, axis=0) < 0).all()


def best_from_a_menu(menu, count):
    """For `LINEAR`, every rising schedule by (4), each with its best S by (7)."""
    prices = np.array(list(combinations_with_replacement(menu, count)))
    times, weights = 1 / (50 - prices), (count - np.arange(count) - 0.5) / count
    level = np.sqrt(100 * count / (times @ weights))
    margins = (prices - 50 * times**2 - 5).sum(axis=1) - level * (times @ weights)
    profit = (margins - 100 * count / level) / times.sum(axis=1)
    best = profit.argmax()
    return prices[best].tolist(), level[best], profit[best]


def test_example_9_a_menu_shows_how_many_prices_to_use_and_where_to_switch():
    menu, count = [27, 27.5, 28, 28.5, 29, 29.5], 20
    prices, level, profit = best_from_a_menu(menu, count)
    solution = LINEAR.solve(count, price_menu=menu)
    assert solution.status == "optimal"
    assert list(solution.prices) == prices
    assert [solution.order_up_to, solution.profit] == pytest.approx([level, profit], rel=1e-10)
    assert solution.n_prices_used == 4
    switches = level * (1 - (np.flatnonzero(np.diff(prices)) + 1) / count)
    assert solution.switch_levels == pytest.approx(switches, rel=1e-10)


def test_example_9_more_segments_bring_no_more_prices():
    many, endless = (LINEAR.solve(n, price_menu=np.arange(25, 35, 0.5)) for n in (500, math.inf))
    assert set(many.prices) == set(endless.prices) == {27.5, 28, 28.5, 29}
    assert many.profit <= endless.upper_bound < LINEAR.solve(math.inf).profit
