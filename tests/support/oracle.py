"""Random models, and brute force for them. Nothing here shares a formula with the package."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

import pricecycle as pc

_NUMPY = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "erfc": erfc, "sin": np.sin}
_NUMPY |= {"tanh": np.tanh, "Max": np.maximum, "Min": np.minimum}
_NUMPY["Piecewise"] = lambda first, second: np.where(first[1], first[0], second[0])

# Each falls on its range, for a market size M and a typical price m.
DEMANDS = {
    "linear": "M*(1 - p/(2*m))",
    "exponential": "M*exp(-p/m)",
    "power": "M*(p/m + 0.1)**(-2.4)",
    "logit": "M/(1 + exp(5*(p - m)/m))",
    "probit": "M*erfc(2*(p - m)/m)/2",
    "weibull": "M*exp(-(p/m)**0.7)",
    "two groups": "M/(1 + exp(12*(p/m - 0.45))) + 0.35*M/(1 + exp(12*(p/m - 1.4)))",
    "wavy": "M*(2.1 - p/m + 0.09*sin(11*p/m))",
    "convex kink": "M*Max(2 - 2.5*p/m, 0.8 - 0.39*p/m)",
    "concave kink": "M*Min(1.2 - 0.3*p/m, 2 - 0.99*p/m)",
    "jump": "Piecewise((M*(2.3 - p/m), p <= m), (M*(2.05 - p/m), True))",
    "tanh": "M*(1.01 - tanh(3*(p/m - 1)))",
}
VOLATILITIES = ("0*lam", "sigma*M + 0*lam", "sigma*lam", "sigma*sqrt(M*lam)", "sigma*(M + lam)/2")
ORDER_COSTS = (
    "K + c*S",
    "K + c*M*(S/M)**0.7",
    "K + c*M*(S/M)**1.5",
    "K + c*Min(S, M + (S - M)/2)",
    "Piecewise((K + c*S, S <= M), (1.6*K + c*S, True))",
)


@dataclass(frozen=True)
class Product:
    """A model, and the same in plain NumPy."""

    model: pc.Model
    rate: Callable
    volatility: Callable
    cost: Callable
    holding: float
    prices: np.ndarray
    levels: np.ndarray

    def profit(self, prices, level):
        """Equation (4)."""
        prices = np.asarray(prices, dtype=float)
        rates, count = self.rate(prices), len(prices)
        stock = level * (count - np.arange(count) - 0.5) / count
        noise = self.volatility(rates) ** 2 / rates / 2
        margins = prices - self.holding * (stock + noise) / rates - self.cost(level) / level
        return float(margins.sum() / (1 / rates).sum())

    def best_on_grids(self, count, prices=None, levels=None):
        """The best profit over grids of prices and levels, by Dinkelbach's iteration."""
        prices = self.prices if prices is None else np.asarray(prices, dtype=float)
        levels = self.levels if levels is None else np.asarray(levels, dtype=float)
        time = 1 / self.rate(prices)
        margin = prices - self.holding * (self.volatility(1 / time) * time) ** 2 / 2
        stock = levels[:, None] * (count - np.arange(count) - 0.5) / count
        unit_cost = self.cost(levels) / levels
        net = margin - self.holding * stock[..., None] * time - unit_cost[:, None, None]
        profit = np.max(net.mean(axis=1) / time)
        while True:
            choice = np.argmax(net - profit * time, axis=-1)
            earned = np.take_along_axis(net, choice[..., None], -1)[..., 0].sum(axis=1)
            better = np.max(earned / time[choice].sum(axis=1))
            if not better > profit:
                return float(profit)
            profit = better


def product(demand, volatility, order_cost, values, price_range, **fields):
    def function(formula, variable):
        return eval(f"lambda {variable}: {formula}", _NUMPY | values)

    text = " ".join((demand, volatility, order_cost, "h"))
    names = set("".join(c if c.isalpha() else " " for c in text).split())
    model = pc.Model(
        demand=demand,
        volatility=volatility,
        order_cost=order_cost,
        holding_cost="h",
        price_range=price_range,
        parameters={name: value for name, value in values.items() if name in names},
        **fields,
    )
    return Product(
        model,
        function(demand, "p"),
        function(volatility, "lam"),
        function(order_cost, "S"),
        values["h"],
        np.linspace(*price_range, 700),
        values["M"] * np.geomspace(1e-3, 1e2, 260),
    )


def random_product(seed, demand=None, order_cost=None, **fields):
    """Units span twelve orders of magnitude, and some products make a loss."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(options):
        return list(options)[rng.integers(len(options))]

    size, price = between(1e-3, 1e9), between(1e-3, 1e5)
    values = {
        "M": size,
        "m": price,
        "sigma": between(0.02, 1),
        "K": between(0.01 * size * price, size * price),
        "c": between(0.02 * price, 0.6 * price),
        "h": between(0.01 * price, 0.6 * price),
    }
    price_range = (between(0.01 * price, 0.6 * price), between(1.1 * price, 1.98 * price))
    formulas = one_of(DEMANDS.values()), one_of(VOLATILITIES), one_of(ORDER_COSTS)
    return product(
        demand or formulas[0], formulas[1], order_cost or formulas[2], values, price_range, **fields
    )
