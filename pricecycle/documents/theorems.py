"""The theorems of a derivation: when its conditions suffice, and that its prices rise."""

from dataclasses import dataclass

import sympy as sp

from pricecycle.display.report import Block, Equation, Paragraph
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.expressions.calculus import equation


@dataclass(frozen=True)
class WrittenTheorem:
    """A theorem for the paper's model, and its proof from some claims about the formulas.

    Attributes:
        conclusion: A clause that says what is proved.
        hypotheses: The names of the claims on which the proof rests.
    """

    heading: str
    conclusion: str
    hypotheses: tuple[str, ...]
    proof: tuple[Block, ...]


def sufficiency(derived: Derived) -> WrittenTheorem:
    """State when a point that meets the first-order conditions is the global optimum."""
    heading = "When the conditions suffice"
    names, h = derived.names, derived.setting.spec.holding_cost
    S, V, mu, w = names.level, names.profit, names.mu[names.n], names.midpoint[names.n]
    if derived.given == "prices":
        proof = Paragraph(
            *("The profit is a linear function of ", S, " less a positive multiple of "),
            *(names.average_cost(S), ". So it is concave, and greatest where it is stationary."),
        )
        conclusion = (
            "an order that meets the first-order condition is the best for the given prices"
        )
        return WrittenTheorem(heading, conclusion, ("average_cost_convex",), (proof,))
    opening = Paragraph(
        *(
            "Let ",
            V,
            " be the profit of such a policy. Another policy earns more only if it gives ",
        ),
        "a positive value to",
    )
    ending = " It is zero and stationary at the first policy, and so it is nowhere positive."
    if derived.given == "order_up_to":
        rate, f = member(names.rate), names.function("f")
        reason: tuple[Block, ...] = (
            opening,
            Equation(
                _summed(derived, derived.problem.net_profit - names.average_cost(S)), "surplus"
            ),
            Paragraph(
                *("Where a function ", f(rate), " is concave, so is ", mu * f(1 / mu), ". Hence "),
                *(names.phi(mu), " is concave, and with it the whole expression.", ending),
            ),
        )
        if derived.count == 1:
            reason = (
                Paragraph(
                    "The profit is then concave in ",
                    rate,
                    ", and so greatest where it is stationary.",
                ),
            )
        conclusion = (
            "a policy that meets the first-order conditions is the best for the given order"
        )
        return WrittenTheorem(
            heading, conclusion, ("revenue_concave", "variability_convex"), reason
        )
    t, y, rate = names.family("t")[names.n], names.symbol("y"), names.rate[names.n]
    price, noise = names.price[names.n], h * names.variability(rate) / (2 * rate)
    holding, ordering = (
        h * (w if derived.count != 1 else sp.S.Half) * t**2 / y,
        y * names.order_cost(1 / y),
    )
    reason = (
        opening,
        Equation(_summed(derived, price - noise - holding - ordering - V * t**2), "surplus"),
        Paragraph(
            *(
                "where ",
                equation(t, 1 / sp.sqrt(rate)),
                " and ",
                equation(y, 1 / S),
                ". By (i) and ",
            ),
            *(
                "(ii), ",
                price - noise,
                " is concave in ",
                t,
                ". By (iii), ",
                ordering,
                " is convex. ",
            ),
            *("The ratio ", t**2 / y, " is jointly convex, and ", sp.Ge(V, 0, evaluate=False)),
            f". So the whole expression is concave in these variables.{ending}",
        ),
    )
    return WrittenTheorem(
        heading,
        "a policy that meets the first-order conditions and makes no loss is a global optimum",
        ("price_concave_in_root", "noise_convex_in_root", "order_cost_convex"),
        reason,
    )


def rising_prices(derived: Derived) -> WrittenTheorem:
    """State the paper's Theorem 1. For a global optimum, it needs no concavity."""
    names, h = derived.names, derived.setting.spec.holding_cost
    S, n, mu, w = names.level, names.n, names.mu, names.midpoint
    saving = h * S * (mu[n] - mu[n + 1]) * (w[n] - w[n + 1]) / names.count
    proof = (
        Paragraph(
            *("Exchanging the prices of period ", n, " and the next leaves the revenue, the "),
            "cost of noise and the length of the cycle as they are. It lowers the holding cost by",
        ),
        Equation(S * saving, "exchange"),
        Paragraph(
            *("which cannot be positive at an optimum. Since ", sp.Gt(w[n], w[n + 1])),
            *(
                ", it follows that ",
                sp.Le(mu[n], mu[n + 1]),
                ". A slower sale has a higher price, ",
            ),
            *("so ", sp.Le(names.price[n], names.price[n + 1]), "."),
        ),
    )
    conclusion = "the best prices never fall within a cycle (Theorem 1 of the paper)"
    return WrittenTheorem(
        "Prices rise through the cycle", conclusion, ("demand_decreasing",), proof
    )


def _summed(derived: Derived, term: sp.Expr) -> sp.Expr:
    return sp.Sum(term, (derived.names.n, 1, derived.names.count))
