"""Many problems at once: shapes, bad rows, executors and progress."""

import math
import multiprocessing
import os
import pickle
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pricecycle as pc
from pricecycle.analysis import batch

MODEL = pc.Model(
    demand="a - b*p",
    volatility="sigma",
    order_cost="K + c*S",
    holding_cost="h",
    parameters={"a": 50, "b": 1, "sigma": 10, "K": 100, "c": 5, "h": 1},
)
MIXED = {"h": [1, -1, math.nan, 2, 1, 1], "K": [100, 100, 100, 80, 0, math.inf]}
STATUSES = ["optimal", "invalid", "invalid", "optimal", "no optimum", "invalid"]


def test_arrays_broadcast_and_each_row_is_its_own_solve():
    hs, sigmas = np.array([0.5, 1, 3]), np.array([[0], [10]])
    solutions = MODEL.solve_many({"h": hs, "sigma": sigmas, "c": 4}, n_prices=2)
    assert solutions.prices.shape == (2, 3, 2)
    for i, j in np.ndindex(2, 3):
        single = MODEL.with_parameters(h=hs[j], sigma=sigmas[i, 0], c=4).solve(2)
        assert solutions.status[i, j] == "optimal"
        assert solutions.profit[i, j] == pytest.approx(single.profit, rel=1e-12)
        assert solutions.prices[i, j] == pytest.approx(single.prices, rel=1e-7)
        assert solutions.order_up_to[i, j] == pytest.approx(single.order_up_to, rel=1e-7)
        assert 0 <= solutions.upper_bound[i, j] - single.profit <= 1e-9 * single.profit
    frame = solutions.to_frame()
    assert frame.loc[4, ["h", "sigma", "c"]].tolist() == [1, 10, 4]
    assert frame["price_2"].tolist() == solutions.prices[..., 1].ravel().tolist()


def test_one_bad_row_loses_no_other():
    solutions = MODEL.solve_many(MIXED)
    assert solutions.status.tolist() == STATUSES
    assert solutions.profit[0] == pytest.approx(437.4361475866198)
    assert np.isnan(solutions.prices[~solutions.solved]).all()
    assert "holding_cost" in solutions.message[1]
    assert [bool(message) for message in solutions.message] == (~solutions.solved).tolist()
    assert "3 invalid, 2 optimal, 1 no optimum" in str(solutions)


def test_an_unforeseen_error_stays_in_its_row(monkeypatch):
    monkeypatch.setattr(batch, "optimum", lambda *_, **__: 1 / 0)
    solutions = MODEL.solve_many({"K": [100, 0]})
    assert solutions.status.tolist() == ["optimal", "failed"]
    assert "ZeroDivisionError" in solutions.message[1]


def test_cells_that_are_not_floats():
    solutions = MODEL.solve_many({"h": ["1", "4/4", "0,5", None, 1]})
    assert solutions.solved.tolist() == [True, True, False, False, True]
    assert "comma is ambiguous" in solutions.message[2]
    masked = MODEL.solve_many({"h": np.ma.array([1, 2], mask=[False, True])})
    assert masked.solved.tolist() == [True, False]


def test_a_frame_keeps_its_index_and_other_columns():
    table = pd.DataFrame(
        {"sku": ["007", "008"], "h": pd.array([2, None], "Int64"), "status": ["new", "old"]},
        index=["x", "x"],
    )
    solutions = MODEL.solve_many(table)
    table.iloc[0, 0] = "changed"
    frame = solutions.to_frame()
    assert frame.index.tolist() == ["x", "x"]
    assert frame[["sku", "input_status", "status"]].to_numpy().tolist() == [
        ["007", "new", "optimal"],
        ["008", "old", "invalid"],
    ]


@pytest.mark.parametrize(
    ("label", "meant"),
    [("sigmma", "sigma"), ("Fixed cost (K)", "K"), ("h.1", "h"), ("holding", "holding_cost")],
)
def test_a_near_miss_is_warned_of(label, meant):
    with pytest.warns(UserWarning, match=f"Did you mean '{meant}'"):
        MODEL.solve_many(pd.DataFrame({"h": [1], label: [2]}))


def test_the_table_may_supply_values_that_the_model_lacks():
    model = pc.Model(demand="a - p", volatility="s", order_cost="100 + 5S", holding_cost=1)
    assert model.solve_many({"a": [50], "s": 10}).profit == pytest.approx([437.4361475866198])
    with pytest.raises(pc.ModelError, match="no value is given for s"):
        model.solve_many({"a": [50]})


@pytest.mark.slow
def test_extensions_are_solved_row_by_row():
    solutions = MODEL.replace(backorder_cost=4).solve_many({"h": [1]}, 2)
    assert solutions.reorder_point == pytest.approx([-16.97913757734763])


def test_empty_and_single_tables():
    assert MODEL.solve_many({"h": []}, 3).prices.shape == (0, 3)
    assert len(MODEL.solve_many({"h": []}).to_frame()) == 0
    assert "0 rows" in str(MODEL.solve_many({"h": []}))
    assert MODEL.solve_many({"h": 1}, 2).prices.shape == (2,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"sigmaa": [1]},), "Did you mean 'sigma'"),
        (({"h": [1, 2], "K": [1, 2, 3]},), "do not broadcast"),
        (({"h": [[1], [1, 2]]},), "do not form an array"),
        (({"h": [1j]},), "real numbers"),
        (([1, 2],), "table must be"),
        ((pd.DataFrame({"sku": [1]}),), "no column"),
        ((pd.DataFrame([[1, 2]], columns=["h", " h"]),), "two columns"),
        (({"h": [1]}, 0), "n_prices"),
        (({"h": [1]}, 1, 4), "executor"),
        (({"h": np.ones(10**5), "K": np.ones((10**5, 1))},), "at most"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pc.ModelError, match=message):
        MODEL.solve_many(*arguments)


def test_results_pickle_and_are_read_only():
    solutions = pickle.loads(pickle.dumps(MODEL.solve_many(MIXED)))
    assert solutions.status.tolist() == STATUSES
    with pytest.raises(ValueError, match="read-only"):
        solutions.profit[0] = 0


def assert_same(solutions, expected):
    assert solutions.status.tolist() == expected.status.tolist()
    np.testing.assert_allclose(solutions.prices, expected.prices, rtol=1e-7)


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr(batch, "_CELLS_PER_TASK", 16)
    monkeypatch.setattr(batch, "_HARD_ROWS_PER_TASK", 1)


def processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


@pytest.mark.usefixtures("small_tasks")
@pytest.mark.parametrize("kind", [ThreadPoolExecutor, processes])
def test_executors_give_the_same_results(kind):
    with kind(2) as executor:
        assert_same(MODEL.solve_many(MIXED, 2, executor), MODEL.solve_many(MIXED, 2))


@pytest.mark.usefixtures("small_tasks")
def test_a_broken_pool_loses_nothing():
    with processes(1) as executor:
        executor.submit(os._exit, 1)
        with pytest.warns(UserWarning, match="executor failed"):
            assert_same(MODEL.solve_many(MIXED, 2, executor), MODEL.solve_many(MIXED, 2))


@pytest.mark.slow
@pytest.mark.usefixtures("small_tasks")
@pytest.mark.filterwarnings("error:The executor failed")
def test_a_dask_worker_killed_midway_loses_nothing(monkeypatch):
    from distributed import Client, LocalCluster

    table = {"h": np.r_[np.linspace(0.5, 3, 119), -1]}
    expected, completed = MODEL.solve_many(table, 2), batch.completed
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def completed_with_a_death(tasks, executor):
            for count, result in enumerate(completed(tasks, executor)):
                if count == 3 and victims:
                    os.kill(victims.pop(), signal.SIGKILL)
                yield result

        monkeypatch.setattr(batch, "completed", completed_with_a_death)
        assert_same(MODEL.solve_many(table, 2, client), expected)
        assert not victims


def test_progress_goes_to_standard_error_and_only_if_wanted(capsys):
    MODEL.solve_many(MIXED)
    assert capsys.readouterr() == ("", "")
    MODEL.solve_many(MIXED, progress=True)
    out, err = capsys.readouterr()
    assert (out, "6/6" in err) == ("", True)


@pytest.mark.slow
def test_progress_in_a_notebook():
    from jupyter_client.manager import start_new_kernel

    code = """
import pricecycle.display.progress as progress
progress._DELAY = 0
with progress.progress_bar("Solving", 6, None) as advance:
    advance(6)
"""
    manager, client = start_new_kernel()
    messages = []
    try:
        client.execute_interactive(code, output_hook=messages.append, timeout=60)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = [m["content"]["data"]["text/html"] for m in messages if "display" in m["msg_type"]]
    assert '<progress value="6" max="6">' in shown[-2]
    assert shown[-1] == ""
