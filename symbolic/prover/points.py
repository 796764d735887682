"""The case of a Piecewise that holds at a single point, which need not hold on either side."""

from collections.abc import Iterator, Mapping
from itertools import islice

import sympy as sp

from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.intervals.pieces import next_switch, with_outcome
from pricecycle.symbolic.prover.axis import Axis, End, as_line

_MOST_BRANCHES = 27


def isolated_value(axis: Axis[End], formula: sp.Expr, at: End, *beside: sp.Expr) -> sp.Expr | None:
    """Return the branch that holds at the point `at`, or None if it is among those `beside` it.

    It is nan where no case applies.
    """
    if not formula.has(sp.Piecewise):
        return None
    found = list(islice(_branches_at(axis, formula, at, {}, frozenset()), _MOST_BRANCHES + 1))
    if len(found) <= _MOST_BRANCHES and set(found) <= set(beside):
        return None
    if len(found) > _MOST_BRANCHES or len(set(found)) > 1:
        raise Unsettled
    return found[0]


def _branches_at(
    axis: Axis[End],
    expr: sp.Expr,
    at: End,
    signs: Mapping[sp.Expr, int],
    cleared: frozenset[sp.Basic],
) -> Iterator[sp.Expr]:
    """Yield the branch at a point, for each sign that a guard may have at an enclosed root."""
    switch = next_switch(expr, cleared)
    if switch is None:
        yield expr
        return
    part, guard, outcome = switch
    if outcome(1) is part:  # A pole or the edge of a domain, which chooses no case.
        yield from _branches_at(axis, expr, at, signs, cleared | {part})
        return
    for sign in [signs[guard]] if guard in signs else _possible_signs(axis, guard, at):
        known = {**signs, guard: sign, -guard: -sign}
        # Where the arguments of Abs, Min or Max tie, either side has the right value.
        chosen = outcome(sign or int(not part.is_Relational))
        yield from _branches_at(axis, with_outcome(expr, part, chosen), at, known, cleared)


def _possible_signs(axis: Axis[End], guard: sp.Expr, at: End) -> tuple[int, ...]:
    point, line = axis.exact(at), as_line(guard, axis.variable)
    if line and point is not None and point.is_Rational:
        slope, root = line
        return (0 if point == root else slope if point > root else -slope,)
    try:
        return (axis.jump(sp.S.Zero, guard, at),)
    except Unsettled:
        return (1, 0, -1)
