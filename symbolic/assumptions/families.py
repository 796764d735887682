"""Proves once, for all values of its parameters, that a model meets the paper's assumptions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.assumptions import requirements
from pricecycle.symbolic.assumptions.claims import restricted
from pricecycle.symbolic.assumptions.demand_range import demand_branches
from pricecycle.symbolic.assumptions.requirements import Requirement, SignTest
from pricecycle.symbolic.expressions.calculus import size
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.prover.axis import BranchOnSpan
from pricecycle.symbolic.prover.cases import Case, CaseResult, explore
from pricecycle.symbolic.prover.rolle import SymbolicAxis
from pricecycle.symbolic.prover.samples import Assignment
from pricecycle.symbolic.prover.signs import Prover
from pricecycle.symbolic.specification import Specification

_STEPS, _STEPS_EACH = 800, 300
_LONGEST = 60  # Parts in a formula.
_POSITIVE = Requirement(
    tests=(SignTest("value", lambda branch, _: branch, allowed=(1,), zeros=False),), jumps=()
)

Interval = tuple[sp.Expr, sp.Expr]
#: Whether a formula is regular and, for a demand curve, where it falls to zero.
_Regular = CaseResult[sp.Expr | None]


@dataclass(frozen=True)
class Family:
    """A guarantee for all parameters that meet `condition`, whatever the range and `assume`.

    On (0, `end`) the curve is positive and analytic with a negative derivative, and revenue is
    strictly concave in the rate. The curve falls to zero at `end`, unless that is infinite. For
    every rate, ρ is analytic and convex. For every S, c is positive and analytic, and a is
    strictly convex.
    """

    end: sp.Expr
    condition: Boolean


@lru_cache(maxsize=256)
def regular_family(spec: Specification) -> Family | None:
    """Return the guarantee for a model in positive symbols, or None if it is not proved."""
    condition, end = sp.true, sp.oo
    for task, field, formula in (
        (_regular_curve, "curve", spec.curve),
        (_regular_variability, "volatility", requirements.variability(spec)),
        (_regular_cost, "order_cost", spec.order_cost),
    ):
        if not _is_short(formula):
            return None
        tree = _cases(task, restricted(spec, (field,)))
        ends = [leaf.result for leaf in tree.leaves() if leaf.holds and not leaf.values]
        ends = ends or [leaf.result for leaf in tree.leaves() if leaf.holds]
        if not ends:
            return None
        if task is _regular_curve:
            end = ends[0]
        condition &= _sufficient(tree, ends[0])
    return Family(end=end, condition=_without_equations(condition))


@dataclass(frozen=True)
class CurvaturePattern:
    """Where revenue is strictly concave and where it is convex, whenever `condition` holds.

    The intervals tile (0, `end`), on which the curve is otherwise as in a `Family`.
    """

    condition: Boolean
    end: sp.Expr
    concave: tuple[Interval, ...]
    convex: tuple[Interval, ...]


@lru_cache(maxsize=256)
def curvature_patterns(spec: Specification) -> tuple[CurvaturePattern, ...]:
    """Return the provable patterns that have a convex part, and inflections in closed form."""
    if not _is_short(spec.curve):
        return ()
    tree = _cases(_pattern, restricted(spec, ("curve",)))
    found = dict.fromkeys(leaf.result for leaf in tree.leaves() if leaf.holds and not leaf.values)
    return tuple(
        replace(pattern, condition=_without_equations(_sufficient(tree, pattern)))
        for pattern in found
        if pattern.convex
    )


def _pattern(spec: Specification, prover: Prover) -> CaseResult[CurvaturePattern | None]:
    axis = SymbolicAxis(spec.variable, prover)
    branches = demand_branches(axis, spec)
    required = requirements.demand_requirements(spec.variable)
    span, branch = branches[0]
    if branch is not None and (span.sign != 1 or span.high.exact is None):
        return False, None
    holds = _passes(axis, branches, required["demand_decreasing"], required["demand_smooth"])
    if not holds:
        return holds, None
    results = requirements.scan(axis, required["revenue_concave"], branch, branches).results
    if any(result.holds is None for result in results):
        return None, None
    concave, convex = (
        tuple((r.span.low.exact, r.span.high.exact) for r in results if r.holds is wanted)
        for wanted in (True, False)
    )
    if any(None in ends for ends in (*concave, *convex)):
        return False, None
    return True, CurvaturePattern(sp.true, end=span.high.exact, concave=concave, convex=convex)


def _is_short(formula: sp.Expr) -> bool:
    return size(formula) <= _LONGEST and not formula.has(AppliedUndef)


def _without_equations(condition: Boolean) -> Boolean:
    return condition.replace(sp.Eq, lambda a, b: sp.And(a >= b, a <= b))


def _cases(task: Callable[[Specification, Prover], CaseResult], spec: Specification) -> Case:
    def attempt(prover: Prover, values: Assignment) -> CaseResult:
        return task(spec.substituted(values) if values else spec, prover)

    return explore(attempt, (), _STEPS, _STEPS_EACH)


def _sufficient(tree: Case, result: sp.Expr | CurvaturePattern | None) -> Boolean:
    """Return the condition for the cases in which the task held and gave this result."""

    def agrees(leaf: Case) -> bool:
        wanted = substitute(result, leaf.values) if isinstance(result, sp.Expr) else result
        return bool(leaf.holds) and wanted == leaf.result

    return tree.condition(agrees, empty=sp.false)


def _passes(
    axis: SymbolicAxis, branches: list[BranchOnSpan], *required: Requirement
) -> bool | None:
    """Return whether there is one analytic branch, and it meets each requirement."""
    if any(branch is None for _, branch in branches):
        return None
    if len(branches) > 1:
        return False
    outcomes = (
        requirements.scan(axis, requirement, branches[0][1], branches).holds
        for requirement in required
    )
    return next((outcome for outcome in outcomes if not outcome), True)


def _regular_curve(spec: Specification, prover: Prover) -> _Regular:
    axis = SymbolicAxis(spec.variable, prover)
    branches = demand_branches(axis, spec)
    span, branch = branches[0]
    if branch is not None and (span.sign != 1 or span.high.exact is None):
        return False, None
    holds = _passes(axis, branches, *requirements.demand_requirements(spec.variable).values())
    if holds and span.high.exact is not sp.oo and spec.curve.has(sp.Piecewise, sp.Abs):
        holds = axis.vanishes(branch, span.high)  # It may jump to zero.
    return holds, span.high.exact


def _regular_variability(spec: Specification, prover: Prover) -> _Regular:
    axis = SymbolicAxis(RATE, prover)
    branches = list(axis.branches(requirements.variability(spec), axis.between(sp.S.Zero, sp.oo)))
    return _passes(axis, branches, requirements.VARIABILITY_CONVEX), None


def _regular_cost(spec: Specification, prover: Prover) -> _Regular:
    axis = SymbolicAxis(LEVEL, prover)
    branches = list(axis.branches(spec.average_cost, axis.between(sp.S.Zero, sp.oo)))
    return _passes(axis, branches, _POSITIVE, requirements.AVERAGE_COST_CONVEX), None
