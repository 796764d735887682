"""The sections of a derivation that are written from the model's cycle, for any variant."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.display.blocks import Part
from pricecycle.display.definitions import Defining, Term, listed
from pricecycle.display.excerpts import PERIOD
from pricecycle.display.report import Block, Equation, Heading, Paragraph
from pricecycle.documents.consequences import breakable, for_this_model, in_brief
from pricecycle.documents.prose import paragraph, prose
from pricecycle.symbolic.derivation.cycles import CycleProblem
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import Names, member
from pricecycle.symbolic.derivation.written_periods import WrittenDepletion, WrittenLeadTime
from pricecycle.symbolic.economics import QUANTITY, STOCK
from pricecycle.symbolic.expressions.calculus import (
    equation,
    primed,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.integrals import erfcx
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.printing.line_breaking import LINE, width
from pricecycle.symbolic.printing.normal import NormalDensity
from pricecycle.symbolic.specification import Specification
from pricecycle.symbolic.variants import VARIANTS


def field_sentences(spec: Specification, names: Names) -> Iterator[Part]:
    """State each optional field of a model, in the words of its variant."""
    for name, formula in spec.optional:
        yield from prose(f" {VARIANTS[name].sentence}", names.plain(formula), x=names.symbol("x"))


@dataclass(frozen=True)
class VariantText:
    """The text for the problem `cycle` of `derived`, in which the stock level is `z`."""

    derived: Derived
    cycle: CycleProblem
    z: sp.Symbol

    @cached_property
    def terms(self) -> list[Term]:
        """The symbols of the periods, each after those that it rests on."""
        cycle, names = self.cycle, self.derived.names
        _ = cycle.problem  # Working out the conditions gives the derivatives their names.
        y, x = cycle.period.excess, cycle.period.stock
        slope = primed(names.inverse_demand, member(names.rate))
        explicit = self._plain_curve(primed(names.inverse_demand, names.rate[names.n]))
        formula = None if str(explicit) == str(slope) else explicit  # The curve may be abstract.
        found = [
            Term(erfcx(y), "the scaled error function", erfcx(y).rewrite(sp.erfc)),
            Term(slope, "the slope of the inverse demand", formula),
            Term(self._H(x), "the cost of stock per unit of time", self._stock_cost(x)),
            *self._constants(),
        ]
        for function, meaning in cycle.named.functions.items():
            words = tuple(self._shown(w) if isinstance(w, sp.Basic) else w for w in meaning.words)
            found.append(Term(self._call(function), words, self._shown(meaning.formula)))
        return found if self.derived.continuous else [*found, *self._periods()]

    @property
    def _H(self) -> sp.FunctionClass:
        """The name of the whole cost of stock, which is the user's if that has no formula."""
        cost = self.cycle.period.stock_cost
        abstract = isinstance(cost, AppliedUndef) and cost.args == (STOCK,)
        return cost.func if abstract else self.derived.names.function("H", "J")

    def _stock_cost(self, x: sp.Symbol) -> sp.Expr:
        return self._shown(substitute_as_written(self.cycle.period.stock_cost, {STOCK: x}))

    def _shown(self, generic: sp.Expr) -> sp.Expr:
        """Return a formula of `written_periods` in the letters of the document."""
        names = self.derived.names
        meanings = {PRICE: member(names.price), RATE: member(names.rate), STOCK: self.z}
        return self.written(substitute_as_written(generic, meanings | {LEVEL: self.cycle.order}))

    def written(self, expr: sp.Basic) -> sp.Basic:
        """Drop the rate from the named functions for one price. For several, take N > 1 as true."""
        if not self.cycle.single:
            return substitute_as_written(expr, {self._several: sp.true})
        functions = self.cycle.named.functions
        return expr.replace(lambda e: e.func in functions, lambda call: call.func(call.args[0]))

    @property
    def _several(self) -> sp.Rel:
        return sp.Gt(self.derived.names.count, 1)

    def _call(self, function: sp.FunctionClass) -> sp.Expr:
        return self._shown(function(STOCK, RATE))

    def _formula(self, function: sp.FunctionClass) -> Equation:
        formula = self._shown(self.cycle.named.functions[function].formula)
        return Equation(equation(self._call(function), formula), f"function-{function.name}")

    def _plain_curve(self, quantity: sp.Expr) -> sp.Expr:
        """Return a function of period n's rate for this model, without the index."""
        names = self.derived.names
        found = for_this_model(self.derived.for_any_count(), quantity)
        return substitute_as_written(found, {f[names.n]: member(f) for f in names.curve.values()})

    def _constants(self) -> Iterator[Term]:
        cycle, n = self.cycle, self.derived.names.n
        uses = sp.Tuple(*(condition.equation for condition in cycle.problem.conditions))
        uses += (cycle.problem.definitions.get(cycle.first_unit[n], n),)
        for symbol, meaning in cycle.named.constants.items():
            own, words = cycle.named.families[symbol][n], meaning.words
            if meaning.formula.has(QUANTITY):
                yield Term(own, words, cycle.problem.definitions[own])
                continue
            if not cycle.single and uses.has(own):
                words = (*words, " (", own, " in period ", n, ")")
            yield Term(symbol, words, self._shown(meaning.formula), also=(own,))

    def _periods(self) -> Iterator[Term]:
        cycle, names = self.cycle, self.derived.names
        n, N, j, meanings = names.n, names.count, names.j, dict(cycle.problem.definitions)
        present = "present value of the " * cycle.cycle.is_discounted
        words: dict[sp.IndexedBase, str | tuple[Part, ...]] = {
            cycle.tau: "the period's expected length",
            cycle.v: f"the {present}period's expected profit",
        }
        if not (cycle.single or cycle.free):
            words = {names.boundary: "the stock level at which the period ends"} | words
        if cycle.cycle.is_discounted and not cycle.single:
            theta = cycle.named.families[cycle.period.survival]
            meanings[names.weight[n]] = sp.Product(theta[j], (j, 1, n - 1))
            meanings[names.future[n]] = cycle.v[n] + theta[n] * names.future[n + 1]
            words[names.weight] = "the discount factor up to the period's start"
            words[names.future] = (
                "the value at the period's start of all that follows, with ",
                equation(names.future[N + 1], cycle.restart),
            )
        if not cycle.single:
            words[cycle.first_unit] = "the net profit on the period's first unit"
            words[cycle.last_unit] = "that on its last unit"
        yield from (Term(f[n], text, meanings[f[n]]) for f, text in words.items())

    def constraints(self) -> Iterator[Block]:
        """State any limit on N, the size of the first order, and the bound of a service level."""
        cycle = self.cycle
        if cycle.lump.has(self._several):
            yield Paragraph("The formulas are for ", self.derived.names.count, " of 2 or more.")
        if cycle.cycle.has_first_order:
            first = "The first order is ", cycle.S, ", and each later one ", cycle.order
            yield Paragraph(*first, ". Revenue is earned when demand occurs.")
        if cycle.least_level is None:
            return
        least = self._shown(cycle.least_level)
        opening = "The demand in a lead time is normal, so the service level requires"
        if cycle.set_level is None:
            yield Paragraph(opening)
            yield Equation(sp.Ge(cycle.s, least, evaluate=False), "service-level")
            return
        yield Paragraph(
            "A backlog costs nothing, so the reorder point is the least that meets the service "
            "level. Since the demand in a lead time is normal, that is"
        )
        yield Equation(equation(cycle.s, least), "service-level")

    def period(self) -> Iterator[Block]:
        """Derive what one period earns and lasts."""
        period, x = self.cycle.period, self.cycle.period.stock
        sold = ", net of any revenue that the stock brings," * any(
            flow.sign == 1 and flow.rate.has(STOCK) for flow in self.cycle.cycle.flows
        )
        yield Heading(PERIOD)
        if self._H(x) != self._stock_cost(x):
            owed = [", where a negative ", x, " is a backlog"] * self.cycle.cycle.has_backlog
            opening = "Let ", self._H(x), f" be the cost per unit of time{sold} at the stock "
            yield Defining(*opening, x, *owed, ":", defined=[self._H(x), x])
            yield Equation(equation(self._H(x), self._stock_cost(x)), "stock-cost")
        yield from self._depleted(period) if isinstance(period, WrittenDepletion) else self._mean()
        if not self.derived.continuous:
            yield from self._totals()

    def _mean(self) -> Iterator[Block]:
        """Derive g and G where the stock falls at the demand rate."""
        period, cycle, z, w = self.cycle.period, self.cycle.cycle, self.z, self.cycle.period.excess
        g, level, weight, limits = self._call(period.g), z, sp.S.One, []
        stock = "stock" if cycle.lead_time is None else "inventory position"
        if period.m == 0:
            yield Paragraph(f"Without noise, the {stock} is at its lowest level so far, ", z, ".")
        else:
            weighted = ", when each moment is weighted by its discount," * cycle.is_discounted
            yield Defining(
                *prose("Noise keeps the {} above its lowest level so far, {}, ", stock, z),
                f"by an amount that{weighted} is exponentially distributed with the mean",
                defined=[z, period.m, self.cycle.named.families[period.m][1]],
            )
            excess = self._shown(self.cycle.named.constants[period.m].formula)
            yield Equation(equation(period.m, excess), "excess")
            level, weight, limits = z + period.m * w, sp.exp(-w), [(w, 0, sp.oo)]
        opening: list[Part] = ["So at ", z]
        if isinstance(period, WrittenLeadTime):
            demand = self._shown(RATE * cycle.lead_time)
            level, y = level - demand, self.derived.names.symbol("y", signed=True)
            opening = ["One lead time later, the stock is that position less the demand meanwhile"]
            opening += [", which is ", *["normal with the mean "] * (period.spread != 0), demand]
            if period.spread != 0:
                level, weight = level - period.spread * y, weight * NormalDensity(y)
                limits.append((y, -sp.oo, sp.oo))
                opening += [" and the standard deviation ", period.spread]
            opening += [". Then"]
        yield Defining(*opening, " the mean cost per unit of time is", defined=[g])
        general = self._H(level) * weight
        general = sp.Integral(general, *limits) if limits else general
        if str(general) != str(self._formula(period.g).expr.rhs):
            yield Equation(equation(g, general))
            yield Paragraph("which for this model is")
        yield self._formula(period.g)
        if not self.derived.continuous:
            yield from self._cumulative()

    def _cumulative(self) -> Iterator[Block]:
        period, z = self.cycle.period, self.z
        g, G, k = self._call(period.g), self._call(period.G), self._shown(period.delay)
        if self.cycle.cycle.is_discounted:
            slope = k * (g - self.cycle.cycle.discount_rate * G)
            words = prose("Each unit takes the discounted time {} to sell. So discounted costs ", k)
            words += prose("add up by any function whose derivative in {} is {}, such as", z, slope)
        else:
            words = prose("Each unit takes the mean time {} to sell. So the costs of a period ", k)
            words += prose("are {} times the fall in an antiderivative of {}, such as", k, g)
        yield Defining(*words, defined=[G])
        yield self._formula(period.G)

    def _depleted(self, period: WrittenDepletion) -> Iterator[Block]:
        names, z = self.derived.names, self.z
        f, w = names.function("f"), self.cycle.named.function("omega")
        on_hand = sp.Max(z, 0, evaluate=False) if self.cycle.cycle.has_backlog else z
        drift, x = self._shown(RATE + period.delta * on_hand), period.stock
        t, g = self._call(period.t), self._call(period.g)
        words = prose(
            "While {} units are on hand, the stock falls at the rate {}. As its lowest level so "
            "far passes {}, a flow of {} per unit of time adds up to an expected {} per unit of "
            "stock. That density is the solution",
            *(x, self._shown(RATE + period.delta * x), z, f(x), w(z)),
        )
        bounded = ", among those that grow no faster than the flow," * (period.variance != 0)
        yield Defining(*words, f"{bounded} of", defined=[z])
        spread = self._shown(period.variance) * primed(w, z) / 2
        yield Equation(equation(drift * w(z) - spread, f(z)), "density")
        yield Defining("The flow 1 gives the time per unit of stock,", defined=[t])
        yield self._formula(period.t)
        yield Defining(
            "and the flow ", self._H(x), " gives the cost per unit of stock,", defined=[g]
        )
        yield self._formula(period.g)
        if not self.derived.continuous:
            totals = period.T, period.G
            yield Defining("Their integrals from 0 to ", z, " are", defined=map(self._call, totals))
            yield from map(self._formula, totals)

    def _totals(self) -> Iterator[Block]:
        cycle, n = self.cycle, self.derived.names.n
        which = ["The cycle"] if cycle.single else ["Period ", n]
        families = [cycle.v] if cycle.cycle.is_discounted else [cycle.tau, cycle.v]
        words = " then has the expected length and profit"
        if cycle.cycle.is_discounted:
            words = " then earns, in expected value at its start,"
        own = [family[n] for family in families]
        yield Defining(*which, words, defined=[*own, *map(member, families)])
        for name in own:
            holds = equation(name, cycle.problem.definitions[name])
            yield Equation(holds, "period-profit" if name.base == cycle.v else "period-length")

    def proviso(self) -> Iterator[Part]:
        """Yield what a reader must know about how the conditions are taken."""
        cycle, spec = self.cycle, self.derived.setting.spec
        if cycle.least_level is not None and cycle.set_level is None:
            yield " The service level is one of those bounds."
        yield " By Leibniz's rule, moving a level adds or removes the net profit on the unit there."
        if self.derived.given not in ("prices", "menu"):
            yield " A price's condition is taken in its demand rate."
        if any(spec.curve.has(limits.variable) for limits in spec.decisions):
            held = "prices" if cycle.along.kind == "price" else "demand rates"
            yield f" That for a further decision is taken at fixed {held}."

    def worked_out(self) -> Iterator[Block]:
        """Yield the conditions for the user's formulas if they are short, or else their parts."""
        derived, names = self.derived, self.derived.names
        if explicit := dict(self._explicit()):
            whole = len(explicit) == sum(bool(derived.variables_of(c)) for c in derived.conditions)
            yield Paragraph("For this model they are" if whole else "Written out, the shorter are")
            yield from (
                Equation(breakable(e), f"explicit-condition-{k}") for k, e in explicit.items()
            )
            if whole:
                return
        parts = []
        if any(condition.decision == "prices" for condition in derived.conditions):
            marginal = self._plain_curve(primed(names.revenue, names.rate[names.n]))
            parts.append(equation(primed(names.revenue, member(names.rate)), marginal))
        slope = primed(names.order_cost, names.level)
        if (explicit_slope := derived.glossary.expand(slope)) != slope:
            parts.append(equation(slope, explicit_slope))
        if parts:
            yield Paragraph("For this model,")
            yield from map(Equation, parts)

    def _explicit(self) -> Iterator[tuple[str, sp.Eq]]:
        """Yield each condition that is short in the model's own formulas, with its label."""
        derived, names = self.derived, self.derived.names
        formulas = sp.Tuple(*derived.problem.functions.values())
        if self.cycle.cycle.is_discounted or formulas.has(sp.Integral, sp.Piecewise, sp.Function):
            return
        shown = derived if self.cycle.single else derived.for_any_count()
        for condition in filter(derived.variables_of, derived.conditions):
            if condition.decision == "decisions" and not self.cycle.single:
                continue
            holds = in_brief(shown, partial(_tidied, condition.equation, [names.boundary[names.n]]))
            if width(holds) <= 1.2 * LINE:
                yield condition.label, holds

    def second_order(self) -> Iterator[Block]:
        """State when the Hessian is negative definite, in the derivatives of the net profit."""
        derived, cycle, names = self.derived, self.cycle, self.derived.names
        if derived.continuous or not derived.variables:
            return
        problem, V, n = derived.problem, names.profit, names.n
        net = V if problem.denominator == 1 else names.symbol("Pi", signed=True)
        rate = member(names.rate) if cycle.single else n
        others = [c.variable for c in derived.conditions if c.decision != "prices"]
        has_prices = len(others) < len(derived.conditions)
        several = has_prices and not cycle.single

        def second(*variables: sp.Expr) -> sp.Symbol:
            return sp.Symbol("_".join([net.name, *(v.name for v in variables)]), real=True)

        yield Heading("Second-order conditions")
        opening: list[Part] = ["Subscripts on ", net, " denote its derivatives"]
        opening += [", and ", n, " those in ", names.rate[n]] * several
        opening += [". At a stationary point, the Hessian of ", V]
        if net != V:
            yield Defining("With ", V, " held at its value, the net profit is", defined=[net])
            yield Equation(equation(net, problem.numerator - V * problem.denominator))
            opening += [" is a positive multiple of that of ", net]
            opening += [", in which no two prices interact" * several, ". So it"]
        opening += [" is negative definite if and only if"]
        x, y = (names.symbol(letter, signed=True) for letter in "xy")
        x, y = (others[0], others[0]) if len(others) == 1 and not cycle.free else (x, y)
        entry = second(x, y)
        if has_prices:
            yield Paragraph(*opening, *[", for each ", n, ","] * several)
            yield Equation(sp.Lt(second(rate, rate), 0, evaluate=False), "second-order-1")
            coupling = second(x, rate) * second(y, rate) / second(rate, rate)
            entry -= sp.Sum(coupling, (n, 1, names.count)) if several else coupling
            opening = ["and"]
        if x == y:
            yield Paragraph(*opening)
            yield Equation(sp.Lt(entry, 0, evaluate=False), "second-order-2")
        elif others:
            among = listed((other,) for other in others)
            yield Paragraph(*opening, " the matrix with the entries")
            yield Equation(entry, "second-order-2")
            yield paragraph("is negative definite, where {} and {} run over {}.", x, y, among)


def _tidied(holds: sp.Eq, kept: list[sp.Expr], derived: Derived) -> sp.Eq:
    return equation(*map(simplified, derived.glossary.without(kept).expand(holds).args))
