"""The models that are timed, each also written out by hand for the other solvers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import pricecycle as pc

Values = dict[str, Any]


@dataclass(frozen=True)
class Product:
    """`rate(p, values, exp)` takes any solver's variables. `slope` is its derivative in floats."""

    name: str
    demand: str
    price_range: tuple[float, float]
    values: Values
    rate: Callable[[Any, Values, Any], Any]
    slope: Callable[[Any, Any, Values], Any]
    order_cost: str = "K + c*S"

    def _fields(self) -> Values:
        costs = {"volatility": "sigma", "order_cost": self.order_cost, "holding_cost": "h"}
        return {"demand": self.demand, "price_range": list(self.price_range), **costs}

    def model(self) -> pc.Model:
        return pc.Model(**self._fields(), parameters=self.values)

    def toml(self) -> str:
        values = {f"parameters.{name}": value for name, value in self.values.items()}
        return "\n".join(f"{key} = {value!r}" for key, value in (self._fields() | values).items())

    def variations(self, rows: int, spread: float = 0.15) -> Values:
        """Columns in which every parameter varies."""
        rng = np.random.default_rng(0)
        return {k: v * rng.uniform(1 - spread, 1 + spread, rows) for k, v in self.values.items()}


def _two_groups_slope(p: Any, rate: Any, v: Values) -> Any:
    first, second = 1 / (1 + np.exp(p - 10)), 1 / (1 + np.exp((p - 30) / 2))
    return -100 * first * (1 - first) - 15 * second * (1 - second)


LINEAR = Product(
    "linear",
    "a - b*p",
    (1, 36),
    {"a": 50, "b": 1, "sigma": 10, "K": 100, "c": 5, "h": 1},
    lambda p, v, exp: v["a"] - v["b"] * p,
    lambda p, rate, v: -v["b"],
)
EXPONENTIAL = Product(
    "exponential",
    "M*exp(-p/m)",
    (1, 80),
    {"M": 200, "m": 12, "sigma": 8, "K": 150, "c": 4, "h": 0.8},
    lambda p, v, exp: v["M"] * exp(-p / v["m"]),
    lambda p, rate, v: -rate / v["m"],
)
LOGIT = Product(
    "logit",
    "M/(1 + exp((p - m)/s))",
    (1, 50),
    {"M": 100, "m": 20, "s": 4, "sigma": 10, "K": 200, "c": 6, "h": 1.5},
    lambda p, v, exp: v["M"] / (1 + exp((p - v["m"]) / v["s"])),
    lambda p, rate, v: -rate * (1 - rate / v["M"]) / v["s"],
)
TWO_GROUPS = Product(
    "two groups",
    "100/(1 + exp(p - 10)) + 30/(1 + exp((p - 30)/2))",
    (1, 40),
    {"sigma": 3, "K": 60, "c": 1, "h": 1},
    lambda p, v, exp: 100 / (1 + exp(p - 10)) + 30 / (1 + exp((p - 30) / 2)),
    _two_groups_slope,
)
INELASTIC = Product(
    "inelastic power",
    "a*p^-b",
    (5, 40),
    {"a": 200, "b": 0.7, "sigma": 4, "K": 100, "c": 5, "h": 1},
    lambda p, v, exp: v["a"] * p ** -v["b"],
    lambda p, rate, v: -v["b"] * rate / p,
)
SEMI_LOG = Product(
    "semi-log",
    "a - b*ln(p)",
    (1, 27),
    {"a": 90, "b": 20, "sigma": 4, "K": 100, "c": 5, "h": 1},
    lambda p, v, exp: v["a"] - v["b"] * np.log(p),
    lambda p, rate, v: -v["b"] / p,
)
# SciPy is timed on the first tier alone, which is the least work that it could be asked for.
DISCOUNTS = replace(
    LINEAR,
    name="linear, three tiers",
    values=LINEAR.values | {"q": 80},
    order_cost="K + Piecewise((c*S, S < q), (0.9c*S, S < 2q), (0.8c*S, True))",
)
CONCAVE = (LINEAR, EXPONENTIAL, LOGIT)
PIECEWISE = (INELASTIC, SEMI_LOG, DISCOUNTS)
#: Further fields for `LOGIT`, and the values of their parameters.
VARIANTS = {
    "discounting": ({"discount_rate": "gamma"}, {"gamma": 0.1}),
    "backorders": ({"backorder_cost": "b"}, {"b": 6}),
    "decay": ({"decay_rate": "theta"}, {"theta": 0.05}),
    "quadratic stock cost": ({"stock_cost": "k*x^2"}, {"k": 0.01}),
    "lead time": ({"lead_time": "L", "backorder_cost": "b"}, {"L": 2, "b": 12}),
}
