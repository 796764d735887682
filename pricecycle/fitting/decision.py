"""The result of `Fit.decide`, and that of the command that fits.

Like `Fit`, a `Decision` can solve a `Model` when asked, so it lives here and not in `results`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pricecycle.display.numerals import json_number, numeral
from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import instance_of
from pricecycle.results.fit import Backtest, FitResult
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import PricecycleError
from pricecycle.symbolic.expressions.notices import already_warned
from pricecycle.symbolic.specification import Instance

Interval = tuple[float, float]


@dataclass(frozen=True)
class Alternative:
    """The best policy under one of the forms of demand that fit about as well as the best.

    Attributes:
        solution: Its best policy. It is None if there is no optimum, and `message` then says why.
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
        solution: The best policy for the fitted values.
        price_intervals: An interval for each best price.
        order_interval: The interval for the best order-up-to level.
        profit_interval: The interval for what `solution` earns.
        share_at_bound: The share of resampled fits with a best price at an end of the range.
        share_unsolved: The share that did not settle or have no optimum. They widen the intervals.
        regret: How much less `solution` earns than each resampled fit's best policy, on average.
        alternatives: What each form of demand that ties with the best decides, this fit's first.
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

    @property
    def current_price(self) -> float:
        """The price in the latest period."""
        return self.fit.current_price

    @cached_property  # Not a field, so that a decision that was stored without it has it too.
    def gain(self) -> float:
        """How much more `solution` earns than the latest price does with its own best order.

        The latest price need not lie in the range. The gain is NaN if that price has no best order.
        """
        model, spec = self.solution.model, instance_of(self.solution.model).spec
        formulas = (formula for name, formula in spec.formulas() if name != spec.range.field)
        used = {symbol.name for formula in formulas for symbol in formula.free_symbols}
        values = {name: value for name, value in model.parameters.items() if name in used}
        try:
            with already_warned():
                unlimited = model.replace(price_range=None, rate_range=None, parameters=values)
            kept = unlimited.solve(prices=[self.current_price]).profit
        except PricecycleError:
            return math.nan
        gain = float(self.solution.profit - kept)
        return gain if abs(gain) > 1e-9 * abs(kept) else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes except `fit` and `draws`, for strict JSON. Infinity is None."""
        return {
            "solution": self.solution.to_dict(),
            "current_price": self.current_price,
            "gain": json_number(self.gain),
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
            Paragraph(self._action_in_words()),
            Paragraph(
                f"A best price is at an end of the range in {self.share_at_bound:.0%} of the "
                f"resampled fits. The expected regret is {numeral(self.regret, 3)}{share}."
            ),
            *(Paragraph(f"Note: {note}") for note in (*best.notes, *self.notes)),
            *self._comparison(),
        ]

    def _action_in_words(self) -> str:
        latest = f"the latest price, {numeral(self.current_price, 5)},"
        gain = f"At {latest} there is no best order to compare with."
        if self.gain < 0:
            gain = (
                f"Keeping {latest} would earn {numeral(-self.gain, 4)} more, but the menu or the "
                "range does not allow it."
            )
        elif not math.isnan(self.gain):
            gain = f"The gain over keeping {latest} is {numeral(self.gain, 4)}."
        chosen = {"reorder point": self.solution.reorder_point, **self.solution.decisions}
        listed = (
            f" The best {name} is {numeral(value, 4)}."
            for name, value in chosen.items()
            if value or name in self.solution.decisions
        )
        return gain + "".join(listed)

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
    """How far one product got, from its sales to a decision.

    Attributes:
        message: What stopped it, if anything did.
        refusal: Why the fit can support no decision, whether or not one was asked for.
        costs: The values that the costs took from the product's columns.
        warned: Whether the fit's warnings were printed already, so that a report only counts them.
    """

    fit: FitResult | None = None
    decision: Decision | None = None
    message: str = ""
    backtest: Backtest | None = None
    refusal: str = ""
    costs: Mapping[str, float] = field(default_factory=dict)
    warned: bool = False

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
            "backtest": self.backtest and self.backtest.to_dict(),
            "costs": dict(self.costs),
            "decision": self.decision and self.decision.to_dict(),
        }

    def _stated(self) -> Instance | None:
        return instance_of(self.decision.solution.model) if self.decision else None

    def _report(self) -> list[Block]:
        if self.fit is None:
            return []
        warnings = [Paragraph(f"Warning: {warning}") for warning in self.fit.warnings]
        blocks = [block for block in self.fit._report() if not (self.warned and block in warnings)]
        blocks += self.backtest._report() if self.backtest else []
        if self.decision:
            repeated = [Paragraph(f"Note: {x}") for x in (*self.fit.warnings, *self.fit.notes)]
            blocks += [block for block in self.decision._report() if block not in repeated]
        if self.warned and warnings:
            blocks.append(Paragraph(f"Read the warnings too, of which there are {len(warnings)}."))
        return blocks


def _cells(other: Alternative) -> list[str]:
    if (best := other.solution) is None:
        return [""] * 4
    prices = dict.fromkeys(numeral(price, 4) for price in (best.prices[0], best.prices[-1]))
    regret = "" if math.isnan(other.regret) else numeral(other.regret, 3)
    return [" to ".join(prices), numeral(best.order_up_to, 4), numeral(best.profit, 4), regret]
