"""The economics is stated once: the period has the structure that the solvers rely on."""

import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.inputs.definition import instance_of
from pricecycle.numeric import objective
from pricecycle.numeric.concave import solver as fast_path
from pricecycle.symbolic import economics
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.periods import period_totals
from pricecycle.symbolic.variants.cycle import Cycle


def test_the_period_has_the_structure_of_the_cycle():
    period, mu, q = economics.average_period(), economics.unit_time(), economics.QUANTITY
    holding = economics.holding_rate() * (economics.END_STOCK + q / 2) * mu
    assert sp.expand(period.profit - q * (economics.unit_margin() - holding)) == 0
    assert sp.expand(period.duration - q * mu) == 0
    assert economics.holding_rate().free_symbols == {economics.HOLDING}


@pytest.mark.slow
def test_the_numeric_equations_follow_from_the_period():
    S, a = sp.Symbol("S", positive=True), sp.Function("a")
    mu, w = np.array(sp.symbols("mu1:4", positive=True)), np.array([5, 3, 1]) * sp.Rational(1, 6)
    period, price = economics.average_period(), sp.Function("p")

    def in_period(expr, n):
        state = {economics.QUANTITY: S / 3, economics.END_STOCK: S * (2 - n) / 3}
        return expr.xreplace(state | {PRICE: price(mu[n]), RATE: 1 / mu[n]})

    def mean(values):
        return sum(values) / 3

    earned = sum(in_period(period.profit, n) for n in range(3)) - S * a(S)
    V = earned / sum(in_period(period.duration, n) for n in range(3))
    phi = [in_period(economics.unit_margin(), n) for n in range(3)]
    hw = economics.holding_rate() * w
    held = objective.holding_slope(hw, mu, mean)
    assert sp.cancel(V - objective.average_profit(mean(phi), mean(mu), a(S), S, held)) == 0
    assert sp.cancel(V.diff(S) * mean(mu) + a(S).diff(S) + held) == 0
    for n in range(3):
        slope = phi[n].diff(mu[n]) - objective.time_cost(hw[n], S, V)
        assert sp.cancel(V.diff(mu[n]) * sum(mu) - slope) == 0


@pytest.mark.slow
def test_a_change_to_the_period_reaches_every_solver_and_fails_the_exit_check():
    code = """
from pricecycle.symbolic import economics
import pricecycle as pc
carried = economics.stock_carried
economics.stock_carried = lambda: 2 * carried()
m = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)
for solution in (m.solve(2), m.solve(2, digits=15)):
    print(solution.status, "failed the check" in solution.reason, float(solution.order_up_to))
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    dearer = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=2)
    assert printed[::3] == ["local"] * 2 and printed[1::3] == ["True"] * 2
    assert list(map(float, printed[2::3])) == pytest.approx([dearer.solve(2).order_up_to] * 2)


def test_the_papers_period_is_a_case_of_the_general_one():
    paper, totals = (
        economics.average_period(),
        period_totals(Cycle.of_paper(economics.HOLDING, noisy=True)),
    )
    assert sp.expand(totals.profit - paper.profit) == 0 and totals.duration == paper.duration


@pytest.mark.parametrize("n_prices", [1, 8])
@pytest.mark.parametrize("volatility", ["3", "0.3 lambda", "2 sqrt(lambda)"])
@pytest.mark.parametrize(
    "demand",
    [
        "50 - p",
        "150 exp(-p/15)",
        "9000 p^-1.8",
        "100/(1 + exp((p - 20)/4))",
        "Min(50 - p, 90 - 2p)",
    ],
)
def test_the_fast_path_answers_where_it_should(demand, volatility, n_prices):
    model = pc.Model(demand=demand, volatility=volatility, order_cost="100 + 5S", holding_cost=1)
    assert fast_path.solve_concave(instance_of(model), n_prices) is not None


def test_no_proof_accepts_a_cycle_that_it_does_not_know():
    paper = Cycle.of_paper(sp.S.One, noisy=True)
    assert paper.linear_costs == (1, 0)
    for field in {field.name for field in fields(Cycle)} - {"flows", "lump_costs", "noisy"}:
        assert replace(paper, **{field: sp.S(2)}).linear_costs is None
    model = pc.Model(demand="50 - p", order_cost="100 + 5S", holding_cost=1)
    for change in ({"backorder_cost": 2}, {"stock_cost": "x^2"}, {"holding_cost": "p/25"}):
        assert fast_path.solve_concave(instance_of(model.replace(**change)), 1) is None
