"""Solves expr = y for x by undoing operations, from the outside in.

SymPy's `solve` can hang or pick a wrong branch. `preimages` lists candidates for generic values of
the parameters. `prover.roots` takes the same steps with `undo_outermost`, and proves each valid.
"""

from collections.abc import Iterator
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic.expressions.calculus import (
    derivative,
    size,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions import KINKED, record_of

_MOST_BRANCHES = 16


def preimages(expr: sp.Expr, x: sp.Symbol, target: sp.Expr) -> list[sp.Expr]:
    """Return candidates for the `x` at which `expr` is `target`. A single one needs no check."""
    if expr.has(*KINKED, AppliedUndef):
        return []
    found = islice(_preimages(expr, x, target), _MOST_BRANCHES)
    return [branch for branch in found if not branch.has(sp.zoo, sp.nan, sp.oo, -sp.oo)]


def undo_outermost(expr: sp.Expr, x: sp.Symbol, y: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Undo a constant term, a constant factor or a function in the equation `expr` = `y`.

    Return the inner part paired with each value that it may have, or no pairs for any other
    operation. A constant factor is taken not to be zero.
    """
    if expr.is_Add or expr.is_Mul:
        constant, rest = expr.as_independent(x, as_Add=expr.is_Add)
        if constant is not expr.func.identity:
            return [(rest, y - constant if expr.is_Add else y / constant)]
    if (function := record_of(expr)) and not any(a.has(x) for a in expr.args[:-1]):
        return [(expr.args[-1], value) for value in function.inverses(*expr.args[:-1], y)]
    return []


def _preimages(expr: sp.Expr, x: sp.Symbol, target: sp.Expr) -> Iterator[sp.Expr]:
    if expr == x:
        yield target
        return
    for inner, value in _peeled(expr, x, target):
        yield from _preimages(inner, x, value)


def _peeled(expr: sp.Expr, x: sp.Symbol, y: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Return a part of `expr`, with each value that it may have where `expr` is `y`."""
    if not expr.has(x):
        return []
    if steps := undo_outermost(expr, x, y):
        return steps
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
    """Return the largest proper part through which alone `expr` depends on `x`."""
    parts = [part for part in sp.preorder_traversal(expr) if part != expr and part.has(x)]
    whole = (part for part in parts if not expr.xreplace({part: sp.Dummy()}).has(x))
    return next(whole, x)


def _coefficients(expr: sp.Expr, u: sp.Symbol, degree: int) -> list[sp.Expr] | None:
    """Return the coefficients of a polynomial in `u`, lowest first, without expanding it.

    The result is None unless `expr` is a polynomial of at most that degree.
    """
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
    """Solve `expr` = `y` by Lambert's W.

    It serves a line plus an exponential or a logarithm, and a power of a line times an exponential.
    """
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
