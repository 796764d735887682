"""The paper's symbols for the columns of a table of solutions, and their legend."""

from collections.abc import Iterable

import sympy as sp

from pricecycle.display.blocks import Part
from pricecycle.display.definitions import listed
from pricecycle.symbolic.derivation.names import Names, member
from pricecycle.symbolic.notation import parameter
from pricecycle.symbolic.specification import Specification

#: A symbol, and what it means.
Header = tuple[sp.Symbol, str]


def result_symbols(spec: Specification, columns: Iterable[str], count: int) -> list[Header]:
    """Return the header for each column of results, such as "order_up_to" or "price_2"."""
    names = Names(spec)
    known = {
        "profit": (names.profit, "the profit"),
        "order_up_to": (names.level, "the order-up-to level"),
        "reorder_point": (names.reorder_point, "the reorder point"),
    }

    def header(column: str) -> Header:
        kind, _, rest = column.partition("_")
        if kind == "best":
            return parameter(rest), "a further decision"
        if kind == "price" and count == 1:
            return member(names.price), "the price"
        if kind == "price":
            return member(names.price, rest), f"the price of period {rest}"
        return known[column]

    return [header(column) for column in columns]


def legend(headers: list[Header]) -> list[Part]:
    """Return the parts of a sentence that says what each symbol means."""
    glosses = ((s, " " if k else " is ", words) for k, (s, words) in enumerate(headers))
    return ["Here ", *listed(glosses, ", and "), "."]
