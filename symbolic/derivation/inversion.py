"""Inverts formulas by undoing their operations, since `solve` can hang or pick a wrong branch."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.derivation.audit import failure, inverse_trials
from pricecycle.symbolic.derivation.samples import Sample
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    simplified,
    size,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions import KINKED, record_of
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.pieces import settled_sign_table, smooth_pieces
from pricecycle.symbolic.intervals.ranges import variable_range
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

_MOST_BRANCHES = 16


def inverse_curve(spec: Specification, samples: Sequence[Sample]) -> sp.Expr | None:
    """The price from the rate, or the rate from the price, whichever was not typed.

    Where every step is one-to-one, undoing them is the proof. Otherwise `samples` pick the branch.
    """
    other = RATE if spec.variable == PRICE else PRICE
    with suppress(ModelError):
        found = branches(spec.curve, spec.variable, other)
        if len(found) > 1:
            found = _verified(found, samples)
        return simplified(found[0]) if found else None
    return None


def branches(expr: sp.Expr, x: sp.Symbol, target: sp.Expr) -> list[sp.Expr]:
    """Candidates for the `x` at which `expr` equals `target`. If there is one only, it is right."""
    if expr.has(*KINKED, AppliedUndef):
        return []
    found = islice(_branches(expr, x, target), _MOST_BRANCHES)
    return [branch for branch in found if not branch.has(sp.zoo, sp.nan, sp.oo, -sp.oo)]


def _branches(expr: sp.Expr, x: sp.Symbol, target: sp.Expr) -> Iterator[sp.Expr]:
    if expr == x:
        yield target
        return
    for inner, value in _peeled(expr, x, target):
        yield from _branches(inner, x, value)


def _peeled(expr: sp.Expr, x: sp.Symbol, y: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """A part of `expr`, with each value that it may have where `expr` is `y`."""
    if not expr.has(x):
        return []
    if expr.is_Add or expr.is_Mul:
        constant, rest = expr.as_independent(x, as_Add=expr.is_Add)
        if constant is not expr.func.identity:
            return [(rest, y - constant if expr.is_Add else y / constant)]
    if (function := record_of(expr)) and not any(a.has(x) for a in expr.args[:-1]):
        return [(expr.args[-1], value) for value in function.inverses(*expr.args[:-1], y)]
    if expr.is_Pow and not expr.base.has(x):
        return [(expr.exp, sp.log(y) / sp.log(expr.base))]
    if expr.is_Pow and not expr.exp.has(x):
        return [(expr.base, root) for root in _roots(expr.base, expr.exp, y)]
    kernel = _kernel(expr, x)
    u = sp.Dummy("u", positive=True) if kernel.is_positive else sp.Dummy("u", real=True)
    outer = substitute_as_written(expr, {kernel: u})
    return [(kernel, value) for value in _quadratic(outer, u, y) or _lambert(outer, u, y)]


def _roots(base: sp.Expr, exponent: sp.Expr, y: sp.Expr) -> list[sp.Expr]:
    if y.is_negative and (base.is_positive or not exponent.is_Integer):
        return []
    root = build(sp.Pow, y, 1 / getattr(exponent, "value", exponent))
    if base.is_positive or not exponent.is_Integer or exponent == -1:
        return [root]
    return [root, -root if exponent.is_even else -build(sp.Pow, -y, 1 / exponent)]


def _kernel(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The largest proper part through which alone `expr` depends on `x`."""
    parts = [part for part in sp.preorder_traversal(expr) if part != expr and part.has(x)]
    whole = (part for part in parts if not expr.xreplace({part: sp.Dummy()}).has(x))
    return next(whole, x)


def _coefficients(expr: sp.Expr, u: sp.Symbol, degree: int) -> list[sp.Expr] | None:
    """Those of a polynomial of at most that degree, lowest first, found without expanding it."""
    if not expr.is_polynomial(u):
        return None
    found = []
    for k in range(degree + 1):
        found.append(substitute_as_written(expr, {u: sp.S.Zero}) / sp.factorial(k))
        expr = derivative(expr, u)
    return found if expr == 0 else None


def _quadratic(expr: sp.Expr, u: sp.Symbol, y: sp.Expr) -> list[sp.Expr]:
    if size(expr) > 100:
        return []
    top, bottom = expr.as_numer_denom()
    if not (found := _coefficients(top - y * bottom, u, 2)):
        return []
    c, b, a = found
    if a == 0:
        return [-c / b] if b != 0 else []
    return [(-b + side * sp.sqrt(b**2 - 4 * a * c)) / (2 * a) for side in (1, -1)]


def _lambert(expr: sp.Expr, u: sp.Symbol, y: sp.Expr) -> list[sp.Expr]:
    """A line plus an exponential or a logarithm, or a power of a line times an exponential."""
    if len(functions := [f for f in expr.atoms(sp.exp, sp.log) if f.has(u)]) != 1:
        return []
    function, t = functions[0], sp.Dummy("t")
    inner = _coefficients(function.args[0], u, 1)
    outer = _coefficients(substitute_as_written(expr, {function: t}), t, 1)
    if not inner or not outer:
        return []
    # In v, the function's argument, the equation is: rest + factor·function(v) = y.
    v = sp.Dummy("v", real=True)
    rest, factor = (substitute_as_written(part, {u: (v - inner[0]) / inner[1]}) for part in outer)
    base, power = factor.as_base_exp()
    if not factor.has(v) and (line := _coefficients(rest, v, 1)) and line[1] != 0:
        gap, ratio = (y - line[0]) / line[1], factor / line[1]
        if function.func is sp.exp:
            roots = [gap - w for w in _both_w(ratio * sp.exp(gap))]
        else:
            roots = [ratio * w for w in _both_w(sp.exp(gap / ratio) / ratio)]
    elif rest == 0 and function.func is sp.exp and (line := _coefficients(base, v, 1)):
        shift = line[0] / line[1]
        argument = build(sp.Pow, y, 1 / power) * sp.exp(shift / power) / (power * line[1])
        roots = [] if power.has(v) else [power * w - shift for w in _both_w(argument)]
    else:
        return []
    return [(root - inner[0]) / inner[1] for root in roots]


def _both_w(argument: sp.Expr) -> list[sp.Expr]:
    return [sp.LambertW(argument), sp.LambertW(argument, -1)]


def _verified(found: list[sp.Expr], samples: Sequence[Sample]) -> list[sp.Expr]:
    """Branches meet only where the slope is zero. So if it is nowhere zero, one point decides."""
    usable = [sample for sample in samples if sample.points]
    if not usable or not all(_is_monotone(sample.spec) for sample in usable):
        return []
    return [branch for branch in found if failure(branch, inverse_trials, usable) is None]


def _is_monotone(spec: Specification) -> bool:
    x = spec.variable
    with precision():
        low, high = variable_range(spec)
        pieces = smooth_pieces(spec.curve, x, low, high)
        if len(pieces) > 1 or pieces[0].branch in (None, sp.nan):
            return False
        table = settled_sign_table(derivative(spec.curve, x), x, low, high)
    return len(table) == 1 and bool(table[0].sign)
