"""The sensitivity of the variants, which comes from solving again at nearby values."""

import math

import pytest
from usual_model import SEARCHED, model


@pytest.mark.parametrize("fields", SEARCHED)
def test_the_profits_slope_is_that_at_the_fixed_policy(fields):
    varied = model(**fields, holding_cost="h", parameters={"h": 1})
    slopes = varied.sensitivity(1)
    policy = slopes.solution.prices, slopes.solution.order_up_to, slopes.solution.reorder_point
    low, high = (varied.with_parameters(h=h).evaluate(*policy).profit for h in (0.5, 1.5))
    assert slopes.profit["h"] == pytest.approx(high - low, rel=1e-7)


def test_the_sensitivity_with_backorders_is_that_of_the_textbook():
    varied = model(volatility=0, backorder_cost="b", price_range=(0, 20), parameters={"b": 4})
    order = math.sqrt(2 * 100 * 30)  # S = order·√(b/(b + 1)), and s = −order/√(b(b + 1)).
    slopes = varied.sensitivity()
    assert slopes.order_up_to["b"] == pytest.approx(order / 2 / math.sqrt(4 * 5**3), rel=1e-8)
    assert slopes.reorder_point["b"] == pytest.approx(order * 9 / 2 / 20**1.5, rel=1e-8)
    assert slopes.prices["b"] == (0,)
