"""An upper bound on ψ over intervals on which revenue is convex, for many problems at once.

There the price is convex in μ, so it lies under its chord. The cost of noise is convex by
Assumption 2, so it lies above its tangent at either end. That puts φ under a line, and φ − yμ is
then greatest at one of the interval's ends.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.lambdify import Compiled, compiled
from pricecycle.symbolic import economics
from pricecycle.symbolic.concavity.branches import Branch
from pricecycle.symbolic.notation import PRICE, RATE

Span = tuple[sp.Expr, sp.Expr]
_ROUNDINGS = 16
# This rate stands for an endless one.
_FAST = 1e120


@dataclass(frozen=True)
class _Line:
    """Two points (μ, φ) whose line lies above the curve, and the rounding errors of their μ."""

    mu: tuple[Array, Array]
    phi: tuple[Array, Array]
    mu_error: tuple[Array, Array]

    def upper(self, y: Array) -> Array:
        ends = zip(self.mu, self.phi, self.mu_error, strict=True)
        return np.maximum(*(phi - y * mu + abs(y) * error for mu, phi, error in ends))


class ConvexPieces:
    """The pieces are intervals of the typed variable, and may be empty for some problems."""

    def __init__(self, branch: Branch, spans: Sequence[Span], sizes: tuple[sp.Symbol, ...]) -> None:
        assert branch.spec is not None
        noise, mu = branch.noise[1], economics.unit_time()
        slope = sp.expand_mul(noise.diff(RATE) / mu.diff(RATE))
        values = (branch.mu, branch.spec.price, branch.along(noise), branch.along(slope))
        self._values: Compiled = compiled(values, (branch.variable,), sizes, errors=True)
        self._spans = [compiled(span, (), sizes, broadcast=False) for span in spans]
        self._in_price = branch.variable == PRICE

    def bind(self, sizes: Sequence[Array]) -> Callable[[Array], Array]:
        """Return the bound as a function of y for these parameters: nan or ∞ where unknown."""
        pieces = [self._lines(sizes, *span(*sizes)()) for span in self._spans]

        def upper(y: Array) -> Array:
            bounds = (
                np.where(empty, -math.inf, np.fmin(first.upper(y), second.upper(y)))
                for empty, first, second in pieces
            )
            return reduce(np.maximum, bounds)

        return upper

    def _lines(self, sizes: Sequence[Array], low: Array, high: Array) -> tuple[Array, _Line, _Line]:
        """Return whether a piece is empty, and the lines from the tangents at its two ends."""
        evaluate = self._values(*sizes)
        if self._in_price:
            (fastest, slowest), endless = (low, high), low == 0
        else:
            (fastest, slowest), endless = (np.minimum(high, _FAST), low), high > _FAST
        fast, slow = np.array(evaluate(fastest)), np.array(evaluate(slowest))
        # A chord from μ = 0 lies above the rest of the piece, as the price only rises with μ.
        origin = np.zeros_like(fast)
        origin[2:4] = math.nan
        if not self._in_price:
            origin[[1, 5]] = fast[[1, 5]]
        fast = np.where(endless, origin, fast)
        return low > high, _line(fast, slow), _line(slow, fast)


def _line(touching: Array, other: Array) -> _Line:
    """Return the line over a piece that comes from the tangent at the end `touching`.

    Each end has rows of μ, the price, the cost of noise and its slope, and then their errors.
    """
    mu, _, noise, slope, mu_error, _, noise_error, slope_error = touching
    phis, errors = [], []
    for end in (touching, other):
        run = end[0] - mu
        error = end[5] + noise_error + abs(run) * slope_error + abs(slope) * (mu_error + end[4])
        error += _ROUNDINGS * (abs(end[1]) + abs(noise) + abs(slope) * (mu + end[0]))
        phis.append(end[1] - noise - slope * run + FLOAT.unit * error)
        errors.append(FLOAT.unit * (end[4] + _ROUNDINGS * end[0]))
    return _Line(mu=(mu, other[0]), phi=(phis[0], phis[1]), mu_error=(errors[0], errors[1]))
