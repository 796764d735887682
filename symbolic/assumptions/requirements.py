"""The paper's three assumptions, part by part, as signs of derivatives and rules at the joins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.assumptions.composition import by_parts, reciprocal_curvature
from pricecycle.symbolic.expressions.calculus import derivative, primed
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.prover.axis import Axis, Branch, Span
from pricecycle.symbolic.prover.points import isolated_value
from pricecycle.symbolic.specification import Specification


@dataclass(frozen=True)
class Test:
    """An expression in a branch, the name that it goes by, and the signs that it may have."""

    name: sp.Expr
    of: Callable[[sp.Expr, sp.Symbol], sp.Expr]
    allowed: tuple[int, ...]
    zeros: bool = True  # Whether it may vanish at isolated points.


@dataclass(frozen=True)
class Rule:
    """Tests for each branch, and the signs allowed for a step in each derivative at a join.

    At an end of the range, a convex function may step up and a concave one down. That is `slack`.
    """

    tests: tuple[Test, ...]
    steps: tuple[tuple[int, ...], ...]
    slack: int = 0


@dataclass(frozen=True)
class Reading:
    """The outcome on a span, or at a point if its ends are the same.

    `test` is None at a join, where `order` is that of the derivative that steps, and for a span
    on which the formula is not real or was not settled.
    """

    span: Span
    holds: bool | None
    test: Test | None = None
    expr: sp.Expr | None = None
    order: int | None = None

    @property
    def is_point(self) -> bool:
        return self.span.low is self.span.high


@dataclass
class Finding:
    """Readings from left to right, and those of the earlier tests that led to them."""

    readings: list[Reading] = field(default_factory=list)
    passed: list[Reading] = field(default_factory=list)

    @property
    def holds(self) -> bool | None:
        outcomes = {reading.holds for reading in self.readings}
        return False if False in outcomes else None if None in outcomes else True

    def good_spans(self) -> list[Span]:
        """The longest intervals on which it holds."""
        spans: list[Span] = []
        going = False
        for reading in self.readings:
            if reading.holds and not reading.is_point:
                high = reading.span.high
                spans += [replace(spans.pop(), high=high) if going else reading.span]
            going = bool(reading.holds) and (going or not reading.is_point)
        return spans


def _called(name: str, x: sp.Symbol, order: int = 0) -> sp.Expr:
    return primed(sp.Function(name), x, order) if order else sp.Function(name)(x)


def _curvature(branch: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return derivative(derivative(branch, x), x)


def _revenue_curvature(branch: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return 2 * derivative(branch, x) + x * _curvature(branch, x)


_NONE, _DOWN, _UP = (0,), (-1, 0), (0, 1)
SMOOTH = Rule((), (_NONE, _NONE, _NONE))
VARIABILITY_CONVEX = Rule((Test(_called("rho", RATE, 2), _curvature, _UP),), (_NONE, _UP), slack=1)
COST_INCREASING = Rule((Test(_called("c", LEVEL, 1), derivative, _UP),), (_UP,))
AVERAGE_COST_CONVEX = Rule((Test(_called("a", LEVEL, 2), _curvature, (1,)),), (_NONE, _UP))
CONVEX_WHERE_FALLING = Rule(
    (Test(_called("a", LEVEL, 1), derivative, _DOWN), *AVERAGE_COST_CONVEX.tests),
    AVERAGE_COST_CONVEX.steps,
)


def demand_rules(variable: sp.Symbol) -> dict[str, Rule]:
    """Assumption 1, for a curve in `variable`."""
    falling = Test(_called("lambda" if variable == PRICE else "p", variable, 1), derivative, (-1,))
    concave: tuple[Test, ...] = (Test(_called("r", RATE, 2), _revenue_curvature, (-1,)),)
    if variable == PRICE:
        concave = (
            falling,
            Test(_called("Delta", PRICE), reciprocal_curvature, (1,)),
        )
    return {
        "demand_decreasing": Rule((falling,), (_DOWN,)),
        "demand_smooth": Rule((replace(falling, allowed=(-1, 1), zeros=False),), SMOOTH.steps),
        "revenue_concave": Rule(concave, (_NONE, _DOWN), slack=-1),
    }


def variability(spec: Specification) -> sp.Expr:
    """ρ, in the rate. It is nan where σ is not real, which squaring a root would hide."""
    rho = spec.in_rate(economics.variability())
    roots = [f for f in sp.Mul.make_args(spec.volatility) if f.is_Pow and (2 * f.exp).is_odd]
    real = sp.And(*(root.base >= 0 for root in roots if not root.base.is_nonnegative))
    return sp.Piecewise((rho, real), (sp.nan, True))


def scan(axis: Axis, rule: Rule, formula: sp.Expr, branches: list[Branch]) -> Finding:
    """Apply a rule to the branches of a formula."""
    finding = Finding()
    for index, (span, branch) in enumerate(branches):
        if branch is None or branch is sp.nan:
            finding.readings.append(Reading(span, None if branch is None else False, expr=formula))
            continue
        before = branches[index - 1][1] if index else None
        if before is not None and before is not sp.nan:
            finding.readings.append(_join(axis, rule, formula, before, branch, span))
        finding.readings += _tested(axis, rule.tests, branch, span.bare(), finding.passed)
    return finding


def at_end(
    axis: Axis,
    rule: Rule,
    formula: sp.Expr,
    branch: Branch,
    side: int,
    counts: Callable[[sp.Expr, object], bool | None],
) -> list[Reading]:
    """The fault, if any, in a value of its own at the low (-1) or high (1) end of a range.

    Given that value and the end, `counts` says whether the range includes it, or None if in doubt.
    """
    span, inner = branch
    end = span.high if side == 1 else span.low
    if inner is None or inner is sp.nan or axis.exact(end) in (sp.S.Zero, sp.oo):
        return []
    try:
        value = isolated_value(axis, formula, end, inner)
        if value in (None, sp.nan) or (included := counts(value, end)) is False:
            return []
        step = axis.jump(inner, value, end) if side == 1 else axis.jump(value, inner, end)
    except Unsettled:
        return [Reading(Span(end, end), None, expr=formula)]
    if step in rule.steps[0]:
        return []
    holds = False if included and step * side != rule.slack else None
    return [Reading(Span(end, end, sign=step), holds, expr=formula, order=0)]


def _tested(
    axis: Axis, tests: tuple[Test, ...], branch: sp.Expr, span: Span, passed: list[Reading]
) -> Iterator[Reading]:
    if not tests:
        yield Reading(span, True, expr=branch)
        return
    test, expr = tests[0], tests[0].of(branch, axis.variable)
    table = _by_composition(axis, branch, expr, span) if test.of is reciprocal_curvature else None
    table = table or axis.table(expr, span)
    for index, part in enumerate(table):
        if index and table[index - 1].sign and part.sign and not test.zeros:
            yield Reading(Span(part.low, part.low, sign=0), False, test, expr)
        holds = None if part.sign is None else part.sign in test.allowed
        if holds and part.touches and not test.zeros:
            holds = None
        if holds and tests[1:]:
            passed.append(Reading(part, holds, test, expr))
            yield from _tested(axis, tests[1:], branch, part.bare(), passed)
        else:
            yield Reading(part, holds, test, expr)


def _by_composition(axis: Axis, branch: sp.Expr, expr: sp.Expr, span: Span) -> list[Span] | None:
    prover = axis.prover_on(span)
    steps = None if prover.strict_sign(expr) else by_parts(branch, axis.variable, prover)
    return [replace(span, steps=steps)] if steps else None


def _join(
    axis: Axis, rule: Rule, formula: sp.Expr, left: sp.Expr, right: sp.Expr, span: Span
) -> Reading:
    point, x = Span(span.low, span.low), axis.variable
    try:
        value = isolated_value(axis, formula, span.low, left, right)
        if value is sp.nan and rule.steps[0] == _NONE:
            return Reading(replace(point, sign=None), False, expr=formula)
        for pair in () if value in (None, sp.nan) else ((left, value), (value, right)):
            if (step := axis.jump(*pair, span.low)) not in rule.steps[0]:
                return Reading(replace(point, sign=step), False, expr=formula, order=0)
        for order, allowed in enumerate(rule.steps):
            step = axis.jump(left, right, span.low, None if order else formula)
            if step not in allowed:
                return Reading(replace(point, sign=step), False, expr=formula, order=order)
            left, right = derivative(left, x), derivative(right, x)
            strict = next((test for test in rule.tests if not test.zeros), None)
            if strict and order == 0 and not axis.jump(left, sp.S.Zero, span.low):
                return Reading(replace(point, sign=0), False, strict, left)
    except Unsettled:
        return Reading(point, None, expr=formula)
    return Reading(point, True, expr=formula)
