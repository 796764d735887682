"""Chooses the arithmetic: floats first, then mpmath where they fail or digits are asked for."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Imprecise, Number, multiprecision
from pricecycle.numeric.general.solver import GeneralSolver
from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.numeric.tolerances import GAP
from pricecycle.symbolic.errors import PricecycleError

_FALLBACK_DIGITS = (40, 150, 700)
_GUARD_DIGITS = (15, 35, 100, 300, 800)
_MOST_FALLBACK_PRICES = 2000
# Up to this many prices, `digits` also narrows the gap of the proof.
_MOST_SHARP_PRICES = 32
_SHARPEST_DIGITS = 60

Polish = Callable[[Arithmetic, Optimum], Optimum]


def global_optimum(problem: Problem, digits: int | None = None) -> Optimum:
    """Maximise the average profit with equal segments, in whatever arithmetic that takes."""
    with np.errstate(all="ignore"):
        if digits is None:
            return _first_that_closes(problem, (None, *_FALLBACK_DIGITS), GAP)
        if problem.n_prices > _MOST_SHARP_PRICES:
            return polished(problem, global_optimum(problem), digits)
        sharp = min(max(digits + 2, 10), _SHARPEST_DIGITS)
        ladder = tuple(sharp + guard for guard in _GUARD_DIGITS)
        return polished(problem, _first_that_closes(problem, ladder, 10.0**-sharp), digits)


def polished(problem: Problem, optimum: Optimum, digits: int) -> Optimum:
    """Refine a local optimum to `digits`, and keep its upper bound and status."""

    def polish(arithmetic: Arithmetic, rough: Optimum) -> Optimum:
        solver = GeneralSolver(problem, arithmetic, arithmetic.number(10) ** -(digits + 2))
        best = solver.polish(rough.level, rough.profit)
        return solver.optimum(best, arithmetic.number(rough.upper_bound), rough.doubt)

    return to_digits(optimum, digits, polish)


def to_digits(rough: Optimum, digits: int, polish: Polish) -> Optimum:
    """Polish at rising precision, until two results in a row agree to `digits`."""
    previous = rough if rough.arithmetic.digits >= digits + _GUARD_DIGITS[0] else None
    for guard in _GUARD_DIGITS:
        if previous and previous.arithmetic.digits >= digits + guard:
            continue
        try:
            result = polish(multiprecision(digits + guard), previous or rough)
        except Imprecise:
            continue
        if previous and _agree(previous, result, digits):
            return result
        previous = result
    raise PricecycleError(f"The optimum is too ill-conditioned to be found to {digits} digits.")


def _agree(coarse: Optimum, fine: Optimum, digits: int) -> bool:
    number = fine.arithmetic.number
    tolerance = number(10) ** -(digits + 2)

    def close(a: Number, b: Number, scale: Number = 0) -> bool:
        return abs(number(a) - b) <= tolerance * max(abs(b), scale * tolerance)

    before, after = coarse.schedule, fine.schedule
    same_periods = len(before.prices) == len(after.prices)
    pairs = [*zip(before.prices, after.prices, strict=True)] if same_periods else []
    pairs += [*zip(before.rates, after.rates, strict=True)] if same_periods else []
    return (
        close(coarse.profit, fine.profit, np.max(after.prices * after.rates))
        and close(coarse.level, fine.level, fine.order)
        and close(coarse.reorder_point, fine.reorder_point, fine.order)
        and all(close(a, b) for a, b in pairs)
    )


def _first_that_closes(problem: Problem, ladder: tuple[int | None, ...], gap: float) -> Optimum:
    for digits in ladder:
        arithmetic = FLOAT if digits is None else multiprecision(digits)
        nodes = 40 * arithmetic.digits if problem.n_prices == math.inf else problem.n_prices
        if digits is not None and nodes > _MOST_FALLBACK_PRICES:
            break
        try:
            return GeneralSolver(problem, arithmetic, gap).solve()
        except Imprecise:
            continue
    return _unproved(problem)


def _unproved(problem: Problem) -> Optimum:
    """Return a local optimum in floats, found by starting from the best single price."""
    few = replace(problem, n_prices=1, prices=problem.prices and problem.prices[:1])
    try:
        if few == problem:
            raise Imprecise
        rough = _first_that_closes(few, (None, *_FALLBACK_DIGITS), GAP)
        solver = GeneralSolver(problem, FLOAT)
        best = solver.polish(rough.level, rough.profit)
    except Imprecise:
        raise PricecycleError(
            "The formulas overflow or cancel too badly to be solved. Rescale or rewrite them. "
            f"The fallback to mpmath serves up to {_MOST_FALLBACK_PRICES:,} prices."
        ) from None
    return solver.optimum(best, math.inf, "No bound was proved: rounding errors were too large.")
