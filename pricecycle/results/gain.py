"""The result of `Model.pricing_gain`."""

import math
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from pricecycle.display.numerals import json_number
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.definition import instance_of
from pricecycle.results.solution import Solution
from pricecycle.symbolic.expressions.calculus import equation
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Instance


@dataclass(frozen=True, repr=False)
class PricingGain(Displayed):
    """What N prices earn beyond one, and the paper's bounds on that.

    Attributes:
        gain: V_N − V_1. Where no single price is best, V_1 is the profit that one price
            approaches, which is usually 0 as sales stop.
        G1: inf (½μρ(1/μ))'' over the span of the N best prices, rounded down.
        G2: inf −(p(1/μ))'' over that span, rounded down. It is −∞ across a convex kink.
        paper_bound: Theorem 3, or Theorem 2 for a given level. Infinite where it does not apply.
        bound: Half of `paper_bound`, which is a bound too.
        estimate: The paper's (15), not a bound. It is NaN unless G > 0 at the best single price.
        applies: Whether the bounds apply.
        reason: Why the bounds do or do not apply.
        solution: The best policy with N prices.
        single_price: The best policy with one price, or None if there is no best one.
    """

    gain: float
    G1: float
    G2: float
    paper_bound: float
    bound: float
    estimate: float
    applies: bool
    reason: str
    solution: Solution = field(compare=False)
    single_price: Solution | None = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers and the reason for strict JSON, with None for what is not finite."""
        names = ("gain", "G1", "G2", "paper_bound", "bound", "estimate")
        numbers = {name: json_number(getattr(self, name)) for name in names}
        return {**numbers, "applies": self.applies, "reason": self.reason}

    def _stated(self) -> Instance | None:
        return instance_of(self.solution.model)

    def _preamble(self) -> list[Block]:
        mu, h, sigma = sp.Symbol("mu"), sp.Symbol("h"), sp.Function("sigma")(RATE)
        curvatures = Paragraph(
            *("Write ", equation(mu, 1 / RATE), ", ", sigma, " for the volatility and ", h),
            *(" for the holding cost. G1 and G2 are the least second derivatives in ", mu),
            *(", between the best prices, of ", (mu * sigma) ** 2 / 2, " and of ", -PRICE, "."),
        )
        return [*super()._preamble(), curvatures]

    def _report(self) -> list[Block]:
        count, single = self.solution.n_prices, self.single_price
        prices = (
            "a continuous price" if count == math.inf else f"{count:,} price{'s' * (count > 1)}"
        )
        with_one = single.profit if single else self.solution.profit - self.gain
        rows = [
            ("Profit with one price", with_one),
            (f"Profit with {prices}", self.solution.profit),
            ("Gain", self.gain),
            *([("Bound", self.bound), ("The paper's bound", self.paper_bound)] * self.applies),
            *([("The paper's estimate", self.estimate)] * math.isfinite(self.estimate)),
            ("G1", self.G1),
            ("G2", self.G2),
        ]
        title = f"The gain from {prices}"
        name = self.solution.model.name
        return [
            Heading(f"{name}: {title.lower()}" if name else title),
            Table((), rows),
            Paragraph(self.reason),
        ]
