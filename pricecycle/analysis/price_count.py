"""Chooses the number of prices, where each price has a cost.

With more than N prices an order costs at least Nκ more, and no pricing earns more than N = ∞ does
at that cost. That bound falls as N grows, so the search ends, with a proof where N = ∞ has one.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from pricecycle.numeric import solve
from pricecycle.numeric.solve import Problem
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError, NoOptimumError

MOST_PRICES = 128

_PROVED = "No policy of this kind, with any number of prices, earns more than the upper bound."
_SEARCHED = "No number of prices up to {count} earns more, but larger ones are not bounded."


def best_price_count(
    problem: Problem, solve_at: Callable[[int, int | None], Solution], digits: int | None
) -> Solution:
    """Return the best policy with any number of prices. `problem` says what else is given."""
    spec = problem.spec
    if "price_change_cost" not in spec.departures:
        raise ModelError(
            "n_prices='best' needs a positive price_change_cost. Without one, more prices always "
            "earn more: use n_prices=inf."
        )
    if problem.prices:
        raise ModelError("n_prices='best' cannot be combined with prices, which set their number.")
    if spec.cycle.lead_time is not None:
        return solve_at(1, digits)
    found, errors, rest = _solutions(problem, solve_at)
    best = max(found, key=lambda solution: solution.profit, default=None)
    for error in errors:
        if best is None or not error.supremum <= best.profit:
            raise error
    assert best is not None
    doubts = [
        s.reason for s in (best, *found) if s.upper_bound > best.profit and s.status != "optimal"
    ]
    if not rest <= best.upper_bound < math.inf:
        doubts.append(_SEARCHED.format(count=len(found) + len(errors)))
    others = max([rest, *(solution.upper_bound for solution in found if solution is not best)])
    best = solve_at(int(best.n_prices), digits) if digits else best
    bound = max(best.upper_bound, solve.as_number(others, digits))
    status = "local" if doubts else best.status
    return replace(best, upper_bound=bound, status=status, reason=doubts[0] if doubts else _PROVED)


def _solutions(
    problem: Problem, solve_at: Callable[[int, int | None], Solution]
) -> tuple[list[Solution], list[NoOptimumError], float]:
    """Solve for N = 1, 2, ... Return the outcomes, and a bound on all larger N."""
    found, errors, best_count, best, rest = [], [], 1, -math.inf, math.inf
    for count in range(1, MOST_PRICES + 1):
        try:
            found.append(solve_at(count, None))
            profit = found[-1].profit
        except NoOptimumError as error:
            errors.append(error)
            profit = error.supremum
        if profit > best + 1e-12 * abs(profit):
            best_count, best = count, profit
        behind = count - best_count
        if best == math.inf or profit == math.inf:
            break
        if behind.bit_count() == 1 or count == MOST_PRICES:
            rest = solve.continuous_bound(replace(problem, n_prices=count + 1))
            if rest <= best + 1e-9 * abs(best) / 2 or (
                rest == math.inf and behind > best_count + 1
            ):
                break
    return found, errors, rest
