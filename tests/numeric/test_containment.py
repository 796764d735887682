"""Where one kind of policy contains another, its optimum earns no less."""

import math

import numpy as np
import pytest

import pricecycle as pc


def model(**fields):
    demand = {} if "inverse_demand" in fields else {"demand": "50 - p"}
    return pc.Model(**demand | {"order_cost": "100 + 5S", "holding_cost": 1} | fields)


def assert_rising(*solutions, tolerance=1e-9):
    profits = np.array([solution.profit for solution in solutions])
    assert (np.diff(profits) >= -tolerance * abs(profits[1:])).all(), profits


NARROW_PEAKS = [
    {"order_cost": "100 + 5S - 50*exp(-(S - 90)^2)", "volatility": 20},
    {"order_cost": "100 + 5S - 99*exp(-25(S - 21)^2)", "volatility": "lambda/3"},
    {"order_cost": "100 + 5S - 4900/(1 + (S - 1000)^2)", "holding_cost": 0.1},
    {"volatility": "40 - 39*exp(-2500(lambda - 21)^2)"},
]


@pytest.mark.slow
@pytest.mark.parametrize("fields", NARROW_PEAKS, ids=str)
def test_each_kind_of_policy_finds_a_narrow_peak(fields):
    peaked = model(**fields)
    solutions = [peaked.solve(count) for count in (1, 2, 6, math.inf)]
    assert {solution.status for solution in solutions} == {"optimal"}
    assert_rising(*solutions)
    feedback = peaked.solve(math.inf, feedback=True)
    assert "failed" not in feedback.reason
    assert_rising(solutions[-1], feedback, tolerance=1e-7)


@pytest.mark.slow
def test_feedback_with_backorders_earns_what_one_price_does():
    peaked = model(order_cost="100 + 5S - 50*exp(-(S - 110)^2/9)", volatility=5, backorder_cost=2)
    assert_rising(peaked.solve(), peaked.solve(math.inf, feedback=True), tolerance=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("steps", ["ceil(3S/100) - floor(3S/100)", "ceil(0.07S) + ceil(-0.07S)"])
def test_the_best_isolated_order_that_has_a_decimal_form(steps):
    lumpy = model(order_cost=f"10 + 5S + 90*({steps})")
    solution = lumpy.solve()
    assert (solution.order_up_to, solution.status) == (100, "local")
    assert solution.profit == pytest.approx(44.9**2 / 4 - 50)
    assert solution.upper_bound > solution.profit + 1


@pytest.mark.parametrize(
    "cost",
    [
        "100 + 20S - 20*floor(S/40)^2",
        "100 + 5S - 6*floor(S) + 3*ceil(S/4)",
        "100 + 5S - 1e5*floor(S/9000)",
        "100 + 5S + ceil(S/9) - Piecewise((1e5, (S > 9000) & (S < 9001)), (0, True))",
        "100 + 5S - 1e5*(ceil(S/9000) - ceil(S/9001))",
    ],
)
def test_a_stepped_cost_that_turns_negative_is_refused(cost):
    with pytest.raises(pc.ModelError, match="order_cost: it is negative between"):
        model(order_cost=cost).solve()
    assert model(order_cost=cost, order_range=(0, 300)).solve().status == "optimal"


def test_a_cost_is_proved_although_its_relaxation_is_negative():
    solution = model(order_cost="100 + 5S + 900*floor(S/500) - ceil(S/40)").solve()
    assert solution.status == "optimal"
    assert solution.profit == pytest.approx(model(order_cost="98 + 5S").solve().profit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "extra"),
    [
        ("40 ln(1 + ceil(S/9))", lambda k: 40 * np.log1p(k)),
        ("1.5^ceil(S/9)", lambda k: 1.5**k),
        ("90*0.8^ceil(S/9)", lambda k: 90 * 0.8**k),
        ("90 tanh(ceil(S/9)/7)", lambda k: 90 * np.tanh(k / 7)),
    ],
)
def test_steps_inside_a_monotone_function_are_proved(text, extra):
    S = np.arange(1, 300_000) / 1000
    margin = 45 - (100 + extra(np.ceil(S / 9))) / S
    best = np.max(np.maximum(margin, 0) ** 2 / 4 - S / 2)
    solution = model(order_cost=f"100 + 5S + {text}").solve()
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.slow
def test_a_wider_range_earns_no_less_where_steps_have_no_bound():
    fine = model(order_cost="100 + 5S + cosh(ceil(8S)/1000)")
    assert_rising(fine.replace(order_range=(67.5, 68.5)).solve(), fine.solve())


CAPPED = {"demand": "13.1*p^-1.09", "price_range": (0, 8.71), "order_cost": "9470 + 1.12S"}


@pytest.mark.parametrize("most", [1e20, 1e300])
@pytest.mark.parametrize(
    ("fields", "options"),
    [
        (CAPPED | {"holding_cost": 0.0264}, {}),
        ({"order_cost": "100 + 5S^0.9"}, {"n_prices": math.inf}),
        ({"order_cost": "5S + 100 ceil(S/40)"}, {"n_prices": 2}),
        ({"volatility": 9}, {"n_prices": math.inf, "feedback": True}),
    ],
    ids=str,
)
def test_a_huge_capacity_changes_nothing(fields, options, most):
    free = model(**fields).solve(**options)
    capped = model(**fields, order_range=(1 / most, most)).solve(**options)
    assert (capped.status, capped.profit) == (free.status, pytest.approx(free.profit, rel=1e-8))


def test_a_long_menu_under_inverse_demand():
    menu = np.random.default_rng(0).uniform(10, 50, 300).round(2)
    direct = model(demand="25 ln(60/p)").solve(3, price_menu=menu)
    inverse = model(inverse_demand="60 exp(-lam/25)").solve(3, price_menu=menu)
    assert inverse.prices == direct.prices and inverse.status == "optimal"
    assert inverse.profit == pytest.approx(direct.profit, rel=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("cost", ["30 + 3S^0.8", "30 + 900 ln(1 + S)"])
def test_continuous_prices_are_proved_where_the_unit_cost_falls_to_nothing(cost):
    """For this demand ψ(y) = A/y², so that V solves A/V − A/(S + V) = c(S) at the best S."""
    from scipy.optimize import brentq

    solution = model(demand="1000/p^1.5", order_cost=cost).solve(math.inf)
    S, A = solution.order_up_to * np.geomspace(1e-3, 1e3, 6001), 4e6 / 27
    c = 30 + (3 * S**0.8 if "^" in cost else 900 * np.log1p(S))
    best = brentq(lambda V: np.max(A / V - A / (S + V) - c), 1, 1e4)
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(best, rel=1e-9))


@pytest.mark.slow
def test_the_gain_where_one_price_does_best_to_stop_selling():
    thin = model(demand="500 - 20.5p", order_cost="900 + 15S", holding_cost=1.5)
    with pytest.raises(pc.NoOptimumError):
        thin.solve()
    gain = thin.pricing_gain(5)
    assert gain.gain == thin.solve(5).profit > 0 and gain.single_price is None
    assert gain.applies and gain.gain <= gain.bound and math.isnan(gain.estimate)
    assert "No single price is best" in gain.reason and "5.696" in str(gain)


@pytest.mark.parametrize(
    "fields",
    [{"order_cost": "5S"}, {"order_cost": "100 + 60S"}, {"demand": "100/(p + 1)"}],
    ids=str,
)
def test_every_solver_gives_one_reason_for_no_optimum(fields):
    messages = set()
    for options in ({}, {"n_prices": math.inf}, {"n_prices": math.inf, "feedback": True}):
        with pytest.raises(pc.NoOptimumError) as refusal:
            model(**fields, volatility="lambda/2").solve(**options)
        messages.add(str(refusal.value).partition(" This is not proved")[0])
    assert len(messages) == 1
