"""Checks the options of `Model.solve`, and picks the analysis that answers them."""

from collections.abc import Iterable

from pricecycle.analysis import solving
from pricecycle.analysis.feedback import solve_feedback
from pricecycle.analysis.fractional import solve_fractional
from pricecycle.inputs.definition import Definition, Formula, instance_of
from pricecycle.inputs.options import build_problem, digit_count, switch
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.limits import one_of


def optimum(
    model: Definition,
    n_prices: int | float = 1,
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
    if plain and method == "global" and (solution := solving.solve_concave(model, n_prices)):
        return solution
    digits = digit_count(digits)
    options = n_prices, order_up_to, prices, price_menu, not equal, digits
    problem = build_problem(instance_of(model), *options, feedback=feedback)
    if feedback:
        return solve_feedback(model, problem)
    if method == "fractional":
        return solve_fractional(model, problem, start, digits)
    return solving.solve_general(model, problem, digits)
