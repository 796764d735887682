"""The exit check for a feedback policy.

The prices and levels that the user gets must be allowed, and by the forward equation they must earn
the V that was found. The profit that is reported is theirs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pricecycle.numeric.accounts import ORDERING, Accounts
from pricecycle.numeric.arithmetic import FLOAT
from pricecycle.numeric.binding import binding_bounds
from pricecycle.numeric.exit_check import CheckedPolicy, at_jumps, failed, policy_fault
from pricecycle.numeric.feedback import occupation
from pricecycle.numeric.feedback.policy import ADDED_EXCESS, FeedbackPolicy, prices_at
from pricecycle.numeric.feedback.solver import FeedbackOptimum
from pricecycle.numeric.number_format import NumberFormat, decimal
from pricecycle.numeric.problem import Problem
from pricecycle.numeric.rounding import rounded_levels
from pricecycle.numeric.tolerances import FEEDBACK_TOLERANCE
from pricecycle.numeric.valuation import order_cost

_CELLS = 1024


@dataclass(frozen=True, kw_only=True)
class CheckedFeedback(CheckedPolicy):
    """A checked feedback policy. Its prices are a sample, and `policy` gives the others."""

    policy: FeedbackPolicy
    cycle_time: float


def checked_feedback(problem: Problem, optimum: FeedbackOptimum, samples: int) -> CheckedFeedback:
    """Round an optimum for the user and check it. Use this inside `np.errstate`."""
    spec, levels = problem.spec, rounded_levels(problem, optimum, NumberFormat())
    top, bottom = levels.level, levels.reorder_point
    policy = replace(optimum.policy, level=top, reorder_point=bottom)
    coarse, fault, valued = occupation.cells(problem, policy, _CELLS), None, []
    for edges in (coarse, occupation.halved(coarse)):
        prices = prices_at(problem, policy, occupation.middles(edges))
        fault = fault or policy_fault(problem, prices, levels)
        valued.append(occupation.accounts(spec, edges, top, prices.values, order_cost=1.0))
    earned = occupation.extrapolated(*valued)
    # Each order was charged 1, so their cost is their frequency.
    frequency = earned.costs[ORDERING]
    cost = order_cost(spec, decimal(top) - decimal(bottom), FLOAT)
    earned = replace(earned, costs={**earned.costs, ORDERING: float(cost * frequency)})
    stock = np.linspace(top, bottom, samples + 1)
    sample = prices_at(problem, policy, stock)
    result = CheckedFeedback(
        profit=earned.profit,
        upper_bound=math.inf,
        doubt=optimum.doubt,
        level=top,
        reorder_point=bottom,
        prices=sample.prices,
        rates=sample.rates,
        start_levels=stock,
        accounts=earned,
        at_jumps=at_jumps(prices, levels),
        at_bounds=binding_bounds(problem, (), sample.prices, sample.rates, top - bottom),
        policy=policy,
        cycle_time=1 / frequency,
    )
    if fault or not _earns(problem, policy, earned):
        doubt = failed(replace(result, profit=policy.profit), earned.profit, fault).doubt
        return replace(result, doubt=doubt)
    return result


def _earns(problem: Problem, policy: FeedbackPolicy, earned: Accounts) -> bool:
    # What is added to m costs about what holding that much more stock would.
    """Tell whether a policy earns the V that was found, to the accuracy of the integration."""
    size = max(policy.start.level, policy.level - policy.reorder_point)
    added_cost = float(problem.h) * ADDED_EXCESS * size
    # The turnover is the revenue plus all the costs.
    turnover = 2 * earned.revenue - earned.profit
    return abs(earned.profit - policy.profit) <= FEEDBACK_TOLERANCE * turnover + 2 * added_cost
