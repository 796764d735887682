"""Solves by the paper's own algorithm, and keeps its iterates."""

import math
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pricecycle.analysis.solving import make_solution
from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.fields import number
from pricecycle.inputs.options import require_base_model
from pricecycle.numeric.arithmetic import FLOAT
from pricecycle.numeric.general.concave_piece import Imprecise
from pricecycle.numeric.general.fractional import fractional_programming
from pricecycle.numeric.general.precision import global_optimum, polished
from pricecycle.numeric.general.solver import GeneralSolver
from pricecycle.numeric.problem import Problem, compared
from pricecycle.results.iterates import IteratedSolution
from pricecycle.results.solution import Solution
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, NoOptimumError, PricecycleError, quoted

if TYPE_CHECKING:
    from pricecycle.model import Model


def solve_fractional(model: "Model", problem: Problem, start: Any, digits: int | None) -> Solution:
    """From the level `start` and its best prices. The global search then grades the result."""
    require_base_model(instance_of(model), "method='fractional'")
    if problem.free_segments or problem.n_prices > limits.SCANNED_PRICES:
        raise ModelError(
            f"method='fractional' needs equal segments, and at most {limits.SCANNED_PRICES} prices."
        )
    level = None if start is None else number("start", start)
    if level is not None and (problem.level is not None or not level.is_positive):
        raise ModelError(
            f"start must be a positive level S, and order_up_to left open. It is {quoted(start)}."
        )
    best = global_optimum(problem, digits)
    with np.errstate(all="ignore"):
        try:
            search = GeneralSolver(problem, FLOAT)
            first = FLOAT.number(level or problem.level or search.start.level)
            guess = search.start.profit if level is None else _profit_at(problem, level)
            found, iterates = fractional_programming(
                search.ascent, search.ascent.best_response(first, guess)
            )
        except Imprecise:
            raise PricecycleError(
                "method='fractional' needs formulas that floats can hold."
            ) from None
        if not found.profit > search.ascent.floor or not found.level:
            raise NoOptimumError("From this start the algorithm lets sales or orders shrink away.")
        outcome = search.optimum(found, math.inf, None)
        outcome = compared(polished(problem, outcome, digits) if digits else outcome, best)
    solution = make_solution(model, outcome, problem, digits)
    attributes = {field.name: getattr(solution, field.name) for field in fields(Solution)}
    return IteratedSolution(**attributes, iterates=tuple(iterates))


def _profit_at(problem: Problem, level: Any) -> float:
    try:
        return float(global_optimum(replace(problem, level=level)).profit)
    except NoOptimumError:
        return -math.inf  # The first guess is then the profit of stopping.
