"""A model's formulas (`Specification`), and those with values for parameters (`Instance`)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic import economics
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.expressions.parser import require_real
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE, VARIABLE_SYMBOLS, VARIABLES, parameter
from pricecycle.symbolic.variants import VARIANTS
from pricecycle.symbolic.variants.cycle import Cycle
from pricecycle.symbolic.variants.variant import NOT_NEGATIVE, POSITIVE, Allowed


@dataclass(frozen=True)
class Range:
    """Bounds on `variable`: the price, the rate, the order or a decision. `high` may be ∞."""

    variable: sp.Symbol
    low: sp.Expr = sp.S.Zero
    high: sp.Expr = sp.oo

    @cached_property
    def field(self) -> str:
        fields = {PRICE: "price_range", RATE: "rate_range", LEVEL: "order_range"}
        return fields.get(self.variable, "decisions")


ANY_ORDER = Range(LEVEL)


@dataclass(frozen=True)
class Specification:
    """The formulas of a model. All work that needs no values is cached on this.

    `curve` is the demand curve as it was typed: the rate if `variable` is the price, and the
    price if `variable` is the rate. Everything is worked out in that variable, so that nothing
    needs an inverse. `optional` holds the fields of `VARIANTS` that were given, in that order, and
    `decisions` the ranges of the parameters that are chosen too.
    """

    variable: sp.Symbol
    curve: sp.Expr
    volatility: sp.Expr
    order_cost: sp.Expr
    holding_cost: sp.Expr
    range: Range
    assume: tuple[Boolean, ...] = ()
    order_range: Range = ANY_ORDER
    optional: tuple[tuple[str, sp.Expr], ...] = ()
    decisions: tuple[Range, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since every solve looks its specification up in several caches."""
        return hash(tuple(getattr(self, field.name) for field in fields(self)))

    def __getstate__(self) -> dict[str, object]:
        """Return the fields alone, since a cached hash does not hold in another process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, sp.Expr]) -> None:
        """Restore the fields. Formats 1 and 2 had an attribute for each optional field."""
        former = [(name, state.pop(name, None)) for name in ("backorder_cost", "discount_rate")]
        given = tuple(pair for pair in former if pair[1] is not None)
        self.__dict__.update({"optional": given, "decisions": ()} | state)

    def get(self, field: str) -> sp.Expr | None:
        """Return the formula of an optional field, or None if it was left out."""
        return next((formula for name, formula in self.optional if name == field), None)

    @cached_property
    def cycle(self) -> Cycle:
        """The paper's cycle, as each optional field changes it."""
        cycle = Cycle.of_paper(self.holding_cost, noisy=self.volatility != 0)
        for name, formula in self.optional:
            if name in self.departures:
                cycle = VARIANTS[name].applied(cycle, formula)
        return cycle.without_idle_flows() if self.optional else cycle

    @cached_property
    def departures(self) -> tuple[str, ...]:
        """The fields by which this model differs from the paper's."""
        # Without a holding cost, even a stock cost of 0 is not the paper's model.
        kept = ["stock_cost"] * (self.holding_cost == 0)
        given = [k for k, f in self.optional if f != 0 or VARIANTS[k].zero_counts or k in kept]
        varying = {
            "holding_cost": self.holding_cost.has(PRICE, RATE, LEVEL),
            "volatility": self.volatility.has(PRICE),
            "decisions": self.decisions,
        }
        return (*given, *(name for name, departs in varying.items() if departs))

    @property
    def curve_field(self) -> str:
        return "demand" if self.variable == PRICE else "inverse_demand"

    @property
    def price(self) -> sp.Expr:
        return PRICE if self.variable == PRICE else self.curve

    @property
    def rate(self) -> sp.Expr:
        return self.curve if self.variable == PRICE else RATE

    @property
    def variable_bounds(self) -> tuple[sp.Expr, sp.Expr]:
        """The user's bounds on the typed variable: 0 and ∞ if the range is on the other one."""
        given = self.range if self.range.variable == self.variable else Range(self.variable)
        return given.low, given.high

    @property
    def average_cost(self) -> sp.Expr:
        return per_unit(self.order_cost)

    def formulas(self) -> Iterator[tuple[str, sp.Basic]]:
        """Yield each formula, with the field that the user typed it in."""
        yield self.curve_field, self.curve
        for field in ("volatility", "order_cost", "holding_cost"):
            yield field, getattr(self, field)
        yield from self.optional
        for limits in (self.range, self.order_range, *self.decisions):
            yield limits.field, limits.low
            yield limits.field, limits.high
        for condition in self.assume:
            yield "assume", condition

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The parameters' symbols, in order of name."""
        symbols = set().union(*(formula.free_symbols for _, formula in self.formulas()))
        return tuple(sorted(symbols - VARIABLE_SYMBOLS, key=lambda symbol: symbol.name))

    @cached_property
    def restricted_fields(self) -> tuple[tuple[str, sp.Expr, Allowed], ...]:
        """Each field whose values are restricted, with its formula and the restriction."""
        # Beside a cost of stock, the linear holding cost may be left out.
        holding = POSITIVE if self.get("stock_cost") in (None, 0) else NOT_NEGATIVE
        optional = ((name, formula, VARIANTS[name].allowed) for name, formula in self.optional)
        restricted = ((name, formula, allowed) for name, formula, allowed in optional if allowed)
        return (("holding_cost", self.holding_cost, holding), *restricted)

    @cached_property
    def piecewise_formulas(self) -> tuple[tuple[str, sp.Basic], ...]:
        """The formulas that hold a Piecewise, with their fields."""
        return tuple(pair for pair in self.formulas() if pair[1].has(sp.Piecewise))

    @cached_property
    def abstract_fields(self) -> tuple[str, ...]:
        """The fields that hold a function without a formula, such as c(S)."""
        return tuple(field for field, formula in self.formulas() if formula.has(AppliedUndef))

    def in_rate(self, generic: sp.Expr) -> sp.Expr:
        """Put this model's volatility and cost rates into an expression from `economics`."""
        meanings = {
            economics.VOLATILITY: self.volatility,
            economics.HOLDING: self.holding_cost,
            economics.DISCOUNT: self.get("discount_rate"),
        }
        return substitute(generic, {k: v for k, v in meanings.items() if v is not None})

    def in_variable(self, generic: sp.Expr) -> sp.Expr:
        """Write an expression from `economics`, or one in p and λ, in the typed variable."""
        return substitute(self.in_rate(generic), {PRICE: self.price, RATE: self.rate})

    def changed(self, change: Callable[[str, sp.Basic], sp.Basic]) -> "Specification":
        """Return the form with `change` applied to each field's name and formula."""

        def changed_range(limits: Range) -> Range:
            low, high = (change(limits.field, end) for end in (limits.low, limits.high))
            return Range(limits.variable, low, high)

        fields = ("volatility", "order_cost", "holding_cost")
        return replace(
            self,
            curve=change(self.curve_field, self.curve),
            range=changed_range(self.range),
            order_range=changed_range(self.order_range),
            assume=tuple(change("assume", condition) for condition in self.assume),
            optional=tuple((name, change(name, formula)) for name, formula in self.optional),
            decisions=tuple(map(changed_range, self.decisions)),
            **{field: change(field, getattr(self, field)) for field in fields},
        )

    def substituted(self, values: Mapping[sp.Basic, sp.Basic]) -> "Specification":
        """Return the form with parameters replaced. A decision that gets a value is no longer one.

        An error names the field that the values break.
        """

        def filled(field: str, formula: sp.Basic) -> sp.Basic:
            if formula is sp.oo:
                return formula
            with about(field):
                result = substitute(formula, values)
                require_real(result)
            return result

        result = self.changed(filled)
        renamed = (
            replace(d, variable=values.get(d.variable, d.variable)) for d in result.decisions
        )
        return replace(result, decisions=tuple(d for d in renamed if d.variable.is_Symbol))


@dataclass(frozen=True, eq=False)
class Instance:
    """A form, with exact values for some or all of its parameters, by name.

    A parameter without a value is positive, unless it is among `any_sign`. Then only the form's
    assumptions restrict it. The formulas of `omitted` fields only stand in for missing ones.
    """

    spec: Specification
    values: Mapping[str, sp.Expr]
    any_sign: frozenset[str] = frozenset()
    omitted: frozenset[str] = frozenset()

    def _open(self, symbol: sp.Symbol) -> sp.Symbol:
        lows = (d.low for d in self.spec.decisions if d.variable == symbol)
        positive = all(self._with_signs(low).is_nonnegative for low in lows)
        return parameter(symbol.name, positive=positive and symbol.name not in self.any_sign)

    def _with_signs(self, bound: sp.Expr) -> sp.Expr:
        """Return a bound in which only the signs of the parameters' values are kept."""
        signs = {s: sp.sign(self.given.get(s.name, 1)) for s in bound.free_symbols}
        return bound.xreplace({s: sign * self._open(s) for s, sign in signs.items()})

    @property
    def given(self) -> Mapping[str, sp.Expr]:
        """The values of the parameters that are no decisions."""
        if not self.spec.decisions:
            return self.values
        chosen = {limits.variable.name for limits in self.spec.decisions}
        return {k: v for k, v in self.values.items() if k not in chosen}

    def decided(self, decisions: Mapping[str, sp.Expr]) -> "Instance":
        """Return the model in which the decisions are parameters, with these values."""
        if not self.spec.decisions:
            return self
        spec = replace(self.spec, decisions=())
        values = {**self.values, **decisions}
        return Instance(spec, {s.name: values[s.name] for s in spec.parameters if s.name in values})

    @cached_property
    def signed(self) -> Specification:
        """The form with a symbol for each parameter, declared positive where it is known to be."""
        return self.spec.substituted(
            {
                symbol: self._open(symbol)
                for symbol in self.spec.parameters
                if self.given.get(symbol.name, sp.S.One).is_positive
            }
        )

    @cached_property
    def valued(self) -> Specification:
        """The form with the values put in. A parameter that has none stays a symbol."""
        return self.spec.substituted(
            {
                symbol: self.given.get(symbol.name, self._open(symbol))
                for symbol in self.spec.parameters
            }
        )

    def require_values(self) -> None:
        """Refuse to go on to numbers while a parameter or a function is open."""
        if self.spec.abstract_fields:
            raise ModelError(
                f"{self.spec.abstract_fields[0]}: a function without a formula can be derived "
                "with, but not computed. If a product was meant, write a *."
            )
        if len(self.given) + len(self.spec.decisions) == len(self.spec.parameters):
            return
        known = {*self.values, *(limits.variable.name for limits in self.spec.decisions)}
        missing = [symbol for symbol in self.spec.parameters if symbol.name not in known]
        field = next(field for field, formula in self.spec.formulas() if formula.has(missing[0]))
        names = ", ".join(symbol.name for symbol in missing)
        raise ModelError(
            f"{field}: no value is given for {names}.{run_together(missing[0].name, self.values)}"
        )


def per_unit(order_cost: sp.Expr) -> sp.Expr:
    """Return a(S) = c(S)/S, divided term by term."""
    return sp.Add(*(term / LEVEL for term in sp.Add.make_args(order_cost)))


def run_together(name: str, known: Mapping[str, object]) -> str:
    """Return a hint if `name` is two known names with no * between them, such as bp."""
    names = {*known, *VARIABLES}
    for cut in range(1, len(name)):
        if name[:cut] in names and name[cut:] in names:
            return f" Did you mean {name[:cut]}*{name[cut:]}?"
    return ""
