"""Turns what a user typed into a SymPy expression. The text is never run."""

import re
from collections.abc import Collection
from dataclasses import replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.at_zero import require_no_lost_branch
from pricecycle.symbolic.expressions.characters import plain, visible
from pricecycle.symbolic.expressions.dialects import other_readings
from pricecycle.symbolic.expressions.exact import rational
from pricecycle.symbolic.expressions.functions import (
    record_of,
)
from pricecycle.symbolic.expressions.grammar import (
    FormulaError,
    require_short,
    syntax_tree,
)
from pricecycle.symbolic.expressions.latex import latex_as_text
from pricecycle.symbolic.expressions.latex_tokens import is_latex
from pricecycle.symbolic.expressions.left_side import right_side
from pricecycle.symbolic.expressions.notices import already_warned, warn
from pricecycle.symbolic.expressions.scope import Scope
from pricecycle.symbolic.expressions.sympy_input import adopted
from pricecycle.symbolic.expressions.text_reader import TextReader
from pricecycle.symbolic.notation import ON_HAND

_CASES = re.compile(r"piecewise|heaviside|\\begin|\\math[bd]", re.IGNORECASE)


def parse_formula(
    formula: object,
    variable: sp.Symbol | None = None,
    given: Collection[str] = (),
    also: tuple[sp.Symbol, ...] = (),
) -> sp.Expr:
    """Read a formula in `variable` and parameters from text, LaTeX, a number or SymPy.

    `given` names the parameters that have values, which settles what `e` and `b(p - 1)` mean.
    `also` lists further variables. A name in `given` is a parameter even if it is among them.
    """
    scope = Scope(variable, given, also=also)
    expr = _read(formula, scope)
    if not isinstance(expr, sp.Expr):
        raise ModelError("this is a comparison, but the field needs a formula.")
    require_real(expr)
    _require_constant_shapes(expr, variable)
    for unsigned in filter(None, (variable, *also) if _has_cases(formula) else ()):
        if unsigned != ON_HAND:  # A cost of stock applies above 0 alone.
            _require_all_branches(expr, formula, replace(scope, unsigned=unsigned))
    return expr


def parse_condition(condition: object, given: Collection[str] = ()) -> Boolean:
    """Read a comparison between parameters, such as `b < a` or `0 < k <= 1`."""
    result = _read(condition, Scope(None, given))
    if isinstance(result, sp.Expr):
        raise ModelError(f"{quoted(condition)} is not a comparison, such as 'b < a'.")
    return result


def require_real(expr: sp.Expr) -> None:
    """Refuse an expression with a part that is infinite or complex everywhere."""
    if expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise ModelError("the formula divides by zero, or is not finite.")
    if any(
        part.is_number and part.is_extended_real is False for part in sp.preorder_traversal(expr)
    ):
        raise ModelError(
            "the formula is not real: it takes a root or logarithm of a negative number."
        )


def _has_cases(formula: object) -> bool:
    if isinstance(formula, sp.Basic):
        return formula.has(sp.Piecewise, sp.Heaviside)
    return isinstance(formula, str) and bool(_CASES.search(plain(formula)))


def _require_all_branches(expr: sp.Expr, formula: object, scope: Scope) -> None:
    try:
        with already_warned():
            as_typed = _read(formula, scope)
    except ModelError:  # D(p) cannot be read so, since it needs the variable itself.
        return
    require_no_lost_branch(expr, scope.unsigned, as_typed)


def _require_constant_shapes(expr: sp.Expr, variable: sp.Symbol | None) -> None:
    for call in expr.atoms(sp.Function):
        if record_of(call) and any(variable in shape.free_symbols for shape in call.args[:-1]):
            raise ModelError(
                f"only the last argument of an incomplete gamma or beta function may depend on "
                f"{variable}. The shapes come first, as in gammaincc(k, {variable}/s)."
            )


def _read(source: object, scope: Scope) -> sp.Basic:
    if isinstance(source, str):
        require_short(source)
        text = visible(source)
        return (_read_latex if is_latex(text, scope.given) else _read_text)(text, scope)
    if isinstance(source, sp.Basic):
        return adopted(source, scope, iter(range(limits.FORMULA_LENGTH)))
    return rational(source)


def _read_latex(source: str, scope: Scope) -> sp.Basic:
    try:
        text = latex_as_text(plain(source), scope.given)
    except FormulaError as error:
        raise ModelError(error.pointing_into(source)) from None
    return _read_text(text, scope)


def _read_text(text: str, scope: Scope) -> sp.Basic:
    if (right := right_side(plain(text), scope.variable)) != plain(text):
        text = right
    try:
        tree = syntax_tree(text)
        result = TextReader(scope, plain(text)).read(tree)
    except FormulaError as error:
        raise ModelError(error.pointing_into(text)) from None
    for doubt in other_readings(text, tree):
        warn(doubt)
    return result
