"""An order cost with thresholds, as smooth tiers that the fast path can solve one by one."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.specification import Range, Specification

_MOST_TIERS = 24


class Limit(NamedTuple):
    """S is at least (`side` 1) or at most (−1) `value`, or with `strict` beyond it."""

    value: sp.Expr
    side: int
    strict: bool = False

    @property
    def opposite(self) -> "Limit":
        return Limit(self.value, -self.side, not self.strict)


@dataclass(frozen=True)
class CostTier:
    """The model on one branch of its order cost, whose range is the closure of its `limits`."""

    spec: Specification
    limits: tuple[Limit, ...]

    @property
    def thresholds(self) -> tuple[Limit, ...]:
        """The limits but for the first two, which are the ends of `order_range`."""
        return self.limits[2:]


@lru_cache(maxsize=64)
def cost_tiers(spec: Specification) -> tuple[CostTier, ...] | None:
    """Tiers that cover every S. None unless each case adds one threshold on S."""
    if len(spec.order_cost.atoms(sp.Piecewise)) > 1:
        return None
    cost = sp.piecewise_fold(spec.order_cost)
    cases = cost.args if isinstance(cost, sp.Piecewise) else [(cost, sp.true)]
    known, tiers = [Limit(spec.order_range.low, 1), Limit(spec.order_range.high, -1)], []
    for branch, condition in cases[:_MOST_TIERS]:
        clauses = () if condition is sp.true else map(_limit, sp.And.make_args(condition))
        new = [limit for limit in clauses if limit not in known]
        if None in new or len(new) > 1 or branch.has(*KINKED):
            return None
        tiers.append(_tier(spec, branch, (*known, *filter(None, new))))
        if not new:
            return tuple(tiers)
        known += [limit.opposite for limit in new if limit]
    return None


def _limit(clause: sp.Basic) -> Limit | None:
    """A comparison of S with a threshold, where it is one. Both may have a positive factor."""
    if not isinstance(clause, Relational) or clause.has(*KINKED):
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
