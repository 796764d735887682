"""The simulator and the derived formulas, which share nothing, agree."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import pricecycle as pc
from pricecycle.numeric import simulator

BASE = pc.Model(demand="50 - p", volatility=10, order_cost="100 + 5S", holding_cost=1)
# Noisy enough that leaving the noise out would miss by many standard errors.
NOISY = pc.Model(demand="20 - p", order_cost="10 + S", holding_cost=6)
VOLATILITIES = ["7", "0.7*lambda", "2.2*sqrt(lambda)"]
OBJECTIVES = [({}, 0), ({"discount_rate": 0.8}, 0), ({"backorder_cost": 9}, -3)]


def distance(simulation, profit):
    return abs(simulation.profit - profit) / simulation.standard_error


@pytest.mark.parametrize("volatility", VOLATILITIES)
@pytest.mark.parametrize(("fields", "reorder_point"), OBJECTIVES)
def test_simulation_agrees_with_the_formulas(volatility, fields, reorder_point):
    def policy(model):
        return model.evaluate([9, 12, 10], 6, reorder_point, start_levels=[6, 3.5, 1])

    model = NOISY.replace(volatility=volatility, **fields)
    simulation = model.simulate(policy(model), 60_000, seed=1)
    assert distance(simulation, policy(model).profit) < 3.5
    assert distance(simulation, policy(model.replace(volatility=0)).profit) > 15


@pytest.mark.parametrize(("fields", "reorder_point"), [*OBJECTIVES, ({"discount_rate": 1e-9}, 0)])
def test_without_noise_it_is_exact(fields, reorder_point):
    model = NOISY.replace(**fields)
    solution = model.evaluate([9, 12], 7, reorder_point)
    simulation = model.simulate(solution)
    assert simulation.profit == pytest.approx(solution.profit, rel=1e-11)
    assert simulation.standard_error == 0


@pytest.mark.parametrize(
    "options",
    [
        {"n_prices": 300},
        {"n_prices": math.inf},
        {"n_prices": 3, "segments": "free"},
        {"n_prices": 50, "price_menu": [27, 28, 29]},
        {"n_prices": 2, "digits": 20},
    ],
    ids=str,
)
def test_every_kind_of_solution(options):
    solution = BASE.solve(**options)
    assert distance(BASE.simulate(solution, 2000, seed=0), float(solution.profit)) < 3.5


def test_continuous_pricing_without_noise():
    model = BASE.replace(volatility=0)
    solution = model.solve(math.inf)
    assert model.simulate(solution).profit == pytest.approx(solution.profit, rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(("fields", "reorder_point"), OBJECTIVES)
def test_the_standard_error_is_honest(fields, reorder_point):
    model = NOISY.replace(volatility=4, **fields)
    solution = model.evaluate([9, 11], 6, reorder_point)
    runs = [model.simulate(solution, 1000, seed) for seed in range(200)]
    scores = np.array([(run.profit - solution.profit) / run.standard_error for run in runs])
    assert abs(scores.mean()) < 0.25
    assert 0.85 < scores.std() < 1.15


@pytest.mark.parametrize("steps", [1, 50])
@pytest.mark.parametrize("variance", [0.01, 1, 30])
def test_the_step_leaves_no_bias_in_the_passage_time(monkeypatch, steps, variance):
    monkeypatch.setattr(simulator, "_STEPS_PER_CYCLE", steps)
    one = np.ones(1)
    system = simulator.System(np.array([1.0, 0]), 0 * one, one, one * variance**0.5, 0, 1)
    batches = simulator.cycle_batches(system, 40_000, np.random.default_rng(0))
    profits, times = np.concatenate(list(batches), axis=1)
    assert stats.kstest(times, stats.invgauss(variance, scale=1 / variance).cdf).pvalue > 0.001
    assert abs(profits.mean() + (1 + variance) / 2) < 3.5 * stats.sem(profits)


def test_too_few_cycles_for_the_noise_get_a_note():
    model = BASE.replace(volatility=2000)
    assert "more cycles" in str(model.simulate(model.evaluate([28], 66), 1000, seed=0))
    assert BASE.simulate(BASE.solve(), seed=0).notes == ()


def test_a_policy_can_be_tried_under_another_model():
    other = BASE.replace(demand="45 - p")
    solution = BASE.solve()
    (price,), level = solution.prices, solution.order_up_to
    rate = 45 - price
    profit = rate * (price - 5 - 100 / level) - level / 2 - 50 / rate
    simulation = other.simulate(solution, seed=0)
    assert simulation.expected_profit == pytest.approx(profit)
    assert distance(simulation, profit) < 3.5


def test_seeds_repeat_and_a_path_changes_nothing():
    solution = BASE.solve(2)
    first = BASE.simulate(solution, 500, 7)
    assert BASE.simulate(solution, 500, np.random.default_rng(7)) == first
    assert BASE.simulate(solution, 500, 7, path=True).profit == first.profit
    assert BASE.simulate(solution, 500, 8).profit != first.profit


def test_a_sample_path_follows_the_policy():
    solution = BASE.solve(3)
    simulation = pickle.loads(pickle.dumps(BASE.simulate(solution, 10, 0, path=4)))
    path = simulation.path
    assert (np.diff(path.time) >= 0).all()
    ends = np.flatnonzero(path.stock == 0)
    assert len(ends) == 4
    for cycle in np.split(np.arange(len(path.time)), ends[:-1] + 1):
        lowest = np.minimum.accumulate(path.stock[cycle])
        assert lowest[0] == pytest.approx(solution.order_up_to)
        assert (path.price[cycle] == solution.price_at(lowest - 1e-9)).all()
    assert (np.diff(path.stock[: ends[0]]) > 0).any()
    assert json.loads(json.dumps(simulation.to_dict()))["path"]["time"] == path.time.tolist()


@pytest.mark.parametrize(
    "bad",
    [{"cycles": 1}, {"cycles": 10**12}, {"seed": -1}, {"seed": "x"}, {"path": "yes"}],
    ids=str,
)
def test_bad_arguments(bad):
    with pytest.raises(pc.ModelError, match=next(iter(bad))):
        BASE.simulate(BASE.solve(), **bad)
    with pytest.raises(pc.ModelError, match="solution"):
        BASE.simulate([27, 29])
