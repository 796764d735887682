"""States a model for a notebook or a document: its formulas, and its parameters' values."""

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.display.blocks import Block, Heading, Paragraph, Part, Table
from pricecycle.display.definitions import Defining, listed
from pricecycle.display.numerals import numeral, significant_digits
from pricecycle.symbolic.expressions.calculus import equation
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.specification import Instance
from pricecycle.symbolic.variants import VARIANTS

TITLE = "Prices and stock under Brownian demand"
CITATION = (
    "The model is that of H. Chen, O. Q. Wu and D. D. Yao, “Optimal Pricing and Replenishment in a "
    "Single-Product Inventory System with Brownian Demand” (2006), here called the paper."
)


def statement(instance: Instance, title: str | None) -> list[Block]:
    """Return the statement of a model as a notebook shows it."""
    heading = [Heading(title)] if title else []
    return [*heading, Table((), list(_rows(instance))), *values_in_words(instance, "with ")]


def model_section(instance: Instance | None) -> list[Block]:
    """Return the statement of the model, with which a standalone document starts."""
    formulas = [formula for _, formula in instance.spec.formulas()] if instance else []
    opening = Defining(
        f"{CITATION} One product is sold from stock. At the price ",
        *(PRICE, ", cumulative demand is a Brownian motion whose drift is the demand rate ", RATE),
        *(", and whose standard deviation over a unit of time is the volatility. ", "An order of "),
        *(LEVEL, " units arrives at once. Holding is charged for each unit and unit of time."),
        defined=(PRICE, RATE, LEVEL, *sp.Tuple(*formulas).atoms(sp.Symbol, AppliedUndef)),
    )
    if instance is None:
        return [Heading("The model"), opening]
    table = Paragraph("The formulas are these."), Table((), list(_rows(instance)))
    return [Heading("The model"), opening, *table, *values_in_words(instance, "The values are ")]


def values_in_words(instance: Instance, opening: str) -> Iterator[Block]:
    """Yield sentences that give the parameters' values, and the signs of those that have none."""
    values, chosen = instance.given, [limits.variable for limits in instance.spec.decisions]
    known = [symbol for symbol in instance.spec.parameters if symbol.name in values]
    unknown = [
        symbol
        for symbol in instance.spec.parameters
        if symbol.name not in values and symbol not in chosen
    ]
    if known:
        pairs = [(symbol, " = ", written(values[symbol.name])) for symbol in known]
        yield Paragraph(opening, *listed(pairs, ", "), ".")
    for any_sign, taken in ((False, "so taken as positive"), (True, "only as assumed above")):
        if names := [(s,) for s in unknown if (s.name in instance.any_sign) == any_sign]:
            yield Paragraph(f"Without a value, and {taken}: ", *listed(names, ", "), ".")


def _rows(instance: Instance) -> Iterator[tuple[str, sp.Basic]]:
    """Yield the title and the formula of each field that the model has."""
    spec = instance.spec
    if spec.curve_field not in instance.omitted:
        title, left = ("Demand rate", RATE) if spec.variable == PRICE else ("Price", PRICE)
        yield title, equation(left, spec.curve)
    if "volatility" not in instance.omitted:
        yield "Volatility", spec.volatility
    if "order_cost" not in instance.omitted:
        yield "Cost of an order", spec.order_cost
    if spec.holding_cost and "holding_cost" not in instance.omitted:
        yield "Holding cost", spec.holding_cost
    yield from ((VARIANTS[name].title, formula) for name, formula in spec.optional)
    bounded = "price" if spec.range.variable == PRICE else "demand rate"
    if spec.range.low != 0:
        yield f"Lowest {bounded}", spec.range.low
    if spec.range.high != sp.oo:
        yield f"Highest {bounded}", spec.range.high
    if spec.order_range.low != 0:
        yield "Least order", spec.order_range.low
    if spec.order_range.high != sp.oo:
        yield "Largest order", spec.order_range.high
    for limits in spec.decisions:
        above = sp.Le(limits.low, limits.variable, evaluate=False)
        yield "Chosen too", above & sp.Le(limits.variable, limits.high, evaluate=False)
    yield from (("Assumed", condition) for condition in spec.assume)


def written(value: sp.Expr) -> Part:
    """Return a value as a decimal if that is short and exact, as it was probably typed."""
    with significant_digits(None):  # A value is part of the model, and is never rounded.
        short = numeral(float(value), 15)
    exact = value.is_Rational and sp.Rational(short.replace(",", "")) == value
    return short if exact else value
