"""What other packages may call in `numeric`. Most of it takes a `Problem` and checks its answer.

solve_concave, solve_rows    the fast path, which may decline
search_one, search_rows      the search in floats for any smooth cycle, which may decline too
solve                        the general solver, or the exact search
best_decisions               further decisions, around any of those
solve_feedback               the price as a function of the stock on hand
evaluate                     a policy that is given in full
solve_fractional, solve_sequential, local_optima, stationary_points    the paper's comparisons
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from pricecycle.numeric import simulator
from pricecycle.numeric.arithmetic import FLOAT, Array, Number, failing_as, multiprecision
from pricecycle.numeric.array_derivatives import ArrayDerivatives
from pricecycle.numeric.array_function import ArrayFunction
from pricecycle.numeric.concave.batch import solve_rows
from pricecycle.numeric.concave.solver import solve_concave
from pricecycle.numeric.evaluation import given_policy, single_price_profits, typed_profits
from pricecycle.numeric.exit_check import CheckedPolicy, checked
from pricecycle.numeric.feedback import occupation
from pricecycle.numeric.feedback import simulator as feedback_simulator
from pricecycle.numeric.feedback.check import CheckedFeedback, checked_feedback
from pricecycle.numeric.feedback.policy import FeedbackPolicy, prices_at
from pricecycle.numeric.general import local_optima as scans
from pricecycle.numeric.general.fractional import Guess, fractional_optimum
from pricecycle.numeric.general.solver import GeneralSolver
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.no_optimum import SEARCHED, NoOptimum
from pricecycle.numeric.number_format import NumberFormat, decimal, exact
from pricecycle.numeric.objective import time_cost
from pricecycle.numeric.optimum import best_feedback, best_optimum, scanned_part
from pricecycle.numeric.parameter_values import Columns, column_values
from pricecycle.numeric.problem import Optimum, Problem, compared
from pricecycle.numeric.rounding import rounded_prices
from pricecycle.numeric.search.decisions import best_decisions, refined_decisions
from pricecycle.numeric.search.rows import Given, is_linear_by_zeros, search_one, search_rows
from pricecycle.numeric.search.solver import NOT_BOUNDED, searched_local_optima
from pricecycle.numeric.sensitivity import optimum_derivatives
from pricecycle.numeric.sequential import Sequential, solve_sequential
from pricecycle.numeric.valuation import CurveValues, curve_values, order_cost
from pricecycle.symbolic.errors import NoOptimumError
from pricecycle.symbolic.specification import Instance, Specification

#: What other packages may import from here, beside the functions below.
__all__ = [
    "NOT_BOUNDED",
    "SEARCHED",
    "ArrayDerivatives",
    "ArrayFunction",
    "CheckedPolicy",
    "FeedbackPolicy",
    "Given",
    "Guess",
    "NoOptimum",
    "Problem",
    "Sequential",
    "best_decisions",
    "compiled",
    "exact",
    "feedback_simulator",
    "is_linear_by_zeros",
    "optimum_derivatives",
    "search_one",
    "search_rows",
    "simulator",
    "single_price_profits",
    "solve_concave",
    "solve_rows",
    "solve_sequential",
    "typed_profits",
]

_GUARD_DIGITS = 15
_FALLBACK_DIGITS = 25
_scanning = failing_as(
    "The formulas overflow or cancel too badly to scan in floats. Rescale or rewrite them."
)
_integrating = failing_as(
    "feedback: the equation could not be integrated in floats. "
    "Narrow the range of prices, or rescale the formulas."
)


@np.errstate(all="ignore")
def solve(problem: Problem, digits: int | None = None) -> CheckedPolicy:
    """Return the best policy that decimals can state, after the exit check."""
    return checked(problem, best_optimum(problem, digits), digits)


def continuous_bound(problem: Problem) -> float:
    """Return a bound on policies with this problem's number of prices or more, or else ∞."""
    paper = problem.paper_form
    if paper is None or not problem.spec.cycle.lumps_rise_from(int(problem.n_prices)):
        return math.inf
    continuous = replace(paper, n_prices=math.inf, free_segments=False)
    try:
        return float(best_optimum(continuous).upper_bound)
    except NoOptimumError as error:
        return float(error.supremum)


def best_profits(instance: Instance, columns: Columns, count: int, given: Given) -> Array:
    """Return the best profit of each row, or the limit as sales stop, or NaN if it needs care."""
    rows = search_rows(instance, columns, count, given)
    return np.where(rows.solved | rows.no_optimum, rows.profit, np.nan)


def decision_ranges(instance: Instance, columns: Columns) -> Array:
    """Return the low and the high end of each further decision, in each row."""
    ends = tuple(getattr(d, end) for end in ("low", "high") for d in instance.spec.decisions)
    found = compiled(ends, (), instance.spec.parameters)(*column_values(instance, columns))()
    return np.reshape(found, (2, len(instance.spec.decisions), -1))


def precise_decisions(
    profit: Callable[[Array, int], Number], start: list[sp.Expr], digits: int
) -> Array:
    """Return further decisions to `digits`. `profit` takes them, and the digits that it needs."""
    working = 3 * max(digits, 16) // 2 + 10
    arithmetic = multiprecision(working)
    with failing_as(f"decisions: the profit is not smooth enough in them to find {digits} digits."):
        return refined_decisions(
            lambda point: arithmetic.number(profit(point, working)),
            arithmetic.array(start),
            max(digits, 16),
            arithmetic,
        )


def as_number(value: sp.Expr | float, digits: int | None) -> Number:
    """Return a value as a user gets it: a float, or with `digits` an mpmath number."""
    arithmetic = FLOAT if digits is None else multiprecision(digits + _GUARD_DIGITS)
    return NumberFormat(digits).nearest(arithmetic.number(value))


@np.errstate(all="ignore")
def evaluate(problem: Problem, levels: tuple[sp.Expr, ...]) -> CheckedPolicy:
    """Value the problem's given prices. `levels` are S, any others that start a period, and s."""
    return replace(checked(problem, given_policy(problem, levels)), at_bounds=())


@np.errstate(all="ignore")
def continuous_schedule(
    problem: Problem, profit: Number, stock: Array, digits: int | None, *, in_floats: bool
) -> tuple[Array, Array]:
    """Return the best prices and rates at a flat array of levels, where N = ∞ earns `profit`."""
    arithmetic = (
        FLOAT if in_floats else multiprecision((digits or _FALLBACK_DIGITS) + _GUARD_DIGITS)
    )
    solver = GeneralSolver(replace(problem, spec=problem.outline, decimals_only=True), arithmetic)
    levels = stock if in_floats else arithmetic.array(stock)
    best = solver.ascent.prices.maximiser(
        time_cost(solver.ascent.h, levels, arithmetic.number(profit))
    )
    rounded = rounded_prices(problem, solver.schedule(best), arithmetic, NumberFormat(digits))
    return rounded.prices, rounded.rates


def sampled_schedule(
    problem: Problem, policy: CheckedPolicy, steps: int, digits: int | None
) -> CheckedPolicy:
    """Return a policy for N = ∞ at evenly spaced stock levels, and not its quadrature's nodes."""
    arithmetic = policy.arithmetic
    stock = arithmetic.number(policy.level) * (arithmetic.array(range(steps, -1, -1)) / steps)
    in_floats = arithmetic is FLOAT
    problem = replace(problem, level=exact(policy.level))
    prices, rates = continuous_schedule(problem, policy.profit, stock, digits, in_floats=in_floats)
    return replace(
        policy, prices=prices, rates=rates, start_levels=NumberFormat(digits).array(stock)
    )


@_integrating
def solve_feedback(problem: Problem, samples: int) -> CheckedFeedback:
    """Return the best of all pricing policies, with its prices at `samples` + 1 levels."""
    return checked_feedback(problem, best_feedback(problem), samples)


@_integrating
def feedback_schedule(
    problem: Problem, policy: FeedbackPolicy, stock: Array
) -> tuple[Array, Array]:
    """Return a feedback policy's prices and rates, at a flat array of stock levels."""
    rounded = prices_at(problem, policy, stock)
    return rounded.prices, rounded.rates


@np.errstate(all="ignore")
def highest_priced_stock(problem: Problem, profit: float, level: float) -> float:
    """Return about the highest stock level that has a best price, in a model without noise.

    Above that level, stock is best sold at once.
    """
    solver = GeneralSolver(replace(problem, decimals_only=True), FLOAT)
    stock = level * 2 ** (np.arange(321) / 8)
    best = solver.ascent.prices.maximiser(time_cost(solver.ascent.h, stock, profit))
    return float(np.max(stock[np.isfinite(solver.schedule(best).rates)], initial=level))


@_integrating
def feedback_cells(problem: Problem, policy: FeedbackPolicy, count: int) -> Array:
    """Return rising levels from s to far above S, between which a policy hardly changes."""
    return occupation.cells(problem, policy, count)


@np.errstate(all="ignore")
def feedback_profit(
    spec: Specification, edges: Array, level: float, values: CurveValues, cost: float
) -> float:
    """Return the profit of one price between each two rising levels, by the stock on hand."""
    return occupation.accounts(spec, edges, level, values, cost).profit


@np.errstate(all="ignore")
def solve_fractional(
    problem: Problem, start: sp.Expr | None, digits: int | None
) -> tuple[CheckedPolicy, list[Guess]]:
    """Run the paper's algorithm (17, 18) from the level `start`, and return its guesses too."""
    best = best_optimum(problem, digits)
    optimum, guesses = fractional_optimum(scanned_part(problem, best), start, digits)
    return checked(problem, compared(optimum, best), digits), guesses


@_scanning
def local_optima(problem: Problem) -> list[CheckedPolicy]:
    """Return any global optimum, and the local ones that a scan finds, with the best first."""
    best = _optimum_if_any(problem)
    found, part = [best] if best else [], scanned_part(problem, best)
    paper = part.paper_form
    for optimum in searched_local_optima(part) if paper is None else scans.local_optima(paper):
        if not any(_alike(optimum, other) for other in found):
            found.append(compared(optimum, best))
    found.sort(key=lambda optimum: -optimum.profit)
    return [checked(problem, optimum) for optimum in found]


@_scanning
def stationary_points(problem: Problem) -> list[tuple[CheckedPolicy, bool]]:
    """Return the single-price policies that satisfy (12), and whether each is a maximum.

    One that is proved the global maximum has no `doubt`.
    """
    best = _optimum_if_any(problem)
    found: list[tuple[Optimum, bool]] = []
    for policy, is_maximum in scans.stationary_policies(scanned_part(problem, best)):
        if not any(_alike(policy, other) for other, _ in found):
            found.append((compared(policy, best), is_maximum))
    return [(checked(problem, policy), is_maximum) for policy, is_maximum in found]


@np.errstate(all="ignore")
def typed_curve(spec: Specification, numbers: Array) -> CurveValues:
    """Evaluate the typed formulas in floats, at a solution's values of the typed variable."""
    return curve_values(spec, numbers, FLOAT)


def typed_order_cost(spec: Specification, level: Number, reorder_point: Number) -> float:
    """Return c(S − s), on the branch that owns that order."""
    return order_cost(spec, decimal(level) - decimal(reorder_point), FLOAT)


def _optimum_if_any(problem: Problem) -> Optimum | None:
    try:
        return best_optimum(problem)
    except NoOptimumError:
        return None


def _alike(first: Optimum, second: Optimum) -> bool:
    a, b = (
        np.r_[o.schedule.prices, o.schedule.rates, o.level].astype(float) for o in (first, second)
    )
    return np.allclose(a, b, rtol=1e-6, atol=0)
