"""Stock-outs, instruments, backtests and gains, against independent calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pricecycle as pc
from pricecycle.fitting.instruments import reweighted

LINE, POWER = ("a - b*p", "sigma"), ("a*p^-b", "sigma*lambda")
COSTS = {"order_cost": "100 + 5S", "holding_cost": 0.5}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def linear(size=200, seed=0):
    random = np.random.default_rng(seed)
    price = random.uniform(10, 20, size).round(2)
    return pd.DataFrame({"price": price, "units": 500 - 20 * price + random.normal(0, 30, size)})


def capped(sales, stock):
    return sales.assign(empty=sales.units >= stock, units=sales.units.clip(upper=stock))


def endogenous(size=200, seed=0, strength=0.1):
    """Return sales with the elasticity 2.5, whose price rises with a cost and with demand."""
    cost, shock, other = np.random.default_rng(seed).normal(size=(3, size))
    price = 9 * np.exp(strength * cost + 0.06 * shock + 0.05 * other)
    return pd.DataFrame({"price": price, "units": 3e4 * price**-2.5 * np.exp(shock / 5), "c": cost})


def test_a_share_in_stock_weights_the_period_by_its_length():
    sales, share = linear(), np.random.default_rng(1).choice([0, 0.25, 0.5, 1], 200)
    weighted = np.polyfit(sales.price, sales.units, 1, w=np.sqrt(share))
    sales["units"] *= share
    for column, values in (("share", share), ("Share (%)", 100 * share)):
        fit = pc.fit(sales.assign(**{column: values}), *LINE, in_stock="share")
        assert (-fit.parameters["b"], fit.parameters["a"]) == pytest.approx(weighted)
    both = sales.assign(share=share, empty=share < 1)
    assert pc.fit(both, *LINE, in_stock="share", sold_out="empty").parameters == fit.parameters


def test_days_without_stock_shorten_their_week():
    sales = linear(210).assign(date=pd.date_range("2024-01-01", periods=210))
    sales["open"] = np.where(sales.index % 14 == 3, "no", "yes")
    sales["units"] *= sales["open"] == "yes"
    lengths = pc.fit(sales, *LINE, in_stock="open", period="week").periods["length"]
    assert lengths == pytest.approx([6 / 7, 1] * 15)


@pytest.mark.parametrize("stock", [250, 180])
def test_periods_that_sold_out_give_the_greatest_censored_likelihood(stock):
    sales = capped(linear(1000), stock)

    def cost(x):
        demand = stats.norm(x[0] - x[1] * sales.price, x[2])
        return -np.where(sales["empty"], demand.logsf(stock), demand.logpdf(sales.units)).sum()

    best = optimize.minimize(cost, [500, 20, 30], method="Nelder-Mead").x
    fit = pc.fit(sales, *LINE, sold_out="empty")
    assert tuple(fit.parameters.values()) == pytest.approx(best, rel=0.005)


@pytest.mark.slow
def test_the_forms_are_compared_by_the_censored_likelihood():
    random = np.random.default_rng(3)
    price = random.uniform(1, 4, 500)
    sales = pd.DataFrame({"price": price, "units": 900 / price**2 * random.normal(1, 0.1, 500)})
    fit = pc.fit(capped(sales, 400), sold_out="empty")
    assert (fit.demand, fit.volatility) == POWER and fit.elasticity == pytest.approx(2, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "forms", "options"),
    [
        (lambda seed: capped(linear(seed=seed), 190), LINE, {"sold_out": "empty"}),
        (lambda seed: endogenous(seed=seed), POWER, {"instruments": "c"}),
    ],
)
def test_errors_and_draws_match_the_spread_of_estimates(simulate, forms, options):
    fits = [pc.fit(simulate(seed), *forms, **options) for seed in range(80)]
    spread = np.std([fit.parameters["b"] for fit in fits])
    assert np.mean([fit.standard_errors["b"] for fit in fits]) == pytest.approx(spread, rel=0.2)
    drawn = np.mean([fit.resample(99)["b"].std() for fit in fits[:8]])
    assert drawn == pytest.approx(spread, rel=0.2)


def test_an_instrument_gives_the_two_step_regression():
    sales = endogenous()
    logs = np.log(sales.price)
    first = stats.linregress(sales.c, logs)
    design = np.c_[np.ones(200), -logs, logs - first.intercept - first.slope * sales.c]

    def score(x):
        return (sales.units / np.exp(design @ x) - 1) @ design

    expected = optimize.root(score, [10, 2.5, 2], tol=1e-12).x
    fit = pc.fit(sales, *POWER, instruments=["c"])
    assert fit.elasticity == pytest.approx(expected[1]) == pytest.approx(2.5, abs=0.3)
    assert fit.first_stage_f == pytest.approx((first.slope / first.stderr) ** 2)
    plain = pc.fit(sales, *POWER)
    assert plain.elasticity < 2 and plain.first_stage_f is None
    assert "instruments affect demand" in fit.decide(**COSTS, draws=19).notes[-1]


def test_each_weighting_has_its_own_first_stage():
    sales, weights = endogenous(), np.random.default_rng(1).exponential(size=(2, 200))
    periods = reweighted(pc.fit(sales, *POWER, instruments="c")._sales.periods, weights)
    line = np.polyfit(sales.c, np.log(sales.price), 1, w=np.sqrt(weights[1]))
    residuals = np.log(sales.price) - np.polyval(line, sales.c)
    assert periods.controls[1, :, -1] == pytest.approx(residuals.to_numpy())


def test_an_instrument_that_sets_the_price_needs_no_correction():
    sales = linear().assign(arm=lambda s: s.price > 15)
    sales = sales.assign(price=12 + 6 * sales.arm, units=sales.units)
    with pytest.warns(UserWarning, match="2 different prices"):
        fit = pc.fit(sales, *LINE, instruments="arm")
    assert fit.first_stage_f == np.inf and not fit.effects


def test_a_weak_instrument_gives_no_decision():
    with pytest.warns(UserWarning) as caught:
        fit = pc.fit(endogenous(strength=0.005), *POWER, instruments="c")
    assert "F of 'c' is" in str(caught[0].message) and fit.first_stage_f < 10
    with pytest.raises(pc.ModelError, match="instruments are weak"):
        fit.decide(**COSTS)


@pytest.mark.parametrize(
    ("column", "options", "words"),
    [
        (range(200), {"in_stock": "x"}, "share from 0 to 1"),
        ([0, 0.5] * 100, {"sold_out": "x"}, "not a flag"),
        (["full", "empty"] * 100, {"sold_out": "x"}, "not a flag"),
        (1, {"sold_out": "x"}, "too many periods sold out"),
        (0, {"in_stock": "x"}, "nothing was sold while"),
        (1, {"instruments": "x"}, "instruments are weak"),
        (range(200), {"instruments": "x", "controls": "x"}, "is a control"),
        (1, {"instruments": "price"}, "already read as price"),
    ],
)
def test_columns_that_cannot_serve_are_refused(column, options, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.fit(linear().assign(x=column), *POWER, **options)


@pytest.mark.slow
def test_every_option_works_beside_the_others():
    sales, random = endogenous(2000), np.random.default_rng(5)
    promo, share = random.random(2000) < 0.3, random.choice([0.8, 1], 2000)
    sales = sales.assign(promo=promo, share=share, units=sales.units * share * (1 + promo / 2))
    options = {"controls": ["promo", "trend"], "in_stock": "share", "sold_out": "empty"}
    fit = pc.fit(capped(sales, 180), *POWER, instruments="c", **options)
    assert fit.elasticity == pytest.approx(2.5, abs=0.12)
    low, high = fit.decide(**COSTS, price_range=(1, 50), draws=19).price_intervals[0]
    best = pc.Model(demand="30000 p^-2.5", **COSTS).solve().prices[0]
    assert low < high and (low, high) == pytest.approx((best, best), rel=0.07)
    assert fit.backtest().error < fit.backtest().error_without_price


def test_a_backtest_predicts_the_last_quarter_from_the_rest():
    sales = linear()
    earlier, later = sales[:150], sales[150:]
    line = np.polyval(np.polyfit(earlier.price, earlier.units, 1), later.price)
    found = pc.fit(sales, *LINE).backtest()
    assert found.error == pytest.approx(abs(later.units - line).mean())
    assert found.error_without_price == pytest.approx(
        abs(later.units - earlier.units.mean()).mean()
    )
    assert "the price helps" in " ".join(str(found).split())
    sales.loc[:149, "price"] = 15
    with pytest.raises(pc.ModelError, match="earlier periods alone"):
        pc.fit(sales, *LINE).backtest()


def test_the_elasticity_and_the_gain_are_those_of_the_latest_price():
    sales = linear()
    sales.loc[199, ["price", "units"]] = 11, 280
    fit = pc.fit(sales, *LINE)
    a, b, _ = fit.parameters.values()
    assert fit.elasticity == pytest.approx(11 * b / (a - 11 * b))
    # The best order earns the margin less the economic order quantity's cost, and that of noise.
    rate = a - 11 * b
    kept = 6 * rate - np.sqrt(100 * rate) - 0.25 * fit.parameters["sigma"] ** 2 / rate
    for fields in ({}, {"price_range": ("low", 20), "parameters": {"low": 16}}):
        decision = fit.decide(**COSTS, **fields, draws=19)
        assert decision.current_price == 11
        assert decision.gain == pytest.approx(decision.solution.profit - kept)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"lead_time": 2, "service_level": 0.95},
        {"decay_rate": 0.1, "volatility": "2*sigma"},
        {"backorder_cost": 2, "discount_rate": 0.02},
    ],
)
def test_a_decision_on_a_menu_is_the_best_of_its_prices_in_each_draw(fields):
    menu = [14.5, 15, 15.5, 25]
    decision = pc.fit(linear(40), *LINE).decide(**COSTS, **fields, price_menu=menu, draws=19)
    model, draws = decision.solution.model, decision.draws
    models = [model.with_parameters(**{k: v[row] for k, v in draws.items()}) for row in range(19)]
    extremes = np.argsort(draws["a"] / draws["b"])[[0, -1]]
    best = [
        max(menu[:3], key=lambda p: own.solve(prices=[p]).profit)
        for own in (model, *(models[row] for row in extremes))
    ]
    assert [*decision.solution.prices, *decision.price_intervals[0]] == best
    assert "not used: 25" in decision.notes[0]


def test_a_service_level_sets_the_reorder_point_and_a_menu_must_reach_the_range():
    fit = pc.fit(linear(), *LINE)
    a, b, sigma = fit.parameters.values()
    terms = {"lead_time": 2, "service_level": 0.95, "draws": 19}
    point = fit.decide(**COSTS, **terms, price_menu=[15]).solution.reorder_point
    assert point == pytest.approx(stats.norm(2 * (a - 15 * b), sigma * 2**0.5).ppf(0.95))
    with pytest.raises(pc.ModelError, match="no price on the menu"):
        fit.decide(**COSTS, price_menu=[3, 30])
