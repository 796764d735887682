"""The smooth branches of the order cost."""

from dataclasses import dataclass

import sympy as sp
from flint import arb

from pricecycle.numeric.arithmetic import Arithmetic
from pricecycle.numeric.problem import Problem
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import branch_at
from pricecycle.symbolic.notation import LEVEL


@dataclass(frozen=True)
class Tier:
    """The order cost is `cost` for Q from `least` to `most`, which are equal at an isolated point.

    `unit_cost_at_zero` is the limit of a(Q), if the tier starts at 0 and has no set-up cost.
    """

    index: int
    cost: sp.Expr
    least: arb
    most: arb
    feasible: FeasibleSet
    unit_cost_at_zero: float | None = None


def tiers(problem: Problem, arithmetic: Arithmetic) -> list[Tier]:
    """Return the tiers of the order cost, which come in the same order in every arithmetic."""
    feasible = problem.feasible_orders(arithmetic)
    found: list[Tier] = []
    for cell in feasible.cells:
        free = cell.low.is_known and cell.low.point.ball.is_zero()
        found.append(
            Tier(
                index=len(found),
                cost=sp.expand_mul(-cell.branch.phi * LEVEL, deep=False),
                least=cell.low.point.ball,
                most=cell.high.point.ball,
                feasible=FeasibleSet(cells=(cell,)),
                unit_cost_at_zero=-float(cell.low.phi.mid()) if free else None,
            )
        )
    for node in feasible.points:
        with precision(arithmetic.ball_bits):
            cost = branch_at(problem.spec.order_cost, {LEVEL: node.point.value})
        ball = node.point.ball
        found.append(
            Tier(len(found), cost, least=ball, most=ball, feasible=FeasibleSet(points=(node,)))
        )
    return found
