"""Rigorous values and derivatives of formulas in one variable, in Arb's ball arithmetic.

Arb's precision is global, so all use of it belongs inside `precision`, which also takes a lock.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, reduce
from operator import add, mul

import sympy as sp
from flint import arb, arb_series, ctx, fmpq

from pricecycle.symbolic.expressions.exact import LongDecimal
from pricecycle.symbolic.expressions.functions import record_of, required_record
from pricecycle.symbolic.expressions.functions.record import series_reciprocal
from pricecycle.symbolic.heartbeat import tick

BITS = 192
_LONGEST_SERIES = 24
_LOCK = threading.RLock()

#: An operation on series, and the slots that hold its operands.
_Instruction = tuple[Callable[..., arb_series | arb], tuple[int, ...]]


class Enclosed(sp.NumberSymbol):
    """A SymPy constant that `ball` encloses by calling its method of that name."""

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
    """Enclose an expression whose symbols have `values`. The ball is finite only if it is real."""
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
    return _operation_value(constant, [ball(part, values) for part in constant.args])


def _operation_value(expr: sp.Expr, operands: list[arb]) -> arb:
    """Apply the outermost operation of `expr` to balls. NaN means that nothing is known."""
    tick()
    if expr.func in (sp.Min, sp.Max):
        return reduce(arb.min if expr.func is sp.Min else arb.max, operands)
    if expr.func in (sp.ceiling, sp.floor):
        return operands[0].ceil() if expr.func is sp.ceiling else operands[0].floor()
    if expr.func is sp.Abs:
        return abs(operands[0])
    with suppress(ValueError, ZeroDivisionError):
        if function := record_of(expr):
            return function.series(*operands[:-1], arb_series(operands[-1:], prec=1))[0]
        if expr.func in _ARITHMETIC:
            return _ARITHMETIC[expr.func](*(arb_series([x], prec=1) for x in operands))[0]
    return arb.nan()


def sign_of(value: arb) -> int | None:
    """Return 1, -1 or 0 if the ball settles its sign, and otherwise None."""
    return 1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None


def exact_value(number: arb) -> sp.Rational:
    """Return the midpoint of a ball, as a SymPy number."""
    mantissa, exponent = number.mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)


def series(
    exprs: tuple[sp.Expr, ...], variable: sp.Symbol, at: arb, terms: int
) -> list[arb_series] | None:
    """Return Taylor series of kink-free formulas, valid at every point of the ball `at`.

    The result is None unless all of them are proved analytic there.
    """
    tick()
    instructions, outputs = _program(exprs, variable, ctx.prec)
    values = [arb_series([at, 1], prec=terms)]
    try:
        for operation, arguments in instructions:
            values.append(operation(*[values[i] for i in arguments]))
    except (ValueError, ZeroDivisionError):
        return None
    results = [values[i] + arb_series([], prec=terms) for i in outputs]
    return results if all(c.is_finite() for s in results for c in s.coeffs()) else None


def value_at(expr: sp.Expr, variable: sp.Symbol, at: arb) -> arb:
    """Enclose a kink-free formula on the ball `at`. The result is finite only if it is analytic."""
    result = series((expr,), variable, at, 2)
    return arb.nan() if result is None else result[0][0]


def taylor_range(centre: arb_series, whole: arb_series, radius: arb, terms: int) -> arb:
    """Return a function's range on a cell, from its series at the centre and on the whole cell."""
    offset = arb(0, radius.upper())
    total = whole[terms - 1]
    for k in reversed(range(terms - 1)):
        total = total * offset + centre[k]
    return total if total.rad() < whole[0].rad() else whole[0]


@lru_cache(maxsize=512)
def _program(
    exprs: tuple[sp.Expr, ...], variable: sp.Symbol, bits: int
) -> tuple[Sequence[_Instruction], Sequence[int]]:
    """Return straight-line code that computes each shared part once. Slot 0 holds the variable."""
    slots: dict[sp.Expr, int] = {variable: 0}
    instructions: list[_Instruction] = []

    def slot(expr: sp.Expr) -> int:
        if expr not in slots:
            if not expr.has(variable):
                constant = ball(expr)
                instruction: _Instruction = (lambda: constant, ())
            elif expr.is_Pow and expr.exp.is_Integer:
                exponent = int(expr.exp)
                instruction = (lambda base: _whole_power(base, exponent), (slot(expr.base),))
            else:
                operation = _ARITHMETIC.get(expr.func)
                operation = operation or required_record(expr, "series", variable).series
                instruction = (operation, tuple(map(slot, expr.args)))
            instructions.append(instruction)
            slots[expr] = len(instructions)
        return slots[expr]

    outputs = [slot(expr) for expr in exprs]
    return instructions, outputs


def _whole_power(base: arb_series, exponent: int) -> arb_series:
    if exponent < 0:
        return _whole_power(series_reciprocal(base), -exponent)
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _power(base: arb_series | arb, exponent: arb_series | arb) -> arb_series:
    if isinstance(exponent, arb_series) and exponent.prec == 1 and exponent[0].is_integer():
        return base**exponent if exponent[0] > 0 else series_reciprocal(base) ** -exponent
    return (base.log() * exponent).exp()


_ARITHMETIC: dict[type[sp.Expr], Callable[..., arb_series]] = {
    sp.Add: lambda *terms: reduce(add, terms),
    sp.Mul: lambda *factors: reduce(mul, factors),
    sp.Pow: _power,
}
