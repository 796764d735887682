"""The simulator in plain numbers, against finite differences of the stock's generator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from pricecycle.numeric import simulator

BASE = simulator.System(
    levels=np.array([6.0, 2.5, 0]),
    prices=np.array([9.0, 12]),
    rates=np.array([11.0, 8]),
    volatilities=np.array([5.0, 4]),
    order_cost=16,
    holding_cost=3,
)
BACKORDERS = {"levels": np.array([5.0, 1, -3]), "backorder_cost": 9}
VARIANTS = {
    "convex": {"stock_cost": lambda x: x**2 / 2},
    "jump": {"stock_cost": lambda x: 4 + 10.0 * (x > 3), **BACKORDERS},
    "holding by price": {"holding_cost": np.array([1.0, 7]), "running_cost": 11},
    "decay": {"decay_rate": 0.7},
    "fast decay": {"decay_rate": 8},
    "stock effect": {"stock_effect": 0.7},
    "decay and backorders": {"decay_rate": 2, "stock_effect": 0.5, **BACKORDERS},
    "discounted backorders": {"discount_rate": 0.8, "first_order_cost": 4, **BACKORDERS},
    "steep discount": {"discount_rate": 40, "stock_cost": np.sqrt},
    "all": {"discount_rate": 0.8, "decay_rate": 1, "stock_cost": lambda x: x**1.5, **BACKORDERS},
}
LEAD = simulator.System(np.array([24.0, 18]), *np.array([[9.0], [10], [3]]), 16, 3, 9, lead_time=2)


def simulated(system, cycles, seed=0):
    batches = simulator.cycle_batches(system, cycles, np.random.default_rng(seed))
    profits, weights = np.concatenate(list(batches), axis=1)
    return simulator.ratio_estimate(profits, weights)[:2] if cycles > 1 else profits[0] / weights[0]


def earning_rate(system, n, x):
    on_hand = np.maximum(x, 0)
    holding = np.broadcast_to(system.holding_cost, system.prices.shape)[n]
    extra = (x > 0) * system.stock_cost(on_hand) if system.stock_cost else 0
    cost = holding * on_hand + system.backorder_cost * (on_hand - x) + extra + system.running_cost
    return system.prices[n] * (system.rates[n] + system.stock_effect * on_hand) - cost


def drift(system, n, x):
    return system.rates[n] + (system.decay_rate + system.stock_effect) * np.maximum(x, 0)


def by_differences(system, n):
    """Profit and duration solve σ²u″/2 − drift·u′ − γu = −flow, with u = 0 at a period's end."""
    top, bottom = system.levels[n : n + 2]
    width = (top - bottom) / 2000
    x = bottom + width * np.arange(1, 60_000)
    spread, fall = system.volatilities[n] ** 2 / 2 / width**2, drift(system, n, x) / 2 / width
    above, centre, below = spread - fall, 0 * x - 2 * spread - system.discount_rate, spread + fall
    centre[-1] += above[-1]
    bands = [np.roll(above, 1), centre, np.roll(below, -1)]
    return linalg.solve_banded((1, 1), bands, -np.c_[earning_rate(system, n, x), 1 + 0 * x])[1999]


def by_integration(system, n):
    """The same without noise, with the stock as the clock."""

    def slopes(x, totals):
        factor = 1 - system.discount_rate * totals[1]
        return -factor / drift(system, n, x) * np.array([earning_rate(system, n, x), 1])

    span = system.levels[n : n + 2]
    return integrate.solve_ivp(slopes, span, [0, 0], rtol=1e-12, atol=1e-12).y[:, -1]


def exact(system, period):
    total, factor, time = 0, 1, 0
    for n in range(len(system.prices)):
        profit, duration = period(system, n)
        total, time = total + factor * profit, time + factor * duration
        factor *= 1 - system.discount_rate * duration
    if not system.discount_rate:
        return (total - system.order_cost) / time
    first = system.first_order_cost or system.order_cost
    return (total - factor * system.order_cost) / (1 - factor) - first


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_with_noise(name):
    system = replace(BASE, **VARIANTS[name])
    profit, error = simulated(system, 20_000)
    assert abs(profit - exact(system, by_differences)) < 3.5 * error < 2


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_without_noise(name):
    system = replace(BASE, volatilities=np.zeros(2), **VARIANTS[name])
    tolerance = 2e-6 if name == "jump" else 1e-8  # The jump lies within one of the thin periods.
    assert simulated(system, 1) == pytest.approx(exact(system, by_integration), rel=tolerance)


@pytest.mark.parametrize("fields", [{}, BACKORDERS])
def test_faint_noise_shows_no_bias_from_the_steps(fields):
    system = replace(BASE, decay_rate=0.3, volatilities=np.full(2, 0.005), **fields)
    profit, error = simulated(system, 20_000)
    assert abs(profit - exact(system, by_integration)) < 3.5 * error < 1e-4 * profit


def with_lead_time(system):
    """The position is uniform plus an exponential excess, and demand in the lead time is normal."""
    (price,), (rate,), (sigma,), lead = system.prices, system.rates, system.volatilities, 2
    share = (np.arange(1000) + 0.5) / 1000
    position = 18 + 6 * share[:, None] + stats.expon.ppf(share) * sigma**2 / 2 / rate
    mean, spread = position - rate * lead, sigma * lead**0.5
    on_hand = mean * stats.norm.cdf(mean / spread) + spread * stats.norm.pdf(mean / spread)
    return rate * (price - 16 / 6) - np.mean(12 * on_hand - 9 * mean), mean.mean(), on_hand.mean()


def test_a_lead_time():
    profit, error = simulated(LEAD, 40_000)
    assert abs(profit - with_lead_time(LEAD)[0]) < 3.5 * error < 0.7


@pytest.mark.slow
def test_a_path_with_several_orders_under_way():
    time, stock, _, position = simulator.sample_path(LEAD, 1000, np.random.default_rng(0))
    under_way = (position - stock) / 6
    assert under_way == pytest.approx(under_way.round()) and under_way[0] > 1.5
    assert (np.diff(time) >= 0).all() and position.min() == pytest.approx(18)
    ordered, arrived = (time[1:][np.diff(path) > 5] for path in (position, stock))
    assert np.isin((ordered[:-20] + 2).round(9), arrived.round(9)).all()
    means = [np.trapezoid(path, time) / time[-1] for path in (stock, np.maximum(stock, 0))]
    assert means == pytest.approx(with_lead_time(LEAD)[1:], abs=0.5)


@pytest.mark.slow
def test_a_run_that_would_not_end_is_refused():
    system = replace(BASE, decay_rate=1e9, volatilities=np.full(2, 1e-40), rates=BASE.rates / 1e40)
    with pytest.raises(simulator.TooManySteps, match="decay_rate"):
        simulated(system, 2)
    with pytest.raises(simulator.TooManySteps, match="lead_time"):
        simulator.sample_path(replace(LEAD, lead_time=1e9), 1, np.random.default_rng(0))
