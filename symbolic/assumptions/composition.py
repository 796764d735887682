"""Shows that 1/λ is convex from the parts of which a demand curve is made.

Multiplied out, a product's Δ = 2λ′² − λλ″ mixes the functions of all its factors, and no
inequality for one of them is enough. Each factor alone is far easier to decide.

With a `weight` w in place of the 2, Δ has the sign of the second derivative of λ^(1 − w), and the
same arguments hold for any w > 1.
"""

from contextlib import suppress

import sympy as sp

from pricecycle.symbolic.expressions.calculus import derivative, equation
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.prover.signs import BudgetSpent, ProofStep, Prover

_STEPS = 150
_PRODUCT = (
    "It is a product of positive factors that fall. A product of rising convex functions is "
    "strictly convex, so it is enough to look at each factor."
)
_POWER = "A power of 1 or more keeps a rising function convex, so it is enough to look at "
_SHIFT = (
    "Taking a constant off a positive curve cannot make Δ negative, so it is enough to look at "
)


def reciprocal_curvature(curve: sp.Expr, x: sp.Symbol, weight: sp.Expr = 2) -> sp.Expr:
    """Return Δ, which has the sign of (1/λ)″."""
    slope = derivative(curve, x)
    return weight * slope**2 - curve * derivative(slope, x)


def by_parts(
    curve: sp.Expr, x: sp.Symbol, weight: sp.Expr, prover: Prover
) -> tuple[ProofStep, ...] | None:
    """Return a proof from the curve's parts that Δ is positive, or None if they give none."""
    with suppress(Unsettled, BudgetSpent):
        return _composed(curve, x, weight, prover.with_budget(_STEPS))
    return None


def _composed(
    curve: sp.Expr, x: sp.Symbol, weight: sp.Expr, prover: Prover
) -> tuple[ProofStep, ...]:
    if prover.strict_sign(curve) != 1 or prover.strict_sign(derivative(curve, x)) != -1:
        raise Unsettled
    constant, rest = curve.as_independent(x, as_Add=curve.is_Add)
    if curve.is_Add and prover.strict_sign(constant) == -1:
        return ((_SHIFT, rest, "."), *_convex(rest, x, weight, prover, strictly=True))
    if curve.is_Add or prover.strict_sign(constant) != 1:
        raise Unsettled
    if rest.is_Add:
        return _composed(rest, x, weight, prover)
    if rest.is_Mul:
        return (
            (_PRODUCT,),
            *(step for part in rest.args for step in _convex(part, x, weight, prover)),
        )
    if rest.is_Pow and not rest.exp.has(x):
        excess = prover.sign(rest.exp - 1)
        if excess and excess.sign >= 0:
            return ((_POWER, rest.base, "."), *_convex(rest.base, x, weight, prover, strictly=True))
    raise Unsettled


def _convex(
    part: sp.Expr, x: sp.Symbol, weight: sp.Expr, prover: Prover, *, strictly: bool = False
) -> tuple[ProofStep, ...]:
    """Prove that a part is positive and falls, and that its reciprocal is convex."""
    if prover.strict_sign(part) != 1 or prover.strict_sign(derivative(part, x)) != -1:
        raise Unsettled
    delta = reciprocal_curvature(part, x, weight)
    found = prover.sign(delta)
    if not found or found.sign < 0 or (strictly and not (found.strict and found.sign)):
        return _composed(part, x, weight, prover)
    named = equation(sp.Function("Delta")(x), delta)
    return (
        ("For ", part, " alone, ", named, f" is {'positive' if strictly else 'not negative'}."),
        *found.steps,
    )
