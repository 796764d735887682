"""Values of the regularised incomplete gamma and beta functions, and of their slopes in a shape.

Each takes the shapes, then the argument, and is NaN outside the domain.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import mpmath
import numpy as np
from flint import acb, arb, ctx
from numpy.typing import ArrayLike

from pricecycle.symbolic.expressions.functions.record import from_scipy

_GUARD_BITS = 30
# Central differences of order 8, for steps of 1, 2, 3 and 4.
_WEIGHTS = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
_STEP = 0.01

FloatFunction = Callable[..., ArrayLike]


def _with_positive_shapes(name: str) -> FloatFunction:
    function = from_scipy(name)

    def value(*arguments: ArrayLike) -> ArrayLike:
        *shapes, u = arguments
        return function(*(np.where(np.greater(a, 0), a, np.nan) for a in shapes), u)

    return value


float_lower_gamma = _with_positive_shapes("gammainc")
float_upper_gamma = _with_positive_shapes("gammaincc")
float_lower_beta = _with_positive_shapes("betainc")
float_upper_beta = _with_positive_shapes("betaincc")


def float_shape_slope(
    lower: FloatFunction, upper: FloatFunction, place: int, *arguments: ArrayLike
) -> ArrayLike:
    """Return the slope of `lower`, which is 1 − `upper`, in one shape, to about 11 digits.

    It differences the logarithm of the smaller tail, which is nearly linear in the shape.
    """
    shape, left = np.asarray(arguments[place], dtype=float), np.less(lower(*arguments), 0.5)
    step = _STEP * np.minimum(shape, np.sqrt(np.abs(shape)))

    def tail(steps: int) -> np.ndarray:
        moved = (*arguments[:place], shape + steps * step, *arguments[place + 1 :])
        return np.where(left, lower(*moved), upper(*moved))

    with np.errstate(all="ignore"):
        change = sum(w * np.log(tail(k) / tail(-k)) for k, w in enumerate(_WEIGHTS, 1))
        size = tail(0)
        return np.where(size < 1e-280, 0.0, np.where(left, size, -size) * change / step)[()]


def _sharpened(function: Callable[..., arb]) -> Callable[..., arb]:
    """Return `function` with its precision raised until half of the working bits are right.

    Arb's series cancel for large shapes. Values are cached, since neighbouring cells and the
    formulas on one cell ask for the same ones.
    """

    def value(*arguments: arb) -> arb:
        if not all(x.is_finite() for x in arguments):
            return function(*arguments)
        return kept(ctx.prec, *((x.mid().man_exp(), x.rad().man_exp()) for x in arguments))

    @lru_cache(maxsize=1024)
    def kept(bits: int, *balls: tuple[tuple[int, int], tuple[int, int]]) -> arb:
        arguments = [arb(middle, radius) for middle, radius in balls]
        wanted = min(bits, *(x.rel_accuracy_bits() for x in arguments)) // 2
        found = function(*arguments)
        for more in (4, 16, 64):
            if found.is_finite() and found.rel_accuracy_bits() >= wanted:
                break
            with ctx.workprec(more * bits):
                found = function(*arguments)
        return found

    return value


ball_lower_gamma = _sharpened(lambda a, u: u.gamma_lower(a, regularized=1))
ball_upper_gamma = _sharpened(lambda a, u: u.gamma_upper(a, regularized=1))


@_sharpened
def ball_lower_beta(a: arb, b: arb, u: arb) -> arb:
    """Return I_u(a, b). Each tail is summed from its own end, by 8.17.8 of NIST's DLMF."""

    def tail(a: arb, b: arb, u: arb) -> arb:
        scale = u**a * (1 - u) ** b * (a + b).gamma() / ((a + 1).gamma() * b.gamma())
        if not (100 < a + b < 1e8 and 0.2 < u < 0.9):
            return scale * u.hypgeom_2f1(a + b, 1, a + 1)
        # For large whole shapes Arb would take a slow limit. Here it sums, and bounds the rest.
        terms = _terms_needed(float(a + b), float(a + 1), float(u))
        return scale * acb(u).hypgeom([a + b, 1], [a + 1], n=terms).real

    return tail(a, b, u) if u.mid() * (a + b + 2) < a + 1 else 1 - tail(b, a, 1 - u)


def _terms_needed(top: float, bottom: float, u: float) -> int:
    """Count the terms of ₂F₁(top, 1; bottom; u) that matter at the current precision."""
    count, bits = 0, 0.0
    while bits < ctx.prec:
        bits -= math.log2(u * (top + count) / (bottom + count))
        count += 1
    return count


def precise_lower_gamma(context: mpmath.MPContext, a: mpmath.mpf, u: mpmath.mpf) -> mpmath.mpf:
    if not (a > 0 and u >= 0):
        return context.nan
    if u > a + 1:
        return 1 - precise_upper_gamma(context, a, u)
    return _guarded(context, lambda: context.gammainc(a, 0, u, regularized=True))


def precise_upper_gamma(context: mpmath.MPContext, a: mpmath.mpf, u: mpmath.mpf) -> mpmath.mpf:
    if not (a > 0 and u >= 0):
        return context.nan
    return _guarded(context, lambda: context.gammainc(a, u, context.inf, regularized=True))


def precise_lower_beta(
    context: mpmath.MPContext, a: mpmath.mpf, b: mpmath.mpf, u: mpmath.mpf
) -> mpmath.mpf:
    if not (a > 0 and b > 0 and 0 <= u <= 1):
        return context.nan

    def tail(a: mpmath.mpf, b: mpmath.mpf, u: mpmath.mpf) -> mpmath.mpf:
        return u**a * (1 - u) ** b * context.hyp2f1(a + b, 1, a + 1, u) / (a * context.beta(a, b))

    left = u * (a + b + 2) < a + 1
    return _guarded(context, lambda: tail(a, b, u) if left else 1 - tail(b, a, 1 - u))


def precise_shape_slope(
    function: Callable[..., mpmath.mpf],
    place: int,
    context: mpmath.MPContext,
    *arguments: mpmath.mpf,
) -> mpmath.mpf:
    """Return the slope of `function` in one shape, by differences at a higher precision."""
    before, after = arguments[:place], arguments[place + 1 :]
    return context.diff(lambda a: function(context, *before, a, *after), arguments[place])


def _guarded(context: mpmath.MPContext, value: Callable[[], mpmath.mpf]) -> mpmath.mpf:
    try:
        with context.extraprec(_GUARD_BITS):
            found = value()
    except context.NoConvergence:
        return context.nan
    return +found
