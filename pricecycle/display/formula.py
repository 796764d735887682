"""`pricecycle.latex`: one formula, printed as in a derivation."""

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
    if isinstance(expression, list | tuple):
        return r",\quad ".join(map(latex, expression))
    try:
        formula = sp.sympify(expression, strict=True)  # Strictly, so that text is never run.
    except sp.SympifyError:
        raise ModelError(f"latex takes a SymPy expression, not {quoted(expression)}.") from None
    if isinstance(formula, sp.MatrixBase):
        return printers.latex(sp.ImmutableMatrix(formula).applyfunc(readable))
    return printers.latex(readable(formula))
