"""What can be chosen in a model with values: its smooth branches, checked and ready for solving.

Call all of this inside `balls.precision`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import dropwhile, takewhile

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic import economics
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.formulas.functions import KINKED
from pricecycle.symbolic.formulas.parser import about
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.rigorous.balls import exact_value, value_at
from pricecycle.symbolic.rigorous.branches import ball_at
from pricecycle.symbolic.rigorous.charts import (
    Point,
    cell_between,
    cut_point,
    enclosure,
    sign_chart,
)
from pricecycle.symbolic.rigorous.intervals import INFINITY, NOT_NEGATIVE, Interval
from pricecycle.symbolic.rigorous.pieces import Piece, smooth_pieces
from pricecycle.symbolic.rigorous.ranges import value_beside, variable_range
from pricecycle.symbolic.rigorous.tails import limit_range
from pricecycle.symbolic.shapes.cells import Cell, Knot, knot_at
from pricecycle.symbolic.shapes.points import CurvePoint
from pricecycle.symbolic.shapes.tradeoffs import Tradeoff, order_tradeoff, price_tradeoff

_BUDGET = 400  # Cells spent looking for a reason to refuse. No proof rests on finding none.


@dataclass(frozen=True, eq=False)
class Survey:
    """One cell for each smooth branch, and the points that belong to no branch.

    `idle` encloses the profit that is approached as sales stop, where the range allows that.
    `complete` is False if some part of the range could not be told apart into branches.
    """

    cells: tuple[Cell, ...] = ()
    points: tuple[Knot, ...] = ()
    idle: Interval | None = None
    complete: bool = True

    @property
    def ends(self) -> list[Knot]:
        """Both ends of every cell, from left to right."""
        return [knot for cell in self.cells for knot in (cell.low, cell.high)]

    @property
    def has_jumps(self) -> bool:
        return bool(self.points) or any(knot.side for knot in self.ends)


def price_survey(form: Form) -> Survey:
    """The prices of a form with values. Refuses a demand that rises, or is not real."""
    # Neither the order cost nor the extensions matter here, so models can share the work.
    bare = replace(form, order_cost=sp.S.Zero, backorder_cost=None, discount_rate=None, assume=())
    return _price_survey(bare, ctx.prec)


def order_survey(form: Form, least: sp.Expr = sp.S.Zero, most: sp.Expr = sp.oo) -> Survey:
    """The order quantities of a form with values, from `least` to `most`."""
    return _order_survey(form.order_cost, least, most, ctx.prec)


@lru_cache(maxsize=64)
def _price_survey(form: Form, bits: int) -> Survey:
    pieces, cells = list(falling_pieces(form)), []
    for piece in [piece for piece in pieces if piece.branch is not None]:
        branch = replace(form, curve=piece.branch)
        volatility = branch.in_variable(economics.VOLATILITY)
        for part in _real_pieces("volatility", volatility, form.variable, piece):
            pieces.append(part)
            if part.branch is not None:
                inside = exact_value(cut_point(cell_between(part.low, part.high)))
                smooth = replace(branch, volatility=CurvePoint(branch, inside).volatility_branch)
                cells.append(_branch_cell(price_tradeoff(smooth, inside), part))
    survey = Survey(
        cells=tuple(cells),
        idle=_idle_profit(cells[-1 if form.variable != RATE else 0]),
        complete=all(piece.branch is not None for piece in pieces),
    )
    kinked = form.curve.has(*KINKED) or form.volatility.has(*KINKED)
    return _with_owners(survey, partial(_price_knot, form)) if kinked else survey


@lru_cache(maxsize=64)
def _order_survey(order_cost: sp.Expr, least: sp.Expr, most: sp.Expr, bits: int) -> Survey:
    if least == most:
        knot = _order_knot(order_cost, Point.at(least))
        if knot is None or knot.margin > 0:
            fault = "has no real value" if knot is None else "is negative"
            raise ModelError(f"order_cost: it {fault} at S = {float(least):g}.")
        return Survey(points=(knot,))
    span = Piece(Point.at(least), Point.at(most), None)
    pieces, cells = _real_pieces("order_cost", order_cost, LEVEL, span), []
    for piece in pieces:
        if piece.branch is None:
            continue
        chart = sign_chart(piece.branch, LEVEL, piece.low, piece.high, budget=_BUDGET, until=-1)
        for stretch in chart:
            if stretch.sign == -1:
                raise ModelError(
                    f"order_cost: it is negative between S = {float(stretch.low):g} "
                    f"and {float(stretch.high):g}."
                )
        cells.append(_branch_cell(order_tradeoff(piece.branch), piece))
    survey = Survey(cells=tuple(cells), complete=len(cells) == len(pieces))
    kinked = order_cost.has(*KINKED)
    return _with_owners(survey, partial(_order_knot, order_cost)) if kinked else survey


def falling_pieces(form: Form) -> tuple[Piece, ...]:
    """The smooth pieces of the demand curve within the range, unless it is seen to rise."""
    zero = sp.S.Zero
    return _falling_pieces(Form(form.variable, form.curve, zero, zero, zero, form.range), ctx.prec)


@lru_cache(maxsize=64)
def _falling_pieces(form: Form, bits: int) -> tuple[Piece, ...]:
    x, field = form.variable, form.curve_field
    pieces = _real_pieces(field, form.curve, x, Piece(*variable_range(form), None))

    def refuse(fault: str, low: Point, high: Point) -> ModelError:
        where = f"at {x} = {float(low):g}"
        if low is not high:
            where = f"between {x} = {float(low):g} and {float(high):g}"
        return ModelError(f"{field}: it {fault} {where}. Correct it, or give a {form.range.field}.")

    previous = None
    for piece in pieces:
        if piece.branch is not None:
            slopes = sign_chart(
                piece.branch.diff(x), x, piece.low, piece.high, budget=_BUDGET, until=1
            )
            if any(stretch.sign == 1 for stretch in slopes):
                raise refuse("must not rise, but it rises", *_first_rise(pieces, x))
            inside = value_at(piece.branch, x, cut_point(cell_between(piece.low, piece.high)))
            if inside <= 0:
                raise refuse("must be positive, but it is not", piece.low, piece.high)
            if previous is not None:
                after = value_beside(piece.branch, x, piece.low, 1)
                if after.low > value_beside(previous, x, piece.low, -1).high or not after.bounded:
                    raise refuse("must not rise, but it jumps up", piece.low, piece.low)
        previous = piece.branch
    return tuple(pieces)


def _first_rise(pieces: list[Piece], x: sp.Symbol) -> tuple[Point, Point]:
    """The ends of the first interval on which a curve is seen to rise."""
    slopes = (
        stretch
        for piece in pieces
        if piece.branch is not None
        for stretch in sign_chart(piece.branch.diff(x), x, piece.low, piece.high, budget=_BUDGET)
    )
    onwards = dropwhile(lambda stretch: stretch.sign != 1, slopes)
    rise = list(takewhile(lambda stretch: stretch.sign == 1 or stretch.is_sliver, onwards))
    return (rise[0].low, rise[-1].high) if rise else (pieces[0].low, pieces[-1].high)


def _real_pieces(field: str, expr: sp.Expr, variable: sp.Symbol, span: Piece) -> list[Piece]:
    with about(field):
        pieces = smooth_pieces(expr, variable, span.low, span.high)
        for piece in pieces:
            if piece.branch is sp.nan:
                raise ModelError(
                    f"it has no real value between {variable} = {float(piece.low):g} "
                    f"and {float(piece.high):g}."
                )
        if all(piece.branch is None for piece in pieces):
            raise ModelError("its kinks and poles could not be located.")
    return pieces


def _branch_cell(tradeoff: Tradeoff, piece: Piece) -> Cell:
    return Cell(tradeoff, _end_knot(tradeoff, piece.low, 1), _end_knot(tradeoff, piece.high, -1))


def _beside(point: Point, side: int) -> Interval:
    """A cell at the very end of a branch."""
    if point.ball.is_zero():
        return Interval(arb(0), arb(2) ** -4000)
    return Interval.around(point.ball.union(point.ball * (1 + side * arb(2) ** (8 - ctx.prec))))


def _end_knot(tradeoff: Tradeoff, point: Point, side: int) -> Knot:
    """The knot at a branch's end, by its limit where the branch is not analytic there."""
    knot = knot_at(tradeoff, point)
    if knot.is_known or not point.ball.is_finite():
        return knot
    cell = _beside(point, side)
    price = enclosure(tradeoff.values[2], tradeoff.variable, cell)
    time, margin, price = (i.low.union(i.high) for i in (*tradeoff.enclosures(cell)[:2], price))
    return Knot(point, time if tradeoff.form else point.ball, margin, price)


def _with_owners(survey: Survey, owner: Callable[[Point], Knot | None]) -> Survey:
    """Mark the ends that their branches do not own, and add the points that no branch owns.

    `owner` gives the typed formula's own values at a point, or None where it is not allowed.
    """
    ends = survey.ends
    owners = {knot.point: owner(knot.point) for knot in ends if 0 < knot.point.ball < INFINITY}
    isolated = {point: knot for point, knot in owners.items() if knot is not None}
    for index, knot in enumerate(ends):
        if knot.is_known and knot.point in owners:
            own = owners[knot.point]
            if own and knot.time.overlaps(own.time) and knot.margin.overlaps(own.margin):
                isolated.pop(knot.point, None)
            else:
                ends[index] = replace(knot, side=-1 if index % 2 else 1)
    pairs = zip(survey.cells, ends[::2], ends[1::2], strict=True)
    cells = tuple(Cell(cell.tradeoff, low, high) for cell, low, high in pairs)
    return replace(survey, cells=cells, points=tuple(isolated.values()))


def _price_knot(form: Form, point: Point) -> Knot | None:
    own = CurvePoint(form, point.value)
    knot = Knot(point, time=1 / own.rate, margin=own.margin, price=own.price)
    return knot if own.allowed and knot.is_known else None


def _order_knot(order_cost: sp.Expr, point: Point) -> Knot | None:
    margin = -ball_at(order_cost, {LEVEL: point.value}) / point.ball
    knot = Knot(point, time=point.ball, margin=margin, price=arb(0))
    return knot if knot.is_known else None


def _idle_profit(cell: Cell) -> Interval | None:
    """The limit of margin / time at the slow end of the range, unless that end is a price."""
    form, noise_cost = cell.tradeoff.form, cell.tradeoff.noise[0]
    assert form is not None
    at_zero = form.variable == RATE
    knot = cell.low if at_zero else cell.high
    if knot.is_known:
        return None
    noise = limit_range(noise_cost, RATE, at_zero=True).meet(NOT_NEGATIVE)
    if knot.point.ball.is_finite() and not at_zero:
        return -noise
    revenue = form.price * form.rate
    if (limit := limit_range(revenue, form.variable, at_zero=at_zero)).bounded:
        return limit - noise
    net = cell.tradeoff.along(PRICE * RATE - noise_cost)
    return limit_range(net, form.variable, at_zero=at_zero)
