"""Asks `numeric` for the best policy, or the value of a given one, and makes the `Solution`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.analysis.decisions import with_decisions
from pricecycle.display.numerals import numeral
from pricecycle.inputs.definition import Definition, Formula, decided, instance_of
from pricecycle.inputs.options import build_problem, decision_values, policy_levels, price_count
from pricecycle.numeric import solve
from pricecycle.numeric.solve import CheckedPolicy, Problem
from pricecycle.results.solution import AT_A_JUMP, COSTS, Solution, policy_model
from pricecycle.results.verification import PolicyKind
from pricecycle.symbolic.expressions.exact import decimal_text
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.verifier.scope import outside_scope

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
        spec = instance_of(policy_model(self)).valued
        if self.ordering_cost:  # An order is paid for once a cycle.
            return solve.typed_order_cost(spec, self.order_up_to, 0) / float(self.ordering_cost)
        middles = (np.arange(_MIDPOINTS) + 0.5) / _MIDPOINTS * float(self.order_up_to)
        return float(self.order_up_to * np.mean(1 / self.rate_at(middles)))

    def _problem(self) -> Problem:
        given = {"order_up_to": self.order_up_to, "price_menu": self.price_menu}
        return build_problem(instance_of(policy_model(self)), math.inf, **given)

    def _schedule(self, stock: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        inside = np.clip(stock, 0, self.reach * float(self.order_up_to))
        in_floats = self.arithmetic == "float64"
        return solve.continuous_schedule(
            self._problem(), self.profit, inside, self.digits, in_floats=in_floats
        )


def solve_in_floats(model: Definition, n_prices: int | float | str) -> Solution | None:
    """Return the joint optimum where the fast path proves it, or the search in floats finds it."""
    instance, count = instance_of(model), price_count(n_prices)
    instance.require_values()
    if count == math.inf:
        return None
    policy = solve.solve_concave(instance, int(count)) or solve.search_one(instance, int(count))
    return make_solution(model, policy, Problem(instance.spec, count)) if policy else None


def solve_general(model: Definition, problem: Problem, digits: int | None) -> Solution:
    """Return the optimum of any problem without further decisions."""
    policy = None
    only_level = not (digits or problem.prices or problem.menu or problem.free_segments)
    if only_level and problem.level is not None and problem.n_prices < math.inf:
        policy = solve.search_one(instance_of(model), int(problem.n_prices), float(problem.level))
    return make_solution(model, policy or solve.solve(problem, digits), problem, digits)


def evaluate(
    model: Definition,
    prices: Iterable[Formula],
    order_up_to: Formula,
    reorder_point: Formula,
    start_levels: Iterable[Formula] | None,
    decisions: Mapping[str, Formula] | None = None,
) -> Solution:
    """Return what a given policy earns. `Model.evaluate` describes the arguments."""
    if values := decision_values(instance_of(model), decisions):
        fixed = evaluate(decided(model, values), prices, order_up_to, reorder_point, start_levels)
        return with_decisions(fixed, model, values)
    problem = build_problem(instance_of(model), order_up_to=order_up_to, prices=prices)
    levels = policy_levels(problem, reorder_point, start_levels)
    unrestricted = Problem(problem.spec, problem.n_prices)  # It competes with all policies.
    return make_solution(model, solve.evaluate(problem, levels), unrestricted)


def make_solution(
    model: Definition, policy: CheckedPolicy, problem: Problem, digits: int | None = None
) -> Solution:
    """Return the result for a policy. With N = ∞, its prices are a sample of the schedule."""
    if problem.n_prices != math.inf:
        return Solution(**solution_fields(model, policy, problem, digits))
    policy = solve.sampled_schedule(problem, policy, CONTINUOUS_SAMPLES, digits)
    shared = solution_fields(model, policy, problem, digits)
    return ContinuousSolution(**shared, price_menu=problem.menu)


def solution_fields(
    model: Definition, policy: CheckedPolicy, problem: Problem, digits: int | None = None
) -> dict[str, Any]:
    """Return the fields that every kind of `Solution` has."""
    zero = solve.as_number(0, digits) if digits else 0.0
    costs = dict(policy.accounts.costs)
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
        revenue=policy.accounts.revenue,
        **{name: costs.pop(name, zero) for name in COSTS},
        _other_costs=tuple(costs.items()),
        _cycle_time=policy.accounts.cycle_time,
        _share_in_stock=policy.accounts.share_in_stock,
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
        declined = outside_scope(problem.spec.formulas(), problem.spec.parameters)
        return policy.doubt if declined else f"{policy.doubt} {_TRY_VERIFY}"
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
