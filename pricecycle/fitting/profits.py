"""Computes what one policy earns under many values of a model's parameters."""

from collections.abc import Mapping

import numpy as np

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import decided, instance_of
from pricecycle.model import Model
from pricecycle.numeric.solve import typed_profits
from pricecycle.results.solution import Solution


@np.errstate(all="ignore")
def profits(model: Model, draws: Mapping[str, Array], policy: Solution, scale: float = 1) -> Array:
    """Return the policy's profit in each draw, with its prices multiplied by `scale`.

    The profit is 0 in a draw in which one of the prices sells nothing.
    """
    prices = scale * np.array(policy.prices, dtype=float)
    levels = [*policy.start_levels, policy.reorder_point]
    return typed_profits(instance_of(decided(model, policy.decisions)), draws, prices, levels)
