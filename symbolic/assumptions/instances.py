"""Proves a claim for given values from the family that they belong to.

Bisection can fail where a proof in symbols does not, as when terms cancel far out in a tail.
"""

from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy.core.relational import Relational

from pricecycle.symbolic.assumptions.claims import CLAIMS, Claim, restricted
from pricecycle.symbolic.assumptions.judging import judge, listed
from pricecycle.symbolic.assumptions.normal_scores import by_normal_score
from pricecycle.symbolic.assumptions.verdicts import Intervals, Verdict
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.prover.samples import Assignment
from pricecycle.symbolic.prover.signs import UNDECIDED, Budget, Prover
from pricecycle.symbolic.specification import Instance, Specification

_STEPS = 200


def judge_instance(claim: Claim, instance: Instance) -> Verdict:
    """Judge a claim at the given values. If that settles nothing, try the proof for all values."""
    own = _strongest(claim, instance.valued)
    if own.is_complete or own.word == "refuted":
        return own
    fixed = {name: value for name, value in instance.values.items() if not value.is_positive}
    spec = replace(instance, values=fixed).valued
    values = {
        symbol: instance.values[symbol.name]
        for symbol in restricted(spec, claim.fields).parameters
        if symbol.name in instance.values
    }
    if not values:
        return own
    family, narrowing = judge(claim, spec), ()
    if family.condition is not None:
        atoms = sp.ordered(family.condition.atoms(Relational))
        narrowing = tuple(atom for atom in atoms if _surely(atom, values))
        family = judge(claim, replace(spec, assume=spec.assume + narrowing))
    if family.word != "proved":
        return own
    where = (" wherever ", sp.And(*narrowing)) if narrowing else ()
    opening = ("The proof is for all values", *where, ", among them ", *listed(values), ".")
    intervals = _intervals(family, values) or own.holds_on
    return replace(family, steps=(opening, *family.steps), holds_on=intervals)


def _strongest(claim: Claim, spec: Specification) -> Verdict:
    """Return the general verdict, unless a sufficient condition says more or already settles it."""
    sufficient = by_normal_score(spec) if claim is CLAIMS["revenue_concave"] else None
    if sufficient and sufficient.word == "proved":
        return sufficient
    verdict = judge(claim, spec)
    return sufficient if sufficient and not verdict.is_complete else verdict


def _surely(comparison: Relational, values: Assignment) -> bool:
    """Return whether a comparison is proved to hold at these values."""
    prover = Prover(Budget(_STEPS))
    with suppress(*UNDECIDED):
        gap = substitute(comparison.lhs - comparison.rhs, values)
        if not gap.has(sp.I, sp.zoo, sp.nan) and prover.is_analytic(gap):
            return bool(comparison.func(prover.decide(gap), 0))
    return False


def _intervals(family: Verdict, values: Assignment) -> Intervals:
    """Return the family's intervals at these values, as floats where they are numbers."""
    with suppress(ModelError):
        ends = substitute(sp.Tuple(*family.holds_on), values)
        return tuple((_number(low), _number(high)) for low, high in ends)
    return ()


def _number(end: sp.Expr) -> float | sp.Expr:
    return end if end.free_symbols else float(end)
