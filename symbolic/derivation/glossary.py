"""Expands the definitions of the paper's symbols, such as φ'(μ_n) or w_n, for one model and N."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation.coordinates import Coordinate, X
from pricecycle.symbolic.derivation.named_quantities import at
from pricecycle.symbolic.derivation.names import Names, member, path
from pricecycle.symbolic.derivation.problems import reorder_point
from pricecycle.symbolic.expressions.calculus import (
    as_primed,
    derivative,
    equation,
    rebuilt,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.intervals.infimum import Infimum
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE


@dataclass(frozen=True, eq=False)
class Glossary:
    """The meanings of a derivation's symbols.

    Attributes:
        count: With a number here, sums are written out, and mu[1] becomes the plain symbol `mu_1`.
        definitions: The formula of each symbol, and that of each family for the index n.
        functions: The formula of each named function of a stock level and a rate.
    """

    names: Names
    coordinate: Coordinate
    count: int | None
    definitions: dict[sp.Expr, sp.Expr]
    functions: dict[sp.FunctionClass, sp.Expr] = field(default_factory=dict)
    _known: dict[sp.Basic, sp.Basic] = field(default_factory=dict)

    def expand(self, expr: sp.Basic) -> sp.Basic:
        """Return `expr` in the decision variables, the parameters and any undefined names."""
        if expr not in self._known:
            self._known[expr] = self._expanded(expr)
        return self._known[expr]

    def without(self, kept: Collection[sp.Expr]) -> "Glossary":
        """Return a glossary that leaves the `kept` names as they are."""
        rest = {name: body for name, body in self.definitions.items() if name not in kept}
        return replace(self, definitions=rest, _known={}) if kept else self

    def decision_at(self, expr: sp.Basic) -> sp.Expr | None:
        """Return the decision variable of the period whose μ, rate or price `expr` is, if any."""
        return on_curve[1] if (on_curve := self._on_curve(expr)) else None

    def _expanded(self, expr: sp.Basic) -> sp.Basic:
        if expr == self.names.count and self.count:
            return sp.Integer(self.count)
        if expr in self.definitions:
            return self.expand(self.definitions[expr])
        if (on_curve := self._on_curve(expr)) is not None:
            return substitute_as_written(getattr(self.coordinate, on_curve[0]), {X: on_curve[1]})
        if expr.is_Indexed:
            return self._member(expr.base, self.expand(expr.indices[0]))
        if isinstance(expr, sp.Sum | sp.Product) and self.count:
            return self._term_by_term(expr)
        if (result := self._call(expr)) is not None:
            return result
        if isinstance(expr, sp.Derivative) and expr.expr.is_Indexed:
            return derivative(self.expand(expr.expr), self.expand(expr.variables[0]))
        if isinstance(expr, Infimum):  # It keeps its own variable.
            return expr.between(*map(self.expand, expr.args[2:4]))
        if isinstance(expr, sp.Eq):  # A condition without a solution stays an equation.
            return equation(self.expand(expr.lhs), self.expand(expr.rhs))
        return rebuilt(expr, self.expand)

    def _term_by_term(self, expr: sp.Sum | sp.Product) -> sp.Expr:
        """Write out a sum or a product, unless one of its limits still holds the index n."""
        index, first, last = map(self.expand, expr.limits[0])
        if not (first.is_Integer and last.is_Integer):
            return rebuilt(expr, self.expand)
        terms = (substitute_as_written(expr.function, {index: k}) for k in range(first, last + 1))
        return (sp.Add if isinstance(expr, sp.Sum) else sp.Mul)(*map(self.expand, terms))

    def _on_curve(self, expr: sp.Basic) -> tuple[str, sp.Expr] | None:
        """If `expr` is a μ, a rate or a price, return which, and its period's decision variable."""
        decision = self.names.curve[self.coordinate.kind]
        for kind, family in self.names.curve.items():
            if expr.is_Indexed and expr.base == family:
                return kind, self._member(decision, self.expand(expr.indices[0]))
            if expr == member(family):
                return kind, member(decision)
            if expr.func == path(family):
                return kind, path(decision)(*expr.args)
        return None

    def _member(self, family: sp.IndexedBase, index: sp.Expr) -> sp.Expr:
        names = self.names
        if family == names.boundary and index in (0, self.expand(names.count)):
            floor = reorder_point(self.coordinate.spec, names)
            return names.level if index == 0 else self.expand(floor)
        if family[names.n] in self.definitions:
            return self.expand(
                substitute_as_written(self.definitions[family[names.n]], {names.n: index})
            )
        return member(family, index) if self.count and index.is_Integer else family[index]

    def _call(self, expr: sp.Basic) -> sp.Expr | None:
        """Expand a call of a named function, or return None if `expr` is none."""
        if expr.func not in self.functions:
            return self._called(*call) if (call := as_primed(expr)) else None
        formula, (level, rate), prices = self.functions[expr.func], expr.args, self.names.price
        price = prices[rate.indices[0]] if rate.is_Indexed else path(prices)(*rate.args)
        formula = substitute_as_written(formula, {PRICE: price, RATE: rate})
        return self.expand(at(formula, level, self.expand(level)))

    def _called(self, function: sp.FunctionClass, point: sp.Expr, order: int) -> sp.Expr | None:
        """Expand a derivative of one of the paper's functions, or return None for any other."""
        names, spec = self.names, self.coordinate.spec
        costs = {names.average_cost: spec.average_cost, names.order_cost: spec.order_cost}
        curves = {
            names.phi: (economics.unit_margin(), economics.unit_time()),
            names.revenue: (economics.revenue_rate(), RATE),
            names.inverse_demand: (PRICE, RATE),
            names.variability: (economics.variability(), RATE),
        }
        if function in costs:
            cost = costs[function]
            for _ in range(order):
                cost = derivative(cost, LEVEL)
            if not cost.has(AppliedUndef, *KINKED):
                cost = simplified(cost)
            return substitute_as_written(cost, {LEVEL: self.expand(point)})
        if function in curves and (on_curve := self._on_curve(point)):
            generic, per = curves[function]
            along = self.coordinate
            result = along.slope(generic, per, order) if order else along.value(generic)
            return substitute_as_written(result, {X: on_curve[1]})
        return None
