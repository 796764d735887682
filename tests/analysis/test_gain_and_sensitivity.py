"""What several prices gain, its bounds, and the derivatives of the optimum."""

import json
import math

import numpy as np
import pytest
import sympy as sp

import pricecycle as pc

LINEAR = pc.Model(
    demand="a - b*p",
    volatility="sigma",
    order_cost="K + c*S",
    holding_cost="h",
    parameters={"a": 50, "b": 1, "sigma": 10, "K": 100, "c": 5, "h": 1},
)
LOGIT = pc.Model(
    demand=pc.demand.logit(),
    volatility="t*lambda",
    order_cost="K + 6*S",
    holding_cost="h",
    parameters={"M": 100, "m": 20, "s": 4, "t": 0.4, "K": 200, "h": 1.5},
)
PROBIT = pc.Model(
    demand="100*normcdf((20 - p)/5)",
    volatility="3 + 0.1*lambda",
    order_cost="120 + 4*S",
    holding_cost=1.2,
)


# From a separate solver at 60 digits: gain, G1, G2, Theorem 3 and (15).
@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "n_prices", "expected"),
    [
        (LINEAR, 8, (0.188370282926627, 100, 18870.0065043026, 0.415413521091589, 0.28538065694)),
        (LOGIT, 2, (0.694749606533057, 0, 88623.7841635654, 1.62620302177536, 1.38030672742347)),
        (PROBIT, 3, (0.257769997200583, 9, 206576.678831007, 0.580031877008836, 0.433218389637244)),
    ],
    ids=["linear", "logit", "probit"],
)
def test_the_gain_and_its_bounds(model, n_prices, expected):
    result = model.pricing_gain(n_prices)
    found = result.gain, result.G1, result.G2, result.paper_bound, result.estimate
    assert found == pytest.approx(expected, rel=1e-9)
    assert result.applies and result.gain < result.bound == result.paper_bound / 2


@pytest.mark.parametrize("level", [None, 25, 150])
@pytest.mark.parametrize("n_prices", [2, 5, math.inf])
def test_the_halved_bound_holds_and_is_nearly_reached(level, n_prices):
    result = LINEAR.pricing_gain(n_prices, level)
    assert 0.75 * result.bound < result.gain <= result.bound


@pytest.mark.slow
def test_the_derived_bounds_are_the_computed_ones():
    result, derivation = LOGIT.pricing_gain(3), LOGIT.derive(3)

    def value(expr, solution):
        values = {f"mu_{n}": 1 / rate for n, rate in enumerate(solution.rates, 1)}
        values |= {"S": solution.order_up_to, **LOGIT.parameters}
        return float(expr.subs({s: sp.S(values[s.name]) for s in expr.free_symbols}))

    assert value(derivation.bound, result.solution) == pytest.approx(result.bound)
    assert value(derivation.paper_bound, result.solution) == pytest.approx(result.paper_bound)
    assert value(derivation.estimate, result.single_price) == pytest.approx(result.estimate)
    steps = np.diff(1 / np.array(result.solution.rates))
    assert 0.8 < steps.max() / value(derivation.spread_bound, result.solution) <= 1  # Lemma 2.


def test_the_bounds_do_not_apply_across_a_convex_kink():
    model = pc.Model(
        demand="max(100 - 4*p, 40 - p)", order_cost="100 + S", holding_cost=3, price_range=(0, 35)
    )
    result = model.pricing_gain(4, order_up_to=600)
    assert min(result.solution.prices) < 20 < max(result.solution.prices)
    assert (result.applies, result.G2, result.bound) == (False, -math.inf, math.inf)
    assert "do not apply" in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["bound"] is None


@pytest.mark.parametrize(
    ("model", "n_prices"),
    [
        (LINEAR, 1),
        (LOGIT, 3),
        (
            LINEAR.replace(
                demand=None, inverse_demand="a - b*lambda", volatility="sigma*lambda^0.3"
            ),
            2,
        ),
        (LINEAR.replace(price_range=(0, "a*0.57")), 3),
        (LINEAR.replace(order_cost="K + c*S + max(S - 50*b, 0)"), 2),
    ],
    ids=["linear", "logit", "inverse", "a bound binds", "at a kink"],
)
@pytest.mark.parametrize("level", [None, 70])
def test_sensitivity_against_finite_differences(model, n_prices, level):
    found = model.sensitivity(n_prices, level)
    for name, value in model.parameters.items():
        step = value / 10**5
        up, down = (
            np.array([s.profit, s.order_up_to, *s.prices])
            for sign in (1, -1)
            for s in [model.with_parameters(**{name: value + sign * step}).solve(n_prices, level)]
        )
        derived = [found.profit[name], found.order_up_to[name], *found.prices[name]]
        assert derived == pytest.approx((up - down) / float(2 * step), rel=1e-5, abs=1e-7), name
    if level is None:
        assert found.profit_in_level is found.prices_in_level is None
        return
    up, down = (model.solve(n_prices, level + step) for step in (1e-3, -1e-3))
    slopes = (np.array([up.profit, *up.prices]) - [down.profit, *down.prices]) / 2e-3
    derived = [found.profit_in_level, *found.prices_in_level]
    assert derived == pytest.approx(slopes, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(
    ("volatility", "in_sigma", "in_h"),
    [
        ("sigma", {-1: -1}, {0: -1}),
        ("sigma*lambda", dict.fromkeys(range(4), 1), {-1: 1}),
        ("sigma*sqrt(lambda)", dict.fromkeys(range(4), 0), {0: -1, -1: 1}),
    ],
)
def test_proposition_2(volatility, in_sigma, in_h):
    found = pc.Model(
        inverse_demand="50 - 2*lambda",
        volatility=volatility,
        order_cost="50 + 5S",
        holding_cost="h",
        parameters={"sigma": 1, "h": 2},
    ).sensitivity(4, order_up_to=100)
    for name, signs in (("sigma", in_sigma), ("h", in_h)):
        assert {n: np.sign(round(found.prices[name][n], 10)) for n in signs} == signs
    assert found.prices_in_level[0] < 0 and found.to_dict()["profit_in_level"] < 0
    assert "for the given S = 100" in " ".join(str(found).split())


@pytest.mark.slow
def test_a_given_level_at_a_limit_or_a_break():
    capped = LINEAR.replace(order_range=(0, "C"), parameters={**LINEAR.parameters, "C": 40})
    assert capped.sensitivity(2, 40).profit["C"] == 0 < capped.sensitivity(2).profit["C"]
    fields = {"demand": "50 - p", "order_cost": "5S + 100 ceil(S/40)", "holding_cost": "h"}
    trucks = pc.Model(**fields, parameters={"h": 1})
    full = trucks.sensitivity(1, 80)
    assert full.profit["h"] == pytest.approx(-40) and full.profit_in_level is None
    sized = trucks.replace(order_cost="5S + 100 ceil(S/T)", parameters={"h": 1, "T": 40})
    slopes = sized.sensitivity(1, 80)
    assert slopes.profit["h"] == pytest.approx(-40) and np.isnan(slopes.profit["T"])
    assert slopes.to_dict()["prices"]["T"] is None and "no derivative in T." in str(slopes)
    assert PROBIT.sensitivity(2, 80).prices_in_level[0] < 0


@pytest.mark.parametrize(
    ("fields", "values", "undefined"),
    [
        # The greatest rate is also that at which the price is 0, until a or b moves.
        ({"inverse_demand": "a - b*lambda", "rate_range": (0.5, 5)}, {"a": 50, "b": 10}, "ab"),
        ({"demand": "(p - v)^k/20", "price_range": (0, "v")}, {"v": 50, "k": 2}, "k"),
    ],
)
def test_a_parameter_without_a_derivative_spoils_no_other(fields, values, undefined):
    costs = {"order_cost": "50 + 5S", "holding_cost": "3h"}
    model = pc.Model(**fields, **costs, parameters=values | {"h": 1})
    slopes = model.sensitivity(4, 330)
    assert {name for name, slope in slopes.profit.items() if np.isnan(slope)} == set(undefined)
    low, high = (model.with_parameters(h=h).solve(4, 330).prices for h in (0.9999, 1.0001))
    assert slopes.prices["h"] == pytest.approx(np.subtract(high, low) / 2e-4, rel=1e-4)


def test_the_spread_of_the_prices_widens_with_the_holding_cost():
    model = LINEAR.replace(volatility="sigma*sqrt(lambda)").with_parameters(sigma=1)
    low, high = (model.with_parameters(h=h).solve(4, order_up_to=60).prices for h in (1, 2))
    assert high[0] < low[0] and high[-1] > low[-1]


def test_refusals():
    with pytest.raises(pc.ModelError, match="discount_rate"):
        LINEAR.replace(discount_rate=0.1).pricing_gain(2)
    with pytest.raises(pc.ModelError, match="none to vary"):
        PROBIT.sensitivity()
