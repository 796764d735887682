"""A derivation's results rearranged for floats, where their written forms overflow or cancel."""

from dataclasses import replace
from functools import cache

import sympy as sp

from pricecycle.symbolic.derivation import problems
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, VOLATILITY
from pricecycle.symbolic.expressions.calculus import rebuilt, substitute_as_written
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.expressions.functions.incomplete_heads import gammaincc
from pricecycle.symbolic.expressions.integrals import HalfNormalMoment, NumericIntegral, erfcx
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.periods import period_totals
from pricecycle.symbolic.reduction import total_order_cost

_EXCESS = sp.Dummy("w", positive=True)
_FAINT = sp.Rational(1, 10**60)


def stable_ratio(derived: Derived) -> tuple[sp.Expr, sp.Expr]:
    """Return the objective's numerator and denominator, from the periods that `solve` uses.

    The number of prices must be whole.
    """
    spec, names, expand = derived.setting.spec, derived.names, derived.glossary.expand
    assert derived.count is not None
    cycle = spec.cycle
    totals = period_totals(replace(cycle, lead_time=cycle.lead_time or None))
    period = sp.Tuple(totals.profit, totals.duration, totals.survival)
    if spec.volatility.has(*KINKED):  # It may be 0 on a branch, where the totals have only a limit.
        period = substitute_as_written(period, {VOLATILITY: sp.sqrt(VOLATILITY**2 + _FAINT**2)})
    period = spec.in_rate(period)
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
        return earned - later, length
    lost = cycle.discount_rate * length  # This is 1 − discount, which would cancel.
    return earned - discount * later - lost * first, lost


def without_overflow(expr: sp.Basic) -> sp.Basic:
    """Return an expression in which no huge exponential multiplies a vanishing tail."""

    @cache
    def change(part: sp.Basic) -> sp.Basic:
        part = rebuilt(part, change)
        if part.func is erfcx:
            return _scaled_erfc(*part.args)
        return _with_scaled_tail(part) if part.is_Mul else part

    return change(expr)


def _with_scaled_tail(product: sp.Mul) -> sp.Expr:
    """Return a product that, far out in a tail, takes the tail's decay into its exponential."""
    exponents = [factor.exp for factor in product.args if factor.func is sp.exp]
    tail = next((factor for factor in product.args if factor.func in (sp.erfc, gammaincc)), None)
    if tail is None or not exponents:
        return product
    u = tail.args[-1]
    if tail.func is sp.erfc:
        decay, scaled, far = u**2, _scaled_erfc(u), sp.Gt(u, 10, evaluate=False)
    else:
        shape = tail.args[0]
        area = NumericIntegral((u + _EXCESS) ** (shape - 1) * sp.exp(-_EXCESS), (_EXCESS, 0, sp.oo))
        decay, scaled, far = u, area / sp.gamma(shape), sp.Gt(u, 100 * shape, evaluate=False)
    rest = sp.Mul(*(f for f in product.args if f is not tail and f.func is not sp.exp))
    cases = (sp.exp(sp.Add(*exponents) - decay) * scaled, far), (product / rest, True)
    return rest * sp.Piecewise(*cases, evaluate=False)


def _scaled_erfc(y: sp.Expr) -> sp.Expr:
    """Return erfcx(y), for y > 0."""
    return HalfNormalMoment(0, y**-2 / 2) / (sp.sqrt(sp.pi) * y)
