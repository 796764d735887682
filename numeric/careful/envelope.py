"""ψ(y), the maximum of margin − y·time over everything that can be chosen, with a proved ceiling.

The curve is covered by cells. A concave run of them gives one candidate, found by Newton's method,
and any other cell gives its ends. A cell's roof bounds what else it could give, and the cell is
split only while that roof stands above the best candidate.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from flint import arb

from pricecycle.numeric.arithmetic import Arithmetic, Array
from pricecycle.numeric.careful.arcs import Arc, Choice, Imprecise
from pricecycle.numeric.careful.hulls import Hull
from pricecycle.symbolic.notation import RATE
from pricecycle.symbolic.rigorous.balls import precision
from pricecycle.symbolic.shapes.cells import Cell, Knot
from pricecycle.symbolic.shapes.surveys import Survey

_SPLITS = 1500
_SAMPLE = 48
_ROUGH = 1e-3
_SPLITS_A_ROUND = 8


class Envelope:
    """Answers for one survey. It learns as it goes, so each solve makes its own."""

    def __init__(
        self, survey: Survey, arithmetic: Arithmetic, tolerance: Any, splits: int = _SPLITS
    ) -> None:
        self.survey, self.arithmetic = survey, arithmetic
        self._tolerance = tolerance
        self._splits_left = splits + 8 * arithmetic.digits
        self._converted: dict[Cell | Knot, Any] = {}
        self.cover = Cover(survey.cells, survey.points, arithmetic, self._converted)

    @property
    def exhausted(self) -> bool:
        return self._splits_left <= 0

    def best(self, y: Array, enough: Array = -math.inf, rough_from: Any = math.inf) -> Choice:
        """The best choice for each y.

        A ceiling need not be tight below `enough`, nor where it is negative and y ≥ `rough_from`.
        """
        if len(y) > 2 * _SAMPLE:
            sample = np.sort(y)[np.linspace(0, len(y) - 1, _SAMPLE).astype(int)]
            self.best(sample, rough_from=rough_from)
        while True:
            choice = self.cover.attained(y)
            roof = self.cover.roof(y)
            tolerance = np.where((y >= rough_from) & (choice.ceiling < 0), _ROUGH, self._tolerance)
            slack = tolerance * (abs(choice.margin) + abs(y) * choice.time)
            target = np.where(choice.time < math.inf, choice.ceiling + slack, -math.inf)
            target = np.where(target < enough, enough, target)
            loose = np.flatnonzero(roof > target)
            worst = loose[:: max(1, len(loose) // _SAMPLE)]
            if self.split(self.cover.obstacles(y[worst], target[worst])):
                continue
            # An arc's ceiling is loose by the rounding of its slope times its cell's length.
            loose = np.flatnonzero(choice.ceiling - choice.value(y) > slack + 64 * choice.error)
            if not self.split(self.cover.long_cells(y[loose])):
                choice.ceiling[:] = np.where(roof > choice.ceiling, roof, choice.ceiling)
                return choice

    def maximiser(self, y: Array) -> Choice:
        """`best`, with the point itself found even where the value hardly depends on it."""
        while True:
            choice = self.best(y)
            corners = np.flatnonzero(choice.source < 0)
            corners = corners[:: max(1, len(corners) // _SAMPLE)]
            slack = self._tolerance * (abs(choice.margin) + abs(y) * choice.time)
            target = (choice.value(y) - slack)[corners]
            if not self.split(self.cover.brackets(y[corners], target)):
                return choice

    def stays_under(self, y: Any, height: Any) -> bool:
        """Whether the maximum for one y is proved to be at most `height`."""
        y, height = (np.array([value], dtype=self.arithmetic.dtype) for value in (y, height))
        while self.cover.attained(y).ceiling[0] <= height[0]:
            if self.cover.roof(y)[0] <= height[0]:
                return True
            if not self.split(self.cover.obstacles(y, height)):
                break
        return False

    def split(self, cells: Sequence[Cell]) -> bool:
        """Halve `cells`, if there are any and the budget allows."""
        if not cells or self.exhausted:
            return False
        self._splits_left -= len(cells)
        with precision(self.arithmetic.ball_bits):
            halves = {cell: cell.halves for cell in cells}
        leaves = [half for cell in self.cover.cells for half in halves.get(cell, (cell,))]
        self.cover = Cover(leaves, self.survey.points, self.arithmetic, self._converted)
        return True


class Cover:
    """A fixed set of cells and points, in the solver's arithmetic."""

    def __init__(
        self,
        cells: Sequence[Cell],
        points: Sequence[Knot],
        arithmetic: Arithmetic,
        converted: dict[Cell | Knot, Any],
    ) -> None:
        self.cells, self._arithmetic, self._converted = cells, arithmetic, converted
        self._roofed = [cell for cell in cells if not cell.concave]
        self.arcs: list[Arc] = []
        knots = [*points, *(knot for cell in self._roofed for knot in (cell.low, cell.high))]
        with precision(arithmetic.ball_bits):
            for (concave, tradeoff), run in groupby(cells, lambda c: (c.concave, c.tradeoff)):
                for arc in _unbroken(list(run)) if concave else ():
                    self.arcs.append(Arc(tradeoff, arc, arithmetic))
                    knots += [arc[0], arc[-1]]
            rows = [self._row(knot) for knot in dict.fromkeys(knots) if knot.is_known]
            self._roofs = [self._corners(cell) for cell in self._roofed]
            #: Whether every isolated point fits in the arithmetic. These have no roof.
            self.holds_all_points = all(_within_reach(self._row(knot)) for knot in points)
        # A point beyond the reach of floats stays under a neighbouring roof.
        rows = [row for row in rows if _within_reach(row)]
        rows = rows or [(math.nan, math.inf, -math.inf, math.nan, 0)]
        self._points = np.array(rows, dtype=arithmetic.dtype).T
        self._hull = Hull([(row[1], row[2]) for row in rows], arithmetic)

    def points(self, index: Array, y: Array) -> Choice:
        """The choice of the given corner points."""
        x, time, margin, price, radius = self._points[:, index]
        error = radius + 4 * self._arithmetic.unit * (abs(margin) + abs(y) * time)
        zeros, ceiling = np.zeros_like(x), margin - y * time + error
        return Choice(x, time, margin, price, zeros, error, zeros.copy(), -1 - index, ceiling)

    def attained(self, y: Array) -> Choice:
        """The best of the arcs and points, with a ceiling on those alone."""
        choice = self.points(self._hull.best(y), y)
        known = choice.time < math.inf
        ceiling = np.where(known, np.maximum(self._hull.ceiling(y), choice.ceiling), -math.inf)
        for source, arc in enumerate(self.arcs):
            if len(inside := np.flatnonzero(arc.holds(y))):
                slopes = y[inside]
                rival = arc.best(slopes, source)
                ceiling[inside] = np.maximum(ceiling[inside], rival.ceiling)
                # Close to its own end, an arc wins by less than a rounding.
                behind = choice.value(y)[inside] > rival.value(slopes) + rival.error
                choice[inside[~behind]] = rival[~behind]
        choice.ceiling[:] = ceiling
        return choice

    def roof(self, y: Array) -> Array:
        """A ceiling on the cells that are not proved concave."""
        if not self._roofs:
            return y * 0 - math.inf
        ray = max(ray for _, ray in self._roofs)
        if ray == math.inf:
            return y * 0 + math.inf
        return np.where(y < ray, math.inf, self._roof_hull.ceiling(y))

    def obstacles(self, y: Array, target: Array) -> list[Cell]:
        """The divisible cells whose roofs stand highest above `target`."""
        if not len(y):
            return []
        time, margin, owner = self._corner_arrays
        excess = np.max(margin[:, None] - y * time[:, None] - target, axis=1)
        heights = [math.inf if ray > y.min() else -math.inf for _, ray in self._roofs]
        for index, height in zip(owner, excess, strict=True):
            heights[index] = max(heights[index], height if height == height else math.inf)
        above = [i for i, cell in enumerate(self._roofed) if heights[i] > 0 and cell.divisible]
        above.sort(key=heights.__getitem__, reverse=True)
        return [self._roofed[i] for i in above[:_SPLITS_A_ROUND]]

    def brackets(self, y: Array, target: Array) -> list[Cell]:
        """The divisible cells that may reach `target`, and whose ends both slope up into them."""
        found = []
        for cell, (corners, _) in zip(self._roofed, self._roofs, strict=True) if len(y) else ():
            short, long = self._marginals(cell)
            inside = (long < y) & (y < short)
            if cell.divisible and any((m - y * t >= target)[inside].any() for t, m in corners):
                found.append(cell)
        return found[:_SPLITS_A_ROUND]

    def long_cells(self, y: Array) -> list[Cell]:
        """The concave cells that hold a maximiser, and on which time more than doubles."""
        found = []
        for cell in self.cells if len(y) else ():
            if cell.concave and cell.divisible:
                short, long = self._marginals(cell)
                times = sorted(knot.time.mid() for knot in (cell.low, cell.high))
                if times[1] > 2 * times[0] and ((long < y) & (y < short)).any():
                    found.append(cell)
        return found[:_SPLITS_A_ROUND]

    def _marginals(self, cell: Cell) -> tuple[Any, Any]:
        """The marginals at a cell's shortest and longest time.

        An open end of the order's range holds any y. One of the prices' holds none, as profit
        that rises towards it would lead the search out of the reach of floats.
        """
        ends = (cell.high, cell.low) if cell.tradeoff.variable == RATE else (cell.low, cell.high)
        unknown = math.nan if cell.tradeoff.form else math.inf
        short, long = (
            self._arithmetic.number(knot.marginal) if knot.is_known else side * unknown
            for knot, side in zip(ends, (1, -1), strict=True)
        )
        return short, long

    @cached_property
    def _roof_hull(self) -> Hull:
        return Hull([corner for corners, _ in self._roofs for corner in corners], self._arithmetic)

    @cached_property
    def _corner_arrays(self) -> tuple[Array, Array, list[int]]:
        owner = [index for index, (corners, _) in enumerate(self._roofs) for _ in corners]
        corners = [corner for corners, _ in self._roofs for corner in corners]
        time, margin = np.array(corners, dtype=self._arithmetic.dtype).T
        return time, margin, owner

    def _row(self, knot: Knot) -> tuple[Any, ...]:
        if knot not in self._converted:
            price = arb(0) if knot.price.contains(0) else knot.price
            balls = (knot.point.ball, knot.time, knot.margin, price, knot.margin.rad())
            self._converted[knot] = tuple(map(self._arithmetic.number, balls))
        return self._converted[knot]

    def _corners(self, cell: Cell) -> tuple[list[tuple[Any, Any]], Any]:
        if cell not in self._converted:
            self._converted[cell] = roof_in(cell, self._arithmetic)
        return self._converted[cell]


def roof_in(cell: Cell, arithmetic: Arithmetic) -> tuple[list[tuple[Any, Any]], Any]:
    """A cell's corners and ray as numbers. The ray is +∞ if the cell has no finite roof."""
    number = arithmetic.number
    ray = -math.inf if cell.roof.ray is None else number(cell.roof.ray)
    ray += 8 * arithmetic.unit * abs(ray) if abs(ray) < math.inf else 0
    corners = [
        (time, max(number(margin.upper()), number(-1e300)))
        for times, margin in cell.roof.corners
        for time in {number(times.lower()), number(times.upper())}
    ]
    if all(time < math.inf and margin < math.inf for time, margin in corners):
        return corners, ray
    return [(number(1), number(0))], math.inf


def _within_reach(row: tuple[Any, ...]) -> bool:
    return abs(row[1]) + abs(row[2]) < math.inf


def _unbroken(cells: list[Cell]) -> list[list[Knot]]:
    """The knots of consecutive cells, in runs that share their knots."""
    runs = [[cells[0].low]]
    for cell in cells:
        if cell.low is not runs[-1][-1]:
            runs.append([cell.low])
        runs[-1].append(cell.high)
    return runs


class Fixed:
    """Stands in for an `Envelope` where each period's price is given."""

    exhausted = False

    def __init__(self, knots: Sequence[Knot], arithmetic: Arithmetic) -> None:
        self.survey = Survey(points=tuple(knots))
        self.cover = Cover((), knots, arithmetic, {})
        if not self.cover.holds_all_points:
            raise Imprecise
        place = {knot: index for index, knot in enumerate(dict.fromkeys(knots))}
        self._index = np.array([place[knot] for knot in knots])

    def best(self, y: Array, rough_from: Any = math.inf) -> Choice:
        """`y` holds one value for each period, for one cycle or several in turn."""
        return self.cover.points(np.tile(self._index, len(y) // len(self._index)), y)

    maximiser = best
