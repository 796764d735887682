"""Chooses the solver for a problem that the fast path has declined."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from pricecycle.numeric.feedback.solver import FeedbackOptimum, feedback_optimum, simpler_count
from pricecycle.numeric.general.precision import global_optimum
from pricecycle.numeric.number_format import NumberFormat
from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.numeric.rounding import JUMP, rounded_levels, rounded_prices
from pricecycle.numeric.search.solver import searched_optimum
from pricecycle.numeric.steps import Solver, stepped_optimum
from pricecycle.numeric.tolerances import GAP
from pricecycle.symbolic.concavity.steps import has_steps, window
from pricecycle.symbolic.errors import PricecycleError

_SCANNED_STEPS = 20
_ISOLATED = (
    "The best policy lies on an isolated point that has no decimal form, such as 100/3. "
    "This is the best of the other policies."
)


@np.errstate(all="ignore")
def best_optimum(problem: Problem, digits: int | None = None) -> Optimum:
    """Return the best policy that decimals can state, with any proved bound on all policies."""
    optimum = _any_optimum(problem, digits)
    if problem.decimals_only or _is_writable(problem, optimum, NumberFormat(digits)):
        return optimum
    best = _any_optimum(replace(problem, decimals_only=True), digits)
    bound = max(best.arithmetic.number(optimum.upper_bound), best.upper_bound)
    doubt = best.doubt
    if not doubt and bound - best.profit > 2 * GAP * abs(best.profit):
        doubt = _ISOLATED
    return replace(best, upper_bound=bound, doubt=doubt)


@np.errstate(all="ignore")
def best_feedback(problem: Problem) -> FeedbackOptimum:
    """Return the best price for every level of stock, among those that decimals can state."""
    problem, simpler = replace(problem, decimals_only=True), None
    with suppress(PricecycleError):
        simpler = _any_optimum(replace(problem, n_prices=simpler_count(problem)), None)
    optimum = _over_all_steps(problem, partial(feedback_optimum, simpler=simpler))
    assert isinstance(optimum, FeedbackOptimum)
    return optimum


def scanned_part(problem: Problem, optimum: Optimum | None) -> Problem:
    """Return the part of a problem that a scan or a local method covers.

    If the order cost has endlessly many steps, that part holds only those around the optimum.
    """
    problem, (least, most) = replace(problem, decimals_only=True), problem.quantities
    if not has_steps(problem.spec.order_cost) or least == most:
        return problem
    centre = float(optimum.level if optimum else least)
    low, high = window(problem.spec.order_cost, centre, _SCANNED_STEPS)
    return problem.within(max(low, least), min(high, most))


def _any_optimum(problem: Problem, digits: int | None) -> Optimum:
    """Return the optimum, with a proof if the problem is one of the paper's and else by search."""
    paper = None if problem.free_segments else problem.paper_form
    solve = partial(searched_optimum if paper is None else global_optimum, digits=digits)
    return _over_all_steps(paper or problem, solve)


def _over_all_steps(problem: Problem, solve: Solver) -> Optimum:
    least, most = problem.quantities
    if has_steps(problem.spec.order_cost) and least != most:
        return stepped_optimum(problem, solve)
    return solve(problem)


def _is_writable(problem: Problem, optimum: Optimum, number_format: NumberFormat) -> bool:
    """Tell whether rounding can keep the policy on its branches. Only isolated points may fail."""
    if not any(
        formula.has(sp.Piecewise, sp.ceiling, sp.floor) for _, formula in problem.spec.formulas()
    ):
        return True
    prices = rounded_prices(problem, optimum.schedule, optimum.arithmetic, number_format)
    return max(prices.misfit, rounded_levels(problem, optimum, number_format).misfit) < JUMP
