"""The solvers and the checks take the same range for a demand curve."""

import math

import pytest

import pricecycle as pc
from pricecycle.inputs.definition import instance_of
from pricecycle.symbolic.assumptions.demand_range import demand_branches
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ranges import variable_range
from pricecycle.symbolic.prover.bisection import NumericAxis
from pricecycle.symbolic.prover.signs import Budget, Prover


@pytest.mark.parametrize(
    ("demand", "bounds", "ends"),
    [
        ("50 - p", {}, (0, 50)),
        ("50 - p", {"price_range": (10, 80)}, (10, 50)),
        ("50 - p", {"rate_range": (5, 20)}, (30, 45)),
        ("(50 - p)^2", {}, (0, 50)),
        ("(2 - p^2)^2", {}, (0, math.sqrt(2))),
        ("sqrt(50 - p)", {}, (0, 50)),
        ("max(50 - p, 0)", {}, (0, 50)),
        ("min(50 - p, 80 - 2p)", {}, (0, 40)),
        ("100*exp(-p)", {}, (0, math.inf)),
        ("100*exp(-p)", {"rate_range": (1, 10)}, (math.log(10), math.log(100))),
        ("10*cos(p/10)", {}, (0, 5 * math.pi)),
        ("1/tan(p)", {}, (0, math.pi / 2)),
        ("1/tan(p)", {"price_range": (1, 40)}, (1, math.pi / 2)),
        ("100/(3 - p)", {}, (0, 3)),
    ],
)
def test_both_find_the_range(demand, bounds, ends):
    model = pc.Model(demand=demand, volatility=1, order_cost="10 + S", holding_cost=1, **bounds)
    spec = instance_of(model).valued
    with precision():
        solvers = variable_range(spec)
        branches = demand_branches(NumericAxis(spec.variable, Prover(Budget(3000))), spec)
    assert tuple(map(float, solvers)) == pytest.approx(ends)
    assert (float(branches[0][0].low), float(branches[-1][0].high)) == pytest.approx(ends)
