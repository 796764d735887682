"""The sections of a derivation that belong to a price that follows the stock on hand."""

from collections.abc import Iterator

import sympy as sp

from pricecycle.display.definitions import Defining
from pricecycle.display.report import Block, Equation, Heading, Paragraph
from pricecycle.documents.prose import paragraph, prose
from pricecycle.symbolic.derivation import feedback
from pricecycle.symbolic.derivation.closed_forms import closed_forms
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member, path
from pricecycle.symbolic.expressions.calculus import equation


def optimality_equation(derived: Derived) -> Iterator[Block]:
    """Yield the section on the equation of Hamilton, Jacobi and Bellman."""
    spec, names, forms = derived.setting.spec, derived.names, closed_forms(derived)
    z, V, rate = names.stock, names.profit, member(names.rate)
    w, H = feedback.marginal_value(names)(z), _stock_cost(derived)
    revenue = equation(names.revenue(rate), rate * member(names.price))
    yield Heading("The optimality equation")
    yield Defining("The stock costs, per unit of time,", defined=[H])
    yield Equation(equation(H, feedback.stock_cost(spec, names)), "stock-cost")
    words = prose(
        "Let {} be the marginal value of stock. By Itô's formula, at the demand rate {} the value "
        "of the stock is expected to change by {} per unit of time. With the revenue rate {}, "
        "that must pay for the stock and earn the long-run average profit {}. This is the "
        "equation of Hamilton, Jacobi and Bellman:",
        *(w, rate, feedback.value_drift(spec, names, rate), revenue, V),
    )
    yield Defining(*words, defined=[w, V, revenue.lhs])
    yield Equation(equation(V + H, forms["optimality"].lhs), "optimality")
    yield Paragraph(
        *prose("Here {} maximises the right side at each level, ", path(names.rate)(z)),
        *prose("above {} as well as below. For this model the equation is", names.level),
    )
    yield Equation(_written_out(derived, forms["optimality"]), "explicit-optimality")
    yield paragraph(
        "Its other solutions part exponentially from the one that is meant as the stock grows, so "
        "it is integrated downwards. {} is the profit at which an order is worth its cost:",
        V,
    )
    yield Equation(forms["order_value"], "order-value")


def best_price(derived: Derived) -> Iterator[Block]:
    """Yield where a menu's prices switch, or the best price in closed form if it has one."""
    names, forms = derived.names, closed_forms(derived)
    if "switching" in forms:
        yield Heading("Switching between the prices of the menu")
        yield Paragraph("Prices ", names.j, " and ", names.k, " of the menu are equally good where")
        yield Equation(forms["switching"], "switching")
    if "feedback_price" in forms:
        yield Paragraph("The condition for the price has the solution")
        yield Equation(forms["feedback_price"], "feedback-price")
        yield Paragraph("Where that is the maximum, it leaves one differential equation:")
        yield Equation(_written_out(derived, forms["marginal_value"]), "marginal-value")


def _stock_cost(derived: Derived) -> sp.Expr:
    return derived.names.function("H")(derived.names.stock)


def _written_out(derived: Derived, holds: sp.Eq) -> sp.Eq:
    """Put V + H on the left, since only a right-hand side can be broken across lines."""
    return equation(derived.names.profit + _stock_cost(derived), derived.glossary.expand(holds.lhs))
