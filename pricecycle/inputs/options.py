"""Checks the arguments of `Model.solve`, and refuses those that do not go together."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.inputs.fields import number, parameter_name
from pricecycle.numeric.solve import Problem
from pricecycle.symbolic import combinations, limits
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.reduction import paper_form
from pricecycle.symbolic.specification import Instance, Specification


def price_count(n_prices: Any) -> int | float:
    """Return the checked number of prices, which may be `math.inf`."""
    if isinstance(n_prices, float | sp.Basic) and n_prices == math.inf:
        return math.inf
    return limits.whole_number("n_prices", n_prices, 1, limits.PRICES)


def digit_count(digits: Any) -> int | None:
    return None if digits is None else limits.whole_number("digits", digits, 1, limits.DIGITS)


def require_feedback_options(
    instance: Instance, count: int | float | str, others: Mapping[str, object]
) -> None:
    """Refuse feedback for a model that it does not serve, with any of `others`, or finite N."""
    combinations.FEEDBACK.require(instance.valued)
    for option, chosen in others.items():
        if chosen:
            raise ModelError(f"feedback cannot be combined with {option}.")
    if count != math.inf:
        raise ModelError("feedback needs n_prices=inf: it sets a price for every stock level.")


def switch(field: str, value: Any) -> bool:
    """Return the checked value of an option that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{field} must be True or False, not {quoted(value)}.")
    return bool(value)


def numbers(field: str, values: Any) -> tuple[sp.Expr, ...]:
    """Return a list that was given for `field` as exact numbers."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ModelError(f"{field} must be a list of numbers, not {quoted(values)}.")
    listed = list(islice(values, limits.LISTED_PRICES + 1))
    if not 0 < len(listed) <= limits.LISTED_PRICES:
        raise ModelError(f"{field} must hold from 1 to {limits.LISTED_PRICES:,} numbers.")
    return tuple(number(field, value) for value in listed)


def build_problem(
    instance: Instance,
    n_prices: Any = 1,
    order_up_to: Any = None,
    prices: Any = None,
    price_menu: Any = None,
    free: bool = False,
    digits: int | None = None,
    *,
    feedback: bool = False,
) -> Problem:
    """Return the problem that these arguments of `solve` describe."""
    count = price_count(n_prices)
    if feedback:
        others = {"prices": prices is not None, "segments='free'": free, "digits": digits}
        require_feedback_options(instance, count, others)
    instance.require_values()
    spec = instance.valued
    if prices is not None and price_menu is not None:
        raise ModelError("Give prices or price_menu, not both: given prices leave none to choose.")
    if prices is not None:
        prices = numbers("prices", prices)
        if count not in (1, len(prices)):
            raise ModelError(f"n_prices is {count}, but {len(prices)} prices are given.")
        count = len(prices)
    menu = None if price_menu is None else numbers("price_menu", price_menu)
    level = None if order_up_to is None else number("order_up_to", order_up_to)
    if level is not None:
        _require_level(spec, level)
    _require_count(spec, count, digits, free=free, feedback=feedback)
    return Problem(
        spec,
        n_prices=count,
        level=level,
        prices=prices,
        menu=menu,
        free_segments=free and count > 1,
    )


def _require_count(
    spec: Specification, count: int | float, digits: int | None, *, free: bool, feedback: bool
) -> None:
    """Refuse a number of prices that the model or another option does not allow."""
    combinations.require_count(spec, count)
    if count == math.inf and not feedback:
        combinations.CONTINUOUS_PRICES.require(spec)
        if free:
            raise ModelError("n_prices=inf cannot be combined with segments='free'.")
    searched = None
    if count < math.inf and paper_form(replace(spec, decisions=()), count) is None:
        searched = " and ".join(map(combinations.described, spec.departures))
    slow = "segments='free'" if free else searched
    caps = (
        (free, limits.FREE_PRICES, slow),
        (searched, limits.EXTENDED_PRICES, searched),
        (digits, limits.PRECISE_PRICES, "digits"),
        (digits and slow, limits.PRECISE_EXTENDED_PRICES, f"digits and {slow}"),
    )
    for applies, most, cause in caps:
        if applies and most < count < math.inf:
            raise ModelError(f"n_prices may be at most {most:,} with {cause}.")


def _require_level(spec: Specification, level: sp.Expr) -> None:
    """Refuse an S that no allowed order reaches."""
    cycle = spec.cycle
    if not (cycle.has_backlog or level.is_positive):
        raise ModelError(f"order_up_to must be positive, not {quoted(level)}.")
    if cycle.has_first_order and level.is_negative:
        raise ModelError("order_up_to must be 0 or more, since it is the first order.")
    if cycle.lead_time is None and not spec.decisions:  # With backorders, the order is S or more.
        _require_in_order_range(spec, level, at_least=cycle.has_backlog)


def _require_in_order_range(spec: Specification, quantity: sp.Expr, *, at_least: bool) -> None:
    low, high = spec.order_range.low, spec.order_range.high
    if quantity > high or (quantity < low and not at_least):
        raise ModelError(
            f"order_up_to: an order of {float(quantity):g} is outside order_range, "
            f"which is ({float(low):g}, {float(high):g})."
        )


def policy_levels(problem: Problem, reorder_point: Any, start_levels: Any) -> tuple[sp.Expr, ...]:
    """Return the stock levels of a given policy: S, any others at which a period starts, and s."""
    if problem.prices is None or problem.level is None:
        raise ModelError("prices and order_up_to are both needed to value a policy.")
    top, bottom = problem.level, number("reorder_point", reorder_point)
    cycle = problem.spec.cycle
    if bottom and not cycle.has_backlog:
        raise ModelError("reorder_point must be 0, since the model has no backorder_cost.")
    if bottom > 0 and cycle.lead_time is None:
        raise ModelError("reorder_point must be at most 0, since the model has no lead_time.")
    if bottom >= top:
        raise ModelError("reorder_point must be below order_up_to.")
    _require_in_order_range(problem.spec, top - bottom, at_least=False)
    if start_levels is None:
        return top, bottom
    starts = numbers("start_levels", start_levels)
    levels = np.array([*map(float, starts), float(bottom)])
    if len(starts) != len(problem.prices) or levels[0] != float(top) or any(np.diff(levels) > 0):
        raise ModelError(
            "start_levels must hold one level for each price, "
            "falling from order_up_to and staying above reorder_point."
        )
    return top, *starts[1:], bottom


def decision_values(instance: Instance, given: Any) -> dict[str, sp.Expr]:
    """Return the further decisions of a given policy. The model's own values fill in the rest."""
    ranges = {limits.variable.name: limits for limits in instance.valued.decisions}
    if isinstance(given := {} if given is None else given, Mapping):
        given = {parameter_name(k) if isinstance(k, sp.Symbol) else k: v for k, v in given.items()}
    if not isinstance(given, Mapping) or set(given) - set(ranges):
        raise ModelError(
            f"decisions must map the model's decisions to numbers, not {quoted(given)}."
        )
    values = {}
    for name, ends in ranges.items():
        if name not in given and name not in instance.values:
            raise ModelError(
                f"decisions: give a value for {name}, as in decisions={{{name!r}: 1}}."
            )
        values[name] = number(name, given.get(name, instance.values.get(name)))
        if (values[name] - ends.low).is_negative or (ends.high - values[name]).is_negative:
            raise ModelError(f"decisions: {name} = {float(values[name]):g} is outside its range.")
    return values
