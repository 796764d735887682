"""What earlier releases pickled still opens, although modules and classes have moved."""

import math
import pickle
import subprocess
import sys
from importlib import import_module

import pytest
from folders import FILES

import pricecycle as pc
from pricecycle.renamed import RENAMED

FOLDER, SECOND = FILES / "pickles-0.1", FILES / "pickles-format-2"
MODEL = pc.Model(
    demand="a - p", volatility=10, order_cost="100 + 5S", holding_cost=1, parameters={"a": 50}
)


def stored(name, folder=FOLDER):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    "path",
    sorted(FILES.glob("pickles-*/*.pickle")),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_each_opens_shows_itself_and_pickles_again(path):
    result = stored(path.stem, path.parent)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    if hasattr(result, "to_dict"):
        assert result.to_dict()
    if hasattr(result, "latex"):
        assert result.latex(standalone=True)


def test_they_hold_their_values():
    assert stored("model") == MODEL == stored("derivation").model
    assert stored("solution").prices == pytest.approx(MODEL.solve(2).prices, rel=1e-9)
    menu = MODEL.solve(math.inf, price_menu=[25, 28])
    assert stored("continuous_menu").price_at(30) == menu.price_at(30)
    assert stored("fractional").iterates[-1].profit == pytest.approx(MODEL.solve().profit)
    assert stored("solutions").profit[0] == pytest.approx(MODEL.solve().profit)
    assert stored("checks")["demand_decreasing"].verdict == "proved"


@pytest.mark.parametrize(
    ("name", "fields", "options"),
    [
        ("discounted", {"discount_rate": 0.1}, {"n_prices": 2}),
        ("backorders", {"backorder_cost": 4}, {"n_prices": 2}),
        ("menu", {}, {"n_prices": 2, "price_menu": [25, 28]}),
        ("feedback", {}, {"n_prices": math.inf, "feedback": True}),
        ("noiseless_feedback", {"volatility": 0}, {"n_prices": math.inf, "feedback": True}),
    ],
)
def test_solutions_of_the_second_format_still_work(name, fields, options):
    old, model = stored(name, SECOND), MODEL.replace(**fields)
    new = model.solve(**options)
    assert old.model == model and old.kind == new.kind
    assert old.profit == pytest.approx(new.profit, rel=1e-9)
    assert old.price_at([10, 60]) == pytest.approx(new.price_at([10, 60]), rel=1e-6)
    assert old.to_dict().keys() == new.to_dict().keys()
    run = model.simulate(old, cycles=500, seed=0)
    assert run.profit == pytest.approx(old.profit, rel=1e-6, abs=4 * run.standard_error)


@pytest.mark.parametrize(
    ("name", "fields"),
    [("discounted", {"discount_rate": 0.1}), ("backorder", {"backorder_cost": 4})],
)
def test_derivations_of_the_second_format_still_compile(name, fields):
    best = MODEL.replace(**fields).solve()
    at = [best.order_up_to, *best.prices, *[best.reorder_point] * (name == "backorder")]
    objective = stored(f"{name}_derivation", SECOND).lambdify()
    assert objective(*at) == pytest.approx(best.profit, rel=1e-9)


def test_other_results_of_the_second_format_hold_their_values():
    assert stored("compiled", SECOND)(60, 28) == pytest.approx(MODEL.evaluate([28], 60).profit)
    assert stored("verification", SECOND).upper_bound == pytest.approx(MODEL.solve().profit, 2e-6)
    slopes = MODEL.sensitivity(2, order_up_to=60)
    assert stored("sensitivity", SECOND).profit["a"] == pytest.approx(slopes.profit["a"])
    fit, decision = stored("fit", SECOND), stored("decision", SECOND)
    assert fit.effects["promo"].coefficient == pytest.approx(0.1, abs=0.05)
    again = fit.decide(order_cost="100 + 5S", holding_cost=1, draws=39)
    assert again.solution.prices == pytest.approx(decision.solution.prices, rel=1e-6)
    assert (decision.gain, decision.current_price) == pytest.approx((again.gain, fit.current_price))
    assert fit.elasticity > 0 and fit.first_stage_f is None and fit.backtest().error > 0


@pytest.mark.slow
def test_an_old_module_loads_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).func.__name__)"
    command = [sys.executable, "-c", code, FOLDER / "infimum.pickle"]
    assert subprocess.check_output(command, text=True).strip() == "Infimum"


@pytest.mark.parametrize("new", sorted(set(RENAMED.values())))
def test_the_table_leads_to_modules_that_exist(new):
    assert import_module(f"pricecycle.{new}").__file__
