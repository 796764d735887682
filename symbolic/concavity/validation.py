"""Cuts formulas with values into smooth pieces, and refuses those that cannot be solved.

Call all of this inside `balls.precision`.
"""

from functools import lru_cache
from itertools import dropwhile, takewhile

import sympy as sp
from flint import ctx

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.intervals.balls import value_at
from pricecycle.symbolic.intervals.one_sided import Beside, value_beside
from pricecycle.symbolic.intervals.pieces import Piece, smooth_pieces
from pricecycle.symbolic.intervals.ranges import variable_range
from pricecycle.symbolic.intervals.sign_tables import Point, cell_between, cut_point, sign_table
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.specification import Specification

_BUDGET = 400  # Cells spent looking for a reason to refuse. No proof rests on finding none.


def falling_pieces(spec: Specification) -> tuple[Piece, ...]:
    """Return the demand curve's smooth pieces in the range. Refuse one that is seen to rise."""
    zero = sp.S.Zero
    return _falling_pieces(
        Specification(spec.variable, spec.curve, zero, zero, zero, spec.range), ctx.prec
    )


@lru_cache(maxsize=64)
def _falling_pieces(spec: Specification, bits: int) -> tuple[Piece, ...]:
    x, field = spec.variable, spec.curve_field
    pieces = real_pieces(field, spec.curve, x, Piece(*variable_range(spec), None))

    def refuse(fault: str, low: Point, high: Point) -> ModelError:
        where = f"at {x} = {float(low):g}"
        if low is not high:
            where = f"between {x} = {float(low):g} and {float(high):g}"
        return ModelError(f"{field}: it {fault} {where}. Correct it, or give a {spec.range.field}.")

    previous = None
    for piece in pieces:
        if piece.branch is not None:
            slopes = sign_table(
                piece.branch.diff(x), x, piece.low, piece.high, budget=_BUDGET, until=1
            )
            if any(interval.sign == 1 for interval in slopes):
                raise refuse("must not rise, but it rises", *_first_rise(pieces, x))
            inside = value_at(piece.branch, x, cut_point(cell_between(piece.low, piece.high)))
            if inside <= 0:
                raise refuse("must be positive, but it is not", piece.low, piece.high)
            if previous is not None and _jumps_up(previous, piece.branch, x, piece.low):
                raise refuse("must not rise, but it jumps up", piece.low, piece.low)
        previous = piece.branch
    return tuple(pieces)


def _jumps_up(left: sp.Expr, right: sp.Expr, x: sp.Symbol, at: Point) -> bool:
    """Tell whether the branch right of a point is proved to start above the one on its left."""
    before, after = value_beside(left, x, at, -1), value_beside(right, x, at, 1)
    if before.bounded and after.bounded:
        return bool(after.low > before.high)
    # A pole cannot be enclosed, but it shows in the values close to it.
    first, second = (Beside(at, side).at(ctx.prec // 4) for side in (-1, 1))
    return bool(value_at(right, x, second) > value_at(left, x, first))


def _first_rise(pieces: list[Piece], x: sp.Symbol) -> tuple[Point, Point]:
    """Return the ends of the first interval on which a curve is seen to rise."""
    slopes = (
        interval
        for piece in pieces
        if piece.branch is not None
        for interval in sign_table(piece.branch.diff(x), x, piece.low, piece.high, budget=_BUDGET)
    )
    onwards = dropwhile(lambda interval: interval.sign != 1, slopes)
    rise = list(takewhile(lambda interval: interval.sign == 1 or interval.is_sliver, onwards))
    return (rise[0].low, rise[-1].high) if rise else (pieces[0].low, pieces[-1].high)


def real_pieces(field: str, expr: sp.Expr, variable: sp.Symbol, span: Piece) -> list[Piece]:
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


def cost_pieces(order_cost: sp.Expr, least: sp.Expr, most: sp.Expr) -> list[Piece]:
    """Return the smooth pieces of the order cost. Refuse a cost that is seen to be negative."""
    pieces = real_pieces(
        "order_cost", order_cost, LEVEL, Piece(Point.at(least), Point.at(most), None)
    )
    for piece in pieces:
        if piece.branch is None:
            continue
        table = sign_table(piece.branch, LEVEL, piece.low, piece.high, budget=_BUDGET, until=-1)
        for interval in table:
            if interval.sign == -1:
                raise ModelError(
                    f"order_cost: it is negative between S = {float(interval.low):g} "
                    f"and {float(interval.high):g}."
                )
    return pieces
