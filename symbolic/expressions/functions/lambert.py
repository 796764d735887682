"""The principal branch of Lambert's W, with float values accurate up to its branch point."""

import math
from fractions import Fraction
from functools import cache
from operator import attrgetter

import numpy as np
import sympy as sp
from flint import arb, arb_series
from numpy.typing import ArrayLike, NDArray

from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions.record import (
    AnalyticDomain,
    Asymptote,
    EndLimit,
    FunctionRecord,
    Lemma,
    Monotone,
    SignOracle,
    Spelling,
)

# 1/e as a float, and what that float leaves out.
_INVERSE_E, _INVERSE_E_REST = 0.36787944117144233, -1.2428753672788363e-17
_NEAR = 0.045  # Within this distance of the branch point, the series' terms fall by 0.35.
_TERMS = 36


def lambert_w(x: ArrayLike) -> NDArray[np.float64]:
    """Return W(x), or NaN below −1/e. The float nearest to −1/e lies below it, and gives −1."""
    from scipy import special  # Slow to import, and most models never need it.

    x = np.asarray(x, dtype=float)
    distance = (x + _INVERSE_E) + _INVERSE_E_REST
    near = distance < _NEAR
    # Halley's iteration triples the digits, so SciPy's default tolerance leaves all of them right.
    value = np.array(special.lambertw(np.where(near, 0, x)).real)
    if near.any():
        root = np.sqrt(2 * math.e * np.maximum(distance[near], 0))
        value[near] = np.where(x[near] < -_INVERSE_E, np.nan, np.polyval(_series(), root))
    return value[()]


@cache
def _series() -> list[float]:
    """Return the coefficients of W in powers of √(2(ex + 1)), highest first.

    They are (4.23) and (4.24) of Corless et al. (1996).
    """
    mu, alpha = [Fraction(-1), Fraction(1)], [Fraction(2), Fraction(-1)]
    for k in range(2, _TERMS):
        alpha.append(sum((mu[j] * mu[k + 1 - j] for j in range(2, k)), Fraction(0)))
        earlier = Fraction(k - 1, k + 1) * (mu[k - 2] / 2 + alpha[k - 2] / 4)
        mu.append(earlier - alpha[k] / 2 - mu[k - 1] / (k + 1))
    return [float(coefficient) for coefficient in reversed(mu)]


def _asymptote(u: sp.Expr, side: int) -> Asymptote | None:
    """Return the asymptote at ∞: from e on, W(u) lies between log(u)/2 and log(u)."""
    return Asymptote(term=sp.log(u), ratio=(sp.S.Half, sp.S.One), start=3) if side > 0 else None


def _bounds(u: sp.Expr, y: sp.Expr, sign: SignOracle) -> list[Lemma]:
    """Return the lemmas −1 < W(u) ≤ u, which are strict except at 0."""
    return [Lemma(1 + y), Lemma(u - y, strict=bool(sign(u)))]


LAMBERT_W = FunctionRecord(
    head=sp.LambertW,
    spellings={"lambert_w": Spelling(sp.LambertW)},
    latex=lambda: r"\operatorname{W}_{0}",
    derivative=lambda u, y: y / (u * (1 + y)),
    regular_derivative=lambda u, y: sp.exp(-y, evaluate=False) / (1 + y),
    domain=AnalyticDomain(guard=lambda u: u + 1 / sp.E, at_edge=None),
    inverses=lambda y: [y * build(sp.exp, y)],
    series=arb_series.lambertw,
    shape=lambda: Monotone(
        value=arb.lambertw, start=EndLimit(-1 / sp.E, -1), stop=EndLimit(sp.oo, sp.oo)
    ),
    asymptote=_asymptote,
    float_value=lambert_w,
    mpmath_value=attrgetter("lambertw"),
    error=16,
    takes_huge_arguments=True,
    same_sign=lambda u: u,
    lemmas=_bounds,
)

FUNCTIONS = (LAMBERT_W,)
