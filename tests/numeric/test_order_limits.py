"""Capacities, minimum orders and trucks, against closed forms for demand 50 − p."""

import math

import numpy as np
import pytest

import pricecycle as pc


def model(**fields):
    return pc.Model(**{"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1} | fields)


def profit(level, cost):
    """With one price and no noise."""
    return (50 - cost / level) ** 2 / 4 - level / 2


@pytest.mark.parametrize(
    ("fields", "level", "cost", "note"),
    [
        ({"order_range": (0, 50)}, 50, 350, "highest quantity"),
        ({"order_range": (100, math.inf)}, 100, 600, "lowest quantity"),
        ({"order_range": (70, 70)}, 70, 450, "quantity"),
        ({"order_cost": "5S", "order_range": (20, 90)}, 20, 100, "lowest quantity"),
    ],
)
def test_a_bound_sets_the_order_and_is_named(fields, level, cost, note):
    solution = model(**fields).solve()
    assert (solution.status, solution.order_up_to) == ("optimal", level)
    assert solution.profit == pytest.approx(profit(level, cost), rel=1e-12)
    assert note in solution.notes[0] and solution.cycle_time == level / solution.rates[0]


@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize(
    ("fields", "note"),
    [
        ({"price_range": (0, 25)}, "The highest price in price_range, 25, sets the price."),
        ({"rate_range": (0, 22)}, "The highest rate in rate_range, 22, sets the price for part of"),
    ],
)
def test_a_bound_that_sets_a_price_is_named(fields, note, digits):
    assert model(**fields).solve(4, digits=digits).notes[0].startswith(note)
    assert model(price_range=(0, 40), order_range=(1, 500)).solve(4, digits=digits).notes == ()


@pytest.mark.parametrize(
    ("formula", "cost"),
    [
        ("5S + 100 ceil(S/40)", lambda S: 5 * S + 100 * np.ceil(S / 40)),
        ("100 + 60 ceil(S/12)", lambda S: 100 + 60 * np.ceil(S / 12)),
        ("100 + 6S - 30 floor(S/25)", lambda S: 100 + 6 * S - 30 * np.floor(S / 25)),
        ("100 + 5S + ceil(4S)/2", lambda S: 100 + 5 * S + np.ceil(4 * S) / 2),
        ("5S + 80 ceil(S/30)^0.8", lambda S: 5 * S + 80 * np.ceil(S / 30) ** 0.8),
        (
            "5S + 10 ceil(S/7) + 60 ceil(ceil(S/7)/4)",
            lambda S: 5 * S + 10 * np.ceil(S / 7) + 60 * np.ceil(S / 28),
        ),
    ],
)
def test_trucks_and_pallets(formula, cost):
    levels = np.arange(40, 4000) / 4
    solution = model(order_cost=formula).solve()
    assert solution.status == "optimal"
    assert solution.profit == pytest.approx(profit(levels, cost(levels)).max(), rel=1e-12)


@pytest.mark.slow
def test_a_cost_that_cannot_be_bounded_between_its_steps_is_not_called_optimal():
    solution = model(order_cost="100 + 5S + sin(ceil(S/20))").solve()
    assert solution.status == "local" and solution.upper_bound == math.inf


def test_the_size_of_a_truck_moves_the_order():
    slopes = model(order_cost="5S + 100 ceil(S/T)", parameters={"T": 40}).sensitivity()
    assert slopes.order_up_to["T"] == pytest.approx(1)
    assert slopes.profit["T"] == pytest.approx(21.25 * 100 / 40**2 - 0.5)


def test_a_capacity_bounds_the_order_and_not_the_level():
    solution = model(order_range=(0, 40), backorder_cost=4).solve(prices=[28])
    assert (solution.order_up_to, solution.reorder_point) == pytest.approx((32, -8))


def test_in_a_batch_and_a_file(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'demand = "50 - p"\norder_cost = "5S + 100 ceil(S/T)"\nholding_cost = 1\n'
        'order_range = [0, "cap"]\n'
    )
    rows = pc.Model.load(path).solve_many({"T": [40, 80], "cap": [500, 50]})
    assert rows.profit == pytest.approx([profit(40, 300), profit(50, 350)])


def test_floor_and_ceiling_can_still_name_parameters():
    capped = model(price_range=("floor", "ceiling"))
    assert capped.with_parameters(floor=2, ceiling=25).solve().prices == (25,)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: model(order_range=(9, 3)), "order_range must have"),
        (lambda: model(order_range=7), "order_range must be a pair"),
        (lambda: model(order_range=(0, 50)).solve(order_up_to=60), "outside order_range"),
        (lambda: model(order_range=(20, 50)).evaluate([28], 10), "outside order_range"),
        (lambda: model(demand="50 - ceil(p)"), "order_cost alone"),
        (lambda: model(order_cost="100 + 5S + ceil(40/S)").solve(), "too close together"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(pc.ModelError, match=words):
        call()


@pytest.mark.parametrize("parameters", [None, {"F": 100, "T": 40}])
def test_checks_of_trucks(parameters):
    checks = model(order_cost="5S + F*ceil(S/T)", parameters=parameters).check()
    names = ("order_cost_increasing", "order_cost_smooth", "average_cost_convex")
    assert [checks[name].verdict for name in names] == ["proved", "refuted", "refuted"]
    assert checks["average_cost_diverges"].verdict == "proved"


def test_steps_beyond_the_first_ones_are_never_taken_on_trust():
    checks = model(order_cost="100 + 5S - 20 Max(0, ceil(S/40) - 3)").check()
    assert {checks[name].verdict for name in ("order_cost_increasing", "order_cost_smooth")} == {
        "unknown"
    }
