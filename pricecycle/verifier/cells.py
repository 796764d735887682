"""Covers the range of one variable with cells, on which formulas with breaks are enclosed.

A cell is a point or an open interval, with rational ends. Which branch of a formula applies hangs
on the signs of guards, such as p − 30. The range is cut exactly at the root of a linear guard, and
the root is a cell of its own. Where the sign of any other guard is in doubt, the cell has a case
for each sign that it may take. So every point lies in a cell that has its branch among the cases.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce

import sympy as sp
from flint import arb, arb_series, fmpq
from sympy.core.relational import Relational

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import build, substitute
from pricecycle.symbolic.intervals.arithmetic import INFINITY, Interval, ranges_on
from pricecycle.symbolic.intervals.balls import ball, series
from pricecycle.symbolic.intervals.tails import tail_range
from pricecycle.verifier.problem import Steps

End = Fraction | float  # The only float is infinity.
Branches = tuple[sp.Expr, ...]

_STAIRS = (sp.ceiling, sp.floor)
_BREAKS = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, *_STAIRS)
_MOST_STAIRS = 4
_MOST_CASES = 30
_RESOLUTION = 2**80  # No cell is split below this share of its size, or this far from the scale.
_STEPS_PER_CASE = 10


def to_ball(number: End) -> arb:
    if isinstance(number, float):
        return INFINITY
    return arb(fmpq(number.numerator, number.denominator))


def cut_point(low: End, high: End) -> Fraction:
    """Return a short decimal well inside an interval. A long one is cut near its geometric mean."""
    low = Fraction(low)
    if isinstance(high, float):
        return 4 * low
    if low == high:
        return low
    if 0 < 16 * low < high:
        low, high = (low * 2 ** (int(high / low).bit_length() // 2 + k) for k in (-1, 0))
    width = Fraction(high - low)
    unit = Fraction(10) ** math.floor(
        math.log10(width.numerator) - math.log10(8 * width.denominator)
    )
    return round((low + width / 2) / unit) * unit


def can_split(low: End, high: End, scale: Fraction) -> bool:
    if high == math.inf:
        return low < scale * _RESOLUTION
    return (high - low) * _RESOLUTION > (low or scale)


class _CutAt(Exception):
    """The cell must be cut at this point before its branches can be told."""


class _NoBranch(Exception):
    """No case of a Piecewise applies."""


class Signs:
    """One assignment of signs to the guards on a cell. It adds the others to `pending`."""

    def __init__(
        self, cell: "AxisCell", assumed: dict[sp.Expr, int], pending: list[dict[sp.Expr, int]]
    ) -> None:
        self.cell, self.assumed, self.pending = cell, assumed, pending
        # This gives each other symbol as a formula in the cell's variable.
        self.meanings: dict[sp.Basic, sp.Basic] = {}

    def formula(self, expr: sp.Expr) -> sp.Expr:
        """Return the branch that applies, in the cell's variable."""
        return self.branch(substitute(self.branch(expr), self.meanings))

    def of(self, guard: sp.Expr) -> int:
        guard = self.formula(guard)
        side = -1 if guard.could_extract_minus_sign() else 1
        guard *= side
        if guard not in self.assumed:
            first, *others = self.cell.possible_signs(guard)
            self.pending += [{**self.assumed, guard: sign} for sign in others]
            self.assumed[guard] = first
        return side * self.assumed[guard]

    def branch(self, expr: sp.Expr) -> sp.Expr:
        """Return the smooth formula that applies on the cell under these signs.

        A `ceil` or `floor` with many steps in the cell keeps a fractional part, between 0 and 1.
        """
        if not expr.has(*_BREAKS):
            return expr
        if isinstance(expr, sp.Piecewise):
            for value, condition in expr.args:
                if self._holds(condition):
                    return self.branch(value)
            raise _NoBranch
        parts = [self.branch(part) for part in expr.args]
        if expr.func is sp.Abs:
            return -parts[0] if self.of(parts[0]) < 0 else parts[0]
        if expr.func in (sp.Min, sp.Max):
            side = 1 if expr.func is sp.Max else -1
            return reduce(lambda best, new: new if self.of(new - best) == side else best, parts)
        if expr.func in _STAIRS:
            return self._ceiling(parts[0]) if expr.func is sp.ceiling else -self._ceiling(-parts[0])
        result = build(expr.func, *parts)  # SymPy writes the root of a square with Abs.
        return self.branch(result) if result.has(sp.Abs) and result != expr else result

    def _holds(self, condition: sp.Basic) -> bool:
        if isinstance(condition, Relational):
            return bool(condition.func(self.of(condition.lhs - condition.rhs), 0))
        parts = [self._holds(part) for part in condition.args]
        return bool(condition.func(*parts) if parts else condition)

    def _ceiling(self, argument: sp.Expr) -> sp.Expr:
        span = self.cell.span(argument)
        ends = [
            end.ceil().unique_fmpz() if end.is_finite() else None for end in (span.low, span.high)
        ]
        if ends[0] is None or ends[1] is None or ends[1] - ends[0] >= _MOST_STAIRS:
            return argument + sp.frac(-argument, evaluate=False)
        first, last = int(ends[0]), int(ends[1])
        return sp.Integer(next((k for k in range(first, last) if self.of(argument - k) <= 0), last))


@dataclass(frozen=True)
class CoveredAxis:
    """A variable to cover with cells.

    `branches` gives the formulas that hold under given signs, or None where the variable is not
    allowed.
    """

    variable: sp.Symbol
    branches: Callable[[Signs], Branches | None]
    scale: Fraction
    steps: Steps

    def whole(self) -> list["AxisCell"]:
        """Return cells that cover every allowed value from 0 on."""
        zero = Fraction(0)
        return self.cover((zero, zero), *_around(zero, self.scale, math.inf))

    def cover(self, *spans: tuple[Fraction, End]) -> list["AxisCell"]:
        """Return cells that cover every allowed value in the given points and open intervals."""
        cells, waiting = [], list(spans)
        while waiting:
            cell = AxisCell(self, *waiting.pop())
            try:
                cell.find_cases()
            except _CutAt as cut:
                waiting += _around(cell.low, cut.args[0], cell.high)
                continue
            cells += [cell] if cell.cases else []
        return cells


def _around(low: Fraction, cut: Fraction, high: End) -> list[tuple[Fraction, End]]:
    return [(low, cut), (cut, cut), (cut, high)]


class AxisCell:
    """A point or an open interval. It is `certain` if its one case holds throughout."""

    def __init__(self, axis: CoveredAxis, low: Fraction, high: End) -> None:
        self.axis, self.low, self.high = axis, low, high
        self.centre = cut_point(low, high)
        self.divisible = can_split(low, high, axis.scale)
        self.closure = Interval.around(to_ball(low), to_ball(high))
        self.span = ranges_on(axis.variable, self.closure)
        self.cases: list[SmoothCase] = []
        self.certain = False

    def find_cases(self) -> None:
        found: list[Branches | None] = []
        pending: list[dict[sp.Expr, int]] = [{}]
        while pending:
            self.axis.steps.take(_STEPS_PER_CASE)
            if len(found) > _MOST_CASES and self.divisible:
                raise _CutAt(self.centre)
            try:
                found.append(self.axis.branches(Signs(self, pending.pop(), pending)))
            except _NoBranch:
                found.append(None)
        self.cases = [SmoothCase(self, branches) for branches in dict.fromkeys(found) if branches]
        self.certain = len(set(found)) == 1 and not any(case.stepped for case in self.cases)

    @cached_property
    def parts(self) -> list["AxisCell"]:
        """Smaller cells that together cover this one."""
        if not self.certain:
            return self.axis.cover(*_around(self.low, self.centre, self.high))
        # Cases are enclosed on the closure of a cell, so the halves also cover the centre.
        halves = [
            AxisCell(self.axis, self.low, self.centre),
            AxisCell(self.axis, self.centre, self.high),
        ]
        for half in halves:
            self.axis.steps.take(_STEPS_PER_CASE)
            half.cases, half.certain = [SmoothCase(half, self.cases[0].branches)], True
        return halves

    def value(self, expr: sp.Expr) -> arb:
        """Enclose a smooth formula at the cell's centre, in a ball that is finite only if real."""
        result = ball(expr, {self.axis.variable: to_ball(self.centre)})
        if not result.is_finite() or result.contains(0):
            with suppress(ModelError):  # Exact algebra refuses constants of extreme size.
                return ball(substitute(expr, {self.axis.variable: sp.Rational(self.centre)}))
        return result

    def far_span(self, expr: sp.Expr) -> Interval:
        """Enclose a formula on the cell like `span`, but also take limits at 0 and at ∞."""
        span, is_tail = self.span(expr), self.low == 0 < self.high or self.high == math.inf
        if is_tail and not span.bounded and not expr.has(sp.frac):
            return span.meet(tail_range(expr, self.axis.variable, self.closure)[0])
        return span

    def possible_signs(self, guard: sp.Expr) -> list[int]:
        constant, rest = guard.as_coeff_Add()
        slope, factor = rest.as_coeff_Mul()
        if factor == self.axis.variable and constant.is_Rational and slope.is_Rational:
            root = Fraction(-constant.p * slope.q, constant.q * slope.p)
            if self.low < root < self.high:
                raise _CutAt(root)
            return [((self.centre > root) - (self.centre < root)) * (1 if slope > 0 else -1)]
        if self.low == self.high:
            span = Interval.around(self.value(guard))
        else:  # Splitting is cheaper, as long as it can go on.
            span = self.span(guard) if self.divisible else self.far_span(guard)
        possible = {-1: span.low < 0, 0: span.low <= 0 <= span.high, 1: span.high > 0}
        return [sign for sign, may in possible.items() if may]


class SmoothCase:
    """Smooth formulas that may hold on a cell, with their enclosures on its closure."""

    def __init__(self, cell: AxisCell, branches: Branches) -> None:
        self.cell, self.branches = cell, branches
        self.stepped = any(branch.has(sp.frac) for branch in branches)

    @cached_property
    def holds_at_centre(self) -> bool:
        """Whether this case applies at the cell's centre.

        If it does not, its value there may be far from any value that a policy attains.
        """
        cell = self.cell
        return cell.certain or any(
            case.branches == self.branches
            for point in cell.axis.cover((cell.centre, cell.centre))
            for case in point.cases
        )

    @cached_property
    def at_centre(self) -> list[arb_series] | None:
        """Each formula's Taylor series at the centre, to three terms. A point has only values."""
        if self.stepped:
            return None
        if self.cell.low == self.cell.high:
            return [arb_series([self.cell.value(branch)], prec=3) for branch in self.branches]
        return series(self.branches, self.cell.axis.variable, to_ball(self.cell.centre), 3)

    @cached_property
    def throughout(self) -> list[arb_series] | None:
        """Series that enclose those at every point of the cell. None unless they are analytic."""
        closure = self.cell.closure
        if self.at_centre is None or self.cell.low == self.cell.high:
            return self.at_centre
        if not closure.bounded:
            return None
        return series(self.branches, self.cell.axis.variable, closure.low.union(closure.high), 3)

    @cached_property
    def offsets(self) -> tuple[arb, arb]:
        """The ends of the cell, less its centre."""
        centre = to_ball(self.cell.centre)
        return to_ball(self.cell.low) - centre, to_ball(self.cell.high) - centre
