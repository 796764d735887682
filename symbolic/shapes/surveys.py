"""What can be chosen in a model with values: its smooth branches, checked and ready for solving.

Call all of this inside `balls.precision`.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from flint import arb, ctx

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.formulas.exact import substitute
from pricecycle.symbolic.formulas.functions import KINKED
from pricecycle.symbolic.formulas.parser import about
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.rigorous.balls import ball, value_at
from pricecycle.symbolic.rigorous.charts import (
    Point,
    cell_between,
    cut_point,
    enclosure,
    sign_chart,
)
from pricecycle.symbolic.rigorous.intervals import NOT_NEGATIVE, Interval
from pricecycle.symbolic.rigorous.pieces import Piece, smooth_pieces
from pricecycle.symbolic.rigorous.ranges import value_beside, variable_range
from pricecycle.symbolic.rigorous.tails import limit_range
from pricecycle.symbolic.shapes.cells import Cell, Knot, knot_at
from pricecycle.symbolic.shapes.tradeoffs import (
    Tradeoff,
    order_tradeoff,
    price_tradeoff,
    volatility_along,
)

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


def price_survey(form: Form) -> Survey:
    """The prices of a form with values. Refuses a demand that rises, or is not real."""
    # Neither the order cost nor the extensions matter here, so models can share the work.
    bare = replace(form, order_cost=sp.S.Zero, backorder_cost=None, discount_rate=None, assume=())
    return _price_survey(bare, ctx.prec)


def order_survey(form: Form) -> Survey:
    """The order quantities of a form with values."""
    return _order_survey(form.order_cost, ctx.prec)


@lru_cache(maxsize=64)
def _price_survey(form: Form, bits: int) -> Survey:
    pieces = falling_pieces(form)
    cells = []
    for piece in pieces:
        if piece.branch is None:
            continue
        branch = replace(form, curve=piece.branch)
        for part in _real_pieces("volatility", volatility_along(branch), form.variable, piece):
            inside = cut_point(cell_between(part.low, part.high))
            rate = value_at(branch.rate, form.variable, inside)
            tradeoff = price_tradeoff(replace(branch, volatility=volatility_at(form, rate)))
            cells.append(_branch_cell(tradeoff, part))
    owned, points = _claim_ends(cells, price_tradeoff(form))
    complete = all(piece.branch is not None for piece in pieces)
    return Survey(owned, points, _idle_profit(cells[-1 if form.variable != RATE else 0]), complete)


@lru_cache(maxsize=64)
def _order_survey(order_cost: sp.Expr, bits: int) -> Survey:
    pieces = _real_pieces("order_cost", order_cost, LEVEL, _everything())
    cells = []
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
    owned, points = _claim_ends(cells, order_tradeoff(order_cost))
    return Survey(owned, points, complete=len(cells) == len(pieces))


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
            for stretch in slopes:
                if stretch.sign == 1:
                    raise refuse("must not rise, but it rises", stretch.low, stretch.high)
            inside = value_at(piece.branch, x, cut_point(cell_between(piece.low, piece.high)))
            if inside <= 0:
                raise refuse("must be positive, but it is not", piece.low, piece.high)
            if previous is not None:
                after = value_beside(piece.branch, x, piece.low, 1)
                if after.low > value_beside(previous, x, piece.low, -1).high or not after.bounded:
                    raise refuse("must not rise, but it jumps up", piece.low, piece.low)
        previous = piece.branch
    return tuple(pieces)


def volatility_at(form: Form, rate: arb) -> sp.Expr:
    """The branch of the volatility that holds at a rate."""
    if not form.volatility.has(*KINKED):
        return form.volatility
    for piece in _volatility_pieces(form.volatility, ctx.prec):
        if not piece.high.ball < rate and piece.branch not in (None, sp.nan):
            return piece.branch
    raise ModelError(f"volatility: it is not real at lambda = {float(rate.mid()):g}.")


@lru_cache(maxsize=64)
def _volatility_pieces(volatility: sp.Expr, bits: int) -> list[Piece]:
    with about("volatility"):
        return smooth_pieces(volatility, RATE, Point.at(sp.S.Zero), Point.at(sp.oo))


def _everything() -> Piece:
    return Piece(Point.at(sp.S.Zero), Point.at(sp.oo), None)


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


def _claim_ends(cells: list[Cell], whole: Tradeoff) -> tuple[tuple[Cell, ...], tuple[Knot, ...]]:
    """Mark the ends of branches at which the formula jumps away, and add its own value there."""
    if not whole.margin.has(sp.Piecewise) and not whole.time.has(sp.Piecewise):
        return tuple(cells), ()
    ends = [knot for cell in cells for knot in (cell.low, cell.high)]
    points = []
    for index, knot in enumerate(list(ends)):
        if knot.point.exact is None:
            across = index + (1 if index % 2 else -1)
            actual = ends[across] if 0 <= across < len(ends) else knot
        else:
            actual = exact_knot(whole, knot.point)
        if knot.is_known and not (
            actual.is_known
            and knot.time.overlaps(actual.time)
            and knot.margin.overlaps(actual.margin)
        ):
            ends[index] = replace(knot, side=-1 if index % 2 else 1)
            points += [actual] if knot.point.exact and actual.is_known and actual.time > 0 else []
    pairs = zip(cells, ends[::2], ends[1::2], strict=True)
    return tuple(Cell(cell.tradeoff, low, high) for cell, low, high in pairs), tuple(points)


def exact_knot(whole: Tradeoff, point: Point) -> Knot:
    """The knot at an exact point of a tradeoff that may have kinks."""
    try:
        time, margin, price = (
            ball(substitute(expr, {whole.variable: point.exact})) for expr in whole.values
        )
    except ModelError:
        time = margin = price = arb.nan()
    return Knot(point, time, margin, price)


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
    net = revenue - substitute(noise_cost, {RATE: form.rate})
    return limit_range(net, form.variable, at_zero=at_zero)
