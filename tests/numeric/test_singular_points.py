"""Demand curves that are not analytic at a price inside or at the end of their range."""

import math

import numpy as np
import pytest
import sympy.stats as st
from scipy import stats
from sympy import S

import pricecycle as pc
from pricecycle.symbolic.expressions.parser import parse_formula
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.pieces import smooth_pieces
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.notation import LEVEL

PRICES = np.linspace(5.001, 39.999, 350_001)


def model(demand):
    return pc.Model(demand=demand, order_cost="100 + 5S", holding_cost=1)


def from_distribution(variable):
    return pc.demand.willingness_to_pay(variable, 100)


@pytest.mark.parametrize(
    ("demand", "share"),
    [
        (from_distribution(st.Frechet("W", 3, 15, 2)), stats.invweibull(3, 2, 15).sf),
        (from_distribution(5 + st.LogNormal("W", 3, 0.5)), stats.lognorm(0.5, 5, math.exp(3)).sf),
        ("100*normcdf(-ln(p/(40 - p)))", stats.johnsonsb(0, 1, 0, 40).sf),
        ("100*normcdf(-ln(p/(30sqrt(2) - p)))", stats.johnsonsb(0, 1, 0, 30 * math.sqrt(2)).sf),
        ("100*betainc(300, 300, 1 - p/40)", stats.beta(300, 300, 0, 40).sf),
    ],
    ids=["Frechet", "log-normal", "logit-normal", "irrational end", "narrow beta"],
)
def test_the_optimum_is_proved_and_agrees_with_a_grid(demand, share):
    rates, solution = 100 * share(PRICES), model(demand).solve()
    assert solution.status == "optimal"
    assert solution.profit == pytest.approx(max(rates * (PRICES - 5) - np.sqrt(200 * rates)), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "step", ["(20 - p)/|20 - p|", "|20 - p|/(20 - p)", "(400 - p²)/|p² - 400|"]
)
def test_a_quotient_that_is_a_step(step):
    profit = model(f"45 - p + 4*{step}").solve().profit
    assert profit == pytest.approx(29 * 15 - math.sqrt(200 * 29), 1e-9)
    with pytest.raises(pc.ModelError, match="jumps up at p = 20"):
        model(f"45 - p - 4*{step}").solve()


@pytest.mark.parametrize("pole", ["1/(p - 20)", "1/(p^2 - 500)"])
def test_a_pole_is_a_jump(pole):
    with pytest.raises(pc.ModelError, match="jumps up"):
        model(f"Piecewise((30 - p, 1/({pole}) <= 0), ({pole}, True))").solve()


@pytest.mark.slow
def test_each_of_many_tiers_is_checked():
    tiers = ", ".join(f"({60 - k}S + {5 * k * (k + 1)}, S < {10 * k + 10})" for k in range(59))
    cost = f"100 + Piecewise({tiers}, (S + {{}}, True))"
    joined, dropping = (model("50 - p").replace(order_cost=cost.format(n)) for n in (17700, 17699))
    assert joined.check()["order_cost_increasing"].verdict == "proved"
    assert list(dropping.check()["order_cost_increasing"].witness.values()) == [590]


@pytest.mark.parametrize(("extremum", "pick"), [("min", min), ("max", max)])
def test_the_kinks_among_many_lines(extremum, pick):
    lines = [(k * k % 23 + 9 * k, 9 - k) for k in range(12)] + [(0, 4), (30, 0), (30, 2)]
    typed = f"{extremum}({', '.join(f'{height} + {slope}*S' for height, slope in lines)})"
    with precision():
        pieces = smooth_pieces(parse_formula(typed, LEVEL), LEVEL, *map(Point.at, (S.Zero, S(50))))
    for piece in pieces:
        for end in (piece.low.exact, piece.high.exact):
            assert piece.branch.subs(LEVEL, end) == pick(a + b * end for a, b in lines)
