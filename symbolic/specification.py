"""A model's formulas (`Specification`), and those with values for parameters (`Instance`)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic import economics
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.parser import about, require_real
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE, VARIABLES, parameter


@dataclass(frozen=True)
class Range:
    """Bounds that the user put on `variable`, the price, rate or order. `high` may be ∞."""

    variable: sp.Symbol
    low: sp.Expr = sp.S.Zero
    high: sp.Expr = sp.oo

    @cached_property
    def field(self) -> str:
        return {PRICE: "price_range", RATE: "rate_range", LEVEL: "order_range"}[self.variable]


ANY_ORDER = Range(LEVEL)


@dataclass(frozen=True)
class Specification:
    """The formulas of a model. All work that needs no values is cached on this.

    `curve` is the demand curve as it was typed: the rate if `variable` is the price, and the
    price if `variable` is the rate. Everything is worked out in that variable, so that nothing
    needs an inverse.
    """

    variable: sp.Symbol
    curve: sp.Expr
    volatility: sp.Expr
    order_cost: sp.Expr
    holding_cost: sp.Expr
    range: Range
    backorder_cost: sp.Expr | None = None
    discount_rate: sp.Expr | None = None
    assume: tuple[Boolean, ...] = ()
    order_range: Range = ANY_ORDER

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since every solve looks its specification up in several caches."""
        return hash(tuple(getattr(self, field.name) for field in fields(self)))

    def __getstate__(self) -> dict[str, object]:
        """The fields alone. A hash does not hold in another process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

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

    @property
    def extension(self) -> str | None:
        """The field that takes this model beyond the base one, if any."""
        if self.discount_rate is not None:
            return "discount_rate"
        return None if self.backorder_cost is None else "backorder_cost"

    def formulas(self) -> Iterator[tuple[str, sp.Basic]]:
        """Each formula, with the field that the user typed it in."""
        yield self.curve_field, self.curve
        for field in ("volatility", "order_cost", "holding_cost"):
            yield field, getattr(self, field)
        for field in ("backorder_cost", "discount_rate"):
            if getattr(self, field) is not None:
                yield field, getattr(self, field)
        for limits in (self.range, self.order_range):
            yield limits.field, limits.low
            yield limits.field, limits.high
        for condition in self.assume:
            yield "assume", condition

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The parameters' symbols, in order of name."""
        symbols = set().union(*(formula.free_symbols for _, formula in self.formulas()))
        return tuple(sorted(symbols - {PRICE, RATE, LEVEL}, key=lambda symbol: symbol.name))

    @cached_property
    def piecewise_formulas(self) -> tuple[tuple[str, sp.Basic], ...]:
        """The formulas that hold a Piecewise, with their fields."""
        return tuple(pair for pair in self.formulas() if pair[1].has(sp.Piecewise))

    @cached_property
    def abstract_fields(self) -> tuple[str, ...]:
        """The fields that hold a function without a formula, such as c(S)."""
        return tuple(field for field, formula in self.formulas() if formula.has(AppliedUndef))

    def in_rate(self, generic: sp.Expr) -> sp.Expr:
        """An expression from `economics`, with this model's volatility and cost rates."""
        meanings = {
            economics.VOLATILITY: self.volatility,
            economics.HOLDING: self.holding_cost,
            economics.BACKORDER: self.backorder_cost,
            economics.DISCOUNT: self.discount_rate,
        }
        return substitute(generic, {k: v for k, v in meanings.items() if v is not None})

    def in_variable(self, generic: sp.Expr) -> sp.Expr:
        """An expression from `economics`, or one in price and rate, in the typed variable."""
        return substitute(self.in_rate(generic), {PRICE: self.price, RATE: self.rate})

    def substituted(self, values: Mapping[sp.Basic, sp.Basic]) -> "Specification":
        """The form with parameters replaced. An error names the field that the values break."""

        def filled(field: str, formula: sp.Basic | None) -> sp.Basic | None:
            if formula is None or formula is sp.oo:
                return formula
            with about(field):
                result = substitute(formula, values)
                require_real(result)
            return result

        def filled_range(limits: Range) -> Range:
            low, high = (filled(limits.field, end) for end in (limits.low, limits.high))
            return Range(limits.variable, low, high)

        fields = ("volatility", "order_cost", "holding_cost", "backorder_cost", "discount_rate")
        return replace(
            self,
            curve=filled(self.curve_field, self.curve),
            range=filled_range(self.range),
            order_range=filled_range(self.order_range),
            assume=tuple(filled("assume", condition) for condition in self.assume),
            **{field: filled(field, getattr(self, field)) for field in fields},
        )


@dataclass(frozen=True, eq=False)
class Instance:
    """A form, with exact values for some or all of its parameters, by name.

    A parameter without a value is positive, unless it is among `any_sign`. Then only the form's
    assumptions restrict it.
    """

    spec: Specification
    values: Mapping[str, sp.Expr]
    any_sign: frozenset[str] = frozenset()

    def _open(self, symbol: sp.Symbol) -> sp.Symbol:
        return parameter(symbol.name, positive=symbol.name not in self.any_sign)

    @cached_property
    def signed(self) -> Specification:
        """Every parameter a symbol: a positive one, unless it is or may be zero or negative."""
        return self.spec.substituted(
            {
                symbol: self._open(symbol)
                for symbol in self.spec.parameters
                if self.values.get(symbol.name, sp.S.One).is_positive
            }
        )

    @cached_property
    def valued(self) -> Specification:
        """Values put in, and the parameters that have none left as symbols."""
        return self.spec.substituted(
            {
                symbol: self.values.get(symbol.name, self._open(symbol))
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
        if len(self.values) == len(self.spec.parameters):
            return
        missing = [symbol for symbol in self.spec.parameters if symbol.name not in self.values]
        field = next(field for field, formula in self.spec.formulas() if formula.has(missing[0]))
        names = ", ".join(symbol.name for symbol in missing)
        raise ModelError(
            f"{field}: no value is given for {names}.{run_together(missing[0].name, self.values)}"
        )


def per_unit(order_cost: sp.Expr) -> sp.Expr:
    """a(S) = c(S)/S, term by term."""
    return sp.Add(*(term / LEVEL for term in sp.Add.make_args(order_cost)))


def run_together(name: str, known: Mapping[str, object]) -> str:
    """A hint where `name` is two known names with no * between them, such as bp."""
    names = {*known, *VARIABLES}
    for cut in range(1, len(name)):
        if name[:cut] in names and name[cut:] in names:
            return f" Did you mean {name[:cut]}*{name[cut:]}?"
    return ""
