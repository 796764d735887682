"""Calls on varied models, each made once, so that a cliff in the time of one kind is seen."""

import math
import time
from collections.abc import Callable
from operator import methodcaller
from typing import Any

import numpy as np

import pricecycle as pc

Fields = dict[str, Any]
Call = Callable[[pc.Model], object]

COSTS = {"volatility": 5, "order_cost": "100 + 5S", "holding_cost": 1}
DEMANDS = {
    "exponential": "200*exp(-p/12)",
    "power": "4e4*p^-2.3",
    "logit": "100/(1 + exp((p - 20)/4))",
    "probit": "100*normcdf((20 - p)/6)",
    "log-normal": "100*normcdf(ln(20/p)/0.4)",
    "logit-normal": "100*normcdf(-ln(p/(40 - p)))",
    "Weibull": "100*exp(-(p/22)^2.5)",
    "gamma, shape 200": "100*gammaincc(200, 10p)",
    "beta, shapes 300": "100*betainc(300, 300, 1 - p/40)",
    "kinked": "Max(60 - 2p, 30 - p/2)",
    "price points": "Piecewise((55 - p, p <= 19.99), (50 - p, p <= 29.99), (42 - p, True))",
}
TIERS = ", ".join(f"(100 + {5 - k / 100:g}S, S < {10 * k})" for k in range(1, 61))
ORDER_COSTS = {
    "concave cost": "30 + 8S^0.8",
    "convex cost": "100 + 0.05S^2",
    "trucks": "5S + 100 ceil(S/40)",
    "pallets on trucks": "5S + 10 ceil(S/7) + 60 ceil(ceil(S/7)/4)",
    "60 tiers": f"Piecewise({TIERS}, (100 + 4S, True))",
    "a narrow dip in cost": "100 + 5S - 50*exp(-(S - 90)^2)",
}
INVERSE = {"inverse_demand": "60*exp(-lambda/25)"}
MENU = np.linspace(10, 49, 10_000).round(3)


def solve(*arguments: object, **options: object) -> Call:
    return methodcaller("solve", *arguments, **options)


def two_groups(share: float) -> Fields:
    groups = f"1/(1 + exp(12*(p/7.5 - 1))) + {share}/(1 + exp(6*(p/7.5 - 2.6)))"
    costs = {"order_cost": "230 + 0.9S^0.9", "holding_cost": 0.162}
    noise = {"volatility": "0.25*lambda^0.75"}
    return {"demand": f"1400*({groups})", "price_range": (0.374, 26.928), **noise, **costs}


def power(order_cost: str) -> Fields:
    return {"demand": "1000/p^1.5", "volatility": 0, "order_cost": order_cost}


FEEDBACK = solve(math.inf, feedback=True)
CALLS: dict[str, tuple[Fields, Call]] = {
    "warm-up": ({"demand": "70 - p"}, FEEDBACK),
    **{f"{name}, N = 4": ({"demand": text}, solve(4)) for name, text in DEMANDS.items()},
    **{f"{name}, N = 4": ({"order_cost": text}, solve(4)) for name, text in ORDER_COSTS.items()},
    **{
        f"{name}, N = ∞": ({"demand": DEMANDS[name]}, solve(math.inf))
        for name in ("logit", "kinked", "price points")
    },
    **{
        f"{name}, check": ({"demand": DEMANDS[name]}, methodcaller("check"))
        for name in ("logit", "log-normal", "Weibull", "kinked")
    },
    **{f"two groups ({s}), 30 digits": (two_groups(s), solve(2, digits=30)) for s in (0.45, 0.48)},
    "two groups, local optima": (two_groups(0.46), methodcaller("local_optima", 2)),
    "power, concave cost, N = ∞": (power("30 + 3S^0.8"), solve(math.inf)),
    "power, logarithmic cost, N = ∞": (power("30 + 300 ln(1 + S)"), solve(math.inf)),
    "trucks, N = ∞": ({"order_cost": ORDER_COSTS["trucks"]}, solve(math.inf)),
    "a menu of 10,000": ({}, solve(3, price_menu=MENU)),
    "a menu of 10,000, inverse demand": (INVERSE, solve(3, price_menu=MENU)),
    "a given level, N = 100": (INVERSE, solve(100, order_up_to=90)),
    "a capacity of 1e150": ({"order_range": (0, 1e150)}, solve(2, digits=20)),
    "free segments, N = 6": ({}, solve(6, segments="free")),
    "discounting, N = 8": ({"discount_rate": 0.05}, solve(8)),
    "backorders, N = 8": ({"backorder_cost": 2}, solve(8)),
    "feedback": ({"volatility": 40}, FEEDBACK),
    "feedback with backorders": ({"backorder_cost": 2}, FEEDBACK),
    "feedback with trucks": ({"order_cost": ORDER_COSTS["trucks"]}, FEEDBACK),
    "logit, verify": ({"demand": DEMANDS["logit"]}, lambda model: model.solve(2).verify()),
    "probit, LaTeX": ({"demand": DEMANDS["probit"]}, lambda model: model.derive("N").latex()),
    "Hessian of 100 prices": ({}, lambda m: m.derive(100).lambdify("hessian")(70, *[0.05] * 100)),
}


def first_call(fields: Fields, call: Call) -> tuple[float, str]:
    """Return the processor time to build a model and make the call, and how the call ended."""
    demand = {} if "inverse_demand" in fields else {"demand": "50 - p"}
    start = time.process_time()
    try:
        result = call(pc.Model(**demand | COSTS | fields))
        outcome = getattr(result, "status", None) or getattr(result, "verdict", "done")
    except pc.PricecycleError as error:
        outcome = type(error).__name__
    return time.process_time() - start, outcome
