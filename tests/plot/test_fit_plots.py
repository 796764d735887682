"""The plots of a fit and of a decision."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from sample_sales import linear_sales

import pricecycle as pc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_plots_draw_the_fitted_curve_and_peak_at_the_decision():
    linear = pc.fit(linear_sales(), "a - b*p", "sigma")
    prices, rates = pc.plot.fit(linear, Figure().add_subplot()).lines[0].get_data()
    assert rates == pytest.approx(linear.parameters["a"] - linear.parameters["b"] * prices)
    decision = linear.decide(order_cost="100 + 5S", holding_cost=0.5)
    ax = pc.plot.decision(decision, Figure().add_subplot())
    prices, earned = ax.lines[0].get_data()
    assert prices[np.argmax(earned)] == decision.solution.prices[0] and len(ax.collections) == 1
    assert max(earned) == pytest.approx(decision.solution.profit)
