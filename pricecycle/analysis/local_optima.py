"""Lists the policies that compete with the global optimum: stationary points and local optima."""

from pricecycle.analysis.solving import make_solution
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.inputs.options import build_problem, require_base_model
from pricecycle.numeric import solve
from pricecycle.results.local_optima import LocalOptima, StationaryPoint, StationaryPoints
from pricecycle.symbolic import limits


def stationary_points(model: Definition) -> StationaryPoints:
    """See `Model.stationary_points`."""
    require_base_model(instance_of(model), "the list of stationary points")
    points = [
        StationaryPoint(
            price=float(policy.prices[0]),
            rate=float(policy.rates[0]),
            order_up_to=policy.level,
            profit=policy.profit,
            kind="saddle"
            if not is_maximum
            else "local maximum"
            if policy.doubt
            else "global maximum",
        )
        for policy, is_maximum in solve.stationary_points(build_problem(instance_of(model)))
    ]
    return StationaryPoints(tuple(sorted(points, key=lambda point: point.rate)), model)


def local_optima(model: Definition, n_prices: int) -> LocalOptima:
    """See `Model.local_optima`."""
    require_base_model(instance_of(model), "the list of local optima")
    count = limits.whole_number("n_prices", n_prices, 1, limits.SCANNED_PRICES)
    problem = build_problem(instance_of(model), count)
    return LocalOptima(
        tuple(make_solution(model, p, problem) for p in solve.local_optima(problem)), model
    )
