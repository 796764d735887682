"""The least value of a formula on an interval, enclosed in ball arithmetic."""

import heapq
import math
from collections.abc import Iterator
from itertools import count, pairwise

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.expressions.evaluation import ByEvalf, without_floats
from pricecycle.symbolic.expressions.exact import rational
from pricecycle.symbolic.intervals import balls
from pricecycle.symbolic.intervals.arithmetic import ANYTHING, INFINITY, Interval
from pricecycle.symbolic.intervals.one_sided import value_beside
from pricecycle.symbolic.intervals.pieces import Piece, is_known, smooth_pieces
from pricecycle.symbolic.intervals.sign_tables import Point, cell_between, cut_point, enclosure

_CELLS_PER_BIT = 12


class Infimum(ByEvalf, sp.Expr):
    """The least value of `integrand` for `variable` from `low` to `high`.

    Once all else is a number, `evalf` gives digits that are proved, or leaves it as it is. Where
    the integrand is the second derivative of a function that may not be smooth, further arguments
    give the function, its first derivative and what it is differentiated in. A jump, or a kink
    that bends downwards, then makes the infimum −∞.
    """

    is_commutative = True

    def __new__(cls, integrand: sp.Expr, variable: sp.Symbol, *rest: sp.Expr) -> "Infimum":
        return sp.Expr.__new__(cls, *map(sp.S, (integrand, variable, *rest)))

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[1]]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(part.free_symbols for part in self.args)) - {self.args[1]}

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> "Infimum | None":
        return self if old == self.args[1] else None

    def between(self, low: sp.Expr, high: sp.Expr) -> "Infimum":
        """Return the same infimum over another span."""
        return Infimum(*self.args[:2], low, high, *self.args[4:])

    def enclosure(self, bits: int = 53) -> Interval:
        """Return proved bounds, which agree to `bits` unless the formula is too hard."""
        integrand, x, low, high, *antiderivatives = self.args
        integrand, *antiderivatives = map(without_floats, (integrand, *antiderivatives))
        with balls.precision(max(balls.BITS, 2 * bits)):
            ends = sorted((Point.at(_exact(end, bits)) for end in (low, high)), key=float)
            if not ends[0].before(ends[1]):  # A single point, which may be a kink.
                nudge = arb(2) ** -(bits + 16)
                ends = [
                    Point((end.ball * (1 + k * nudge)).mid())
                    for end, k in zip(ends, (-1, 1), strict=True)
                ]
            convex = set(_breaks_are_convex(antiderivatives, x, *ends))
            if False in convex:
                return Interval(-INFINITY, -INFINITY)
            if None in convex:
                return ANYTHING
            return _least(smooth_pieces(integrand, x, *ends), x, bits)

    def lower_bound(self, bits: int) -> float:
        """Return a float that the infimum is proved to reach."""
        low = self.enclosure(bits).low
        nearest = float(low)
        return nearest if arb(nearest) <= low else math.nextafter(nearest, -math.inf)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols or self.atoms(AppliedUndef):
            return None
        try:
            found = self.enclosure(prec)
        except ModelError:
            return None
        if found.high == -INFINITY:
            return -sp.oo
        with balls.precision(2 * prec):
            if not _is_tight(found.low, found.high, prec):
                return None
            return sp.Float(balls.exact_value(found.low), precision=prec)

    def _latex(self, printer: Printer) -> str:
        integrand, x, low, high = map(printer._print, self.args[:4])
        body = rf"\left({integrand}\right)" if self.args[0].is_Add else integrand
        return rf"\inf_{{{low} \leq {x} \leq {high}}} {body}"

    def _sympystr(self, printer: Printer) -> str:
        integrand, x, low, high = map(printer._print, self.args[:4])
        return f"inf[{low} <= {x} <= {high}]({integrand})"


def _exact(end: sp.Expr, bits: int) -> sp.Expr:
    value = end if end.is_Number else end.evalf(bits)
    if not (value.is_Number and value.is_finite and value.is_nonnegative):
        raise ModelError("an infimum's interval must end at numbers that are not negative.")
    return rational(value)


def _is_tight(low: arb, high: arb, bits: int) -> bool:
    return bool(low.is_finite() and high - low <= abs(low) * arb(2) ** -bits)


def _least(pieces: list[Piece], x: sp.Symbol, bits: int) -> Interval:
    """Enclose the least value, by splitting the cell with the lowest bound until it is tight."""
    if not all(is_known(piece.branch) for piece in pieces):
        return ANYTHING
    cells: list[tuple[arb, int, sp.Expr, Interval]] = []
    best, order = INFINITY, count()

    def add(branch: sp.Expr, cell: Interval) -> None:
        heapq.heappush(cells, (enclosure(branch, x, cell).low, next(order), branch, cell))

    for piece in pieces:
        add(piece.branch, cell_between(piece.low, piece.high))
        for end, side in ((piece.low, 1), (piece.high, -1)):
            best = min(best, value_beside(piece.branch, x, end, side).high)
    for _ in range(_CELLS_PER_BIT * bits):
        if _is_tight(cells[0][0], best, bits):
            break
        _, _, branch, cell = heapq.heappop(cells)
        cut = cut_point(cell)
        best = min(best, Interval.around(balls.value_at(branch, x, cut)).high)
        add(branch, Interval(cell.low, cut))
        add(branch, Interval(cut, cell.high))
    return Interval(cells[0][0], best)


def _breaks_are_convex(
    antiderivatives: list[sp.Expr], x: sp.Symbol, low: Point, high: Point
) -> Iterator[bool | None]:
    """Yield False for a jump or a downward kink, None for a break in doubt, and otherwise True.

    Sides that agree to the working precision, 57 digits or more, are taken to meet.
    """
    for expr, is_slope in zip(antiderivatives, (False, True, False), strict=False):
        pieces = smooth_pieces(expr, x, low, high)
        if not all(is_known(piece.branch) for piece in pieces):
            yield None
            continue
        for left, right in pairwise(pieces):
            before = value_beside(left.branch, x, left.high, -1)
            step = value_beside(right.branch, x, right.low, 1) - before
            if step.sign == -1 or (step.sign == 1 and not is_slope):
                yield False
            yield step.bounded or None
        if not is_slope and expr.has(sp.Piecewise):
            yield from (_owns(piece, side, expr, x) for piece in pieces for side in (1, -1))


def _owns(piece: Piece, side: int, expr: sp.Expr, x: sp.Symbol) -> bool:
    """Return whether `expr` equals a piece's limit at its low (1) or high (-1) end."""
    end = piece.low if side == 1 else piece.high
    if end.exact is None:
        return True
    value = balls.ball(substitute_as_written(expr, {x: end.exact}))
    step = Interval.around(value) - value_beside(piece.branch, x, end, side)
    return not (value.is_finite() and step.sign)
