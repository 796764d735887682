"""Policies in one region, each of which climbs to a local optimum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.search.grid import PriceTable, best_prices
from pricecycle.numeric.search.newton import maximise
from pricecycle.numeric.search.objective import Objective, StockLevels
from pricecycle.numeric.search.regions import ORDER, RESERVE
from pricecycle.numeric.search.scale import Scale

FARTHEST = 20.0  # The bound on |log(Q / scale)|, where the order cost sets none.
_SMALLEST = 8.0  # The bound on −log(Q / scale) without a set-up cost. Smaller orders would cancel.
_SHORTEST_SEGMENT = 1e-4
_MOST_SWITCHES = 30


@dataclass(frozen=True)
class Ascent:
    """Policies along the last axis. Several may belong to one row of parameters.

    Attributes:
        table: The prices on offer.
        own: The point of that table from which each period set out, with its piece and box.
        point: The variables of `objective`.
        profit: W, once the policies have climbed.
        held: Whether the stock levels are held fixed while the prices climb.
    """

    objective: Objective
    scale: Scale
    table: PriceTable
    own: PriceTable
    point: Array
    rows: Array
    profit: Array
    held: bool = False

    @classmethod
    def starting(
        cls,
        objective: Objective,
        scale: Scale,
        table: PriceTable,
        outer: Array,
        rows: Array,
        index: Array | None = None,
    ) -> "Ascent":
        """Return policies with these outer variables, and with the best prices unless indexed."""
        objective, table = objective.take(rows), table.take(rows)
        if objective.prices.given:
            index = np.arange(objective.count)[:, None]
        elif index is None:
            index = best_prices(objective, outer[None], table.states[:, None])[1][0]
        index = np.broadcast_to(index, (objective.count, len(rows)))
        own = table.at(index, np.arange(len(rows)))
        profit = np.full(len(rows), -np.inf)
        return cls(objective, scale.take(rows), table, own, np.r_[outer, own.x], rows, profit)

    def take(self, rows: Array) -> "Ascent":
        records = {k: getattr(self, k).take(rows) for k in ("objective", "scale", "table", "own")}
        arrays = {k: getattr(self, k)[..., rows] for k in ("point", "rows", "profit")}
        return replace(self, **records, **arrays)

    @property
    def outer(self) -> int:
        return self.objective.outer

    @property
    def money(self) -> Array:
        return self.scale.money

    @cached_property
    def _box(self) -> Array:
        """The bounds on the variables. Of free segments, the longest stays as it is."""
        ends = self.point[None, : self.outer].repeat(2, axis=0)
        if not self.held:
            ends[:, :2] = outer_box(self.objective, self.scale)
            if self.objective.free:
                others = np.arange(self.objective.count)[:, None] != ends[0, 2:].argmax(axis=0)
                shortest = 0 if self.objective.prices.given else _SHORTEST_SEGMENT
                ends[:, 2:] = np.where(others, [[[shortest]], [[np.inf]]], ends[:, 2:])
        return np.concatenate([ends, self.own.box], axis=1)

    @property
    def low(self) -> Array:
        return self._box[0]

    @property
    def high(self) -> Array:
        return self._box[1]

    def __call__(self, points: Array) -> tuple[Array, Array]:
        return self.objective(points, self.own.choice)

    def states(self, point: Array) -> Array:
        """Return each period's price, rate and volatility, and then their slopes."""
        objective = self.objective
        return objective.prices.states(objective.values, self.own.choice, point[None, self.outer :])

    @cached_property
    def levels(self) -> StockLevels:
        levels = self.objective.levels(self.point[None, : self.outer], self.states(self.point))
        return StockLevels(*(np.asarray(part)[0] for part in levels))

    def units(self, point: Array) -> Array:
        """Return the longest step in each variable over which the profit keeps its shape."""
        states, units = self.states(point), np.full(point.shape, 0.5)
        price, rate, _, price_slope, rate_slope, _ = states[:, 0]
        # A price near 0 is measured against the usual one.
        steepness = abs(rate_slope) / rate + abs(price_slope) / (price + self.scale.states[0] / 8)
        width = self.own.box[1] - self.own.box[0]
        units[self.outer :] = np.where(
            steepness < np.inf, np.fmin(0.5 / steepness, width), width / 99
        )
        order = self.objective.levels(point[None, : self.outer], states).order[0, 0]
        units[0] = abs(order) / 2
        units[1] = units[0] + np.max(self.objective.origin(states)[3] + 0 * rate[None], axis=1)[0]
        if self.objective.region.varied[1] == RESERVE and not self.objective.region.cycle.lead_time:
            # Where owing is dear, the whole backlog is short.
            units[1] = np.clip(4 * abs(point[1]), 4 * self.scale.backlog * units[1], units[1])
        return np.where(units > 0, units, 1)

    def climbed(self) -> "Ascent":
        """Return the policies at their local optima, with each price on the piece that it is on."""
        point, profit = maximise(self, np.clip(self.point, self.low, self.high))
        return replace(self, point=point, profit=profit)

    def settled(self) -> "Ascent":
        """Climb, and switch prices until no period gains by another price in the table."""
        best = self.climbed()
        for _ in range(0 if self.objective.prices.given else _MOST_SWITCHES):
            if (rival := best._switched()) is None:
                break
            rival = rival.climbed()
            wins = rival.profit > best.profit + 1e-14 * best.money
            if not wins.any():
                break
            own, point = rival.own.where(wins, best.own), np.where(wins, rival.point, best.point)
            best = replace(best, own=own, point=point, profit=np.fmax(rival.profit, best.profit))
        return best

    def _switched(self) -> "Ascent | None":
        """Return the policies with the prices that policy iteration prefers, if any differ."""
        count, size = self.objective.count, len(self.table.x)
        table = np.broadcast_to(self.table.states[:, None], (3, count, size, len(self.rows)))
        states = np.concatenate([table, self.states(self.point)[:3, 0, :, None]], axis=2)
        kept = np.full((1, count, len(self.rows)), size)
        index = best_prices(self.objective, self.point[None, : self.outer], states, kept)
        index = index[1][0] if count > 1 else index[2].argmax(axis=1)
        other = self.table.at(np.minimum(index, size - 1), np.arange(len(self.rows)))
        moves = (index < size) & (
            (other.x != self.point[self.outer :]) | (other.choice != self.own.choice)
        )
        if not moves.any():
            return None
        own, x = other.where(moves, self.own), np.where(moves, other.x, self.point[self.outer :])
        return replace(self, own=own, point=np.r_[self.point[: self.outer], x])

    def runaway_rates(self) -> Array:
        """Return −1 or 1 where a price ran to the window's slow or fast edge, and else 0."""
        x, reach = self.point[self.outer :], self.units(self.point)[self.outer :] / 4
        at_edge = (self.own.cut_off & (abs(self.own.box - x) <= reach)).any(axis=0)
        at_edge &= self.levels.quantities > 0
        slowing = self.states(self.point)[1, 0] < self.scale.states[1]
        return np.where((at_edge & slowing).any(axis=0), -1, at_edge.any(axis=0))

    def runaway_orders(self) -> Array:
        """Return −1 or 1 where ever smaller or ever larger orders earn as much, and else 0."""
        objective, (least, most) = self.objective, self.objective.region.bounds[:, ORDER]
        if objective.region.varied[0] != ORDER:
            return np.zeros(len(self.rows), dtype=int)
        order, unit_cost = self.point[0], self.scale.unit_cost
        trials = self.point[None].repeat(2, axis=0)
        trials[:, 0] = self.low[0], np.minimum(self.high[0], 1000 * order)
        if objective.region.varied[1] == RESERVE:  # The reserve keeps its share of a smaller order.
            trials[0, 1] *= np.where(objective.region.cycle.noisy, 1, self.low[0] / order)
        if objective.region.varied[1] == RESERVE and objective.region.first_order:
            trials[1, 1] -= trials[1, 0] - order  # It is the backlog that may grow.
        smaller, larger = self(trials)[0] >= self.profit - 1e-9 * abs(self.profit)
        cheaper = objective.cost(objective.region.order, order) < order * unit_cost * (1 - 1e-12)
        # Unless its units are cheaper, no order beats staying at the best level and price.
        stays = ~cheaper & (objective.region.cycle.depletion == 0 and not objective.prices.given)
        shrinks = (least == 0) & (
            (order <= 2 * self.low[0]) | (unit_cost < np.inf) & (smaller | stays)
        )
        return np.where(shrinks, -1, (most == np.inf) & larger)


def outer_box(objective: Objective, scale: Scale) -> Array:
    """Return the bounds on a region's two variables, with an open order kept near its scale."""
    region = objective.region
    box = region.bounds[:, list(region.varied)] + np.zeros(np.shape(scale.order))
    if region.varied[0] == ORDER:
        smallest = np.exp(-np.where(scale.unit_cost < np.inf, _SMALLEST, FARTHEST))
        box[0, 0] = np.where(box[0, 0] > 0, box[0, 0], scale.order * smallest)
        largest = np.clip(scale.largest, 4 * scale.order, scale.order * np.exp(FARTHEST))
        box[1, 0] = np.where(box[1, 0] < np.inf, box[1, 0], largest)
    return box
