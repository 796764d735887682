"""Follows optimal decisions along a parameter, and finds where they jump."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricecycle.inputs.columns import Array

_Point = tuple[float, Array]  # A value of x, and the lines' heights there.

_HALVINGS = 12
_STANDS_OUT = 0.5  # A change is suspect if it differs from its neighbour by this share of it.
_VISIBLE = 0.01  # A jump below this share of the line's height is not looked for.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Trace:
    """Lines through `x`, one in each column of `y`. A row of NaN breaks them at each jump."""

    x: Array
    y: Array
    jumps: list[tuple[float, Array, Array]]  # Where, and the values before and after.


def traced(measure: Callable[[float], Array], x: Array) -> Trace:
    """Evaluate `measure` at each `x`, in rising order, and on both sides of each jump.

    A change that stands out is halved again and again. A steep slope shrinks, and a jump does not.
    """
    x = np.unique(x)
    y = np.array([measure(value) for value in x.tolist()])
    height = np.fmax.reduce(y) - np.fmin.reduce(y)
    scale = np.where(height > _ROUNDING * np.fmax.reduce(np.abs(y)), height, math.inf)
    changes = np.nan_to_num(np.diff(y, axis=0) / scale)
    padded = np.pad(changes, ((1, 1), (0, 0)), constant_values=math.nan)
    # A jump against the trend can be no larger than its neighbours, so signs count.
    near = np.array([padded[:-2], padded[2:]])
    stands_out = (abs(changes - near) > _STANDS_OUT * abs(near)).any(axis=0)
    suspects = (abs(changes) > _VISIBLE) & (stands_out | (len(changes) == 1))
    points, jumps = [(x[0], y[0])], []
    for k, suspect in enumerate(suspects):
        ends = (x[k], y[k]), (x[k + 1], y[k + 1])
        if suspect.any() and (found := _jump(measure, *ends, np.where(suspect, scale, math.inf))):
            (place, before), (_, after) = found
            points += [found[0], (place, before * math.nan), found[1]]
            jumps.append((place, before, after))
        points.append(ends[1])
    places, values = zip(*points, strict=True)
    return Trace(np.array(places), np.array(values), jumps)


def _jump(
    measure: Callable[[float], Array], left: _Point, right: _Point, scale: Array
) -> tuple[_Point, _Point] | None:
    """Return the points on both sides of a jump between two others, or None if there is none."""

    def change(a: _Point, b: _Point) -> float:
        return float(np.max(np.nan_to_num(np.abs(b[1] - a[1]) / scale)))

    least = max(_VISIBLE, change(left, right) / 8)
    for _ in range(_HALVINGS):
        place = float(left[0] + right[0]) / 2
        middle = place, measure(place)
        left, right = max((left, middle), (middle, right), key=lambda half: change(*half))
        if change(left, right) < least:
            return None
    return left, right
