"""How often the tests of the data object to clean sales: python benchmarks/false_alarms.py [RUNS]

Each run simulates sales that have none of the faults that the tests look for, and fits a power law.
"""

import sys
import warnings
from collections import Counter

import numpy as np

import pricecycle as pc

#: Words that show which test objected, in a warning or a refusal.
TESTS = {
    "Buyers": "prices differ",
    "Series": "several series",
    "Mistyped": "looks mistyped",
    "Empty run": "has no sales",
    "Form": "fits badly",
}
MONDAY = np.datetime64("2022-01-03")


def weekly(random, prices, noise=0.15):
    """Return a report for each week, with columns that a fit has no use for."""
    size = len(prices)
    units = 2000 * prices**-2.0 * random.gamma(noise**-2, noise**2, size)
    return {
        "date": MONDAY + 7 * np.arange(size),
        "price": prices,
        "units": units.round(),
        "promo": prices < np.median(prices),
        "manager": random.choice(["A", "B", "C"], size),
    }


def price_points(random):
    return weekly(random, random.choice([2.49, 2.99, 3.49, 3.99], 26))


def market_prices(random):
    return weekly(random, (3 * np.exp(0.1 * random.standard_t(3, 104))).round(2), noise=0.3)


def deep_promotions(random):
    prices = random.choice([3.79, 3.99, 4.19], 52)
    prices[random.choice(52, 2, replace=False)] = 2.49
    return weekly(random, prices)


def till_lines(random, *, daily=10.0, coupons=0.0):
    """Return a line for each purchase in 20 weeks, at a price that changes from week to week."""
    prices = np.repeat(random.choice([2.5, 3, 3.5], 20), 7)
    counts = random.poisson(daily * (prices / 3) ** -2)
    size = counts.sum()
    coupon = random.random(size) < coupons
    return {
        "date": (MONDAY + np.arange(len(prices))).repeat(counts),
        "price": prices.repeat(counts) * np.where(coupon, 0.9, 1),
        "coupon": coupon,
        "units": random.geometric(0.6, size),
        "receipt": np.arange(size),
        "customer": random.integers(0, 60, size),
        "till": random.integers(1, 4, size),
        "type": random.choice(["cash", "card"], size),
    }


def slow_seller(random):
    return till_lines(random, daily=0.7)


def coupons(random):
    return till_lines(random, coupons=0.1)


def lumpy(random):
    """Return daily sales of cases of 24, in which about half the days have none."""
    prices = np.repeat(random.choice([2.5, 3, 3.5], 30), 7)
    units = 24 * random.poisson(0.7 * (prices / 3) ** -2)
    return {"date": MONDAY + np.arange(len(prices)), "price": prices, "units": units}


SALES = {
    "26 weeks at four prices": price_points,
    "104 weeks of market prices with heavy tails": market_prices,
    "52 weeks with two deep promotions": deep_promotions,
    "Till lines, 10 a day": till_lines,
    "Till lines, 0.7 a day": slow_seller,
    "Till lines, a tenth with a coupon": coupons,
    "210 days of cases of 24, half of them empty": lumpy,
}


def objections(sales):
    try:
        said = " ".join(pc.fit(sales, "a*p^-b", "sigma*lambda").warnings)
    except pc.ModelError as error:
        said = str(error)
    return [test for test, words in TESTS.items() if words in said.lower()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    runs = int(sys.argv[1]) if sys.argv[1:] else 300
    print(f"| Clean sales | {' | '.join(TESTS)} |")
    for words, simulate in SALES.items():
        tables = (simulate(np.random.default_rng(run)) for run in range(runs))
        counts = Counter(test for sales in tables for test in objections(sales))
        print(f"| {words} | {' | '.join(str(counts[test]) for test in TESTS)} |", flush=True)
