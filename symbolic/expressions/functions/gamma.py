"""The gamma function of a positive argument, and the derivatives of its logarithm."""

from collections.abc import Callable

import mpmath
import numpy as np
import sympy as sp
from flint import arb, arb_series
from numpy.typing import ArrayLike

from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions.record import (
    AnalyticDomain,
    Asymptote,
    EndLimit,
    FunctionRecord,
    Monotone,
    Spelling,
    UShaped,
    from_scipy,
    integrated,
)

_MOST_STEPS = 4
POSITIVE = AnalyticDomain(guard=lambda *arguments: arguments[-1], at_edge="infinite")


def complete_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return build(sp.gamma, a) * build(sp.gamma, b) / build(sp.gamma, a + b)


def _positive_only(function: Callable[..., ArrayLike]) -> Callable[..., ArrayLike]:
    def value(*arguments: ArrayLike) -> ArrayLike:
        return np.where(np.greater(arguments[-1], 0), function(*arguments), np.nan)[()]

    return value


def _gamma_series(u: arb_series) -> arb_series:
    if not u[0] > 0:
        raise ValueError
    return u.gamma()


def _by_recurrence(u: sp.Expr) -> sp.Expr:
    """Write Γ(k + 1) as k·Γ(k), so that it can cancel against Γ(k)."""
    near = 1 <= u.as_coeff_Add()[0] <= _MOST_STEPS and u.free_symbols and (u - 1).is_positive
    return (u - 1) * sp.gamma(u - 1) if near else build(sp.gamma, u)


def _stirling(u: sp.Expr, side: int) -> Asymptote | None:
    term = sp.sqrt(2 * sp.pi) * sp.exp(u * sp.log(u) - u) / sp.sqrt(u)
    return Asymptote(term=term, ratio=(sp.S.One, sp.exp(1 / (12 * u)))) if side > 0 else None


def _polygamma_value(order: arb, u: arb) -> arb:
    return u.digamma() if order == 0 else (-1) ** (order + 1) * order.fac() * (order + 1).zeta(u)


def _polygamma_series(order: arb, u: arb_series) -> arb_series:
    if not u[0] > 0:
        raise ValueError
    value = _polygamma_value(order, u[0])
    return integrated(value, lambda v: _polygamma_series(order + 1, v), u)


def _polygamma_shape(order: sp.Expr) -> Monotone:
    at_zero, far = (-1) ** (order + 1) * sp.oo, 0 if order else sp.oo
    return Monotone(value=_polygamma_value, start=EndLimit(0, at_zero), stop=EndLimit(sp.oo, far))


def _precise_gamma(context: mpmath.MPContext) -> Callable[..., mpmath.mpf]:
    return lambda u: context.gamma(u) if u > 0 else context.nan


def _precise_polygamma(context: mpmath.MPContext) -> Callable[..., mpmath.mpf]:
    return lambda order, u: context.psi(int(order), u) if u > 0 else context.nan


GAMMA = FunctionRecord(
    head=sp.gamma,
    reserved=False,
    spellings={"beta": Spelling(complete_beta, fewest=2, most=2)},
    latex=lambda: r"\Gamma",
    derivative=lambda u, y: y * sp.polygamma(0, u),
    domain=POSITIVE,
    inverses=lambda y: [],
    rewrite=_by_recurrence,
    series=_gamma_series,
    shape=lambda: UShaped(value=arb.gamma, slope=arb.digamma, least=sp.Rational(8856, 10_000)),
    asymptote=_stirling,
    float_value=_positive_only(from_scipy("gamma")),
    mpmath_value=_precise_gamma,
    error=16,
    positive=True,
)

# Only derivatives make it, so its order is a whole number.
POLYGAMMA = FunctionRecord(
    head=sp.polygamma,
    parameters=1,
    typed=False,
    latex=lambda order: r"\psi" if order == "0" else rf"\psi^{{({order})}}",
    derivative=lambda order, u, y: sp.polygamma(order + 1, u),
    domain=POSITIVE,
    inverses=lambda order, y: [],
    series=_polygamma_series,
    shape=_polygamma_shape,
    float_value=_positive_only(from_scipy("polygamma")),
    mpmath_value=_precise_polygamma,
    error=16,
)

FUNCTIONS = (GAMMA, POLYGAMMA)
