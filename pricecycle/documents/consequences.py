"""The later sections of a derivation: what follows from its first-order conditions."""

from collections.abc import Callable, Iterator
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.display.definitions import Defining, listed
from pricecycle.display.report import Block, Equation, Heading, Paragraph
from pricecycle.documents.prose import paragraph, prose
from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation import curvature
from pricecycle.symbolic.derivation.closed_forms import (
    closed_forms,
    root_conditions,
    single_best_price,
)
from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    equation,
    primed,
    substitute_as_written,
)
from pricecycle.symbolic.intervals.infimum import Infimum
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.printing.line_breaking import LINE, width
from pricecycle.symbolic.printing.normal import normal_scores
from pricecycle.symbolic.printing.readable import is_negated

_LONG = 1.2 * LINE


def solutions(derived: Derived) -> Iterator[Block]:
    """Yield what follows directly from the first-order conditions."""
    forms, given = closed_forms(derived), derived.given
    yield from order_quantity(derived)
    yield from best_single_price(derived)
    if given == "menu":
        yield from _menu(derived, forms)
    elif given == "sequential":
        yield from _sequential(derived, forms)
    elif derived.is_base:
        yield from _second_order(derived)


def final_sections(derived: Derived) -> Iterator[Block]:
    """Yield the bounds on what several prices gain, and the reduction to four constants."""
    if has_gain(derived) and derived.count != 1:
        yield from pricing_gain(derived)
    yield from _reduction(derived, closed_forms(derived))


def has_gain(derived: Derived) -> bool:
    """Whether the paper's bounds on the gain of several prices apply."""
    return derived.is_base and derived.given in (None, "order_up_to")


def in_brief(derived: Derived, formula: Callable[[Derived], sp.Basic]) -> sp.Basic:
    """Write a formula for this model, in λ(p) and its derivatives if it would be long otherwise."""
    curve = derived.setting.spec.curve
    short = curve.has(AppliedUndef) or (curve.count(PRICE) == 1 and normal_scores([curve]))
    if derived.coordinate.kind != "price" or derived.continuous or short or not curve.has(PRICE):
        return formula(derived)
    named = formula(derived.with_named_curve())
    # Tidying would multiply through by the terms of a sum, which then no longer shows.
    explicit = derived.with_curve(named) if curve.is_Add else formula(derived)
    widest = max(map(width, explicit.atoms(sp.Eq) or [explicit]), default=0)
    return named if widest > _LONG else explicit


def for_this_model(derived: Derived, expr: sp.Basic) -> sp.Basic:
    """Expand the paper's symbols in `expr`, as briefly as `in_brief` allows."""
    return in_brief(derived, lambda problem: problem.glossary.expand(expr))


def order_quantity(derived: Derived) -> Iterator[Block]:
    """Yield the best order in closed form, if it has one."""
    forms, S = closed_forms(derived), derived.names.level
    if "order_up_to" not in forms:
        return
    provisos = [(_positive(base),) for base in root_conditions(forms["order_up_to"].rhs)]
    opening = ["Provided that ", *listed(provisos), ", the"] if provisos else ["The"]
    yield Paragraph(*opening, " condition for ", S, " has the solution")
    yield Equation(forms["order_up_to"], "order-quantity")
    if "weighted_rate" in forms:
        rate = 1 / forms["weighted_rate"].lhs
        yield Defining(
            "which is the best order for a single, weighted demand rate:", defined=[rate]
        )
        yield Equation(forms["weighted_rate"], "weighted-rate")
    if "single_price" in forms:
        yield Paragraph("which leaves one equation in one variable:")
        single = for_this_model(derived, forms["single_price"])
        yield Equation(breakable(single), "single-price")


def best_single_price(derived: Derived) -> Iterator[Block]:
    """Yield the best price in closed form, if it has one."""
    forms, best = closed_forms(derived), single_best_price(derived)
    if best is None or "best_price" not in forms:
        return
    provisos = [(_positive(proviso),) for proviso in best.provisos]
    opening = ["At an optimum where no bound binds, the"]
    if provisos:
        opening = prose("An optimum at which no bound binds needs {}. Its", listed(provisos))
    ending = " price is the only root at which the profit can have a maximum:"
    yield Defining(*opening, ending, defined=[forms["best_price"].lhs])
    yield Equation(forms["best_price"], "best-price")


def breakable(holds: sp.Eq) -> sp.Eq:
    """Put an equation's longer side on the right, since only that can be broken across lines."""
    flipped = width(holds) > LINE and width(holds.lhs) > width(holds.rhs)
    return equation(*holds.args[::-1]) if flipped else holds


def _positive(expr: sp.Expr) -> sp.Rel:
    """Say that `expr` is positive as a reader would: k < 1 for 1 − k."""
    taken, added = sp.sift(sp.Add.make_args(expr), is_negated, binary=True)
    relation = sp.Gt(sp.Add(*added), -sp.Add(*taken), evaluate=False)
    return relation.reversed if relation.lhs.is_number else relation


def _menu(derived: Derived, forms: dict[str, sp.Eq]) -> Iterator[Block]:
    names = derived.names
    yield Heading("Switching between the prices of the menu")
    yield Paragraph("Each segment takes the price of the menu that maximises")
    yield Equation(derived.problem.net_profit, "net-profit")
    if not forms["switching"].has(names.stock):
        return
    words = "So prices {} and {} of the menu are equally good at a stock level {} where"
    yield paragraph(words, names.j, names.k, names.stock)
    yield Equation(forms["switching"], "switching")
    if "switch_level" in forms:
        yield Paragraph("that is, at the stock level")
        yield Equation(forms["switch_level"], "switch-level")
        where = "At a level" if derived.continuous else "In a segment whose mid-point is"
        yield Paragraph(f"{where} above that, the price that sells faster is the better one.")


def _sequential(derived: Derived, forms: dict[str, sp.Eq]) -> Iterator[Block]:
    names = derived.names
    if "most_revenue" in forms:
        yield Paragraph("Revenue is stationary at")
        yield Equation(forms["most_revenue"], "most-revenue")
    yield Heading("Against the joint optimum")
    joint = derived.jointly().problem.conditions[1].equation
    pull = substitute_as_written(joint.lhs - joint.rhs, {primed(names.revenue, names.rate[1]): 0})
    slope = sp.Derivative(names.profit, names.rate[1])
    yield Paragraph("At the sequential policy, the profit changes with the demand rate by")
    yield Equation(equation(slope, pull), "sequential-slope")
    yield Paragraph(
        "Where this is negative, a higher price with less stock earns more. Where it is positive, "
        "a lower price with more stock does."
    )
    if "threshold" in forms:
        yield Paragraph("It is negative below one volatility, and positive above it:")
        yield Equation(forms["threshold"], "threshold")


def _second_order(derived: Derived) -> Iterator[Block]:
    names = derived.names
    each = [" for each ", names.n] if derived.count != 1 and derived.given != "prices" else []
    yield Heading("Second-order conditions")
    conditions, quantities = derived.second_order, [c.lhs for c in derived.second_order]
    if derived.count == 1:
        conditions, quantities = _second_order_in_rate(derived)
    yield Paragraph("At a stationary point, the Hessian is negative definite if and only if", *each)
    yield from (Equation(c, f"second-order-{k}") for k, c in enumerate(conditions, 1))
    yield Paragraph("For this model,")
    brief = derived if derived.count == 1 else derived.for_any_count()
    for quantity in quantities:
        yield Equation(equation(quantity, for_this_model(brief, quantity)))


def _second_order_in_rate(derived: Derived) -> tuple[list[sp.Rel], list[sp.Expr]]:
    """Return the conditions for one price in (λ, S), and the derivatives that they hold."""
    names, profit = derived.names, derived.problem.numerator
    S, rate = names.level, names.rate[1]
    in_rate, in_level, cross = (
        derivative(derivative(profit, x), y) for x, y in ((rate, rate), (S, S), (rate, S))
    )
    concave = sp.Lt(in_rate, 0, evaluate=False)
    conditions = {
        None: [concave, sp.Gt(-in_level * -in_rate, cross**2, evaluate=False)],
        "order_up_to": [concave],
        "prices": [sp.Gt(-in_level / rate, 0, evaluate=False)],
    }[derived.given]
    held = sp.Tuple(*conditions)
    candidates = [primed(f, rate, 2) for f in (names.revenue, names.variability)]
    candidates += [primed(names.average_cost, S, order) for order in (1, 2)]
    return conditions, [part for part in candidates if part in held.atoms(sp.Derivative)]


def pricing_gain(derived: Derived) -> Iterator[Block]:
    """Yield the section on G1, G2 and the bounds on what several prices gain."""
    yield Heading("What several prices gain")
    for order in (0, 1):
        yield from least_curvature(derived, order)
    yield from _bounds(derived)


def least_curvature(derived: Derived, order: int) -> Iterator[Block]:
    """Yield the passage on G1 for the order 0, or on G2 for the order 1."""
    found = curvature.curvatures(derived.setting)[order]
    names = derived.names
    mu = member(names.mu)
    noise = sp.Derivative(mu * names.variability(1 / mu) / 2, (mu, 2))
    parts = (noise, -sp.Derivative(member(names.price), (mu, 2)))
    integrand, least = derived.curvature(order)
    x = member(names.curve[found.kind])
    name, g = names.symbol(f"G_{order + 1}"), names.function(f"g_{order + 1}")(x)
    words = prose("Let {} be the infimum, from the first of the best prices to the last, of", name)
    yield Defining(*words, defined=[name])
    yield Equation(equation(g, parts[order]))
    if found.kind == "price" == derived.coordinate.kind:
        integrand = in_brief(derived, partial(_price_curvature, x))
    yield Paragraph("which for this model is")
    yield Equation(equation(g, integrand), f"integrand-{order + 1}")
    trend = {1: "It is proved never to fall as ", -1: "It is proved never to rise as "}
    if found.trend:
        yield Paragraph(trend[found.trend], mu, " rises, so")
    elif any(len(part.args) > 4 for part in least.atoms(Infimum)):
        words = prose("A jump, or a kink at which the first derivative drops, counts as {}", -sp.oo)
        yield Paragraph(*words, ". Apart from those,")
    else:
        yield Paragraph("So")
    brief = {part: Infimum(g, *part.args[1:4]) for part in least.atoms(Infimum)}
    yield Equation(equation(name, substitute_as_written(least, brief)), f"G{order + 1}")


def _price_curvature(price: sp.Symbol, derived: Derived) -> sp.Expr:
    slope = derived.coordinate.slope(curvature.curved_parts()[1], economics.unit_time(), 2)
    return substitute_as_written(slope, {X: price})


def _bounds(derived: Derived) -> Iterator[Block]:
    names, spec = derived.names, derived.setting.spec
    G, mean, n, m = names.symbol("G"), names.symbol("mubar"), names.n, names.m
    m = min(m, names.j, names.i, key=lambda index: len(index.name))  # One without a tilde.
    best = names.family("V", signed=True)
    gain = best[names.count] - best[1]

    def at_most(left: sp.Expr, generic: sp.Expr, label: str) -> Equation:
        return Equation(sp.Le(left, derived.in_notation(generic, mean, G), evaluate=False), label)

    needed = sp.Gt(G, 0, evaluate=False)
    yield paragraph("The bounds below need {}. By Lemma 2 of the paper, for {},", needed, m < n)
    yield at_most(names.mu[n] - names.mu[m], curvature.spread_bound() * (n - m), "spread")
    theorem = 2 if derived.given else 3
    yield Paragraph(
        f"By Theorem {theorem} of the paper, the gain of ", names.count, " prices over one obeys"
    )
    yield at_most(gain, curvature.paper_bound(), "paper-bound")
    bend = primed(names.phi, member(names.mu), 2)
    concave = sp.Le(bend, -spec.in_rate(economics.HOLDING * G), evaluate=False)
    yield paragraph("Half of that is a bound too, because {} between the best prices:", concave)
    yield at_most(gain, curvature.gain_bound(), "bound")
    yield Paragraph(
        "An estimate of the gain, not a bound, takes everything at the best single price:"
    )
    yield Equation(derived.in_notation(curvature.gain_estimate(), member(names.mu), G), "estimate")


def _reduction(derived: Derived, forms: dict[str, sp.Eq]) -> Iterator[Block]:
    if "reduced_objective" not in forms:
        return
    scaled = [(forms[f"scaled_{name}"],) for name in ("level", "time", "profit")]
    yield Heading("Four degrees of freedom")
    groups = [(forms[f"group_{k}"],) for k in (1, 2, 3)]
    words = "With the scaled variables {}, and the constants {}, the objective becomes"
    yield paragraph(words, listed(scaled), listed(groups))
    yield Equation(forms["reduced_objective"], "reduced")
    yield Paragraph(
        "So while no bound binds, the scaled optimum depends on the number of prices and on "
        "those three constants alone.",
    )
