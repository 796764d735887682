"""Results in mpmath: asked for with `digits`, or taken where floats fail."""

import math

import mpmath
import pytest

import pricecycle as pc

LINEAR = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost="0.1")


def stationary(profit, start, digits):
    """Newton's method on numerical derivatives of a hand-written objective."""

    def gradient(*point):
        orders = mpmath.eye(len(point)).tolist()
        return [mpmath.diff(profit, point, [int(k) for k in order]) for order in orders]

    with mpmath.workdps(digits + 25):
        point = mpmath.findroot(gradient, [float(x) for x in start])
        return profit(*point), list(point)


def assert_digits(found, expected, digits):
    with mpmath.workdps(digits + 25):
        for got, want in zip(found, expected, strict=True):
            assert abs(got - want) <= abs(want) * mpmath.mpf(10) ** -digits


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "rate", "digits"),
    [
        ("50 - p", lambda p: 50 - p, 120),
        ("100/(1 + exp((p - 20)/4))", lambda p: 100 / (1 + mpmath.exp((p - 20) / 4)), 40),
        ("50 erfc((p - 20)/7)", lambda p: 50 * mpmath.erfc((p - 20) / 7), 25),
    ],
)
def test_every_digit_is_correct(demand, rate, digits):
    def profit(level, *prices):
        times, shares = [1 / rate(p) for p in prices], (0.75, 0.25)
        stock = sum(t * (level * w + 50 * t) for t, w in zip(times, shares, strict=True))
        return (sum(prices) - stock / 10 - 2 * (100 / level + 5)) / sum(times)

    before = mpmath.mp.dps
    solution = LINEAR.replace(demand=demand).solve(2, digits=digits)
    assert mpmath.mp.dps == before
    policy = (solution.order_up_to, *solution.prices)
    best, point = stationary(profit, policy, digits)
    assert_digits([solution.profit, *policy], [best, *point], digits)
    assert solution.status == "optimal"
    assert solution.upper_bound >= best


@pytest.mark.slow
def test_digits_with_discounting():
    def profit(level, price):
        rate, gamma = 50 - price, mpmath.mpf(3) / 10
        theta = mpmath.exp(-level * (mpmath.sqrt(rate**2 + 200 * gamma) - rate) / 100)
        sales = rate * (1 - theta) / gamma
        return (price * sales - (level - sales) / gamma / 10 - 100 - 5 * level) / (1 - theta)

    solution = LINEAR.replace(discount_rate=0.3).solve(digits=25)
    policy = (solution.order_up_to, *solution.prices)
    best, point = stationary(profit, policy, 25)
    assert_digits([solution.profit, *policy], [best, *point], 25)


def test_digits_with_backorders_give_the_textbook_eoq():
    solution = LINEAR.replace(volatility=0, backorder_cost=4).solve(prices=[30], digits=30)
    with mpmath.workdps(50):
        order = mpmath.sqrt(2 * 100 * 20 * 10 * mpmath.mpf(41) / 40)
        expected = [order * 40 / 41, -order / 41]
    assert_digits([solution.order_up_to, solution.reorder_point], expected, 30)


@pytest.mark.parametrize(
    "options",
    [
        {"n_prices": 3, "order_up_to": 60},
        {"prices": [27, 29]},
        {"n_prices": 4, "price_menu": [27, 28]},
        {"n_prices": 2, "segments": "free"},
        {"n_prices": math.inf},
    ],
)
def test_digits_combine_with_each_option(options):
    rough, sharp = LINEAR.solve(**options), LINEAR.solve(**options, digits=20)
    assert isinstance(sharp.profit, mpmath.mpf)
    assert float(sharp.profit) == pytest.approx(rough.profit, rel=1e-13)
    assert float(sharp.order_up_to) == pytest.approx(rough.order_up_to, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"demand": "1e9 + 50 - p", "order_cost": "100 + (1e9 + 5)S"},
        {"demand": "1e13(exp((50 - p)/1e13) - 1)"},
    ],
)
def test_cancellation_falls_back_to_mpmath_and_says_so(fields):
    solution = LINEAR.replace(**fields).solve(2)
    assert (solution.status, solution.arithmetic) == ("optimal", "mpmath")
    assert "mpmath" in solution.notes[0]
    assert isinstance(solution.profit, float)
    assert solution.profit == pytest.approx(LINEAR.solve(2).profit, rel=1e-11)


@pytest.mark.slow
def test_an_answer_beyond_floats_is_not_returned_as_infinite():
    with pytest.raises(pc.PricecycleError, match="too large for floats"):
        LINEAR.replace(demand="50 - p^(1/1000)").solve()


def test_digits_tell_apart_optima_that_floats_cannot():
    """At a cost of 5, the steps of this demand earn the same: 3 = 12 × 1/4."""
    steps = "Piecewise((12, p <= 5.25), (1, p <= top), (0, True))"
    model = pc.Model(demand=steps, order_cost="5S", holding_cost=1)
    for top, price in (("8 + 1e-20", 8), ("8 - 1e-20", 5.25)):
        solution = model.with_parameters(top=top).solve(order_up_to=1, digits=30)
        assert float(solution.prices[0]) == price
