"""A derivation's results rearranged for floats, where their written forms overflow or cancel."""

from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.derivation import problems
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.economics import END_STOCK, QUANTITY
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.expressions.integrals import HalfNormalMoment, erfcx
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.periods import period_totals
from pricecycle.symbolic.reduction import total_order_cost


def stable_objective(derived: Derived) -> sp.Expr:
    """Return the objective for a whole number of prices, from the periods that `solve` uses."""
    spec, names, expand = derived.setting.spec, derived.names, derived.glossary.expand
    assert derived.count is not None
    cycle = spec.cycle
    totals = period_totals(replace(cycle, lead_time=cycle.lead_time or None))
    period = spec.in_rate(sp.Tuple(totals.profit, totals.duration, totals.survival))
    floor = problems.reorder_point(spec, names)
    order, ends = expand(names.level - floor), problems.segment(names, floor, free=derived.free)
    earned, length, discount = sp.S.Zero, sp.S.Zero, sp.S.One
    for n in range(1, derived.count + 1):
        top, bottom = (expand(substitute_as_written(end, {names.n: n})) for end in ends)
        meanings = {PRICE: expand(names.price[n]), RATE: expand(names.rate[n]), LEVEL: order}
        meanings[QUANTITY] = top - bottom if derived.free else order / derived.count
        profit, duration, survival = substitute_as_written(period, meanings | {END_STOCK: bottom})
        earned, length = earned + discount * profit, length + discount * duration
        discount *= survival
    cost = total_order_cost(spec, derived.count)
    first, later = (substitute_as_written(cost, {LEVEL: size}) for size in (names.level, order))
    if not cycle.is_discounted:
        return (earned - later) / length
    lost = cycle.discount_rate * length  # This is 1 − discount, which would cancel.
    return (earned - discount * later - lost * first) / lost


def without_overflow(expr: sp.Basic) -> sp.Basic:
    """Return an expression with each scaled error function in a form that can be compiled."""
    return substitute_as_written(expr, {call: _scaled(*call.args) for call in expr.atoms(erfcx)})


def _scaled(y: sp.Expr) -> sp.Expr:
    """Return erfcx(y), for y > 0."""
    return HalfNormalMoment(0, y**-2 / 2) / (sp.sqrt(sp.pi) * y)
