"""Evaluates a model's formulas in floats, over the range of the variable that was typed."""

import math

import numpy as np
import sympy as sp

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import instance_of
from pricecycle.model import Model
from pricecycle.numeric.solve import compiled
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ranges import variable_range
from pricecycle.symbolic.specification import Specification


def valued(model: Model) -> Specification:
    """Return the model's formulas with its values put in. Every parameter must have one."""
    instance_of(model).require_values()
    return instance_of(model).valued


def typed_range(spec: Specification) -> tuple[float, float]:
    """Return the ends of the range of the typed variable, which is the price or the rate."""
    with precision(128):
        low, high = variable_range(spec)
        return float(low), float(high)


@np.errstate(all="ignore")
def evaluated(spec: Specification, t: Array, *formulas: sp.Expr) -> tuple[Array, ...]:
    """Return the formulas at the values `t` of the typed variable."""
    return compiled(formulas, (spec.variable,))()(t)


def samples(spec: Specification) -> Array:
    """Return values of the typed variable that crowd towards both ends of its range."""
    low, high = typed_range(spec)
    if high == math.inf:
        return np.unique(low + np.geomspace(1e-30, 1e30, 120_000))
    near = np.geomspace(1e-12, 1, 20_000)
    return np.unique(low + (high - low) * np.r_[near, 1 - near, np.linspace(0, 1, 20_000)])
