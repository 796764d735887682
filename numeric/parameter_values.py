"""A model's parameters and bounds as floats, for one problem or for the rows of a table."""

import math
from collections.abc import Mapping
from functools import lru_cache, reduce

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.number_format import exact, float_within
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.notation import VARIABLE_SYMBOLS
from pricecycle.symbolic.specification import Instance

Columns = Mapping[str, Array]


@lru_cache(maxsize=4)  # A solver and then the exit check ask for the same instance.
def float_values(instance: Instance) -> tuple[Array, ...]:
    """Return the values in the order of `Specification.parameters`, with NaN for an open one."""
    values = [instance.values.get(symbol.name, sp.nan) for symbol in instance.spec.parameters]
    return tuple(map(np.float64, [v.p / v.q if v.is_Rational else float(v) for v in values]))


def column_values(instance: Instance, columns: Columns) -> list[Array]:
    """Return `float_values`, with the columns in place of those that they name."""
    pairs = zip(instance.spec.parameters, float_values(instance), strict=True)
    return [columns.get(symbol.name, value) for symbol, value in pairs]


def allowed_rows(instance: Instance, columns: Columns) -> Array:
    """Return where the values are finite, and meet the assumptions and the fields' restrictions."""
    spec, values = instance.spec, column_values(instance, columns)
    restricted = [field for field in spec.restricted_fields if not field[1].has(*VARIABLE_SYMBOLS)]
    formulas = (*(formula for _, formula, _ in restricted), *spec.assume, sp.true)
    found = compiled(formulas, (), spec.parameters, broadcast=False)(*values)()
    tests = [rule.condition(value) for (*_, rule), value in zip(restricted, found, strict=False)]
    return reduce(np.logical_and, (*tests, *found[len(tests) :], *map(np.isfinite, values)))


def allowed_range(instance: Instance, columns: Columns) -> tuple[Array, Array]:
    """Return the least and greatest floats whose decimals lie in the range of prices or rates."""
    limits = instance.spec.range
    least = inner_float(instance, columns, limits.low, 1)
    return least, inner_float(instance, columns, limits.high, -1)


def inner_float(
    instance: Instance, columns: Columns, bound: sp.Expr, side: int, strict: bool = False
) -> Array:
    """Return a float just above (1) or below (−1) a bound, or on it if that is sure and allowed."""
    if bound.is_Symbol and bound.name in columns:
        column = columns[bound.name]
        return np.nextafter(column, side * math.inf) if strict else column
    if any(symbol.name in columns for symbol in bound.free_symbols):
        evaluate = compiled((bound,), (), instance.spec.parameters, errors=True)
        value, error = evaluate(*column_values(instance, columns))()
        return value + side * FLOAT.unit * (error + 2 * abs(value))
    value = substitute(bound, {s: instance.values[s.name] for s in bound.free_symbols})
    number = float_within(value, side)
    return math.nextafter(number, side * math.inf) if strict and exact(number) == value else number
