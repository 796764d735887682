"""What can be chosen in a model with values: its smooth branches, checked and ready for solving.

Call all of this inside `balls.precision`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic import economics
from pricecycle.symbolic.concavity.branches import Branch, order_branch, price_branch
from pricecycle.symbolic.concavity.cells import Breakpoint, Cell, breakpoint_at
from pricecycle.symbolic.concavity.points import CurvePoint
from pricecycle.symbolic.concavity.validation import cost_pieces, falling_pieces, real_pieces
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.intervals.arithmetic import INFINITY, NOT_NEGATIVE, Interval
from pricecycle.symbolic.intervals.balls import exact_value
from pricecycle.symbolic.intervals.one_sided import Beside, enclosure_within
from pricecycle.symbolic.intervals.ownership import ball_at
from pricecycle.symbolic.intervals.pieces import Piece
from pricecycle.symbolic.intervals.sign_tables import Point, cell_between, cut_point
from pricecycle.symbolic.intervals.tails import limit_range
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.specification import ANY_ORDER, Specification


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """One cell for each smooth branch, and the points that belong to no branch.

    `no_sales_profit` encloses the profit that is approached as sales stop, if the range allows.
    `complete` is False if some part of the range could not be told apart into branches.
    """

    cells: tuple[Cell, ...] = ()
    points: tuple[Breakpoint, ...] = ()
    no_sales_profit: Interval | None = None
    complete: bool = True

    @property
    def ends(self) -> list[Breakpoint]:
        """Both ends of every cell, from left to right."""
        return [node for cell in self.cells for node in (cell.low, cell.high)]

    @property
    def has_jumps(self) -> bool:
        return bool(self.points) or any(node.side for node in self.ends)


def feasible_prices(spec: Specification) -> FeasibleSet:
    """Return the prices of a model with values. Refuse a demand that rises, or is not real."""
    # The order plays no part here, so models that differ only in it share the work.
    bare = replace(spec, order_cost=sp.S.Zero, assume=(), order_range=ANY_ORDER)
    return _feasible_prices(bare, ctx.prec)


def feasible_orders(
    spec: Specification, least: sp.Expr = sp.S.Zero, most: sp.Expr = sp.oo
) -> FeasibleSet:
    """Return the order quantities of a model with values, from `least` to `most`."""
    return _feasible_orders(spec.order_cost, least, most, ctx.prec)


@lru_cache(maxsize=64)
def _feasible_prices(spec: Specification, bits: int) -> FeasibleSet:
    pieces, cells = list(falling_pieces(spec)), []
    for piece in [piece for piece in pieces if piece.branch is not None]:
        branch = replace(spec, curve=piece.branch)
        volatility = branch.in_variable(economics.VOLATILITY)
        for part in real_pieces("volatility", volatility, spec.variable, piece):
            pieces.append(part)
            if part.branch is not None:
                inside = exact_value(cut_point(cell_between(part.low, part.high)))
                smooth = replace(branch, volatility=CurvePoint(branch, inside).volatility_branch)
                cells.append(_branch_cell(price_branch(smooth, inside), part))
    feasible = FeasibleSet(
        cells=tuple(cells),
        no_sales_profit=_profit_without_sales(cells[-1 if spec.variable != RATE else 0]),
        complete=all(piece.branch is not None for piece in pieces),
    )
    kinked = spec.curve.has(*KINKED) or spec.volatility.has(*KINKED)
    return _with_owners(feasible, partial(_price_breakpoint, spec)) if kinked else feasible


@lru_cache(maxsize=64)
def _feasible_orders(order_cost: sp.Expr, least: sp.Expr, most: sp.Expr, bits: int) -> FeasibleSet:
    if least == most:
        node = _order_breakpoint(order_cost, Point.at(least))
        if node is None or node.phi > 0:
            fault = "has no real value" if node is None else "is negative"
            raise ModelError(f"order_cost: it {fault} at S = {float(least):g}.")
        return FeasibleSet(points=(node,))
    pieces = cost_pieces(order_cost, least, most)
    cells = [_branch_cell(order_branch(p.branch), p) for p in pieces if p.branch is not None]
    feasible = FeasibleSet(cells=tuple(cells), complete=len(cells) == len(pieces))
    kinked = order_cost.has(*KINKED)
    return _with_owners(feasible, partial(_order_breakpoint, order_cost)) if kinked else feasible


def _branch_cell(branch: Branch, piece: Piece) -> Cell:
    return Cell(
        branch, _end_breakpoint(branch, piece.low, 1), _end_breakpoint(branch, piece.high, -1)
    )


def _end_breakpoint(branch: Branch, point: Point, side: int) -> Breakpoint:
    """Return the breakpoint at a branch's end, as a limit if the branch is not analytic there."""
    node = breakpoint_at(branch, point)
    if node.is_known or not point.ball.is_finite():
        return node
    end = Beside(point, side)
    cell = Interval(arb(0), arb(2) ** -4000) if point.ball.is_zero() else end.sliver
    price = enclosure_within(branch.values[2], branch.variable, cell, [end])
    mu, phi, price = (i.low.union(i.high) for i in (*branch.enclosures(cell, end)[:2], price))
    return Breakpoint(point, mu=mu if branch.spec else point.ball, phi=phi, price=price)


def _with_owners(feasible: FeasibleSet, owner: Callable[[Point], Breakpoint | None]) -> FeasibleSet:
    """Mark the ends that their branches do not own, and add the points that no branch owns.

    `owner` gives the typed formula's own values at a point, or None where it is not allowed.
    """
    ends = feasible.ends
    owners = {node.point: owner(node.point) for node in ends if 0 < node.point.ball < INFINITY}
    isolated = {point: node for point, node in owners.items() if node is not None}
    for index, node in enumerate(ends):
        if node.is_known and node.point in owners:
            own = owners[node.point]
            if own and node.mu.overlaps(own.mu) and node.phi.overlaps(own.phi):
                isolated.pop(node.point, None)
            else:
                ends[index] = replace(node, side=-1 if index % 2 else 1)
    pairs = zip(feasible.cells, ends[::2], ends[1::2], strict=True)
    cells = tuple(Cell(cell.branch, low, high) for cell, low, high in pairs)
    return replace(feasible, cells=cells, points=tuple(isolated.values()))


def _price_breakpoint(spec: Specification, point: Point) -> Breakpoint | None:
    own = CurvePoint(spec, point.value)
    node = Breakpoint(point, mu=1 / own.rate, phi=own.phi, price=own.price)
    return node if own.allowed and node.is_known else None


def _order_breakpoint(order_cost: sp.Expr, point: Point) -> Breakpoint | None:
    phi = -ball_at(order_cost, {LEVEL: point.value}) / point.ball
    node = Breakpoint(point, mu=point.ball, phi=phi, price=arb(0))
    return node if node.is_known else None


def _profit_without_sales(cell: Cell) -> Interval | None:
    """Return the limit of φ/μ at the slow end of the range, unless that end is a price."""
    spec, noise_cost = cell.branch.spec, cell.branch.noise[0]
    assert spec is not None
    at_zero = spec.variable == RATE
    node = cell.low if at_zero else cell.high
    if node.is_known:
        return None
    if not noise_cost.has(PRICE):
        noise = limit_range(noise_cost, RATE, at_zero=True).meet(NOT_NEGATIVE)
    elif node.point.ball.is_finite():
        end, along = Beside(node.point, -1), cell.branch.along(noise_cost)
        noise = enclosure_within(along, PRICE, end.sliver, [end]).meet(NOT_NEGATIVE)
    else:
        noise = limit_range(cell.branch.along(noise_cost), PRICE, at_zero=False).meet(NOT_NEGATIVE)
    if node.point.ball.is_finite() and not at_zero:
        return -noise
    revenue = spec.price * spec.rate
    if (limit := limit_range(revenue, spec.variable, at_zero=at_zero)).bounded:
        return limit - noise
    net = cell.branch.along(PRICE * RATE - noise_cost)
    return limit_range(net, spec.variable, at_zero=at_zero)
