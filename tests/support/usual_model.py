"""The model that the tests of the variants change, and a search for a maximum in one variable."""

from scipy.optimize import minimize_scalar

import pricecycle as pc


def model(**fields):
    usual = {"demand": "50 - p", "volatility": 10, "order_cost": "100 + 5S", "holding_cost": 1}
    return pc.Model(**usual | fields)


def best(function, low, high):
    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-10})
    return found.x, -found.fun


SEARCHED = [
    {"discount_rate": 0.1, "backorder_cost": 4},
    {"stock_cost": "x^2/50", "backorder_cost": 4},
    {"stock_cost": "2*max(x - 40, 0)", "discount_rate": 0.1},
    {"decay_rate": 0.4, "backorder_cost": 4},
    {"stock_effect": 0.02, "running_cost": 10},
    {"lead_time": 2, "service_level": 0.9},
]
