"""The plots of the variants draw the numbers that `solve` and `evaluate` give."""

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pricecycle as pc
from pricecycle import plot

BASE = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)
LEAD = BASE.replace(lead_time=2, service_level=0.95)
ADVERTISED = BASE.replace(
    demand="(a - p)*A^k",
    running_cost="A",
    decisions={"A": (1, 200)},
    parameters={"a": 50, "k": 0.1},
)


def new_axes():
    return Figure().add_subplot()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        BASE.replace(decay_rate=0.05, stock_cost="x^2/50"),
        BASE.replace(discount_rate=0.1, backorder_cost=4),
        BASE.replace(holding_cost="0.04*p + 3/S", order_range=(0, 50)),
        LEAD.replace(volatility="0.5*lambda"),
        BASE.replace(lead_time=2, backorder_cost=9),
        ADVERTISED,
    ],
    ids=["decay", "discounted backorders", "capacity", "service level", "lead time", "decisions"],
)
def test_a_landscape_peaks_at_the_optimum(model, monkeypatch):
    drawn, contourf = [], Axes.contourf
    monkeypatch.setattr(Axes, "contourf", lambda *a, **k: drawn.extend(a[1:4]) or contourf(*a, **k))
    ax, best = plot.landscape(model, ax=new_axes()), model.solve()
    place = best.prices[0], best.order_up_to - best.reorder_point
    assert ax.lines[0].get_xydata()[0] == pytest.approx(place)
    prices, orders, profits = drawn
    row, column = np.unravel_index(np.nanargmax(profits), profits.shape)
    assert (prices[column], orders[row]) == pytest.approx(place, rel=0.05)  # The mesh is coarse.
    assert 0.995 * best.profit < profits[row, column] <= best.profit


@pytest.mark.slow
def test_a_landscape_with_several_prices():
    model = BASE.replace(decay_rate=0.05)
    levels, profits = plot.landscape(model, 2, new_axes()).lines[0].get_data()
    assert profits[0] == pytest.approx(model.solve(2, order_up_to=levels[0]).profit)
    assert max(profits) == pytest.approx(model.solve(2).profit)


def test_a_path_shows_the_position_above_the_stock():
    best = LEAD.solve()
    run = LEAD.simulate(best, 10, seed=0, path=True)
    line = plot.path(run, new_axes()).lines[1]
    assert line.get_label() == "Inventory position"
    assert min(line.get_ydata()) == pytest.approx(best.reorder_point)
    assert plot.schedule(best, new_axes()).get_xlabel() == "Inventory position"


def test_a_sweep_over_a_field_shows_the_safety_stock():
    ax = plot.sweep(LEAD, "lead_time", [1, 2, 3], "safety_stock", new_axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Lead time", "Safety stock")
    assert ax.lines[0].get_ydata() == pytest.approx(16.448536 * np.sqrt([1, 2, 3]))


@pytest.mark.slow
def test_a_sweep_and_a_map_show_a_decision():
    best = ADVERTISED.solve().decisions["A"]
    ax = plot.sweep(ADVERTISED, "a", [50, 51, 52], "A", new_axes())
    assert ax.lines[0].get_ydata()[0] == pytest.approx(best) and ax.get_ylabel() == "Best A"
    ax = plot.heatmap(ADVERTISED, {"a": [50, 52], "k": [0.1, 0.11]}, "A", new_axes())
    assert ax.collections[0].get_array()[0, 0] == pytest.approx(best, rel=1e-5)


def test_demand_is_drawn_at_the_best_decisions():
    prices, rates = plot.demand(ADVERTISED, ax=new_axes()).lines[0].get_data()
    assert rates == pytest.approx((50 - prices) * ADVERTISED.solve().decisions["A"] ** 0.1)


def test_the_best_number_of_prices_is_drawn_in_steps():
    ax = plot.sweep(BASE, "price_change_cost", [0.3, 0.4], "n_prices", new_axes(), n_prices="best")
    assert list(ax.lines[0].get_ydata()) == [1, 1] and ax.lines[0].get_drawstyle() == "steps-mid"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plot.gain(BASE.replace(decay_rate=0.1)), "decay_rate"),
        (lambda: plot.landscape(LEAD, 2), "lead_time"),
        (lambda: plot.sweep(ADVERTISED, "A", [1, 2]), "among the decisions"),
        (lambda: plot.sweep(BASE, "price_change_cost", [1, 2], n_prices="best"), "fixed n_prices"),
    ],
)
def test_what_cannot_be_drawn_is_refused_by_name(call, words):
    with pytest.raises(pc.ModelError, match=words):
        call()
