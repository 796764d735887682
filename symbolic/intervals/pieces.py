"""Splits a formula in one variable at its kinks, jumps, poles and the edges of its domain.

Call all of this inside `balls.precision`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import NamedTuple, TypeGuard

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import KINKED, STEPPED, record_of, required_record
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.intervals.balls import exact_value, value_at
from pricecycle.symbolic.intervals.sign_tables import (
    Point,
    SignInterval,
    cell_between,
    cut_point,
    exact_root,
    sign_table,
)

MOST_PIECES = 200
_FEW_CASES = 4


@dataclass(frozen=True, eq=False)
class Piece:
    """Strictly between `low` and `high`, the formula equals `branch`, which is analytic there.

    `branch` is nan where the formula is not real, and None where bisection could not tell. Two
    pieces meet at a point, or at a sliver that bisection could not resolve.
    """

    low: Point
    high: Point
    branch: sp.Expr | None


def is_known(branch: sp.Expr | None) -> TypeGuard[sp.Expr]:
    """Return whether a branch is a formula, and so neither nan (not real) nor None (unsettled)."""
    return branch is not None and branch is not sp.nan


def smooth_pieces(expr: sp.Expr, variable: sp.Symbol, low: Point, high: Point) -> list[Piece]:
    """Return the pieces of a formula without parameters, from left to right."""
    return list(each_piece(expr, variable, low, high))


def each_piece(expr: sp.Expr, variable: sp.Symbol, low: Point, high: Point) -> Iterator[Piece]:
    """Yield the smooth pieces from left to right, each worked out only when it is asked for."""
    pending: list[tuple[Piece, frozenset[sp.Expr]]] = [(Piece(low, high, expr), frozenset())]
    for _ in range(20 * MOST_PIECES):
        if not pending:
            return
        piece, cleared = pending.pop()
        switch = None if piece.branch is None else next_switch(piece.branch, cleared)
        if switch is None:
            yield piece
            continue
        part, guard, outcome = switch
        if part.func in STEPPED:
            guard, outcome = _one_step(part, variable, piece)
        for interval in reversed(settled_sign_table(guard, variable, piece.low, piece.high)):
            branch = None
            if interval.sign is not None:
                result = outcome(interval.sign)
                branch = result if result is sp.nan else with_outcome(piece.branch, part, result)
            pending.append((Piece(interval.low, interval.high, branch), cleared | {part}))
    raise ModelError(f"the formula has more than {MOST_PIECES} kinks or poles in the range.")


def _undecided(sign: int) -> sp.Basic:
    """Raise `Unsettled`, since the sign of its argument does not give a ceil or floor its value."""
    raise Unsettled


def _one_step(
    step: sp.Expr, variable: sp.Symbol, piece: Piece
) -> tuple[sp.Expr, Callable[[int], sp.Basic]]:
    """Return a guard that is negative on a piece's middle step, and the outcome for each sign."""
    argument, cell = step.args[0], cell_between(piece.low, piece.high)
    value = value_at(argument, variable, cut_point(cell))
    if not (cell.bounded and value.is_finite()):
        raise ModelError("the formula has infinitely many steps in the range. Narrow the range.")
    below = sp.floor(exact_value(value))
    on_step = step.func(below + sp.S.Half)
    return (argument - below) * (argument - below - 1), lambda sign: on_step if sign < 0 else step


def settled_sign_table(
    expr: sp.Expr, variable: sp.Symbol, low: Point, high: Point, until: int | None = None
) -> list[SignInterval]:
    """Return the sign table, with each unsettled sliver shrunk to the point that it surrounds."""
    table = sign_table(expr, variable, low, high, until=until)
    intervals: list[SignInterval] = []
    start = low
    for interval in table:
        if interval.sign is not None or not interval.is_sliver or len(table) == 1:
            intervals.append(replace(interval, low=start))
            start = interval.high
        elif intervals:
            cell = cell_between(interval.low, interval.high)
            if interval is table[-1]:
                start = high
            else:
                start = exact_root(expr, variable, cell) or Point(cell.low.union(cell.high))
            intervals[-1] = replace(intervals[-1], high=start)
    return intervals


class Switch(NamedTuple):
    """A part of a formula that depends on the sign of `guard`, as at a kink or a pole.

    `outcome(sign)` is what the part equals for that sign, and nan where it is not real.
    """

    part: sp.Basic
    guard: sp.Expr
    outcome: Callable[[int], sp.Basic]


@lru_cache(maxsize=4096)
def next_switch(expr: sp.Basic, cleared: frozenset[sp.Expr]) -> Switch | None:
    """Return the innermost switch, if any, leaving out those `cleared` as analytic."""
    # A case of a Piecewise need not be real where it does not apply, so conditions come first.
    inner = [case.cond for case in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
    for argument in inner:
        if switch := next_switch(argument, cleared):
            return switch
    if isinstance(expr, Relational):
        return Switch(expr, expr.lhs - expr.rhs, outcome=partial(_compared_with_zero, expr.func))
    if expr.func is sp.Abs:
        return Switch(
            part=expr,
            guard=expr.args[0],
            outcome=lambda sign: sp.Mul(sign, expr.args[0], evaluate=sign != -1),
        )
    if expr.func in STEPPED:
        return Switch(part=expr, guard=expr.args[0], outcome=_undecided)
    if (
        expr.func in KINKED
        and len(expr.args) > _FEW_CASES
        and (tiers := _as_tiers(expr)) is not None
    ):
        return Switch(part=expr, guard=sp.S.One, outcome=lambda _: tiers)
    if expr.func in KINKED:
        first, second, *rest = expr.args
        side = 1 if expr.func is sp.Max else -1
        return Switch(
            part=expr,
            guard=first - second,
            outcome=lambda sign: expr.func(
                first if sign == side else second, *rest, evaluate=not rest
            ),
        )
    return _domain_switch(expr, cleared)


@lru_cache(maxsize=4096)  # Each breakpoint of a list of tiers goes through the same ones.
def with_outcome(expr: sp.Basic, part: sp.Basic, outcome: sp.Basic) -> sp.Basic:
    """Return `expr` with the `outcome` of a switch in place of its `part`.

    SymPy would compare all cases of a Piecewise anew, which takes minutes for a hundred tiers.
    """
    if expr == part or not expr.has(sp.Piecewise):
        return substitute(expr, {part: outcome})
    if not isinstance(expr, sp.Piecewise):
        inner = {argument: with_outcome(argument, part, outcome) for argument in expr.args}
        return substitute(expr, inner)
    cases = []
    for case in expr.args:
        if part in _parts(case):
            case = type(case)(*(with_outcome(side, part, outcome) for side in case.args))
        cases += [] if case.cond is sp.false else [case]
        if case.cond is sp.true:
            break
    if len(cases) <= _FEW_CASES:
        return sp.Piecewise(*cases) if cases else sp.nan
    return sp.Piecewise(*cases, evaluate=False)


@lru_cache(maxsize=4096)
def _parts(expr: sp.Basic) -> frozenset[sp.Basic]:
    return frozenset(sp.preorder_traversal(expr))


def _as_tiers(extremum: sp.Min | sp.Max) -> sp.Expr | None:
    """Write the least or greatest of many rational lines as a Piecewise, from left to right.

    Comparing them in pairs would cut the axis at many points that are no kinks.
    """
    (x, *others), side = extremum.free_symbols or [None], 1 if extremum.func is sp.Min else -1
    if others or x is None or not x.is_positive:
        return None
    lines = {arg: (side * arg).as_independent(x, as_Add=True) for arg in extremum.args}
    lines = {arg: (height, term / x) for arg, (height, term) in lines.items()}
    if not all(number.is_Rational for line in lines.values() for number in line):
        return None
    cases: list[tuple[sp.Expr, sp.Basic]] = []
    current = min(lines, key=lines.__getitem__)
    while True:
        height, slope = lines[current]
        crossings = {a: ((h - height) / (slope - s), s) for a, (h, s) in lines.items() if s < slope}
        if not crossings:
            return sp.Piecewise(*cases, (current, True), evaluate=False) if cases else current
        following = min(crossings, key=crossings.__getitem__)
        cases.append((current, x < crossings[following][0]))
        current = following


@cache
def _compared_with_zero(relation: type[Relational], sign: int) -> sp.Basic:
    return relation(sign, 0)


def _domain_switch(expr: sp.Basic, cleared: frozenset[sp.Expr]) -> Switch | None:
    if expr in cleared or not expr.free_symbols or (found := domain(expr)) is None:
        return None
    function = record_of(expr)
    if function and function.domain and function.domain.positive_parameters:
        for shape in expr.args[:-1]:
            # A shape must be positive, just as under a logarithm.
            if not shape.is_positive and (
                switch := _domain_switch(sp.log(shape, evaluate=False), cleared)
            ):
                return switch
    guard, allowed = found
    return Switch(part=expr, guard=guard, outcome=lambda sign: expr if sign in allowed else sp.nan)


def domain(expr: sp.Basic) -> tuple[sp.Expr, tuple[int, ...]] | None:
    """Return the guard that decides whether `expr` is analytic, and the signs for which it is."""
    if expr.is_Pow and expr.exp.is_Integer:
        return (expr.base, (1, -1)) if expr.exp < 0 else None
    if expr.is_Pow:
        return expr.base, (1,)
    if not isinstance(expr, sp.Function) or isinstance(expr, (AppliedUndef, *KINKED)):
        return None
    found = required_record(expr, "domain").domain
    return None if found is None else (found.guard(*expr.args), found.signs)
