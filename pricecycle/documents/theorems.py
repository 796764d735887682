"""The theorems of a derivation: when its conditions suffice, and that its prices rise."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from pricecycle.display.report import Block, Equation, Paragraph
from pricecycle.documents.prose import paragraph, prose
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.expressions.calculus import equation

_STATIONARY = "a policy that meets the first-order conditions"
_NOWHERE_POSITIVE = "It is zero and stationary at the first policy, and so it is nowhere positive."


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
    if derived.given == "prices":
        conclusion = (
            "an order that meets the first-order condition is the best for the given prices"
        )
        claims: tuple[str, ...] = ("average_cost_convex",)
        proof = _proof_for_given_prices(derived)
    elif derived.given == "order_up_to":
        conclusion = f"{_STATIONARY} is the best for the given order"
        claims = "revenue_concave", "variability_convex"
        proof = _proof_for_given_level(derived)
    else:
        conclusion = f"{_STATIONARY} and makes no loss is a global optimum"
        claims = "price_concave_in_root", "noise_convex_in_root", "order_cost_convex"
        proof = _joint_proof(derived)
    return WrittenTheorem("When the conditions suffice", conclusion, claims, tuple(proof))


def _proof_for_given_prices(derived: Derived) -> Iterator[Block]:
    yield paragraph(
        "The profit is a linear function of {} less a positive multiple of {}. So it is concave, "
        "and greatest where it is stationary.",
        derived.names.level,
        derived.names.average_cost(derived.names.level),
    )


def _proof_for_given_level(derived: Derived) -> Iterator[Block]:
    names = derived.names
    rate, mu, f = member(names.rate), names.mu[names.n], names.function("f")
    if derived.count == 1:
        yield paragraph(
            "The profit is then concave in {}, and so greatest where it is stationary.", rate
        )
        return
    yield from _surplus(derived, derived.problem.net_profit - names.average_cost(names.level))
    yield Paragraph(
        *prose("Where a function {} is concave, so is {}. ", f(rate), mu * f(1 / mu)),
        *prose("Hence {} is concave, and with it the whole expression. ", names.phi(mu)),
        _NOWHERE_POSITIVE,
    )


def _joint_proof(derived: Derived) -> Iterator[Block]:
    names, h = derived.names, derived.setting.spec.holding_cost
    t, y, rate = names.family("t")[names.n], names.symbol("y"), names.rate[names.n]
    V, w = names.profit, names.midpoint[names.n] if derived.count != 1 else sp.S.Half
    margin = names.price[names.n] - h * names.variability(rate) / (2 * rate)
    ordering = y * names.order_cost(1 / y)
    yield from _surplus(derived, margin - h * w * t**2 / y - ordering - V * t**2)
    yield Paragraph(
        *prose("where {} and {}. ", equation(t, 1 / sp.sqrt(rate)), equation(y, 1 / names.level)),
        *prose("By (i) and (ii), {} is concave in {}. ", margin, t),
        *prose("By (iii), {} is convex. ", ordering),
        *prose("The ratio {} is jointly convex, and {}. ", t**2 / y, sp.Ge(V, 0, evaluate=False)),
        f"So the whole expression is concave in these variables. {_NOWHERE_POSITIVE}",
    )


def _surplus(derived: Derived, term: sp.Expr) -> Iterator[Block]:
    """Open a proof with the sum of `term`, which any better policy would make positive."""
    names = derived.names
    yield paragraph(
        "Let {} be the profit of such a policy. Another policy earns more only if it gives a "
        "positive value to",
        names.profit,
    )
    yield Equation(sp.Sum(term, (names.n, 1, names.count)), "surplus")


def rising_prices(derived: Derived) -> WrittenTheorem:
    """State the paper's Theorem 1. For a global optimum, it needs no concavity."""
    names, h = derived.names, derived.setting.spec.holding_cost
    S, n, mu, w = names.level, names.n, names.mu, names.midpoint
    saving = h * S * (mu[n] - mu[n + 1]) * (w[n] - w[n + 1]) / names.count
    proof = (
        paragraph(
            "Exchanging the prices of period {} and the next leaves the revenue, the cost of noise "
            "and the length of the cycle as they are. It lowers the holding cost by",
            n,
        ),
        Equation(S * saving, "exchange"),
        paragraph(
            "which cannot be positive at an optimum. Since {}, it follows that {}. A slower sale "
            "has a higher price, so {}.",
            sp.Gt(w[n], w[n + 1]),
            sp.Le(mu[n], mu[n + 1]),
            sp.Le(names.price[n], names.price[n + 1]),
        ),
    )
    conclusion = "the best prices never fall within a cycle (Theorem 1 of the paper)"
    return WrittenTheorem(
        "Prices rise through the cycle", conclusion, ("demand_decreasing",), proof
    )
