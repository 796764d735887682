"""A sufficient condition for concave revenue where demand is a normal tail, λ = c·Φ(−z(p)).

Let H(z) = 1/Φ(−z). Then H′ > 0, and H″/H′ = 2ϕ(z)/Φ(−z) − z stays above 3/2. So 1/λ is strictly
convex wherever z′ > 0 and z″ + 3z′²/2 ≥ 0. This condition is free of error functions, and serves
the Birnbaum–Saunders, Johnson and sinh-normal distributions.
"""

from dataclasses import replace

import sympy as sp

from pricecycle.symbolic.assumptions.claims import DEMAND, Claim
from pricecycle.symbolic.assumptions.demand_range import demand_branches
from pricecycle.symbolic.assumptions.judging import judge
from pricecycle.symbolic.assumptions.requirements import Finding, Requirement, SignTest, scan
from pricecycle.symbolic.assumptions.verdicts import Verdict
from pricecycle.symbolic.expressions.calculus import derivative, equation, simplified
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.prover.axis import Axis
from pricecycle.symbolic.prover.spelling import standard_spelling
from pricecycle.symbolic.specification import Specification

#: A lower bound on H″/H′, whose least value is 1.5176.
LEAST_CURVATURE = sp.Rational(3, 2)

_Z = sp.Function("zeta")(PRICE)
_SLOPE, _BEND = sp.Derivative(_Z, PRICE), sp.Derivative(_Z, (PRICE, 2))


def by_normal_score(spec: Specification) -> Verdict | None:
    """Return a verdict of proved or conditional on concave revenue, if this rule gives one."""
    score = _score(spec) if spec.variable == PRICE and spec.curve.free_symbols - {PRICE} else None
    if score is None:
        return None
    verdict = judge(_CLAIM, spec)
    if verdict.word not in ("proved", "conditional"):
        return None
    opening = (
        ("Demand is a multiple of the normal tail beyond ", equation(_Z, simplified(score)), "."),
        (
            "The reciprocal of that tail rises, and ball arithmetic shows that its second ",
            "derivative is more than 3/2 times its first. So it is enough that ",
            *(sp.Gt(_SLOPE, 0, evaluate=False), " and "),
            *(sp.Ge(_BEND + LEAST_CURVATURE * _SLOPE**2, 0, evaluate=False), "."),
        ),
    )
    return replace(verdict, steps=(*opening, *verdict.steps), trace=(*opening, *verdict.trace))


def _score(spec: Specification) -> sp.Expr | None:
    """Return z if demand is c·Φ(−z) for a positive c, and z is not linear in p or in ln p."""
    scale, tail = standard_spelling(spec.curve, PRICE).as_independent(PRICE, as_Add=False)
    if tail.func is not sp.erfc or not scale.is_positive:
        return None
    score = sp.sqrt(2) * tail.args[0]
    slope = derivative(score, PRICE)
    return score if slope.has(PRICE) and simplified(PRICE * slope).has(PRICE) else None


def _margin(score: sp.Expr, x: sp.Symbol) -> sp.Expr:
    slope = derivative(score, x)
    return derivative(slope, x) + LEAST_CURVATURE * slope**2


_REQUIREMENT = Requirement(
    tests=(
        SignTest(_SLOPE, derivative, allowed=(1,)),
        SignTest(_BEND + LEAST_CURVATURE * _SLOPE**2, _margin, allowed=(0, 1)),
    ),
    jumps=(),
)


def _find(axis: Axis, spec: Specification) -> Finding:
    """Test the condition on a smooth curve. Where it fails, nothing is known of the revenue."""
    score, branches = _score(spec), demand_branches(axis, spec)
    if score is None or [branch for _, branch in branches] != [spec.curve]:
        raise Unsettled
    finding = scan(axis, _REQUIREMENT, score, [(branches[0][0], score)])
    finding.results = [replace(result, holds=result.holds or None) for result in finding.results]
    return finding


_CLAIM = Claim(fields=DEMAND, variable=None, find=_find)
