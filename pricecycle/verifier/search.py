"""Branch and bound over boxes of stock levels, and within each over cells of prices."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb

from pricecycle.symbolic.intervals.arithmetic import INFINITY
from pricecycle.verifier.bounds import AverageProfit, Bound, BoxPeriod, PresentValue, upper
from pricecycle.verifier.cells import AxisCell, End, SmoothCase, can_split, cut_point, to_ball
from pricecycle.verifier.domain import SearchSpace
from pricecycle.verifier.problem import Policy, Steps, Undecided
from pricecycle.verifier.profit import Costs, earnings, fixed_cost

_MOST_SPLITS = 400  # Cells of prices are split at most this often, for one period in one box.


@dataclass(frozen=True)
class Box:
    """A cell of order quantities Q, and a closed interval of backlogs −s at which to order."""

    order: AxisCell
    backlog: tuple[Fraction, End]
    depth: int = 0


class Search:
    """Rules out every box of policies earning over `target`, or finds a policy above `threshold`.

    What is left over is in `boxes` and `left_boxes`, and the prices left out are in `left_prices`.
    """

    def __init__(
        self, domain: SearchSpace, steps: Steps, target: Fraction, threshold: arb, margin: arb
    ) -> None:
        self.domain, self.steps, self.threshold = domain, steps, threshold
        self.level, costs = domain.claim.given_level, Costs.of(domain.formulas)
        discounted = domain.formulas.discount_rate is not None
        gross = to_ball(target) + fixed_cost(domain.formulas)
        self.objective = (PresentValue if discounted else AverageProfit)(costs, gross)
        self.offers = domain.offers()
        self.margin = margin * (costs.gamma if discounted else 1)  # Per unit of time.
        zero, scale = Fraction(0), domain.orders.scale
        backlogs: list[tuple[Fraction, End]] = [(zero, zero)]
        if domain.formulas.backorder_cost is not None and self.level is None:
            backlogs = [(zero, scale), (scale, math.inf)]
        self.boxes = deque(Box(cell, span) for cell in domain.order_cells() for span in backlogs)
        self.left_boxes: list[Box] = []
        self.left_prices: set[AxisCell] = set()

    def run(self) -> tuple[Policy, arb] | None:
        """Return a better policy with its profit, or None once every box has been examined."""
        while self.boxes:
            box = self.boxes[0]
            cleared, choices = self._examine(box)
            if not cleared:
                if rival := self._rival(box, choices):
                    return rival
                self._split(box)
            self.boxes.popleft()
        return None

    def _examine(self, box: Box) -> tuple[bool, list[Fraction | None]]:
        """Return whether no policy in a box beats the target, and the choices that come nearest."""
        order, count = box.order, len(self.offers)
        corners = [
            (to_ball(quantity), to_ball(self._reorder_point(quantity, backlog)))
            for quantity in _finite(order.low, order.high)
            for backlog in _finite(*box.backlog)
        ]
        surplus, choices, tolerance = [arb(0)] * len(corners), [], self._tolerance(box) / count
        for n in reversed(range(count)):
            period = BoxPeriod(
                count=count,
                tops=[s + quantity * (count - n) / count for quantity, s in corners],
                bottoms=[s + quantity * (count - n - 1) / count for quantity, s in corners],
                endless_order=order.high == math.inf,
                endless=math.inf in (order.high, box.backlog[1]),
                later=surplus,
            )
            bounds = self._refined(self.offers[n], period, tolerance)
            surplus = [
                max((b.upper[j] for b in bounds), default=INFINITY) for j in range(len(corners))
            ]
            choices.append(_best_choice(bounds))
        needed = [
            (total - self.objective.offset, q)
            for total, (q, _) in zip(surplus, corners, strict=True)
        ]
        return all(_costs_more(case, needed) for case in order.cases), choices[::-1]

    def _tolerance(self, box: Box) -> arb:
        """Return how loose the bound on a cell of prices may be, per unit of time.

        It is kept below what the width of the box itself costs the bound.
        """
        order, h, b = box.order, self.objective.costs.h, self.objective.costs.b
        widths = [
            low if high == math.inf else high - low
            for low, high in ((order.low, order.high), box.backlog)
        ]
        loss = to_ball(max(widths) ** 2 / max(order.centre, order.axis.scale))
        loss *= (h if b.is_zero() else h.min(b)) / 50
        return loss / 2 ** (box.depth // 10) + self.margin / 2 ** (2 + box.depth // 2)

    def _refined(self, cells: list[AxisCell], period: BoxPeriod, tolerance: arb) -> list[Bound]:
        """Return bounds that cover a period's prices, splitting the highest until it is tight."""

        def bounded(cells: list[AxisCell]) -> list[Bound]:
            cases = [case for cell in cells for case in cell.cases]
            self.steps.take(len(cases))
            return [self.objective.bound(case, period) for case in cases]

        bounds, splits = bounded(cells), 0
        for j in range(len(period.tops)):
            while bounds and splits < _MOST_SPLITS:
                top = max(bounds, key=lambda bound: bound.upper[j])
                cell = top.case.cell
                if top.upper[j] < INFINITY:
                    close = top.central and top.upper[j] - top.central[j] <= tolerance * top.time
                    if not cell.divisible or (close and top.case.holds_at_centre):
                        break
                elif period.later[j] == INFINITY:
                    break
                elif not cell.divisible:
                    self.left_prices.add(cell)
                bounds = [bound for bound in bounds if bound.case.cell is not cell]
                bounds += bounded(cell.parts) if cell.divisible else []
                splits += 1
        return bounds

    def _rival(self, box: Box, choices: list[Fraction | None]) -> tuple[Policy, arb] | None:
        """Return the policy at the centre of a box, if it is proved to beat the threshold."""
        chosen, count = tuple(x for x in choices if x is not None), len(choices)
        if len(chosen) < count:
            return None
        quantity = box.order.centre
        s = self._reorder_point(quantity, cut_point(*box.backlog))
        policy = Policy(chosen, tuple(s + quantity * n / count for n in range(count, -1, -1)))
        with suppress(Undecided):
            earned = earnings(self.domain, policy) if s <= 0 else None
            if earned and earned.profit > self.threshold and self.domain.is_listed(chosen):
                return policy, earned.profit
        return None

    def _split(self, box: Box) -> None:
        order, (low, high) = box.order, box.backlog
        deeper = replace(box, depth=box.depth + 1)
        if can_split(low, high, order.axis.scale) and not (
            order.divisible and self._order_first(box)
        ):
            cut = cut_point(low, high)
            self.boxes += [replace(deeper, backlog=span) for span in ((low, cut), (cut, high))]
        elif order.divisible:
            self.boxes += [replace(deeper, order=part) for part in order.parts]
        elif box.depth < 100:  # Only a smaller tolerance can still help.
            self.boxes.append(replace(box, depth=box.depth + 20))
        else:
            self.left_boxes.append(box)

    def _order_first(self, box: Box) -> bool:
        """Return whether a box's width in Q loosens its bound more than that in the backlog."""
        order, costs = box.order, self.objective.costs
        if order.high == math.inf or box.backlog[1] == math.inf:
            return order.high == math.inf
        across, down = to_ball(order.high - order.low), to_ball(box.backlog[1] - box.backlog[0])
        # The loss is of second order in a width, but of first order across a break.
        reach = across if order.certain else to_ball(order.high)
        return bool(across * reach * costs.h > down * down * (costs.h + costs.b))

    def _reorder_point(self, quantity: Fraction, backlog: Fraction) -> Fraction:
        return -backlog if self.level is None else self.level - quantity


def _finite(low: Fraction, high: End) -> list[Fraction]:
    return [low] if high in (low, math.inf) else [low, Fraction(high)]


def _best_choice(bounds: list[Bound]) -> Fraction | None:
    values = {
        b.case.cell.centre: sum(b.central, arb(0)).mid()
        for b in bounds
        if b.central and b.case.cell.certain
    }
    return max(values, key=values.__getitem__, default=None)


def _costs_more(case: SmoothCase, needed: list[tuple[arb, arb]]) -> bool:
    """Return whether c(Q)/Q is at least a convex surplus, given at each corner with its Q.

    The cost is bounded below by a constant, or by a concave parabola from Taylor's theorem.
    """
    least = case.cell.far_span(case.branches[0]).low
    if all(surplus <= least for surplus, _ in needed):
        return True
    if not (case.at_centre and case.throughout):
        return False
    cost, centre = case.at_centre[0], to_ball(case.cell.centre)
    sag = max(upper(-case.throughout[0][2]), arb(0))
    return all(
        surplus <= cost[0] + (q - centre) * (cost[1] - sag * (q - centre)) for surplus, q in needed
    )
