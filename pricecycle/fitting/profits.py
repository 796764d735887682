"""What one policy earns under many values of a model's parameters."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import decided, instance_of
from pricecycle.model import Model
from pricecycle.numeric.solve import compiled, typed_profits
from pricecycle.results.solution import Solution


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
    prices = scale * np.array(policy.prices, dtype=float)
    levels = [*policy.start_levels, policy.reorder_point]
    return typed_profits(instance_of(decided(model, policy.decisions)), draws, prices, levels)
