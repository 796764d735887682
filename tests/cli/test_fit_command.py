"""The command that fits: its model file, its refusals, and its work on many products."""

import csv
import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from sample_sales import AVOCADO, daily

import pricecycle as pc

COSTS = ("--order-cost", "100 + 5S", "--holding-cost", "0.5")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def run(command_line):
    def run(*arguments):
        done = command_line(shlex.join(map(str, arguments)))
        return done.status, done.out, done.err

    return run


@pytest.mark.slow
def test_the_command_writes_a_model_that_solves_to_its_decision(run, tmp_path):
    forms = ("--demand", "α - b*p", "--volatility", "sigma")
    costs = ("--order-cost", "40000 + 0.55S", "--holding-cost", 0.02)
    files = ("-o", tmp_path / "m.toml", "--plot", tmp_path / "fit.png")
    status, out, _ = run("fit", AVOCADO, *forms, *costs, *files, "--json")
    prices = json.loads(out)["decision"]["solution"]["prices"]
    assert status == 0 and prices == pytest.approx([1.716], abs=1e-3)
    assert list(pc.Model.load(tmp_path / "m.toml").solve().prices) == prices
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--order-cost", "5S"), "needs --holding-cost"),
        (("--order-cost", "K + 5S", "--holding-cost", 1), "K"),
        (("-o", AVOCADO), "would be lost"),
        (("--by", "sku"), "no column 'sku'"),
    ],
)
def test_the_command_refuses_bad_options(run, options, words):
    status, out, err = run("fit", AVOCADO, *options)
    assert (status, out) == (2, "") and words in err


@pytest.mark.slow
@pytest.mark.parametrize("forms", [(), ("--demand", "a - b*p", "--volatility", "sigma")])
def test_each_product_is_fitted_into_a_table_that_batch_reads(run, tmp_path, forms):
    second = daily(seed=2)
    second["units"] = 900 * np.exp(-0.11 * second.price) * (0.8 + 0.4 * (second.index % 7) / 6)
    parts = [
        daily(seed=1).assign(sku="007"),
        daily().assign(sku="flat", price=3),
        second.assign(sku="=B"),
    ]
    pd.concat(parts).to_csv(tmp_path / "sales.csv", index=False)
    table, model = tmp_path / "fits.csv", tmp_path / "m.toml"
    status, _, err = run("fit", tmp_path / "sales.csv", "--by", "sku", *forms, *COSTS, "-o", table)
    assert status == 1 and "'flat': sales: every period has the price 3" in err
    model.write_text(
        'demand = "a - b*p"\nvolatility = "sigma"\norder_cost = "100 + 5S"\nholding_cost = 0.5\n'
        'price_range = ["lowest_price", "highest_price"]\n'
    )
    _, out, err = run("batch", model, table)
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [row["sku"] for row in rows] == ["007", "flat", "'=B"] and "Warning" not in err
    for row in rows[::2]:
        assert float(row["profit"]) == pytest.approx(float(row["best_profit"]))


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_fits(run, tmp_path):
    from distributed import LocalCluster

    pd.concat(daily(seed=k).assign(sku=k) for k in (1, 2)).to_csv(tmp_path / "s.csv", index=False)
    command = ("fit", tmp_path / "s.csv", "--by", "sku", "--demand", "a - b*p", *COSTS)
    expected = run(*command)[:2]
    assert expected[0] == 0 and run(*command, "--workers", 2)[:2] == expected
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        assert run(*command, "--scheduler", cluster.scheduler_address)[:2] == expected
