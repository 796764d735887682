"""Optima on breaks, without a set-up cost or at extreme scales, against closed forms."""

import math
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest

import pricecycle as pc
from pricecycle.numeric.general.solver import GeneralSolver

TIERS = "Piecewise((100 + 5S, S < 200), (100 + 3S, True))"
NO_SET_UP = "Piecewise((5S, S < 100), (4S, True))"


def model(demand="50 - p", **fields):
    return pc.Model(**{"demand": demand, "order_cost": "100 + 5S", "holding_cost": 1} | fields)


def test_a_given_level_pays_its_own_tier_when_discounted():
    solution = model(order_cost=TIERS, discount_rate=0.1).solve(2, order_up_to=60)
    plain = model(discount_rate=0.1).solve(2, order_up_to=60)
    assert solution.profit == pytest.approx(plain.profit, rel=1e-12)


def test_a_cap_on_the_rate_excludes_the_price_point():
    demand = "Piecewise((60 - p, p <= 29.99), (50 - p, True))"
    capped = model(demand, rate_range=(0, 25))
    solution = capped.solve()
    assert solution.prices == (math.nextafter(29.99, 30),)
    assert solution.profit == pytest.approx(20.01 * 24.99 - math.sqrt(200 * 20.01))
    with pytest.raises(pc.ModelError, match=r"29\.99 is outside"):
        capped.solve(price_menu=[29.99, 35])


def test_a_price_that_is_only_approached_does_not_sell():
    jumping = model(None, inverse_demand="Piecewise((50 - λ, λ <= 20), (45 - λ, True))")
    with pytest.raises(pc.ModelError, match="25 is outside"):
        jumping.solve(price_menu=[20, 25])


def test_an_order_reaches_its_threshold_in_decimals_and_in_floats():
    solution = model(order_cost=TIERS, backorder_cost=0.7, volatility=3).solve(2)
    top, bottom = solution.order_up_to, solution.reorder_point
    assert Fraction(repr(top)) - Fraction(repr(bottom)) == 200 <= top - bottom


def test_json_with_digits_stays_on_its_side_of_a_jump():
    solution = model("Piecewise((50 - p, p < 25), (40 - p, True))").solve(digits=12)
    assert 0 < 25 - Fraction(solution.to_dict()["prices"][0]) < 1e-12


def test_an_isolated_point_that_no_decimal_hits_is_not_called_optimal():
    cost = "Piecewise((100 + 5S, 3S < 200), (S, 3S <= 200), (100 + 5S, True))"
    solution = model(order_cost=cost).solve()
    assert solution.status == "local" and "no decimal" in solution.reason
    assert solution.profit == pytest.approx(model().solve().profit)
    assert solution.upper_bound >= 24.5**2 - 100 / 3


def test_a_range_end_that_is_computed_is_not_crossed():
    capped = model(price_range=(0, "c/3"), parameters={"c": 50})
    assert Fraction(repr(capped.solve().prices[0])) <= Fraction(50, 3)
    for cap, (price,) in zip((50, 56), capped.solve_many({"c": [50, 56]}).prices, strict=True):
        assert 0 <= Fraction(cap, 3) - Fraction(repr(float(price))) < 1e-13


def test_the_gain_has_no_bound_across_a_jump():
    gain = model("Piecewise((50 - p, p <= 20), (46.8 - p, True))").pricing_gain(2)
    assert not gain.applies and gain.G2 == -math.inf


def test_local_optima_lie_on_both_sides_of_a_discount_and_of_a_price_point():
    found = model(order_cost=TIERS.replace("200", "100")).local_optima()
    assert [s.profit for s in found] == pytest.approx([23**2 - 50, model().solve().profit])
    found = model("Piecewise((60 - p, p <= 20), (50 - p, True))").local_optima()
    assert [s.profit for s in found] == pytest.approx([600 - 8000**0.5, model().solve().profit])


def test_backorders_reach_a_discount_without_a_set_up_cost():
    solution = model(order_cost=NO_SET_UP, backorder_cost=0.1).solve()
    assert solution.profit == pytest.approx(23**2 - 50 * 0.1 / 1.1)


@pytest.mark.parametrize(
    "fields",
    [
        {"order_cost": NO_SET_UP},
        {"order_cost": "5S", "backorder_cost": 4, "volatility": 5},
        {"order_cost": "5S", "discount_rate": 0.1},
    ],
)
def test_an_empty_order_is_no_policy(fields):
    with pytest.raises(pc.NoOptimumError, match="shrinks to nothing"):
        model(**fields).solve()


@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize("fields", [{}, {"order_cost": TIERS.replace("3S", "5S + 1")}])
def test_the_level_is_right_where_the_profit_hardly_depends_on_it(fields, digits):
    solution = model(holding_cost=1e-28, **fields).solve(digits=digits)
    set_up = 101 if fields else 100
    assert float(solution.order_up_to) == pytest.approx(math.sqrt(2 * set_up * 22.5e28), rel=1e-9)


@pytest.mark.slow
def test_a_listed_price_whose_sales_underflow_may_lose_least():
    losing = model("100/(1 + exp(10(p - 20)))", order_cost="100 + 25S")
    solution = losing.solve(price_menu=[15, 19, 99])
    assert solution.prices == (99,) and -1e-160 < solution.profit < 0


def test_a_root_of_a_squared_demand():
    def profit(p):
        rate = (50 - p) ** 2 / 20
        return (p - 5) * rate - mpmath.sqrt(200 * rate) - (1 + mpmath.sqrt(rate)) ** 2 / rate / 2

    best = profit(mpmath.findroot(lambda p: mpmath.diff(profit, p), 21))
    squared = model("(50 - p)^2/20", volatility="1 + sqrt(lambda)")
    assert squared.solve().profit == pytest.approx(float(best), rel=1e-10)
    assert squared.replace(discount_rate=1e-9).solve().profit == pytest.approx(float(best) * 1e9)


@pytest.mark.parametrize(
    ("n_prices", "demand", "fields"),
    [
        (math.inf, "87/(1 + exp((p - 22)/2.7))", {"volatility": "1.4λ", "holding_cost": 0.22}),
        (1, "1000p^-0.8", {"volatility": 300}),
        (2, "50 - 50(p - 20)/sqrt(50 + (p - 20)^2)", {"holding_cost": 0.1}),
    ],
)
def test_long_and_cancelling_tails_are_proved(n_prices, demand, fields):
    assert model(demand, **fields).solve(n_prices).status == "optimal"


@pytest.mark.slow
def test_continuous_pricing_of_free_units_has_no_optimum():
    with pytest.raises(pc.NoOptimumError, match="as the order grows"):
        model("1000/p^1.5", order_cost=100).solve(math.inf)


def test_rising_demand_is_named_over_its_whole_interval():
    with pytest.raises(pc.ModelError, match=r"between p = 0 and 6\."):
        model("30p*exp(-p/6)").solve()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda o: replace(o, profit=o.profit + 1, upper_bound=o.profit + 1), "it earns"),
        (lambda o: replace(o, schedule=replace(o.schedule, prices=o.schedule.prices + 3)), "range"),
    ],
)
def test_the_exit_check_catches_a_planted_fault(monkeypatch, fault, words):
    honest = GeneralSolver.optimum
    monkeypatch.setattr(GeneralSolver, "optimum", lambda *arguments: fault(honest(*arguments)))
    solution = model(price_range=(0, 30)).solve(order_up_to=100)
    assert solution.status == "local" and words in solution.reason
    price = solution.prices[0]
    assert solution.profit == pytest.approx((price - 6) * (50 - price) - 50)


@pytest.mark.parametrize(
    ("fields", "prices", "rival"),
    [
        ({"order_cost": "S", "holding_cost": 0.01, "discount_rate": 1}, [25, 49], (50,)),
        ({"order_cost": "5S", "volatility": 30, "backorder_cost": 2}, [25, 40], (-2, -22)),
    ],
)
def test_given_prices_can_make_an_order_worth_while_without_a_set_up_cost(fields, prices, rival):
    forced = model(**fields)
    assert forced.solve(prices=prices).profit >= forced.evaluate(prices, *rival).profit


@pytest.mark.slow
def test_a_cusp_that_no_decimal_hits_is_valued_as_it_is_returned():
    solution = model(volatility="30*abs(lambda - 61/3)^(1/10)").solve()
    rate = 50 - Fraction(repr(solution.prices[0]))
    noise = 900 * float(abs(rate - Fraction(61, 3))) ** 0.2 / rate / 2
    ordering = rate * (5 + 100 / solution.order_up_to) + solution.order_up_to / 2
    assert solution.profit == pytest.approx(rate * (50 - rate) - ordering - noise, rel=1e-12)
    assert solution.status == "local" and "no decimal" in solution.reason


def test_a_pole_of_the_volatility_is_no_end_of_the_range():
    pole = model(volatility="1/(lambda - 22)", discount_rate=0.1)
    solution = pole.solve()
    for price in (27.5, 28.3, 28.5, 29):
        assert solution.profit >= pole.evaluate([price], solution.order_up_to).profit


@pytest.mark.parametrize(
    ("fields", "same"),
    [
        ({"demand": "45 - p - 5abs(p - 30)/(p - 30)"}, {}),
        ({"volatility": "Piecewise((30, Min(lambda, 40 - lambda) < 9), (0, True))"}, {}),
        (
            {"volatility": "Piecewise((30, Piecewise((λ, λ < 20), (20, True)) < 9), (0, True))"},
            {},
        ),
        (
            {"order_cost": "100 + 4S + 2S*atan(1/(100 - S))/pi"},
            {"order_cost": "100 + 4S + 2S*atan(1/(100 - S))/pi", "order_range": (100.0000001, 500)},
        ),
    ],
)
def test_breaks_in_other_spellings(fields, same):
    assert model(**fields).solve(2).profit == pytest.approx(model(**same).solve(2).profit, rel=1e-7)


@pytest.mark.slow
def test_free_segments_never_fall_short_of_equal_ones():
    wavy = model(order_cost="100 + 5S + 30sin(S)", order_range=(20, 120))
    assert wavy.solve(2, segments="free").profit >= wavy.solve(2).profit


def test_a_decimal_exponent_of_a_fraction_does_not_overflow():
    fields = {"volatility": "0.4*lambda^0.758", "order_cost": "180 + 5*S", "holding_cost": 1}
    best = pc.Model(demand="139*normcdf((12 - p)/10)", **fields).solve(prices=[12])
    rate = 139 / 2
    expected = 7 * rate - (2 * 180 * rate) ** 0.5 - 0.4**2 * rate**0.516 / 2
    assert best.profit == pytest.approx(expected)


def test_a_range_in_which_next_to_nothing_sells_is_refused():
    fields = {"order_cost": "100 + 5S", "holding_cost": 1, "price_range": (1e150, 1e300)}
    with pytest.raises(pc.ModelError, match="price_range: the demand rate is below"):
        pc.Model(demand="100*exp(-p/20)", **fields).solve()


def test_a_profitable_policy_in_such_a_range_is_given_without_a_proof():
    best = pc.Model(demand="1e-280*(50 - p)", order_cost="100 + 5S", holding_cost=1e-280).solve()
    price, level = best.prices[0], best.order_up_to
    assert best.status == "local"
    assert best.profit * 1e280 == pytest.approx(
        (50 - price) * (price - 5 - 100 / level) - level / 2
    )


def test_an_end_of_such_a_range_is_still_proved_best():
    fields = {"order_cost": "100 + 5S", "holding_cost": 1, "price_range": (650, 660)}
    best = pc.Model(demand="100*exp(-p)", **fields).solve()
    assert (best.status, best.prices) == ("optimal", (660,))
    assert best.profit == pytest.approx(-math.sqrt(200 * 100 * math.exp(-660)), rel=1e-9, abs=0)
