"""The check that every solution passes on its way out.

The policy, in the numbers that the user gets, is valued from the formulas as they were typed. It
must be allowed, and earn the profit that the solver claims. If not, it is no longer "optimal".
"""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number, multiprecision
from pricecycle.numeric.binding import BindingBound, binding_bounds
from pricecycle.numeric.number_format import NumberFormat, decimal, in_arithmetic
from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.numeric.rounding import (
    SAME_BRANCH,
    RoundedLevels,
    RoundedPrices,
    rounded_levels,
    rounded_prices,
)
from pricecycle.numeric.tolerances import PROFIT_TOLERANCE, REVENUE_TOLERANCE
from pricecycle.numeric.valuation import (
    Accounts,
    Cycle,
    accounts,
    curve_values,
    is_allowed,
    order_cost,
)
from pricecycle.symbolic.errors import PricecycleError
from pricecycle.symbolic.notation import PRICE

_NO_DECIMAL = "The best policy lies on a point that no decimal hits. This one earns less."
# Where floats disagree with the solver, the check is repeated with more digits.
_EXTRA_DIGITS = 60
_MOST_REPEATED_PERIODS = 20_000


@dataclass(frozen=True)
class CheckedPolicy:
    """A policy in the numbers that the user gets. `doubt` is None if it is proved optimal.

    `at_jumps` are the decisions, by their symbols, that rounding would take across a jump.
    """

    profit: Number
    upper_bound: Number
    doubt: str | None
    level: Number
    reorder_point: Number
    prices: Array
    rates: Array
    start_levels: Array
    accounts: Accounts
    arithmetic: Arithmetic = FLOAT
    at_jumps: tuple[tuple[str, Number], ...] = ()
    at_bounds: tuple[BindingBound, ...] = ()


def checked(problem: Problem, optimum: Optimum, digits: int | None = None) -> CheckedPolicy:
    """A solver's optimum, rounded for the user and checked. Use it inside `np.errstate`."""
    number_format, arithmetic = NumberFormat(digits), optimum.arithmetic
    if digits is None:
        _require_floats(problem, optimum)
    prices = rounded_prices(problem, optimum.schedule, arithmetic, number_format)
    levels = rounded_levels(problem, optimum, number_format)
    starts = number_format.array(optimum.ends + optimum.quantities)
    starts[0] = levels.level
    starts = np.maximum(np.minimum.accumulate(starts), levels.reorder_point)
    earned = _earned(problem, optimum, prices, levels, starts, arithmetic)
    if not earns(earned, optimum.profit) and len(starts) <= _MOST_REPEATED_PERIODS:
        finer = multiprecision(arithmetic.digits + _EXTRA_DIGITS)
        typed = prices.prices if problem.spec.variable == PRICE else prices.rates
        prices = replace(prices, values=curve_values(problem.spec, typed, finer))
        earned = _earned(problem, optimum, prices, levels, starts, finer)
    misfit = max(prices.misfit, levels.misfit)
    policy = CheckedPolicy(
        profit=number_format.nearest(optimum.profit),
        upper_bound=number_format.at_least(optimum.upper_bound),
        doubt=optimum.doubt,
        level=levels.level,
        reorder_point=levels.reorder_point,
        prices=prices.prices,
        rates=prices.rates,
        start_levels=starts,
        accounts=earned.converted(number_format.nearest),
        arithmetic=arithmetic,
        at_jumps=at_jumps(prices, levels),
        at_bounds=binding_bounds(
            problem, (), prices.prices, prices.rates, levels.level - levels.reorder_point
        ),
    )
    profit = number_format.nearest(earned.profit)
    if fault := policy_fault(problem, prices, levels):
        return failed(policy, profit, fault)
    if earns(earned, optimum.profit):
        return policy
    if misfit > SAME_BRANCH and -math.inf < profit < policy.profit:
        return replace(policy, profit=profit, doubt=_NO_DECIMAL)
    return failed(policy, profit)


def earns(earned: Accounts, profit: Number) -> bool:
    """Whether accounts add up to a claimed profit."""
    tolerance = PROFIT_TOLERANCE * abs(profit) + REVENUE_TOLERANCE * abs(earned.revenue)
    return bool(abs(earned.profit - profit) <= tolerance)


def failed(policy: CheckedPolicy, profit: Number, fault: str | None = None) -> CheckedPolicy:
    """A policy that failed the check, with what it really earns, and without a bound."""
    fault = fault or f"it earns {float(profit):.10g}, and not {float(policy.profit):.10g}"
    doubt = f"The policy failed the check against the typed formulas: {fault}."
    if not abs(profit) < math.inf:
        raise PricecycleError(doubt)
    return replace(policy, profit=profit, upper_bound=math.inf, doubt=doubt)


def _earned(
    problem: Problem,
    optimum: Optimum,
    prices: RoundedPrices,
    levels: RoundedLevels,
    starts: Array,
    arithmetic: Arithmetic,
) -> Accounts:
    if problem.n_prices == math.inf:
        quantities, ends = (
            part if arithmetic is optimum.arithmetic else arithmetic.array(part)
            for part in (optimum.quantities, optimum.ends)
        )
    else:
        stock = in_arithmetic(np.append(starts, levels.reorder_point), arithmetic)
        quantities, ends = stock[:-1] - stock[1:], stock[1:]
    quantity = decimal(levels.level) - decimal(levels.reorder_point)
    cycle = Cycle(
        prices=in_arithmetic(prices.prices, arithmetic),
        rates=prices.values.rates,
        volatilities=prices.values.volatilities,
        quantities=quantities,
        ends=ends,
        order_cost=order_cost(problem.spec, quantity, arithmetic),
    )
    return accounts(problem.spec, cycle, arithmetic)


def policy_fault(problem: Problem, prices: RoundedPrices, levels: RoundedLevels) -> str | None:
    """Why a policy is not allowed, if it is not."""
    quantity = decimal(levels.level) - decimal(levels.reorder_point)
    if not is_allowed(problem.spec, quantity) or levels.reorder_point > 0:
        return "its order is empty, is outside order_range, or is placed while there is stock"
    if not prices.values.allowed.all():
        price = prices.prices[np.argmin(prices.values.allowed)]
        return f"the price {float(price)!r} is outside the range, or nothing sells at it"
    stated, typed = prices.prices.astype(float), prices.values.prices.astype(float)
    if not np.allclose(stated, typed, rtol=0, atol=PROFIT_TOLERANCE * np.max(stated)):
        return "a price does not sell at the rate given for it"
    return None


def _require_floats(problem: Problem, optimum: Optimum) -> None:
    if optimum.arithmetic is FLOAT:
        return
    schedule, quantity = optimum.schedule, optimum.level - optimum.reorder_point
    sizes = (optimum.profit, optimum.level, *schedule.prices, *schedule.rates)
    if max(map(abs, sizes)) > sys.float_info.max:
        raise PricecycleError("The best policy is too large for floats. Ask for digits.")
    needed = [quantity] if problem.spec.variable == PRICE else [quantity, *schedule.rates]
    if min(needed) < sys.float_info.min:
        raise PricecycleError("The best policy is too small for floats. Ask for digits.")


def at_jumps(prices: RoundedPrices, levels: RoundedLevels) -> tuple[tuple[str, Number], ...]:
    found = [("p", price) for price in prices.at_jumps[:1]]
    if levels.at_jump:
        found.append(("S", levels.level))
        found += [("s", levels.reorder_point)] if levels.reorder_point else []
    return tuple(found)
