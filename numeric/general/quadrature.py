"""How a cycle is averaged: over N equal segments, or by quadrature where N is infinite."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Array, Number
from pricecycle.numeric.general.conjugate import Conjugate

_SECTIONS = 16
_MOST_HALVINGS = 200


@dataclass(frozen=True)
class Quadrature:
    """A rule for a mean: falling stock levels w as shares of S, and each one's share of sales."""

    w: Array
    weights: Array

    def mean(self, values: Array) -> Array:
        return (values * self.weights).sum(axis=-1)


def equal_segments(count: int, arithmetic: Arithmetic) -> Quadrature:
    middles = np.arange(2 * count - 1, 0, -2).astype(arithmetic.dtype)
    half = arithmetic.number(1) / (2 * count)
    return Quadrature(w=middles * half, weights=middles * 0 + 2 * half)


def trapezoid(count: int, arithmetic: Arithmetic, grading: int = 1) -> Quadrature:
    """Return a rule that never understates the integral of a convex function, such as ψ.

    Its nodes are (k/`count`)^`grading`. Its last panel is halved again and again, since for a very
    large order ψ falls within it.
    """
    graded = (
        np.arange(count, 0, -1).astype(arithmetic.dtype) / arithmetic.number(count)
    ) ** grading
    halved = arithmetic.array(0.5 ** np.arange(1, min(count, _MOST_HALVINGS))) * graded[-1]
    w = np.concatenate([graded, halved, graded[:1] * 0])
    halves = (w[:-1] - w[1:]) / 2
    return Quadrature(w=w, weights=np.append(halves, 0) + np.append(0, halves))


class TanhSinh:
    """Tanh-sinh rules for ψ, with a panel for each interval on which it is smooth."""

    def __init__(self, prices: Conjugate, fineness: int) -> None:
        self._prices, self._arithmetic = prices, prices.arithmetic
        self._breaks: list[Number] = []
        self._searched: tuple[Number, Number] | None = None
        number, exp = self._arithmetic.number, self._arithmetic.functions["exp"]
        reach = np.log(2 * np.log(10) * (self._arithmetic.digits + 3) / 3)
        step = number(2.0**-fineness)
        count = int(reach / step) + 1
        growth = exp(np.arange(-count, count + 1).astype(self._arithmetic.dtype) * step)
        odds = exp(1.5 * (growth - 1 / growth))
        self._nodes = 1 / (1 + odds)
        weights = (growth + 1 / growth) * odds * self._nodes**2
        self._weights = weights / weights.sum()

    def __call__(self, low: Number, span: Number) -> Quadrature:
        """Return the rule for y from `low` to `low + span`."""
        high = low + span
        first, last = self._searched or (low, low)
        for start, stop in ((low, first), (last, high)):
            self._breaks += self._switches(start, stop) if start < stop else []
        self._searched = min(first, low), max(last, high)
        inner = sorted(((y - low) / span for y in self._breaks if low < y < high), reverse=True)
        panels = list(pairwise([1, *inner, 0]))
        return Quadrature(
            w=np.concatenate([bottom + (top - bottom) * self._nodes for top, bottom in panels]),
            weights=np.concatenate([(top - bottom) * self._weights for top, bottom in panels]),
        )

    def _switches(self, low: Number, high: Number) -> list[Number]:
        """Return the y at which the best price moves to another concave piece or breakpoint."""
        resolution = 64 * self._arithmetic.unit * (abs(low) + abs(high))
        steps = self._arithmetic.array(range(_SECTIONS + 1)) / _SECTIONS
        pending, found = [(low, high)], []
        while pending:
            start, stop = pending.pop()
            if stop - start <= resolution:
                found.append((start + stop) / 2)
                continue
            y = start + (stop - start) * steps
            source = self._prices.best(y).source
            pending += [(y[i], y[i + 1]) for i in np.flatnonzero(source[1:] != source[:-1])]
        return found
