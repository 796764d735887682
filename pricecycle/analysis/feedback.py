"""The best price for each level of the stock on hand: `solve(math.inf, feedback=True)`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.analysis.solving import CONTINUOUS_SAMPLES, solution_fields
from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.options import build_problem
from pricecycle.numeric import solve
from pricecycle.numeric.solve import FeedbackPolicy, Problem, feedback_simulator
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.notation import PRICE

if TYPE_CHECKING:
    from pricecycle.model import Model

_HIGHEST = 1e12  # Without noise, the price stays as it is above this many times S.
_SIMULATED_CELLS = 512


@dataclass(frozen=True, repr=False)
class FeedbackSolution(Solution):
    """A solution whose price follows the stock both ways. `prices` are a sample from S to s.

    `policy` is None without noise and backorders, where the solution is that for N = ∞.
    """

    feedback: ClassVar[bool] = True
    price_menu: tuple[sp.Expr, ...] | None
    policy: FeedbackPolicy | None

    @property
    def problem(self) -> Problem:
        """The choice of prices that the policy makes."""
        return build_problem(
            instance_of(self.model), math.inf, price_menu=self.price_menu, feedback=True
        )

    def _schedule(self, stock: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        if self.policy is not None:
            return solve.feedback_schedule(self.problem, self.policy, stock)
        given = {"order_up_to": self.order_up_to, "price_menu": self.price_menu}
        problem = build_problem(instance_of(self.model), math.inf, **given)
        stock = np.clip(stock, 0, _HIGHEST * self.order_up_to)
        in_floats = self.arithmetic == "float64"
        return solve.continuous_schedule(problem, self.profit, stock, None, in_floats=in_floats)


def solve_feedback(model: "Model", problem: Problem) -> Solution:
    """The best of all pricing policies."""
    spec, policy = problem.spec, None
    if spec.volatility == 0 and spec.backorder_cost is None:
        # Stock never rises, so its lowest level so far is the stock on hand.
        checked = solve.sampled_schedule(problem, solve.solve(problem), CONTINUOUS_SAMPLES, None)
    else:
        checked, policy = solve.solve_feedback(problem, CONTINUOUS_SAMPLES)
    shared = solution_fields(model, checked, problem)
    return FeedbackSolution(**shared, price_menu=problem.menu, policy=policy)


def feedback_system(
    model: "Model", solution: Solution
) -> tuple[feedback_simulator.FeedbackSystem, float]:
    """The policy under `model` as one price for each thin cell, and its profit by formula."""
    spec, top, bottom = instance_of(model).valued, solution.order_up_to, solution.reorder_point
    if spec.discount_rate is not None:
        raise ModelError("solution: feedback cannot be combined with discount_rate.")
    edges = _cells(solution)
    middles = (edges[:-1] + edges[1:]) / 2
    prices, rates = solution.price_at(middles), solution.rate_at(middles)
    if model != solution.model:  # This refuses what that model does not allow.
        rates = np.array(model.evaluate(prices.tolist(), top, bottom).rates)
    typed = solve.typed_curve(spec, prices if spec.variable == PRICE else rates)
    system = feedback_simulator.FeedbackSystem(
        order_up_to=top,
        levels=edges[::-1],
        prices=prices[::-1],
        rates=typed.rates[::-1],
        volatilities=np.abs(typed.volatilities[::-1]),
        order_cost=solve.typed_order_cost(spec, top, bottom),
        holding_cost=float(spec.holding_cost),
        backorder_cost=float(spec.backorder_cost or 0),
    )
    if model == solution.model:
        return system, solution.profit
    return system, solve.feedback_profit(spec, edges, top, typed, system.order_cost)


def _cells(solution: Solution) -> NDArray[np.float64]:
    """Rising edges. Another model's noise may lift the stock further than the solved one's."""
    assert isinstance(solution, FeedbackSolution)
    top, order = solution.order_up_to, solution.order_up_to - solution.reorder_point
    if solution.policy is None:
        edges = np.linspace(0, top, _SIMULATED_CELLS + 1)
    else:
        edges = solve.feedback_cells(solution.problem, solution.policy, _SIMULATED_CELLS)
    farther = top + order * np.expm1(np.linspace(0, 2, _SIMULATED_CELLS // 2))
    return np.union1d(edges, farther[farther > edges[-1]])
