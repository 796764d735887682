"""How often 90% intervals hold the true best price: python benchmarks/intervals.py [RUNS] [TABLE]

Each run simulates sales from a known model, fits them and decides. Prices and noise are AR(1). The
table "noise" varies their correlations, and "causes" adds stock-outs or prices that follow demand.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

import pricecycle as pc

COSTS = {"order_cost": "100 + 5S", "holding_cost": 0.5}
LOW, HIGH = 10, 20
PERIODS = 150


@dataclass(frozen=True)
class Truth:
    demand: str
    volatility: str
    parameters: dict

    def sales(self, prices, shocks):
        a, b, sigma = self.parameters.values()
        if self.demand == "a - b*p":
            return a - b * prices + sigma * shocks
        return a * np.exp(-b * prices) * (1 + sigma * shocks)


LINEAR = Truth("a - b*p", "sigma", {"a": 500, "b": 20, "sigma": 30})
EXPONENTIAL = Truth("a*exp(-b*p)", "sigma*lambda", {"a": 1000, "b": 0.11, "sigma": 0.2})

#: The truth, the periods, the correlations of prices and of noise, and the volatility to fit.
CASES = [
    (LINEAR, 150, 0.0, 0.0, "sigma"),
    (EXPONENTIAL, 150, 0.0, 0.0, "sigma*lambda"),
    (EXPONENTIAL, 150, 0.0, 0.0, "sigma"),
    (LINEAR, 30, 0.0, 0.0, "sigma"),
    (LINEAR, 150, 0.0, 0.7, "sigma"),
    (LINEAR, 150, 0.7, 0.7, "sigma"),
    (EXPONENTIAL, 150, 0.7, 0.7, "sigma*lambda"),
    (LINEAR, 52, 0.7, 0.7, "sigma"),
]


def autoregression(random, size, correlation):
    series = random.normal(size=size)
    for t in range(1, size):
        series[t] = correlation * series[t - 1] + np.sqrt(1 - correlation**2) * series[t]
    return series


def varied_prices(random, periods, correlation=0.0):
    swing = np.tanh(0.8 * autoregression(random, periods, correlation))
    return np.round((LOW + HIGH) / 2 + (HIGH - LOW) / 2 * swing, 2)


def with_noise(truth, random, *, periods, of_prices, of_noise):
    prices = varied_prices(random, periods, of_prices)
    units = truth.sales(prices, autoregression(random, periods, of_noise))
    return {"price": prices, "units": units}, {}


def with_stock_part_time(truth, random):
    """Half the periods have stock for a part only, which is shorter where the price is low."""
    prices = varied_prices(random, PERIODS)
    share = np.minimum(1, random.uniform(0.5, 1.5, PERIODS) * prices / prices.mean())
    units = share * truth.sales(prices, random.normal(size=PERIODS) / np.sqrt(share))
    return {"price": prices, "units": units, "share": share}, {"in_stock": "share"}


def selling_out(truth, random, *, stock, of_noise=0.0):
    """Each period has the same stock, and demand beyond it is lost."""
    prices = varied_prices(random, PERIODS, of_noise)
    demand = truth.sales(prices, autoregression(random, PERIODS, of_noise))
    sales = {"price": prices, "units": np.minimum(demand, stock), "empty": demand >= stock}
    return sales, {"sold_out": "empty"}


def following_demand(truth, random, *, strength, correlation=0.0):
    """The price moves with a cost, by `strength`, and with the demand of its own period."""
    cost, shocks, other = (autoregression(random, PERIODS, correlation) for _ in range(3))
    prices = np.round(14 * np.exp(strength * cost + 0.06 * shocks + 0.06 * other), 2)
    sales = {"price": prices, "units": truth.sales(prices, shocks), "cost": cost}
    return sales, {"instruments": ["cost"]}


#: What the sales are like, the truth, and how they are simulated.
CAUSES = [
    ("In stock for part of half the periods", LINEAR, with_stock_part_time),
    ("In stock for part of half the periods", EXPONENTIAL, with_stock_part_time),
    ("Sold out in 25% of periods", LINEAR, partial(selling_out, stock=245)),
    ("Sold out in 50% of periods", EXPONENTIAL, partial(selling_out, stock=188)),
    ("Sold out in 25%, ρ = 0.7", LINEAR, partial(selling_out, stock=245, of_noise=0.7)),
    ("The price follows demand, F ≈ 200", EXPONENTIAL, partial(following_demand, strength=0.1)),
    ("The price follows demand, F ≈ 200", LINEAR, partial(following_demand, strength=0.1)),
    ("The price follows demand, F ≈ 30", EXPONENTIAL, partial(following_demand, strength=0.038)),
    (
        "The price follows demand, F ≈ 200, ρ = 0.7",
        EXPONENTIAL,
        partial(following_demand, strength=0.1, correlation=0.7),
    ),
]


def coverage(truth, simulate, volatility, runs, *, seed=PERIODS, told=True):
    """Return the share of decided runs that are covered, as text, and the number refused.

    Unless the fit is `told`, it is given no column but the prices and the units.
    """
    best = pc.Model(**vars(truth), **COSTS).solve().prices[0]
    covered = decided = 0
    for run in range(runs):
        sales, options = simulate(truth, np.random.default_rng([run, seed]))
        try:
            fit = pc.fit(sales, truth.demand, volatility, **(options if told else {}))
            # A range that held the true price near an end would make it easy to cover.
            decision = fit.decide(**COSTS, price_range=(1, 100), draws=199, seed=run)
        except pc.PricecycleError:
            continue
        low, high = decision.price_intervals[0]
        covered, decided = covered + (low <= best <= high), decided + 1
    return f"{covered / decided:.1%}", runs - decided


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def noise_table(runs):
    print_row("Truth", "Fitted with", "Periods", "ρ of prices", "ρ of noise", "Covered", "Refused")
    for truth, periods, of_prices, of_noise, volatility in CASES:
        simulate = partial(with_noise, periods=periods, of_prices=of_prices, of_noise=of_noise)
        found = coverage(truth, simulate, volatility, runs, seed=periods)
        forms = f"`{truth.demand}`, `{truth.volatility}`", f"`{volatility}`"
        print_row(*forms, periods, of_prices, of_noise, *found)


def causes_table(runs):
    print_row("Sales", "Truth", "Covered", "Refused", "Covered if ignored")
    for words, truth, simulate in CAUSES:
        found = coverage(truth, simulate, truth.volatility, runs)
        ignored, _ = coverage(truth, simulate, truth.volatility, runs // 6, told=False)
        print_row(words, f"`{truth.demand}`, `{truth.volatility}`", *found, ignored)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for name, table in {"noise": noise_table, "causes": causes_table}.items():
        if name in (sys.argv[2:] or [name]):
            table(int(sys.argv[1]) if sys.argv[1:] else 300)
