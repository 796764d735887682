"""The paper's three assumptions, part by part, as signs of derivatives and limits on jumps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.assumptions.composition import by_parts, reciprocal_curvature
from pricecycle.symbolic.assumptions.density import by_density
from pricecycle.symbolic.expressions.calculus import derivative, primed
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.intervals.pieces import is_known
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE
from pricecycle.symbolic.prover.axis import Axis, BranchOnSpan, End, Span
from pricecycle.symbolic.prover.points import isolated_value
from pricecycle.symbolic.specification import Specification


@dataclass(frozen=True)
class SignTest:
    """An expression in a branch, such as a″(S), with its name and the signs that it may have."""

    name: sp.Expr
    of: Callable[[sp.Expr, sp.Symbol], sp.Expr]
    allowed: tuple[int, ...]
    zeros: bool = True  # Whether it may vanish at isolated points.
    weight: sp.Expr | None = None  # The weight of λ′², if `of` is a `reciprocal_curvature`.


@dataclass(frozen=True)
class Requirement:
    """Sign tests for each branch of a formula, and the jumps allowed where two branches meet.

    `jumps[k]` holds the signs allowed for a jump in the k-th derivative. At an end of the range, a
    convex function may jump up and a concave one down: `end_jump` is that direction, or 0.
    """

    tests: tuple[SignTest, ...]
    jumps: tuple[tuple[int, ...], ...]
    end_jump: int = 0


@dataclass(frozen=True)
class LocalResult:
    """Whether a requirement holds on one span, or at one point if the span's ends are the same.

    Attributes:
        holds: None if it was not settled.
        test: None where branches meet, and where the formula is not real or was not settled.
        expr: The expression that was tested.
        order: Where branches meet, the order of the derivative that jumps.
    """

    span: Span
    holds: bool | None
    test: SignTest | None = None
    expr: sp.Expr | None = None
    order: int | None = None

    @property
    def is_point(self) -> bool:
        return self.span.low is self.span.high

    @property
    def name(self) -> sp.Expr:
        """What was tested: its name, such as a″(S), if it has one."""
        return self.expr if self.test is None else self.test.name


@dataclass
class Finding:
    """The local results from left to right. `passed` holds those of the tests that came first."""

    results: list[LocalResult] = field(default_factory=list)
    passed: list[LocalResult] = field(default_factory=list)

    @property
    def holds(self) -> bool | None:
        outcomes = {result.holds for result in self.results}
        return False if False in outcomes else None if None in outcomes else True

    def good_spans(self) -> list[Span]:
        """Return the longest intervals on which the requirement holds."""
        spans: list[Span] = []
        going = False
        for result in self.results:
            if result.holds and not result.is_point:
                high = result.span.high
                spans += [replace(spans.pop(), high=high) if going else result.span]
            going = bool(result.holds) and (going or not result.is_point)
        return spans


def _called(name: str, x: sp.Symbol, order: int = 0) -> sp.Expr:
    return primed(sp.Function(name), x, order) if order else sp.Function(name)(x)


def _curvature(branch: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return derivative(derivative(branch, x), x)


def _revenue_curvature(branch: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return 2 * derivative(branch, x) + x * _curvature(branch, x)


def _curvature_in_root(branch: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return an expression with the sign of the branch's second derivative in 1/√x."""
    return 3 * derivative(branch, x) + 2 * x * _curvature(branch, x)


def _noise_curvature_in_root(branch: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return an expression with the sign of μρ's second derivative in √μ, given ρ in the rate."""
    return 2 * x**2 * _curvature(branch, x) - x * derivative(branch, x) + branch


# The signs allowed: only zero, never positive, and never negative.
_NONE, _DOWN, _UP = (0,), (-1, 0), (0, 1)


def _increasing(name: str, x: sp.Symbol) -> Requirement:
    return Requirement((SignTest(_called(name, x, 1), derivative, _UP),), jumps=(_UP,))


def _convex(name: str, x: sp.Symbol, allowed: tuple[int, ...] = _UP) -> Requirement:
    return Requirement((SignTest(_called(name, x, 2), _curvature, allowed),), jumps=(_NONE, _UP))


SMOOTH = Requirement(tests=(), jumps=(_NONE, _NONE, _NONE))
VARIABILITY_CONVEX = replace(_convex("rho", RATE), end_jump=1)
NOISE_CONVEX_IN_ROOT = replace(
    VARIABILITY_CONVEX,
    tests=(SignTest(_called("Delta", RATE), _noise_curvature_in_root, allowed=_UP),),
)
COST_CONVEX = _convex("c", LEVEL)
COST_INCREASING = _increasing("c", LEVEL)
AVERAGE_COST_CONVEX = _convex("a", LEVEL, allowed=(1,))
CONVEX_WHERE_FALLING = Requirement(
    tests=(SignTest(_called("a", LEVEL, 1), derivative, allowed=_DOWN), *AVERAGE_COST_CONVEX.tests),
    jumps=AVERAGE_COST_CONVEX.jumps,
)
STOCK_COST = {
    "stock_cost_increasing": _increasing("H", ON_HAND),
    "stock_cost_convex": _convex("H", ON_HAND),
}


def demand_requirements(variable: sp.Symbol) -> dict[str, Requirement]:
    """Return the parts of Assumption 1 by name, for a curve in `variable`."""
    falling = _falling(variable)
    concave: tuple[SignTest, ...] = (
        SignTest(_called("r", RATE, 2), _revenue_curvature, allowed=(-1,)),
    )
    if variable == PRICE:
        concave = (falling, _reciprocal_test(sp.Integer(2), allowed=(1,)))
    return {
        "demand_decreasing": Requirement(tests=(falling,), jumps=(_DOWN,)),
        "demand_smooth": Requirement(
            tests=(replace(falling, allowed=(-1, 1), zeros=False),), jumps=SMOOTH.jumps
        ),
        "revenue_concave": Requirement(tests=concave, jumps=(_NONE, _DOWN), end_jump=-1),
    }


def price_concave_in_root(variable: sp.Symbol) -> Requirement:
    """Require that the price be concave in √μ, for a curve in `variable`."""
    concave = _reciprocal_test(sp.Rational(3, 2), allowed=_UP)
    if variable == RATE:
        concave = SignTest(_called("Delta", RATE), _curvature_in_root, allowed=_DOWN)
    return Requirement(tests=(_falling(variable), concave), jumps=(_NONE, _DOWN), end_jump=-1)


def _falling(variable: sp.Symbol) -> SignTest:
    name = _called("lambda" if variable == PRICE else "p", variable, 1)
    return SignTest(name, derivative, allowed=(-1,))


@cache
def _reciprocal_test(weight: sp.Expr, allowed: tuple[int, ...]) -> SignTest:
    curvature = partial(reciprocal_curvature, weight=weight)
    return SignTest(_called("Delta", PRICE), curvature, allowed, weight=weight)


def variability(spec: Specification) -> sp.Expr:
    """Return ρ in the rate. It is nan where σ is not real, which squaring a root would hide."""
    rho = spec.in_rate(economics.variability())
    roots = [f for f in sp.Mul.make_args(spec.volatility) if f.is_Pow and (2 * f.exp).is_odd]
    real = sp.And(*(root.base >= 0 for root in roots if not root.base.is_nonnegative))
    return sp.Piecewise((rho, real), (sp.nan, True))


def scan(
    axis: Axis, requirement: Requirement, formula: sp.Expr, branches: list[BranchOnSpan]
) -> Finding:
    """Test a requirement on each branch of a formula, and at each point where two meet."""
    finding = Finding()
    for index, (span, branch) in enumerate(branches):
        if not is_known(branch):
            finding.results.append(without_formula(span, branch, formula))
            continue
        before = branches[index - 1][1] if index else None
        if is_known(before):
            finding.results.append(_join(axis, requirement, formula, before, branch, span))
        finding.results += _tested(axis, requirement.tests, branch, span.unsigned(), finding.passed)
    return finding


def without_formula(span: Span, branch: sp.Expr | None, formula: sp.Expr) -> LocalResult:
    """Return the result where `formula` is not real, which fails, or its branch is unsettled."""
    return LocalResult(span, holds=None if branch is None else False, expr=formula)


def at_end(
    axis: Axis[End],
    requirement: Requirement,
    formula: sp.Expr,
    branch: BranchOnSpan,
    side: int,
    counts: Callable[[sp.Expr, End], bool | None],
) -> list[LocalResult]:
    """Return any fault in the formula's own value at the low (-1) or high (1) end of a range.

    Given that value and the end, `counts` says whether the range includes it, or None if in doubt.
    """
    span, inner = branch
    end = span.high if side == 1 else span.low
    if not is_known(inner) or axis.exact(end) in (sp.S.Zero, sp.oo):
        return []
    try:
        value = isolated_value(axis, formula, end, inner)
        if value in (None, sp.nan) or (included := counts(value, end)) is False:
            return []
        step = axis.jump(inner, value, end) if side == 1 else axis.jump(value, inner, end)
    except Unsettled:
        return [LocalResult(Span(end, end), holds=None, expr=formula)]
    if step in requirement.jumps[0]:
        return []
    holds = False if included and step * side != requirement.end_jump else None
    return [LocalResult(Span(end, end, sign=step), holds=holds, expr=formula, order=0)]


def _tested(
    axis: Axis, tests: tuple[SignTest, ...], branch: sp.Expr, span: Span, passed: list[LocalResult]
) -> Iterator[LocalResult]:
    """Apply the first sign test, and the others wherever it holds."""
    if not tests:
        yield LocalResult(span, holds=True, expr=branch)
        return
    test, expr = tests[0], tests[0].of(branch, axis.variable)
    table = test.weight and _by_composition(axis, branch, expr, span, test.weight)
    table = table or axis.sign_table(expr, span)
    for index, part in enumerate(table):
        if index and table[index - 1].sign and part.sign and not test.zeros:
            yield LocalResult(Span(part.low, part.low, sign=0), holds=False, test=test, expr=expr)
        holds = None if part.sign is None else part.sign in test.allowed
        if holds and part.has_zeros and not test.zeros:
            holds = None
        if holds and tests[1:]:
            passed.append(LocalResult(part, holds=holds, test=test, expr=expr))
            yield from _tested(axis, tests[1:], branch, part.unsigned(), passed)
        else:
            yield LocalResult(part, holds=holds, test=test, expr=expr)


def _by_composition(
    axis: Axis, branch: sp.Expr, expr: sp.Expr, span: Span, weight: sp.Expr
) -> list[Span] | None:
    prover = axis.prover_on(span)
    if prover.strict_sign(expr) is not None:
        return None
    if table := by_density(axis, branch, expr, span, weight):
        return table
    steps = by_parts(branch, axis.variable, weight, prover)
    return [replace(span, steps=steps)] if steps else None


def _join(
    axis: Axis,
    requirement: Requirement,
    formula: sp.Expr,
    left: sp.Expr,
    right: sp.Expr,
    span: Span,
) -> LocalResult:
    """Test the jumps in a formula and its derivatives, at the low end of `span`."""
    point, x = Span(span.low, span.low), axis.variable
    try:
        value = isolated_value(axis, formula, span.low, left, right)
        if value is sp.nan and requirement.jumps[0] == _NONE:
            return LocalResult(replace(point, sign=None), holds=False, expr=formula)
        for pair in () if value in (None, sp.nan) else ((left, value), (value, right)):
            if (step := axis.jump(*pair, span.low)) not in requirement.jumps[0]:
                return LocalResult(replace(point, sign=step), holds=False, expr=formula, order=0)
        for order, allowed in enumerate(requirement.jumps):
            step = axis.jump(left, right, span.low, None if order else formula)
            if step not in allowed:
                return LocalResult(
                    replace(point, sign=step), holds=False, expr=formula, order=order
                )
            left, right = derivative(left, x), derivative(right, x)
            strict = next((test for test in requirement.tests if not test.zeros), None)
            if strict and order == 0 and not axis.jump(left, sp.S.Zero, span.low):
                return LocalResult(replace(point, sign=0), holds=False, test=strict, expr=left)
    except Unsettled:
        return LocalResult(point, holds=None, expr=formula)
    return LocalResult(point, holds=True, expr=formula)
