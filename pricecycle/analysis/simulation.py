"""Simulates a solution's policy under a model."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.analysis.feedback import feedback_system
from pricecycle.analysis.solving import evaluate
from pricecycle.display.progress import progress_bar
from pricecycle.inputs.definition import Definition, instance_of
from pricecycle.numeric.solve import (
    compiled,
    exact,
    feedback_simulator,
    simulator,
    typed_curve,
    typed_order_cost,
)
from pricecycle.results.simulation import SamplePath, Simulation
from pricecycle.results.solution import Solution, policy_model
from pricecycle.symbolic.combinations import FEEDBACK, SIMULATE
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.limits import whole_number
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE
from pricecycle.symbolic.specification import Specification

CYCLES = 10_000_000
PERIODS = 10_000_000_000

#: The optional fields that the simulator takes as plain numbers, under the same names.
_CONSTANTS = (
    *("backorder_cost", "discount_rate", "running_cost"),
    *("decay_rate", "stock_effect", "lead_time"),
)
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
    SIMULATE.require(instance_of(model).valued)
    # Without noise the stock never rises, so no price steps back.
    feedback = solution.feedback and instance_of(model).valued.volatility != 0
    if feedback:
        FEEDBACK.require(instance_of(model).valued)
    runner: Any = feedback_simulator if feedback else simulator
    system, expected = (feedback_system if feedback else _system)(model, solution)
    noisy = system.volatilities.any()
    runs = cycles if noisy else 1  # Without noise, all cycles are alike.
    if runs * len(system.prices) > PERIODS:
        raise ModelError(f"cycles times the number of prices may be at most {PERIODS:,}.")
    batches = []
    with progress_bar("Simulating", runs, progress) as advance, _running():
        for batch in runner.cycle_batches(system, runs, rng):
            batches.append(batch)
            advance(len(batch[0]))
        profits, weights = np.concatenate(batches, axis=1)
        estimate = simulator.ratio_estimate(profits, weights) if noisy else None
        profit, error, support = estimate or (float(profits[0] / weights[0]), 0.0, math.inf)
        if not math.isfinite(profit + error):
            raise _beyond_floats()
        sample = SamplePath(*runner.sample_path(system, drawn, rng)) if drawn else None
    notes = [_FEW_CYCLES] * (support < _TRUSTED_CYCLES)
    notes += [_FAINT_NOISE] * (feedback and error < _REVIEW_ERROR * abs(profit))
    return Simulation(
        _model=model,
        profit=profit,
        standard_error=error,
        cycles=cycles,
        expected_profit=expected,
        path=sample,
        notes=tuple(notes),
    )


@contextmanager
def _running() -> Iterator[None]:
    """Silence NumPy's warnings, and turn a run that would not end into an error for the user."""
    try:
        with np.errstate(all="ignore"):
            yield
    except simulator.TooManySteps as error:
        raise ModelError(str(error)) from None


def _generator(seed: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(
            f"seed must be a whole number from 0 up, or a NumPy generator, not {quoted(seed)}."
        ) from None


def _under(model: Definition, solution: Solution) -> Solution:
    """Return the same policy as `model` values it, which refuses one that it does not allow."""
    if model == solution.model:
        return solution
    top, bottom = solution.order_up_to, solution.reorder_point
    prices, starts = solution.prices, solution.start_levels
    if solution.n_prices == math.inf:
        levels, sampled, _ = _segments(solution, instance_of(model).valued)
        prices, starts = tuple(sampled.tolist()), (top, *levels[1:-1].tolist())
    chosen = {limits.variable.name for limits in instance_of(model).spec.decisions}
    decisions = {name: value for name, value in solution.decisions.items() if name in chosen}
    return evaluate(model, prices, top, bottom, starts, decisions)


def _system(model: Definition, solution: Solution) -> tuple[simulator.System, float]:
    """Return the policy under `model` in plain numbers, and its profit by the formulas."""
    solution = _under(model, solution)
    spec = instance_of(policy_model(solution)).valued
    top, bottom, count = solution.order_up_to, solution.reorder_point, solution.n_prices
    levels, prices, rates = _segments(solution, spec)
    typed = typed_curve(spec, prices if spec.variable == PRICE else rates)
    changes = count * float(spec.get("price_change_cost") or 0) if 1 < count < math.inf else 0
    holding = _function(
        substitute(spec.holding_cost, {LEVEL: exact(top) - exact(bottom)}), PRICE, RATE
    )
    stock_cost, starts_empty = spec.get("stock_cost"), spec.get("discount_rate") and bottom
    with np.errstate(all="ignore"):
        system = simulator.System(
            levels=levels,
            prices=prices.astype(float),
            rates=typed.rates,
            volatilities=np.abs(typed.volatilities),
            order_cost=typed_order_cost(spec, top, bottom) + changes,
            first_order_cost=typed_order_cost(spec, top, 0) + changes if starts_empty else None,
            holding_cost=holding(prices.astype(float), typed.rates),
            stock_cost=None if stock_cost is None else _function(stock_cost, ON_HAND),
            **{name: float(spec.get(name) or 0) for name in _CONSTANTS},
        )
        if not (np.isfinite(system.time_units) & (system.variances < 1e100)).all():
            raise _beyond_floats()
    return system, float(solution.profit)


def _function(formula: sp.Expr, *variables: sp.Symbol) -> Callable[..., simulator.Array]:
    values = compiled((formula,), variables)()
    return lambda *arrays: values(*arrays)[0]


def _segments(
    solution: Solution, spec: Specification
) -> tuple[simulator.Array, simulator.Array, simulator.Array]:
    """Return levels, prices and rates, without empty segments and with equal neighbours joined."""
    bottom = float(solution.reorder_point)
    if solution.n_prices == math.inf:
        count = _CONTINUOUS_SEGMENTS if spec.volatility != 0 else _NOISELESS_SEGMENTS
        levels = np.linspace(float(solution.order_up_to), bottom, count + 1)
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
