"""The error function, its complement and its inverse, which give the normal distribution."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

import mpmath
import sympy as sp
from flint import arb, arb_series

from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions.record import (
    AnalyticDomain,
    Asymptote,
    Edge,
    EndLimit,
    FunctionRecord,
    Lemma,
    Monotone,
    SignOracle,
    Spelling,
    from_scipy,
    integrated,
)


def _normal_distribution(u: sp.Expr) -> sp.Expr:
    """Return Φ(u) as an erfc.

    The minus goes inside a bracket, or SymPy would write 2 − erfc, which cancels far out.
    """
    negated = -u
    bracket = next((part for part in sp.Mul.make_args(negated) if part.is_Add), None)
    if negated.is_Mul and bracket is not None and negated.could_extract_minus_sign():
        negated = u / bracket * -bracket
    return build(sp.erfc, negated / sp.sqrt(2)) / 2


def _mills_asymptote(u: sp.Expr, side: int, *, complement: bool) -> Asymptote:
    """Return the asymptote: for x > 0, erfc(x)·x·√π·exp(x²) lies between 1 − 1/(2x²) and 1."""
    x = side * u
    tail = side * sp.exp(-(x**2)) / (x * sp.sqrt(sp.pi))
    return Asymptote(
        limit=sp.Integer(1 - side if complement else side),
        term=tail if complement else -tail,
        ratio=(1 - 1 / (2 * x**2), sp.S.One),
    )


def _mills_inequalities(u: sp.Expr, y: sp.Expr, sign: SignOracle) -> list[Lemma]:
    """Return Mills' inequality for either tail, and erfc < 2."""
    density = sp.exp(-(u**2)) / sp.sqrt(sp.pi)
    tails = (density - u * y, density + u * (2 - y))
    return [*(Lemma(tail, name="Mills' ratio inequality") for tail in tails), Lemma(2 - y)]


def _inverse_series(u: arb_series) -> arb_series:
    low, high = u[0].lower(), u[0].upper()
    if not (low > -1 and high < 1):
        raise ValueError
    value, scale = low.erfinv().union(high.erfinv()), arb.pi().sqrt() / 2

    def series(v: arb_series) -> arb_series:
        return integrated(value, lambda w: scale * ((y := series(w)) * y).exp(), v)

    return series(u)


def _inverse_edges(d: sp.Expr) -> list[Edge]:
    """Return the edges of erfinv, using exp(−1/2 − 2y²) < erfc(y) < exp(−y²) for y > 0."""
    size, ratio = sp.sqrt(-sp.log(d)), (sp.S.Half + 1 / (4 * sp.log(d)), sp.S.One)
    return [Edge(at, -at, Asymptote(term=at * size, ratio=ratio)) for at in (1, -1)]


def _precise_inverse(context: mpmath.MPContext) -> Callable[..., mpmath.mpf]:
    def value(u: mpmath.mpf) -> mpmath.mpf:
        # mpmath stops when erf(y) is near u, which leaves y short of digits in the tails.
        with context.extraprec(context.prec):
            found = context.erfinv(u)
        return +found

    return value


ERF = FunctionRecord(
    head=sp.erf,
    derivative=lambda u, y: 2 * sp.exp(-(u**2)) / sp.sqrt(sp.pi),
    domain=None,
    inverses=lambda y: [sp.erfinv(y)],
    rewrite=lambda u: 1 - sp.erfc(u),
    series=arb_series.erf,
    shape=lambda: Monotone(value=arb.erf, start=EndLimit(-sp.oo, -1), stop=EndLimit(sp.oo, 1)),
    asymptote=partial(_mills_asymptote, complement=False),
    float_value=from_scipy("erf"),
    mpmath_value=attrgetter("erf"),
    error=16,
)

ERFC = FunctionRecord(
    head=sp.erfc,
    spellings={"normcdf": Spelling(_normal_distribution)},
    derivative=lambda u, y: -2 * sp.exp(-(u**2)) / sp.sqrt(sp.pi),
    domain=None,
    inverses=lambda y: [sp.erfinv(1 - y)],
    series=arb_series.erfc,
    shape=lambda: Monotone(value=arb.erfc, start=EndLimit(-sp.oo, 2), stop=EndLimit(sp.oo, 0)),
    asymptote=partial(_mills_asymptote, complement=True),
    float_value=from_scipy("erfc"),
    mpmath_value=attrgetter("erfc"),
    error=32,  # In its tail SciPy also needs the rounding of u. docs/solver.md has measurements.
    positive=True,
    steep=True,
    has_simpler_derivative=True,
    lemmas=_mills_inequalities,
)

ERFINV = FunctionRecord(
    head=sp.erfinv,
    reserved=False,
    spellings={"erfcinv": Spelling(lambda u: build(sp.erfinv, 1 - u))},
    latex=lambda: r"\operatorname{erf}^{-1}",
    derivative=lambda u, y: sp.sqrt(sp.pi) * sp.exp(y**2) / 2,
    domain=AnalyticDomain(guard=lambda u: (1 - u) * (1 + u), at_edge="infinite"),
    inverses=lambda y: [sp.erf(y)],
    series=_inverse_series,
    shape=lambda: Monotone(value=arb.erfinv, start=EndLimit(-1, -sp.oo), stop=EndLimit(1, sp.oo)),
    edges=_inverse_edges,
    float_value=from_scipy("erfinv"),
    mpmath_value=_precise_inverse,
    error=16,
    same_sign=lambda u: u,
    lemmas=lambda u, y, sign: _mills_inequalities(y, 1 - u, sign)[:2],
)

FUNCTIONS = (ERF, ERFC, ERFINV)
