"""Compares the sequential scheme (13) with the joint optimum."""

from dataclasses import replace

from pricecycle.analysis.solving import make_solution
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.inputs.options import build_problem, digit_count
from pricecycle.numeric.solve import solve_sequential
from pricecycle.results.sequential import SequentialComparison
from pricecycle.symbolic.combinations import SEQUENTIAL


def sequential(
    model: Definition, n_prices: int | float, digits: int | None
) -> SequentialComparison:
    """Return the scheme's policy beside the joint optimum, with what the scheme loses."""
    SEQUENTIAL.require(instance_of(model).valued)
    digits = digit_count(digits)
    problem = build_problem(instance_of(model), n_prices, digits=digits)
    found = solve_sequential(problem, digits)
    return SequentialComparison(
        sequential=make_solution(model, found.scheme, replace(problem, n_prices=1), digits),
        joint=make_solution(model, found.joint, problem, digits),
        **found.figures,
    )
