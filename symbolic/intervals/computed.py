"""Constants that have no closed form, such as the threshold in a condition on one parameter."""

import sympy as sp
from flint import arb
from sympy.printing.printer import Printer

from pricecycle.symbolic.intervals.balls import Enclosed, ball, exact_value, precision, sign_of

_SHOWN_DIGITS = 10


class Computed(Enclosed):
    """A positive number that is proved to lie within `radius` of `middle`."""

    __slots__ = ("middle", "radius")
    is_real = is_positive = True

    def __new__(cls, middle: sp.Rational, radius: sp.Rational) -> "Computed":
        self = sp.AtomicExpr.__new__(cls)
        self.middle, self.radius = middle, radius
        return self

    def __getnewargs__(self) -> tuple[sp.Rational, sp.Rational]:
        return self.middle, self.radius

    _hashable_content = __getnewargs__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Computed) and self.__getnewargs__() == other.__getnewargs__()

    def __hash__(self) -> int:
        return hash(self.__getnewargs__())

    def ball(self) -> arb:
        return ball(self.middle - self.radius).union(ball(self.middle + self.radius))

    def _as_mpf_val(self, precision: int) -> tuple[int, int, int, int]:
        return self.middle._as_mpf_val(precision)

    def approximation_interval(self, number_class: type) -> None:
        return None

    def _sympystr(self, printer: object) -> str:
        return str(sp.Float(self.middle, _SHOWN_DIGITS))

    def _latex(self, printer: Printer) -> str:
        return printer._print(sp.Float(self.middle, _SHOWN_DIGITS))

    def _pythoncode(self, printer: Printer) -> str:
        return f"({printer._print(self.middle)})"

    _numpycode = _mpmathcode = _pythoncode


def computed(value: arb) -> sp.Expr | None:
    """Return a ball as a SymPy number if it is narrow and clear of zero, and otherwise None."""
    sign = sign_of(value)
    if not sign or value.rel_accuracy_bits() < 64 or not abs(abs(value).log()) < 2000:
        return None
    return sign * Computed(exact_value(sign * value), exact_value((sign * value).rad()))


def folded(expr: sp.Expr) -> sp.Expr:
    """Replace each constant part of `expr` that holds a `Computed` by a single `Computed`."""
    if not expr.has(Computed) or expr.is_Atom:
        return expr
    if expr.is_number:
        with precision():
            return computed(ball(expr)) or expr
    if expr.is_Add or expr.is_Mul:
        constant, rest = expr.as_independent(*expr.free_symbols, as_Add=expr.is_Add)
        return expr.func(folded(constant), *map(folded, expr.func.make_args(rest)))
    return expr.func(*map(folded, expr.args))
