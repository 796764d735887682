"""The gradient or the Hessian of a ratio, with the quotient rule applied to numbers.

Written out, each of a Hessian's N² entries holds sums of N terms. The second derivatives of the
numerator and of the denominator alone are mostly zero, and so are quick to derive and to compile.
"""

from collections.abc import Sequence

import mpmath
import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.array_function import ArrayFunction
from pricecycle.numeric.discontinuities import Values
from pricecycle.symbolic.expressions.calculus import derivative, free_symbols

_GUARD_DIGITS = 15


class ArrayDerivatives:
    """The derivatives of order 1 or 2 of an expression. It is called as an `ArrayFunction` is."""

    def __init__(
        self, expr: sp.Expr, variables: Sequence[sp.Symbol], order: int, *, cancels: bool
    ) -> None:
        below, above = sp.sift(sp.Mul.make_args(expr), _is_divisor, binary=True)
        parts = sp.Mul(*above), sp.Mul(*(factor.base for factor in below))
        slopes = [[derivative(part, x) for x in variables] for part in parts]
        seconds = {
            (part, row, column): derivative(slopes[part][column], variables[row])
            for part in ((0, 1) if order == 2 else ())
            for column in range(len(variables))
            for row in range(column + 1)
            if variables[row] in free_symbols(slopes[part][column])
        }
        self._order, self._count = order, len(variables)
        self._places = np.array(list(seconds), dtype=int).reshape(-1, 3).T
        self._function = ArrayFunction(
            [*parts, *slopes[0], *slopes[1], *seconds.values()], cancels=cancels
        )
        self.symbols, self.without_code = self._function.symbols, self._function.without_code

    def __call__(self, values: Values, shape: tuple[int, ...], *, precise: bool) -> Array:
        if not precise:
            return self._combined(self._function(values, shape, precise=False))
        with mpmath.extradps(_GUARD_DIGITS):
            table = self._function(values, shape, precise=True)
            table[1:2] = np.where(table[1:2] == 0, mpmath.nan, table[1:2])  # mpmath would raise.
            result = self._combined(table)
        return +result

    @np.errstate(all="ignore")
    def _combined(self, table: Array) -> Array:
        count = self._count
        (top, bottom), tops, bottoms, nonzero = np.split(table, [2, 2 + count, 2 + 2 * count])
        value = top / bottom
        gradient = (tops - bottoms * value) / bottom
        if self._order == 1:
            return gradient
        part, row, column = self._places
        seconds = np.zeros((2, count, count, *table.shape[1:]), dtype=table.dtype)
        seconds[part, row, column] = seconds[part, column, row] = nonzero
        crossed = gradient[:, None] * bottoms[None]
        return (seconds[0] - seconds[1] * value - (crossed + crossed.swapaxes(0, 1))) / bottom


def _is_divisor(factor: sp.Expr) -> bool:
    return factor.is_Pow and factor.exp == -1 and factor.base.is_Add
