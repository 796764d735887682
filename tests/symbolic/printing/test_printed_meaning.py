"""The printers never change what an expression means."""

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.printing.printers import text

x, y, f = *sp.symbols("x y"), sp.Function("f")
A, B = sp.symbols("A B", commutative=False)


@pytest.mark.parametrize(
    ("expression", "printed"),
    [
        (sp.exp(sp.sqrt(2) / sp.sqrt(x * y)), r"\exp\left(\sqrt{\frac{2}{x y}}\right)"),
        (x ** (sp.sqrt(2) / sp.sqrt(x * y)), r"x^{\sqrt{2/(x y)}}"),
        (1 + f(x, y).diff(y), r"1 + \frac{\partial}{\partial y}(f(x, y))"),
        (1 + sp.IndexedBase("A")[x, y], "1 + A_{x,y}"),
        (A * B - B * A, "A B - B A"),
        (2 * sp.UnevaluatedExpr(x + y), r"2 \left(x + y\right)"),
        (sp.log(x, 2, evaluate=False), r"\log_{2}(x)"),
        (sp.Implies(x > 1, y > 1), r"x > 1 \Rightarrow y > 1"),
        (sp.Limit(1 / x, x, 0), r"\lim_{x \to 0^{+}} \frac{1}{x}"),
        (x + sp.exp(sp.erfc(1 / sp.sqrt(2))), r"e^{2 \Phi(-1)} + x"),
        (sp.Symbol(r"\alpha_{1}") / sp.Symbol("p^*"), r"\frac{\alpha_{1}}{p^{*}}"),
        (sp.Symbol(r"\input{x}"), r"\text{\itshape \textbackslash{}input\{x\}}"),
        (sp.core.symbol.Str(r"\input{x}"), r"\text{\itshape \textbackslash{}input\{x\}}"),
        ([(x, y), x], r"\left(x,\quad y\right),\quad x"),
    ],
)
def test_the_public_printer_changes_no_meaning(expression, printed):
    assert pc.latex(expression) == printed


def test_roots_that_are_joined_keep_their_value_in_text():
    for below in (x * y, 1 / x, (1 + x) / y):
        joined = sp.sqrt(2) / sp.sqrt(below)
        assert sp.sympify(text(joined).replace("·", "*")).subs({x: 3, y: 5}) == joined.subs(
            {x: 3, y: 5}
        )
