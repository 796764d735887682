"""The paper's fractional-programming algorithm (17, 18), which finds a local optimum."""

import math
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, failing_as
from pricecycle.numeric.general.dinkelbach import Candidate, Dinkelbach
from pricecycle.numeric.general.precision import global_optimum, polished
from pricecycle.numeric.general.solver import GeneralSolver
from pricecycle.numeric.no_optimum import NoOptimum
from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.symbolic.errors import NoOptimumError

_GUESSES = 100
_SWEEPS = 4000
_SETTLED = 1e-13


class Guess(NamedTuple):
    """One guess η, with the level at which the alternation settled and Σψ − N·a(S) there."""

    guess: float
    order_up_to: float
    surplus: float
    profit: float
    sweeps: int


def fractional_optimum(
    problem: Problem, level: sp.Expr | None, digits: int | None
) -> tuple[Optimum, list[Guess]]:
    """Return the local optimum that the algorithm reaches from `level`, and its guesses."""
    with failing_as("method='fractional' needs formulas that floats can hold."):
        solver = GeneralSolver(problem, FLOAT)
        level = level and min(max(level, problem.quantities[0]), problem.quantities[1])
        first = FLOAT.number(level or problem.level or solver.start.level)
        guess = solver.start.profit if level is None else _profit_at(problem, level)
        found, guesses = _iterate(solver.ascent, solver.ascent.best_response(first, guess))
    if not found.profit > solver.ascent.floor or not found.level:
        stops = NoOptimum.as_sales_stop(solver.no_sales_profit)
        reason = NoOptimum.ORDER_SHRINKS if found.profit > solver.ascent.floor else stops
        raise reason.error(problem.spec, doubt="it is where the algorithm goes from this start")
    optimum = solver.optimum(found, math.inf, None)
    return polished(problem, optimum, digits) if digits else optimum, guesses


def _profit_at(problem: Problem, level: sp.Expr) -> float:
    try:
        return float(global_optimum(replace(problem, level=level)).profit)
    except NoOptimumError:
        return -math.inf  # The first guess is then the profit of stopping.


def _iterate(ascent: Dinkelbach, start: Candidate) -> tuple[Candidate, list[Guess]]:
    """Alternate between prices and level for a fixed η, and then move η to the profit reached."""
    candidate, guess, iterates, sweeps_left = start, start.profit_guess, [], _SWEEPS
    for _ in range(_GUESSES):
        candidate, sweeps = ascent.best_response(candidate.level_guess, guess), 1
        while abs(candidate.level - candidate.level_guess) > _SETTLED * candidate.level:
            if sweeps >= sweeps_left:
                break
            candidate, sweeps = ascent.best_response(candidate.level, guess), sweeps + 1
        surplus = (candidate.profit - candidate.profit_guess) * candidate.prices.mu.sum()
        iterates.append(
            Guess(
                guess=float(candidate.profit_guess),
                order_up_to=float(candidate.level),
                surplus=float(surplus),
                profit=float(candidate.profit),
                sweeps=sweeps,
            )
        )
        sweeps_left -= sweeps
        guess = max(candidate.profit, ascent.floor)
        if abs(guess - candidate.profit_guess) <= 4 * candidate.error or sweeps_left <= 0:
            break
    return candidate, iterates
