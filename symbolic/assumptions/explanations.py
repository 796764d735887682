"""Puts a finding into sentences, and picks the point that shows a fault."""

from collections.abc import Iterator
from decimal import Context
from itertools import islice

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.assumptions.claims import LIMIT
from pricecycle.symbolic.assumptions.requirements import Finding, LocalResult
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import equation, gathered, size
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy
from pricecycle.symbolic.intervals.balls import (
    BITS,
    ball,
    exact_value,
    precision,
    sign_of,
    value_at,
)
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.prover.axis import Axis, End, Span
from pricecycle.symbolic.prover.signs import SIGN_WORDS, ProofStep

_MOST_STEPS = 20
_SHORT, _LONGEST = 40, 600  # Parts of a formula.
_DERIVATIVES = ("value", "slope", "second derivative")


def argument(
    axis: Axis, finding: Finding, *, formulas: bool = True, reasons: bool = True
) -> tuple[ProofStep, ...]:
    """Return the first few `sentences`. The flags say whether to show formulas and reasons."""
    steps = tuple(islice(sentences(axis, finding, formulas, reasons), _MOST_STEPS + 1))
    return (
        steps if len(steps) <= _MOST_STEPS else (*steps[:-1], ("The remaining steps are omitted.",))
    )


def sentences(
    axis: Axis, finding: Finding, formulas: bool = True, reasons: bool = True
) -> Iterator[ProofStep]:
    """Yield what was found on each span and where branches meet, from left to right, and why."""
    results = (*finding.passed, *finding.results)
    first = {(r.test, r.expr): r for r in reversed(results)}
    said: set[ProofStep] = set()
    last: ProofStep = ()
    for result in results:
        in_full = formulas and result is first[result.test, result.expr]
        where = () if result.is_point else _interval(axis, result.span)
        for step in islice(_sentences(axis, result, in_full), None if reasons else 1):
            if where and where == last == step[: len(where)] and None not in _ends(axis, result):
                yield ("There ", *step[len(where) :])
            elif step not in said:
                yield step
            said.add(step)
        last = where


def _ends(axis: Axis, result: LocalResult) -> list[sp.Expr | None]:
    return [_shown(axis, end) for end in (result.span.low, result.span.high)]


def shown_formula(result: LocalResult) -> sp.Eq:
    """Return the equation between the name of what was tested and its formula."""
    return equation(result.name, _tidied(result.expr))


def witness(axis: Axis, finding: Finding) -> tuple[sp.Expr, tuple[ProofStep, ...]] | None:
    """Return a point at which a finding for numbers fails, and the value that confirms it."""
    faults = [result for result in finding.results if result.holds is False]
    for fault in sorted(faults, key=lambda result: (result.is_point, not result.span.sign)):
        if fault.is_point:
            return _number(fault.span.low), tuple(_sentences(axis, fault))[-1:]
        point = _plain_point(fault.span)
        at = ("At ", equation(axis.variable, _decimal(ball(point))))
        if fault.test is None:
            return point, ((*at, " the formula is not real."),)
        if fault.span.sign == 0:
            return point, ((*at, ", ", fault.test.name, " is exactly 0."),)
        for bits in (BITS, 16 * BITS):
            with precision(bits):
                value = value_at(fault.expr, axis.variable, ball(point))
            if sign_of(value) == fault.span.sign:
                confirmed = (", ball arithmetic confirms that ", fault.test.name, " is ")
                return point, ((*at, *confirmed, value.str(6, radius=False), "."),)
    return None


def _sentences(axis: Axis, result: LocalResult, in_full: bool = True) -> Iterator[ProofStep]:
    span, test = result.span, result.test
    if test is LIMIT:
        yield from span.steps
    elif result.is_point:
        yield ("At ", *_at_end(axis, span.low), *_at_a_point(result))
    elif test is None:
        state = {True: "is analytic", False: "is not real", None: "was not settled"}[result.holds]
        yield (*_interval(axis, span), result.expr, f" {state}.")
    else:
        yield _sign_in_words(axis, result, in_full)
        yield from span.steps if span.sign else ()


def _sign_in_words(axis: Axis, result: LocalResult, in_full: bool) -> ProofStep:
    span, opening = result.span, _interval(axis, result.span)
    if span.sign == 0:
        return (*opening, equation(result.name, sp.S.Zero), ".")
    subject = (shown_formula(result), ", which") if in_full else (result.name,)
    if span.sign is None:
        return (*opening, *subject, " has a sign that was not settled.")
    apart = " but for isolated zeros" if span.has_zeros else ""
    return (*opening, *subject, f" is {SIGN_WORDS[span.sign]}{apart}.")


def _at_a_point(result: LocalResult) -> ProofStep:
    if result.holds is None:
        return (", it was not settled how the branches of ", result.expr, " meet.")
    if result.holds:
        return (", the branches meet as they should.",)
    if result.test is not None:
        return (", ", result.name, " is zero, so the inverse has no derivative.")
    if result.span.sign is None:
        return (", no case of ", result.expr, " applies.")
    way = "up" if result.span.sign == 1 else "down"
    return (f", the {_DERIVATIVES[result.order or 0]} of ", result.expr, f" jumps {way}.")


def readable_part(part: sp.Basic, x: sp.Symbol) -> str | sp.Basic:
    """Return a formula with like terms together, unless it is too long to show."""
    if size(part) > _LONGEST:
        return part.lhs if isinstance(part, sp.Eq) else "(a formula too long to show)"
    try:
        if isinstance(part, sp.Eq):
            return equation(part.lhs, gathered(part.rhs, x))
        return (
            gathered(part, x) if isinstance(part, sp.Expr) and not part.has(AppliedUndef) else part
        )
    except (Unsettled, ModelError):
        return part


def _tidied(expr: sp.Expr) -> sp.Expr:
    """Factor a formula to show its sign, unless that makes it much longer."""
    try:
        factored = tidy(expr)
    except (Unsettled, ModelError):
        return expr
    if expr.is_Add and size(expr) < min(_SHORT, size(factored)) and expr.is_nonzero:
        return expr  # Its terms show the sign.
    return factored if size(factored) <= max(_SHORT, size(expr)) else expr


def _shown(axis: Axis[End], end: End) -> sp.Expr | None:
    exact = axis.exact(end)
    if isinstance(end, Point) and (exact is None or len(str(exact)) > 8):
        return _decimal(end.ball)
    return exact


def _at_end(axis: Axis[End], end: End) -> ProofStep:
    shown = _shown(axis, end)
    return ("a join",) if shown is None else (equation(axis.variable, shown),)


def _interval(axis: Axis, span: Span) -> ProofStep:
    low, high = _shown(axis, span.low), _shown(axis, span.high)
    if low is None and high is None:
        return ("On a stretch within the range, ",)
    if high is sp.oo and low is not None:
        return ("For ", sp.Gt(axis.variable, low, evaluate=False), ", ")
    start = ("For ", axis.variable, " from ", "some point" if low is None else low)
    return (*start, " up to some point, ") if high is None else (*start, " to ", high, ", ")


def _decimal(number: arb) -> sp.Expr:
    value = exact_value(number)
    return value if value.is_Integer and abs(value) < 10**7 else sp.Float(value, 7)


def _number(point: Point) -> sp.Expr:
    return exact_value(point.ball) if point.exact is None else point.exact


def _plain_point(span: Span) -> sp.Rational:
    """Return a number with few digits, well inside a span."""
    low = exact_value(span.low.ball.upper())
    high = exact_value(span.high.ball.lower()) if span.high.ball.is_finite() else 3 * low + 2
    high = min(high, 9 * low + 20)
    middle = (low + high) / 2
    for digits in range(1, 200):
        point = sp.Rational(*Context(digits).divide(middle.p, middle.q).as_integer_ratio())
        if abs(point - middle) <= (high - low) / 4:
            return point
    return middle
