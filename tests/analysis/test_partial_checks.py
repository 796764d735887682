"""`pc.check` on some formulas alone, checks of the variants, and models given as options."""

import json
import pickle

import mpmath
import pytest

import pricecycle as pc
from pricecycle.inputs.fields import FIELDS

DEMAND = ["demand_decreasing", "demand_smooth", "revenue_concave"]
COSTS = {"order_cost": "K + c*S", "holding_cost": "h"}


def test_only_what_is_given_is_judged():
    assert list(pc.check(demand="a*exp(-b*p)")) == DEMAND
    assert list(pc.check(inverse_demand="a - b*lambda", holding_cost="h")) == DEMAND
    assert list(pc.check(volatility="s")) == ["variability_convex", "variability_smooth"]
    assert not any("demand" in name for name in pc.check(order_cost="K + c*S"))
    whole = {"demand": "a*p^-b", "volatility": "s*lambda^j", **COSTS}
    assert pc.check(**whole).to_dict() == pc.Model(**whole).check().to_dict()


def test_a_volatility_alone_is_judged_at_every_rate_in_its_range():
    peaked = "sqrt(lambda*(1 + (lambda - 1)^3))"
    assert pc.check(volatility=peaked)["variability_convex"].verdict == "refuted"
    assert pc.check(volatility=peaked, rate_range=(2, 9)).all_proved


def test_a_document_states_no_formula_that_was_not_given(typeset):
    checks = pc.check(demand="a*p^-b", parameters={"a": 9}, assume=["b > 1"], name="Power")
    document = checks.latex(standalone=True)
    assert checks.all_proved and "Demand rate" in document
    assert "Cost of an order" not in document and "Holding cost" not in document
    assert pickle.loads(pickle.dumps(checks)).latex(standalone=True) == document
    typeset(document)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "nothing to check"),
        ({"holding_cost": 1}, "nothing to check"),
        ({"demnd": "1 - p"}, "Did you mean 'demand'"),
        ({"volatility": "0.3*p"}, "give demand"),
        ({"demand": "1 - p", "parameters": {"K": 1}}, "no formula uses 'K'"),
        ({"demand": "1 - p", "volatility": "0.3*lambda(p)"}, "write lambda alone"),
    ],
)
def test_bad_input(fields, cause):
    with pytest.raises(pc.ModelError, match=cause):
        pc.check(**fields)


@pytest.mark.parametrize("curve", [{"demand": "10 - p"}, {"inverse_demand": "10 - lambda"}])
@pytest.mark.parametrize("volatility", ["p", "sqrt(p)*lambda", "lambda*p"])
def test_a_volatility_in_the_price_is_judged_along_the_curve(curve, volatility):
    def variability(rate):
        p = 10 - rate
        return {"p": p**2, "sqrt(p)*lambda": p * rate**2, "lambda*p": (rate * p) ** 2}[
            volatility
        ] / rate

    convex = all(mpmath.diff(variability, k / 4, 2) >= 0 for k in range(1, 40))
    checks = pc.check(**curve, volatility=volatility)
    assert checks["variability_convex"].verdict == ("proved" if convex else "refuted")
    assert checks["variability_smooth"].verdict == "proved" and "volatility in p" in str(checks)


@pytest.mark.slow
def test_a_cost_of_stock(typeset):
    checks = pc.Model(demand="a - b*p", stock_cost="k*x^j", **COSTS).check()
    assert checks["stock_cost_increasing"].verdict == "proved"
    assert str(checks["stock_cost_convex"].condition) == "j >= 1"
    assert "no longer apply" in " ".join(str(checks).split())
    typeset(checks.latex(standalone=True))
    assert pc.check(stock_cost="k*max(x - W, 0)").all_proved
    assert pc.check(stock_cost="x*exp(-x)")["stock_cost_increasing"].witness["x"] > 1
    assert "stock_cost_convex" not in pc.Model(demand="a - b*p", **COSTS).check()


def test_the_range_of_a_decision_is_assumed():
    def verdict(low):
        return pc.check(demand="p^-A", decisions={"A": (low, 3)})["revenue_concave"].verdict

    assert (verdict(2), verdict(0)) == ("proved", "conditional")


def test_a_decision_may_be_zero_where_its_range_starts_there():
    def verdict(cost):
        return pc.check(order_cost=cost, decisions={"A": (0, 9)})["average_cost_diverges"].verdict

    assert (verdict("A + 5*S"), verdict("100/A + 5*S")) == ("conditional", "proved")


def test_a_demand_curve_on_the_command_line(command_line):
    done = command_line("check --demand 'a*exp(-b*p)' --json")
    assert done.status == 0 and list(json.loads(done.out)) == DEMAND
    assert command_line(r"check --demand '\frac{100}{\sqrt p}'").status == 1
    assert command_line("check --demand 'p^-b' --assume 'b > 1'").status == 0
    assert "Give a model file" in command_line("check").err


@pytest.mark.parametrize("command", ["check", "derive", "solve", "simulate", "batch"])
def test_each_field_is_an_option(command_line, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "200")
    shown = command_line(f"{command} --help").out
    renamed = {"parameters": "set", "decisions": "decision"}
    assert all(f"--{renamed.get(f, f).replace('_', '-')} " in shown for f in FIELDS)


@pytest.mark.slow
def test_options_change_a_file_or_take_its_place(command_line, tmp_path):
    lines = ["inverse_demand = '9 - lambda'", "[decisions]", "A = '(0, 1)'", "holding_cost = 1"]
    lines += ["[parameters]", "K = 100", "order_cost = 'K + 5S'"]
    (tmp_path / "m.toml").write_text("\n".join(lines))
    shared = "--demand '50 + sqrt(A) - p' --running-cost A --decision A=0,200 --price-range 0,28"
    alone = "--order-cost 'K + 5S' --holding-cost 1 --set K=100"
    model = pc.Model(
        demand="50 + sqrt(A) - p",
        order_cost="100 + 5S",
        holding_cost=1,
        running_cost="A",
        decisions={"A": (0, 200)},
        price_range=(0, 28),
    )
    for source in ("m.toml", alone):
        profit = json.loads(command_line(f"solve {source} {shared} --json").out)["profit"]
        assert profit == pytest.approx(model.solve().profit, 1e-9)


def test_the_best_number_of_prices(command_line):
    model = "--demand 50-p --order-cost 100+5S --holding-cost 1 --price-change-cost 9"
    assert json.loads(command_line(f"solve {model} -n best --json").out)["n_prices"] == 1
