"""Maximises φ − yμ on a piece of the curve that is proved strictly concave."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Imprecise
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.roots import bracketed_root
from pricecycle.symbolic.concavity.branches import Branch
from pricecycle.symbolic.concavity.cells import Breakpoint
from pricecycle.symbolic.intervals.balls import precision


@dataclass(frozen=True)
class Maximiser:
    """For each y, the best point found for φ − yμ, and a proved upper bound on that maximum.

    `error` bounds the rounding error in φ − yμ, and `x_error` the relative error in x. `source`
    numbers the concave pieces from 0 up, and the breakpoints from −1 down.
    """

    x: Array
    mu: Array
    phi: Array
    price: Array
    dmu_dy: Array
    error: Array
    x_error: Array
    source: Array
    upper: Array

    def __getitem__(self, index: object) -> "Maximiser":
        return Maximiser(**{field.name: getattr(self, field.name)[index] for field in fields(self)})

    def __setitem__(self, index: object, other: "Maximiser") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)

    def value(self, y: Array) -> Array:
        return self.phi - y * self.mu


class ConcavePiece:
    """Breakpoints along a concave piece, by rising φ′. They bracket each y's maximiser."""

    def __init__(self, branch: Branch, nodes: Sequence[Breakpoint], arithmetic: Arithmetic) -> None:
        self.branch, self._arithmetic = branch, arithmetic
        self.nodes = nodes if nodes[0].mu.mid() > nodes[-1].mu.mid() else nodes[::-1]
        self._x = arithmetic.array(node.point.ball for node in self.nodes)
        self._dphi = arithmetic.array(node.dphi for node in self.nodes)
        self._mu = arithmetic.array(node.mu for node in self.nodes)

    def holds(self, y: Array) -> Array:
        """Return, for each y, whether the maximum lies strictly inside the piece."""
        return (self._dphi[0] < y) & (y < self._dphi[-1])

    def best(self, y: Array, source: int) -> Maximiser:
        branch, arithmetic, unit = self.branch, self._arithmetic, self._arithmetic.unit
        arguments = (branch.variable,), (), arithmetic
        cell = np.searchsorted(self._dphi, y)
        x, d2phi_dx = self._stationary(y, cell)
        evaluate = compiled((*branch.values, branch.dphi), *arguments, errors=True)()
        mu, phi, price, dphi, mu_error, phi_error, _, dphi_error = evaluate(x)
        error = unit * (phi_error + abs(y) * mu_error + 4 * (abs(phi) + abs(y) * mu))
        miss = abs(dphi - y) + unit * dphi_error
        # The tangent at x lies above the piece, and the true maximiser is in the same cell.
        upper = phi - y * mu + error + miss * (self._mu[cell - 1] - self._mu[cell])
        dmu_dy = arithmetic.divide(compiled(branch.slopes[:1], *arguments)()(x)[0], d2phi_dx)
        if not np.all(arithmetic.finite(upper + dmu_dy) & (unit * mu_error < mu)):
            raise Imprecise
        return Maximiser(
            x=x,
            mu=mu,
            phi=phi,
            price=price,
            dmu_dy=dmu_dy,
            error=error,
            x_error=abs(arithmetic.divide(miss, d2phi_dx * x)),
            source=np.full(len(x), source),
            upper=upper,
        )

    def _stationary(self, y: Array, cell: Array) -> tuple[Array, Array]:
        """Return the x at which φ′ = y, in each y's cell, and dφ′/dx there."""
        branch, arithmetic = self.branch, self._arithmetic
        evaluate = compiled((branch.dphi, branch.slopes[1]), (branch.variable,), (), arithmetic)()

        def excess(x: Array) -> tuple[Array, Array]:
            dphi, d2phi_dx = evaluate(x)
            if not np.all(arithmetic.finite(dphi)):
                raise Imprecise
            return dphi - y, d2phi_dx

        below, above = self._x[cell - 1], self._x[cell]
        share = (y - self._dphi[cell - 1]) / (self._dphi[cell] - self._dphi[cell - 1])
        start = below + (above - below) * share
        if arithmetic is not FLOAT:
            start = self._warm_start(y, cell, start)
        tolerance = abs(above - below) * arithmetic.unit**0.55
        return bracketed_root(excess, below, above, start, tolerance, arithmetic)

    def _warm_start(self, y: Array, cell: Array, x: Array) -> Array:
        """Start from the maximiser in floats if it is in its cell, which saves most slow steps."""
        try:
            rough = self._arithmetic.array(self._in_floats._stationary(y.astype(float), cell)[0])
        except Imprecise:
            return x
        return np.where((rough - self._x[cell - 1]) * (self._x[cell] - rough) > 0, rough, x)

    @cached_property
    def _in_floats(self) -> "ConcavePiece":
        with precision(self._arithmetic.ball_bits):
            return ConcavePiece(self.branch, self.nodes, FLOAT)
