"""Shows that 1/λ is convex from the density f = −λ′ alone.

For a distribution of willingness to pay, f is often elementary where λ is not. Δ = 2f² + λf′ is
positive where f′ ≥ 0. Elsewhere it has the sign of u = 2f²/(−f′) − λ, whose derivative has that of
2ff″ − 3f′². If that is negative, u falls all the way to where λ is 0, and u is not negative there.
So u is positive before.
"""

from contextlib import suppress

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative, equation, simplified
from pricecycle.symbolic.expressions.functions import record_of
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy
from pricecycle.symbolic.prover.axis import Axis, Span
from pricecycle.symbolic.prover.even_roots import without_even_roots
from pricecycle.symbolic.prover.rolle import SymbolicAxis
from pricecycle.symbolic.prover.signs import BudgetSpent, ProofStep

_STEPS = 400


def by_density(axis: Axis, curve: sp.Expr, span: Span) -> tuple[ProofStep, ...] | None:
    """The argument that Δ is positive on a span where the curve is analytic, if there is one."""
    x, low, high = axis.variable, axis.exact(span.low), axis.exact(span.high)
    density = -derivative(curve, x)
    shaped = _has_shaped_function(curve, x) or _is_complement(curve, x)
    if not shaped or _has_shaped_function(density, x):
        return None
    # The range may stop short of where the curve reaches 0.
    for end in dict.fromkeys(end for end in (high, sp.oo) if end is not None):
        trial = SymbolicAxis(x, axis.prover.with_budget(_STEPS))
        whole = trial.between(sp.S.Zero if low is None else low, end)
        with suppress(Unsettled, BudgetSpent, ModelError):
            known = low is not None and end == high
            if known or trial.prover_on(whole).is_analytic(curve):
                return _argument(trial, curve, density, whole)
    return None


def _has_shaped_function(expr: sp.Expr, x: sp.Symbol) -> bool:
    calls = (call for call in expr.atoms(sp.Function) if call.has(x))
    return any((function := record_of(call)) and function.parameters for call in calls)


def _is_complement(curve: sp.Expr, x: sp.Symbol) -> bool:
    """Whether it is M·(1 − F) for a product F of powers of sums, which cancel in f′/f."""
    inner = curve.as_independent(x, as_Add=False)[1]
    constant, rest = inner.as_independent(x, as_Add=True)
    bases = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(rest)]
    sums = not rest.is_Add and any(base.is_Add and base.has(x) for base in bases)
    return constant != 0 and sums and not rest.is_rational_function(x)


def _argument(
    axis: SymbolicAxis, curve: sp.Expr, density: sp.Expr, span: Span
) -> tuple[ProofStep, ...]:
    x, density = axis.variable, without_even_roots(density, axis.prover_on(span))
    if not _has_sign(axis, density, span, 1):
        raise Unsettled
    # With g = −f′/f, 2ff″ − 3f′² is −f²(g² + 2g′), in which the density's powers have cancelled.
    decay = tidy(-derivative(tidy(density), x) / tidy(density))
    excess = decay**2 + 2 * derivative(decay, x)
    parts = axis.sign_table(decay, span)
    if all(part.sign in (0, -1) for part in parts) and _has_sign(axis, curve, span, 1):
        return (*_statement(x, density, decay), ("Here it never is.",))
    if not axis.vanishes(curve, span.high):
        raise Unsettled
    proof: list[ProofStep] = []
    for part in parts if all(part.sign is not None for part in parts) else [span.unsigned()]:
        if part.sign == 1:  # Where the sign of g is open, the whole span is tested.
            if not (table := _has_sign(axis, excess, part.unsigned(), 1)):
                raise Unsettled
            proof += (step for piece in table for step in piece.steps)
    return (
        *_statement(x, density, decay),
        _falling(x, excess),
        *proof,
        _conclusion(x, span.high.exact),
    )


def _has_sign(axis: SymbolicAxis, expr: sp.Expr, span: Span, sign: int) -> list[Span] | None:
    """The sign table of a formula, if it has that sign all over the span."""
    table = axis.sign_table(expr, span)
    strict = len(table) == 1 and not table[0].has_zeros
    return table if strict and table[0].sign == sign else None


def _named(x: sp.Symbol) -> list[sp.Expr]:
    return [sp.Function(name)(x) for name in ("f", "g", "lambda", "Delta")]


def _statement(x: sp.Symbol, density: sp.Expr, decay: sp.Expr) -> tuple[ProofStep, ...]:
    f, g, rate, delta = _named(x)
    return (
        ("The density ", -sp.Derivative(rate, x), " is ", equation(f, simplified(density)), "."),
        ("Let ", equation(g, -sp.Derivative(f, x) / f), ", which is ", decay, "."),
        ("Then ", equation(delta, f * (2 * f - g * rate)), " is positive unless ", g, " is."),
    )


def _falling(x: sp.Symbol, excess: sp.Expr) -> ProofStep:
    f, g, rate, delta = _named(x)
    named = equation(g**2 + 2 * sp.Derivative(g, x), simplified(excess))
    return (
        *("Where it is, ", delta, " has the sign of ", 2 * f / g - rate),
        *(", which falls, because ", named, " is positive."),
    )


def _conclusion(x: sp.Symbol, end: sp.Expr) -> ProofStep:
    return ("Demand tends to 0 as ", x, " tends to ", end, ", so what falls stays positive.")
