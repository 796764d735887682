"""Builds SymPy expressions from exact numbers without ever starting an endless computation."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Integral, Rational, Real

import mpmath
import sympy as sp
from mpmath import libmp
from sympy.printing.printer import Printer

from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.heartbeat import tick

_SHORT_DENOMINATOR = 1000
_LARGEST_FACTORIAL = 20
_MOST_BITS = 100_000  # In a denominator.


class LongDecimal(sp.NumberSymbol):
    """A positive rational exponent that SymPy must leave whole, such as 2.3456789.

    SymPy simplifies 20**(p/q) by raising the prime factors of 20 to powers as large as q.
    """

    __slots__ = ("value",)
    is_real = is_positive = True
    is_integer = False

    def __new__(cls, value: sp.Rational) -> "LongDecimal":
        self = sp.AtomicExpr.__new__(cls)
        self.value = value
        return self

    def __getnewargs__(self) -> tuple[sp.Rational]:
        return (self.value,)

    def _hashable_content(self) -> tuple[int, int]:
        return (self.value.p, self.value.q)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LongDecimal) and self.value == other.value

    def __hash__(self) -> int:
        return hash(self._hashable_content())

    def __int__(self) -> int:
        return int(self.value)

    def _as_mpf_val(self, precision: int) -> tuple[int, int, int, int]:
        return self.value._as_mpf_val(precision)

    def approximation_interval(self, number_class: type) -> None:
        return None

    def _sympystr(self, printer: object) -> str:
        short = repr(float(self.value))
        return short if sp.Rational(short) == self.value else f"({self.value})"

    _latex = _pythoncode = _numpycode = _lambdacode = _sympystr

    def _mpmathcode(self, printer: Printer) -> str:
        return f"({printer._print(self.value)})"

    def _sympyrepr(self, printer: object) -> str:
        return f"LongDecimal({sp.srepr(self.value)})"


def decimal_text(number: mpmath.mpf) -> str:
    """Write the decimal that a number stands for, whatever mpmath's global precision is."""
    if not hasattr(number, "_mpf_"):
        return str(number)
    bits = number._mpf_[3]
    if bits <= 53 and (not number or 1e-300 < abs(number) < 1e300):
        return repr(float(number))
    return libmp.to_str(number._mpf_, max(17, libmp.prec_to_dps(bits)))


def rational(value: object) -> sp.Rational:
    """Return the exact value of a number as it is written: the float 0.1 is 1/10."""
    if type(value) is float and 1e-200 < abs(value) < 1e200:  # Most values take this quick path.
        return sp.Rational.from_coprime_ints(*Decimal(repr(value)).as_integer_ratio())
    if isinstance(value, bool) or not isinstance(value, float | Real | Decimal | sp.Float | str):
        raise ModelError(f"{quoted(value)} is not a number.")
    if not isinstance(value, float) and isinstance(value, Integral | Rational):
        top, bottom = int(value.numerator), int(value.denominator)
        if max(abs(top), bottom).bit_length() > 4 * limits.CONSTANT_DECADES:
            raise ModelError(_out_of_bounds("a number", limits.LITERAL_DECADES))
        size = math.log10(abs(top)) - math.log10(bottom) if top else 0
    else:
        short = isinstance(value, sp.Float) and value._prec <= 53 and 1e-300 < abs(value) < 1e300
        text = str(value) if isinstance(value, sp.Float) and not short else decimal_text(value)
        if len(text) > limits.LITERAL_DIGITS:
            raise ModelError(f"a number may have at most {limits.LITERAL_DIGITS} digits.")
        try:
            written = Decimal(text)
        except ArithmeticError:
            raise ModelError(_out_of_bounds(quoted(text), limits.LITERAL_DECADES)) from None
        if not written.is_finite():
            raise ModelError(f"{text} is not a finite number.")
        size = written.adjusted() if written else 0
        top, bottom = written.as_integer_ratio() if abs(size) < 1000 and written else (0, 1)
    # SymPy splits constants such as 3.7e-348 off an exponential that holds a Float.
    most = limits.CONSTANT_DECADES - 1 if isinstance(value, sp.Float) else limits.LITERAL_DECADES
    if abs(size) > most:
        raise ModelError(_out_of_bounds(quoted(value), most))
    return sp.Rational.from_coprime_ints(top, bottom)


def build(head: Callable[..., sp.Basic], *arguments: sp.Basic) -> sp.Basic:
    """Return `head(*arguments)`, but refuse to make a constant of unreasonable size."""
    tick()
    if head is sp.Pow:
        result = _power(*arguments)
    elif head is sp.exp:
        result = _exponential(*arguments)
    elif head is sp.gamma:
        result = _gamma(*arguments)
    else:
        result = head(*arguments)
    if result.is_Rational:
        _require_moderate(math.inf if result.q.bit_length() > _MOST_BITS else _decades(result))
    elif head not in (sp.exp, sp.gamma) and isinstance(head, sp.FunctionClass) and result.is_number:
        _require_moderate(_decades(result))
    return result


def substitute(expr: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Put `values` into `expr`, and evaluate the result with the guards of `build`.

    Use it for users' numbers. `calculus.substitute_as_written` is for changes of variable.
    """
    if expr in values:
        return values[expr]
    arguments = tuple(substitute(argument, values) for argument in expr.args)
    if all(new is old for new, old in zip(arguments, expr.args, strict=True)):
        return expr
    try:
        return build(expr.func, *arguments)
    except ModelError:
        raise
    except (TypeError, ValueError):  # SymPy's answer to comparing complex numbers.
        raise ModelError("the formula compares values that are not real numbers.") from None


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return _exponential(exponent)
    if exponent.is_number and exponent.is_finite:
        if not base.is_number and _decades(exponent) > math.log10(limits.EXPONENT):
            raise ModelError(f"an exponent is beyond ±{limits.EXPONENT:,}.")
        constant = base.as_independent(*base.free_symbols, as_Add=False)[0]
        size = float(abs(exponent.evalf()))
        _require_moderate(size * _decades(constant))
        if constant.is_Rational and size * math.log2(constant.q) > _MOST_BITS:
            raise ModelError("an exponent is too large to work with exactly.")
    try:
        return sp.Pow(base, _sealed(exponent))
    except OverflowError:  # SymPy's radicand for (139/2)^0.516 is too large for its own logarithm.
        return sp.Pow(base, _sealed(exponent, longest=1))


def _exponential(argument: sp.Expr) -> sp.Expr:
    if argument.is_number and argument.is_finite:
        _require_moderate(float(abs(argument.evalf())) / math.log(10))
    # SymPy turns exp(k*log(x)) into x**k, which needs the guards of a power.
    powers, rest = [], []
    for term in sp.Add.make_args(argument):
        logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        if len(logs) == 1 and (term / logs[0]).is_number:
            powers.append(_power(logs[0].args[0], term / logs[0]))
        else:
            rest.append(term)
    return sp.Mul(*powers) * sp.exp(sp.Add(*rest))


def _gamma(argument: sp.Expr) -> sp.Expr:
    if argument.is_number and argument.is_positive is False:
        raise ModelError("the argument of the gamma function must be positive.")
    if argument.is_Rational and argument > limits.EXPONENT:
        raise ModelError(f"the argument of the gamma function is beyond {limits.EXPONENT:,}.")
    # SymPy works out the factorial of any whole or half number.
    return sp.gamma(argument, evaluate=not (argument.is_Rational and argument > _LARGEST_FACTORIAL))


def _sealed(exponent: sp.Expr, longest: int = _SHORT_DENOMINATOR) -> sp.Expr:
    constant, rest = exponent.as_coeff_Add()
    if constant.is_Rational and constant.q > longest:
        return sp.sign(constant) * LongDecimal(abs(constant)) + rest
    return exponent


def _decades(number: sp.Expr) -> float:
    if number.is_Rational:
        return math.log10(abs(number.p)) - math.log10(number.q) if number.p else 0.0
    size = abs(number.evalf())
    if not (size.is_Float and size):
        return 0.0
    return libmp.to_float(libmp.mpf_log(size._mpf_, 53)) / math.log(10)


def _require_moderate(decades: float) -> None:
    if abs(decades) > limits.CONSTANT_DECADES:
        raise ModelError(_out_of_bounds("a constant in it", limits.CONSTANT_DECADES))


def _out_of_bounds(what: str, decades: int) -> str:
    return f"{what} is too large or too small: sizes must lie between 1e-{decades} and 1e{decades}."
