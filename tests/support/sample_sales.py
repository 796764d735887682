"""Sales for the tests: the avocado file, and simulated ones with the demand 500 − 20p."""

import numpy as np
import pandas as pd
from folders import EXAMPLES

AVOCADO = EXAMPLES / "avocado_sales.csv"


def daily(days=140, seed=0, step=1):
    random = np.random.default_rng(seed)
    price = random.uniform(10, 20, days).round(2)
    units = (500 - 20 * price + random.normal(0, 20, days)).round()
    dates = pd.date_range("2024-01-01", periods=days, freq=f"{step}D")
    return pd.DataFrame({"date": dates, "price": price, "units": units})


def linear_sales(size=120, seed=0, noise=20):
    random = np.random.default_rng(seed)
    price = random.uniform(10, 20, size).round(2)
    return {"price": price, "units": 500 - 20 * price + noise * random.normal(size=size)}
