"""Writes z for a standardised price such as (p − m)/s."""

from collections.abc import Mapping
from functools import cache

import sympy as sp

from pricecycle.symbolic.expressions.calculus import (
    derivative,
    rebuilt,
    simplified,
    size,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.inverses import undo_outermost
from pricecycle.symbolic.printing.normal import NORMAL, NormalDensity, normal_scores


def standard_scores(curve: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Return the normal scores in `curve`, each written so that it rises with `x`."""
    scores = (s for s in normal_scores([curve]) if s.has(x) and not s.has(*NORMAL))
    rising = (-score if derivative(score, x).is_negative else score for score in scores)
    return list(dict.fromkeys(score for score in rising if score != x))


def with_score(
    expr: sp.Basic, score: sp.Expr, x: sp.Symbol, names: Mapping[sp.Expr, sp.Expr]
) -> sp.Basic:
    """Write `score` in `expr` by its name, where that is shorter.

    `names` maps each point that stands for `x`, such as p_1, to the score's name there.
    """
    for point, name in names.items():
        if expr.has(point):
            expr = _named(expr, substitute_as_written(score, {x: point}), point, name)
    return expr


def _named(expr: sp.Basic, score: sp.Expr, x: sp.Expr, name: sp.Expr) -> sp.Basic:
    core, value = score, name
    while (core.is_Add or core.is_Mul) and (steps := undo_outermost(core, x, value)):
        core, value = steps[0]  # This ends at p or ln p, which equals m + sz.

    @cache
    def change(part: sp.Basic) -> sp.Basic:
        if not part.has(core) or part == x or isinstance(part, sp.Derivative):
            return part
        if isinstance(part, NORMAL):
            inside = simplified(substitute_as_written(part.args[0], {core: value}))
            if inside not in (name, -name):
                return part
            return part.func(name if part.func == NormalDensity else inside)
        part = rebuilt(part, change)
        if not part.is_Add or part.has(*NORMAL, sp.Derivative):
            return part
        shorter = simplified(substitute_as_written(part, {core: value}))
        return shorter if not shorter.is_Add or size(shorter) < size(part) else part

    return change(expr)
