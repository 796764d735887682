"""Comparative statics: the paper's propositions, and every claim against the solver's derivatives.

`python tests/symbolic/derivation/test_statics.py 0 500` tries more of the random models.
"""

import sys
from collections import Counter
from functools import cache

import numpy as np
import pytest
import sympy as sp

import pricecycle as pc

COSTS = {"order_cost": "K + c*S", "holding_cost": "h"}
ALIKE = 12  # So many seeds in a row share their formulas, and so the proofs.
# Each formula has a range for each of its parameters, or a value.
DEMANDS = [
    ("demand", "a - b*p", {"a": (40, 400), "b": (0.5, 3)}),
    ("demand", "a*exp(-b*p)", {"a": (80, 900), "b": (0.03, 0.2)}),
    ("demand", "a*p^-b", {"a": (3e3, 3e4), "b": (1.3, 2.4)}),
    ("demand", "M/(1 + exp((p - m)/s))", {"M": (40, 400), "m": (10, 40), "s": (2, 9)}),
    ("demand", "a*(p + t)^(-k) - d", {"a": (2e4, 9e4), "t": (1, 9), "k": (1.1, 2), "d": (0.1, 3)}),
    ("demand", "M*exp(-(p/s)^k)", {"M": (40, 400), "s": (15, 40), "k": (0.7, 3)}),
    ("demand", "M*normcdf((m - p)/s)", {"M": (40, 400), "m": (10, 40), "s": (3, 12)}),
    ("demand", "a + b*p", {"a": (40, 400), "b": (-3, -0.5)}),
    ("inverse_demand", "a - b*lambda^k", {"a": (40, 90), "b": (0.3, 2), "k": (0.4, 1.3)}),
]
VOLATILITIES = [
    ("0", {}),
    ("sigma", {"sigma": (1, 40)}),
    ("sigma*lambda", {"sigma": (0.05, 1.5)}),
    ("sigma*sqrt(lambda)", {"sigma": (0.3, 6)}),
    ("sigma*lambda^j", {"sigma": (0.3, 2), "j": (0.1, 1.2)}),
]
FIXED = {"K": (10, 200)}
ORDERS = [
    (COSTS, FIXED | {"c": (1, 6), "h": (0.1, 1.5)}),
    (COSTS | {"holding_cost": "i*c"}, FIXED | {"c": (1, 6), "i": (0.05, 0.3)}),
    (COSTS | {"order_cost": "K + c*S^2"}, FIXED | {"c": (0.01, 0.1), "h": (0.1, 1.5)}),
]


def signs(n_prices, given=None, **fields):
    statics = pc.Model(**COSTS | fields).derive(n_prices, given=given).comparative_statics
    return {key: statics[key].sign for key in statics}


def random_model(form, rng):
    (field, curve, shape), (volatility, noise), (costs, prices) = (
        options[form.integers(len(options))] for options in (DEMANDS, VOLATILITIES, ORDERS)
    )
    ranges = shape | noise | prices
    values = {name: float(f"{rng.uniform(*ends):.3g}") for name, ends in ranges.items()}
    return pc.Model(**{field: curve}, volatility=volatility, **costs, parameters=values)


def slopes_at_given_prices(model, prices):
    def slopes(change):
        low, high = (change(factor) for factor in (1 - 1e-5, 1 + 1e-5))
        return (high.profit - low.profit) / 2e-5, (high.order_up_to - low.order_up_to) / 2e-5

    found = {}
    for name, value in ((name, float(value)) for name, value in model.parameters.items()):
        both = slopes(lambda f: model.with_parameters(**{name: f * value}).solve(prices=prices))  # noqa: B023
        found["profit", name], found["order_up_to", name] = ([x / value] for x in both)
    last = slopes(lambda f: model.solve(prices=[*prices[:-1], f * prices[-1]]))
    return found | {("order_up_to", "p"): [last[1] / prices[-1]]}


def slopes_of(found):
    rows = {name: (found.profit[name], prices) for name, prices in found.prices.items()}
    if found.level_given:
        rows["S"] = found.profit_in_level, found.prices_in_level
    slopes = {("order_up_to", name): [slope] for name, slope in found.order_up_to.items()}
    for name, (profit, prices) in rows.items():
        slopes["profit", name], slopes["price", name] = [profit], prices
        slopes["first_price", name], slopes["last_price", name] = prices[:1], prices[-1:]
    return slopes


@cache
def compiled(expr, count):
    expr = expr.xreplace(
        {x: sp.Symbol(f"{x.base}_{count}", positive=True) for x in expr.atoms(sp.Indexed)}
    )
    symbols = sorted(expr.free_symbols, key=str)
    return [s.name for s in symbols], sp.lambdify(
        symbols, expr, "mpmath", cse=True, docstring_limit=0
    )


def compare(seed):
    """Test each claim on one random model, and count the claims by their verdicts."""
    form, rng = np.random.default_rng(seed // ALIKE), np.random.default_rng([1, seed])
    model, count = random_model(form, rng), int(form.choice([1, 1, 2, 3]))
    given = [None, "order_up_to", None, "order_up_to", "prices"][seed // ALIKE % 5]
    try:
        best = model.solve(count)
        if given == "prices":
            best = model.solve(prices=[p * rng.uniform(0.85, 1.02) for p in best.prices])
            slopes = slopes_at_given_prices(model, best.prices)
        else:
            level = given and best.order_up_to * rng.uniform(0.4, 2)
            found = model.sensitivity(count, level)
            best, slopes = found.solution, slopes_of(found)
    except pc.NoOptimumError:
        return Counter()
    if min(best.prices) < 1e-6:  # A bound binds.
        return Counter()
    derivation, counts = model.derive(count, given=given), Counter(models=1)
    place = {f"p_{n}": price for n, price in enumerate(best.prices, 1)}
    place |= {f"lambda_{n}": rate for n, rate in enumerate(best.rates, 1)}
    place |= {f"mu_{n}": 1 / rate for n, rate in enumerate(best.rates, 1)}
    place |= {"S": best.order_up_to, "n": count} | {
        k: float(v) for k, v in model.parameters.items()
    }

    def at(expr):
        """Evaluate it at the optimum, for the last period where it holds an index."""
        names, function = compiled(expr, count)
        return function(*(place[name] for name in names))

    for key, effect in derivation.comparative_statics.items():
        where = f"seed {seed}, {key}"
        size = abs(best.revenue if key[0] == "profit" else best.order_up_to + best.prices[-1])
        noise = 1e-7 * size / abs(place.get(key[1], 1))
        assert float(at(effect.derivative)) == pytest.approx(
            slopes[key][-1], rel=1e-4, abs=noise
        ), where
        if effect.sign in (0, 1) or (effect.rises_if is not None and at(effect.rises_if)):
            assert (slopes[key][-1] if effect.sign is None else min(slopes[key])) > -noise, where
        if effect.sign in (0, -1) or (effect.falls_if is not None and at(effect.falls_if)):
            assert (slopes[key][-1] if effect.sign is None else max(slopes[key])) < noise, where
        counts[effect.verdict] += 1
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 5 * ALIKE, ALIKE))
def test_every_claim_agrees_with_the_solver(seed):
    assert compare(seed)["proved"]


def test_a_plain_sign_needs_no_analysis_of_the_range():
    statics = pc.Model(demand="a*(p + t)^(-k) - d", **COSTS).derive().comparative_statics
    assert [statics["profit", name].sign for name in "tda"] == [-1, -1, 1]
    assert statics["first_price", "c"] is statics["price", "c"]


@pytest.mark.parametrize("demand", ["a - b*p", "D(p)"])
def test_proposition_1(demand):
    found = signs("N", "prices", demand=demand, volatility="sigma")
    assert [found["order_up_to", name] for name in ("h", "K", "sigma", "p")] == [-1, 1, 0, -1]


@pytest.mark.parametrize(
    ("volatility", "in_sigma", "in_h"),
    [
        ("sigma", [None, -1, None], [-1, None, None]),
        ("sigma*lambda", [1, 1, 1], [None, 1, None]),
        ("sigma*sqrt(lambda)", [0, 0, 0], [-1, 1, None]),
    ],
)
@pytest.mark.parametrize("demand", ["a - b*p", "D(p)"])
def test_proposition_2(demand, volatility, in_sigma, in_h):
    found = signs("N", "order_up_to", demand=demand, volatility=volatility)
    for name, expected in (("sigma", in_sigma), ("h", in_h), ("S", [-1, None, None])):
        assert [found[o, name] for o in ("first_price", "last_price", "price")] == expected


def test_a_condition_is_on_the_parameters_where_it_can_be():
    model = pc.Model(demand="a - b*p", volatility="sigma*lambda^k", **COSTS)
    derivation = model.derive("N", given="order_up_to")
    effect, k = derivation.comparative_statics["last_price", "sigma"], derivation.symbols["k"]
    assert (effect.sign, effect.verdict) == (None, "conditional")
    assert (effect.rises_if, effect.falls_if) == (k >= sp.S.Half, k <= sp.S.Half)


def test_a_sign_that_needs_concave_revenue_is_withheld_where_that_fails():
    def effect(**values):
        model = pc.Model(demand="a*p^-b", volatility="sigma", **COSTS, parameters=values)
        return model.derive().comparative_statics["order_up_to", "h"]

    assert (effect().sign, effect().needs_concave_revenue) == (-1, True)
    assert effect(b=0.7).sign is None


def test_a_parameter_that_moves_a_jump_gets_no_sign():
    statics = pc.Model(demand="50 - p", order_cost="K*ceil(S/T)", holding_cost=1).derive()
    effects = statics.comparative_statics
    assert (effects["profit", "K"].sign, effects["profit", "T"].verdict) == (-1, "unknown")


def effect_on_profit(cause, **fields):
    model = pc.Model(**{"demand": "50 - p", "volatility": 10} | COSTS | fields)
    return model.derive().comparative_statics["profit", cause]


def test_a_jump_that_is_written_with_abs_gets_no_sign():
    assert effect_on_profit("W", stock_cost="5 + 5*abs(x - W)/(x - W)").verdict == "unknown"
    assert effect_on_profit("W", stock_cost="max(x - W, 0)/W").sign == 1


def test_noise_that_rises_from_zero_has_an_effect():
    assert effect_on_profit("sigma", volatility="sigma", parameters={"sigma": 0}).sign == -1


def test_noise_has_no_sign_where_the_holding_cost_may_be_negative():
    fields = {"volatility": "sigma", "stock_cost": "x^2"}
    assert effect_on_profit("sigma", holding_cost="p - 40", **fields).sign is None
    assert effect_on_profit("sigma", holding_cost="h + i*p", **fields).sign == -1


@pytest.mark.parametrize(("low", "sign"), [("m", None), ("m^2 - 20", None), ("-m", -1), (0, -1)])
def test_a_decision_is_positive_only_if_its_range_is(low, sign):
    fields = {
        "order_cost": "100 + A*S",
        "decisions": {"A": (low, "2 - m")},
        "parameters": {"m": -3},
    }
    assert effect_on_profit("g", running_cost="g*A + A^2", **fields).sign == sign
    rising = pc.check(demand="50 - p", **fields)["order_cost_increasing"]
    assert (rising.verdict == "proved") == (sign is not None)


def test_a_wider_bound_never_earns_less():
    found = signs(2, demand="50 - p", order_range=("least", "most"))
    assert (found["profit", "least"], found["profit", "most"]) == (-1, 1)


OWED = {"backorder_cost": "B"}
LEAD = {"lead_time": "L", "service_level": 0.9}
SAMPLE = {"a": 50, "b": 1, "K": 100, "c": 5, "h": 1, "sigma": 12, "B": 4, "L": 0.7}
SAMPLE |= {"g": 0.01, "W": 30, "theta": 0.08, "i": 0.2, "kappa": 0.3}


@pytest.mark.parametrize(
    ("fields", "count", "expected"),
    [
        (OWED, 1, {"B": -1, "sigma": -1}),
        (OWED, 2, {"B": -1, "sigma": None}),
        (OWED | {"discount_rate": "theta"}, 1, {"B": -1, "sigma": None, "theta": None}),
        (OWED | {"lead_time": "L"}, 1, {"L": -1, "sigma": -1}),
        (LEAD, 1, {"L": -1, "sigma": -1}),
        (LEAD | {"service_level": 0.2}, 1, {"L": None, "sigma": None}),
        ({"stock_cost": "g*x^2"}, 2, {"g": -1, "sigma": -1}),
        ({"stock_cost": "i*max(x - W, 0)"}, 1, {"i": -1, "W": 1, "sigma": -1}),
        ({"decay_rate": "theta", "volatility": 0}, 1, {"theta": -1}),
        ({"decay_rate": "theta", "stock_effect": "g"}, 1, {"theta": None, "g": None}),
        ({"holding_cost": "h + i*p"}, 1, {"i": -1, "sigma": -1, "a": None, "b": None}),
        ({"volatility": "sigma*p/20"}, 2, {"sigma": -1, "a": None, "b": None}),
        ({"price_change_cost": "kappa"}, 2, {"kappa": -1}),
        ({"price_change_cost": "kappa"}, 1, {"kappa": 0}),
        (
            {"demand": "a + sqrt(A) - b*p", "running_cost": "i*A", "decisions": {"A": (0, "W")}},
            1,
            {"i": -1, "W": 1},
        ),
    ],
)
@pytest.mark.slow
def test_the_profit_in_each_variant(fields, count, expected):
    model = pc.Model(**COSTS | {"demand": "a - b*p", "volatility": "sigma"} | fields)
    names = [name for _, name in model.derive(count).comparative_statics]
    model = model.with_parameters(**{name: SAMPLE[name] for name in names})
    effects, slopes = model.derive(count).comparative_statics, model.sensitivity(count).profit
    expected = {"a": 1, "b": -1, "K": -1, "c": -1, "h": -1} | expected
    assert {name: effects["profit", name].sign for name in expected} == expected
    for name in names:
        if (sign := effects["profit", name].sign) is not None:
            assert np.sign(round(slopes[name], 9)) in (0, sign)


def test_noise_has_no_sign_where_a_given_level_forces_a_backlog():
    model = pc.Model(demand="50 - p", volatility="sigma", **COSTS, backorder_cost=9)
    assert model.derive(given="order_up_to").comparative_statics["profit", "sigma"].sign is None


if __name__ == "__main__":
    total = Counter()
    for number in range(*map(int, sys.argv[1:3])):
        total += compare(number)
        print(number, dict(total), flush=True)
