"""pdflatex sets each result with no error and no overfull line."""

import math
import re
import unicodedata

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.display.report import Equation, Excerpt, Heading, Paragraph
from pricecycle.symbolic.printing.lettering import latex_text
from pricecycle.symbolic.printing.printers import latex, text

FIELDS = {"volatility": "sigma", "order_cost": "K + c*S", "holding_cost": "h"}
ODD = pc.Model(
    name="50% & more: #1 {of} ~café_^\\ $ 価",
    demand="market_size*exp(-(p/p_ref_0)^κ)",
    volatility="σ_1*lambda^größe",
    order_cost="fixed_cost_2 + unit__cost*S^E",
    holding_cost="h_",
)


def in_a_plain_article(*results):
    """The narrowest usual page, with amsmath alone. Each fragment gets labels of its own."""
    body = "\n".join(r.latex().replace("{eq:", f"{{eq{k}:") for k, r in enumerate(results))
    return r"\documentclass{article}\usepackage{amsmath}\begin{document}" + body + r"\end{document}"


@pytest.mark.slow
@pytest.mark.parametrize("n_prices", [1, 3, "N"])
@pytest.mark.parametrize(
    "demand", [pc.demand.linear(), pc.demand.logit(), "a*exp(-p/s) + M/(1 + p^2)"]
)
def test_derivations(typeset, demand, n_prices):
    typeset(pc.Model(demand=demand, **FIELDS).derive(n_prices).latex(standalone=True))


@pytest.mark.slow
def test_extensions_paste_into_a_plain_article(typeset):
    model = pc.Model(demand=pc.demand.logit(), **FIELDS)
    abstract = pc.Model(
        demand="D(p)", volatility="sigma(lambda)", order_cost="c(S)", holding_cost="h"
    )
    owing, discounted = model.replace(backorder_cost="b"), model.replace(discount_rate="gamma")
    typeset(
        in_a_plain_article(
            *(model.derive(2, given=given) for given in ("prices", "order_up_to", "menu")),
            *(model.derive(given="sequential"), model.derive(2, segments="free")),
            *(model.derive(math.inf), abstract.derive("N"), abstract.derive()),
            *(owing.derive("N", segments="free"), owing.derive(math.inf), discounted.derive(2)),
        )
    )


@pytest.mark.slow
def test_checks(typeset):
    demands = [
        "100/(1 + exp(p - 10)) + 30/(1 + exp((p - 30)/2))",
        "a - b*p - c*abs(p - r)",
        "Piecewise((50 - p, p < 30), (35 - p/2, True))",
        "a*exp(-p) + exp(-d*p)",
    ]
    checks = [pc.Model(demand=demand, **FIELDS).check() for demand in demands]
    typeset(in_a_plain_article(*checks))
    typeset(checks[0].latex(standalone=True))


@pytest.mark.slow
def test_odd_names(typeset):
    typeset(ODD.check().latex(standalone=True))
    typeset(ODD.derive(2).latex(standalone=True))
    assert r"\mathit{fixed\_cost\_2}" in ODD.derive(2).latex()
    assert r"50\% \& more" in ODD.check().latex()


@pytest.mark.slow
def test_tables_of_numbers(typeset):
    values = {"a": 9655000, "b": 3362000, "sigma": 871000, "K": 40000, "c": 0.55, "h": 0.02}
    model = pc.Model(name=ODD.name, demand="a - b*p", parameters=values, **FIELDS)
    results = (
        model.solve(60),
        model.solve(2, digits=50),
        model.pricing_gain(4),
        model.sensitivity(3),
    )
    typeset(in_a_plain_article(*results))
    typeset(results[0].latex(standalone=True))


@pytest.mark.slow
def test_equations_are_labelled_and_show_in_a_notebook():
    derivation = pc.Model(demand=pc.demand.linear(), **FIELDS).derive("N")
    labels = re.findall(r"\\label\{eq:(.*?)\}", derivation.latex())
    assert {"objective", "condition-prices", "order-quantity", "G2"} <= set(labels)
    assert r"$$G_{2} = \frac{2}{b \mu_{N}^{3}}$$" in derivation._repr_markdown_()


def test_notation():
    k, n = sp.symbols("k n", positive=True)
    assert text((k > 1) & (k <= 2)) == "1 < k ≤ 2"
    assert latex(sp.IndexedBase("mu")[n + 1]) == r"\mu_{n + 1}"
    assert latex(sp.Symbol("sigma_0_max") ** 2) == r"\sigma_{0,\mathit{max}}^{2}"


@pytest.mark.slow
def test_a_comma_between_formulas_stays_text():
    fragment = pc.Model(demand="a - b*p", **FIELDS).derive("N").latex()
    assert "$N$," in fragment
    assert "${,}$" not in fragment


@pytest.mark.parametrize(
    ("letters", "commands"),
    [
        ("àáâãāăȧäåǎ", [rf"\{accent}{{a}}" for accent in "`'^~=u.\"rv"]),
        ("őçạḇșíǿ", [r"\H{o}", r"\c{c}", r"\d{a}", r"\b{b}", r"below{s}", r"\'{\i}", r"\'{\o}"]),
        ("ąþ", [r"\k{a}", r"\th"]),
        (["e\u0301", "q\u0307", "ệ"], [r"\'{e}", r"\.{q}", r"\d{\^{e}}"]),
    ],
)
def test_accents(letters, commands):
    for letter, command in zip(letters, commands, strict=True):
        assert command in latex_text(letter)


@pytest.mark.slow
def test_every_latin_and_greek_letter_is_set_and_no_accent_is_lost(typeset):
    codes = (*range(0xA1, 0x250), *range(0x386, 0x3CF), *range(0x1E00, 0x1F00))
    letters = [chr(code) for code in codes if chr(code).isprintable()]
    lines = (" ".join(letters[k : k + 6]) for k in range(0, len(letters), 6))
    page = Excerpt((Heading("Crème ą ệ ά"), *(Paragraph("Letters: ", line) for line in lines)))
    typeset(in_a_plain_article(page))
    typeset(page.latex(standalone=True))
    composed = [c for c in letters if len(unicodedata.normalize("NFD", c)) > 1]
    with_bases = {*composed, *(unicodedata.normalize("NFD", c)[0] for c in composed)}
    assert len(set(map(latex_text, with_bases))) == len(with_bases)


ALIKE = [
    ("a_1", "a1"),
    ("a_1", "a₁"),
    ("α", "alpha"),
    ("σ_0", "sigma0"),
    ("a_α", "a_alpha"),
    ("A", "Α"),
    ("a", "а"),
    ("abarstar", "astarbar"),
]


@pytest.mark.parametrize(("usual", "other"), ALIKE)
def test_names_that_would_print_alike_are_told_apart(usual, other):
    x, y = sp.symbols([usual, other])
    for printer in (latex, text, lambda expr: latex(expr, unicode=True)):
        first, second = printer(sp.Lt(x, y)).split(" < ")
        assert first == printer(x) != second
        assert "“" in second or "textquotedblleft" in second


@pytest.mark.slow
def test_a_name_looks_the_same_throughout_a_document(typeset):
    model = pc.Model(demand="a_1 - p + Α/A", volatility=1, order_cost="a1 + S", holding_cost="a₁")
    derivation = model.derive()
    typeset(in_a_plain_article(derivation))
    assert "a1" in derivation.latex() and "a_{1}" in derivation.latex()
    parts = Excerpt((Heading("One"), Equation(sp.S("a_1")), Heading("Two"), Equation(sp.S("a1"))))
    assert "a_{1}" not in parts.section("Two").latex()


def test_a_parameter_does_not_print_as_a_variable_or_a_constant():
    values = {"S": 50, "e": 2, "pi": 3}
    model = pc.Model(
        demand="S exp(-p) p^(-e)", order_cost="pi + π S", holding_cost=1, parameters=values
    )
    shown = model._repr_markdown_()
    assert r"\mathrm{S}\text{”}$ = 50" in shown
    assert r"\mathrm{pi}\text{”}$ = 3" in shown
    assert r"\exp(-p)" in shown and "e^{" not in shown


def test_markdown_has_no_command_that_github_refuses():
    shown = pc.Model(demand="erfc(p) + LambertW(1/p)", **FIELDS)._repr_markdown_()
    assert r"\mathrm{erfc}" in shown and "operatorname" not in shown
