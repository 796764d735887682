"""What one policy earns under many values of a model's parameters."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import instance_of
from pricecycle.model import Model
from pricecycle.numeric.solve import compiled, typed_order_cost
from pricecycle.results.solution import Solution
from pricecycle.symbolic import economics
from pricecycle.symbolic.notation import PRICE


@np.errstate(all="ignore")
def evaluated(
    model: Model,
    draws: Mapping[str, Array],
    formulas: tuple[sp.Expr, ...],
    points: Mapping[sp.Symbol, Array],
) -> tuple[Array, ...]:
    """The formulas with a row for each draw, and a column for each of `points`."""
    symbols = instance_of(model).spec.parameters
    values = [
        draws[s.name][:, None] if s.name in draws else np.array([[float(model.parameters[s.name])]])
        for s in symbols
    ]
    return compiled(formulas, (*points, *symbols))()(*points.values(), *values)


@np.errstate(all="ignore")
def profits(model: Model, draws: Mapping[str, Array], policy: Solution, scale: float = 1) -> Array:
    """For each draw, with the prices times `scale`. Where one sells nothing, it earns nothing."""
    instance = instance_of(model)
    spec = instance.spec
    if spec.discount_rate is not None:
        period = economics.stable_discounted_period()
    elif spec.backorder_cost is not None:
        period = economics.backorder_period(noisy=spec.volatility != 0)
    else:
        period = economics.average_period()
    levels = np.array([*policy.start_levels, policy.reorder_point], dtype=float)
    points = {
        PRICE: scale * np.array(policy.prices, dtype=float),
        economics.QUANTITY: -np.diff(levels),
        economics.END_STOCK: levels[1:],
    }
    parts = map(spec.in_variable, (period.profit, period.duration, period.survival))
    rate, profit, duration, survival = evaluated(model, draws, (spec.rate, *parts), points)
    after = np.cumprod(survival, axis=1)
    before = np.c_[np.ones(len(after)), after[:, :-1]]
    cost = typed_order_cost(instance.valued, policy.order_up_to, policy.reorder_point)
    cycle = (before * profit).sum(axis=1) - cost
    value = cycle / (duration.sum(axis=1) if spec.discount_rate is None else 1 - after[:, -1])
    return np.where((rate > 0).all(axis=1), value, 0)
