"""Proves that no policy earns more than η, or finds one that earns more than the best so far.

G(S), the mean of ψ(hSw + η), is convex and falling, so it lies under its chords. No policy beats
η if G(S) ≤ a(S) for all S, and for a chord g − tS that is one question to the order's envelope:
is g + max(−a(S) − tS) ≤ 0?
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.general.concave_piece import Imprecise
from pricecycle.numeric.general.dinkelbach import Candidate, Dinkelbach
from pricecycle.numeric.general.quadrature import Quadrature

_MOST_LEVELS = 1200
_MOST_EVALUATIONS = 200_000_000
_BLOCK = 50_000
_FARTHEST = 1e80


class Unproved(Exception):
    """The bound could not be closed. The message says where."""


@dataclass(frozen=True)
class _Node:
    """G at one level: its ceiling, and the sums that value the prices which come closest."""

    upper: Any
    looseness: Any
    phi: Any
    mu: Any
    slope: Any
    error: Any


@dataclass
class Certificate:
    """An attempt on the bound `bound`, where a profit above `incumbent` would be news.

    `far_tail(y)` may prove, by other means, that no level with hSw + η ≥ y beats the bound.
    """

    ascent: Dinkelbach
    rule: Quadrature
    incumbent: Any
    bound: Any
    far_tail: Callable[[Any, Any], bool]

    def __post_init__(self) -> None:
        self._nodes: dict[Any, _Node] = {}
        self._rough_from = math.inf

    def improving_policy(self, centre: Any, finest: Any) -> Candidate | None:
        """A better policy, or None once the bound is proved. The mesh narrows to `centre`."""
        if not self.ascent.orders.feasible.cells:
            return self._at_given_level(centre)
        # Far above the optimum, ψ is costly to pin down, and mostly too low to matter.
        self._rough_from = self.bound + 2 * self.ascent.h * centre
        try:
            return self._on_mesh(centre, finest)
        except (Imprecise, Unproved):
            self._nodes, self._rough_from = {}, math.inf
        return self._on_mesh(centre, finest)

    def _on_mesh(self, centre: Any, finest: Any) -> Candidate | None:
        number = self.ascent.arithmetic.number
        offsets = [number(0.5)]
        while offsets[-1] > finest:
            offsets.append(offsets[-1] / 8)
        levels = [centre * (1 + side * d) for d in offsets for side in (-1, 1)]
        levels += [number(0), centre / 8, centre, centre * 4]
        while levels:
            if better := self._add(levels):
                return better
            levels = self._open_levels(centre)
            count = len(self._nodes) + len(levels)
            if count > _MOST_LEVELS or count * len(self.rule.w) > _MOST_EVALUATIONS:
                raise Unproved("the profit is too flat in S for the bound to close")
        return None

    def _at_given_level(self, level: Any) -> Candidate | None:
        if better := self._add([level]):
            return better
        node = self._nodes[level]
        if not node.upper + self._orders(node.slope * 0).upper[0] <= 0:
            raise self._stuck(node.looseness)
        return None

    def _orders(self, slopes: Array, enough: Array = -math.inf) -> Any:
        slopes = np.array(slopes, dtype=self.ascent.arithmetic.dtype, ndmin=1)
        return self.ascent.orders.best(slopes, enough)

    def _add(self, levels: list[Any]) -> Candidate | None:
        """Evaluate G at `levels`, and return the best policy met if it beats the incumbent."""
        ascent, rule = self.ascent, self.rule
        at_once = max(1, _BLOCK // len(rule.w))
        for first in range(0, len(levels), at_once):
            block = np.array(levels[first : first + at_once], dtype=ascent.arithmetic.dtype)
            y = (ascent.h * block)[:, None] * rule.w + self.bound
            choice = ascent.prices.best(y.ravel(), rough_from=self._rough_from)
            # Summing N terms pairwise adds at most log₂ N roundings of each.
            upper = choice.upper + 8 * choice.error
            parts = (upper, upper - choice.value(y.ravel()), choice.phi, choice.mu)
            sums = [rule.mean(part.reshape(y.shape)) for part in parts]
            slopes = ascent.h * rule.mean(choice.mu.reshape(y.shape) * rule.w)
            errors = rule.mean(choice.error.reshape(y.shape))
            self._nodes |= zip(block, map(_Node, *sums, slopes, errors), strict=True)
        nodes = [self._nodes[level] for level in levels]
        slopes = np.array([node.slope for node in nodes], dtype=ascent.arithmetic.dtype)
        orders = self._orders(slopes)
        surplus = orders.value(slopes) - 4 * orders.error
        profits = [
            (node.phi - 4 * node.error + extra) / node.mu if node.mu else -math.inf
            for node, extra in zip(nodes, surplus, strict=True)
        ]
        best = int(np.argmax(profits))
        if not profits[best] > self.incumbent:
            return None
        return ascent.best_response(orders.x[best], min(profits[best], self.bound))

    def _open_levels(self, centre: Any) -> list[Any]:
        """New levels for the chords that do not clear, and beyond the last if the tail does not."""
        arithmetic, levels = self.ascent.arithmetic, sorted(self._nodes)
        mesh = np.array(levels, dtype=arithmetic.dtype)
        nodes = [self._nodes[level] for level in levels]
        if not all(node.upper < math.inf for node in nodes):
            raise self._stuck(math.inf)
        heights = np.minimum.accumulate(np.array([n.upper for n in nodes], dtype=mesh.dtype))
        slopes = (heights[:-1] - heights[1:]) / (mesh[1:] - mesh[:-1])
        # Far out, a flat chord would never clear an a(S) that falls to 0. A steeper line will do.
        flat = (mesh[:-1] > 2 * centre) & (heights[1:] > 0) & (slopes == 0)
        slopes = np.where(flat, heights[1:] / mesh[1:], slopes)
        rounding = 8 * arithmetic.unit * (abs(heights[:-1]) + abs(heights[1:]) + slopes * mesh[1:])
        intercepts = heights[1:] + slopes * mesh[1:] + rounding
        orders = self._orders(slopes, -intercepts)
        excess = intercepts + orders.upper
        fresh = set()
        for j in np.flatnonzero(~(excess <= 0)):
            looseness = max(nodes[j].looseness, nodes[j + 1].looseness) + rounding[j]
            looseness += orders.upper[j] - orders.value(slopes)[j]
            gap = (self.bound - self.incumbent) * nodes[j + 1].mu
            low, high, worst = levels[j], levels[j + 1], orders.x[j]
            narrow = high < max(1.2 * low, 1e-30 * centre)
            if narrow and looseness > gap / 2 and not excess[j] > 2 * looseness:
                raise self._stuck(looseness)
            fresh.add(
                high / 8 if not low else (low * high) ** 0.5 if high > 4 * low else (low + high) / 2
            )
            if not low <= worst <= high or not orders.response[j]:
                fresh.add(min(worst, 1000 * levels[-1]))
        last = levels[-1]
        if not self._tail_clears(last, heights[-1], far=last > 1000 * centre):
            if last > _FARTHEST * centre:
                raise Unproved("very large orders could not be ruled out")
            fresh.add(last * max(4, (last / centre) ** 0.5))
        if fresh and fresh <= self._nodes.keys():
            raise Imprecise
        return sorted(fresh - self._nodes.keys())

    def _tail_clears(self, level: Any, height: Any, *, far: bool) -> bool:
        """Beyond `level`, G is at most `height`. No order cost is below the least a(S)."""
        if self.ascent.orders.stays_under(level * 0, -height):
            return True
        return far and self.far_tail(level, self.bound)

    def _stuck(self, looseness: Any) -> Exception:
        if self.ascent.prices.exhausted or self.ascent.orders.exhausted or not looseness < math.inf:
            return Unproved("part of the range could not be bounded in ball arithmetic")
        return Imprecise()
