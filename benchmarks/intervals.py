"""How often 90% intervals hold the true best price: python benchmarks/intervals.py [RUNS]

Each run simulates sales from a known model, fits them and decides. Prices and noise are AR(1).
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np

import pricecycle as pc

COSTS = {"order_cost": "100 + 5S", "holding_cost": 0.5}
LOW, HIGH = 10, 20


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


def coverage(truth, periods, of_prices, of_noise, volatility, runs):
    """The runs that are covered, and those that are decided at all."""
    best = pc.Model(**vars(truth), **COSTS).solve().prices[0]
    covered = decided = 0
    for run in range(runs):
        random = np.random.default_rng([run, periods])
        swing = np.tanh(0.8 * autoregression(random, periods, of_prices))
        prices = np.round((LOW + HIGH) / 2 + (HIGH - LOW) / 2 * swing, 2)
        units = truth.sales(prices, autoregression(random, periods, of_noise))
        try:
            fit = pc.fit({"price": prices, "units": units}, truth.demand, volatility)
            # A range that held the true price near an end would make it easy to cover.
            decision = fit.decide(**COSTS, price_range=(1, 100), draws=199, seed=run)
        except pc.PricecycleError:
            continue
        low, high = decision.price_intervals[0]
        covered, decided = covered + (low <= best <= high), decided + 1
    return covered, decided


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    runs = int(sys.argv[1]) if sys.argv[1:] else 300
    print("| Truth | Fitted with | Periods | ρ of prices | ρ of noise | Covered | Refused |")
    for case in CASES:
        truth, periods, of_prices, of_noise, volatility = case
        covered, decided = coverage(*case, runs)
        cells = (f"`{truth.demand}`, `{truth.volatility}`", f"`{volatility}`", *case[1:4])
        row = (*cells, f"{covered / decided:.1%}", runs - decided)
        print(f"| {' | '.join(map(str, row))} |", flush=True)
