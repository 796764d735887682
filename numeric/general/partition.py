"""A feasible set cut into cells: what they attain of φ − yμ, and what they could at most."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
from flint import arb

from pricecycle.numeric.arithmetic import Arithmetic, Array, Number
from pricecycle.numeric.general.concave_piece import ConcavePiece, Maximiser
from pricecycle.numeric.general.convex_hull import Hull
from pricecycle.symbolic.concavity.cells import Breakpoint, Cell
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.notation import RATE

_SPLITS_A_ROUND = 8


class Partition:
    """A fixed set of cells and points, in the solver's arithmetic."""

    def __init__(
        self,
        cells: Sequence[Cell],
        points: Sequence[Breakpoint],
        arithmetic: Arithmetic,
        converted: dict[Cell | Breakpoint, tuple],
    ) -> None:
        self.cells, self._arithmetic, self._converted = cells, arithmetic, converted
        self._nonconcave = [cell for cell in cells if not cell.concave]
        self.pieces: list[ConcavePiece] = []
        nodes = [*points, *(node for cell in self._nonconcave for node in (cell.low, cell.high))]
        with precision(arithmetic.ball_bits):
            for (concave, branch), run in groupby(cells, lambda c: (c.concave, c.branch)):
                for piece in _unbroken(list(run)) if concave else ():
                    self.pieces.append(ConcavePiece(branch, piece, arithmetic))
                    nodes += [piece[0], piece[-1]]
            rows = [self._row(node) for node in dict.fromkeys(nodes) if node.is_known]
            self._overestimators = [self._corners(cell) for cell in self._nonconcave]
            #: Whether every isolated point fits in the arithmetic, as nothing else bounds it.
            self.holds_all_points = all(_within_reach(self._row(node)) for node in points)
        # A point beyond the reach of floats stays under a neighbouring overestimator.
        rows = [row for row in rows if _within_reach(row)]
        rows = rows or [(math.nan, math.inf, -math.inf, math.nan, 0)]
        self._points = np.array(rows, dtype=arithmetic.dtype).T
        self._hull = Hull([(row[1], row[2]) for row in rows], arithmetic)

    def points(self, index: Array, y: Array) -> Maximiser:
        """Return the given breakpoints, as maximisers."""
        x, mu, phi, price, radius = self._points[:, index]
        error = radius + 4 * self._arithmetic.unit * (abs(phi) + abs(y) * mu)
        zeros, upper = np.zeros_like(x), phi - y * mu + error
        return Maximiser(
            x=x,
            mu=mu,
            phi=phi,
            price=price,
            dmu_dy=zeros,
            error=error,
            x_error=zeros.copy(),
            source=-1 - index,
            upper=upper,
        )

    @property
    def endless_mu(self) -> Number:
        """A μ at or below this stands for a rate without end, as no cell goes further."""
        if self.cells:
            in_rate = self.cells[0].branch.variable == RATE
            cell = self.cells[-1 if in_rate else 0]
            inner, outer = (cell.low, cell.high) if in_rate else (cell.high, cell.low)
            if inner.is_known and not (outer.is_known or outer.mu > 0 or cell.divisible):
                return self._row(inner)[1]
        return -math.inf

    def attained(self, y: Array) -> Maximiser:
        """Return the best of the concave pieces and breakpoints. Its bound covers only those."""
        choice = self.points(self._hull.best(y), y)
        known = choice.mu < math.inf
        upper = np.where(known, np.maximum(self._hull.upper(y), choice.upper), -math.inf)
        for source, piece in enumerate(self.pieces):
            if len(inside := np.flatnonzero(piece.holds(y))):
                slopes = y[inside]
                rival = piece.best(slopes, source)
                upper[inside] = np.maximum(upper[inside], rival.upper)
                # Close to its own end, a concave piece wins by less than a rounding.
                behind = choice.value(y)[inside] > rival.value(slopes) + rival.error
                choice[inside[~behind]] = rival[~behind]
        choice.upper[:] = upper
        return choice

    def overestimator(self, y: Array) -> Array:
        """Return an upper bound on the cells that are not proved concave."""
        if not self._overestimators:
            return y * 0 - math.inf
        ray = max(ray for _, ray in self._overestimators)
        if ray == math.inf:
            return y * 0 + math.inf
        return np.where(y < ray, math.inf, self._overestimator_hull.upper(y))

    def highest_cells(self, y: Array, target: Array) -> list[Cell]:
        """Return the divisible cells whose overestimators reach highest above `target`."""
        if not len(y):
            return []
        mu, phi, owner = self._corner_arrays
        excess = np.max(phi[:, None] - y * mu[:, None] - target, axis=1)
        heights = [math.inf if ray > y.min() else -math.inf for _, ray in self._overestimators]
        for index, height in zip(owner, excess, strict=True):
            heights[index] = max(heights[index], height if height == height else math.inf)
        above = [i for i, cell in enumerate(self._nonconcave) if heights[i] > 0 and cell.divisible]
        above.sort(key=heights.__getitem__, reverse=True)
        return [self._nonconcave[i] for i in above[:_SPLITS_A_ROUND]]

    def bracketing_cells(self, y: Array, target: Array) -> list[Cell]:
        """Return the divisible cells that may reach `target`, and rise inwards from both ends."""
        found = []
        for cell, (corners, _) in zip(self._nonconcave, self._overestimators, strict=True):
            short, long = self._end_slopes(cell)
            inside = (long < y) & (y < short)
            if cell.divisible and any((m - y * t >= target)[inside].any() for t, m in corners):
                found.append(cell)
        return found[:_SPLITS_A_ROUND]

    def long_cells(self, y: Array) -> list[Cell]:
        """Return the concave cells that hold a maximiser, and on which μ more than doubles."""
        found = []
        for cell in self.cells if len(y) else ():
            if cell.concave and cell.divisible:
                short, long = self._end_slopes(cell)
                mus = sorted(node.mu.mid() for node in (cell.low, cell.high))
                if mus[1] > 2 * mus[0] and ((long < y) & (y < short)).any():
                    found.append(cell)
        return found[:_SPLITS_A_ROUND]

    def _end_slopes(self, cell: Cell) -> tuple[Number, Number]:
        """Return φ′ at a cell's least and greatest μ.

        An open end of the order's range holds any y. One of the prices' holds none, as profit
        that rises towards it would lead the search out of the reach of floats.
        """
        ends = (cell.high, cell.low) if cell.branch.variable == RATE else (cell.low, cell.high)
        unknown = math.nan if cell.branch.spec else math.inf
        short, long = (
            self._arithmetic.number(node.dphi) if node.is_known else side * unknown
            for node, side in zip(ends, (1, -1), strict=True)
        )
        return short, long

    @cached_property
    def _overestimator_hull(self) -> Hull:
        return Hull(
            [corner for corners, _ in self._overestimators for corner in corners], self._arithmetic
        )

    @cached_property
    def _corner_arrays(self) -> tuple[Array, Array, list[int]]:
        owner = [index for index, (corners, _) in enumerate(self._overestimators) for _ in corners]
        corners = [corner for corners, _ in self._overestimators for corner in corners]
        mu, phi = np.array(corners, dtype=self._arithmetic.dtype).T
        return mu, phi, owner

    def _row(self, node: Breakpoint) -> tuple[Number, ...]:
        if node not in self._converted:
            price = arb(0) if node.price.contains(0) else node.price
            balls = (node.point.ball, node.mu, node.phi, price, node.phi.rad())
            self._converted[node] = tuple(map(self._arithmetic.number, balls))
        return self._converted[node]

    def _corners(self, cell: Cell) -> tuple[list[tuple[Number, Number]], Number]:
        if cell not in self._converted:
            self._converted[cell] = overestimator_in(cell, self._arithmetic)
        return self._converted[cell]


def overestimator_in(
    cell: Cell, arithmetic: Arithmetic
) -> tuple[list[tuple[Number, Number]], Number]:
    """Return a cell's corners and ray as numbers. The ray is +∞ if the cell has no finite bound."""
    number = arithmetic.number
    ray = -math.inf if cell.overestimator.ray is None else number(cell.overestimator.ray)
    ray += 8 * arithmetic.unit * abs(ray) if abs(ray) < math.inf else 0
    corners = [
        (mu, max(number(phi.upper()), number(-1e300)))
        for mus, phi in cell.overestimator.corners
        for mu in {number(mus.lower()), number(mus.upper())}
    ]
    if all(mu < math.inf and phi < math.inf for mu, phi in corners):
        return corners, ray
    return [(number(1), number(0))], math.inf


def _within_reach(row: tuple[Number, ...]) -> bool:
    return abs(row[1]) + abs(row[2]) < math.inf


def _unbroken(cells: list[Cell]) -> list[list[Breakpoint]]:
    """Return the ends of consecutive cells, in runs whose neighbours share an end."""
    runs = [[cells[0].low]]
    for cell in cells:
        if cell.low is not runs[-1][-1]:
            runs.append([cell.low])
        runs[-1].append(cell.high)
    return runs
