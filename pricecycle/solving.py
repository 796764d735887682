"""Sends a problem to the solver that suits it, and presents the outcome as a `Solution`."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np

from pricecycle.inputs.options import policy_levels, posed, price_count
from pricecycle.numeric.accounts import profit_parts
from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, multiprecision
from pricecycle.numeric.careful.precision import global_optimum
from pricecycle.numeric.careful.search import Search
from pricecycle.numeric.extensions.extended import extended_optimum, valued_policy
from pricecycle.numeric.portable import from_parts
from pricecycle.numeric.problem import Outcome, Problem
from pricecycle.numeric.quick.direct import float_values, solve_directly
from pricecycle.solution import Solution
from pricecycle.symbolic.errors import PricecycleError

if TYPE_CHECKING:
    from pricecycle.model import Model

PROVED = "No policy of this kind earns more than the upper bound."
_CONTINUOUS_SAMPLES = 100


@dataclass(frozen=True, repr=False)
class ContinuousSolution(Solution):
    """A solution with N = ∞. It keeps the menu, if any, to find the price at any stock level."""

    price_menu: tuple[Any, ...] | None


def solve_quickly(model: "Model", n_prices: Any) -> Solution | None:
    """The joint optimum of a base model, where the quick way proves it."""
    instance, count = model._instance, price_count(n_prices)
    if instance.form.extension or count == math.inf:
        return None
    instance.require_values()
    values = float_values(instance)
    with np.errstate(all="ignore"):
        outcome = solve_directly(instance, values, int(count))
    if outcome is None:
        return None
    return presented(model, outcome, Problem(instance.form, count), values=values)


def solve(model: "Model", problem: Problem, digits: int | None) -> Solution:
    extended = problem.free_segments or problem.form.extension
    optimum = extended_optimum if extended else global_optimum
    return presented(model, optimum(problem, digits), problem, digits)


def evaluate(
    model: "Model", prices: Any, order_up_to: Any, reorder_point: Any, start_levels: Any
) -> Solution:
    """See `Model.evaluate`."""
    problem = posed(model._instance, order_up_to=order_up_to, prices=prices)
    levels = policy_levels(problem, reorder_point, start_levels)
    return presented(model, valued_policy(problem, levels), problem)


def presented(
    model: "Model",
    outcome: Outcome,
    problem: Problem,
    digits: int | None = None,
    values: Sequence[float] = (),
) -> Solution:
    """`values` are those of the parameters that are still symbols in the problem's form."""
    arithmetic, notes = outcome.arithmetic, outcome.notes
    prices, rates, starts = outcome.prices, outcome.rates, outcome.ends + outcome.quantities
    starts[0] = outcome.level
    with np.errstate(all="ignore"):
        parts = profit_parts(problem.form, values, outcome)
        if problem.n_prices == math.inf:
            steps = arithmetic.array(range(_CONTINUOUS_SAMPLES, -1, -1)) / _CONTINUOUS_SAMPLES
            starts = outcome.level * steps
            prices, rates = _schedule(problem, arithmetic, outcome.profit, starts)
    if outcome.profit < 0:
        notes += ("This policy makes a loss.",)
    if arithmetic is not FLOAT and digits is None:
        if max(map(abs, (outcome.profit, outcome.level, *prices, *rates))) > sys.float_info.max:
            raise PricecycleError("The best policy is too large for floats. Ask for digits.")
        notes += (f"Floats were not enough, so mpmath was used at {arithmetic.digits} digits.",)

    def shown(value: Any) -> Any:
        return for_users(value, arithmetic, digits)

    def all_shown(values: Array) -> tuple[Any, ...]:
        return tuple(values.tolist() if arithmetic is FLOAT else map(shown, values))

    endless = problem.n_prices == math.inf
    return (partial(ContinuousSolution, price_menu=problem.menu) if endless else Solution)(
        profit=shown(outcome.profit),
        upper_bound=shown(_padded(outcome.upper_bound, arithmetic, digits)),
        status="local" if outcome.doubt else "optimal",
        reason=outcome.doubt or PROVED,
        order_up_to=shown(outcome.level),
        reorder_point=shown(outcome.reorder_point),
        prices=all_shown(prices),
        rates=all_shown(rates),
        start_levels=all_shown(starts),
        n_prices=problem.n_prices,
        **{name: shown(value) for name, value in parts.items()},
        arithmetic=arithmetic.name,
        digits=digits,
        notes=notes,
        model=model,
    )


def continuous_schedule(solution: Solution, stock: Any) -> tuple[Array, Array]:
    """The price and the rate at any stock levels, for a solution with N = ∞."""
    assert isinstance(solution, ContinuousSolution)
    given = solution.order_up_to
    problem = posed(solution.model._instance, math.inf, given, price_menu=solution.price_menu)
    exact = solution.arithmetic == "mpmath"
    arithmetic = multiprecision((solution.digits or 25) + 15) if exact else FLOAT
    levels = np.asarray(stock, dtype=arithmetic.dtype)
    with np.errstate(all="ignore"):
        flat = arithmetic.array(levels.ravel()) if exact else levels.ravel()
        columns = _schedule(problem, arithmetic, arithmetic.number(solution.profit), flat)
    if solution.digits:
        columns = tuple(np.array([_portable(v, solution.digits) for v in c]) for c in columns)
    dtype = object if solution.digits else float
    prices, rates = (column.astype(dtype).reshape(levels.shape)[()] for column in columns)
    return prices, rates


def _schedule(
    problem: Problem, arithmetic: Arithmetic, profit: Any, stock: Array
) -> tuple[Array, ...]:
    search = Search(problem, arithmetic)
    return search.schedule(search.cycle.prices.best(search.cycle.holding * stock + profit))


def for_users(value: Any, arithmetic: Arithmetic, digits: int | None) -> Any:
    """A float, or an mpmath number where digits were asked for."""
    return float(value) if digits is None else _portable(arithmetic.number(value), digits)


def _portable(value: Any, digits: int) -> Any:
    """An mpmath number that pickles whole, rounded to a few digits beyond `digits`."""
    bits = mpmath.libmp.dps_to_prec(max(digits, 15) + 5)
    return from_parts(mpmath.libmp.mpf_pos(value._mpf_, bits, "n"))


def _padded(bound: Any, arithmetic: Arithmetic, digits: int | None) -> Any:
    """A bound raised by what rounding it for the user could take off."""
    if arithmetic is FLOAT:
        return bound
    return bound + abs(bound) * arithmetic.number(10) ** -(15 if digits is None else digits + 4)
