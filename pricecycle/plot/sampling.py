"""A model's formulas in floats, over the range of the variable that was typed."""

import math
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from pricecycle.numeric.lambdify import compiled
from pricecycle.plot.tracing import Array
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.rigorous.balls import precision
from pricecycle.symbolic.rigorous.ranges import variable_range

if TYPE_CHECKING:
    from pricecycle.model import Model


def valued(model: "Model") -> Form:
    model._instance.require_values()
    return model._instance.valued


def typed_range(form: Form) -> tuple[float, float]:
    with precision(128):
        low, high = variable_range(form)
        return float(low), float(high)


def evaluated(
    formulas: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...], *points: Array
) -> tuple[Array, ...]:
    with np.errstate(all="ignore"):
        return compiled(formulas, variables)()(*points)


def samples(form: Form) -> Array:
    """Values of the typed variable that crowd towards both ends of its range, at every scale."""
    low, high = typed_range(form)
    if high == math.inf:
        return np.unique(low + np.geomspace(1e-30, 1e30, 120_000))
    near = np.geomspace(1e-12, 1, 20_000)
    return np.unique(low + (high - low) * np.r_[near, 1 - near, np.linspace(0, 1, 20_000)])
