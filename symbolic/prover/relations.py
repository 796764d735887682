"""Writes conditions on the parameters as an author would, such as b > 1 for b − 1 > 0."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import combinations, groupby, pairwise

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.expressions.evaluation import ByEvalf
from pricecycle.symbolic.expressions.functions import UnknownFunction
from pricecycle.symbolic.expressions.normal_form import collected
from pricecycle.symbolic.intervals.balls import ball, precision
from pricecycle.symbolic.intervals.computed import Computed, folded
from pricecycle.symbolic.intervals.pieces import domain

_RELATIONS = {(1,): sp.Gt, (0, 1): sp.Ge, (-1,): sp.Lt, (-1, 0): sp.Le, (0,): sp.Eq}


def relation(expr: sp.Expr, signs: tuple[int, ...]) -> Boolean:
    """Return the condition that `expr` has one of `signs`."""
    if signs not in _RELATIONS:
        return sp.Or(*(relation(expr, (sign,)) for sign in signs))
    symbol, *others = sorted(expr.free_symbols, key=str)
    groups = collected(expr, expr.free_symbols)
    if symbol in groups and len(groups) == 2 and (not others or expr.has(Computed)):
        weight = groups.pop(symbol)
        ((part, rest),) = groups.items()
        if not part.has(symbol) and (weight.is_positive or weight.is_negative):
            signs = signs if weight.is_positive else tuple(-sign for sign in reversed(signs))
            return _RELATIONS[signs](symbol, folded(-rest / weight) * part, evaluate=False)
    minus, plus = sp.sift(sp.Add.make_args(expr), lambda t: t.could_extract_minus_sign(), True)
    return _RELATIONS[signs](sp.Add(*plus), -sp.Add(*minus), evaluate=False)


class IfReal(ByEvalf, sp.Function):
    """A function that is its argument where that is real and 0 elsewhere, so always comparable."""

    is_real = True

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if argument.free_symbols:
            return None
        return argument if argument.evalf().is_real else sp.S.Zero


def evaluable(condition: Boolean) -> Boolean:
    """Return the condition in a form that takes values even where a clause is not real."""

    def guarded(side: sp.Expr) -> sp.Expr:
        domains = (domain(part) for part in sp.preorder_traversal(side) if part.free_symbols)
        with suppress(UnknownFunction):
            if all(found[0].is_positive for found in domains if found):
                return side
        return IfReal(side)

    if isinstance(condition, Relational):
        return condition.func(*map(guarded, condition.args), evaluate=False)
    return condition.func(*map(evaluable, condition.args)) if condition.args else condition


def _are_apart(numbers: Iterable[sp.Expr]) -> bool:
    """Return whether ball arithmetic settles the order of all these numbers."""
    with precision():
        pairs = combinations(numbers, 2)
        return all((a - b).is_Rational or not ball(a).overlaps(ball(b)) for a, b in pairs)


def as_intervals(condition: Boolean) -> Boolean:
    """Shorten a condition to intervals, if it only compares one parameter with numbers."""
    atoms = condition.atoms(Relational)
    if len(atoms) < 2 or len(condition.free_symbols) > 1:
        return condition
    (symbol,) = condition.free_symbols
    if not all({atom.lhs.is_number, atom.rhs.is_number} == {True, False} for atom in atoms):
        return condition
    cuts = {side for atom in atoms for side in atom.args} - {symbol}
    if not all(cut.is_number and cut.is_positive for cut in cuts) or not _are_apart(cuts):
        return condition
    cells = []  # (a point, the bound below, the bound above), for each gap and each cut.
    for low, high in pairwise([sp.S.Zero, *sorted(cuts), sp.oo]):
        cells.append((min((low + high) / 2, low + 1), symbol > low, symbol < high))
        cells += [(high, symbol >= high, symbol <= high)] if high is not sp.oo else []
    runs = groupby(cells, key=lambda cell: bool(condition.xreplace({symbol: cell[0]})))
    kept = [list(run) for holds, run in runs if holds]
    return sp.Or(
        *(
            sp.Eq(symbol, run[0][0])
            if len(run) == 1 and run[0][0] in cuts
            else sp.And(run[0][1], run[-1][2])
            for run in kept
        )
    )
