"""LaTeX that fits into a paper: digits, heading levels, tables, and several results together."""

import math
import pickle
import re

import pytest
import sympy as sp

import pricecycle as pc

VALUES = {"a": 123.456789, "K": 100, "c": 5, "h": 1}
MODEL = pc.Model(demand="a - p", order_cost="K + c*S", holding_cost="h", parameters=VALUES)


def test_a_table_of_changes_holds_the_solutions():
    table = MODEL.vary(n_prices=2)
    frame = table.to_frame().set_index(["parameter", "change"])
    assert len(frame) == 16
    for name, change in (("K", 0.2), ("a", -0.1)):
        best = MODEL.with_parameters(**{name: VALUES[name] * (1 + change)}).solve(2)
        found = frame.loc[(name, change), ["profit", "order_up_to", "price_1", "price_2"]]
        assert list(found) == pytest.approx([best.profit, best.order_up_to, *best.prices])
    assert pickle.loads(pickle.dumps(table)).to_dict() == table.to_dict()


def test_a_row_without_a_solution_says_why(typeset):
    table = MODEL.vary(changes=[-1.5, -0.96, 0.1], parameters=["a", "h"])
    assert [row.status for row in table.rows[1:4]] == ["no optimum", "optimal", "invalid"]
    assert math.isnan(table.to_frame().profit[1]) and "holding_cost" in table.rows[3].message
    typeset(table.latex(standalone=True, digits=4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["k"]}, "no value for 'k'"),
        ({"changes": []}, "changes"),
        ({"changes": ["more"]}, "changes"),
        ({"n_prices": 0}, "n_prices"),
    ],
)
def test_bad_options_of_vary_are_named(options, message):
    with pytest.raises(pc.ModelError, match=message):
        MODEL.vary(**options)


def test_tables_have_symbols_for_headers():
    for table in (MODEL.vary(), MODEL.solve_many({"K": range(50, 80)})):
        written = table.latex()
        assert "$V$ & $S$ & $p$" in written and "\\_" not in written and "dots" not in written


def test_digits_round_every_result_and_no_value_of_the_model():
    best = MODEL.solve()
    for result in (best, MODEL.vary(), MODEL.solve_many({"K": [100]}), MODEL.local_optima()):
        assert f"{best.profit:.4g}" in result.latex(digits=4)
        assert f"{best.profit:.9g}" in result.latex(digits=9)
        assert not re.search(r"\d\.\d{5}", result.latex(digits=4))
    assert "123.456789" in best.latex(standalone=True, digits=3)
    bound = re.search(r"bound on the profit: (\d+)", best.latex(digits=2))[1]
    assert float(bound) >= best.upper_bound
    with pytest.raises(pc.ModelError, match="digits"):
        best.latex(digits=0)


def test_heading_levels():
    derivation = MODEL.derive(given="prices")

    def headings(**options):
        return re.findall(r"\\(\w*section)\*", derivation.latex(**options))

    assert headings(heading_level=2)[:2] == ["subsection", "subsubsection"]
    assert headings(heading_level=0) == []
    assert headings(only=["objective", "first_order_conditions"]) == ["section", "section"]


@pytest.mark.slow
def test_a_later_result_repeats_neither_the_model_nor_lemma_1(typeset):
    first, second = MODEL.derive(given="prices"), MODEL.replace(demand="a/p^3").derive("N")
    later = second.latex(after=first)
    assert "Lemma 1" not in later and "Brownian motion" not in later and "One period" not in later
    assert r"\frac{a}{p^{3}}" in later and "equal segments" in later
    typeset(first.latex(standalone=True).replace(r"\end{document}", later + r"\end{document}"))


def test_a_proof_on_the_page_does_not_speak_of_the_software():
    checks = MODEL.replace(demand="a*p^-b", order_cost="K*S + c*S").check()
    assert "solver" in repr(checks)
    assert not re.search("solver|trace|NoOptimumError", checks.latex())


def test_nothing_is_left_to_cancel():
    mu, j, kappa = sp.symbols("mu j kappa", positive=True)
    assert pc.latex(mu**2 * mu ** (-2 * j)) == r"\mu^{2 - 2 j}"
    assert pc.latex((mu + kappa * mu**2) / mu) == r"1 + \kappa \mu"
    cost = MODEL.replace(order_cost="K + c*S + log(1 + S)").check()["order_cost_increasing"]
    assert "z" not in re.findall(r"\w+", cost.latex())
