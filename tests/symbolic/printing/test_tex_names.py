"""`pc.latex` on names that are spelt in LaTeX, on mappings, and on substitutions."""

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.printing.lettering import text_name

x, y = sp.symbols("x y")


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        (r"\hat{p}", r"\hat{p}"),
        ("phat", r"\hat{p}"),
        (r"\sigma^2", r"\sigma^{2}"),
        (r"\bar\lambda_1", r"\bar{\lambda}_{1}"),
        (r"\tilde{\mu}_{n+1}^*", r"\tilde{\mu}_{n+1}^{*}"),
        (r"p_{\text{ref}}", r"p_{\mathrm{ref}}"),
        (r"p_{\max}", r"p_{\max}"),
        (r"\mathcal D", r"\mathcal{D}"),
        (r"\varepsilon", r"\varepsilon"),
        (r"\Delta p", r"\Delta p"),
        ("p^a^b", "p^{a,b}"),
    ],
)
def test_a_listed_name_is_set_as_mathematics(name, printed):
    assert pc.latex(sp.Symbol(name)) == printed


@pytest.mark.parametrize(
    "name", [r"\input{x}", r"\hat{\input}", r"\hat", "p_{", "p}", "a^^5cend", "p^{%}", r"p^{$}"]
)
def test_any_other_name_stays_text(name):
    assert pc.latex(sp.Symbol(name)).startswith(r"\text{")


def test_a_script_is_never_doubled():
    assert pc.latex(sp.Symbol(r"\sigma^2") ** 3) == r"\left(\sigma^{2}\right)^{3}"
    assert pc.latex(sp.Symbol(r"\Delta p") ** 2) == r"(\Delta p)^{2}"
    assert pc.latex(sp.IndexedBase("a_1")[x]) == "{a_{1}}_{x}"
    assert pc.latex(sp.Function(r"\sigma^2")(x).diff(x)) == r"{\sigma^{2}}'(x)"


def test_a_mapping_keeps_its_keys():
    assert pc.latex({x: 2, "sigma": y}) == r"x = 2,\quad \sigma = y"
    assert pc.latex({"best_price": sp.Eq(x, 2)}) == r"\text{best price}\colon x = 2"
    assert pc.latex([{x: 1}, {x: 2}]) == r"\left(x = 1\right),\quad \left(x = 2\right)"


def test_a_sum_keeps_its_brackets():
    assert pc.latex(3 * sp.Subs(y - x, x, 1)) == r"3 \left. (y - x) \right\rvert_{x=1}"
    assert pc.latex(3 * sp.Mod(x, y)) == r"3 (x \bmod y)"
    assert pc.latex(y - sp.UnevaluatedExpr(x + y)) == "y - (x + y)"


@pytest.mark.parametrize(
    ("name", "shown"),
    [("G_lambda", "G_λ"), ("Pi_mu_mu", "Π_μ_μ"), ("sigma_0", "σ_0"), ("p_max", "p_max")],
)
def test_a_greek_subscript_is_a_letter_in_plain_text(name, shown):
    assert text_name(name) == shown
