"""Numbers from expressions for which neither NumPy nor mpmath has a function.

`sympy.lambdify` asks each class for its code. The classes here give code that it can run.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import count

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.printing.pycode import AbstractPythonCodePrinter as CodePrinter

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import free_symbols, rebuilt, substitute_as_written
from pricecycle.symbolic.expressions.exact import rational

_FLOAT_DIGITS = 17
#: Generated code names an expression by its number here, so that it holds none of a user's text.
_NUMBERS: dict[sp.Expr, int] = {}
_EXPRESSIONS: dict[int, sp.Expr] = {}
_unused = count()
product_of = math.prod  # Generated code uses this name, since NumPy's `prod` hides the other.


def symbols_of(expr: sp.Basic) -> tuple[sp.Expr, ...]:
    """Return the symbols, and members such as mu[1], that `expr` holds, in a fixed order."""
    members = {s for s in free_symbols(expr) if s.is_Indexed}
    labels = {member.base.label for member in members}
    return tuple(sorted(free_symbols(expr) - labels, key=sp.default_sort_key))


def without_floats(expr: sp.Basic) -> sp.Basic:
    """Replace each float in `expr` by the exact decimal that it prints as."""
    return substitute_as_written(expr, {x: rational(x) for x in _floats(expr)})


@lru_cache(maxsize=8192)
def _floats(expr: sp.Basic) -> frozenset[sp.Float]:
    """Return the floats in `expr`. It is quicker than `atoms` where parts are shared."""
    return frozenset([expr]) if expr.is_Float else frozenset().union(*map(_floats, expr.args))


def evaluated(expr: sp.Expr, numbers: Sequence[object], digits: int) -> sp.Number:
    """Evaluate `expr` with `numbers` for `symbols_of(expr)`. It is NaN unless it is real."""
    try:
        values = dict(zip(symbols_of(expr), map(rational, numbers), strict=True))
        found = substitute_as_written(expr, values).evalf(digits)
    except (ModelError, TypeError):  # SymPy raises TypeError on comparing complex numbers.
        return sp.nan
    return found if found.is_Number else sp.nan


def evaluated_in_floats(key: int, *arrays: ArrayLike) -> ArrayLike:
    def value(*numbers: float) -> float:
        return float(evaluated(_EXPRESSIONS[key], numbers, _FLOAT_DIGITS))

    return np.vectorize(value, otypes=[float])(*arrays)[()]


def evaluated_in_mpmath(key: int, *numbers: mpmath.mpf) -> mpmath.mpf:
    found = evaluated(_EXPRESSIONS[key], numbers, mpmath.mp.dps + 3)
    return mpmath.mpf(found if found.is_Float else float(found))


class ByEvalf:
    """A mixin for a SymPy class whose code in `sympy.lambdify` calls its `evalf`."""

    def _call(self: sp.Expr, printer: CodePrinter, function: str) -> str:
        key = _NUMBERS.setdefault(self, next(_unused))
        _EXPRESSIONS[key] = self
        arguments = ", ".join([str(key), *map(printer._print, symbols_of(self))])
        return f"{printer._module_format(f'{__name__}.{function}')}({arguments})"

    def _numpycode(self, printer: CodePrinter) -> str:
        return self._call(printer, "evaluated_in_floats")

    def _mpmathcode(self, printer: CodePrinter) -> str:
        return self._call(printer, "evaluated_in_mpmath")

    _pythoncode = _numpycode


class Product(sp.Product):
    """SymPy's product, with the code that it has only for sums."""

    def _pythoncode(self, printer: CodePrinter) -> str:
        factor, index, first, last = map(printer._print, (self.function, *self.limits[0]))
        product = printer._module_format(f"{__name__}.product_of")
        return f"{product}({factor} for {index} in range({first}, {last} + 1))"

    _numpycode = _mpmathcode = _pythoncode


def with_product_code(expr: sp.Basic) -> sp.Basic:
    """Replace each of SymPy's products in `expr` by our own `Product`."""
    if not expr.has(sp.Product):
        return expr
    expr = rebuilt(expr, with_product_code)
    return Product(*expr.args) if isinstance(expr, sp.Product) else expr
