"""A model for tables of products. Its best profits maximise (p - c)λ - √(2Khλ) by brute force."""

import numpy as np
import pytest

import pricecycle as pc

MODEL_FILE = 'demand="a-2p"\norder_cost="100+c*S"\nholding_cost="h"\nparameters={a=60,c=5,h=1}\n'


def model(**fields):
    base = {"demand": "a-2p", "order_cost": "100+c*S", "holding_cost": 1}
    return pc.Model(**base | {"parameters": {"a": 60, "c": 5}} | fields)


def best(a=60, c=5, h=1, demand=None):
    p = np.linspace(c, a / 2, 400_001)
    rate = demand(p) if demand else a - 2 * p
    return pytest.approx(np.max((p - c) * rate - np.sqrt(200 * h * rate)), rel=1e-7)
