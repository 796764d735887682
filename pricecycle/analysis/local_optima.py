"""Lists the policies that compete with the global optimum: stationary points and local optima."""

import math
from dataclasses import replace

from pricecycle.analysis.decisions import with_decisions
from pricecycle.analysis.optimum import optimum
from pricecycle.analysis.solving import make_solution
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.inputs.options import build_problem
from pricecycle.numeric import solve
from pricecycle.results.local_optima import LocalOptima, StationaryPoint, StationaryPoints
from pricecycle.results.solution import policy_model
from pricecycle.symbolic import limits
from pricecycle.symbolic.combinations import STATIONARY_POINTS


def stationary_points(model: Definition) -> StationaryPoints:
    """Return the single-price policies that satisfy (12), by rising rate."""
    STATIONARY_POINTS.require(instance_of(model).valued)
    points = [
        StationaryPoint(
            price=float(policy.prices[0]),
            rate=float(policy.rates[0]),
            order_up_to=policy.level,
            profit=policy.profit,
            kind=("local maximum" if policy.doubt else "global maximum") if peak else "saddle",
        )
        for policy, peak in solve.stationary_points(build_problem(instance_of(model)))
    ]
    return StationaryPoints(tuple(sorted(points, key=lambda point: point.rate)), model)


def local_optima(model: Definition, n_prices: int) -> LocalOptima:
    """Return the local optima with `n_prices` prices that a scan finds, with the best first."""
    count = limits.whole_number("n_prices", n_prices, 1, limits.SCANNED_PRICES)
    if instance_of(model).spec.decisions:  # The optima are compared at the best decisions.
        best = optimum(model, count)
        others = local_optima(policy_model(best), count)[1:]
        values = {name: solve.exact(value) for name, value in best.decisions.items()}
        rivals = (replace(s, status="local", upper_bound=math.inf) for s in others)
        return LocalOptima((best, *(with_decisions(s, model, values) for s in rivals)), model)
    problem = build_problem(instance_of(model), count)
    return LocalOptima(
        tuple(make_solution(model, p, problem) for p in solve.local_optima(problem)), model
    )
