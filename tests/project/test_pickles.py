"""What the first release pickled still opens, although its modules have moved."""

import math
import pickle
import subprocess
import sys
from importlib import import_module

import pytest
from folders import FILES

import pricecycle as pc
from pricecycle.renamed import RENAMED

FOLDER = FILES / "pickles-0.1"
MODEL = pc.Model(
    demand="a - p", volatility=10, order_cost="100 + 5S", holding_cost=1, parameters={"a": 50}
)


def stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.pickle")))
def test_each_opens_shows_itself_and_pickles_again(name):
    result = stored(name)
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


def test_an_old_module_loads_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).func.__name__)"
    command = [sys.executable, "-c", code, FOLDER / "infimum.pickle"]
    assert subprocess.check_output(command, text=True).strip() == "Infimum"


@pytest.mark.parametrize("new", sorted(set(RENAMED.values())))
def test_the_table_leads_to_modules_that_exist(new):
    assert import_module(f"pricecycle.{new}").__file__
