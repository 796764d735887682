"""The result of `Fit.decide`, and that of the command that fits."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricecycle.display.numerals import json_number, numeral
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import instance_of
from pricecycle.results.fit import CORRELATION, FitResult
from pricecycle.results.solution import Solution
from pricecycle.symbolic.specification import Instance

Interval = tuple[float, float]


@dataclass(frozen=True)
class Alternative:
    """What a near-best form decides.

    Attributes:
        solution: None if it has no optimum, and `message` then says why.
        regret: What the decision loses against that solution, if this form is the true one.
    """

    fit: FitResult
    solution: Solution | None
    regret: float
    message: str = ""


@dataclass(frozen=True, repr=False, eq=False)
class Decision(Displayed):
    """The best policy for a fit, and how far the sales leave it in doubt.

    The intervals hold 90% of the resampled fits, and take the fit's form as true.

    Attributes:
        solution: For the fitted values.
        price_intervals: For each best price.
        order_interval: For the best order-up-to level.
        profit_interval: For what `solution` earns.
        share_at_bound: Of the resampled fits, with a best price at an end of the range.
        share_unsolved: Of those, that did not settle or have no optimum. They widen the intervals.
        regret: The mean of what `solution` earns less than each resampled fit's own best policy.
        alternatives: For each form of demand that ties with the best, this fit's first.
    """

    solution: Solution
    price_intervals: tuple[Interval, ...]
    order_interval: Interval
    profit_interval: Interval
    share_at_bound: float
    share_unsolved: float
    regret: float
    alternatives: tuple[Alternative, ...]
    notes: tuple[str, ...]
    fit: FitResult
    _draws: Mapping[str, Array]

    @property
    def draws(self) -> dict[str, Array]:
        """The fitted parameters' values in each resampled fit that settled."""
        return {name: np.array(values) for name, values in self._draws.items()}

    def to_dict(self) -> dict[str, Any]:
        """The attributes but for `fit` and `draws`, for strict JSON. An open end is None."""
        return {
            "solution": self.solution.to_dict(),
            "price_intervals": [list(map(json_number, ends)) for ends in self.price_intervals],
            "order_interval": list(map(json_number, self.order_interval)),
            "profit_interval": list(map(json_number, self.profit_interval)),
            "share_at_bound": self.share_at_bound,
            "share_unsolved": self.share_unsolved,
            "regret": json_number(self.regret),
            "alternatives": [
                {
                    "demand": str(other.fit.demand),
                    "volatility": str(other.fit.volatility),
                    "solution": other.solution and other.solution.to_dict(),
                    "regret": json_number(other.regret),
                    "message": other.message,
                }
                for other in self.alternatives
            ],
            "notes": list(self.notes),
        }

    def _stated(self) -> Instance | None:
        return instance_of(self.solution.model)

    def _report(self) -> list[Block]:
        best, several = self.solution, len(self.price_intervals) > 1
        prices = enumerate(zip(best.prices, self.price_intervals, strict=True), 1)
        rows = [
            *((f"Price {n:,}" if several else "Price", p, *ends) for n, (p, ends) in prices),
            ("Order up to", best.order_up_to, *self.order_interval),
            ("Profit", best.profit, *self.profit_interval),
        ]
        share = f", or {self.regret / best.profit:.2%} of the profit" if best.profit > 0 else ""
        return [
            Heading("Decision"),
            Paragraph(
                f"For the demand {self.fit.demand} with the volatility {self.fit.volatility}. "
                f"The unit of time is one {self.fit.period}."
            ),
            Table(
                ("", "Best", "90% from", "to"),
                [(name, *(numeral(value, 4) for value in values)) for name, *values in rows],
            ),
            Paragraph(
                f"A best price is at an end of the range in {self.share_at_bound:.0%} of the "
                f"resampled fits. The expected regret is {numeral(self.regret, 3)}{share}."
            ),
            *(Paragraph(f"Note: {note}") for note in (*best.notes, *self.notes)),
            *self._comparison(),
        ]

    def _comparison(self) -> Iterator[Block]:
        if len(self.alternatives) < 2:
            return
        yield Heading("What each near-best form decides")
        yield Paragraph("The regret is what the decision above loses if that form is the true one.")
        header = ("Demand", "Price", "Order up to", "Profit", "Regret")
        yield Table(header, [(str(a.fit.demand), *_cells(a)) for a in self.alternatives])
        for other in self.alternatives:
            if other.message:
                yield Paragraph(f"{other.fit.demand}: {other.message}")


@dataclass(frozen=True, repr=False)
class Outcome(Displayed):
    """As far as one product got, from its sales to a decision. `message` says what stopped it."""

    fit: FitResult | None = None
    decision: Decision | None = None
    message: str = ""

    @property
    def status(self) -> str:
        if self.fit is None:
            return "not fitted"
        return "decided" if self.decision else "not decided" if self.message else "fitted"

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "message": self.message,
            **(self.fit.to_dict() if self.fit else {}),
            "decision": self.decision and self.decision.to_dict(),
        }

    def _stated(self) -> Instance | None:
        return instance_of(self.decision.solution.model) if self.decision else None

    def _report(self) -> list[Block]:
        blocks = self.fit._report() if self.fit else []
        if self.decision:
            repeated = Paragraph(f"Note: {CORRELATION}")
            blocks = [block for block in blocks if block != repeated] + self.decision._report()
        return blocks


def _cells(other: Alternative) -> list[str]:
    if (best := other.solution) is None:
        return [""] * 4
    prices = dict.fromkeys(numeral(price, 4) for price in (best.prices[0], best.prices[-1]))
    regret = "" if math.isnan(other.regret) else numeral(other.regret, 3)
    return [" to ".join(prices), numeral(best.order_up_to, 4), numeral(best.profit, 4), regret]
