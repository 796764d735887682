"""`pricecycle.latex`: one formula, printed as in a derivation."""

from collections.abc import Mapping

import sympy as sp

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.printing import printers
from pricecycle.symbolic.printing.readable import readable


def latex(expression: object) -> str:
    """LaTeX for a SymPy expression, equation or matrix, or a tuple of them. It needs amsmath alone.

    >>> h, x, y = sp.symbols("h mu_1 mu_2")
    >>> print(latex(h * (3 * x / 4 + y / 4) / 2))
    \\frac{h (3 \\mu_{1} + \\mu_{2})}{8}
    """
    if isinstance(expression, Mapping):  # Such as a derivation's closed forms.
        expression = tuple(expression.values())
    if isinstance(expression, list | tuple | sp.Tuple):
        return r",\quad ".join(map(_entry, expression))
    if callable(getattr(expression, "latex", None)):
        raise ModelError("latex takes a SymPy expression. A result has its own method, latex().")
    try:
        formula = sp.sympify(expression, strict=True)  # Strictly, so that text is never run.
    except sp.SympifyError:
        raise ModelError(f"latex takes a SymPy expression, not {quoted(expression)}.") from None
    if isinstance(formula, sp.MatrixBase):
        return printers.latex(sp.ImmutableMatrix(formula).applyfunc(readable))
    return printers.latex(readable(formula))


def _entry(expression: object) -> str:
    nested = isinstance(expression, list | tuple | sp.Tuple)
    return rf"\left({latex(expression)}\right)" if nested else latex(expression)
