"""A further cost per unit of time, which may be any formula of the stock on hand."""

from collections.abc import Iterator
from functools import cmp_to_key

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import in_cases
from pricecycle.symbolic.notation import ON_HAND
from pricecycle.symbolic.variants.cycle import Cycle, Flow
from pricecycle.symbolic.variants.variant import Variant

_MOST_FLOWS = 64


def _with_stock_cost(cycle: Cycle, cost: sp.Expr) -> Cycle:
    """Add a flow for each kink, whose rate is what the formula gains over its branch below."""
    rates: dict[sp.Expr, sp.Expr] = {}
    for count, (threshold, rate) in enumerate(_increments(in_cases(cost), sp.S.Zero)):
        if count > _MOST_FLOWS:
            raise ModelError("stock_cost: the formula has too many kinks. Use fewer tiers.")
        rates[threshold] = rates.get(threshold, sp.S.Zero) + rate.xreplace({ON_HAND: STOCK})
    if any(rate.has(sp.nan) for rate in rates.values()):
        raise ModelError("stock_cost: no case covers some stock levels. End with (value, True).")
    return cycle.with_flows(Flow("holding_cost", rate, 1, level) for level, rate in rates.items())


def _increments(cost: sp.Expr, start: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Yield levels with formulas. From `start` up, the cost is the sum of those already passed."""
    cost = cost.replace(lambda part: part.is_Relational, _without_kinks)
    clauses = [clause for clause in sp.ordered(cost.atoms(Relational)) if clause.has(ON_HAND)]
    if not clauses:
        yield start, cost
        return
    level, clause, rising = min(map(_crossing, clauses), key=cmp_to_key(_lower))
    holds, fails = (cost.xreplace({clause: truth}) for truth in (sp.true, sp.false))
    below, above = rising * fails + (1 - rising) * holds, rising * holds + (1 - rising) * fails
    if (level - start).is_nonpositive:
        yield from _increments(above, start)
        return
    yield from _increments(below, start)
    yield from _increments(above - below, sp.Max(start, level))


def _without_kinks(clause: Relational) -> Boolean:
    """Return a comparison as a combination of comparisons of smooth formulas."""
    difference = sp.piecewise_fold(in_cases(clause.lhs - clause.rhs))
    if not isinstance(difference, sp.Piecewise):
        return clause
    result = sp.false
    for value, case in reversed(difference.args):
        result = (case & clause.func(value, 0)) | (~case & result)
    return result


def _lower(first: tuple[sp.Expr, ...], second: tuple[sp.Expr, ...]) -> int:
    return -1 if (first[0] - second[0]).is_negative else 0


def _crossing(clause: Relational) -> tuple[sp.Expr, Relational, sp.Expr]:
    """Return the level at which a comparison turns, itself, and 1 if it holds above or else 0."""
    difference = sp.expand_mul(clause.gts - clause.lts)
    terms = sp.collect(difference, ON_HAND, evaluate=False, exact=None)
    constant, powers = terms.pop(sp.S.One, sp.S.Zero), sorted(terms, key=sp.default_sort_key)
    if len(powers) == 1 and powers[0].as_base_exp()[0] == ON_HAND:
        slope, exponent = terms[powers[0]], powers[0].as_base_exp()[1]
        if not exponent.has(ON_HAND) and not slope.has(ON_HAND):
            level = -constant / slope
            root = level if exponent == 1 else sp.Max(level, 0) ** (1 / exponent)
            return root, clause, sp.Piecewise((1, slope * exponent > 0), (0, True))
    raise ModelError(
        f"stock_cost: the stock level at which {clause} turns could not be found. "
        "Write each kink at a level, as in max(x - 40, 0) or Piecewise((0, x < 40), (9, True))."
    )


STOCK_COST = Variant(
    name="stock_cost",
    title="Further cost of the stock",
    meaning="a further cost per unit of time while x units are on hand",
    statement="A cost of {} per unit of time is paid while {x} units are on hand.",
    change=_with_stock_cost,
    allowed=None,
    variable=ON_HAND,
)
