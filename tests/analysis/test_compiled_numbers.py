"""Compiled functions where floats mislead: at steps, in overflow, and with labels and masks."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp

import pricecycle as pc

BACKENDS = pytest.mark.parametrize("backend", ["numpy", "mpmath"])


def derived(n_prices=1, **fields):
    usual = {"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1}
    return pc.Model(**usual | fields).derive(n_prices, "price")


def around(numbers):
    return [math.nextafter(x, x + side) for x in map(float, numbers) for side in (-1, 0, 1)]


@BACKENDS
@pytest.mark.parametrize(
    ("text", "parameters", "steps", "size"),
    [
        ("ceil(S/75)", {}, lambda S: math.ceil(S / 75), "75"),
        ("floor(S/0.7)", {}, lambda S: math.floor(S / Fraction("0.7")), "0.7"),
        ("ceil(S/m)", {"m": "100/3"}, lambda S: math.ceil(S * 3 / 100), "100"),
        ("ceil(ceil(S/4.9)/49)", {}, lambda S: math.ceil(S / Fraction("240.1")), "240.1"),
        ("floor(sqrt(S/1.1))", {}, lambda S: math.isqrt(int(S / Fraction("1.1"))), "1.1"),
        ("Piecewise((1, S/49 < 1), (2, S/49 <= 3), (4, True))", {},
         lambda S: 1 + (S >= 49) + 2 * (S > 147), "49"),
    ],
)  # fmt: skip
def test_steps_and_cases_are_those_of_the_decimal(text, parameters, steps, size, backend):
    derivation = derived(order_cost=f"9 + 5S + 100*{text}", parameters=parameters)
    levels = around(Fraction(size) * k for k in range(1, 37))
    S, fixed = np.array(levels), np.array([9 + 100 * steps(Fraction(str(x))) for x in levels])
    objective, gradient, hessian = (
        np.array(derivation.lambdify(name, backend)(S, 28), dtype=float)
        for name in ("objective", "gradient", "hessian")
    )
    assert objective == pytest.approx(22 * (23 - fixed / S) - S / 2)
    assert gradient[0] == pytest.approx(22 * fixed / S**2 - 0.5)
    assert hessian[0, 0] == pytest.approx(-44 * fixed / S**3)
    assert [derivation.lambdify(backend=backend)(x, 28) for x in levels[:21]] == pytest.approx(
        objective[:21]
    )


@BACKENDS
def test_an_order_with_a_backlog_is_the_difference_of_two_decimals(backend):
    cost = "Piecewise((100 + 5S, S <= 0.3), (900 + 5S, True))"
    derivation = derived(order_cost=cost, backorder_cost=2)
    want = derivation.model.evaluate([28], 0.1, -0.2).profit
    assert float(derivation.lambdify(backend=backend)(0.1, 28, -0.2)) == pytest.approx(want)


@BACKENDS
def test_any_kind_of_number_stands_for_its_decimal(backend):
    profit = derived(demand="Piecewise((50 - p, p <= 29.99), (40 - p, True))").lambdify(
        backend=backend
    )
    for price in (np.float32(29.99), Fraction("29.99"), mpmath.mpf("29.99"), sp.Float(29.99)):
        assert float(profit(100, price)) == pytest.approx(20.01 * 23.99 - 50)
    assert float(profit(100, Fraction("29.99") + Fraction(1, 10**40))) < 200


@BACKENDS
def test_a_step_keeps_nan_and_takes_a_keyword(backend):
    profit = derived(order_cost="5S + 100 ceil(S/m)", parameters={"m": 40}).lambdify(
        backend=backend
    )
    found = np.array(profit([[525], [math.nan]], 28, m=[75, 105]), dtype=float)
    assert found[0] == pytest.approx(22 * (23 - np.array([700, 500]) / 525) - 262.5)
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize(
    ("fields", "price"),
    [
        ({"demand": "100*gammaincc(k, p/m)", "parameters": {"k": 200, "m": 0.1}}, 19),
        ({"demand": "100*gammaincc(k, p/m)", "parameters": {"k": 5000, "m": 0.004}}, 19.9),
        ({"demand": "100*gammaincc(160, 8p)"}, 19),
        ({"demand": "100*(1 - gammainc(400.5, 20p))"}, 19),
        ({"demand": "100*betainc(a, b, 1 - p/40)", "parameters": {"a": 95, "b": 90}}, 19),
        ({"demand": "100*betainc(300, 300, 1 - p/40)"}, 19),
        ({"demand": "100*gammaincc(200, 10p)", "discount_rate": 0.1}, 19),
        (
            {
                "demand": "100*betainc(a, a, 1 - p/40)",
                "parameters": {"a": 200},
                "discount_rate": 0.1,
            },
            19,
        ),
        ({"demand": "100*exp(40(20 - p))/(1 + exp(40(20 - p)))"}, 1),
    ],
    ids=str,
)
def test_derivatives_whose_factors_overflow(fields, price):
    derivation = derived(**fields)
    objective, gradient, hessian = map(derivation.lambdify, ("objective", "gradient", "hessian"))
    ends = [price - 1e-5, price + 1e-5]
    assert gradient(70, price)[1] == pytest.approx(np.diff(objective(70, ends))[0] / 2e-5, rel=1e-6)
    slopes = np.diff(gradient(70, ends)).ravel() / 2e-5
    assert hessian(70, price)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    assert derivation.lambdify(derivation.gradient)(70, price) == pytest.approx(gradient(70, price))


def test_series_and_frames_are_paired_by_label():
    profit = derived(holding_cost="h").lambdify()
    stock, price = pd.Series({"tea": 50, "jam": 400}), pd.Series({"jam": 25, "tea": 15})
    h = pd.Series({"jam": 2, "tea": 1})
    assert profit(stock, price, h=h) == pytest.approx(profit([50, 400], [15, 25], h=[1, 2]))
    stocks = pd.DataFrame({"tea": [50, 60], "jam": [400, 500]}, index=["may", "june"])
    prices = pd.DataFrame({"jam": [26, 25], "tea": [16, 15]}, index=["june", "may"])
    want = profit(stocks.to_numpy(), [[15, 25], [16, 26]], h=[1, 2])
    assert profit(stocks, prices, h=h) == pytest.approx(want)
    with pytest.raises(pc.ModelError, match=r"S and p_1 cannot be paired.*only one has 'tea'"):
        profit(stock, price.rename({"tea": "oil"}), h=1)
    assert np.isnan(profit(pd.Series([50, pd.NA], dtype=object), 20, h=1)).tolist() == [False, True]


@BACKENDS
def test_masked_entries_stay_masked(backend):
    derivation = derived(holding_cost="h", parameters={"h": 1})
    levels = np.ma.masked_array([100, 999], [False, True])
    h = np.ma.masked_array([[1], [-1]], [[False], [True]])
    found = derivation.lambdify("gradient", backend)(levels, 20, h=h)
    assert found.mask.tolist() == [[[False, True], [True, True]]] * 2
    assert list(found[:, 0, 0]) == pytest.approx([-0.2, 16])
    assert derivation.lambdify(backend=backend)(np.ma.masked, 20) is np.ma.masked


@pytest.mark.slow
def test_a_large_grid_that_lies_wholly_on_steps():
    tenths = np.arange(1, 100_001)
    profit = derived(order_cost="5S + ceil(S/m)", parameters={"m": 0.1}).lambdify()
    S = tenths / 10
    assert np.allclose(profit(S, 28), 22 * (23 - tenths / S) - S / 2, rtol=1e-12, atol=1e-9)


@pytest.mark.slow
def test_the_hessian_of_many_prices():
    derivation = derived(60, volatility=10)
    at = np.r_[70, np.linspace(26, 29, 60)]
    direction = np.random.default_rng(0).normal(size=61)
    ends = at[:, None] + 1e-5 * direction[:, None] * [-1, 1]
    slopes = np.diff(derivation.lambdify("gradient")(*ends)).ravel() / 2e-5
    assert derivation.lambdify("hessian")(*at) @ direction == pytest.approx(slopes, abs=1e-7)
