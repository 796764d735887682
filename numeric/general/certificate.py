"""Proves that no policy earns more than η, or finds one that earns more than the best so far.

Let ψ̄(S) be the mean of ψ(hSw_n + η). By (4), no policy beats η if ψ̄(S) ≤ a(S) for all S. As ψ̄ is
convex and falling, it lies under its chords. A chord g − tS lies under a(S) if g + max(−a(S) − tS)
≤ 0, and that maximum is the conjugate of the orders at t. Chords that fail are split.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pricecycle.numeric.arithmetic import Array, Imprecise, Number
from pricecycle.numeric.general.concave_piece import Maximiser
from pricecycle.numeric.general.convex_hull import convex_minorant
from pricecycle.numeric.general.dinkelbach import Candidate, Dinkelbach
from pricecycle.numeric.general.quadrature import Quadrature
from pricecycle.numeric.objective import average_profit, holding_slope, time_cost

#: Each rule for ψ̄ has this many times as many panels as the one before.
REFINEMENT = 4
TOO_FLAT = "the profit is too flat in S for the bound to close"

_MOST_LEVELS = 1200
_MOST_EVALUATIONS = 200_000_000
_BLOCK = 50_000
_FARTHEST = 1e80


class Unproved(Exception):
    """The bound could not be closed. The message says where."""


@dataclass(frozen=True)
class _MeanAt:
    """An upper bound on ψ̄ at one level, with the means that value the best prices there."""

    upper: Number
    looseness: Number
    phi: Number
    mu: Number
    error: Number
    held: Number


@dataclass
class Certificate:
    """An attempt to prove the upper bound `eta`. A policy above `incumbent` counts as better.

    Each of the `rules` bounds ψ̄ from above, and the last does so closely enough for the optimum.
    `far_tail(S, η, g)` may prove, by orders of growth, that no level from S on earns more than η,
    given that ψ̄(S) ≤ g.
    """

    ascent: Dinkelbach
    rules: Sequence[Quadrature]
    incumbent: Number
    eta: Number
    far_tail: Callable[[Number, Number, Number], bool]

    def __post_init__(self) -> None:
        self._nodes: dict[Number, _MeanAt] = {}
        self._rough_from, self._evaluations = math.inf, 0

    def improving_policy(self, centre: Number, finest: Number) -> Candidate | None:
        """Return a better policy, or None if the bound is proved. The mesh narrows to `centre`."""
        if not self.ascent.orders.feasible.cells:
            return self._at_given_level(centre)
        # Far above the optimum, ψ is costly to pin down, and mostly too low to matter.
        self._rough_from = self.eta + 2 * self.ascent.h * centre
        try:
            return self._on_mesh(centre, finest)
        except (Imprecise, Unproved):
            self._nodes, self._rough_from, self._evaluations = {}, math.inf, 0
        return self._on_mesh(centre, finest)

    def _on_mesh(self, centre: Number, finest: Number) -> Candidate | None:
        number = self.ascent.arithmetic.number
        offsets = [number(0.5)]
        while offsets[-1] > finest:
            offsets.append(offsets[-1] / 8)
        levels = [centre * (1 + side * d) for d in offsets for side in (-1, 1)]
        levels += [number(0), centre / 8, centre, centre * 4]
        levels = list(dict.fromkeys(map(self.ascent.clipped, levels)))
        while levels:
            if better := self._add(levels):
                return better
            levels = self._refined_levels(centre)
            if len(self._nodes) + len(levels) > _MOST_LEVELS:
                raise Unproved(TOO_FLAT)
        return None

    def _at_given_level(self, level: Number) -> Candidate | None:
        if better := self._add([level]):
            return better
        node = self._nodes[level]
        if not node.upper + self._orders(node.held * 0).upper[0] <= 0:
            raise self._failure(node.looseness)
        return None

    def _orders(self, slopes: Array, enough: Array = -math.inf) -> Maximiser:
        slopes = np.array(slopes, dtype=self.ascent.arithmetic.dtype, ndmin=1)
        return self.ascent.orders.best(slopes, enough)

    def _add(self, levels: list[Number]) -> Candidate | None:
        """Evaluate ψ̄ at `levels`, and return the best policy met if it beats the incumbent."""
        for index, rule in enumerate(self.rules):
            profits, quantities = self._evaluate(levels, rule)
            if finer := len(self.rules) - 1 - index:
                # A level keeps this rule's bound if it falls short by more than the rule's error.
                enough = self.eta - (self.eta - self.incumbent) * REFINEMENT ** (2 * finer)
                levels = [S for S, profit in zip(levels, profits, strict=True) if profit > enough]
                if not levels:
                    return None
        best = int(np.argmax(profits))
        if not profits[best] > self.incumbent:
            return None
        return self.ascent.best_response(quantities[best], min(profits[best], self.eta))

    def _evaluate(self, levels: list[Number], rule: Quadrature) -> tuple[list[Number], Array]:
        """Bound ψ̄ at `levels`. Return what their best prices earn, and the best order for each."""
        ascent, hw = self.ascent, self.ascent.h * rule.w
        self._evaluations += len(levels) * len(rule.w)
        if self._evaluations > _MOST_EVALUATIONS:
            raise Unproved(TOO_FLAT)
        at_once = max(1, _BLOCK // len(rule.w))
        for first in range(0, len(levels), at_once):
            block = np.array(levels[first : first + at_once], dtype=ascent.arithmetic.dtype)
            y = time_cost(hw, block[:, None], self.eta)
            choice = ascent.prices.best(y.ravel(), rough_from=self._rough_from)
            # Summing N terms pairwise adds at most log₂ N roundings of each.
            upper = choice.upper + 8 * choice.error
            parts = (upper, upper - choice.value(y.ravel()), choice.phi, choice.mu, choice.error)
            means = (rule.mean(part.reshape(y.shape)) for part in parts)
            held = holding_slope(hw, choice.mu.reshape(y.shape), rule.mean)
            self._nodes |= zip(block, map(_MeanAt, *means, held), strict=True)
        nodes = [self._nodes[level] for level in levels]
        orders = self._orders([node.held for node in nodes])
        profits = [
            average_profit(node.phi - 4 * node.error, node.mu, a, S, node.held)
            if node.mu
            else -math.inf
            for node, a, S in zip(nodes, 4 * orders.error - orders.phi, orders.x, strict=True)
        ]
        return profits, orders.x

    def _refined_levels(self, centre: Number) -> list[Number]:
        """Return new levels within the chords that fail, and beyond the last if the tail fails."""
        levels = sorted(self._nodes)
        uppers = [self._nodes[level].upper for level in levels]
        if not all(upper < math.inf for upper in uppers):
            raise self._failure(math.inf)
        # A loose bound beside a tight one would make a steep chord, which fails however short.
        heights = np.minimum.accumulate(convex_minorant(levels, uppers, self.ascent.arithmetic))
        fresh, last = set(self._splits(levels, heights, centre)), levels[-1]
        whole = last >= self.ascent.level_range[1]
        if not (whole or self._tail_clears(last, heights[-1], far=last > 1000 * centre)):
            if last > _FARTHEST * centre:
                raise Unproved("very large orders could not be ruled out")
            fresh.add(self.ascent.clipped(last * max(4, (last / centre) ** 0.5)))
        if fresh and fresh <= self._nodes.keys():
            raise Imprecise
        return sorted(fresh - self._nodes.keys())

    def _splits(self, levels: list[Number], heights: Array, centre: Number) -> Iterator[Number]:
        """Yield the middle of each chord that passes above a(S).

        The level at which it does so is yielded too, if that lies outside it or at a breakpoint.
        """
        arithmetic = self.ascent.arithmetic
        mesh = np.array(levels, dtype=arithmetic.dtype)
        slopes = (heights[:-1] - heights[1:]) / (mesh[1:] - mesh[:-1])
        # Far out, a flat chord would never clear an a(S) that falls to 0. A steeper line will do.
        flat = (mesh[:-1] > 2 * centre) & (heights[1:] > 0) & (slopes == 0)
        slopes = np.where(flat, heights[1:] / mesh[1:], slopes)
        rounding = 8 * arithmetic.unit * (abs(heights[:-1]) + abs(heights[1:]) + slopes * mesh[1:])
        intercepts = heights[1:] + slopes * mesh[1:] + rounding
        orders = self._orders(slopes, -intercepts)
        excess = intercepts + orders.upper
        for j in np.flatnonzero(~(excess <= 0)):
            low, high, worst = levels[j], levels[j + 1], orders.x[j]
            left, right = self._nodes[low], self._nodes[high]
            looseness = max(left.looseness, right.looseness) + rounding[j]
            looseness += orders.upper[j] - orders.value(slopes)[j]
            narrow = high < max(1.2 * low, 1e-30 * centre)
            too_loose = looseness > (self.eta - self.incumbent) * right.mu / 2
            if narrow and too_loose and not excess[j] > 2 * looseness:
                raise self._failure(looseness)
            yield _middle(low, high)
            if not low <= worst <= high or not orders.dmu_dy[j]:
                yield min(worst, 1000 * levels[-1])

    def _tail_clears(self, level: Number, height: Number, *, far: bool) -> bool:
        """Tell whether no order beyond `level` earns more than η, where ψ̄ is at most `height`."""
        if self.ascent.orders.is_at_most(level * 0, -height):
            return True
        return far and self.far_tail(level, self.eta, height)

    def _failure(self, looseness: Number) -> Exception:
        if self.ascent.prices.exhausted or self.ascent.orders.exhausted or not looseness < math.inf:
            return Unproved("part of the range could not be bounded in ball arithmetic")
        return Imprecise()


def _middle(low: Number, high: Number) -> Number:
    if not low:
        return high / 8
    return (low * high) ** 0.5 if high > 4 * low else (low + high) / 2
