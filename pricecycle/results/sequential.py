"""The result of `Model.sequential`."""

from dataclasses import dataclass
from typing import Any

from pricecycle.display.numerals import json_number, numeral
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.definition import instance_of
from pricecycle.results.solution import Number, Solution
from pricecycle.symbolic.specification import Instance

_FIGURES = ("profit_lost", "share_lost", "price_error", "stock_error", "threshold")


@dataclass(frozen=True, repr=False)
class SequentialComparison(Displayed):
    """The sequential scheme beside the joint optimum.

    Attributes:
        sequential: The price that maximises revenue, with its best S.
        joint: The joint optimum.
        profit_lost: The difference in profit.
        share_lost: `profit_lost` as a share of the joint profit, or None unless that is positive.
        price_error: The sequential price relative to the joint (mean) price, less 1.
        stock_error: The sequential S relative to the joint S, less 1.
        threshold: σ*, the constant volatility at which the scheme meets the joint conditions for
            one price. None unless the volatility is constant and the price is off its bounds.
    """

    sequential: Solution
    joint: Solution
    profit_lost: Number
    share_lost: Number | None
    price_error: Number
    stock_error: Number
    threshold: Number | None

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in _FIGURES}
        return {"sequential": self.sequential.to_dict(), "joint": self.joint.to_dict()} | {
            name: None if value is None else json_number(value, self.joint.digits)
            for name, value in figures.items()
        }

    def _stated(self) -> Instance | None:
        return instance_of(self.joint.model)

    def _report(self) -> list[Block]:
        one, both = self.sequential, self.joint
        lost = None if self.share_lost is None else -self.share_lost
        rows = (
            ("Price", one.prices[0], _mean(both.prices), self.price_error),
            ("Order up to", one.order_up_to, both.order_up_to, self.stock_error),
            ("Profit", one.profit, both.profit, lost),
        )
        cells = [(*row, "" if error is None else f"{float(error):+.1%}") for *row, error in rows]
        blocks: list[Block] = [
            Heading("Price first, then stock"),
            Table(("", "Sequential", "Joint", "Error"), cells),
        ]
        if self.threshold is not None:
            threshold = numeral(self.threshold, both.digits or 7)
            blocks.append(
                Paragraph(
                    f"The scheme meets the joint conditions for one price at a volatility of "
                    f"{threshold}. Below that, a higher price earns more, and above it a lower."
                )
            )
        return blocks if both.status == "optimal" else [*blocks, Paragraph(both.reason)]


def _mean(values: tuple[Number, ...]) -> Number:
    return sum(values) / len(values)
