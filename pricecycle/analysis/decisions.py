"""Solves a model with further decisions, by solving it at many values of those."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import Definition, decided, instance_of
from pricecycle.numeric import solve
from pricecycle.numeric.solve import Given, Problem
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError, NoOptimumError, PricecycleError
from pricecycle.symbolic.specification import Instance

SEARCHED = "The decisions are the best of a global search, but other values are not bounded."

#: Solves a model without further decisions, for N prices, to so many digits or in floats.
Solve = Callable[[Definition, int | float, int | None], Solution]


def solve_with_decisions(
    model: Definition, problem: Problem, solve_at: Solve, digits: int | None
) -> Solution:
    """Return the best policy and decisions. `problem` says what is given."""
    instance = instance_of(model)
    names, ranges = _names(instance), [(d.low, d.high) for d in problem.spec.decisions]
    point = _best_point(model, problem, solve_at)
    values, free, notes = _exact(names, point), [], _unused_values(instance)
    for name, x, ends in zip(names, point, ranges, strict=True):
        end = next((k for k, bound in enumerate(ends) if x == float(bound)), None)
        if end is None:
            free.append(name)
        else:
            values[name] = ends[end]
            notes += [f"{name} is at the {('low', 'high')[end]} end of its range in decisions."]

    def profit(point: Array, digits: int) -> Array:
        fixed = decided(model, values | _exact(free, point))
        return solve_at(fixed, problem.n_prices, digits).profit

    if digits and free:
        values |= _exact(free, solve.precise_decisions(profit, [values[k] for k in free], digits))
    best = with_decisions(solve_at(decided(model, values), problem.n_prices, digits), model, values)
    standing = {"status": "local", "upper_bound": math.inf, "reason": SEARCHED}
    return replace(best, **standing, notes=(*best.notes, *notes))  # type: ignore[arg-type]


def _best_point(model: Definition, problem: Problem, solve_at: Solve) -> Array:
    """Return the best values of the decisions, in floats."""
    instance = instance_of(model)
    names, refusals = _names(instance), []

    def alone(point: Array) -> float:
        try:
            return solve_at(decided(model, _exact(names, point)), problem.n_prices, None).profit
        except NoOptimumError as error:
            if error.supremum == math.inf:
                raise NoOptimumError(f"{_at(names, point)}: {error}") from None
            return error.supremum
        except PricecycleError as error:  # These values are not allowed. Others may be.
            refusals.append(error)
            return -math.inf

    def profits(points: Array, _: Array) -> Array:
        points, places = np.unique(points, axis=1, return_inverse=True)
        found = np.full(points.shape[1], np.nan)
        if problem.n_prices < math.inf and not problem.free_segments:
            columns, count = dict(zip(names, points, strict=True)), int(problem.n_prices)
            found = solve.best_profits(instance.decided({}), columns, count, Given.of(problem))
        for k in np.flatnonzero(np.isnan(found)):
            found[k] = alone(points[:, k])
        return found[places.ravel()]

    ends = [[[float(limits.low)], [float(limits.high)]] for limits in problem.spec.decisions]
    point = solve.best_decisions(profits, *np.swapaxes(ends, 0, 1))[:, 0]
    if np.isnan(point).any():
        raise refusals[0] if refusals else ModelError("decisions: no value has a finite profit.")
    return point


def with_decisions(
    solution: Solution, model: Definition, values: Mapping[str, sp.Expr]
) -> Solution:
    """Return a solution of the model with its decisions fixed, as one of the model itself."""
    numbers = (solve.as_number(value, solution.digits) for value in values.values())
    return replace(solution, model=model, _decisions=tuple(zip(values, numbers, strict=True)))


def decide_rows(
    instance: Instance, columns: Mapping[str, Array], count: int, given: Given
) -> dict[str, Array]:
    """Return the best decisions for the rows of a table. A row that needs more care has NaN."""
    names, size = _names(instance), len(next(iter(columns.values())))
    doubtful = np.zeros(size, dtype=bool)

    def profits(points: Array, rows: NDArray[np.intp]) -> Array:
        table = {name: column[rows] for name, column in columns.items()}
        table |= dict(zip(names, points, strict=True))
        found = solve.best_profits(instance.decided({}), table, count, given)
        doubtful[rows[np.isnan(found)]] = True
        return np.where(doubtful[rows], -math.inf, found)

    low, high = solve.decision_ranges(instance, columns) + np.zeros(size)
    best = solve.best_decisions(profits, low, high)
    best[:, doubtful | ~np.all(low <= high, axis=0)] = np.nan
    return dict(zip(names, best, strict=True))


def _names(instance: Instance) -> list[str]:
    return [limits.variable.name for limits in instance.spec.decisions]


def _exact(names: list[str], point: Array) -> dict[str, sp.Expr]:
    return dict(zip(names, map(solve.exact, point), strict=True))


def _at(names: list[str], point: Array) -> str:
    return "At " + ", ".join(f"{name} = {x:.6g}" for name, x in zip(names, point, strict=True))


def _unused_values(instance: Instance) -> list[str]:
    unused = (name for name in _names(instance) if name in instance.values)
    return [
        f"{name} is among the decisions, so its value in parameters is not used." for name in unused
    ]
