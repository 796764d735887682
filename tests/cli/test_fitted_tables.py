"""The table that `fit --by` writes for a manager and for `batch`, and writes that fail."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pricecycle as pc

POWER = "--demand a*p^-b --volatility sigma*lambda"
COSTS = '--order-cost "1 + cost*S" --holding-cost 0.002*cost'


@pytest.fixture
def run(command_line):
    """Write two products with the elasticity 2 in two stores, whose cost rose in the last week."""
    random, parts = np.random.default_rng(0), []
    for product, store in np.ndindex(2, 2):
        scale, share = 10**product, random.choice([0.8, 0.9, 1, 1.1], 40)
        columns = {
            "date": pd.date_range("2024-01-01", periods=40, freq="7D"),
            "item": ["tea", "pot"][product],
            "store": "NS"[store],
            "price": 2 * scale * share,
            "units": (400 / share**2 * random.normal(1, 0.03, 40)).round(),
            "Cost (EUR)": scale * np.r_[[0.5] * 39, 0.9],
        }
        parts.append(pd.DataFrame(columns)[::-1])
    pd.concat(parts).to_csv("s.csv", index=False)
    return command_line


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def write_model(demand, volatility="sigma*lambda", field="demand"):
    costs = 'order_cost = "1 + cost*S"\nholding_cost = "0.002*cost"\nparameters = {cost = 1}'
    Path("m.toml").write_text(f'{field} = "{demand}"\nvolatility = "{volatility}"\n{costs}\n')


@pytest.mark.slow
def test_each_product_in_each_store_is_decided_at_its_latest_cost(run):
    done = run(f"fit s.csv --by item --by store {POWER} {COSTS} --draws 39")
    table = rows(done.out)
    assert done.status == 0 and "Warning" not in done.err
    assert [row["item"] + row["store"] for row in table] == ["teaN", "teaS", "potN", "potS"]
    for row, cost in zip(table, (0.9, 0.9, 9, 9), strict=True):
        b = float(row["elasticity"])
        assert b == pytest.approx(2, abs=0.15) and float(row["cost"]) == cost
        assert float(row["best_price_1"]) == pytest.approx(cost * b / (b - 1), rel=0.01)
        assert float(row["gain"]) >= 0 and len(row["remarks"]) < 50
    assert "tea / S" in json.loads(run(f"fit s.csv --by item --by store {POWER} --json").out)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        "--lead-time L --set L=2 --service-level 0.95 --price-menu 1.7,1.9",
        "--running-cost A --decay-rate 0.1/(1+A) --decision A=0,5 --rate-range 400,600",
    ],
)
def test_any_field_is_an_option_and_goes_into_the_model_file(run, fields):
    pd.read_csv("s.csv").head(40).to_csv("s.csv", index=False)
    done = run(f"fit s.csv {POWER} {COSTS} {fields} --draws 19 --json -o m.toml")
    decided = json.loads(done.out)["decision"]["solution"]
    solved = pc.Model.load("m.toml").solve(price_menu=[1.7, 1.9] if "menu" in fields else None)
    assert solved.profit == pytest.approx(decided["profit"])
    assert solved.reorder_point > 800 or solved.decisions["A"] > 0


@pytest.mark.slow
def test_each_warning_is_printed_once(run):
    assert run(f"fit s.csv --by item {POWER}").err.count("'store' has 2 values") == 1
    sales = pd.read_csv("s.csv").groupby(["item", "store"]).head(15)
    sales.to_csv("s.csv", index=False)
    done = run(f"fit s.csv --by item --by store {POWER}")
    assert done.err.count("with only 15") == 1 and "'tea / N', 'tea / S'" in done.err
    assert rows(done.out)[0]["remarks"] == "there are few periods"
    sales.head(15).to_csv("s.csv", index=False)
    done = run(f"fit s.csv {POWER} {COSTS} --draws 19 -o m.toml")
    assert " ".join((done.out + done.err).split()).count("with only 15") == 1
    assert float(pc.Model.load("m.toml").parameters["cost"]) == 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "status"),
    [
        (["a*p^-b"], "optimal"),
        (["a*exp(-b*ln(p))"], "optimal"),
        (["(a/lambda)^(1/b)", "sigma*lambda", "inverse_demand"], "optimal"),
        (["a*p^-b", "0"], "optimal"),
        (["a - b*p"], "invalid"),
        (["a*p^-b", "sigma"], "invalid"),
    ],
)
def test_a_batch_solves_the_parameters_only_in_their_own_form(run, model, status):
    run(f"fit s.csv --by item --by store {POWER} -o t.csv")
    write_model(*model)
    assert {row["status"] for row in rows(run("batch m.toml t.csv").out)} == {status}
    assert set(pc.Model.load("m.toml").solve_many(pd.read_csv("t.csv")).status) == {status}


@pytest.mark.slow
@pytest.mark.parametrize("costs", ["", f"{COSTS} --draws 19"])
def test_a_batch_does_not_solve_what_the_fit_refused(run, costs):
    sales = pd.read_csv("s.csv").query("store == 'N'")
    sales.head(46).to_csv("s.csv", index=False)
    run(f"fit s.csv --by item {POWER} {costs} -o t.csv")
    write_model("a*p^-b")
    table = rows(run("batch m.toml t.csv").out)
    assert [row["status"] for row in table] == ["optimal", "invalid"]
    assert table[1]["remarks"].startswith("too few periods")


@pytest.mark.slow
def test_the_released_columns_keep_their_order_and_new_ones_follow(run):
    options = f"{POWER} {COSTS} --price-menu 1.6,16 --price-range 1,30 --draws 19"
    table = rows(run(f"fit s.csv --by item --by store {options}").out)
    released = (
        "outcome a se_a b se_b sigma se_sigma lowest_price highest_price time_unit n_periods "
        "best_price_1 best_price_1_from best_price_1_to best_level best_profit share_at_bound "
        "regret remarks"
    )
    added = (
        "current_price elasticity gain reorder_point cost backtest_error error_without_price "
        "supports_decision fitted_demand fitted_volatility"
    )
    assert " ".join(table[0]) == f"item store {released} {added}"
    assert min(float(row["gain"]) for row in table) < 0
    for row in table:
        assert row["remarks"].startswith("keeping the current") == (float(row["gain"]) < 0)


def test_the_table_gives_no_elasticity_for_weak_instruments(run):
    sales = pd.read_csv("s.csv").query("store == 'N'")
    sales.assign(rain=np.random.default_rng(0).normal(size=80)).to_csv("s.csv", index=False)
    table = rows(run(f"fit s.csv --by item {POWER} --instrument rain").out)
    assert [(row["elasticity"], row["supports_decision"]) for row in table] == [("", "no")] * 2


def test_a_released_table_is_still_solved(command_line):
    Path("t.csv").write_text(
        "sku,outcome,a,se_a,b,se_b,sigma,se_sigma,lowest_price,highest_price,time_unit,n_periods,"
        "remarks\nA,fitted,900,9,2,0.1,0.1,0.01,1,3,week,40,\n"
        "B,not decided,9,9,2,1,1,1,1,3,week,6,\n"
    )
    write_model("a*p^-b")
    done = command_line("batch m.toml t.csv")
    assert [row["status"] for row in rows(done.out)] == ["optimal", "invalid"]
    assert "Warning" not in done.err


@pytest.mark.slow
def test_a_workbook_that_cannot_be_written_leaves_the_old_one_and_no_traceback(tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "m.toml").write_text('demand="60 - p"\norder_cost="9 + c*S"\nholding_cost=1')
    (tmp_path / "t.csv").write_text("c\n" + "5\n" * 500)
    (tmp_path / "o.xlsx").write_text("old")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "pricecycle", "batch", "m.toml", "t.csv", "-o", "o.xlsx"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert "o.xlsx cannot be written" in done.stderr and "Traceback" not in done.stderr
    assert done.returncode == 2 and (tmp_path / "o.xlsx").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 3
