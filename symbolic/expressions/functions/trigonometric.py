"""The trigonometric functions and their inverses."""

from functools import partial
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
    Lemma,
    Monotone,
    SignOracle,
    Wave,
    called,
    of_reciprocal,
    reciprocal_of,
    series_reciprocal,
)

_RIGHT_ANGLE = sp.pi / 2
_UNIT_INTERVAL = AnalyticDomain(guard=lambda u: (1 - u) * (1 + u), at_edge="finite")


def _within_one(slope: sp.FunctionClass, u: sp.Expr, y: sp.Expr, sign: SignOracle) -> list[Lemma]:
    """Return the lemmas −1 ≤ y ≤ 1, which are strict except where the slope is zero."""
    strict = bool(sign(slope(u)))
    return [Lemma(1 - y, strict), Lemma(1 + y, strict)]


def _within_right_angle(u: sp.Expr, y: sp.Expr, sign: SignOracle) -> list[Lemma]:
    return [Lemma(_RIGHT_ANGLE - y), Lemma(_RIGHT_ANGLE + y)]


def _tan(u: sp.Expr) -> sp.Expr:
    return sp.sin(u) / sp.cos(u)


def _cot(u: sp.Expr) -> sp.Expr:
    return sp.cos(u) / sp.sin(u)


SIN = FunctionRecord(
    head=sp.sin,
    spellings={"csc": reciprocal_of(sp.sin)},
    derivative=lambda u, y: sp.cos(u),
    domain=None,
    inverses=lambda y: [sp.asin(y), sp.pi - sp.asin(y)],
    series=arb_series.sin,
    shape=lambda: Wave(value=arb.sin, slope=arb.cos, phase=sp.S.Zero),
    float_value=np.sin,
    mpmath_value=attrgetter("sin"),
    error=USUAL_ERROR,
    periodic=True,
    lemmas=partial(_within_one, sp.cos),
)

COS = FunctionRecord(
    head=sp.cos,
    spellings={"sec": reciprocal_of(sp.cos)},
    derivative=lambda u, y: -sp.sin(u),
    domain=None,
    inverses=lambda y: [sp.acos(y), -sp.acos(y)],
    series=arb_series.cos,
    shape=lambda: Wave(value=arb.cos, slope=arb.sin, phase=_RIGHT_ANGLE),
    float_value=np.cos,
    mpmath_value=attrgetter("cos"),
    error=USUAL_ERROR,
    periodic=True,
    lemmas=partial(_within_one, sp.sin),
)

TAN = FunctionRecord(
    head=sp.tan,
    derivative=lambda u, y: 1 + y**2,
    domain=AnalyticDomain(guard=sp.cos, signs=(1, -1), at_edge="infinite"),
    inverses=lambda y: [sp.atan(y), sp.atan(y) + sp.pi],
    rewrite=_tan,
    series=arb_series.tan,
    shape=lambda: Composite(_tan),
    float_value=np.tan,
    mpmath_value=attrgetter("tan"),
    error=USUAL_ERROR,
    periodic=True,
)

COT = FunctionRecord(
    head=sp.cot,
    derivative=lambda u, y: -1 - y**2,
    domain=AnalyticDomain(guard=sp.sin, signs=(1, -1), at_edge="infinite"),
    inverses=lambda y: [_RIGHT_ANGLE - sp.atan(y), -_RIGHT_ANGLE - sp.atan(y)],
    rewrite=_cot,
    series=lambda u: u.cos() * series_reciprocal(u.sin()),
    shape=lambda: Composite(_cot),
    float_value=lambda u: 1 / np.tan(u),
    mpmath_value=lambda context: lambda u: 1 / context.tan(u),
    error=USUAL_ERROR + 1,
    periodic=True,
)

ASIN = FunctionRecord(
    head=sp.asin,
    spellings={"arcsin": called(sp.asin), "acsc": of_reciprocal(sp.asin)},
    derivative=lambda u, y: 1 / sp.sqrt(1 - u**2),
    domain=_UNIT_INTERVAL,
    inverses=lambda y: [sp.sin(y)],
    series=arb_series.asin,
    shape=lambda: Monotone(
        value=arb.asin, start=EndLimit(-1, -_RIGHT_ANGLE), stop=EndLimit(1, _RIGHT_ANGLE)
    ),
    float_value=np.arcsin,
    mpmath_value=attrgetter("asin"),
    error=USUAL_ERROR,
    has_simpler_derivative=True,
    same_sign=lambda u: u,
    lemmas=_within_right_angle,
)

ACOS = FunctionRecord(
    head=sp.acos,
    spellings={"arccos": called(sp.acos), "asec": of_reciprocal(sp.acos)},
    derivative=lambda u, y: -1 / sp.sqrt(1 - u**2),
    domain=_UNIT_INTERVAL,
    inverses=lambda y: [sp.cos(y)],
    series=arb_series.acos,
    shape=lambda: Monotone(value=arb.acos, start=EndLimit(-1, sp.pi), stop=EndLimit(1, 0)),
    float_value=np.arccos,
    mpmath_value=attrgetter("acos"),
    error=USUAL_ERROR,
    same_sign=lambda u: 1 - u,
)

ATAN = FunctionRecord(
    head=sp.atan,
    spellings={
        "arctan": called(sp.atan),
        "acot": of_reciprocal(sp.atan),
        "arccot": of_reciprocal(sp.atan),
    },
    derivative=lambda u, y: 1 / (1 + u**2),
    domain=None,
    inverses=lambda y: [sp.tan(y)],
    series=arb_series.atan,
    shape=lambda: Monotone(
        value=arb.atan, start=EndLimit(-sp.oo, -_RIGHT_ANGLE), stop=EndLimit(sp.oo, _RIGHT_ANGLE)
    ),
    tail_form=lambda u, side: side * (_RIGHT_ANGLE - sp.atan(1 / (side * u))),
    asymptote=lambda u, side: Asymptote(limit=side * _RIGHT_ANGLE, term=-side / (side * u)),
    float_value=np.arctan,
    mpmath_value=attrgetter("atan"),
    error=USUAL_ERROR,
    takes_huge_arguments=True,
    has_simpler_derivative=True,
    same_sign=lambda u: u,
    lemmas=_within_right_angle,
)

FUNCTIONS = (SIN, COS, TAN, COT, ASIN, ACOS, ATAN)
