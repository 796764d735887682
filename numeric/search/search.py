"""Ranks a grid of policies in every region, and climbs from its peaks."""

from dataclasses import dataclass, replace

import numpy as np

from pricecycle.numeric.arithmetic import ROUGH, Array
from pricecycle.numeric.search.ascent import Ascent, outer_box
from pricecycle.numeric.search.grid import PriceTable, best_prices, peaks, price_table
from pricecycle.numeric.search.objective import Objective
from pricecycle.numeric.search.regions import ORDER, TOP
from pricecycle.numeric.search.scale import Scale, scales
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.periods import is_polynomial

_COARSE_PRICES = 6
_CELLS_AT_ONCE = 50_000  # This keeps the working arrays in cache.
_TAILS = (-16, -12, -9, 8, 12)
_CALMER = np.array([0.1, 0.01, 0])[:, None]


@dataclass(frozen=True)
class Resolution:
    """How finely to search.

    Attributes:
        orders: The grid's values of log(Q / scale).
        backlogs: Its odds of owing a unit, as multiples of those at the scale.
        thinning: It takes every so many of the table's prices.
        starts: The most peaks to climb from: in the levels, and again in the price.
        slack: A peak is left alone if it is below the highest by this share.
    """

    orders: Array
    backlogs: Array
    thinning: int = 1
    starts: int = 4
    slack: float = 0.25


FINE = Resolution(
    orders=np.union1d(np.linspace(-8, 6, 43), _TAILS),
    backlogs=np.array([1 / 300, 1 / 15, 1 / 3, 1, 3, 15]),
)
#: Peaks are few with concave revenue, an order cost K + cS and a polynomial cost of stock.
COARSE = Resolution(
    orders=np.array([-12, -7, -4.5, -2.6, -1.4, -0.6, 0, 0.6, 1.4, 3, 7]),
    backlogs=np.array([1 / 4, 1, 4]),
    thinning=8,
)
#: The list of local optima climbs from every peak, however low.
EXHAUSTIVE = replace(FINE, starts=24, slack=np.inf)


@dataclass(frozen=True)
class Survey:
    """The regions of some rows, with their scales and their shared table of prices."""

    objectives: list[Objective]
    scales: list[Scale]
    table: PriceTable

    @classmethod
    def of(
        cls, objectives: list[Objective], octaves: int, points: int, shift: float = 0
    ) -> "Survey":
        """Scan the prices over so many octaves each way, and put so many points on each piece.

        `shift` moves the window of rates away from the scale, in log rate.
        """
        values, prices = objectives[0].values, objectives[0].prices
        scans = [piece.scan(values, octaves) for piece in prices.pieces]
        found = scales(objectives, scans, octaves)
        if shift:
            moved = np.exp(np.array([0, shift, 0]))[:, None]
            found = [
                replace(s, states=s.states * moved, order=s.order * np.exp(shift / 2))
                for s in found
            ]
        return cls(objectives, found, price_table(values, prices, scans, found[0].states, points))

    def take(self, rows: Array) -> "Survey":
        objectives = [objective.take(rows) for objective in self.objectives]
        found = [scale.take(rows) for scale in self.scales]
        return Survey(objectives, found, self.table.take(rows))

    def highest(self, estimate: str) -> Array:
        """Return the highest among the regions of one of the estimates in `Scale`."""
        return np.max([getattr(scale, estimate) for scale in self.scales], axis=0)

    def order_grows(self) -> Array:
        """Return the rows in which the largest order of all promises most, and a profit."""
        endless = self.highest("endless")
        return (endless > 0) & (endless >= self.highest("profit"))

    def is_plain(self) -> Array:
        """Return the rows for which the coarse grid is enough."""
        prices = self.objectives[0].prices
        regions = [objective.region for objective in self.objectives]
        plain = all(not derivative(region.order.cost, LEVEL).has(LEVEL) for region in regions)
        plain &= all(is_polynomial(f.rate) and f.threshold == 0 for f in regions[0].cycle.flows)
        plain &= len(prices.pieces) == 1 and not prices.points.size
        return self.table.has_concave_revenue() & plain

    def ascents(self, resolution: Resolution) -> list[Ascent]:
        """Return the local optima that the grid's peaks lead to, for each region that has any."""
        prices = self.objectives[0].prices
        if not prices.given and len(prices.pieces) + prices.points.shape[1] > 1:
            # With a menu or a jump, each set of prices has a peak. These can lie close together.
            near = np.linspace(-2, 2, 41 if prices.pieces else 161)
            resolution = replace(resolution, orders=np.union1d(resolution.orders, near))
        table = self.table.thinned(resolution.thinning)
        pairs = list(zip(self.objectives, self.scales, strict=True))
        found = [_ranked(objective, scale, table, resolution) for objective, scale in pairs]
        highest = np.max([heights.max(axis=0) for heights, _, _ in found], axis=0)
        least = highest - resolution.slack * (abs(highest) + self.scales[0].money / 5)
        ascents = []
        for (objective, scale), (heights, outer, index) in zip(pairs, found, strict=True):
            place, rows = np.nonzero(np.isfinite(heights) & ~(heights < least))
            if len(rows):
                levels, few = outer[place, :, rows].T, index[place, :, rows].T
                # The grid's few prices are repeated to fill all the periods.
                stretched = few[np.arange(objective.count) * len(few) // objective.count]
                ascent = Ascent.starting(objective, scale, table, levels, rows, stretched)
                ascents.append(ascent.climbed() if resolution is COARSE else ascent.settled())
        return ascents


def _ranked(
    objective: Objective, scale: Scale, table: PriceTable, resolution: Resolution
) -> tuple[Array, Array, Array]:
    """Return the highest peaks of a region's grid: their profits, outer variables and prices."""
    given, size = objective.prices.given, objective.values.size
    count = objective.count if given else min(objective.count, _COARSE_PRICES)
    rough = replace(objective.in_arithmetic(ROUGH), count=count)
    grid = _levels(objective, scale, resolution)
    outer = grid.reshape(-1, 2, size)
    states = table.states[:, :, None] if given else table.states[:, None]
    step = max(1, _CELLS_AT_ONCE // (count * states.shape[2] * size))
    parts = (best_prices(rough, outer[k : k + step], states) for k in range(0, len(outer), step))
    profit, index, singles = map(np.concatenate, zip(*parts, strict=True))
    heights = np.where(
        peaks(profit.reshape(*grid.shape[:2], size)).reshape(-1, size), profit, -np.inf
    )
    rows, top = np.arange(size), np.argsort(-heights, axis=0)[: resolution.starts]
    found = heights[top, rows], outer[top, :, rows], index[top, :, rows]
    # Two prices that are far apart may be best at much the same levels, and so share one peak.
    profile, place = singles.max(axis=0), singles.argmax(axis=0)
    known, prices = found[2][0].T, np.arange(len(profile))[:, None]
    apart = np.all(abs(prices[:, None] - known) > 1, axis=1)
    heights = np.where(peaks(profile) & apart & (not given), profile, -np.inf)
    top = np.argsort(-heights, axis=0)[: resolution.starts]
    more = heights[top, rows], outer[place[top, rows], :, rows], top[..., None].repeat(count, -1)
    heights, outer, index = (np.concatenate(pair) for pair in zip(found, more, strict=True))
    return heights, outer.swapaxes(1, 2), index.swapaxes(1, 2)


def _levels(objective: Objective, scale: Scale, resolution: Resolution) -> Array:
    """Return the grid of a region's two variables, by order and by backlog."""
    region, box = objective.region, outer_box(objective, scale)
    origin, _, _, spread = objective.origin(scale.states)
    orders = np.clip(
        scale.order * np.exp(resolution.orders)[:, None, None], *region.bounds[:, ORDER]
    )
    reserve = np.zeros((1, 1))
    if region.cycle.chooses_reorder_point and np.any(box[0, 1] < box[1, 1]):
        odds = resolution.backlogs[:, None] * scale.backlog / (1 - scale.backlog)
        shares = odds / (1 + odds)
        # Noise lifts the stock, so more may be owed. Over a lead time, it calls for safety stock.
        safety = np.sqrt(-np.log(shares)) * (region.cycle.lead_time is not None)
        reserve = spread * (safety - np.log1p(odds)) - shares * orders
        if region.cycle.lead_time is not None and resolution is not COARSE:
            # At a far slower rate, the lead time's demand may vary much less.
            calmer = _CALMER * spread * np.sqrt(-np.log(scale.backlog)) - scale.backlog * orders
            reserve = -np.sort(-np.concatenate([reserve, calmer], axis=1), axis=1)
    if region.varied[0] == TOP:
        reserve = box[0, 0] - origin - orders
    quantities = np.broadcast_arrays(orders, orders + origin + reserve, reserve)
    grid = np.clip(np.stack([quantities[k] for k in region.varied], axis=2), *box)
    distinct = np.r_[True, np.any(grid[1:] != grid[:-1], axis=(1, 2, 3))]
    return grid[distinct]
