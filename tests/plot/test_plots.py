"""Plots draw the right numbers, on labelled axes."""

import math
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from folders import EXAMPLES
from matplotlib.figure import Figure

import pricecycle as pc
from pricecycle import plot
from pricecycle.plot.tracing import traced

MODEL = pc.Model(
    demand="50 - p",
    volatility="sigma",
    order_cost="K + 5S",
    holding_cost="h",
    parameters={"sigma": 10, "K": 100, "h": 1},
)


def example(name):
    return pc.Model.load(EXAMPLES / f"{name}.toml")


def legend(ax):
    return [entry.get_text() for entry in ax.get_legend().get_texts()]


@pytest.fixture
def ax():
    """Axes that must end up labelled, and must render."""
    ax = Figure().add_subplot()
    yield ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    ax.figure.draw_without_rendering()


def test_schedules(ax):
    two = MODEL.replace(name=r"$\bad{ 5$").solve(2)
    assert plot.schedule([two, MODEL.solve(math.inf)], ax) is ax
    steps, curve = ax.lines
    assert steps.get_xdata().tolist() == [*two.start_levels, 0]
    assert steps.get_ydata().tolist()[:2] == list(two.prices)
    assert steps.get_linestyle() != curve.get_linestyle()
    assert legend(ax) == ["N = 2", "N = ∞"]


def test_new_axes_are_made_if_none_are_given():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = plot.schedule(MODEL.solve())
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_panels_keep_their_titles():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    left, right = plot.panels("One", r"$\bad{ 2$")
    plot.schedule(MODEL.replace(name="Tea").solve(), left)
    assert (left.get_title(), left.figure) == ("One", right.figure)
    left.figure.draw_without_rendering()
    pyplot.close(left.figure)


@pytest.mark.slow
def test_a_legend_gets_room_where_lines_fill_the_axes(ax):
    root = MODEL.replace(volatility="sigma*sqrt(lambda)")
    plot.sweep(root, "sigma", [0, 1], ax=ax, n_prices=[12, 1], order_up_to=60)
    assert (len(ax.lines), legend(ax)) == (13, ["N = 12", "N = 1"])
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 > max(n.get_window_extent().y1 for n in ax.lines)


@pytest.mark.parametrize("inches", [3, 4.5, 8])
def test_long_ticks_do_not_run_into_one_another(inches):
    ax = Figure(figsize=(inches, 3), layout="constrained").add_subplot()
    plot.schedule(example("avocado").solve(2), ax).figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 1
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))


@pytest.mark.slow
def test_importing_the_package_loads_no_heavy_extras():
    heavy = "{'matplotlib', 'pandas', 'dask'}"
    code = f"import sys, pricecycle; pricecycle.plot.sweep; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_path_is_coloured_by_price(ax):
    solution = MODEL.solve(3)
    plot.path(MODEL.simulate(solution, 10, 0, path=True), ax)
    assert set(ax.collections[0].get_array()) == set(solution.prices)


@pytest.mark.slow
def test_the_landscape_marks_both_optima_of_example_4(ax):
    plot.landscape(example("paper_example_4"), ax=ax)
    best, local = (line.get_xydata()[0] for line in ax.lines)
    assert best == pytest.approx([22.326905, 149.42190])
    assert local[0] == pytest.approx(0.0161910, rel=1e-5)
    assert ax.collections[0].zmax == pytest.approx(423.777955, rel=1e-3)


@pytest.mark.slow
def test_the_landscape_of_example_6_has_a_dip_between_its_optima(ax):
    plot.landscape(example("paper_example_6"), 2, ax)
    levels, profits = ax.lines[0].get_data()
    assert profits.max() == pytest.approx(0.26390021)
    assert profits[(levels > 4.47) & (levels < 4.91)].min() < 0.26380271
    assert legend(ax) == ["Global optimum: 0.2639002", "Local optimum: 0.2638027"]


@pytest.mark.slow
def test_the_jump_of_example_6_is_drawn_as_a_jump(ax):
    sigmas = np.linspace(0.23, 0.26, 7)
    plot.sweep(example("paper_example_6"), "sigma", sigmas, "order_up_to", ax, n_prices=2)
    x, y = ax.lines[0].get_data()
    (at,) = np.flatnonzero(np.isnan(y))
    assert 0.243 < x[at] < 0.244
    assert [y[at - 1], y[at + 1]] == pytest.approx([4.918, 4.425], abs=0.005)
    assert ax.get_xlabel() == "σ"


@pytest.mark.parametrize(
    ("function", "jumps"),
    [
        (lambda x: math.tanh(200 * x), []),
        (lambda x: math.sqrt(max(x, 0)), []),
        (lambda x: 1 + 1e-15 * (x > 0), []),
        (lambda x: x + 0.2 * (x > 0.33), [0.33]),
        (lambda x: x - 0.2 * (x > 0.33), [0.33]),
        (lambda x: (x > -0.95) + (x > 0.33) + (x > 0.45), [-0.95, 0.33, 0.45]),
    ],
)
def test_jumps_are_told_from_steep_slopes(function, jumps):
    trace = traced(lambda x: np.array([float(function(x))]), np.linspace(-1, 1, 21))
    assert [place for place, _, _ in trace.jumps] == pytest.approx(jumps, abs=1e-4)


def test_a_sweep_of_the_given_price_follows_example_2(ax):
    prices = np.linspace(10, 45, 8)
    plot.sweep(MODEL, "price", prices, "order_up_to", ax)
    assert ax.lines[0].get_ydata() == pytest.approx(10 * np.sqrt(100 - 2 * prices))


@pytest.mark.slow
def test_joint_beside_sequential_follows_example_5(ax):
    plot.sweep(example("paper_example_5"), "sigma", [0, 5, 10], "profit", ax, sequential=True)
    joint, sequential = (line.get_ydata()[[0, -1]] for line in ax.lines)
    assert [*joint, *sequential] == pytest.approx([19.36263, 11.54138, 5.27864, 0.27864], abs=1e-5)
    assert legend(ax) == ["Joint", "Sequential"]


def test_a_value_without_an_optimum_leaves_a_gap(ax):
    plot.sweep(MODEL, "K", [0, 50, 100], ax=ax, n_prices=2)
    assert np.isnan(ax.lines[1].get_ydata()).tolist() == [True, False, False]


def test_the_gain_lies_under_its_bounds(ax):
    plot.gain(MODEL, 8, ax)
    gain, paper, half, _ = (line.get_ydata() for line in ax.lines)
    assert gain[-1] == pytest.approx(437.6245179 - 437.4361476, abs=1e-6)
    assert (gain <= half).all()
    assert paper == pytest.approx(2 * half)
    ax.clear()
    plot.sweep(MODEL, "h", [1, 2], "gain", ax, n_prices=8)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(gain[-1])


def test_the_relative_gain_is_mapped_where_there_is_a_profit(ax):
    plot.heatmap(MODEL, {"h": [1, 20, 50], "sigma": [10, 50]}, "relative_gain", ax, n_prices=8)
    cells = ax.collections[0].get_array()
    assert cells.shape == (2, 3)
    assert cells[0, 0] == pytest.approx(100 * (437.6245179 / 437.4361476 - 1), rel=1e-5)
    assert cells.mask[1, 2]


def test_the_curve_is_shaded_where_revenue_is_not_concave(ax):
    plot.demand(example("two_groups"), ax=ax)
    (shade,) = ax.patches
    assert [shade.get_x(), shade.get_x() + shade.get_width()] == pytest.approx([11.46674, 18.39189])
    ax.clear()
    plot.demand(MODEL, "revenue", ax)
    rates, revenue = ax.lines[0].get_data()
    assert revenue == pytest.approx(rates * (50 - rates))
    assert not ax.patches


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.schedule(MODEL), "solutions"),
        (lambda: plot.panels(2), "title"),
        (lambda: plot.sweep(MODEL, "h", [1, 2], n_prices=[]), "n_prices"),
        (lambda: plot.path(MODEL.simulate(MODEL.solve(), 10)), "path=True"),
        (lambda: plot.sweep(MODEL, "sigmaa", [1, 2]), "Did you mean 'sigma'"),
        (lambda: plot.sweep(MODEL, "h", [1]), "values"),
        (lambda: plot.sweep(MODEL, "h", [1, 2], "luck"), "show"),
        (lambda: plot.sweep(MODEL, "price", [1, 2], sequential=True), "sequential"),
        (lambda: plot.heatmap(MODEL, {"h": [1, 2]}), "grid"),
        (lambda: plot.heatmap(MODEL, {"h": [1, 2], "K": [1, 2]}, "gain"), "n_prices"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(pc.ModelError, match=message):
        call()
