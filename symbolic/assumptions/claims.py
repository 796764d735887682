"""Each part of the assumptions, as a claim about some of a model's formulas."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import sympy as sp

from pricecycle.symbolic.assumptions import requirements
from pricecycle.symbolic.assumptions.demand_range import demand_branches
from pricecycle.symbolic.assumptions.requirements import (
    Finding,
    LocalResult,
    Requirement,
    SignTest,
    at_end,
    scan,
)
from pricecycle.symbolic.assumptions.stepped_costs import first_steps, without_rising_steps
from pricecycle.symbolic.expressions.calculus import derivative, equation
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import STEPPED
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.intervals.pieces import is_known
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE
from pricecycle.symbolic.prover.axis import Axis, BranchOnSpan, End, Span
from pricecycle.symbolic.prover.points import isolated_value
from pricecycle.symbolic.specification import Range, Specification
from pricecycle.symbolic.variants import VARIANTS

#: The fields that a claim may read.
DEMAND, VOLATILITY, COST = ("curve", "range"), ("volatility",), ("order_cost",)
LIMIT = SignTest(sp.Function("a")(LEVEL), lambda branch, _: branch, ())


@dataclass(frozen=True)
class Claim:
    """One part of an assumption.

    Attributes:
        fields: The fields of the specification that it reads.
        variable: The variable of its axis, or None for that of the demand curve.
        find: Tests it along that axis.
    """

    fields: tuple[str, ...]
    variable: sp.Symbol | None
    find: Callable[[Axis, Specification], Finding]

    @property
    def subject(self) -> str:
        """The field that the claim is about. Any others only bound its variable."""
        return "curve" if self.fields == DEMAND else self.fields[-1]

    def formula(self, spec: Specification) -> sp.Expr:
        """Return the formula that the claim is about."""
        return dict(spec.optional).get(self.subject) or getattr(spec, self.subject)


def restricted(spec: Specification, fields: tuple[str, ...]) -> Specification:
    """Return the model with only these fields, so that several models can share a cached proof."""
    blank = Specification(
        variable=spec.variable,
        curve=sp.S.One,
        volatility=sp.S.Zero,
        order_cost=sp.S.One,
        holding_cost=sp.S.One,
        range=Range(spec.variable),
    )
    optional = tuple(pair for pair in spec.optional if pair[0] in fields)
    basic = {field: getattr(spec, field) for field in fields if field not in VARIANTS}
    return replace(blank, optional=optional, **basic)


def _of_demand(name: str, axis: Axis, spec: Specification) -> Finding:
    """Test a requirement of Assumption 1 on the demand curve."""
    return _in_range(requirements.demand_requirements(spec.variable)[name], axis, spec)


def _price_concave_in_root(axis: Axis, spec: Specification) -> Finding:
    return _in_range(requirements.price_concave_in_root(spec.variable), axis, spec)


def _in_range(requirement: Requirement, axis: Axis, spec: Specification) -> Finding:
    """Test a requirement on the demand curve, within its range."""
    branches = demand_branches(axis, spec)
    return _with_ends(
        axis, requirement, spec.curve, branches, partial(_sells, axis, spec, branches)
    )


def _with_ends(
    axis: Axis[End],
    requirement: Requirement,
    formula: sp.Expr,
    branches: list[BranchOnSpan],
    counts: Callable[[sp.Expr, End], bool | None],
) -> Finding:
    """Scan a formula, and add any fault in its own values at the two ends of the range."""
    finding = scan(axis, requirement, formula, branches)
    finding.results[:0] = at_end(axis, requirement, formula, branches[0], -1, counts)
    finding.results += at_end(axis, requirement, formula, branches[-1], 1, counts)
    return finding


def _sells(
    axis: Axis[End], spec: Specification, branches: list[BranchOnSpan], value: sp.Expr, end: End
) -> bool:
    """Return whether the curve's `value` at an end of its branches is within the range."""
    given, (span, last) = spec.range, branches[-1]
    if axis.jump(sp.S.Zero, value, end) <= 0 or (end is span.high and axis.vanishes(last, end)):
        return False
    return given.variable == spec.variable or (
        axis.jump(given.low, value, end) >= 0
        and (given.high is sp.oo or axis.jump(value, given.high, end) >= 0)
    )


def _is_reached(axis: Axis[End], spec: Specification, _: sp.Expr, end: End) -> bool | None:
    """Return whether the least or greatest rate, `end`, can be chosen, or None if in doubt."""
    if spec.curve.has(sp.Piecewise):
        return None
    bounds = (bound for bound in (spec.range.low, spec.range.high) if bound not in (0, sp.oo))
    if spec.range.variable == RATE:
        return any(axis.jump(RATE, bound, end) == 0 for bound in bounds)
    if spec.variable == RATE:
        return any(axis.jump(spec.curve, bound, end) == 0 for bound in bounds)
    return any(axis.jump(RATE, substitute(spec.curve, {PRICE: p}), end) == 0 for p in bounds)


def _everywhere(
    requirement: Requirement,
    formula: Callable[[Specification], sp.Expr],
    axis: Axis,
    spec: Specification,
) -> Finding:
    """Test a requirement on a formula, for every positive value of its variable."""
    expr, end = formula(spec), sp.oo
    if expr.has(*STEPPED):
        expr, end = first_steps(expr, axis.prover)
    finding = scan(axis, requirement, expr, list(axis.branches(expr, axis.between(sp.S.Zero, end))))
    if end is not sp.oo:
        finding.results.append(
            LocalResult(axis.between(end, sp.oo), holds=None, expr=formula(spec))
        )
    return finding


def _cost_increasing(axis: Axis, spec: Specification) -> Finding:
    """Test whether the order cost never falls, first without the steps that plainly rise."""
    test = partial(_everywhere, requirements.COST_INCREASING, lambda f: f.order_cost, axis)
    if (
        spec.order_cost.has(*STEPPED)
        and (rest := without_rising_steps(spec.order_cost)) is not None
    ):
        finding = test(replace(spec, order_cost=rest))
        if finding.holds:
            return finding
    return test(spec)


def _at_rates_in_range(requirement: Requirement, axis: Axis, spec: Specification) -> Finding:
    """Test a requirement on ρ, at the rates that the demand curve takes within its range."""
    formula = _variability_in_rate(spec)
    try:
        span, surely = _rates(axis, spec), True
    except Unsettled:
        given = spec.range
        ends = (given.low, given.high) if given.variable == RATE else (sp.S.Zero, sp.oo)
        span, surely = axis.between(*ends), False
    branches = list(axis.branches(formula, span))
    finding = _with_ends(axis, requirement, formula, branches, partial(_is_reached, axis, spec))
    if not surely:  # A fault may lie outside the range.
        finding.results = [replace(r, holds=r.holds or None) for r in finding.results]
    return finding


def _variability_in_rate(spec: Specification) -> sp.Expr:
    if spec.volatility.has(PRICE):  # The prover would take the price for a constant.
        raise Unsettled
    return requirements.variability(spec)


def _along_the_curve(requirement: Requirement, axis: Axis, spec: Specification) -> Finding:
    """Test a requirement on ρ where the volatility holds the price, by the chain rule.

    It is left unsettled unless the curve falls and both formulas are analytic all over the range.
    """
    x, ((span, curve), *others) = spec.variable, demand_branches(axis, spec)
    volatility = spec.in_variable(spec.volatility)
    analytic = [branch for _, branch in axis.branches(volatility, span)] == [volatility]
    if others or curve != spec.curve or not analytic:
        raise Unsettled
    slope = axis.strictly_signed(derivative(curve, x), span)
    if not slope or slope.sign != -1:
        raise Unsettled

    def curvature(rho: sp.Expr, _: sp.Symbol) -> sp.Expr:
        rate_slope = derivative(spec.rate, x)
        return derivative(derivative(rho, x) / rate_slope, x) / rate_slope

    tests = tuple(replace(test, of=curvature) for test in requirement.tests)
    rho = volatility**2 / spec.rate
    return scan(axis, replace(requirement, tests=tests), rho, [(span, rho)])


def _rates(axis: Axis, spec: Specification) -> Span:
    """Return the span from the least to the greatest demand rate within the range."""
    own = axis.along(spec.variable)
    branches = demand_branches(own, spec)
    if not all(is_known(branch) for _, branch in branches):
        raise Unsettled
    if spec.variable == RATE:
        return Span(branches[0][0].low, branches[-1][0].high)
    if _has_isolated_rates(own, spec, branches):
        raise Unsettled
    slopes: list[BranchOnSpan] = [
        (part, branch)
        for span, branch in branches
        for part in own.sign_table(derivative(branch, PRICE), span)
    ]
    return own.image(slopes)


def _has_isolated_rates(axis: Axis, spec: Specification, branches: list[BranchOnSpan]) -> bool:
    """Return whether demand at a single price may lie beyond the rates of its branches."""
    sells, ends = partial(_sells, axis, spec, branches), ((branches[0], -1), (branches[-1], 1))
    faults = [at_end(axis, requirements.SMOOTH, spec.curve, *end, sells) for end in ends]
    return any(faults) or any(
        isolated_value(axis, spec.curve, span.low, left, right) is not None
        for (_, left), (span, right) in pairwise(branches)
    )


def _diverges(axis: Axis, spec: Specification) -> Finding:
    """Test whether a(S) → ∞ as S → 0."""
    whole = axis.between(sp.S.Zero, sp.oo)
    cost = spec.average_cost
    cost = first_steps(cost, axis.prover)[0] if cost.has(*STEPPED) else cost
    span, branch = next(axis.branches(cost, whole))
    if not is_known(branch):
        return Finding([requirements.without_formula(span, branch, spec.average_cost)])
    limit = axis.limit(branch, span.low, 1)
    holds = limit is sp.oo
    step = ("As ", LEVEL, " falls to 0, ", equation(LIMIT.name, branch), " tends to ", limit, ".")
    where = replace(whole, high=whole.high if holds else whole.low, steps=(step,))
    return Finding([LocalResult(where, holds=holds, test=LIMIT, expr=branch)])


def _cost_claim(requirement: Requirement, formula: Callable[[Specification], sp.Expr]) -> Claim:
    return Claim(fields=COST, variable=LEVEL, find=partial(_everywhere, requirement, formula))


def _noise_claim(requirement: Requirement) -> Claim:
    return Claim(DEMAND + VOLATILITY, variable=RATE, find=partial(_at_rates_in_range, requirement))


def _falling_and_convex(axis: Axis, spec: Specification) -> Finding:
    finding = _everywhere(requirements.CONVEX_WHERE_FALLING, lambda f: f.average_cost, axis, spec)
    rising = requirements.CONVEX_WHERE_FALLING.tests[0]
    finding.results = [
        replace(r, holds=True) if r.test is rising and r.span.sign == 1 else r
        for r in finding.results
    ]
    return finding


_VARIABILITY = {
    "variability_convex": requirements.VARIABILITY_CONVEX,
    "variability_smooth": requirements.SMOOTH,
}
CLAIMS = {
    **{
        name: Claim(fields=DEMAND, variable=None, find=partial(_of_demand, name))
        for name in requirements.demand_requirements(PRICE)
    },
    **{name: _noise_claim(requirement) for name, requirement in _VARIABILITY.items()},
    "order_cost_increasing": Claim(fields=COST, variable=LEVEL, find=_cost_increasing),
    "order_cost_smooth": _cost_claim(requirements.SMOOTH, lambda f: f.order_cost),
    "average_cost_convex": _cost_claim(requirements.AVERAGE_COST_CONVEX, lambda f: f.average_cost),
    "average_cost_diverges": Claim(fields=COST, variable=LEVEL, find=_diverges),
}
#: The further claims of a model that has a `stock_cost`.
STOCK_CLAIMS = {
    name: Claim(
        fields=("stock_cost",),
        variable=ON_HAND,
        find=partial(_everywhere, requirement, lambda spec: spec.get("stock_cost")),
    )
    for name, requirement in requirements.STOCK_COST.items()
}
_IN_PRICE = {
    name: Claim(DEMAND + VOLATILITY, variable=None, find=partial(_along_the_curve, requirement))
    for name, requirement in _VARIABILITY.items()
}
_NOISE = {"noise_convex_in_root": requirements.NOISE_CONVEX_IN_ROOT}
#: The assumptions, and the further hypotheses under which the first-order conditions suffice.
ALL_CLAIMS = CLAIMS | {
    **STOCK_CLAIMS,
    "price_concave_in_root": Claim(fields=DEMAND, variable=None, find=_price_concave_in_root),
    "noise_convex_in_root": _noise_claim(requirements.NOISE_CONVEX_IN_ROOT),
    "order_cost_convex": _cost_claim(requirements.COST_CONVEX, lambda f: f.order_cost),
}
#: Stronger claims that read fewer formulas, and so are tried first.
STRONGER_CLAIMS = {
    name: Claim(
        fields=VOLATILITY,
        variable=RATE,
        find=partial(_everywhere, requirement, _variability_in_rate),
    )
    for name, requirement in (_VARIABILITY | _NOISE).items()
}
#: Weaker claims that are enough for the paper's results. The average cost falls at every optimum,
#: so it has to be convex only where it falls.
WEAKER_CLAIMS = {
    "average_cost_convex": Claim(fields=COST, variable=LEVEL, find=_falling_and_convex)
}


def claim_for(name: str, spec: Specification) -> Claim:
    """Return the claim of that name, in the form that suits the model's volatility."""
    in_price = spec.volatility.has(PRICE) and name in _IN_PRICE
    return (_IN_PRICE if in_price else ALL_CLAIMS)[name]
