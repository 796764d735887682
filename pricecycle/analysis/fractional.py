"""Solves by the paper's own algorithm (17, 18), and keeps its iterates."""

from pricecycle.analysis.solving import make_solution
from pricecycle.inputs.definition import Definition, Formula
from pricecycle.inputs.fields import number
from pricecycle.numeric import solve
from pricecycle.results.iterates import Iterate, IteratedSolution
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, quoted


def solve_fractional(
    model: Definition, problem: solve.Problem, start: Formula | None, digits: int | None
) -> IteratedSolution:
    """Run the algorithm from the level `start` and its best prices."""
    if problem.free_segments or problem.n_prices > limits.SCANNED_PRICES:
        raise ModelError(
            f"method='fractional' needs equal segments, and at most {limits.SCANNED_PRICES} prices."
        )
    level = None if start is None else number("start", start)
    if level is not None and (problem.level is not None or not level.is_positive):
        raise ModelError(
            f"start must be a positive level S, and order_up_to left open. It is {quoted(start)}."
        )
    policy, guesses = solve.solve_fractional(problem, level, digits)
    iterates = tuple(Iterate(**guess._asdict()) for guess in guesses)
    return IteratedSolution(
        **vars(make_solution(model, policy, problem, digits)), iterates=iterates
    )
