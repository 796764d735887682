"""Checks the options of `Model.solve`, and picks the analysis that answers them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from pricecycle.analysis import solving
from pricecycle.analysis.decisions import solve_with_decisions
from pricecycle.analysis.feedback import solve_feedback
from pricecycle.analysis.fractional import solve_fractional
from pricecycle.analysis.price_count import best_price_count
from pricecycle.inputs.definition import Definition, Formula, instance_of
from pricecycle.inputs.options import build_problem, digit_count, switch
from pricecycle.numeric.solve import Problem
from pricecycle.results.solution import Solution
from pricecycle.symbolic.combinations import FRACTIONAL
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.limits import one_of


def optimum(
    model: Definition,
    n_prices: int | float | str = 1,
    order_up_to: Formula | None = None,
    prices: Iterable[Formula] | None = None,
    price_menu: Iterable[Formula] | None = None,
    segments: str = "equal",
    digits: int | None = None,
    *,
    method: str = "global",
    start: Formula | None = None,
    feedback: bool = False,
) -> Solution:
    """Return the best policy. `Model.solve` describes the arguments."""
    method = one_of("method", method, ("global", "fractional"))
    equal = one_of("segments", segments, ("equal", "free")) == "equal"
    if start is not None and method == "global":
        raise ModelError("start is for method='fractional'. The global method needs none.")
    if (feedback := switch("feedback", feedback)) and method == "fractional":
        raise ModelError("feedback cannot be combined with method='fractional'.")
    plain = order_up_to is prices is price_menu is digits is None and equal and not feedback
    best_count, instance = isinstance(n_prices, str) and n_prices == "best", instance_of(model)
    plain = plain and method == "global" and not best_count
    if plain and (solution := solving.solve_in_floats(model, n_prices)):
        return solution
    digits = digit_count(digits)
    options = order_up_to, prices, price_menu, not equal, digits
    problem = build_problem(instance, 1 if best_count else n_prices, *options, feedback=feedback)
    if method == "fractional":
        FRACTIONAL.require(problem.spec)

    if best_count:
        problem = replace(problem, free_segments=not equal)
        return best_price_count(problem, partial(_again, problem, model), digits)
    if instance.spec.decisions:
        return solve_with_decisions(model, problem, partial(_again, problem), digits)
    if feedback:
        return solve_feedback(model, problem)
    if method == "fractional":
        return solve_fractional(model, problem, start, digits)
    return solving.solve_general(model, problem, digits)


def _again(problem: Problem, model: Definition, count: int | float, digits: int | None) -> Solution:
    """Solve another model, or for another number of prices, with the same decisions given."""
    segments = "free" if problem.free_segments else "equal"
    return optimum(model, count, problem.level, problem.prices, problem.menu, segments, digits)
