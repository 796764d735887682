"""Simulates a solution's policy under a model."""

import math
from typing import Any

import numpy as np

from pricecycle.analysis.feedback import feedback_system
from pricecycle.analysis.solving import evaluate
from pricecycle.display.progress import progress_bar
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.numeric.solve import feedback_simulator, simulator, typed_curve, typed_order_cost
from pricecycle.results.simulation import SamplePath, Simulation
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.limits import whole_number
from pricecycle.symbolic.notation import PRICE

CYCLES = 10_000_000
PERIODS = 10_000_000_000

_DRAWN_CYCLES = 3
_CONTINUOUS_SEGMENTS = 512
_NOISELESS_SEGMENTS = 2**16
_TRUSTED_CYCLES = 10
_REVIEW_ERROR = 1e-6
_FEW_CYCLES = (
    "A few cycles make up most of the variance, so the standard error is itself unsure. "
    "Run more cycles."
)
_FAINT_NOISE = (
    "The simulation reviews the price at short intervals, which with so little noise can cost "
    "more than the standard error."
)


def simulate(
    model: Definition,
    solution: Solution,
    cycles: int = 10_000,
    seed: "int | np.random.Generator | None" = None,
    *,
    path: bool | int = False,
    progress: bool | None = None,
) -> Simulation:
    """Run the policy of `solution` under `model`, which need not be the one that was solved.

    `path` adds a sample path of three cycles, or of as many as it says.
    """
    if not isinstance(solution, Solution):
        raise ModelError(f"solution must be the result of solve, not {quoted(solution)}.")
    cycles = whole_number("cycles", cycles, 2, CYCLES)
    drawn = _DRAWN_CYCLES * path if isinstance(path, bool) else whole_number("path", path, 0, 100)
    rng = _generator(seed)
    instance_of(model).require_values()
    # Without noise the stock never rises, so no price steps back.
    feedback = solution.feedback and instance_of(model).valued.volatility != 0
    runner: Any = feedback_simulator if feedback else simulator
    system, expected = (feedback_system if feedback else _system)(model, solution)
    noisy = system.volatilities.any()
    runs = cycles if noisy else 1  # Without noise, all cycles are alike.
    if runs * len(system.prices) > PERIODS:
        raise ModelError(f"cycles times the number of prices may be at most {PERIODS:,}.")
    batches = []
    with progress_bar("Simulating", runs, progress) as advance, np.errstate(all="ignore"):
        for batch in runner.cycle_batches(system, runs, rng):
            batches.append(batch)
            advance(len(batch[0]))
        profits, weights = np.concatenate(batches, axis=1)
        estimate = simulator.ratio_estimate(profits, weights) if noisy else None
        profit, error, support = estimate or (float(profits[0] / weights[0]), 0.0, math.inf)
    if not math.isfinite(profit + error):
        raise _beyond_floats()
    notes = [_FEW_CYCLES] * (support < _TRUSTED_CYCLES)
    notes += [_FAINT_NOISE] * (feedback and error < _REVIEW_ERROR * abs(profit))
    return Simulation(
        _model=model,
        profit=profit,
        standard_error=error,
        cycles=cycles,
        expected_profit=expected,
        path=SamplePath(*runner.sample_path(system, drawn, rng)) if drawn else None,
        notes=tuple(notes),
    )


def _generator(seed: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(
            f"seed must be a whole number from 0 up, or a NumPy generator, not {quoted(seed)}."
        ) from None


def _system(model: Definition, solution: Solution) -> tuple[simulator.System, float]:
    """The policy under `model` in plain numbers, and the profit that the formulas give it."""
    spec = instance_of(model).valued
    continuous_segments = _CONTINUOUS_SEGMENTS if spec.volatility != 0 else _NOISELESS_SEGMENTS
    levels, prices, rates = _segments(solution, continuous_segments)
    if model != solution.model:
        top, bottom = solution.order_up_to, solution.reorder_point
        solution = evaluate(model, prices.tolist(), top, bottom, [top, *levels[1:-1].tolist()])
        levels, prices, rates = _segments(solution, continuous_segments)
    typed = typed_curve(spec, prices if spec.variable == PRICE else rates)
    system = simulator.System(
        levels=levels,
        prices=prices.astype(float),
        rates=typed.rates,
        volatilities=np.abs(typed.volatilities),
        order_cost=typed_order_cost(spec, solution.order_up_to, solution.reorder_point),
        holding_cost=float(spec.holding_cost),
        backorder_cost=float(spec.backorder_cost or 0),
        discount_rate=float(spec.discount_rate or 0),
    )
    with np.errstate(all="ignore"):
        if not (np.isfinite(system.time_units) & (system.variances < 1e100)).all():
            raise _beyond_floats()
    return system, float(solution.profit)


def _segments(
    solution: Solution, continuous_segments: int
) -> tuple[simulator.Array, simulator.Array, simulator.Array]:
    """Levels, prices and rates, without empty segments and with equal neighbours joined."""
    bottom = float(solution.reorder_point)
    if solution.n_prices == math.inf:
        levels = np.linspace(float(solution.order_up_to), bottom, continuous_segments + 1)
        middles = (levels[:-1] + levels[1:]) / 2
        schedule = solution.price_at(middles), solution.rate_at(middles)
    else:
        levels = np.array([*solution.start_levels, bottom], dtype=float)
        schedule = solution.prices, solution.rates
    used = np.diff(levels) < 0
    prices, rates = (np.array(column)[used] for column in schedule)
    changes = np.r_[True, (rates[1:] != rates[:-1]) | (prices[1:] != prices[:-1])]
    return np.append(levels[:-1][used][changes], bottom), prices[changes], rates[changes]


def _beyond_floats() -> ModelError:
    return ModelError("solution: its numbers are too large or small to simulate. Change the units.")
