"""Asks `numeric` for the best policy, or the value of a given one, and makes the `Solution`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.display.numerals import numeral
from pricecycle.inputs.definition import Definition, Formula, instance_of
from pricecycle.inputs.options import build_problem, policy_levels, price_count
from pricecycle.numeric import solve
from pricecycle.numeric.solve import CheckedPolicy, Problem
from pricecycle.results.solution import AT_A_JUMP, Solution
from pricecycle.results.verification import PolicyKind
from pricecycle.symbolic.expressions.exact import decimal_text
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

PROVED = "No policy of this kind earns more than the upper bound."
_TRY_VERIFY = "For a proof, try verify() or --verify."
CONTINUOUS_SAMPLES = 100
_MIDPOINTS = 4096
#: For each variable, the field that bounds it, its name, and the decision that it sets.
_BOUNDED = {
    PRICE: ("price_range", "price", "price"),
    RATE: ("rate_range", "rate", "price"),
    LEVEL: ("order_range", "quantity", "order"),
}


@dataclass(frozen=True, repr=False)
class ContinuousSolution(Solution):
    """A solution with N = ∞. It keeps the menu, if any, to solve for the price at any stock."""

    price_menu: tuple[sp.Expr, ...] | None
    reach: ClassVar[float] = 1.0  # Above this many times S, the price stays as it is.

    @property
    def cycle_time(self) -> float:
        spec = instance_of(self.model).valued
        if self.ordering_cost:  # An order is paid for once a cycle.
            return solve.typed_order_cost(spec, self.order_up_to, 0) / float(self.ordering_cost)
        middles = (np.arange(_MIDPOINTS) + 0.5) / _MIDPOINTS * float(self.order_up_to)
        return float(self.order_up_to * np.mean(1 / self.rate_at(middles)))

    def _problem(self) -> Problem:
        given = {"order_up_to": self.order_up_to, "price_menu": self.price_menu}
        return build_problem(instance_of(self.model), math.inf, **given)

    def _schedule(self, stock: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        inside = np.clip(stock, 0, self.reach * float(self.order_up_to))
        in_floats = self.arithmetic == "float64"
        return solve.continuous_schedule(
            self._problem(), self.profit, inside, self.digits, in_floats=in_floats
        )


def solve_concave(model: Definition, n_prices: int | float) -> Solution | None:
    """The joint optimum, where the fast path proves it."""
    instance, count = instance_of(model), price_count(n_prices)
    instance.require_values()
    policy = None if count == math.inf else solve.solve_concave(instance, int(count))
    return make_solution(model, policy, Problem(instance.spec, count)) if policy else None


def solve_general(model: Definition, problem: Problem, digits: int | None) -> Solution:
    """The optimum of any problem."""
    return make_solution(model, solve.solve(problem, digits), problem, digits)


def evaluate(
    model: Definition,
    prices: Iterable[Formula],
    order_up_to: Formula,
    reorder_point: Formula,
    start_levels: Iterable[Formula] | None,
) -> Solution:
    """See `Model.evaluate`."""
    problem = build_problem(instance_of(model), order_up_to=order_up_to, prices=prices)
    levels = policy_levels(problem, reorder_point, start_levels)
    unrestricted = Problem(problem.spec, problem.n_prices)  # It competes with all policies.
    return make_solution(model, solve.evaluate(problem, levels), unrestricted)


def make_solution(
    model: Definition, policy: CheckedPolicy, problem: Problem, digits: int | None = None
) -> Solution:
    """The result for a policy. With N = ∞, its prices are a sample of the schedule."""
    if problem.n_prices != math.inf:
        return Solution(**solution_fields(model, policy, problem, digits))
    policy = solve.sampled_schedule(problem, policy, CONTINUOUS_SAMPLES, digits)
    shared = solution_fields(model, policy, problem, digits)
    return ContinuousSolution(**shared, price_menu=problem.menu)


def solution_fields(
    model: Definition, policy: CheckedPolicy, problem: Problem, digits: int | None = None
) -> dict[str, Any]:
    """The fields that every kind of `Solution` has."""
    return dict(
        profit=policy.profit,
        upper_bound=policy.upper_bound,
        status="local" if policy.doubt else "optimal",
        reason=_reason(policy, problem),
        order_up_to=policy.level,
        reorder_point=policy.reorder_point,
        prices=tuple(policy.prices.tolist()),
        rates=tuple(policy.rates.tolist()),
        start_levels=tuple(policy.start_levels.tolist()),
        n_prices=problem.n_prices,
        **vars(policy.accounts),
        arithmetic=policy.arithmetic.name,
        digits=digits,
        notes=tuple(_notes(policy, digits)),
        model=model,
        kind=PolicyKind(
            order_up_to=problem.level,
            prices=problem.prices,
            price_menu=problem.menu,
            free_segments=problem.free_segments,
        ),
    )


def _reason(policy: CheckedPolicy, problem: Problem) -> str:
    verifiable = problem.n_prices < math.inf and not problem.free_segments
    if policy.doubt and policy.upper_bound == math.inf and verifiable:
        return f"{policy.doubt} {_TRY_VERIFY}"
    return policy.doubt or PROVED


def _notes(policy: CheckedPolicy, digits: int | None) -> Iterable[str]:
    if policy.at_jumps:
        numbers = (f"{symbol} = {decimal_text(value)}" for symbol, value in policy.at_jumps)
        yield f"{AT_A_JUMP}, so do not round {' or '.join(numbers)}."
    for bound in policy.at_bounds:
        field, name, sets = _BOUNDED[bound.variable]
        end = f"{'highest' if bound.upper else 'lowest'} {name} in {field}"
        when = "" if bound.throughout else " for part of the cycle"
        yield f"The {end}, {numeral(float(bound.value))}, sets the {sets}{when}."
    if policy.profit < 0:
        yield "This policy makes a loss."
    if policy.arithmetic.name == "mpmath" and digits is None:
        yield f"Floats were not enough, so mpmath was used at {policy.arithmetic.digits} digits."
