"""Shows that 1/λ is convex from the density f = −λ′ alone.

For a distribution of willingness to pay, f is often elementary where λ is not. Δ = 2f² + λf′ is
positive where f′ ≥ 0. Elsewhere it has the sign of u = 2f²/(−f′) − λ, whose derivative has that of
2ff″ − 3f′². If that is negative, u falls all the way to where λ is 0 or less, and u is not
negative there. So u is positive before.

The same holds with any `weight` w > 1 in place of the 2 in Δ, which then tests λ^(1 − w).
"""

from contextlib import suppress
from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.expressions.calculus import derivative, equation, simplified
from pricecycle.symbolic.expressions.functions import record_of
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy
from pricecycle.symbolic.intervals.balls import exact_value
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.prover.axis import Axis, Span
from pricecycle.symbolic.prover.bisection import NumericAxis
from pricecycle.symbolic.prover.even_roots import without_even_roots
from pricecycle.symbolic.prover.exponentials import with_related_exponentials
from pricecycle.symbolic.prover.rolle import SymbolicAxis
from pricecycle.symbolic.prover.signs import UNDECIDED, Budget, ProofStep

_STEPS, _WORK = 800, 1000
_MOST_DIGITS = 12


def by_density(
    axis: Axis, curve: sp.Expr, delta: sp.Expr, span: Span, weight: sp.Expr
) -> list[Span] | None:
    """Return the sign table of Δ on an analytic span, or None if the density does not give it."""
    x, low, high = axis.variable, axis.exact(span.low), axis.exact(span.high)
    density = with_related_exponentials(-derivative(curve, x), x)
    if not _is_simpler(density, curve, x):
        return None
    if axis.prover_on(span).strict_sign(curve) != 1:  # Then f′ ≥ 0 would not be enough.
        return None
    # The range may stop short of where the curve reaches 0.
    for end in dict.fromkeys(end for end in (high, sp.oo) if end is not None):
        trial = SymbolicAxis(x, axis.prover.with_budget(_STEPS))
        whole = trial.between(sp.S.Zero if low is None else low, end)
        with suppress(*UNDECIDED):
            known = low is not None and end == high
            if known or trial.prover_on(whole).is_analytic(curve):
                return [replace(span, steps=_argument(trial, curve, density, whole, weight))]
    if isinstance(axis, NumericAxis) and high is not None:
        return _with_tail(axis, curve, density, delta, span, weight)
    return None


def _with_tail(
    axis: NumericAxis, curve: sp.Expr, density: sp.Expr, delta: sp.Expr, span: Span, weight: sp.Expr
) -> list[Span] | None:
    """Settle the last stretch, where the terms of Δ may cancel, by the density. Bisect the rest."""
    x = axis.variable
    trial = NumericAxis(x, axis.prover.with_budget(_STEPS), Budget(_WORK))
    with suppress(*UNDECIDED):
        _, excess = _decay(without_even_roots(density, trial.prover_on(span)), x, weight)
        *before, last = trial.sign_table(excess, span.unsigned())
        if last.sign != 1:
            return None
        if not before:
            return [replace(span, steps=_argument(trial, curve, density, span.unsigned(), weight))]
        tail = replace(span.unsigned(), low=_plain_point(last))
        opening = ("From ", tail.low.exact, " on, the density decides.")
        steps = (opening, *_argument(trial, curve, density, tail, weight))
        *head, near = axis.sign_table(delta, replace(span, high=tail.low))
        if near.sign != 1:
            return [*head, near, replace(tail, steps=steps)] if near.sign is None else None
        return [*head, replace(near, high=span.high, facts=span.facts, steps=(*near.steps, *steps))]
    return None


def _plain_point(span: Span[Point]) -> Point:
    """Return a short decimal just inside the low end of a span."""
    low = exact_value(span.low.ball.upper())
    for digits in range(_MOST_DIGITS):
        point = Point.at((sp.floor(low * 10**digits) + 1) / 10**digits)
        if span.low.before(point) and point.before(span.high):
            return point
    raise Unsettled


def _is_simpler(density: sp.Expr, curve: sp.Expr, x: sp.Symbol) -> bool:
    """Return whether a proof is likelier from the density than from the curve's own functions."""
    if _has_shaped_function(density, x):
        return False
    if len(_normal_tails(curve, x)) > 1:  # Mills' ratio is enough for one.
        return not _normal_tails(density, x)
    return _has_shaped_function(curve, x) or _is_complement(curve, x)


def _normal_tails(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    return [call for call in expr.atoms(sp.erf, sp.erfc) if call.has(x)]


def _has_shaped_function(expr: sp.Expr, x: sp.Symbol) -> bool:
    calls = (call for call in expr.atoms(sp.Function) if call.has(x))
    return any((function := record_of(call)) and function.parameters for call in calls)


def _is_complement(curve: sp.Expr, x: sp.Symbol) -> bool:
    """Return whether the curve is M·(1 − F), for a product F of powers that cancel in f′/f."""
    inner = curve.as_independent(x, as_Add=False)[1]
    constant, rest = inner.as_independent(x, as_Add=True)
    bases = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(rest)]
    sums = not rest.is_Add and any(base.is_Add and base.has(x) for base in bases)
    return constant != 0 and sums and not rest.is_rational_function(x)


def _decay(density: sp.Expr, x: sp.Symbol, weight: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return g = −f′/f, in which the density's powers cancel, and g² + 2g′ = (3f′² − 2ff″)/f²."""
    decay = tidy(-derivative(tidy(density), x) / tidy(density))
    return decay, decay**2 + weight / (weight - 1) * derivative(decay, x)


def _argument(
    axis: Axis, curve: sp.Expr, density: sp.Expr, span: Span, weight: sp.Expr
) -> tuple[ProofStep, ...]:
    x, density = axis.variable, without_even_roots(density, axis.prover_on(span))
    _positive(axis, density, span)
    decay, excess = _decay(density, x, weight)
    evident = axis.prover_on(span).strict_sign
    skipped = evident(decay) is None and evident(excess) == 1  # Then g need not be located.
    parts = [replace(span, sign=None)] if skipped else axis.sign_table(decay, span)
    if all(part.sign in (0, -1) for part in parts):
        return (*_statement(x, density, decay, weight), ("Here it never is.",))
    if (shortfall := axis.jump(curve, sp.S.Zero, span.high)) < 0:
        raise Unsettled
    proof: list[ProofStep] = []
    for part in parts if all(part.sign is not None for part in parts) else [span.unsigned()]:
        if part.sign == 1:  # Where the sign of g is open, the whole span is tested.
            proof += _positive(axis, excess, part.unsigned())
    return (
        *_statement(x, density, decay, weight),
        _falling(x, excess, weight),
        *proof,
        _conclusion(x, axis.exact(span.high), shortfall),
    )


def _positive(axis: Axis, expr: sp.Expr, span: Span) -> tuple[ProofStep, ...]:
    """Return a proof that a formula is positive all over a span, or raise `Unsettled`."""
    found = axis.strictly_signed(expr, span)
    if not found or found.sign != 1:
        raise Unsettled
    return found.steps


def _named(x: sp.Symbol) -> list[sp.Expr]:
    return [sp.Function(name)(x) for name in ("f", "g", "lambda", "Delta")]


def _statement(
    x: sp.Symbol, density: sp.Expr, decay: sp.Expr, weight: sp.Expr
) -> tuple[ProofStep, ...]:
    f, g, rate, delta = _named(x)
    return (
        ("The density ", -sp.Derivative(rate, x), " is ", equation(f, simplified(density)), "."),
        ("Let ", equation(g, -sp.Derivative(f, x) / f), ", which is ", decay, "."),
        ("Then ", equation(delta, f * (weight * f - g * rate)), " is positive unless ", g, " is."),
    )


def _falling(x: sp.Symbol, excess: sp.Expr, weight: sp.Expr) -> ProofStep:
    f, g, rate, delta = _named(x)
    named = equation(g**2 + weight / (weight - 1) * sp.Derivative(g, x), simplified(excess))
    return (
        *("Where it is, ", delta, " has the sign of ", weight * f / g - rate),
        *(", which falls, because ", named, " is positive."),
    )


def _conclusion(x: sp.Symbol, end: sp.Expr, shortfall: int) -> ProofStep:
    opening = "The formula for demand ends below 0" if shortfall else "Demand tends to 0"
    return (f"{opening} as ", x, " tends to ", end, ", so what falls stays positive.")
