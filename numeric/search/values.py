"""The values of a model's parameters, for each of the rows that are searched together."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.numeric.lambdify import Function, compiled


def pick(array: Array, rows: Array) -> Array:
    """Return some rows of an array. One that is the same for all rows stays as it is."""
    return array[..., rows] if np.ndim(array) and array.shape[-1] > 1 else array


@dataclass(frozen=True)
class ParameterRows:
    """`values` are those of `symbols`, in `size` rows. A model with values has no symbols."""

    symbols: tuple[sp.Symbol, ...] = ()
    values: tuple[Array, ...] = ()
    size: int = 1
    arithmetic: Arithmetic = FLOAT

    def take(self, rows: Array) -> "ParameterRows":
        return replace(self, values=tuple(pick(v, rows) for v in self.values), size=len(rows))

    def function(
        self, formulas: tuple[sp.Expr, ...], *arguments: sp.Symbol, errors: bool = False
    ) -> Function:
        """Return formulas as a function of `arguments`, with these values put in."""
        options = {"errors": errors, "broadcast": False}
        return compiled(formulas, arguments, self.symbols, self.arithmetic, **options)(*self.values)
