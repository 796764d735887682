"""The hyperbolic functions and their inverses."""

from operator import attrgetter

import numpy as np
import sympy as sp
from flint import arb, arb_series

from pricecycle.symbolic.expressions.functions.record import (
    USUAL_ERROR,
    AnalyticDomain,
    Asymptote,
    Composite,
    EndLimit,
    FunctionRecord,
    Monotone,
    called,
    of_reciprocal,
    reciprocal_of,
    series_reciprocal,
)


def _sinh(u: sp.Expr) -> sp.Expr:
    return (sp.exp(u) - sp.exp(-u)) / 2


def _cosh(u: sp.Expr) -> sp.Expr:
    return (sp.exp(u) + sp.exp(-u)) / 2


def _tanh(u: sp.Expr) -> sp.Expr:
    return 1 - 2 / (sp.exp(2 * u) + 1)


def _coth(u: sp.Expr) -> sp.Expr:
    return 1 + 2 / (sp.exp(2 * u) - 1)


def _tanh_series(u: arb_series) -> arb_series:
    side = 1 if u[0].mid() > 0 else -1  # So that the exponential is small.
    return side * (2 * series_reciprocal(1 + (-2 * side * u).exp()) - 1)


def _asinh_series(u: arb_series) -> arb_series:
    side = 1 if u[0].mid() > 0 else -1  # So that the sum does not cancel.
    return side * (side * u + (u * u + 1).sqrt()).log()


def _log_with_root(x: sp.Expr, shift: int) -> sp.Expr:
    """Return log(x + √(x² + shift)) for x > 0, with the growing part on its own."""
    return sp.log(x) + sp.log(1 + sp.sqrt(1 + shift / x**2))


SINH = FunctionRecord(
    head=sp.sinh,
    spellings={"csch": reciprocal_of(sp.sinh)},
    derivative=lambda u, y: sp.cosh(u),
    domain=None,
    inverses=lambda y: [sp.asinh(y)],
    rewrite=_sinh,
    series=lambda u: (u.exp() - (-u).exp()) / 2,
    shape=lambda: Composite(_sinh),
    tail_form=lambda u, side: _sinh(u),
    float_value=np.sinh,
    mpmath_value=attrgetter("sinh"),
    error=USUAL_ERROR,
)

COSH = FunctionRecord(
    head=sp.cosh,
    spellings={"sech": reciprocal_of(sp.cosh)},
    derivative=lambda u, y: sp.sinh(u),
    domain=None,
    inverses=lambda y: [sp.acosh(y), -sp.acosh(y)],
    rewrite=_cosh,
    series=lambda u: (u.exp() + (-u).exp()) / 2,
    shape=lambda: Monotone(
        value=arb.cosh,
        start=EndLimit(0, 1),
        stop=EndLimit(sp.oo, sp.oo),
        even=True,
        exponential=True,
    ),
    tail_form=lambda u, side: _cosh(u),
    float_value=np.cosh,
    mpmath_value=attrgetter("cosh"),
    error=USUAL_ERROR,
    positive=True,
)

TANH = FunctionRecord(
    head=sp.tanh,
    derivative=lambda u, y: 1 - y**2,
    domain=None,
    inverses=lambda y: [sp.atanh(y)],
    rewrite=_tanh,
    series=_tanh_series,
    shape=lambda: Monotone(value=arb.tanh, start=EndLimit(-sp.oo, -1), stop=EndLimit(sp.oo, 1)),
    tail_form=lambda u, side: _tanh(u),
    float_value=np.tanh,
    mpmath_value=attrgetter("tanh"),
    error=USUAL_ERROR,
)

COTH = FunctionRecord(
    head=sp.coth,
    derivative=lambda u, y: -1 / sp.sinh(u) ** 2,
    domain=AnalyticDomain(guard=lambda u: u, signs=(1, -1), at_edge="infinite"),
    inverses=lambda y: [sp.atanh(1 / y)],
    rewrite=_coth,
    series=lambda u: series_reciprocal(_tanh_series(u)),
    shape=lambda: Composite(lambda u: 1 / sp.tanh(u)),
    tail_form=lambda u, side: _coth(u),
    float_value=lambda u: 1 / np.tanh(u),
    mpmath_value=lambda context: lambda u: 1 / context.tanh(u),
    error=USUAL_ERROR + 1,
)

ASINH = FunctionRecord(
    head=sp.asinh,
    spellings={"arcsinh": called(sp.asinh), "acsch": of_reciprocal(sp.asinh)},
    derivative=lambda u, y: 1 / sp.sqrt(u**2 + 1),
    domain=None,
    inverses=lambda y: [sp.sinh(y)],
    series=_asinh_series,
    shape=lambda: Monotone(
        value=arb.asinh, start=EndLimit(-sp.oo, -sp.oo), stop=EndLimit(sp.oo, sp.oo)
    ),
    tail_form=lambda u, side: side * _log_with_root(side * u, 1),
    asymptote=lambda u, side: Asymptote(term=side * sp.log(2 * side * u)),
    float_value=np.arcsinh,
    mpmath_value=attrgetter("asinh"),
    error=USUAL_ERROR,
    takes_huge_arguments=True,
    has_simpler_derivative=True,
    same_sign=lambda u: u,
)

ACOSH = FunctionRecord(
    head=sp.acosh,
    spellings={"arccosh": called(sp.acosh), "asech": of_reciprocal(sp.acosh)},
    derivative=lambda u, y: 1 / (sp.sqrt(u - 1) * sp.sqrt(u + 1)),
    domain=AnalyticDomain(guard=lambda u: u - 1, at_edge="finite"),
    inverses=lambda y: [sp.cosh(y)],
    series=lambda u: (u + (u - 1).sqrt() * (u + 1).sqrt()).log(),
    shape=lambda: Monotone(value=arb.acosh, start=EndLimit(1, 0), stop=EndLimit(sp.oo, sp.oo)),
    tail_form=lambda u, side: side * _log_with_root(side * u, -1),
    asymptote=lambda u, side: Asymptote(term=sp.log(2 * u)) if side > 0 else None,
    float_value=np.arccosh,
    mpmath_value=attrgetter("acosh"),
    error=USUAL_ERROR,
    same_sign=lambda u: u - 1,
)

ATANH = FunctionRecord(
    head=sp.atanh,
    spellings={"arctanh": called(sp.atanh), "acoth": of_reciprocal(sp.atanh)},
    derivative=lambda u, y: 1 / (1 - u**2),
    domain=AnalyticDomain(guard=lambda u: (1 - u) * (1 + u), at_edge="infinite"),
    inverses=lambda y: [sp.tanh(y)],
    series=lambda u: ((1 + u).log() - (1 - u).log()) / 2,
    shape=lambda: Monotone(value=arb.atanh, start=EndLimit(-1, -sp.oo), stop=EndLimit(1, sp.oo)),
    float_value=np.arctanh,
    mpmath_value=attrgetter("atanh"),
    error=USUAL_ERROR,
    same_sign=lambda u: u,
)

FUNCTIONS = (SINH, COSH, TANH, COTH, ASINH, ACOSH, ATANH)
