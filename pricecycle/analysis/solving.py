"""Sends a problem to the solver that suits it, and presents the outcome as a `Solution`."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.options import build_problem, policy_levels, price_count
from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, multiprecision
from pricecycle.numeric.concave.solver import solve_directly
from pricecycle.numeric.evaluation import given_policy
from pricecycle.numeric.exit_check import CheckedPolicy, checked
from pricecycle.numeric.extensions.solver import extended_optimum
from pricecycle.numeric.general.precision import global_optimum
from pricecycle.numeric.general.solver import GeneralSolver
from pricecycle.numeric.number_format import NumberFormat
from pricecycle.numeric.problem import GAP, Optimum, Problem
from pricecycle.numeric.rounding import rounded_prices
from pricecycle.results.solution import Solution

if TYPE_CHECKING:
    from pricecycle.model import Model

PROVED = "No policy of this kind earns more than the upper bound."
_CONTINUOUS_SAMPLES = 100


@dataclass(frozen=True, repr=False)
class ContinuousSolution(Solution):
    """A solution with N = ∞. It keeps the menu, if any, to find the price at any stock level."""

    price_menu: tuple[Any, ...] | None


def solve_quickly(model: "Model", n_prices: Any) -> Solution | None:
    """The joint optimum of a base model, where the quick way proves it."""
    instance, count = instance_of(model), price_count(n_prices)
    if instance.spec.extension or count == math.inf:
        return None
    instance.require_values()
    with np.errstate(all="ignore"):
        policy = solve_directly(instance, int(count))
    return _solution(model, policy, Problem(instance.spec, count), None) if policy else None


def solve(model: "Model", problem: Problem, digits: int | None) -> Solution:
    problem, policy = best_policy(problem, digits)
    return _solution(model, policy, problem, digits)


def best_policy(problem: Problem, digits: int | None) -> tuple[Problem, CheckedPolicy]:
    """The best policy that decimals can state, and the problem that it solves."""
    optimum = (
        extended_optimum if problem.free_segments or problem.spec.extension else global_optimum
    )
    outcome = optimum(problem, digits)
    with np.errstate(all="ignore"):
        policy = checked(problem, outcome, digits)
        if not policy.stranded or problem.decimals_only:
            return problem, policy
        problem, policy = best_policy(replace(problem, decimals_only=True), digits)
    bound = NumberFormat(digits).at_least(outcome.upper_bound)
    doubt = policy.doubt
    if not doubt and bound - policy.profit > 2 * GAP * abs(policy.profit):
        doubt = "A policy that earns more lies on an isolated point, which no decimal hits."
    return problem, replace(policy, upper_bound=max(bound, policy.upper_bound), doubt=doubt)


def evaluate(
    model: "Model", prices: Any, order_up_to: Any, reorder_point: Any, start_levels: Any
) -> Solution:
    """See `Model.evaluate`."""
    problem = build_problem(instance_of(model), order_up_to=order_up_to, prices=prices)
    levels = policy_levels(problem, reorder_point, start_levels)
    with np.errstate(all="ignore"):
        return make_solution(model, given_policy(problem, levels), problem)


def make_solution(
    model: "Model", outcome: Optimum, problem: Problem, digits: int | None = None
) -> Solution:
    """A solver's outcome, rounded and checked."""
    with np.errstate(all="ignore"):
        return _solution(model, checked(problem, outcome, digits), problem, digits)


def _solution(
    model: "Model", policy: CheckedPolicy, problem: Problem, digits: int | None
) -> Solution:
    arithmetic, notes = policy.arithmetic, policy.notes
    prices, rates, starts = policy.prices, policy.rates, policy.start_levels
    endless = problem.n_prices == math.inf
    if endless:
        steps = arithmetic.array(range(_CONTINUOUS_SAMPLES, -1, -1)) / _CONTINUOUS_SAMPLES
        stock = arithmetic.number(policy.level) * steps
        prices, rates = _schedule(problem, arithmetic, digits, policy.profit, stock)
        starts = NumberFormat(digits).array(stock)
    if policy.profit < 0:
        notes += ("This policy makes a loss.",)
    if arithmetic is not FLOAT and digits is None:
        notes += (f"Floats were not enough, so mpmath was used at {arithmetic.digits} digits.",)
    return (partial(ContinuousSolution, price_menu=problem.menu) if endless else Solution)(
        profit=policy.profit,
        upper_bound=policy.upper_bound,
        status="local" if policy.doubt else "optimal",
        reason=policy.doubt or PROVED,
        order_up_to=policy.level,
        reorder_point=policy.reorder_point,
        prices=tuple(prices.tolist()),
        rates=tuple(rates.tolist()),
        start_levels=tuple(starts.tolist()),
        n_prices=problem.n_prices,
        **vars(policy.accounts),
        arithmetic=arithmetic.name,
        digits=digits,
        notes=notes,
        model=model,
    )


def continuous_schedule(solution: Solution, stock: Array) -> tuple[Array, Array]:
    """The price and the rate at a flat array of stock levels, for a solution with N = ∞."""
    assert isinstance(solution, ContinuousSolution)
    given = solution.order_up_to
    problem = build_problem(
        instance_of(solution.model), math.inf, given, price_menu=solution.price_menu
    )
    exact = solution.arithmetic == "mpmath"
    arithmetic = multiprecision((solution.digits or 25) + 15) if exact else FLOAT
    levels = arithmetic.array(stock) if exact else stock
    problem = replace(problem, decimals_only=True)
    return _schedule(problem, arithmetic, solution.digits, solution.profit, levels)


def _schedule(
    problem: Problem, arithmetic: Arithmetic, digits: int | None, profit: Any, stock: Array
) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        search = GeneralSolver(problem, arithmetic)
        choice = search.ascent.prices.maximiser(search.ascent.h * stock + arithmetic.number(profit))
        rounded = rounded_prices(problem, search.schedule(choice), arithmetic, NumberFormat(digits))
    return rounded.prices, rounded.rates
