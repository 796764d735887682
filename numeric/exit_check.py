"""The check that every solution passes on its way out.

The policy, in the numbers that the user gets, is valued from the formulas as they were typed. It
must be allowed, and earn the profit that the solver claims. If not, it is no longer "optimal".
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricecycle.numeric.accounts import Accounts, accounts, periods_in_floats
from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number, multiprecision
from pricecycle.numeric.binding import BindingBound, binding_bounds
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.number_format import NumberFormat, decimal, exact, in_arithmetic
from pricecycle.numeric.parameter_values import allowed_range, float_values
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
    CurveValues,
    curve_values,
    is_allowed,
    policy_accounts,
)
from pricecycle.symbolic.economics import VOLATILITY
from pricecycle.symbolic.errors import PricecycleError
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Instance, Specification

_NO_DECIMAL = "The best policy has no decimal form, and the nearest one that has earns less."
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
    """Round a solver's optimum for the user, and check it. Call this inside `np.errstate`."""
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
        prices = replace(prices, values=curve_values(problem.outline, typed, finer))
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


def checked_in_floats(
    instance: Instance,
    x: Array,
    levels: tuple[float, float],
    profit: float,
    *,
    at_bound: bool,
    upper_bound: float = math.inf,
) -> CheckedPolicy | None:
    """Return the policy of a model without jumps, or None if it fails the check.

    It is valued by the formulas with their parameters, which are compiled only once.

    Args:
        x: The typed variable in each of the equal segments.
        levels: S and s.
        at_bound: Whether a price may lie on an end of its range.
    """
    spec, values, count = instance.spec, float_values(instance), len(x)
    own, (level, reorder_point) = spec.range.variable == spec.variable, levels
    if own and at_bound:
        x = np.clip(x, *allowed_range(instance, {}))
    order = level - reorder_point
    ends = np.arange(count - 1.0, -1, -1) * (order / count) + reorder_point
    periods = periods_in_floats(spec, values, x, order / count, ends, (level, order))
    prices, rates, volatility = periods.prices, periods.rates, periods.volatilities
    if not own:
        curve = np.clip(rates if spec.variable == PRICE else prices, *allowed_range(instance, {}))
        prices, rates = (x, curve) if spec.variable == PRICE else (curve, x)
    earned = accounts(spec, periods, FLOAT, values)
    if not earns(earned, profit) or misses_service_level(spec, values, rates, volatility, ends):
        return None
    starts = ends + order / count
    starts[0] = level
    return CheckedPolicy(
        profit=float(profit),
        upper_bound=float(upper_bound),
        doubt=None,
        level=float(level),
        reorder_point=float(reorder_point),
        prices=prices,
        rates=rates,
        start_levels=starts,
        accounts=earned.converted(float),
        at_bounds=binding_bounds(Problem(spec), values, prices, rates, order) if at_bound else (),
    )


def misses_service_level(
    spec: Specification, values: Sequence[float], rate: Array, volatility: Array, level: Array
) -> bool:
    """Tell whether a reorder point misses the service level by more than rounding."""
    if spec.cycle.least_safety_stock is None:
        return False
    parts = RATE * spec.cycle.lead_time, spec.cycle.least_safety_stock
    demand, safety = compiled(parts, (RATE, VOLATILITY), spec.parameters)(*values)(rate, volatility)
    return not np.all(level >= demand + safety - PROFIT_TOLERANCE * (demand + abs(safety)))


def earns(earned: Accounts, profit: Number) -> bool:
    """Tell whether accounts add up to a claimed profit."""
    tolerance = PROFIT_TOLERANCE * abs(profit) + REVENUE_TOLERANCE * abs(earned.revenue)
    return bool(abs(earned.profit - profit) <= tolerance)


def failed(policy: CheckedPolicy, profit: Number, fault: str | None = None) -> CheckedPolicy:
    """Return a policy that failed the check, with what it really earns and without a bound."""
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
    values = _typed_values(problem, prices, arithmetic)
    points = in_arithmetic(prices.prices, arithmetic), values.rates, values.volatilities
    stated = exact(levels.level), exact(levels.reorder_point)
    count = problem.n_prices
    return policy_accounts(problem.spec, count, points, (quantities, ends), stated, arithmetic)


def _typed_values(problem: Problem, prices: RoundedPrices, arithmetic: Arithmetic) -> CurveValues:
    """Return the model's own curve and volatility. Rounding saw those of its outline."""
    if problem.outline.volatility == problem.spec.volatility:
        return prices.values
    typed = prices.prices if problem.spec.variable == PRICE else prices.rates
    return curve_values(problem.spec, typed, arithmetic)


def policy_fault(problem: Problem, prices: RoundedPrices, levels: RoundedLevels) -> str | None:
    """Return why a policy is not allowed, or None if it is."""
    quantity, cycle = decimal(levels.level) - decimal(levels.reorder_point), problem.spec.cycle
    early = levels.reorder_point > 0 and cycle.lead_time is None
    if not is_allowed(problem.spec, quantity) or early:
        return "its order is empty, is outside order_range, or is placed while there is stock"
    if cycle.least_safety_stock is not None:
        values = _typed_values(problem, prices, FLOAT)
        point = float(values.rates[0]), float(values.volatilities[0])
        if misses_service_level(problem.spec, (), *point, float(levels.reorder_point)):
            return "its reorder point is too low for service_level"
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
