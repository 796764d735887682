"""Further decisions, and the best number of prices."""

import pytest
import sympy as sp
from scipy.stats import norm
from usual_model import model


@pytest.mark.parametrize("cost", [0.002, 0.05, 5])
def test_the_best_number_of_prices_beats_every_other(cost):
    rivals = [model(order_cost=f"{100 + cost * n * (n > 1)} + 5S").solve(n) for n in range(1, 16)]
    winner = max(rivals, key=lambda solution: solution.profit)
    solution = model(price_change_cost=cost).solve("best")
    assert (solution.n_prices, solution.status) == (winner.n_prices, "optimal")
    assert solution.profit == pytest.approx(winner.profit, rel=1e-12)


@pytest.mark.slow
def test_a_lower_set_up_cost_is_porteus_closed_form():
    cheaper = model(order_cost="K + 5S", running_cost="20*ln(100/K)", decisions={"K": (1, 100)})
    solution = cheaper.solve(prices=[28])
    assert solution.decisions["K"] == pytest.approx(2 * 20**2 / 22, rel=1e-7)
    assert solution.order_up_to == pytest.approx(40, rel=1e-7) and solution.status == "local"
    again = cheaper.evaluate([28], solution.order_up_to, decisions=solution.decisions)
    assert again.profit == pytest.approx(solution.profit, rel=1e-13)
    assert float(cheaper.solve(prices=[28], digits=20).decisions["K"] * 11 - 400) == pytest.approx(
        0, abs=1e-13
    )


@pytest.mark.slow
def test_a_decision_can_lie_on_a_kink_or_an_end():
    fields = {"demand": "(50 - p)*A^0.1", "running_cost": "A/2 + 3*max(A - 50, 0)"}
    on_kink = model(**fields, decisions={"A": (0, 200)}).solve()
    assert on_kink.decisions["A"] == pytest.approx(50, rel=1e-9)
    on_end = model(**fields, decisions={"A": (0, 20)}).solve()
    assert on_end.decisions["A"] == 20 and "high end" in on_end.notes[-1]


def test_a_far_too_wide_range_does_not_hide_a_threshold_in_a_decision():
    advertised = model(demand="(50 - p)*(1 + 1/(1 + exp(300 - A)))", running_cost="A")
    wide, narrow = (advertised.replace(decisions={"A": a}).solve() for a in ((0, 1e6), (290, 320)))
    assert wide.profit == pytest.approx(narrow.profit, rel=1e-11)


def test_a_table_of_changes_leaves_out_the_decisions():
    values = {"parameters": {"A": 2, "B": 9}, "decisions": {"A": (1, 9)}}
    table = model(running_cost="B/A + A", **values).vary(changes=[0.1])
    assert [row.parameter for row in table.rows] == ["B"]


def test_a_given_decision_may_be_named_by_its_symbol():
    effort = sp.Symbol("A", positive=True)
    given = model(running_cost=effort, decisions={effort: (0, 9)}).evaluate(
        [28], 60, decisions={effort: 3}
    )
    assert given.profit == pytest.approx(model().evaluate([28], 60).profit - 3, rel=1e-14)


@pytest.mark.slow
def test_a_decision_climbs_away_from_an_end_that_is_not_allowed():
    """More service costs hσ√L/φ(z) at the margin while there is stock, and saves 300."""
    chosen = model(lead_time=1, service_level="q", running_cost="300*(1 - q)")
    solution = chosen.replace(decisions={"q": (0, 1)}).solve()
    density = norm.pdf(norm.ppf(solution.decisions["q"]))
    assert 10 * solution.share_in_stock / density == pytest.approx(300, rel=1e-5)
