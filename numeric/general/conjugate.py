"""The conjugate ψ(y) = max φ(μ) − yμ over a feasible set, by branch and bound.

The curve is cut into cells. A concave run of them has one maximiser, found by Newton's method, and
any other cell offers its ends. An overestimator bounds the rest of such a cell, which is split
only while that bound is above the best value found.
"""

import math
from collections.abc import Sequence

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Array, Imprecise, Number
from pricecycle.numeric.general.concave_piece import Maximiser
from pricecycle.numeric.general.partition import Partition
from pricecycle.symbolic.concavity.cells import Breakpoint, Cell
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet
from pricecycle.symbolic.heartbeat import tick
from pricecycle.symbolic.intervals.balls import precision

_SPLITS = 1500
_SPLITS_OUT_OF_REACH = 24
_SAMPLE = 48
_ROUGH = 1e-3


class Conjugate:
    """The conjugate ψ of one feasible set. Calls refine its partition, so solves share none."""

    def __init__(
        self,
        feasible: FeasibleSet,
        arithmetic: Arithmetic,
        tolerance: Number,
        splits: int = _SPLITS,
    ) -> None:
        self.feasible, self.arithmetic = feasible, arithmetic
        self._tolerance = tolerance
        self._splits_left = splits + 8 * arithmetic.digits
        self._converted: dict[Cell | Breakpoint, tuple] = {}
        self.partition = Partition(feasible.cells, feasible.points, arithmetic, self._converted)
        self.out_of_reach = bool(feasible.cells) and all(c.is_out_of_reach for c in feasible.cells)
        if self.out_of_reach:  # A few splits may prove an end best, and more never help.
            self._splits_left = min(splits, _SPLITS_OUT_OF_REACH)

    @property
    def exhausted(self) -> bool:
        return self._splits_left <= 0

    def best(self, y: Array, enough: Array = -math.inf, rough_from: Number = math.inf) -> Maximiser:
        """Return the best point found for each y, with a proved upper bound on ψ(y).

        Its upper bound need not be tight below `enough`, nor where it is negative and
        y ≥ `rough_from`.
        """
        tick()
        if not self.feasible.cells:
            return self.partition.attained(y)
        if len(y) > 2 * _SAMPLE:
            sample = np.sort(y)[np.linspace(0, len(y) - 1, _SAMPLE).astype(int)]
            self.best(sample, rough_from=rough_from)
        while True:
            choice = self.partition.attained(y)
            overestimator = self.partition.overestimator(y)
            tolerance = np.where((y >= rough_from) & (choice.upper < 0), _ROUGH, self._tolerance)
            slack = tolerance * (abs(choice.phi) + abs(y) * choice.mu)
            target = np.where(choice.mu < math.inf, choice.upper + slack, -math.inf)
            target = np.where(target < enough, enough, target)
            loose = np.flatnonzero(overestimator > target)
            worst = loose[:: max(1, len(loose) // _SAMPLE)]
            if self.split(self.partition.highest_cells(y[worst], target[worst])):
                continue
            # On a concave piece, the bound is loose by the error in φ′ times the cell's length.
            loose = np.flatnonzero(choice.upper - choice.value(y) > slack + 64 * choice.error)
            if not self.split(self.partition.long_cells(y[loose])):
                choice.upper[:] = np.where(
                    overestimator > choice.upper, overestimator, choice.upper
                )
                return choice

    def maximiser(self, y: Array) -> Maximiser:
        """Return the result of `best`, with the point located even where the value is flat."""
        while True:
            choice = self.best(y)
            corners = np.flatnonzero(choice.source < 0)
            if not len(corners) or not self.feasible.cells:
                return choice
            corners = corners[:: max(1, len(corners) // _SAMPLE)]
            slack = self._tolerance * (abs(choice.phi) + abs(y) * choice.mu)
            target = (choice.value(y) - slack)[corners]
            if not self.split(self.partition.bracketing_cells(y[corners], target)):
                return choice

    def is_at_most(self, y: Number, height: Number) -> bool:
        """Tell whether ψ(y) is proved to be at most `height`, for a single y."""
        y, height = (np.array([value], dtype=self.arithmetic.dtype) for value in (y, height))
        while self.partition.attained(y).upper[0] <= height[0]:
            if self.partition.overestimator(y)[0] <= height[0]:
                return True
            if not self.split(self.partition.highest_cells(y, height)):
                break
        return False

    def split(self, cells: Sequence[Cell]) -> bool:
        """Halve `cells` if the budget allows, and tell whether any was halved."""
        if not cells or self.exhausted:
            return False
        self._splits_left -= len(cells)
        with precision(self.arithmetic.ball_bits):
            halves = {cell: cell.halves for cell in cells}
        leaves = [half for cell in self.partition.cells for half in halves.get(cell, (cell,))]
        self.partition = Partition(leaves, self.feasible.points, self.arithmetic, self._converted)
        return True


class GivenPrices:
    """Stands in for a `Conjugate` where each period's price is given."""

    exhausted = out_of_reach = False

    def __init__(self, nodes: Sequence[Breakpoint], arithmetic: Arithmetic) -> None:
        self.feasible = FeasibleSet(points=tuple(nodes))
        self.partition = Partition((), nodes, arithmetic, {})
        if not self.partition.holds_all_points:
            raise Imprecise
        place = {node: index for index, node in enumerate(dict.fromkeys(nodes))}
        self._index = np.array([place[node] for node in nodes])

    def best(self, y: Array, rough_from: Number = math.inf) -> Maximiser:
        """Return each period's given point. `y` lists the periods of one or more cycles."""
        return self.partition.points(np.tile(self._index, len(y) // len(self._index)), y)

    maximiser = best
