"""What a solution shows and exports."""

import dataclasses
import json
import math
import pickle
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import pricecycle as pc

MODEL = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)


def test_the_display_has_the_schedule_and_the_split_of_the_profit():
    shown = str(MODEL.solve(2))
    assert re.search(r"66\.30658 +33\.15329 +27\.82302 +22\.17698", shown)
    amounts = [float(amount) for amount in re.findall(r"(?m)^[A-Z][a-z ]+  (-?[\d.]+)$", shown)]
    assert len(amounts) == 5
    assert sum(amounts[:4]) == pytest.approx(amounts[4], abs=1e-3)
    assert amounts[4] == 437.5794
    assert "Status: optimal" in shown


def test_a_menu_shows_how_many_prices_are_used_and_where_to_switch():
    solution = MODEL.solve(3, price_menu=[25, 27.5, 28.5, 30])
    assert solution.n_prices_used == 2
    assert solution.switch_levels == pytest.approx([66.3992527028 * 2 / 3])
    assert "The 3 segments use 2 prices." in str(solution)
    assert str(solution).count("28.5") == 1


def test_a_price_holds_from_its_start_level_down():
    solution = MODEL.solve(3)
    top, second, third = solution.start_levels
    stock = np.array([[top + 5, top, second + 1e-9], [second, third, -1]])
    expected = np.array(solution.prices)[[[0, 0, 0], [1, 2, 2]]]
    assert (solution.price_at(stock) == expected).all()
    assert solution.rate_at(stock) == pytest.approx(50 - expected)
    assert solution.price_at(1) == solution.prices[2]
    for bad in ("much", math.nan, None):
        with pytest.raises(pc.ModelError, match="stock"):
            solution.price_at(bad)


def test_the_continuous_price_is_the_limit_of_many():
    continuous, many = MODEL.solve(math.inf), MODEL.solve(2000)
    stock = np.linspace(0, 66, 7)
    assert continuous.price_at(stock) == pytest.approx(many.price_at(stock), abs=1e-3)
    assert continuous.rate_at(30) == pytest.approx(50 - continuous.price_at(30))
    assert continuous.to_dict()["n_prices"] == "inf"
    assert "continuously" in str(continuous)


def test_json_is_strict():
    solution = dataclasses.replace(MODEL.solve(2), upper_bound=math.inf, status="local")
    data = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert data["upper_bound"] is None
    assert (data["profit"], data["prices"]) == (solution.profit, list(solution.prices))


def test_digits_survive_json_the_display_and_pickling():
    solution = pickle.loads(pickle.dumps(MODEL.solve(digits=36)))
    data = solution.to_dict()
    assert data["profit"] == "437.436147586619788985343428220181930"
    assert Fraction(data["upper_bound"]) > Fraction("437.4361475866197889853434282201819300483")
    assert f"-{data['ordering_cost']}" in str(solution)
    assert solution.price_at(1) == solution.prices[0]
    assert mpmath.mp.dps == 15


def test_close_prices_are_told_apart():
    solution = MODEL.replace(holding_cost=1e-12).solve(3)
    rows = re.findall(r"(?m)^ *[\d,.]+ +[\d,.]+ +([\d.]+) +[\d.]+$", str(solution))
    assert len(set(rows)) == 3


def test_a_solution_is_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        MODEL.solve().profit = 1


def test_a_notebook_shows_a_model_typeset():
    model = pc.Model(
        name="Tea & $5 cakes",
        demand="a - b*p",
        volatility="sigma*sqrt(lambda)",
        order_cost="K + S",
        holding_cost="h",
        backorder_cost=3,
        price_range=(1, None),
        parameters={"a": 9_655_000, "b": "1/3", "h": 0.02, "K": "sqrt(2)"},
    )
    shown = model._repr_markdown_()
    assert r"| Demand rate | $\lambda = a - b p$ |" in shown
    assert "| Backorder cost | $3$ |\n| Lowest price | $1$ |\n\n" in shown
    assert r"$K$ = $\sqrt{2}$, $a$ = 9,655,000, $b$ = $\frac{1}{3}$, $h$ = 0.02." in shown
    assert shown.endswith(r"taken as positive: $\sigma$.")
    assert "$5" not in shown


@pytest.mark.slow
def test_sections_are_picked_by_words_of_their_headings():
    derivation = MODEL.derive("N")
    excerpt = derivation.section("first-ORDER", "objective")
    headings = re.findall(r"(?m)^#+ (.*)", excerpt._repr_markdown_())
    assert headings == ["First-order conditions", "The objective"]
    assert str(derivation.section("One period")) in str(derivation)
    assert r"\begin{document}" in excerpt.latex(standalone=True)
    for bad in (["third-order"], [2], [""], []):
        with pytest.raises(pc.ModelError, match="'One period'"):
            derivation.section(*bad)
