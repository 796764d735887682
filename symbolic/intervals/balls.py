"""Rigorous values and derivatives of formulas in one variable, in Arb's ball arithmetic.

Arb's precision is global, so all use of it belongs inside `precision`, which also takes a lock.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import sympy as sp
from flint import arb, arb_series, ctx, fmpq

from pricecycle.symbolic.expressions.exact import LongDecimal

BITS = 192
_LONGEST_SERIES = 24
_LOCK = threading.RLock()

Step = tuple[Callable[..., Any], tuple[int, ...]]


class Enclosed(sp.NumberSymbol):
    """A constant that gives its own ball."""

    __slots__ = ()

    def ball(self) -> arb:
        raise NotImplementedError


@contextmanager
def precision(bits: int = BITS) -> Iterator[None]:
    """Work at `bits`, and leave Arb's settings as they were."""
    with _LOCK:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, _LONGEST_SERIES
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def ball(constant: sp.Expr, values: Mapping[sp.Basic, arb] | None = None) -> arb:
    """A ball around an expression whose symbols have `values`. It is not finite unless real."""
    if values and constant in values:
        return values[constant]
    if isinstance(constant, LongDecimal):
        constant = constant.value
    if isinstance(constant, Enclosed):
        return constant.ball()
    if constant.is_Rational:
        return arb(fmpq(int(constant.p), int(constant.q)))
    if constant.is_Atom:
        makers = {sp.pi: arb.pi, sp.E: arb.const_e, sp.oo: arb.pos_inf, -sp.oo: arb.neg_inf}
        return makers.get(constant, arb.nan)()
    parts = [ball(part, values) for part in constant.args]
    if constant.func in (sp.Min, sp.Max):
        return reduce(arb.min if constant.func is sp.Min else arb.max, parts)
    if constant.func is sp.Abs:
        return abs(parts[0])
    if constant.func not in _SERIES:
        return arb.nan()
    try:
        return _SERIES[constant.func](*(arb_series([part], prec=1) for part in parts))[0]
    except (ValueError, ZeroDivisionError):
        return arb.nan()


def sign_of(value: arb) -> int | None:
    """1, -1 or 0 where the ball settles it."""
    return 1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None


def exact_value(number: arb) -> sp.Rational:
    """The midpoint of a ball, as a SymPy number."""
    mantissa, exponent = number.mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)


def series(
    exprs: tuple[sp.Expr, ...], variable: sp.Symbol, at: arb, terms: int
) -> list[arb_series] | None:
    """Taylor series of kink-free formulas, valid at every point of the ball `at`.

    None unless all are proved analytic there.
    """
    steps, outputs = _program(exprs, variable, ctx.prec)
    values = [arb_series([at, 1], prec=terms)]
    try:
        for operation, arguments in steps:
            values.append(operation(*[values[i] for i in arguments]))
    except (ValueError, ZeroDivisionError):
        return None
    results = [values[i] + arb_series([], prec=terms) for i in outputs]
    return results if all(c.is_finite() for s in results for c in s.coeffs()) else None


def value_at(expr: sp.Expr, variable: sp.Symbol, at: arb) -> arb:
    """A ball around a kink-free formula's values on `at`; not finite unless it is analytic."""
    result = series((expr,), variable, at, 2)
    return arb.nan() if result is None else result[0][0]


def taylor_range(centre: arb_series, whole: arb_series, radius: arb, terms: int) -> arb:
    """A function's range on a cell, from its series at the centre and on the whole cell."""
    offset = arb(0, radius.upper())
    total = whole[terms - 1]
    for k in reversed(range(terms - 1)):
        total = total * offset + centre[k]
    return total if total.rad() < whole[0].rad() else whole[0]


@lru_cache(maxsize=512)
def _program(
    exprs: tuple[sp.Expr, ...], variable: sp.Symbol, bits: int
) -> tuple[Sequence[Step], Sequence[int]]:
    """Straight-line steps that compute each shared part once. Slot 0 holds the variable."""
    slots: dict[sp.Expr, int] = {variable: 0}
    steps: list[Step] = []

    def slot(expr: sp.Expr) -> int:
        if expr not in slots:
            if not expr.has(variable):
                constant = ball(expr)
                step: Step = (lambda: constant, ())
            elif expr.is_Pow and expr.exp.is_Integer:
                exponent = int(expr.exp)
                step = (lambda base: _whole_power(base, exponent), (slot(expr.base),))
            else:
                step = (_SERIES[expr.func], tuple(map(slot, expr.args)))
            steps.append(step)
            slots[expr] = len(steps)
        return slots[expr]

    outputs = [slot(expr) for expr in exprs]
    return steps, outputs


def _inverse(u: arb_series) -> arb_series:
    if not sign_of(u[0]):
        raise ZeroDivisionError
    return u.inv()


def _whole_power(base: arb_series, exponent: int) -> arb_series:
    if exponent < 0:
        return _whole_power(_inverse(base), -exponent)
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _power(base: Any, exponent: Any) -> arb_series:
    if isinstance(exponent, arb_series) and exponent.prec == 1 and exponent[0].is_integer():
        return base**exponent if exponent[0] > 0 else _inverse(base) ** -exponent
    return (base.log() * exponent).exp()


def _tanh(u: arb_series) -> arb_series:
    side = 1 if u[0].mid() > 0 else -1
    return side * (2 * _inverse(1 + (-2 * side * u).exp()) - 1)


def _asinh(u: arb_series) -> arb_series:
    side = 1 if u[0].mid() > 0 else -1
    return side * (side * u + (u * u + 1).sqrt()).log()


_SERIES: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *terms: reduce(add, terms),
    sp.Mul: lambda *factors: reduce(mul, factors),
    sp.Pow: _power,
    sp.exp: arb_series.exp,
    sp.log: arb_series.log,
    sp.erf: arb_series.erf,
    sp.erfc: arb_series.erfc,
    sp.LambertW: arb_series.lambertw,
    sp.sin: arb_series.sin,
    sp.cos: arb_series.cos,
    sp.tan: arb_series.tan,
    sp.cot: lambda u: u.cos() * _inverse(u.sin()),
    sp.asin: arb_series.asin,
    sp.acos: arb_series.acos,
    sp.atan: arb_series.atan,
    sp.sinh: lambda u: (u.exp() - (-u).exp()) / 2,
    sp.cosh: lambda u: (u.exp() + (-u).exp()) / 2,
    sp.tanh: _tanh,
    sp.coth: lambda u: _inverse(_tanh(u)),
    sp.asinh: _asinh,
    sp.acosh: lambda u: (u + (u - 1).sqrt() * (u + 1).sqrt()).log(),
    sp.atanh: lambda u: ((1 + u).log() - (1 - u).log()) / 2,
}
