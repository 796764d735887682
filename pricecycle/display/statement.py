"""A model as a notebook shows it: its formulas typeset, and its parameters' values."""

from collections.abc import Iterator

import sympy as sp

from pricecycle.display.blocks import Block, Heading, Paragraph, Part, Table
from pricecycle.display.numerals import numeral
from pricecycle.symbolic.expressions.calculus import equation
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Instance, Specification


def statement(instance: Instance, title: str | None) -> list[Block]:
    blocks: list[Block] = [Heading(title)] if title else []
    blocks.append(Table((), list(_rows(instance.spec))))
    values = instance.values
    known = [symbol for symbol in instance.spec.parameters if symbol.name in values]
    unknown = [symbol for symbol in instance.spec.parameters if symbol.name not in values]
    if known:
        pairs = [(symbol, " = ", _written(values[symbol.name])) for symbol in known]
        blocks.append(Paragraph("with ", *_listed(pairs), "."))
    for any_sign, taken in ((False, "so taken as positive"), (True, "only as assumed above")):
        if names := [(s,) for s in unknown if (s.name in instance.any_sign) == any_sign]:
            blocks.append(Paragraph(f"Without a value, and {taken}: ", *_listed(names), "."))
    return blocks


def _rows(spec: Specification) -> Iterator[tuple[str, sp.Basic]]:
    if spec.variable == PRICE:
        yield "Demand rate", equation(RATE, spec.curve)
    else:
        yield "Price", equation(PRICE, spec.curve)
    costs = {
        "Volatility": spec.volatility,
        "Cost of an order": spec.order_cost,
        "Holding cost": spec.holding_cost,
        "Backorder cost": spec.backorder_cost,
        "Discount rate": spec.discount_rate,
    }
    yield from ((name, formula) for name, formula in costs.items() if formula is not None)
    bounded = "price" if spec.range.variable == PRICE else "demand rate"
    if spec.range.low != 0:
        yield f"Lowest {bounded}", spec.range.low
    if spec.range.high != sp.oo:
        yield f"Highest {bounded}", spec.range.high
    if spec.order_range.low != 0:
        yield "Least order", spec.order_range.low
    if spec.order_range.high != sp.oo:
        yield "Largest order", spec.order_range.high
    yield from (("Assumed", condition) for condition in spec.assume)


def _written(value: sp.Expr) -> Part:
    """A decimal where that is short and exact, as it was probably typed."""
    short = numeral(float(value), 15)
    exact = value.is_Rational and sp.Rational(short.replace(",", "")) == value
    return short if exact else value


def _listed(items: list[tuple[Part, ...]]) -> list[Part]:
    return [part for item in items for part in (", ", *item)][1:]
