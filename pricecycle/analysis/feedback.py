"""The best price for each level of the stock on hand: `solve(math.inf, feedback=True)`."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.analysis.solving import (
    CONTINUOUS_SAMPLES,
    ContinuousSolution,
    evaluate,
    solution_fields,
)
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.inputs.options import build_problem
from pricecycle.numeric import solve
from pricecycle.numeric.solve import FeedbackPolicy, Problem, feedback_simulator
from pricecycle.results.solution import Solution
from pricecycle.symbolic.notation import PRICE

_SIMULATED_CELLS = 512


@dataclass(frozen=True, repr=False)
class FeedbackSolution(Solution):
    """A solution whose price follows the stock both ways. `prices` are a sample from S to s."""

    feedback: ClassVar[bool] = True
    price_menu: tuple[sp.Expr, ...] | None
    policy: FeedbackPolicy
    mean_cycle: float

    @property
    def cycle_time(self) -> float:
        return self.mean_cycle

    def _schedule(self, stock: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        return solve.feedback_schedule(_choice_of_prices(self), self.policy, stock)


@dataclass(frozen=True, repr=False)
class NoiselessFeedbackSolution(ContinuousSolution):
    """Without noise, the lowest stock so far is the stock on hand. So N = ∞ is the best policy."""

    feedback: ClassVar[bool] = True
    reach: ClassVar[float] = 1e12

    def _schedule(self, stock: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        if np.any(stock > self.order_up_to):
            top = solve.highest_priced_stock(self._problem(), self.profit, self.order_up_to)
            stock = np.minimum(stock, top)
        return super()._schedule(stock)


def solve_feedback(model: Definition, problem: Problem) -> Solution:
    """Return the best of all pricing policies."""
    if problem.spec.volatility == 0 and not problem.spec.cycle.has_backlog:
        sampled = solve.sampled_schedule(problem, solve.solve(problem), CONTINUOUS_SAMPLES, None)
        shared = solution_fields(model, sampled, problem)
        return NoiselessFeedbackSolution(**shared, price_menu=problem.menu)
    checked = solve.solve_feedback(problem, CONTINUOUS_SAMPLES)
    return FeedbackSolution(
        **solution_fields(model, checked, problem),
        price_menu=problem.menu,
        policy=checked.policy,
        mean_cycle=checked.cycle_time,
    )


def feedback_system(
    model: Definition, solution: Solution
) -> tuple[feedback_simulator.FeedbackSystem, float]:
    """Return the policy under `model` as one price for each thin cell, and its profit."""
    spec, top, bottom = instance_of(model).valued, solution.order_up_to, solution.reorder_point
    edges = _cells(solution)
    middles = (edges[:-1] + edges[1:]) / 2
    prices, rates = solution.price_at(middles), solution.rate_at(middles)
    if model != solution.model:  # This refuses what that model does not allow.
        rates = np.array(evaluate(model, prices.tolist(), top, bottom, None).rates)
    typed = solve.typed_curve(spec, prices if spec.variable == PRICE else rates)
    system = feedback_simulator.FeedbackSystem(
        order_up_to=top,
        levels=edges[::-1],
        prices=prices[::-1],
        rates=typed.rates[::-1],
        volatilities=np.abs(typed.volatilities[::-1]),
        order_cost=solve.typed_order_cost(spec, top, bottom),
        holding_cost=float(spec.holding_cost),
        backorder_cost=float(spec.get("backorder_cost") or 0),
    )
    if model == solution.model:
        return system, solution.profit
    return system, solve.feedback_profit(spec, edges, top, typed, system.order_cost)


def _cells(solution: Solution) -> NDArray[np.float64]:
    """Return the cells' rising edges. They reach far above S, for a model with more noise."""
    top, order = solution.order_up_to, solution.order_up_to - solution.reorder_point
    if isinstance(solution, FeedbackSolution):
        edges = solve.feedback_cells(_choice_of_prices(solution), solution.policy, _SIMULATED_CELLS)
    else:
        edges = np.linspace(0, top, _SIMULATED_CELLS + 1)
    farther = top + order * np.expm1(np.linspace(0, 2, _SIMULATED_CELLS // 2))
    return np.union1d(edges, farther[farther > edges[-1]])


def _choice_of_prices(solution: FeedbackSolution) -> Problem:
    instance = instance_of(solution.model)
    return build_problem(instance, math.inf, price_menu=solution.price_menu, feedback=True)
