"""Maximises margin − y·time on a stretch that is proved strictly concave."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.numeric.compiler import compiled
from pricecycle.symbolic.rigorous.balls import precision
from pricecycle.symbolic.shapes.cells import Knot
from pricecycle.symbolic.shapes.tradeoffs import Tradeoff

_NEWTON_STEPS = 60


class Imprecise(Exception):
    """The arithmetic in use overflowed, or rounded too much away."""


@dataclass(frozen=True)
class Choice:
    """For each y: the best point found, and a proved ceiling on margin − y·time.

    `response` is d time / dy. `error` bounds the rounding error in margin − y·time, and `drift`
    the relative error in x. `source` tells arcs and corner points apart.
    """

    x: Array
    time: Array
    margin: Array
    price: Array
    response: Array
    error: Array
    drift: Array
    source: Array
    ceiling: Array

    def __getitem__(self, index: object) -> "Choice":
        return Choice(*(getattr(self, field.name)[index] for field in fields(self)))

    def __setitem__(self, index: object, other: "Choice") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)

    def value(self, y: Array) -> Array:
        return self.margin - y * self.time


class Arc:
    """Knots along a concave stretch, which bracket the maximiser for every y in `holds`."""

    def __init__(self, tradeoff: Tradeoff, knots: Sequence[Knot], arithmetic: Arithmetic) -> None:
        self.tradeoff, self._arithmetic = tradeoff, arithmetic
        self.knots = knots if knots[0].time.mid() > knots[-1].time.mid() else knots[::-1]
        self._x = arithmetic.array(knot.point.ball for knot in self.knots)
        self._y = arithmetic.array(knot.marginal for knot in self.knots)
        self._time = arithmetic.array(knot.time for knot in self.knots)

    def holds(self, y: Array) -> Array:
        """Where the maximum lies strictly inside the arc."""
        return (self._y[0] < y) & (y < self._y[-1])

    def best(self, y: Array, source: int) -> Choice:
        tradeoff, unit = self.tradeoff, self._arithmetic.unit
        arguments = (tradeoff.variable,), (), self._arithmetic
        cell = np.searchsorted(self._y, y)
        x, slope = self._stationary(y, cell)
        evaluate = compiled((*tradeoff.values, tradeoff.marginal), *arguments, errors=True)()
        time, margin, price, marginal, time_error, margin_error, _, y_error = evaluate(x)
        error = unit * (margin_error + abs(y) * time_error + 4 * (abs(margin) + abs(y) * time))
        miss = abs(marginal - y) + unit * y_error
        # The tangent at x lies above the arc, and the true maximiser is in the same cell.
        ceiling = margin - y * time + error + miss * (self._time[cell - 1] - self._time[cell])
        speed = compiled(tradeoff.slopes[:1], *arguments)()(x)[0]
        response = self._arithmetic.divide(speed, slope)
        if not np.all(self._arithmetic.finite(ceiling + response) & (unit * time_error < time)):
            raise Imprecise
        drift = abs(self._arithmetic.divide(miss, slope * x))
        sources = np.full(len(x), source)
        return Choice(x, time, margin, price, response, error, drift, sources, ceiling)

    def _warm_start(self, y: Array, cell: Array, x: Array) -> Array:
        """The maximiser in floats where that is in its cell, which saves most of the slow steps."""
        try:
            rough = self._arithmetic.array(self._in_floats._stationary(y.astype(float), cell)[0])
        except Imprecise:
            return x
        return np.where((rough - self._x[cell - 1]) * (self._x[cell] - rough) > 0, rough, x)

    @cached_property
    def _in_floats(self) -> "Arc":
        with precision(self._arithmetic.ball_bits):
            return Arc(self.tradeoff, self.knots, FLOAT)

    def _stationary(self, y: Array, cell: Array) -> tuple[Array, Array]:
        """Newton's method, kept inside each y's cell. Returns x and the marginal's slope."""
        tradeoff, arithmetic = self.tradeoff, self._arithmetic
        exprs = (tradeoff.marginal, tradeoff.slopes[1])
        evaluate = compiled(exprs, (tradeoff.variable,), (), arithmetic)()
        below, above = self._x[cell - 1], self._x[cell]
        share = (y - self._y[cell - 1]) / (self._y[cell] - self._y[cell - 1])
        x = below + (above - below) * share
        if arithmetic is not FLOAT:
            x = self._warm_start(y, cell, x)
        settled = abs(above - below) * arithmetic.unit**0.55 + 4 * arithmetic.unit * abs(x)
        for _ in range(_NEWTON_STEPS):
            marginal, slope = evaluate(x)
            if not np.all(arithmetic.finite(marginal)):
                raise Imprecise
            short = marginal < y
            below, above = np.where(short, x, below), np.where(short, above, x)
            step = arithmetic.divide(y - marginal, slope)
            x = x + step
            done = abs(step) <= settled
            inside = (np.minimum(below, above) <= x) & (x <= np.maximum(below, above))
            x = np.where(inside, x, np.where(done, x - step, (below + above) / 2))
            if np.all(done | (abs(above - below) <= 4 * arithmetic.unit * abs(x))):
                break
        return x, slope
