"""The symbols of a derivation as it is shown: what each means, and how formulas are written."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.display.definitions import Term
from pricecycle.documents.variants import VariantText
from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation import curvature, feedback
from pricecycle.symbolic.derivation.closed_forms import closed_forms
from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.discounting import Discounting
from pricecycle.symbolic.derivation.names import member, path
from pricecycle.symbolic.expressions.calculus import (
    as_primed,
    derivative,
    primed,
    rebuilt,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.printing.normal import in_normal_notation, normal_scores
from pricecycle.symbolic.printing.readable import oriented, readable, without_double_negatives
from pricecycle.symbolic.printing.scores import standard_scores, with_score
from pricecycle.symbolic.variants import VARIANTS

_PER_PERIOD = {
    "w": "the mid-point of the segment, as a share of the order",
    "R": "the root in the period's transform",
    "theta": "the period's expected discount factor",
    "v": "the period's expected profit",
    "Theta": "the discount factor up to the period's start",
    "W": "the value, at the period's start, of all that follows",
    "B": "what a unit rise in the period's discount factor is worth",
}


@dataclass(frozen=True)
class Notation:
    """How the formulas of `derived` are written for a reader."""

    derived: Derived

    def written(self, expr: sp.Basic) -> sp.Basic:
        """Tidy a formula, use Φ and standardised prices, and drop a lone price's index."""
        derived = self.derived
        if self.variant:
            expr = self.variant.written(expr)
        if derived.count == 1:
            expr = self._for_one_price(expr)
        if derived.coordinate.kind == "price" and derived.setting.spec.volatility.has(AppliedUndef):
            expr = self._at_rates(expr)
        if scores := normal_scores([expr, *self._curve_at(expr)]):
            expr = in_normal_notation(expr, scores)
        for family, score in self._scores.items():
            names = {x: _like(x, family) for x in self._prices(expr)}
            expr = with_score(expr, score, PRICE, names)
        expr = without_double_negatives(readable(expr), self._is_on_curve)
        return oriented(expr, self._is_bracket_of_curve)

    @cached_property
    def stock(self) -> sp.Symbol:
        """The symbol for a stock level. It is z, or x if z names the standardised price."""
        names = self.derived.names
        taken = any(family.name == names.stock.name for family in self._scores)
        return names.symbol("x", signed=True) if taken else names.stock

    @cached_property
    def terms(self) -> list[Term]:
        """Every symbol that needs a definition, each after those that it rests on."""
        terms = (*self.model_terms, *self._functions(), *self._periods(), *self._results())
        plain = self.derived.names.plain
        standardised = [
            Term(member(z), self._likewise(z), readable(plain(score)), also=(z[1],))
            for z, score in self._scores.items()
        ]
        return [*standardised, *(term.rewritten(self.written) for term in terms)]

    @cached_property
    def model_terms(self) -> list[Term]:
        """The terms that the statement of the model defines."""
        derived = self.derived
        spec, names = derived.setting.spec, derived.names
        price, rate, S = member(names.price), member(names.rate), names.level
        curve, cost = names.plain(spec.curve), names.plain(spec.order_cost)
        typed = [(price, "the price", names.price), (rate, "the demand rate", names.rate)]
        free, bound = typed if spec.variable == PRICE else typed[::-1]
        rates = {
            "the volatility of demand": spec.volatility,
            "the cost of holding a unit for a unit of time": spec.holding_cost,
            **{f"the {VARIANTS[name].title.lower()}": formula for name, formula in spec.optional},
        }
        return [
            *self._index(),
            Term(free[0], free[1], also=self._members(free[2])),
            Term(*bound[:2], curve, also=(*self._members(bound[2]), *self._own(spec.curve))),
            Term(S, "the order-up-to level"),
            *([Term(names.reorder_point, "the reorder point")] if spec.cycle.has_backlog else []),
            *(Term(names.plain(f), words, also=self._own(f)) for words, f in rates.items() if f),
            Term(
                names.order_cost(S),
                "the cost of an order",
                None if cost == names.order_cost(S) else cost,
                also=self._own(spec.order_cost),
            ),
        ]

    @cached_property
    def variant(self) -> VariantText | None:
        """The text that follows from the cycle, unless the paper's notation states the problem."""
        cycle = self.derived.variant
        return VariantText(self.derived, cycle, self.stock) if cycle else None

    @cached_property
    def _brackets(self) -> set[sp.Expr]:
        """The sums in the demand curve and its inverse. Other formulas keep their signs as here."""
        forms = closed_forms(self.derived)
        curves = [readable(form.rhs) for name, form in forms.items() if name.endswith("demand")]
        if (along := self.derived.coordinate).kind == "mu":
            curves.append(readable(along.price.xreplace({X: member(self.derived.names.mu)})))
        return sp.Tuple(*curves).atoms(sp.Add)

    def _is_bracket_of_curve(self, bracket: sp.Expr) -> bool:
        return self._unindexed(bracket) in self._brackets

    def _is_on_curve(self, bracket: sp.Expr) -> bool:
        """Whether a sum holds a price, a rate or μ, and otherwise only the curve's parameters."""
        symbols = self._unindexed(bracket).free_symbols
        variables = set(map(member, self.derived.names.curve.values()))
        others = symbols - self.derived.setting.spec.curve.free_symbols
        return others <= variables and bool(symbols & variables)

    def _unindexed(self, expr: sp.Expr) -> sp.Expr:
        families = self.derived.names.curve.values()
        return expr.xreplace({x: member(f) for f in families for x in self._members_in(expr, f)})

    def _own(self, formula: sp.Expr) -> tuple[sp.Basic, ...]:
        """Return the parameters and abstract functions of a typed formula."""
        parameters = formula.free_symbols & set(self.derived.setting.spec.parameters)
        return tuple(sp.ordered(parameters | formula.atoms(AppliedUndef)))

    def _members(self, family: sp.IndexedBase) -> tuple[sp.Basic, ...]:
        names = self.derived.names
        return (family[names.n], *([path(family)(names.stock)] if self.derived.continuous else []))

    def _index(self) -> Iterator[Term]:
        derived, names = self.derived, self.derived.names
        if derived.continuous:
            words = "the stock on hand" if derived.feedback else "the lowest stock so far"
            yield Term(names.stock, words)
        elif derived.count != 1:
            count = f", here {derived.count}" if derived.count else ""
            yield Term(names.count, f"the number of prices{count}")
            yield Term(names.n, "the index of a price and of its period")
        if derived.free:
            yield Term(names.boundary[names.n], "the stock level at which the period ends")

    def _functions(self) -> Iterator[Term]:
        derived = self.derived
        names, along = derived.names, derived.coordinate
        price, rate, mu = map(member, (names.price, names.rate, names.mu))
        yield Term(mu, "the mean time to sell a unit", 1 / rate, also=self._members(names.mu))
        if not derived.continuous and derived.setting.spec.variable == PRICE:
            curve = substitute_as_written(derived.setting.typed.rate, {X: price})
            for order, meaning in enumerate(("the demand curve", "its slope", "its curvature")):
                named = derived.named_curve
                yield Term(primed(named, price, order) if order else named(price), meaning, curve)
                curve = derivative(curve, price)
                curve = curve if derived.setting.spec.curve.is_Add else simplified(curve)
        implicit = (" (where ", price, " is the price at that ", mu, ")") * (along.kind == "price")
        margin = ("a unit's price less its cost of noise", *implicit)
        for call, words, generic, at in (
            (names.revenue(rate), "the revenue rate", economics.revenue_rate(), rate),
            (names.variability(rate), "the relative variability", economics.variability(), rate),
            (names.phi(mu), margin, economics.unit_margin(), 1 / mu),
        ):
            meanings = {RATE: at, PRICE: price}
            if along.kind != "price":
                own = along if along.kind == "mu" and at != rate else derived.setting.along("rate")
                meanings[PRICE] = substitute_as_written(
                    own.price, {X: mu if own.kind == "mu" else at}
                )
            yield Term(call, words, substitute_as_written(along.spec.in_rate(generic), meanings))
        cost = names.average_cost(names.level)
        yield Term(cost, "the cost per unit ordered", derived.glossary.expand(cost))

    def _periods(self) -> Iterator[Term]:
        derived = self.derived
        spec, names = derived.setting.spec, derived.names
        if self.variant:
            yield from self.variant.terms
            return
        meanings = dict(derived.problem.definitions)
        if spec.cycle.is_discounted:
            meanings |= Discounting(derived).definitions
        families = {"B": Discounting(derived).coefficient.name}
        by_name = {name.base.name: name for name in meanings}
        for letter, words in _PER_PERIOD.items():
            name = by_name.get(families.get(letter, names.family(letter).name))
            if name is not None and (derived.count != 1 or letter not in ("w", "Theta", "W")):
                yield Term(name, words, meanings[name])

    def _results(self) -> Iterator[Term]:
        derived = self.derived
        spec, names, problem = derived.setting.spec, derived.names, derived.problem
        if derived.feedback:
            z = names.stock
            yield Term(feedback.marginal_value(names)(z), "the marginal value of stock")
            cost = feedback.stock_cost(spec, names)
            yield Term(names.function("H")(z), "the stock's cost per unit of time", cost)
            yield Term(names.profit, "the long-run average profit")
            return
        words = "the present value" if spec.cycle.is_discounted else "the long-run average profit"
        yield Term(names.profit, words, problem.numerator / problem.denominator)
        if (weighted := closed_forms(derived).get("weighted_rate")) is not None:
            yield Term(1 / weighted.lhs, "the weighted demand rate", 1 / weighted.rhs)
        if derived.is_base and derived.count != 1:
            yield from self._curvatures()

    def _curvatures(self) -> Iterator[Term]:
        derived, names = self.derived, self.derived.names
        parts = [names.symbol(f"G_{k}") for k in (1, 2)]
        for order, (name, words) in enumerate(zip(parts, ("cost of noise", "price"), strict=True)):
            yield Term(name, f"the least curvature of the {words}", derived.curvature(order)[1])
        total = derived.setting.spec.in_rate(curvature.combined(*parts))
        yield Term(names.symbol("G"), "the combined curvature", total)
        yield Term(names.symbol("mubar"), ("the mean of the best ", names.mu[names.n]))
        best = names.family("V", signed=True)[names.count]
        yield Term(best, ("the best profit with ", names.count, " prices"))

    @cached_property
    def _scores(self) -> dict[sp.IndexedBase, sp.Expr]:
        """Each standardised price, by its name."""
        derived = self.derived
        spec, names = derived.setting.spec, derived.names
        if derived.continuous or derived.coordinate.kind != "price":
            return {}
        levels = derived.free or derived.given == "menu" or derived.variant is not None
        letters = (names.family(x, signed=True) for x in ("z", "y", "zeta")[levels:])
        return dict(zip(letters, standard_scores(spec.curve, PRICE), strict=False))

    def _likewise(self, score: sp.IndexedBase) -> tuple[object, ...]:
        """Return the words that define a standardised price, with its index for several prices."""
        price, n = self.derived.names.price, self.derived.names.n
        each = (" (and ", score[n], " that of ", price[n], ")")
        return ("the standardised price", *(each if self.derived.count != 1 else ()))

    def _prices(self, expr: sp.Basic) -> list[sp.Expr]:
        return self._members_in(expr, self.derived.names.price)

    def _members_in(self, expr: sp.Basic, family: sp.IndexedBase) -> list[sp.Expr]:
        symbols = expr.atoms(sp.Symbol)
        indexed = (x for x in expr.atoms(sp.Indexed) if x.base == family)
        plain = (member(family, k) for k in (None, "N", *range(1, (self.derived.count or 1) + 1)))
        return [*sp.ordered(indexed), *(x for x in plain if x in symbols)]

    def _curve_at(self, expr: sp.Basic) -> Iterator[sp.Expr]:
        """Yield the curve at each price in `expr`, which may hold a density and no Φ."""
        curve = self.derived.setting.spec.curve
        if curve.has(sp.erf, sp.erfc):
            yield from (substitute_as_written(curve, {PRICE: x}) for x in self._prices(expr))

    def _at_rates(self, expr: sp.Basic) -> sp.Basic:
        """Write σ(λ_n) in place of σ(D(p_n))."""
        if (call := as_primed(expr)) and (call[2] or len(expr.args) == 1):
            function, point, order = call
            for x in self._prices(point):
                if point == substitute_as_written(self.derived.coordinate.rate, {X: x}):
                    rate = _like(x, self.derived.names.rate)
                    return primed(function, rate, order) if order else function(rate)
        return rebuilt(expr, self._at_rates)

    def _for_one_price(self, expr: sp.Basic) -> sp.Basic:
        """Drop every sum, product and index, since there is one period only."""
        derived, names = self.derived, self.derived.names
        if isinstance(expr, sp.Sum | sp.Product):
            return self._for_one_price(expr.function)
        if expr.is_Indexed:
            return self._only_member(expr.base, self._for_one_price(expr.indices[0]))
        if expr in (names.n, names.count):
            return sp.S.One
        if expr.is_Symbol:
            firsts = (f for f in names.curve.values() if expr == member(f, 1))
            return next(map(member, firsts), expr)
        if isinstance(expr, sp.Derivative) and expr.expr.is_Indexed:
            variable = expr.variables[0]
            at = derived.names.level if variable == names.boundary[0] else variable
            return sp.Derivative(*map(self._for_one_price, (expr.expr, at)))
        return rebuilt(expr, self._for_one_price)

    def _only_member(self, family: sp.IndexedBase, index: sp.Expr) -> sp.Expr:
        names = self.derived.names
        if family in (names.boundary, names.midpoint):
            return self.derived.glossary.expand(family[index])
        if family == names.weight:
            return sp.S.One if index == 1 else member(names.discount)
        if family == names.future:
            return names.profit
        return member(family) if index == 1 else family[index]


def _like(price: sp.Expr, family: sp.IndexedBase) -> sp.Expr:
    """Return the member of `family` that has the same index as `price`."""
    if price.is_Indexed:
        return family[price.indices[0]]
    return member(family, price.name.partition("_")[2] or None)
