"""pdflatex sets each result with no error and no overfull line."""

import math
import re
import shutil
import subprocess

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.typesetting.printers import latex, text

FIELDS = {"volatility": "sigma", "order_cost": "K + c*S", "holding_cost": "h"}
ODD = pc.Model(
    name="50% & more: #1 {of} ~café_^\\ $ 価",
    demand="market_size*exp(-(p/p_ref_0)^κ)",
    volatility="σ_1*lambda^größe",
    order_cost="fixed_cost_2 + unit__cost*S^E",
    holding_cost="h_",
)


@pytest.fixture
def typeset(tmp_path):
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")

    def run(document):
        (tmp_path / "paper.tex").write_text(document, encoding="ascii")
        command = [
            "pdflatex",
            "-interaction=nonstopmode",
            "-halt-on-error",
            "-no-shell-escape",
            "paper.tex",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60)
        log = done.stdout.decode("latin-1")
        assert done.returncode == 0, log[-1500:]
        assert re.findall(r"Overfull.*|.*multiply defined.*|Missing character.*", log) == []

    return run


def in_a_plain_article(*results):
    """The narrowest usual page, with amsmath alone. Each fragment gets labels of its own."""
    body = "\n".join(r.latex().replace("{eq:", f"{{eq{k}:") for k, r in enumerate(results))
    return r"\documentclass{article}\usepackage{amsmath}\begin{document}" + body + r"\end{document}"


@pytest.mark.parametrize("n_prices", [1, 3, "N"])
@pytest.mark.parametrize(
    "demand", [pc.demand.linear(), pc.demand.logit(), "a*exp(-p/s) + M/(1 + p^2)"]
)
def test_derivations(typeset, demand, n_prices):
    typeset(pc.Model(demand=demand, **FIELDS).derive(n_prices).latex(standalone=True))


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


def test_odd_names(typeset):
    typeset(ODD.check().latex(standalone=True))
    typeset(ODD.derive(2).latex(standalone=True))
    assert r"\mathit{fixed\_cost\_2}" in ODD.derive(2).latex()
    assert r"50\% \& more" in ODD.check().latex()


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


def test_a_comma_between_formulas_stays_text():
    fragment = pc.Model(demand="a - b*p", **FIELDS).derive("N").latex()
    assert "$N$," in fragment
    assert "${,}$" not in fragment
