"""An order cost with thresholds, as smooth tiers for solving many rows in floats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.parameter_values import Columns, inner_float
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.specification import Instance, Range, Specification

_MOST_TIERS = 24


class Limit(NamedTuple):
    """S is at least (`side` 1) or at most (−1) `value`, or with `strict` beyond it."""

    value: sp.Expr
    side: int
    strict: bool = False

    @property
    def opposite(self) -> "Limit":
        return Limit(self.value, -self.side, not self.strict)

    def follows_from(self, limits: Sequence["Limit"]) -> bool:
        """Tell whether every positive S within `limits` meets this one, whatever the parameters."""
        for known in (Limit(sp.S.Zero, 1, strict=True), *limits):
            room = (known.value - self.value) * self.side
            comparable = known.side == self.side and room.is_Rational
            if comparable and (room > 0 or (room == 0 and known.strict >= self.strict)):
                return True
        return False


@dataclass(frozen=True)
class CostTier:
    """The model on one branch of its order cost, whose range is the closure of its `limits`."""

    spec: Specification
    limits: tuple[Limit, ...]

    @property
    def thresholds(self) -> tuple[Limit, ...]:
        """The limits that come from the order cost. The first two come from `order_range`."""
        return self.limits[2:]


@lru_cache(maxsize=64)
def cost_tiers(spec: Specification) -> tuple[CostTier, ...] | None:
    """Return tiers that cover every S, or None unless each break is at a threshold on S."""
    cost = spec.order_cost.replace(_is_extremum, lambda part: part.rewrite(sp.Piecewise))
    limits: tuple[Limit, ...] = Limit(spec.order_range.low, 1), Limit(spec.order_range.high, -1)
    pending = [(cost, limits)]
    tiers: list[CostTier] = []
    while pending and len(tiers) < _MOST_TIERS:
        cost, limits = pending.pop()
        if (clause := _first_clause(cost)) is None:
            if cost.has(*KINKED, sp.nan):
                return None
            tiers.append(_tier(spec, cost, limits))
            continue
        if (limit := _limit(clause)) is None:
            return None
        sides = [(sp.false, limit.opposite), (sp.true, limit)]
        if known := [truth for truth, side in sides if side.follows_from(limits[2:])]:
            pending.append((cost.xreplace({clause: known[0]}), limits))
        else:
            pending += [(cost.xreplace({clause: truth}), (*limits, side)) for truth, side in sides]
    return None if pending else tuple(tiers)


def tier_range(instance: Instance, limits: Sequence[Limit], columns: Columns) -> tuple[Array, ...]:
    """Return the least and the greatest floats within some limits, and the rows that allow no S."""
    least, most = (
        reduce(fold, (inner_float(instance, columns, *at) for at in limits if at.side == side), end)
        for side, fold, end in ((1, np.maximum, 0), (-1, np.minimum, math.inf))
    )
    # A threshold that is computed from a column is known only to within rounding.
    margin = 0 if all(limit.value.is_Atom for limit in limits) else 1e-9
    return least, most, np.greater(least, most * (1 + margin))


def _is_extremum(part: sp.Basic) -> bool:
    return isinstance(part, sp.Min | sp.Max) and len(part.args) == 2


def _first_clause(cost: sp.Expr) -> Relational | None:
    """Return a comparison in the first case of the outermost Piecewise."""
    cases = (part for part in sp.preorder_traversal(cost) if isinstance(part, sp.Piecewise))
    parts = (part for case in cases for part in sp.preorder_traversal(case.args[0].cond))
    return next((part for part in parts if isinstance(part, Relational)), None)


def _limit(clause: Relational) -> Limit | None:
    """Read a comparison as a threshold on S, or return None if it is not one."""
    if clause.rel_op in ("==", "!=") or clause.has(*KINKED):
        return None
    constant, term = (clause.gts - clause.lts).as_independent(LEVEL, as_Add=True)
    slope = term / LEVEL
    if not slope.is_number or slope == 0:
        return None
    return Limit(-constant / slope, side=1 if slope > 0 else -1, strict="=" not in clause.rel_op)


def _tier(spec: Specification, cost: sp.Expr, limits: tuple[Limit, ...]) -> CostTier:
    low, high = ([limit.value for limit in limits if limit.side == side] for side in (1, -1))
    closure = Range(LEVEL, sp.Max(*low), sp.Min(*high))
    # A true assumption keeps every parameter in the tier, so that all tiers take the same values.
    kept = tuple(sp.Ge(symbol, symbol, evaluate=False) for symbol in spec.parameters)
    tier = replace(spec, order_cost=cost, order_range=closure, assume=(*spec.assume, *kept))
    return CostTier(tier, limits)
