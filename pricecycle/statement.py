"""A model as a notebook shows it: its formulas typeset, and its parameters' values."""

from collections.abc import Iterator

import sympy as sp

from pricecycle.display.blocks import Block, Heading, Paragraph, Part, Table
from pricecycle.display.numerals import numeral
from pricecycle.symbolic.form import Form, Instance
from pricecycle.symbolic.formulas.calculus import equation
from pricecycle.symbolic.notation import PRICE, RATE


def statement(instance: Instance, title: str | None) -> list[Block]:
    blocks: list[Block] = [Heading(title)] if title else []
    blocks.append(Table((), list(_rows(instance.form))))
    values = instance.values
    known = [symbol for symbol in instance.form.parameters if symbol.name in values]
    unknown = [symbol for symbol in instance.form.parameters if symbol.name not in values]
    if known:
        pairs = [(symbol, " = ", _written(values[symbol.name])) for symbol in known]
        blocks.append(Paragraph("with ", *_listed(pairs), "."))
    for any_sign, taken in ((False, "so taken as positive"), (True, "only as assumed above")):
        if names := [(s,) for s in unknown if (s.name in instance.any_sign) == any_sign]:
            blocks.append(Paragraph(f"Without a value, and {taken}: ", *_listed(names), "."))
    return blocks


def _rows(form: Form) -> Iterator[tuple[str, sp.Basic]]:
    if form.variable == PRICE:
        yield "Demand rate", equation(RATE, form.curve)
    else:
        yield "Price", equation(PRICE, form.curve)
    costs = {
        "Volatility": form.volatility,
        "Cost of an order": form.order_cost,
        "Holding cost": form.holding_cost,
        "Backorder cost": form.backorder_cost,
        "Discount rate": form.discount_rate,
    }
    yield from ((name, formula) for name, formula in costs.items() if formula is not None)
    bounded = "price" if form.range.variable == PRICE else "demand rate"
    if form.range.low != 0:
        yield f"Lowest {bounded}", form.range.low
    if form.range.high != sp.oo:
        yield f"Highest {bounded}", form.range.high
    yield from (("Assumed", condition) for condition in form.assume)


def _written(value: sp.Expr) -> Part:
    """A decimal where that is short and exact, as it was probably typed."""
    short = numeral(float(value), 15)
    exact = value.is_Rational and sp.Rational(short.replace(",", "")) == value
    return short if exact else value


def _listed(items: list[tuple[Part, ...]]) -> list[Part]:
    return [part for item in items for part in (", ", *item)][1:]
