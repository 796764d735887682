"""The policies that compete with the global optimum: stationary points and local optima."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pricecycle.analysis.solving import make_solution
from pricecycle.inputs.definition import instance_of
from pricecycle.inputs.options import build_problem, require_base_model
from pricecycle.numeric.exit_check import checked
from pricecycle.numeric.general import local_optima as scans
from pricecycle.numeric.general.concave_piece import Imprecise
from pricecycle.numeric.general.precision import global_optimum
from pricecycle.numeric.problem import Optimum, Problem, compared
from pricecycle.results.local_optima import (
    LocalOptima,
    StationaryPoint,
    StationaryPoints,
)
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import NoOptimumError, PricecycleError

if TYPE_CHECKING:
    from pricecycle.model import Model


def stationary_points(model: "Model") -> StationaryPoints:
    """See `Model.stationary_points`."""
    require_base_model(instance_of(model), "the list of stationary points")
    problem = build_problem(instance_of(model))
    points: list[StationaryPoint] = []
    with _in_floats():
        best = _best(problem)
        for policy, is_maximum in scans.stationary_policies(problem):
            proved = best and best.upper_bound - policy.profit <= 1e-9 * abs(policy.profit)
            maximum: Any = "global maximum" if proved else "local maximum"
            rounded = checked(problem, policy)
            values = (rounded.prices[0], rounded.rates[0], rounded.level, rounded.profit)
            price, rate, level, profit = map(float, values)
            if not any(np.allclose((rate, level), (p.rate, p.order_up_to), atol=0) for p in points):
                kind: Any = maximum if is_maximum else "saddle"
                points.append(StationaryPoint(price, rate, level, profit, kind))
    return StationaryPoints(tuple(sorted(points, key=lambda point: point.rate)))


def local_optima(model: "Model", n_prices: int) -> LocalOptima:
    """See `Model.local_optima`."""
    require_base_model(instance_of(model), "the list of local optima")
    count = limits.whole_number("n_prices", n_prices, 1, limits.SCANNED_PRICES)
    problem = build_problem(instance_of(model), count)
    with _in_floats():
        best = _best(problem)
        found = [best] if best else []
        for outcome in scans.local_optima(problem):
            if not any(_alike(outcome, other) for other in found):
                found.append(compared(replace(outcome, upper_bound=math.inf), best))
    found.sort(key=lambda outcome: -outcome.profit)
    return LocalOptima(tuple(make_solution(model, outcome, problem) for outcome in found))


def _best(problem: Problem) -> Optimum | None:
    try:
        return global_optimum(problem)
    except NoOptimumError:
        return None


def _alike(first: Optimum, second: Optimum) -> bool:
    a, b = (np.append(o.schedule.prices, o.level).astype(float) for o in (first, second))
    return np.allclose(a, b, rtol=1e-6, atol=0)


@contextmanager
def _in_floats() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except Imprecise:
        raise PricecycleError(
            "The formulas overflow or cancel too badly to scan in floats. Rescale or rewrite them."
        ) from None
