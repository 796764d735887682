"""Other solvers on the same objective. Each is set up once, and then maps values to a profit."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
import pyscipopt
from products import Product, Values
from scipy.optimize import minimize

Solver = Callable[[Values], float]

LEVELS = (1.0, 1000.0)
SCIP_SECONDS = 10


def _shares(count: int) -> np.ndarray:
    return (count - np.arange(count) - 0.5) / count


def _start(product: Product, count: int, v: Values) -> np.ndarray:
    """The middle of the price range, with its EOQ."""
    price = sum(product.price_range) / 2
    level = np.sqrt(2 * v["K"] * product.rate(price, v, np.exp) / v["h"])
    return np.array([level, *[price] * count])


def _margin(price: Any, time: Any, level: Any, share: Any, v: Values) -> Any:
    """A period's profit on one unit, before the order's cost."""
    return price - v["h"] * time * (level * share + v["sigma"] ** 2 * time / 2)


def scipy_solver(product: Product, count: int, method: str) -> Solver:
    shares, bounds = _shares(count), [LEVELS, *[product.price_range] * count]

    def loss(x: np.ndarray, v: Values) -> tuple[float, np.ndarray]:
        level, prices = x[0], x[1:]
        rates = product.rate(prices, v, np.exp)
        times = 1 / rates
        total = times.sum()
        unit_cost = v["K"] / level + v["c"]
        profit = (_margin(prices, times, level, shares, v).sum() - count * unit_cost) / total
        per_time = v["h"] * (level * shares + v["sigma"] ** 2 * times) + profit
        gradient = np.empty(count + 1)
        gradient[0] = count * v["K"] / level**2 - v["h"] * shares @ times
        gradient[1:] = 1 + per_time * product.slope(prices, rates, v) * times**2
        return -profit, gradient / -total

    options = {"ftol": 1e-8} if method == "SLSQP" else {"ftol": 1e-11, "gtol": 1e-7}

    def solve(v: Values) -> float:
        start = _start(product, count, v)
        return -minimize(loss, start, (v,), method, True, bounds=bounds, options=options).fun

    return solve


def ipopt_solver(product: Product, count: int) -> Solver:
    x, symbols = casadi.SX.sym("x", count + 1), casadi.SX.sym("v", len(product.values))
    v = dict(zip(product.values, casadi.vertsplit(symbols), strict=True))
    level, prices = x[0], x[1:]
    times = 1 / product.rate(prices, v, casadi.exp)
    earned = casadi.sum1(_margin(prices, times, level, casadi.DM(_shares(count)), v))
    profit = (earned - count * (v["K"] / level + v["c"])) / casadi.sum1(times)
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("profit", "ipopt", {"x": x, "p": symbols, "f": -profit}, quiet)
    low, high = zip(LEVELS, *[product.price_range] * count, strict=True)

    def solve(values: Values) -> float:
        start, given = _start(product, count, values), [values[k] for k in product.values]
        return -float(solver(x0=start, p=given, lbx=low, ubx=high)["f"])

    return solve


def scip_solver(product: Product, count: int) -> Solver:
    """Spatial branch and bound, to a gap of 1e-6 or for `SCIP_SECONDS`."""
    low, high = product.price_range

    def solve(v: Values) -> float:
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.setParams({"limits/gap": 1e-6, "limits/time": SCIP_SECONDS})
        fastest, slowest = (1 / product.rate(price, v, np.exp) for price in (low, high))
        level, profit = scip.addVar(lb=LEVELS[0], ub=LEVELS[1]), scip.addVar(lb=0, ub=1e4)
        surplus = -count * (v["K"] / level + v["c"])
        for share in _shares(count).tolist():
            price, time = scip.addVar(lb=low, ub=high), scip.addVar(lb=fastest, ub=slowest)
            scip.addCons(time * product.rate(price, v, pyscipopt.exp) == 1)
            surplus += _margin(price, time, level, share, v) - profit * time
        scip.addCons(surplus >= 0)
        scip.setObjective(profit, "maximize")
        scip.optimize()
        return scip.getObjVal()

    return solve
