"""`pricecycle.latex`: one formula, printed as in a derivation."""

from collections.abc import Mapping

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.printing import printers
from pricecycle.symbolic.printing.lettering import latex_text
from pricecycle.symbolic.printing.readable import readable


def latex(expression: object) -> str:
    """Return LaTeX for a SymPy expression, equation or matrix, or a tuple or mapping of them.

    It needs no package but amsmath.

    >>> h, x, y = sp.symbols("h mu_1 mu_2")
    >>> print(latex(h * (3 * x / 4 + y / 4) / 2))
    \\frac{h (3 \\mu_{1} + \\mu_{2})}{8}
    """
    if isinstance(expression, Mapping | sp.Dict):
        return r",\quad ".join(_item(key, value) for key, value in expression.items())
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


def _item(key: object, value: object) -> str:
    """Write `key = value`, or the key as a label where the value is a statement of its own."""
    if isinstance(value, Boolean) and not isinstance(value, sp.Expr):
        label = rf"\text{{{latex_text(key.replace('_', ' '))}}}" if isinstance(key, str) else None
        return rf"{label or _key(key)}\colon {latex(value)}"
    return f"{_key(key)} = {_entry(value)}"


def _key(key: object) -> str:
    if isinstance(key, tuple):
        return rf"\left({', '.join(map(_key, key))}\right)"
    return latex(sp.Symbol(key) if isinstance(key, str) else key)


def _entry(expression: object) -> str:
    nested = isinstance(expression, list | tuple | sp.Tuple | Mapping | sp.Dict)
    return rf"\left({latex(expression)}\right)" if nested else latex(expression)
