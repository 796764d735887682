"""One decision problem for one model: all that follows from it, worked out on demand."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from pricecycle.symbolic.derivation import curvature, feedback, problems
from pricecycle.symbolic.derivation.coordinates import Coordinate, X
from pricecycle.symbolic.derivation.cycles import ContinuousProblem, CycleProblem
from pricecycle.symbolic.derivation.glossary import Glossary
from pricecycle.symbolic.derivation.names import Names, member
from pricecycle.symbolic.derivation.problems import Condition, DecisionProblem
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.expressions.calculus import (
    as_primed,
    derivative,
    equation,
    rebuilt,
    substitute_as_written,
)
from pricecycle.symbolic.notation import LEVEL

_FIXED = {"order_up_to": "order_up_to", "prices": "prices", "menu": "prices"}


@dataclass(frozen=True)
class Derived:
    """A decision problem and its consequences. Each is worked out when it is first read.

    Attributes:
        coordinate: The variable that stands for each price.
        count: N, or None where that is a symbol or infinite.
        continuous: Whether N is infinite.
        given: What is not chosen freely, if anything.
        free: Whether the levels at which the price changes are chosen too.
        feedback: Whether the price follows the stock on hand. N is then infinite.
        has_best_level: False where the values leave the condition for S without a root.
        has_best_price: False where they leave the closed form of the best price without a value.
    """

    setting: Setting
    coordinate: Coordinate
    count: int | None
    continuous: bool
    given: str | None
    free: bool
    feedback: bool = False
    has_best_level: bool = True
    has_best_price: bool = True

    @cached_property
    def names(self) -> Names:
        return Names(self.setting.spec)

    @property
    def decision(self) -> sp.IndexedBase:
        """The family of variables that stands for the prices."""
        return self.names.curve[self.coordinate.kind]

    @property
    def is_base(self) -> bool:
        """Whether it is the paper's own model: average profit, no backorders, N equal segments."""
        return not (self.setting.spec.departures or self.free or self.continuous)

    def for_any_count(self) -> "Derived":
        """Return the same problem with N as a symbol."""
        return replace(self, count=None)

    @property
    def named_curve(self) -> sp.FunctionClass:
        """The demand rate λ, as a function of the price that has no formula."""
        return sp.Function(self.names.rate.name, real=True)

    def with_named_curve(self) -> "Derived":
        """Return the same problem in the price, with λ(p) and its derivatives left unexpanded."""
        along = Coordinate(self.setting.spec, "price", price=X, rate=self.named_curve(X))
        return replace(self, coordinate=along)

    def with_curve(self, expr: sp.Basic) -> sp.Basic:
        """Put the formulas in place of `named_curve` and its derivatives."""
        if not (call := as_primed(expr)) or call[0] != self.named_curve:
            return rebuilt(expr, self.with_curve)
        rate = self.setting.typed.rate
        for _ in range(call[2]):
            rate = derivative(rate, X)
        return substitute_as_written(rate, {X: call[1]})

    def jointly(self) -> "Derived":
        """Return the same problem with nothing given."""
        return replace(self, given=None)

    @cached_property
    def variant(self) -> CycleProblem | None:
        """The problem as it follows from the cycle, unless the paper's notation states it."""
        if self.feedback or self.setting.spec.departures in ((), ("discount_rate",)):
            return None
        kind = ContinuousProblem if self.continuous else CycleProblem
        along = self.setting.along(self.coordinate.kind)
        return kind(along, self.names, self.count, free=self.free, given=self.given)

    @cached_property
    def problem(self) -> DecisionProblem:
        spec, names = self.setting.spec, self.names
        if self.feedback:
            return feedback.decision_problem(spec, names)
        if self.variant:
            return self.variant.problem
        if self.continuous:
            return problems.continuum(spec, names)
        if spec.cycle.is_discounted:
            return problems.discounted(spec, names, self.decision, free=self.free)
        if self.free:
            return problems.free_segments(spec, names)
        if self.given == "sequential":
            return problems.sequential(spec, names)
        return (problems.single_price if self.count == 1 else problems.equal_segments)(spec, names)

    @cached_property
    def glossary(self) -> Glossary:
        meanings = self.problem.definitions, self.problem.functions
        return Glossary(self.names, self.coordinate, self.count, *meanings)

    @cached_property
    def conditions(self) -> list[Condition]:
        """The first-order conditions for the decisions that are not given."""
        fixed = _FIXED.get(self.given or "")
        return [c for c in self.problem.conditions if c.decision != fixed]

    def instances(
        self, condition: Condition, kept: Collection[sp.Expr] = ()
    ) -> list[tuple[sp.Expr, sp.Eq]]:
        """List each period's variable and equation, with all but V and `kept` expanded."""
        expand = self.glossary.without(kept).expand
        equations = (_positive(expand(e)) for e in self._each(condition, condition.equation))
        return list(zip(self.variables_of(condition), equations, strict=True))

    def variables_of(self, condition: Condition) -> list[sp.Expr]:
        """Return the variable of a condition, for each period that has that condition."""
        glossary, members = self.glossary, self._each(condition, condition.variable)
        return [glossary.decision_at(x) or glossary.expand(x) for x in members]

    def _each(self, condition: Condition, part: sp.Basic) -> list[sp.Basic]:
        """Write a part of a condition once for each period that has that condition."""
        if not self.count or condition.last is None:
            return [part]
        periods = range(1, self.glossary.expand(condition.last) + 1)
        return [substitute_as_written(part, {self.names.n: k}) for k in periods]

    @cached_property
    def variables(self) -> tuple[sp.Expr, ...]:
        return tuple(v for condition in self.conditions for v in self.variables_of(condition))

    @cached_property
    def ratio(self) -> tuple[sp.Expr, sp.Expr]:
        expand = self.glossary.expand
        return expand(self.problem.numerator), expand(self.problem.denominator)

    @cached_property
    def objective(self) -> sp.Expr:
        return self.ratio[0] / self.ratio[1]

    def closed(self, expr: sp.Basic) -> sp.Basic:
        """Put the objective in place of V."""
        return substitute_as_written(expr, {self.names.profit: self.rebound(self.objective)})

    def rebound(self, expr: sp.Expr) -> sp.Expr:
        """Rename the variables of sums and integrals, since n and z are free in a condition."""
        if self.count:
            return expr
        names, y = self.names, self.names.symbol("y", signed=True)
        return substitute_as_written(expr, {names.n: names.i, names.stock: y})

    @cached_property
    def hessian(self) -> sp.ImmutableMatrix:
        """The Hessian of V, found by the quotient rule so that its entries share their parts."""
        n, m = self.names.n, self.names.m
        top, bottom = map(self.rebound, self.ratio)
        value, xs = top / bottom, self.variables
        tops, bottoms = ([derivative(part, x) for x in xs] for part in (top, bottom))
        gradient = [(a - value * b) / bottom for a, b in zip(tops, bottoms, strict=True)]

        def in_period_m(expr: sp.Expr) -> sp.Expr:
            return substitute_as_written(expr, {n: m})

        def entry(row: int, column: int) -> sp.Expr:
            x, slope, length = xs[column], gradient[column], bottoms[column]
            second = derivative(tops[row], x) - value * derivative(bottoms[row], x)
            if x.is_Indexed:  # For a symbolic N, the column is that of period m.
                second = second * sp.KroneckerDelta(n, m) if row == column else in_period_m(second)
                slope, length = in_period_m(slope), in_period_m(length)
            return (second - gradient[row] * length - slope * bottoms[row]) / bottom

        upper = {(r, c): entry(r, c) for r in range(len(xs)) for c in range(r, len(xs))}
        lower = {
            (c, r): e if self.count else substitute_as_written(e, {m: n, n: m})
            for (r, c), e in upper.items()
        }
        entries = lower | upper
        return sp.ImmutableMatrix(len(xs), len(xs), lambda r, c: entries[r, c])

    @cached_property
    def second_order(self) -> list[sp.Rel]:
        """The second-order conditions of the base model.

        In (S, μ) its Hessian is an arrowhead matrix. That is negative definite if and only if the
        diagonal in μ and its Schur complement are negative.
        """
        names = self.names
        S, mu = names.level, names.mu[1 if self.count == 1 else names.n]
        net_profit = substitute_as_written(self.problem.net_profit, {names.n: mu.indices[0]})
        net_profit -= names.average_cost(S)
        in_price, in_level = (derivative(derivative(net_profit, x), x) for x in (mu, S))
        coupling = derivative(derivative(net_profit, mu), S) ** 2 / -in_price
        if self.count == 1:
            coupling = substitute_as_written(coupling, {names.midpoint[1]: sp.S.Half})
        else:
            coupling = problems.total(names, coupling) / names.count
        concave = sp.Lt(in_price, 0, evaluate=False)
        if self.given == "order_up_to":
            return [concave]
        if self.given:
            return [sp.Gt(-in_level, 0, evaluate=False)]
        return [concave, sp.Gt(-in_level, coupling, evaluate=False)]

    def curvature(self, order: int) -> tuple[sp.Expr, sp.Expr]:
        """Return the integrand of G1 (order 0) or G2 (order 1), and its infimum over the cycle."""
        found = curvature.curvatures(self.setting)[order]
        family = self.names.curve[found.kind]
        replacements = {X: member(family), curvature.FIRST: family[1]}
        replacements[curvature.LAST] = family[self.names.count]
        integrand = substitute_as_written(found.integrand, replacements)
        return integrand, substitute_as_written(found.least, replacements)

    def in_notation(self, generic: sp.Expr, mean_time: sp.Expr, G: sp.Expr) -> sp.Expr:
        """Write one of the bounds of `curvature` in the paper's symbols, with these for μ̄ and G."""
        names = self.names
        replacements = {LEVEL: names.level, curvature.COUNT: names.count}
        replacements |= {curvature.MEAN_TIME: mean_time, curvature.CURVATURE: G}
        return substitute_as_written(self.setting.spec.in_rate(generic), replacements)


def _positive(holds: sp.Eq) -> sp.Eq:
    """Negate an equation that has a minus sign before both sides."""
    negated = all(side.as_coeff_Mul()[0].is_negative for side in holds.args)
    return equation(-holds.lhs, -holds.rhs) if negated else holds
