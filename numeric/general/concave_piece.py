"""Maximises margin − y·time on a stretch that is proved strictly concave."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.numeric.lambdify import compiled
from pricecycle.symbolic.concavity.branches import Branch
from pricecycle.symbolic.concavity.cells import Breakpoint
from pricecycle.symbolic.intervals.balls import precision

_NEWTON_STEPS = 60


class Imprecise(Exception):
    """The arithmetic in use overflowed, or rounded too much away."""


@dataclass(frozen=True)
class Maximiser:
    """For each y: the best point found, and a proved ceiling on margin − y·time.

    `response` is d time / dy. `error` bounds the rounding error in margin − y·time, and `drift`
    the relative error in x. `source` tells arcs and corner points apart.
    """

    x: Array
    mu: Array
    phi: Array
    price: Array
    response: Array
    error: Array
    drift: Array
    source: Array
    upper: Array

    def __getitem__(self, index: object) -> "Maximiser":
        return Maximiser(*(getattr(self, field.name)[index] for field in fields(self)))

    def __setitem__(self, index: object, other: "Maximiser") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)

    def value(self, y: Array) -> Array:
        return self.phi - y * self.mu


class ConcavePiece:
    """Knots along a concave stretch, which bracket the maximiser for every y in `holds`."""

    def __init__(self, branch: Branch, nodes: Sequence[Breakpoint], arithmetic: Arithmetic) -> None:
        self.branch, self._arithmetic = branch, arithmetic
        self.nodes = nodes if nodes[0].mu.mid() > nodes[-1].mu.mid() else nodes[::-1]
        self._x = arithmetic.array(node.point.ball for node in self.nodes)
        self._y = arithmetic.array(node.dphi for node in self.nodes)
        self._mu = arithmetic.array(node.mu for node in self.nodes)

    def holds(self, y: Array) -> Array:
        """Where the maximum lies strictly inside the arc."""
        return (self._y[0] < y) & (y < self._y[-1])

    def best(self, y: Array, source: int) -> Maximiser:
        branch, unit = self.branch, self._arithmetic.unit
        arguments = (branch.variable,), (), self._arithmetic
        cell = np.searchsorted(self._y, y)
        x, slope = self._stationary(y, cell)
        evaluate = compiled((*branch.values, branch.dphi), *arguments, errors=True)()
        mu, phi, price, dphi, mu_error, phi_error, _, y_error = evaluate(x)
        error = unit * (phi_error + abs(y) * mu_error + 4 * (abs(phi) + abs(y) * mu))
        miss = abs(dphi - y) + unit * y_error
        # The tangent at x lies above the arc, and the true maximiser is in the same cell.
        upper = phi - y * mu + error + miss * (self._mu[cell - 1] - self._mu[cell])
        dmu_dx = compiled(branch.slopes[:1], *arguments)()(x)[0]
        response = self._arithmetic.divide(dmu_dx, slope)
        if not np.all(self._arithmetic.finite(upper + response) & (unit * mu_error < mu)):
            raise Imprecise
        drift = abs(self._arithmetic.divide(miss, slope * x))
        sources = np.full(len(x), source)
        return Maximiser(x, mu, phi, price, response, error, drift, sources, upper)

    def _warm_start(self, y: Array, cell: Array, x: Array) -> Array:
        """The maximiser in floats where that is in its cell, which saves most of the slow steps."""
        try:
            rough = self._arithmetic.array(self._in_floats._stationary(y.astype(float), cell)[0])
        except Imprecise:
            return x
        return np.where((rough - self._x[cell - 1]) * (self._x[cell] - rough) > 0, rough, x)

    @cached_property
    def _in_floats(self) -> "ConcavePiece":
        with precision(self._arithmetic.ball_bits):
            return ConcavePiece(self.branch, self.nodes, FLOAT)

    def _stationary(self, y: Array, cell: Array) -> tuple[Array, Array]:
        """Newton's method, kept inside each y's cell. Returns x and the marginal's slope."""
        branch, arithmetic = self.branch, self._arithmetic
        exprs = (branch.dphi, branch.slopes[1])
        evaluate = compiled(exprs, (branch.variable,), (), arithmetic)()
        below, above = self._x[cell - 1], self._x[cell]
        share = (y - self._y[cell - 1]) / (self._y[cell] - self._y[cell - 1])
        x = below + (above - below) * share
        if arithmetic is not FLOAT:
            x = self._warm_start(y, cell, x)
        settled = abs(above - below) * arithmetic.unit**0.55 + 4 * arithmetic.unit * abs(x)
        for _ in range(_NEWTON_STEPS):
            dphi, slope = evaluate(x)
            if not np.all(arithmetic.finite(dphi)):
                raise Imprecise
            short = dphi < y
            below, above = np.where(short, x, below), np.where(short, above, x)
            step = arithmetic.divide(y - dphi, slope)
            x = x + step
            done = abs(step) <= settled
            inside = (np.minimum(below, above) <= x) & (x <= np.maximum(below, above))
            x = np.where(inside, x, np.where(done, x - step, (below + above) / 2))
            if np.all(done | (abs(above - below) <= 4 * arithmetic.unit * abs(x))):
                break
        return x, slope
