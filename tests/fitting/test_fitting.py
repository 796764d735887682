"""Fits and decisions, against closed forms, statsmodels' figures and simulated truths."""

import json
import pickle

import numpy as np
import pytest
from sample_sales import AVOCADO, linear_sales
from scipy import optimize

import pricecycle as pc
from pricecycle.fitting.profits import profits

COSTS = {"order_cost": "100 + 5S", "holding_cost": 0.5}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def persistent(random, size, correlation):
    series = random.normal(size=size)
    for t in range(1, size):
        series[t] = correlation * series[t - 1] + np.sqrt(1 - correlation**2) * series[t]
    return series


@pytest.fixture(scope="module")
def linear():
    return pc.fit(linear_sales(), "a - b*p", "sigma")


@pytest.mark.parametrize(
    ("demand", "volatility", "expected"),  # From statsmodels' generalised linear models.
    [
        ("a - b*p", "sigma", (9654975.94, 3362028.12, 871089.772)),
        ("a - b*p", "sigma*lambda", (9436093.21, 3166464.73, 0.138062482)),
        ("a*exp(-b*p)", "sigma*sqrt(lambda)", (11511497.7, 0.607103462, 339.297503)),
        ("a*p^-b", "sigma*lambda", (6221059.05, 0.692673402, 0.133338091)),
    ],
)
def test_the_avocado_sales_give_the_generalised_linear_model(demand, volatility, expected):
    fit = pc.fit(AVOCADO, demand, volatility)
    assert tuple(fit.parameters.values()) == pytest.approx(expected, rel=1e-6)
    assert dict(fit.columns) == {"price": "AveragePrice", "units": "TotalVolume", "date": "Date"}
    assert (fit.period, fit.price_range) == ("week", (0.67, 1.78))


@pytest.mark.parametrize(
    ("formula", "curve", "truth", "prices"),
    [
        ("a*p^-b", lambda p, a, b: a * p**-b, (1e17, 5), (900, 1400)),
        ("a*exp(-b*p)", lambda p, a, b: a * np.exp(-b * p), (1e24, 0.5), (99, 101)),
        ("A*p^-e", lambda p, A, e: A * p**-e, (90, 1.5), (1, 4)),
        ("a + b*p", lambda p, a, b: a + b * p, (3e-4, -2e-3), (0.01, 0.1)),
        ("a - b(p - 3)", lambda p, a, b: a - b * (p - 3), (50, 4), (1, 9)),
        ("a/(1 + (p/k)^n)", lambda p, a, k, n: a / (1 + (p / k) ** n), (800, 40, 4), (10, 90)),
        (
            "M/(1 + exp((p - m)/s))",
            lambda p, M, m, s: M / (1 + np.exp((p - m) / s)),
            (5000, 2000, 150),
            (1500, 2500),
        ),
        (
            "min(M, a - b*p)",
            lambda p, M, a, b: np.minimum(M, a - b * p),
            (60, 100, 4),
            (5, 20),
        ),
    ],
)
def test_no_start_is_needed_at_any_scale(formula, curve, truth, prices):
    random = np.random.default_rng(1)
    price = random.uniform(*prices, 80)
    units = curve(price, *truth) * (1 + 0.02 * random.normal(size=80))
    found = pc.fit({"price": price, "units": units}, formula, "sigma*lambda").parameters
    fitted = curve(price, *list(found.values())[:-1])
    assert fitted == pytest.approx(curve(price, *truth), rel=0.03)


def test_steep_counts_solve_the_estimating_equations():
    random = np.random.default_rng(2)
    price = random.uniform(1, 6, 200)
    units = random.poisson(400 * price**-3.5)
    a, b, _ = pc.fit({"p": price, "q": units}, "a*p^-b", "sigma*sqrt(lambda)").parameters.values()
    residuals = units - a * price**-b
    assert [residuals.sum(), residuals @ np.log(price)] == pytest.approx([0, 0], abs=1e-3)


def test_a_volatility_with_two_parameters_has_the_greatest_likelihood():
    random = np.random.default_rng(3)
    price = random.uniform(1, 5, 400)
    rate = 900 * price**-2
    units = rate + 0.5 * rate**0.7 * random.normal(size=400)
    a, b, k, s = pc.fit({"p": price, "q": units}, "a*p^-b", "s*lambda^k").parameters.values()
    rate = a * price**-b
    squares = (units - rate) ** 2 * 400 / 398

    def cost(x):
        return np.sum(np.log(x[1] * rate ** x[0]) + squares / (x[1] * rate ** x[0]) ** 2 / 2)

    best = optimize.minimize(cost, [0.7, 0.5], method="Nelder-Mead", options={"xatol": 1e-8})
    assert (k, s) == pytest.approx(best.x, rel=1e-5)


def test_a_volatility_at_its_limit_still_resamples():
    sales = linear_sales(noise=0)
    sales["units"] *= 1 + 0.1 * np.random.default_rng(0).normal(size=120)
    fit = pc.fit(sales, "a - b*p", "sqrt(s^2 + k*lambda^2)")
    assert np.isfinite(fit.resample(59)["b"]).all()


def test_a_line_driven_into_zero_is_refused_where_noise_would_vanish():
    sales = linear_sales(noise=0)
    sales["units"] = np.random.default_rng(0).poisson(np.maximum(36 - 2 * sales["price"], 0))
    with pytest.raises(pc.ModelError, match="Try a constant volatility"):
        pc.fit(sales, "a - b*p", "sigma*sqrt(lambda)")


@pytest.mark.slow
def test_sales_without_noise_give_their_curve_and_its_optimum():
    fit = pc.fit(linear_sales(noise=0))
    assert fit.demand == "a - b*p"
    assert (fit.parameters["a"], fit.parameters["b"]) == pytest.approx((500, 20))
    best = pc.Model(demand="500 - 20p", **COSTS).solve().prices[0]
    assert fit.decide(**COSTS).price_intervals[0] == pytest.approx((best, best))


@pytest.mark.slow
def test_standard_errors_match_the_spread_of_estimates_under_persistent_noise():
    random, slopes, errors = np.random.default_rng(4), [], []
    for _ in range(150):
        price = 15 + 2 * persistent(random, 150, 0.7)
        units = 600 - 20 * price + 20 * persistent(random, 150, 0.7)
        fit = pc.fit({"price": price, "units": units}, "a - b*p", "sigma")
        slopes.append(fit.parameters["b"])
        errors.append(fit.standard_errors["b"])
    assert np.mean(errors) == pytest.approx(np.std(slopes), rel=0.15)  # Plain ones are 40% short.


@pytest.mark.slow
def test_the_true_forms_are_chosen_and_close_ones_tie():
    random = np.random.default_rng(5)
    price = random.uniform(1, 5, 300)
    fit = pc.fit({"price": price, "units": 900 * price**-2 * (1 + 0.1 * random.normal(size=300))})
    assert (fit.demand, fit.volatility) == ("a*p^-b", "sigma*lambda")
    assert [other.tied for other in fit.alternatives[:2]] == [True, False]
    avocado = pc.fit(AVOCADO).alternatives
    assert [other.bic for other in avocado] == sorted(other.bic for other in avocado)
    assert len({other.demand for other in avocado if other.tied}) == 4


@pytest.mark.slow
def test_a_promotion_is_told_from_its_price():
    random = np.random.default_rng(6)
    promoted = random.random(300) < 0.3
    price = random.uniform(3, 4, 300) - 0.8 * promoted
    units = 900 * price**-2 * np.exp(0.4 * promoted) * (1 + 0.05 * random.normal(size=300))
    sales, forms = {"price": price, "units": units}, ("a*p^-b", "sigma*lambda")
    assert pc.fit(sales, *forms).parameters["b"] > 2.7
    for column in (
        promoted,
        1 * promoted,
        np.where(promoted, 1, np.nan),
        np.where(promoted, "yes", "no"),
    ):
        fit = pc.fit(sales | {"promo": column}, *forms, controls="promo")
        assert tuple(fit.parameters.values()) == pytest.approx((900, 2, 0.05), rel=0.08)
        assert [e.coefficient for e in fit.effects.values()] == pytest.approx([0.4], abs=0.03)
    during = pc.fit(sales | {"promo": column}, *forms, controls=["promo"], at={"promo": "yes"})
    assert during.parameters["a"] / fit.parameters["a"] == pytest.approx(np.exp(0.4), rel=0.03)


def test_a_trend_is_reported_at_the_last_period_and_a_season_at_its_mean():
    random, weeks = np.random.default_rng(7), np.arange(156)
    season = np.sin(2 * np.pi * weeks * 7 / 365.25 + 1)
    price = random.uniform(3, 4, 156) + 0.3 * season
    factor = np.exp(0.2 * (weeks - 155) * 7 / 365.25 + 0.3 * season)
    units = 900 * price**-2 * factor * (1 + 0.002 * random.normal(size=156))
    sales = {"date": np.datetime64("2021-01-04") + 7 * weeks, "price": price, "units": units}
    fit = pc.fit(sales, "a*p^-b", "sigma*lambda", controls=["trend", "season"])
    assert (fit.parameters["a"], fit.parameters["b"]) == pytest.approx((900, 2), rel=0.01)
    assert fit.effects["trend, per year"].coefficient == pytest.approx(0.2, rel=0.01)
    assert fit.at["trend"] == "2023-12-25"


TWO_PRICES = {"price": [2, 3] * 15, "units": [9, 5, 8, 6, 10, 4] * 5, "promo": [1, 0] * 15}


@pytest.mark.parametrize(
    ("sales", "options", "words"),
    [
        ({"price": [2.5] * 30, "units": range(30, 60)}, {}, "every period has the price 2.5"),
        ({"revenue": [3.33, 6.67, 10] * 9, "units": [1, 2, 3] * 9}, {}, "every period has"),
        ({"price": [1, 2], "units": [9, 7]}, {}, "too few periods"),
        ({"price": [], "units": []}, {}, "no rows"),
        ({"price": [1, 2, 3, 4], "units": [0] * 4}, {}, "nothing was sold"),
        ({"price": [1, 2], "units": [9]}, {}, "differ in length"),
        (TWO_PRICES, {"demand": "a - b*p + c*p^2"}, "2 different prices"),
        (TWO_PRICES, {"controls": ["promo"]}, "cannot tell .* promo apart"),
        (linear_sales(), {"demand": "a - b*c*p"}, "cannot tell b and c apart|nothing of"),
        (linear_sales(), {"volatility": "s*t"}, "cannot tell s and t apart"),
        (linear_sales(), {"volatility": 0}, "positive"),
        (linear_sales(), {"volatility": "b*lambda"}, "both the demand and the volatility"),
        (linear_sales(), {"demand": "a - bp"}, "does not depend on p"),
        (linear_sales(), {"demand": "a*sqrt(12 - p)"}, "no values were found"),
        (linear_sales(), {"start": {"z": 1}}, "no formula uses 'z'"),
        (linear_sales(), {"period": "week"}, "needs a column of dates"),
        (linear_sales(), {"controls": ["season"]}, "needs a column of dates"),
        (linear_sales(), {"units": "unit"}, "Did you mean 'units'"),
        (linear_sales(), {"controls": ["price"]}, "already read as price"),
        ([1, 2, 3], {}, "a DataFrame"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(sales, options, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.fit(sales, **options)


def test_a_rising_curve_is_fitted_with_a_warning_and_decides_nothing():
    sales = linear_sales()
    with pytest.warns(UserWarning, match="rises with the price"):
        fit = pc.fit(sales | {"units": 600 - sales["units"]}, "a - b*p", "sigma")
    assert fit.parameters["b"] == pytest.approx(-20, rel=0.1)
    with pytest.raises(pc.ModelError, match="does not fall"):
        fit.decide(**COSTS)


@pytest.mark.parametrize(
    ("price", "words"), [([10, 12, 14, 16, 18, 20], "too few"), ([15] * 59 + [11], "rests on")]
)
def test_sales_too_thin_to_resample_decide_nothing(price, words):
    units = 500 - 20 * np.array(price) + np.random.default_rng(0).normal(0, 9, len(price))
    with pytest.warns(UserWarning):
        fit = pc.fit({"price": price, "units": units}, "a - b*p", "sigma")
    with pytest.raises(pc.ModelError, match=words):
        fit.decide(**COSTS)


def test_a_model_takes_other_fields_and_keeps_its_names_apart(linear):
    model = linear.model(order_cost="K + 5S", holding_cost=1, parameters={"K": 9}, volatility=0)
    assert set(model.parameters) == {"a", "b", "K"}
    with pytest.raises(pc.ModelError, match="b is a fitted parameter"):
        linear.model(**COSTS, backorder_cost="b")
    with pytest.raises(pc.ModelError, match="a is fitted"):
        linear.model(**COSTS, parameters={"a": 1})


@pytest.mark.slow
def test_a_decision_agrees_with_solving_each_draw(linear):
    decision = linear.decide(**COSTS, n_prices=2, draws=39)
    best, rows = decision.solution, zip(*decision.draws.values(), strict=True)
    models = [best.model.with_parameters(a=a, b=b, sigma=sigma) for a, b, sigma in rows]
    own = [model.solve(2) for model in models]
    earned = [model.evaluate(best.prices, best.order_up_to).profit for model in models]
    assert decision.regret == pytest.approx(np.mean([s.profit for s in own]) - np.mean(earned))
    last = sorted(s.prices[1] for s in own)
    assert decision.price_intervals[1] == pytest.approx((last[1], last[-2]))
    assert decision.share_at_bound == decision.share_unsolved == 0


@pytest.mark.parametrize("fields", [{}, {"backorder_cost": 2}, {"discount_rate": 0.05}])
def test_profits_of_a_policy_are_those_of_evaluate(linear, fields):
    model = linear.model(**COSTS, **fields)
    levels = {"reorder_point": -40} if "backorder_cost" in fields else {}
    policy = model.evaluate([14, 15, 17], 300, **levels, start_levels=[300, 120, 10])
    other = model.with_parameters(b=18).evaluate(
        [14, 15, 17], 300, **levels, start_levels=[300, 120, 10]
    )
    found = profits(model, {"b": np.array([linear.parameters["b"], 18])}, policy)
    assert found == pytest.approx([policy.profit, other.profit], rel=1e-9)


@pytest.mark.slow
def test_a_binding_range_and_an_extrapolation_are_named(linear):
    capped = linear.decide(**COSTS, price_range=(10, 12))
    assert capped.share_at_bound == 1 and "The range sets a price" in capped.notes[0]
    assert linear.decide(**COSTS, rate_range=(250, 400), draws=19).share_at_bound == 1
    dear = linear.decide(order_cost="100 + 18S", holding_cost=0.1, price_range=None)
    assert dear.solution.prices[0] > 20 and "outside those seen" in dear.notes[0]


@pytest.mark.slow
def test_the_form_decides_the_price_of_avocados():
    fit = pc.fit(AVOCADO, volatility="sigma")
    fit = next(other for other in fit.alternatives if other.demand == "a - b*p")
    decision = fit.decide(order_cost="40000 + 0.55S", holding_cost=0.02, price_range=(0.5, 4))
    prices = {other.fit.demand: other.solution.prices[0] for other in decision.alternatives}
    assert prices["a - b*p"] == pytest.approx(1.716, abs=1e-3) and prices["a*p^-b"] == 4
    assert any("The form decides the price" in note for note in decision.notes)


def test_results_repeat_pickle_and_show(linear):
    decision = linear.decide(**COSTS)
    copy = pickle.loads(pickle.dumps(decision))
    assert repr(copy) == repr(decision) == repr(copy.fit.decide(**COSTS))
    assert linear.decide(**COSTS, seed=1).price_intervals != decision.price_intervals
    for result in (linear, decision):
        assert "correlation" in result.latex() and "correlation" in result._repr_markdown_()
        json.dumps(result.to_dict(), allow_nan=False)
    with pytest.raises(AttributeError):
        linear.demand = "a"
