"""Each part of the assumptions as a claim about some of a form's formulas."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from pricecycle.symbolic.form import Form
from pricecycle.symbolic.formulas.algebra import Unsettled
from pricecycle.symbolic.formulas.calculus import derivative, equation
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.proving import assumptions
from pricecycle.symbolic.proving.assumptions import Finding, Reading, Rule, Test, scan
from pricecycle.symbolic.proving.axis import Axis, Branch, Span

#: The fields that a claim may read.
DEMAND, VOLATILITY, COST = ("curve", "range"), ("volatility",), ("order_cost",)
LIMIT = Test(sp.Function("a")(LEVEL), lambda branch, _: branch, ())


@dataclass(frozen=True)
class Claim:
    """`find` applies it along an axis in `variable`, or in the curve's own if that is None."""

    fields: tuple[str, ...]
    variable: sp.Symbol | None
    find: Callable[[Axis, Form], Finding]


def _of_demand(name: str, axis: Axis, form: Form) -> Finding:
    return scan(axis, assumptions.demand_rules(form.variable)[name], form.curve, axis.curve(form))


def _everywhere(rule: Rule, formula: Callable[[Form], sp.Expr], axis: Axis, form: Form) -> Finding:
    branches = axis.branches(formula(form), axis.between(sp.S.Zero, sp.oo))
    return scan(axis, rule, formula(form), list(branches))


def _at_rates_in_range(rule: Rule, axis: Axis, form: Form) -> Finding:
    formula = assumptions.variability(form)
    try:
        span, surely = _rates(axis, form), True
    except Unsettled:
        given = form.range
        ends = (given.low, given.high) if given.variable == RATE else (sp.S.Zero, sp.oo)
        span, surely = axis.between(*ends), False
    finding = scan(axis, rule, formula, list(axis.branches(formula, span)))
    if not surely:  # A fault may lie outside the range.
        finding.readings = [replace(r, holds=r.holds or None) for r in finding.readings]
    return finding


def _rates(axis: Axis, form: Form) -> Span:
    own = axis.along(form.variable)
    branches = own.curve(form)
    if any(branch is None or branch is sp.nan for _, branch in branches):
        raise Unsettled
    if form.variable == RATE:
        return Span(branches[0][0].low, branches[-1][0].high)
    slopes: list[Branch] = [
        (part, branch)
        for span, branch in branches
        for part in own.chart(derivative(branch, PRICE), span)
    ]
    return own.image(slopes)


def _diverges(axis: Axis, form: Form) -> Finding:
    whole = axis.between(sp.S.Zero, sp.oo)
    span, branch = next(axis.branches(form.average_cost, whole))
    if branch is None or branch is sp.nan:
        return Finding([Reading(span, None if branch is None else False, expr=form.average_cost)])
    limit = axis.limit(branch, span.low, 1)
    holds = limit is sp.oo
    step = ("As ", LEVEL, " falls to 0, ", equation(LIMIT.name, branch), " tends to ", limit, ".")
    where = replace(whole, high=whole.high if holds else whole.low, steps=(step,))
    return Finding([Reading(where, holds, LIMIT, branch)])


def _cost_claim(rule: Rule, formula: Callable[[Form], sp.Expr]) -> Claim:
    return Claim(COST, LEVEL, partial(_everywhere, rule, formula))


def _falling_and_convex(axis: Axis, form: Form) -> Finding:
    finding = _everywhere(assumptions.CONVEX_WHERE_FALLING, lambda f: f.average_cost, axis, form)
    rising = assumptions.CONVEX_WHERE_FALLING.tests[0]
    finding.readings = [
        replace(r, holds=True) if r.test is rising and r.span.sign == 1 else r
        for r in finding.readings
    ]
    return finding


_VARIABILITY = {
    "variability_convex": assumptions.VARIABILITY_CONVEX,
    "variability_smooth": assumptions.SMOOTH,
}
CLAIMS = {
    **{
        name: Claim(DEMAND, None, partial(_of_demand, name))
        for name in assumptions.demand_rules(PRICE)
    },
    **{
        name: Claim(DEMAND + VOLATILITY, RATE, partial(_at_rates_in_range, rule))
        for name, rule in _VARIABILITY.items()
    },
    "order_cost_increasing": _cost_claim(assumptions.COST_INCREASING, lambda f: f.order_cost),
    "order_cost_smooth": _cost_claim(assumptions.SMOOTH, lambda f: f.order_cost),
    "average_cost_convex": _cost_claim(assumptions.AVERAGE_COST_CONVEX, lambda f: f.average_cost),
    "average_cost_diverges": Claim(COST, LEVEL, _diverges),
}
#: Stronger claims that read fewer formulas, and so are tried first.
AT_EVERY_RATE = {
    name: Claim(VOLATILITY, RATE, partial(_everywhere, rule, assumptions.variability))
    for name, rule in _VARIABILITY.items()
}
#: a′ < 0 at every optimum, so this is all that the paper's results need of `average_cost_convex`.
CONVEX_WHERE_FALLING = Claim(COST, LEVEL, _falling_and_convex)
