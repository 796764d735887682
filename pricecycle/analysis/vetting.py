"""`pricecycle.check`: the assumptions for some formulas of a model, without the others."""

from dataclasses import replace
from typing import Any

from pricecycle.analysis.checking import checks_of
from pricecycle.inputs.definition import Definition, instance_of, own_symbols_of
from pricecycle.results.checks import Checks
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.notation import PRICE

_JUDGED = ("demand", "inverse_demand", "volatility", "order_cost", "stock_cost")
#: What stands in for a formula that is missing. This demand takes every positive rate.
_STAND_INS = {"demand": "1/p", "volatility": 0, "order_cost": 1, "holding_cost": 1}


def check(**fields: Any) -> Checks:
    """Prove or refute the paper's assumptions for the formulas that are given.

    It takes the keywords of `Model`, but needs no costs and no values. A volatility without a
    demand curve is judged at every rate.

    >>> checks = pc.check(demand="a*p^-b")
    >>> list(checks)
    ['demand_decreasing', 'demand_smooth', 'revenue_concave']
    >>> checks["revenue_concave"].condition
    b > 1
    """
    given = {name: value for name, value in fields.items() if value is not None}
    omitted = (
        _STAND_INS.keys() - given.keys() - ({"demand"} if "inverse_demand" in given else set())
    )
    model = Definition({name: _STAND_INS[name] for name in omitted} | given)
    if given.keys().isdisjoint(_JUDGED):
        raise ModelError(f"There is nothing to check. Give at least one of {', '.join(_JUDGED)}.")
    instance = replace(instance_of(model), omitted=frozenset(omitted))
    if "demand" in omitted and ("price_range" in given or instance.spec.volatility.has(PRICE)):
        field = "price_range" if "price_range" in given else "volatility"
        raise ModelError(f"{field}: it is in the price, so give demand or inverse_demand too.")
    return checks_of(instance, own_symbols_of(model), model.name)
