"""Finds the branches of a Piecewise that can never be reached.

Comparisons that are linear in the variable cut its axis at thresholds. Each condition is constant
on a threshold and between two of them, so it is a set of such cells. Any other comparison may
hold or fail in every cell, so a branch that is reported is certainly unreachable.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.at_zero import require_no_lost_branch_at
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.notices import about, warn
from pricecycle.symbolic.notation import VARIABLES, parameter

Branch = tuple[sp.Expr, Boolean]
_DIGITS = 60  # Irrational thresholds are compared to this many digits.


def warn_of_unreachable(
    branches: Sequence[Branch], conditions: Sequence[str] | None = None
) -> None:
    """Warn of branches that no values could reach. `conditions` are their conditions as typed."""
    _warn([conditions[k] if conditions else branches[k][1] for k in _unreachable(branches, {})])


def warn_of_unreachable_at(
    formulas: Iterable[tuple[str, sp.Basic]], values: Mapping[str, sp.Expr]
) -> None:
    """Warn of branches that only `values` make unreachable, in pairs of a field and its formula."""
    for field, formula in formulas:
        given = {parameter(name): value for name, value in values.items()}
        with about(field):
            require_no_lost_branch_at(formula, given)
            for branches in _branches_in(formula):
                lost = set(_unreachable(branches, given)) - set(_unreachable(branches, {}))
                _warn([branches[k][1] for k in sorted(lost)], " with these parameter values")


@lru_cache(maxsize=256)  # A table asks again for each of its rows.
def _branches_in(formula: sp.Basic) -> list[list[Branch]]:
    return [[pair.args for pair in part.args] for part in sp.ordered(formula.atoms(sp.Piecewise))]


def _warn(conditions: Sequence[object], proviso: str = "") -> None:
    if conditions:
        warn(
            f"Piecewise never reaches the branch for {' or for '.join(map(str, conditions))}"
            f"{proviso}. It takes the first branch whose condition holds, so list tiers with >= "
            "from the highest down, and tiers with < from the lowest up."
        )


def _unreachable(branches: Sequence[Branch], values: Mapping[sp.Basic, sp.Basic]) -> list[int]:
    axis = _CutAxis([condition for _, condition in branches], values)
    lost, taken = [], frozenset[int]()
    for k, (value, condition) in enumerate(branches):
        cells = axis.cells(condition)
        repeated = condition is not sp.true and any(condition == c for _, c in branches[:k])
        # A branch for S <= 0, or a last resort that adds nothing, is a habit and no mistake.
        habit = not cells.possible and not isinstance(condition, sp.And)
        habit |= condition is sp.true and value in (0, *(v for v, _ in branches[:k]))
        if (repeated or cells.possible <= taken) and not habit:
            lost.append(k)
        taken |= cells.certain
    return lost


@dataclass(frozen=True)
class _Cells:
    """The cells in which a condition is sure to hold, and those in which it may hold."""

    certain: frozenset[int]
    possible: frozenset[int]


@dataclass(frozen=True)
class _Threshold:
    """A comparison that holds on one side of `value`, and there too unless it is `strict`."""

    value: sp.Expr
    above: bool
    strict: bool


class _CutAxis:
    """The positive axis. Cell 2k − 1 is the k-th threshold, and cell 2k lies just above it."""

    def __init__(self, conditions: Sequence[Boolean], values: Mapping[sp.Basic, sp.Basic]) -> None:
        relations = set().union(*(condition.atoms(Relational) for condition in conditions))
        self._thresholds = {r: found for r in relations if (found := _threshold(r, values))}
        cuts = sorted({t.value for t in self._thresholds.values() if t.value > 0})
        self._cell_of = {cut: 2 * k + 1 for k, cut in enumerate(cuts)}
        self._all = frozenset(range(2 * len(cuts) + 1))

    def cells(self, condition: Boolean) -> _Cells:
        if isinstance(condition, sp.And | sp.Or):
            join = frozenset.intersection if isinstance(condition, sp.And) else frozenset.union
            parts = [self.cells(part) for part in condition.args]
            return _Cells(join(*(p.certain for p in parts)), join(*(p.possible for p in parts)))
        if condition in (sp.true, sp.false):
            holds = self._all if condition else frozenset()
        elif threshold := self._thresholds.get(condition):
            cut = self._cell_of.get(threshold.value, -1)
            holds = frozenset(
                cell
                for cell in self._all
                if (not threshold.strict if cell == cut else (cell > cut) == threshold.above)
            )
        else:
            return _Cells(certain=frozenset(), possible=self._all)
        return _Cells(certain=holds, possible=holds)


def _threshold(relation: Relational, values: Mapping[sp.Basic, sp.Basic]) -> _Threshold | None:
    if relation.rel_op not in ("<", "<=", ">", ">="):
        return None
    try:
        excess = substitute(relation.gts - relation.lts, values)
    except ModelError:  # The error is raised later, when the values enter the whole formula.
        return None
    if len(excess.free_symbols) != 1 or excess.free_symbols.isdisjoint(VARIABLES.values()):
        return None
    (variable,) = excess.free_symbols
    constant, term = excess.as_independent(variable, as_Add=True)
    slope = sp.Add(*(part / variable for part in sp.Add.make_args(term)))
    if not (slope.is_number and (root := -constant / slope).is_real and slope.is_nonzero):
        return None
    return _Threshold(
        value=root if root.is_Rational else sp.Rational(root.evalf(_DIGITS)),
        above=bool(slope > 0),
        strict=relation.rel_op in ("<", ">"),
    )
