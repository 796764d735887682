"""The later sections of a derivation: what follows from its first-order conditions."""

from collections.abc import Iterator

import sympy as sp

from pricecycle.display.report import Block, Equation, Heading, Paragraph, Table
from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation import curvature
from pricecycle.symbolic.derivation.closed_forms import closed_forms
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.statics import Effect, effects
from pricecycle.symbolic.expressions.calculus import equation, primed, substitute_as_written
from pricecycle.symbolic.intervals.infimum import Infimum
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

_OUTCOMES = {"price": "Price", "order_up_to": "Order-up-to level", "profit": "Profit"}
_RESPONSES = {1: "rises", -1: "falls", 0: "no effect", None: "not settled"}


def consequences(derived: Derived) -> Iterator[Block]:
    forms, given = closed_forms(derived), derived.given
    yield from _order_quantity(derived, forms)
    if given == "menu":
        yield from _menu(derived, forms)
    elif given == "sequential":
        yield from _sequential(derived, forms)
    elif derived.is_base:
        yield from _second_order(derived)
        if given != "prices":
            yield from _curvatures(derived)
            yield from _bounds(derived)
        if derived.count == 1:
            yield from _statics(derived)
        yield from _reduction(derived, forms)


def _order_quantity(derived: Derived, forms: dict[str, sp.Eq]) -> Iterator[Block]:
    if "order_up_to" not in forms:
        return
    yield Paragraph("The condition for ", derived.names.level, " has the solution")
    yield Equation(forms["order_up_to"], "order-quantity")
    if "weighted_rate" in forms:
        yield Paragraph("which is the best order for a single, weighted demand rate:")
        yield Equation(forms["weighted_rate"], "weighted-rate")
    if "single_price" in forms:
        yield Paragraph("which leaves one equation in one variable:")
        yield Equation(derived.glossary.expand(forms["single_price"]), "single-price")


def _menu(derived: Derived, forms: dict[str, sp.Eq]) -> Iterator[Block]:
    names = derived.names
    yield Heading("Switching between the prices of the menu")
    yield Paragraph("Each segment takes the price of the menu that maximises")
    yield Equation(derived.problem.net_profit, "worth")
    if not forms["switching"].has(names.stock):
        return
    yield Paragraph("So prices ", names.j, " and ", names.k, " of the menu are equally good where")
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
    if derived.count == 1 and derived.given != "prices":
        mu = member(names.mu)
        margin = substitute_as_written(
            economics.unit_margin(), {economics.VOLATILITY: sp.sqrt(RATE * names.variability(RATE))}
        )
        margin = substitute_as_written(
            derived.setting.spec.in_rate(margin),
            {RATE: 1 / mu, PRICE: sp.Function(names.price.name)(1 / mu)},
        )
        yield Paragraph("Write ", equation(names.phi(mu), margin), " for the margin on a unit.")
    yield Paragraph("At a stationary point, the Hessian is negative definite if and only if", *each)
    yield from (Equation(c, f"second-order-{k}") for k, c in enumerate(derived.second_order, 1))
    yield Paragraph("In this model,")
    brief = derived if derived.count == 1 else derived.for_any_count()
    for second_derivative in (condition.lhs for condition in derived.second_order):
        yield Equation(equation(second_derivative, brief.glossary.expand(second_derivative)))
    if derived.given is None:
        yield Paragraph("Several points may meet all these conditions, and only one be the best.")


def _curvatures(derived: Derived) -> Iterator[Block]:
    names = derived.names
    mu = member(names.mu)
    parts = (mu * names.variability(1 / mu) / 2, -sp.Function(names.price.name)(1 / mu))
    yield Heading("What several prices gain")
    for order, found in enumerate(curvature.curvatures(derived.setting)):
        integrand, least = derived.curvature(order)
        x = member(names.curve[found.kind])
        name, g = names.symbol(f"G_{order + 1}"), names.function(f"g_{order + 1}")(x)
        yield Paragraph(name, " is the infimum, over the span of the best prices, of")
        second_derivative = sp.Derivative(parts[order], (mu, 2))
        yield Equation(equation(g, second_derivative))
        yield Paragraph("which for this model is")
        yield Equation(equation(g, integrand), f"integrand-{order + 1}")
        trend = {1: "It is proved never to fall as ", -1: "It is proved never to rise as "}
        if found.trend:
            yield Paragraph(trend[found.trend], mu, " rises, so")
        elif any(len(part.args) > 4 for part in least.atoms(Infimum)):
            yield Paragraph(
                "A jump, or a kink that bends downwards, counts as ", -sp.oo, ". Apart from those,"
            )
        else:
            yield Paragraph("So")
        brief = {part: Infimum(g, *part.args[1:4]) for part in least.atoms(Infimum)}
        yield Equation(equation(name, substitute_as_written(least, brief)), f"G{order + 1}")


def _bounds(derived: Derived) -> Iterator[Block]:
    names, spec = derived.names, derived.setting.spec
    G, mean, n, m = names.symbol("G"), names.symbol("mubar"), names.n, names.m
    best = names.family("V", signed=True)
    gain = best[names.count] - best[1]
    total = spec.in_rate(curvature.combined(names.symbol("G_1"), names.symbol("G_2")))

    def at_most(left: sp.Expr, generic: sp.Expr, label: str) -> Equation:
        return Equation(sp.Le(left, derived.in_notation(generic, mean, G), evaluate=False), label)

    yield Paragraph(
        *("Let ", equation(G, total), ", and let ", mean, " be the mean of the best ", names.mu[n]),
        *(". Unless ", G, " is positive, none of what follows applies. "),
        *("For ", sp.Lt(m, n), " (Lemma 2),"),
    )
    yield at_most(names.mu[n] - names.mu[m], curvature.spread_bound() * (n - m), "spread")
    theorem = 2 if derived.given else 3
    yield Paragraph(
        "The gain of ", names.count, f" prices over one is bounded (Theorem {theorem}):"
    )
    yield at_most(gain, curvature.paper_bound(), "paper-bound")
    yield Paragraph(
        *("Half of that is a bound too, because ", names.phi(member(names.mu)), " bends by "),
        *(spec.in_rate(economics.HOLDING * G), " or more throughout the span:"),
    )
    yield at_most(gain, curvature.gain_bound(), "bound")
    yield Paragraph(
        "An estimate of the gain, not a bound, takes everything at the best single price:"
    )
    yield Equation(derived.in_notation(curvature.gain_estimate(), member(names.mu), G), "estimate")


def _statics(derived: Derived) -> Iterator[Block]:
    found = effects(derived.setting, derived.coordinate, derived.given)
    if not found:
        return
    outcomes = [outcome for outcome in _OUTCOMES if any(outcome == key[0] for key in found)]
    yield Heading("Comparative statics")
    yield Paragraph(
        "The implicit function theorem gives these responses to a rise in each parameter, at a "
        "strict local maximum where no bound binds and demand falls with the price. Each is "
        "proved, and includes no change as a limiting case."
    )
    yield Table(
        ["Parameter", *(_OUTCOMES[outcome] for outcome in outcomes)],
        [
            [
                substitute_as_written(cause, {LEVEL: derived.names.level}),
                *(_response(found[o, cause]) for o in outcomes),
            ]
            for cause in dict.fromkeys(cause for _, cause in found)
        ],
    )
    if any(effect.needs_concave_revenue for effect in found.values()):
        yield Paragraph("* Where revenue is concave in the demand rate.")


def _response(effect: Effect) -> str:
    return _RESPONSES[effect.sign] + "*" * effect.needs_concave_revenue


def _reduction(derived: Derived, forms: dict[str, sp.Eq]) -> Iterator[Block]:
    if "reduced_objective" not in forms:
        return
    scaled = [forms[f"scaled_{name}"] for name in ("level", "time", "profit")]
    reduced = forms["reduced_objective"]
    yield Heading("Four degrees of freedom")
    yield Paragraph(
        "With ", scaled[0], ", ", scaled[1], " and ", scaled[2], ", the objective becomes"
    )
    yield Equation(derived.glossary.expand(reduced) if derived.count == 1 else reduced, "reduced")
    yield Paragraph(
        "So while no bound binds, the scaled optimum depends on the number of prices and on ",
        *(forms["group_1"], ", ", forms["group_2"], " and ", forms["group_3"], " alone."),
    )
